"""A survey that names a reference release."""

import pandas as pd
import pytest

from flows.adjust import adjust
from flows.compare import compare_with_reference
from flows.ingest import ingest
from schemas.errors import SurveyError
from tests.flows.compare.sites import codes, gnss, millimetres, process, written


def naming(reference, more=""):
    return f'[deformation]\nreference = "{reference}"\n{more}'


def test_the_release_holds_the_table_the_pin_and_the_findings(office):
    reference = office.publish("e0", gnss(1))
    moved = {"P": (0, 0, -20), "Q": (0, 0, -7)}
    release = office.publish("e1", gnss(2, moved, settings=naming("e0", "height_limit_mm = 10")))
    survey = office.archive.load(release)
    pin = survey.summary["deformation"]["reference"]
    assert (pin["survey"], pin["number"]) == ("e0", 1)
    assert pin["checksum"] == reference.manifest.checksum
    assert millimetres(survey)["d_up"][["P", "Q"]].tolist() == pytest.approx([-20, -7], abs=2.5)
    (error,) = survey["findings"].query("severity == 'error'").itertuples()
    assert (error.code, error.from_station, error.limit) == ("over_limit", "P", 0.01)
    assert error.value == pytest.approx(0.020, abs=0.0025)
    assert "осадка" in error.message_ru


def test_a_limit_under_the_noise_is_a_warning_not_an_alarm(office):
    office.publish("e0", gnss(1))
    settings = naming("e0", "plan_limit_mm = 0.1\nsignificance = 0.001")
    survey = office.archive.load(office.publish("e1", gnss(2, settings=settings)))
    assert codes(survey) == {"over_limit_unproven"}


@pytest.mark.parametrize(
    ("reference", "text"),
    [("e00", "is missing.*Did you mean 'e0'"), ("e0@3", "no release 3"), ("e1", "e1@1")],
)
def test_a_missing_reference_is_a_clear_error(office, reference, text):
    office.publish("e0", gnss(1, names="ABC"))
    with pytest.raises(SurveyError, match=f"survey.toml: The reference .*{text}"):
        office.publish("e1", gnss(2, names="ABC", settings=naming(reference)))


def test_reprocessing_keeps_the_reference_though_it_has_a_newer_release(office):
    office.publish("e0", gnss(1))
    before = office.archive.load(office.publish("e1", gnss(2, settings=naming("e0"))))
    office.publish("e0", gnss(3))
    survey = adjust(ingest(office.folder / "e1"))
    renewed = compare_with_reference(survey, office.archive, renewed=1)
    assert renewed.summary["deformation"] == before.summary["deformation"]
    pd.testing.assert_frame_equal(renewed["displacements"], before["displacements"])
    afresh = compare_with_reference(survey, office.archive)
    assert afresh.summary["deformation"]["reference"]["number"] == 2


def test_a_survey_is_not_compared_with_its_own_measurements(office):
    office.publish("site", gnss(1))
    folder = written(office.folder / "site", gnss(1, settings=naming("site@1")))
    survey = process(folder, office.archive)
    assert codes(survey) == {"shared_measurements"}
    assert survey["displacements"].empty


def test_a_later_reference_shared_files_and_a_block_that_moved_are_pointed_out(office):
    shared = {"more.csv": "from,to,dx,dy,dz,sigma_x,sigma_y,sigma_z\nA,Z,5,5,5,0.001,0.001,0.001\n"}
    office.publish("e0", gnss(1, day="2024-05-01") | shared)
    block = dict.fromkeys("EPQ", (0, 0, -30))
    files = gnss(2, block, "2023-05-01", naming("e0", "significance = 0.001")) | shared
    survey = office.archive.load(office.publish("e1", files))
    assert codes(survey) == {"epochs_out_of_order", "shared_measurements", "rival_group", "moved"}


def test_a_trial_says_that_it_did_not_compare(cli, root, tmp_path):
    ran = cli("adjust", root / "examples/dam/dam-2023", "--out", tmp_path)
    assert ran.code == 0
    assert "not compared with its reference dam-2022@1" in ran.out
