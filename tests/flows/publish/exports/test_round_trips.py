"""SINEX, DynaML and izm, read again by ingest."""

import lxml.etree
import numpy as np
import pandas as pd
import pytest

from flows.adjust import adjust
from flows.ingest import ingest, read_file
from flows.publish.exports.dynaml_measurements import packed
from flows.publish.exports.sinex import site_codes
from flows.trial import trial
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR, XYZ
from tests.flows.adjust.simulation import FieldBook, Gnss, dense, found, sides
from tests.flows.publish.exports.surveys import AWKWARD, finished, network, said, written

ENDS = ["from_station", "to_station"]
# Names alike but for case are one station to ingest.
READABLE = [name for name in AWKWARD if name != "mar1"]


def places(survey, table="positions"):
    return survey[table].set_index("station")[XYZ].sort_index()


def same_places(first, second, tolerance):
    pd.testing.assert_frame_equal(first, second, rtol=0, atol=tolerance)


def block(path, title):
    lines = path.read_text("ascii").splitlines()
    first, last = (next(n for n, t in enumerate(lines) if t.startswith(s + title)) for s in "+-")
    return [line for line in lines[first + 1 : last] if line[0] == " "]


def sinex_matrix(path):
    """Read by the columns of the format's description."""
    size = int(path.read_text()[60:65])
    matrix = np.zeros((size, size))
    for line in block(path, "SOLUTION/MATRIX_ESTIMATE"):
        row, column = int(line[1:6]) - 1, int(line[7:12]) - 1
        for step, at in enumerate(range(13, len(line), 22)):
            matrix[row, column + step] = matrix[column + step, row] = float(line[at : at + 21])
    return matrix


@pytest.mark.parametrize(("datum", "held"), [("constrained", [0, 2]), ("inner", [])])
def test_sinex_holds_the_whole_covariance_matrix(tmp_path, datum, held):
    gnss = Gnss(2, 12)
    survey = finished(gnss.survey(control=gnss.control(held) if held else None, datum=datum))
    assert not written(survey, "sinex", tmp_path)
    path = tmp_path / "solution.snx"
    expected = dense(gnss, held)[1] * survey.summary["sigma0"] ** 2
    np.testing.assert_allclose(sinex_matrix(path), expected, rtol=0, atol=2.1e-12)
    estimates = [float(line[47:68]) for line in block(path, "SOLUTION/ESTIMATE")]
    np.testing.assert_allclose(estimates, np.ravel(survey["positions"][XYZ]), rtol=0, atol=1e-7)
    again = adjust(ingest(tmp_path))
    same_places(places(again), places(survey), 1e-6)
    assert len(again["cross_covariances"]) == (45 if held else 66)


def test_sinex_of_control_held_in_plan_adjusts_again(example, tmp_path):
    written(example, "sinex", tmp_path)
    again = adjust(ingest(tmp_path))
    same_places(places(again), places(example), 1e-6)
    read, given = again["observed_positions"], example["positions"]
    np.testing.assert_allclose(read[COVARIANCE], given[COVARIANCE], rtol=0, atol=2e-11)
    assert len(found(again, "untied_solution")) == 1  # in height


def test_sinex_keeps_long_names_and_the_frame_within_its_columns(awkward, tmp_path):
    written(awkward, "sinex", tmp_path)
    path = tmp_path / "solution.snx"
    assert max(map(len, path.read_text("ascii").splitlines())) <= 80
    reading, names = read_file(path), awkward["positions"]["station"].tolist()
    assert reading.tables["observed_positions"]["station"].tolist() == names
    assert reading.frame == "wgs84"
    codes = [line[1:5].strip().upper() for line in block(path, "SITE/ID")]
    assert len(set(codes)) == len(names)
    assert site_codes(["0152", "Z000", "Лес", "ab", "AB"]) == ["0152", "Z000", "Z001", "ab", "Z002"]


def test_a_large_sinex_says_that_it_has_no_covariances_between_stations(tmp_path, monkeypatch):
    monkeypatch.setattr("flows.publish.exports.sinex.MOST_STATIONS", 60)
    survey = network(count=101, epoch=2020.5)
    message = said(written(survey, "sinex", tmp_path))
    assert "between stations are left out" in message and "2 files" in message
    assert "between stations are left out" in (tmp_path / "solution-2.snx").read_text()
    again = ingest(tmp_path)
    same_places(places(again, "observed_positions"), places(survey), 1e-7)
    assert again["cross_covariances"].empty
    assert set(again["observed_positions"]["epoch"]) == {pd.Timestamp("2020-07-02", tz="UTC")}


