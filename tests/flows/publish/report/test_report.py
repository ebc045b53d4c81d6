import hashlib
import re
import string
import tomllib
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import lxml.html
import numpy as np
import pytest
from pydantic import ValidationError

from flows.gates import judge
from flows.ingest import ingest
from flows.publish.report import network_png, render_report
from flows.publish.report.layout import lay_out
from flows.publish.report.page import Paragraph, Point, Section
from flows.publish.report.sections.accuracy import line_errors
from flows.publish.report.words import Words, wording
from schemas.observations import KINDS
from schemas.settings.report import Accuracy
from schemas.tables import frame
from tests.flows.gates.surveys import changed, gnss, terrestrial
from tests.flows.publish.report.reports import (
    PROVENANCE,
    finished,
    mesh,
    parsed,
    rows,
    text,
    verdict,
    with_settings,
)


@pytest.fixture(scope="module")
def sound():
    """A network on three known points, with nothing to remark on."""
    tie = {"file": "control.csv", "system": "wgs84-xyz"}
    survey = mesh(30, control=tie, output={"systems": ["wgs84-gk"]})
    control = frame("control", survey["stations"].iloc[:3][["station", "x", "y", "z"]])
    return finished(survey.add({"control": control}))


def test_the_verdict_comes_first_then_what_to_do(example):
    report = parsed(example)
    order = ["verdict", "attention", "map", "checks", "adjustment", "accuracy", "heights"]
    assert report.xpath("//section/@id") == [*order, "catalogue", "provenance"]
    assert verdict(report) == "warning"
    assert "10 of 34 baselines" in text(report, "verdict")
    attention = text(report, "attention")
    for finding in example["findings"].itertuples():
        assert finding.message in attention
        assert attention.count(finding.remedy) == 1 or not finding.remedy


def test_the_catalogue_has_the_published_stations_and_lines(example):
    table = rows(parsed(example), "catalogue")
    station = next(row for row in table if row[1] == "20FX")
    north, _, east, _, height, _ = map(float, station[2:])
    assert (north, east) == pytest.approx((6099140.025, 2315309.906), abs=0.002)
    assert height == pytest.approx(159.211, abs=0.004)
    line = table[[row[1] for row in table].index("0BZ2 (control)") + 1]
    assert line[1:3] in (["→ 20FX", f"9°25′22.8{digit}″"] for digit in "123")
    assert float(line[4]) == pytest.approx(13289.970, abs=0.002)
    assert len(table) == 20 + 34 + 20


def test_provenance_has_files_settings_shifts_versions_and_the_decision(example, root):
    decision = {"reject": [["0152", "0159"]], "operator": "night shift", "comment": "tripod moved"}
    report = lxml.html.fromstring(render_report(example, PROVENANCE | {"decision": decision}))
    checksum = hashlib.sha256((root / "examples/boundary-network/izm").read_bytes()).hexdigest()
    for wanted in (checksum, "geoledger 9.9.9", "-140.844", "0152 – 0159", "tripod moved"):
        assert wanted in text(report, "provenance")
    settings = tomllib.loads(report.xpath("//pre")[0].text)
    assert settings["gates"] == {"receiver": "single-frequency"}


def test_the_russian_report_has_its_own_terms_and_decimal_commas(example):
    report = parsed(example, language="ru")
    assert "Дирекционный угол" in text(report, "catalogue")
    for section in ("verdict", "map", "checks", "adjustment", "heights", "catalogue"):
        words = re.sub(r"\S+\.(csv|parquet)|local|sk95-gk|ppm", "", text(report, section))
        assert not re.findall(r"[a-z]{3,}|\d\.\d", words)
    assert not re.findall(r"\d\.\d", text(report, "attention"))


def test_every_phrase_has_both_languages_with_the_same_gaps():
    for english, russian in wording().values():
        gaps = [
            {gap for _, gap, _, _ in string.Formatter().parse(s) if gap} for s in (english, russian)
        ]
        assert english and russian and gaps[0] == gaps[1]
    needed = [f"check.{check}" for check in judge.expectations()] + [f"kind.{k}" for k in KINDS]
    assert set(needed) <= set(wording())


