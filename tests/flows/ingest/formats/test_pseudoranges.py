import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from flows.ingest import ingest, read_file
from geocore.arrays import unpack_covariance
from geocore.problems.pseudoranges import baseline_from_ranges
from schemas.errors import SurveyError
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR
from tests.worked_examples import load

EXAMPLE = load("ogorodova2017_baselines_four_stations")
GIVEN = EXAMPLE["input"]
SATELLITE = ["satellite_x", "satellite_y", "satellite_z"]
STATION = ["station_x", "station_y", "station_z"]


@pytest.fixture
def rows():
    ranges = {"MIIGAiK": GIVEN["base_pseudorange_m"]}
    ranges |= {case["name"]: case["pseudorange_m"] for case in EXAMPLE["case"]}
    table = pd.DataFrame(
        [(name, n + 1, value) for name, own in ranges.items() for n, value in enumerate(own)],
        columns=["station", "satellite", "pseudorange"],
    )
    table.loc[:10, SATELLITE] = GIVEN["satellite_xyz_m"]
    table.loc[0, STATION] = GIVEN["base_xyz_m"]
    return table


@pytest.fixture
def read(tmp_path):
    def read(rows, **spelling):
        rows.to_csv(tmp_path / "ranges.txt", index=False, **spelling)
        return read_file(tmp_path / "ranges.txt")

    return read


@pytest.mark.parametrize("spelling", [{}, {"sep": ";", "decimal": ",", "encoding": "utf-16"}])
def test_the_textbooks_four_baselines_are_ingested(rows, read, tmp_path, spelling):
    read(rows, **spelling)
    survey = ingest(tmp_path)
    known = [case["expected"]["baseline_m"]["value"] for case in EXAMPLE["case"]]
    assert_allclose(survey["baselines"][VECTOR], known, atol=0.001, rtol=0)
    assert survey["baselines"]["source_line"].tolist() == [13, 24, 35, 46]
    assert survey["stations"]["x"].notna().all()


def test_baselines_are_correlated_through_the_base_as_simulation_shows(rows, read):
    tables = read(rows.drop([13, 30]).assign(sigma=0.5)).tables
    base, satellites = np.array(GIVEN["base_xyz_m"]), np.array(GIVEN["satellite_xyz_m"])
    ranges = rows["pseudorange"].to_numpy().reshape(5, 11)[:3]

    def solve(ranges):
        return np.concatenate(
            [
                baseline_from_ranges(base, satellites[seen], (own - ranges[0])[seen]).vector
                for own, seen in zip(ranges[1:], [np.arange(11) != n for n in (2, 8)], strict=True)
            ]
        )

    moves = np.array([solve(ranges + each.reshape(3, 11)) - solve(ranges) for each in np.eye(33)])
    covariance = moves.T @ moves * 0.25
    own = unpack_covariance(tables["baselines"][COVARIANCE].to_numpy()[0])
    assert_allclose(own, covariance[:3, :3], rtol=1e-3)
    cross = tables["cross_covariances"][CROSS_COVARIANCE].to_numpy()[0].reshape(3, 3)
    assert_allclose(cross, covariance[:3, 3:], rtol=1e-3)


def test_a_misprinted_range_is_named_with_its_line(rows, read):
    rows.loc[27, "pseudorange"] = EXAMPLE["case"][1]["uncorrected"]["pseudorange_m"]
    (finding,) = read(rows).findings
    assert (finding.code, finding.source_line) == ("suspect_pseudorange", 29)


@pytest.mark.parametrize(
    ("row", "columns", "value", "cause"),
    [
        (12, ["satellite"], 1, "second range"),
        (12, ["pseudorange"], 19144.3, "no distance to a satellite"),
        (3, ["satellite_y"], np.nan, "position is missing"),
        (0, STATION, 1000.0, "far from the Earth"),
        (11, STATION, 1000.0, "position of one station"),
        (12, SATELLITE, 1.2e7, "over a kilometre"),
        (54, ["station"], "Stray", "At Stray, a baseline needs four satellites"),
    ],
)
def test_a_faulty_row_is_refused_with_its_line(rows, read, row, columns, value, cause):
    rows.loc[row, columns] = value
    with pytest.raises(SurveyError, match=cause) as refusal:
        read(rows)
    assert refusal.value.line == row + 2


def test_four_satellites_need_a_stated_sigma(rows, read):
    with pytest.raises(SurveyError, match="Add a column sigma"):
        read(rows[rows["satellite"] <= 4])


def test_a_file_cut_anywhere_gives_baselines_or_a_refusal(rows, tmp_path):
    text, outcomes = rows.to_csv(index=False), set()
    for end in np.random.default_rng(0).integers(1, len(text), 25):
        (tmp_path / "cut.csv").write_text(text[:end])
        try:
            outcomes.add(
                np.isfinite(read_file(tmp_path / "cut.csv").tables["baselines"]["dx"]).all()
            )
        except SurveyError as error:
            outcomes.add(error.file == "cut.csv")
    assert outcomes == {True}