def test_izm_gives_back_the_baselines_in_use(tmp_path):
    survey = network(READABLE)
    assert said(written(survey, "izm", tmp_path)).endswith("Rejected baselines are left out: 1.")
    assert "Rejected baselines are left out" in (tmp_path / "work-files.txt").read_text("utf-8")
    again, columns = ingest(tmp_path), ENDS + VECTOR + COVARIANCE
    used = survey["baselines"][1:].reset_index(drop=True)
    pd.testing.assert_frame_equal(again["baselines"][columns], used[columns], check_exact=True)
    same_places(places(again, "stations"), places(survey), 5e-5)


def test_dynaml_gives_back_the_same_adjustment(tmp_path):
    survey = network(READABLE, title="a -- b --- <c>", frame="itrf2014")
    assert "30 bytes: 1" in said(written(survey, "dynaml", tmp_path))
    assert len(lxml.etree.parse(tmp_path / "stations.xml").findall("DnaStation")) == len(READABLE)
    again, columns = adjust(ingest(tmp_path)), [*ENDS, *VECTOR, *COVARIANCE, "status"]
    assert again.settings.frame.lower() == "itrf2014"
    pd.testing.assert_frame_equal(
        again["baselines"][columns], survey["baselines"][columns], check_exact=True
    )
    same_places(places(again), places(survey), 2e-6)
    assert again.summary["adjustment"]["control"] == survey.summary["adjustment"]["control"]


def test_dynaml_holds_plane_control_in_plan_and_names_what_it_cannot_state(example, tmp_path):
    assert "estimate_scale_rotation" in said(written(example, "dynaml", tmp_path))
    again = ingest(tmp_path)
    assert again["stations"]["held"].value_counts().to_dict() == {"ne": 7}
    same_places(places(again, "stations"), places(example), 3e-5)


def mixed_survey(rng):
    """Baselines, three of them correlated, two correlated positions, and a field book."""
    gnss = Gnss(4, 9, size=2000.0)
    book = FieldBook(gnss.truth, rng, flat=False, geoid=14.0).triangulate(sides(gnss.local), False)
    book.angle(4, 0, 8), book.azimuth(4, 1), book.slope(3, 4), book.zenith(3, 4), book.level(0, 1)
    gnss.stations = {"geoid_height": [14.0] * 9, "xi": [0.0] * 9, "eta": [0.0] * 9}
    terms = rng.normal(0, 2e-7, (9, 3))
    cross = {"kind": ["baseline", "baseline", "position"], "first": [0, 5, 0], "second": [5, 3, 1]}
    positions = {"station": ["P0", "P8"], **dict(zip(XYZ, gnss.truth[[0, 8]].T, strict=True))}
    positions |= {c: [1e-4 * (c[1] == c[2])] * 2 for c in COVARIANCE} | {"status": ["used"] * 2}
    sights = book.table()
    sights["status"] = ["rejected"] + ["used"] * (len(book.rows) - 1)
    tables = {
        "observations": sights,
        "observed_positions": positions,
        "cross_covariances": cross | dict(zip(CROSS_COVARIANCE, terms, strict=True)),
    }
    return finished(gnss.survey(tables=tables))


def test_dynaml_carries_clusters_and_terrestrial_observations(tmp_path, rng):
    survey = mixed_survey(rng)
    assert not written(survey, "dynaml", tmp_path)
    again = adjust(ingest(tmp_path))
    assert (again["observations"]["status"] == "rejected").sum() == 1
    assert again.summary["degrees_of_freedom"] == survey.summary["degrees_of_freedom"]
    assert again.summary["chi_squared"] == pytest.approx(survey.summary["chi_squared"], rel=1e-6)
    same_places(places(again), places(survey), 1e-6)


def test_izm_says_what_it_cannot_carry(tmp_path, rng):
    message = said(written(mixed_survey(rng), "izm", tmp_path))
    for what in ("positions are left out: 2", "zenith", "Correlations", "for 2 pairs"):
        assert what in message


@pytest.mark.parametrize("name", ["gnss-clusters", "urban-combined"])
def test_dynadjusts_own_networks_survive_dynaml(samples, tmp_path, name):
    survey = trial(samples / "adjustments" / name / "input")
    written(survey, "dynaml", tmp_path)
    again = adjust(ingest(tmp_path))
    assert again.summary["degrees_of_freedom"] == survey.summary["degrees_of_freedom"]
    assert again.summary["chi_squared"] == pytest.approx(survey.summary["chi_squared"], abs=0.01)
    same_places(places(again), places(survey), 5e-5)


def test_packed_angles_never_have_sixty_seconds():
    angles = [12.5, -0.5 / 3600, 30 - 1e-12]
    assert packed(angles).to_pylist() == ["12.3000000000", "-0.0000500000", "30.0000000000"]