def test_numbers_and_angles_are_written_as_a_surveyor_would():
    english, russian = Words("en"), Words("ru")
    assert english.angle(10 + 59 / 60 + 59.999 / 3600) == "11°00′00.00″"
    assert english.angle(359.9999999) == "0°00′00.00″"
    assert russian.angle(-0.5, 1) == "-0°30′00,0″"
    assert (english.number(-0.0001, 3), english.number(np.nan), russian.brief(0.07071)) == (
        "0.000",
        "—",
        "0,0707",
    )
    assert russian.sentence("Пункт 1.2: 3.5 мм") == "Пункт 1.2: 3,5 мм"


def test_equal_input_gives_equal_bytes_in_any_thread(example):
    def both(_):
        return render_report(example, PROVENANCE), network_png(example)

    with ThreadPoolExecutor(4) as pool:
        assert len(set(pool.map(both, range(4)))) == 1


def test_a_sound_network_passes_and_a_blunder_in_use_does_not(sound):
    assert verdict(parsed(sound)) == "good"
    faulty = parsed(finished(changed(mesh(30), 20, dz=lambda dz: dz + 0.25)))
    assert verdict(faulty) == "error"
    assert "suspected blunder" in text(faulty, "map")
    assert rows(faulty, "checks")[-20][-1] == "over"


def test_a_rejected_baseline_is_on_the_map_and_in_the_list():
    survey = changed(mesh(30, gates={"on_failure": "reject"}), 20, dz=lambda dz: dz + 0.25)
    report = parsed(finished(survey))
    assert verdict(report) == "warning"
    assert "rejected" in text(report, "map")
    assert rows(report, "adjustment")[-1][1:] == ["misclosure over the limit", "simulated.csv, 22"]


def test_relative_errors_equal_those_of_a_dense_inverse(sound):
    names = sound["positions"]["station"].tolist()
    design = np.zeros((len(sound["baselines"]), len(names)))
    for row, line in enumerate(sound["baselines"].itertuples()):
        design[row, [names.index(line.from_station), names.index(line.to_station)]] = -1, 1
    design = design[:, sound["positions"]["role"] != "control"]
    design = design[design.any(axis=1)]
    cofactors = np.einsum("ij,jk,ik->i", design, np.linalg.inv(design.T @ design), design)
    sigma = 0.003 * sound.summary["sigma0"] * np.sqrt(np.sort(cofactors))
    errors = line_errors(sound, lay_out(sound)).errors
    assert np.sort(errors["height"])[: len(sigma)] == pytest.approx(sigma, rel=1e-6)
    assert np.sort(errors["plan"])[: len(sigma)] == pytest.approx(2**0.5 * sigma, rel=1e-6)


def test_plan_and_height_errors_are_those_of_the_stations_horizon():
    survey = gnss([0], [1], plan=np.array([[0, 0], [1e-3, 0]]))
    up = survey["stations"].loc[0, ["x", "y", "z"]].to_numpy(float)
    covariance = 0.002**2 * np.eye(3) + (0.01**2 - 0.002**2) * np.outer(up, up) / (up @ up)
    cells = {f"c{'xyz'[i]}{'xyz'[j]}": covariance[i, j] for i in range(3) for j in range(i, 3)}
    survey = finished(changed(survey, 0, **cells))
    errors = line_errors(survey, lay_out(survey)).errors
    assert (errors["plan"][0], errors["height"][0]) == pytest.approx((0.00283, 0.01), abs=1e-5)


def test_the_stated_class_decides_the_verdict(sound, example):
    worst = 1000 * np.nanmax(line_errors(sound, lay_out(sound)).errors["plan"])
    assert verdict(parsed(sound, accuracy={"plan_mm": worst * 1.001})) == "good"
    missed = parsed(sound, accuracy={"plan_mm": worst * (1 - 1e-9)})
    assert (verdict(missed), "not met on 1 of" in text(missed, "attention")) == ("error", True)
    assert verdict(parsed(sound, accuracy={"plan_mm": 0.01, "plan_ppm": 50})) == "good"
    report = parsed(example, accuracy={"class": "sgs-1"})
    assert "Class SGS-1 is not met on 22 of 22 lines" in text(report, "verdict")


def test_the_classes_have_the_limits_of_the_state_network():
    assert Accuracy(**{"class": "СГС-1"}).limits == {"plan": (3, 0.1), "height": (5, 0.2)}
    assert Accuracy(**{"class": "VGS"}).limits == {"plan": (3, 0.05), "height": (5, 0.07)}
    for wrong in ({}, {"plan_mm": 0}, {"class": "vgs", "plan_mm": 3}, {"class": "first"}):
        with pytest.raises(ValidationError):
            Accuracy(**wrong)


def test_a_network_with_no_redundancy_or_control_says_so_in_every_kind_of_system():
    systems = {"systems": ["wgs84", "wgs84-xyz", "sk42-gk"]}
    report = parsed(finished(gnss([0] * 3, [1, 2, 3], output=systems)), accuracy={"plan_mm": 50})
    assert verdict(report) == "warning"
    for wanted in ("No observation is redundant", "not catalogue coordinates", "sigmas alone"):
        assert wanted in text(report, "verdict")
    assert len(rows(report, "catalogue")) == 3 * 4 + 3


def test_levelling_with_no_plan_coordinates_has_heights_and_no_map():
    lines = [("A", "B", 1.5), ("B", "C", 1.0), ("C", "A", -2.503)]
    survey = terrestrial([("height_difference", *line, 0.002) for line in lines])
    survey = finished(changed(survey, 0, "stations", normal_height=100.0, held="u"))
    report = parsed(survey, accuracy={"class": "vgs"})
    assert [row[2] for row in rows(report, "catalogue")] == ["100.0000", "101.5010", "102.5020"]
    assert "map" not in report.xpath("//section/@id")
    assert "in plan could not be tested" in text(report, "verdict")
    assert network_png(survey).startswith(b"\x89PNG")


@pytest.mark.parametrize("case", ["plane-fixed", "plane-free", "levelling", "urban-combined"])
def test_terrestrial_networks_get_a_whole_report(samples, case):
    survey = finished(ingest(samples / "adjustments" / case / "input"))
    report = parsed(survey, language="ru", accuracy={"class": "sgs-1"})
    assert {"map", "adjustment", "accuracy"} <= set(report.xpath("//section/@id"))
    assert sum(bool(row[0]) for row in rows(report, "catalogue")) == len(survey["positions"])
    assert not re.search(r"\b(nan|inf|None)\b", lxml.html.tostring(report, encoding="unicode"))


def test_a_large_network_shows_its_worst_cases_and_links_the_rest():
    survey = finished(mesh(2500, sigma=0.013))
    page = render_report(survey, PROVENANCE)
    report = lxml.html.fromstring(page)
    assert len(page.encode()) < 1_500_000
    assert len(report.xpath("//tr | //li")) < 250
    weakest = survey["positions"].set_index("station")["sigma_up"].idxmax()
    assert weakest in [row[1] for row in rows(report, "catalogue")]
    assert {"./catalogue.csv", "./findings.parquet", "./closures.parquet"} <= set(
        report.xpath("//@href")
    )
    # All baselines, and the weak among them, are a picture each.
    assert len(report.xpath("//image")) == 2


def test_a_further_section_takes_its_place_and_counts_in_the_verdict(sound):
    point = Point("error", "Movement", "P3 has moved.", "Inspect the mark.")
    more = Section("movement", "Movement", [Paragraph("12 mm north")], [point])
    report = lxml.html.fromstring(render_report(sound, PROVENANCE, [more]))
    assert report.xpath("//section/@id")[-3:] == ["movement", "catalogue", "provenance"]
    assert verdict(report) == "error"
    assert "Inspect the mark." in text(report, "attention")


def test_the_title_falls_back_on_the_surveys_name(sound):
    survey = with_settings(replace(sound, id="quarry"), title="")
    assert lxml.html.fromstring(render_report(survey, {})).findtext(".//h1") == "quarry"
