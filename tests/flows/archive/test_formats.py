"""An archive of every format version ever released opens whole. The fixtures are never remade.

format-1 holds the boundary network (Glushkov, Nasretdinov, Sharavin 2002) twice: as it is, and
with one baseline rejected by an operator.
"""

import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from flows.archive import Archive
from flows.publish import publish
from schemas.manifest import FORMAT_VERSION
from tests.flows.archive.published import process, snapshot

SURVEY = "boundary-network"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def old(request, tmp_path):
    fixture = Path(__file__).parent / "fixtures" / f"format-{request.param}"
    archive = Archive(shutil.copytree(fixture, tmp_path / "old"))
    assert archive.release(SURVEY).manifest.format_version == request.param
    return archive


def test_it_verifies_and_every_table_loads(old):
    assert old.verify() == []
    first, second = old.releases()
    assert second.manifest.decision.reject == (("0315", "0328"),)
    for release in (first, second):
        survey = old.load(release)
        for path in Path(release.location).glob("*.parquet"):
            stored = pq.read_table(path)
            assert len(survey[path.stem]) == len(stored)
            assert set(stored.column_names) <= set(survey[path.stem].columns)
    survey = old.load(first)
    assert survey.summary["chi_squared"] == pytest.approx(1216.6, abs=0.05)
    assert survey.settings.systems["local"].false_northing == -12900.566
    local = survey["coordinates"].query("system == 'local'").set_index("station")
    assert local.loc["20FX", "north"] == pytest.approx(6099140.025, abs=0.002)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        (["list"], "0002-"),
        (["show", SURVEY, 1], "sigma0 4.541"),
        (["diff", SURVEY], "now rejected"),
        (["find", "20FX"], "6099140.02"),
        (["export", SURVEY, "--format", "xlsx", "--out", "out"], ".xlsx"),
    ],
)
def test_the_commands_read_it(old, cli, tmp_path, monkeypatch, command, said):
    monkeypatch.chdir(tmp_path)
    ran = cli(*command, "--archive", old.location)
    assert ran.code == 0
    assert said in ran.out.lower()


@pytest.mark.usefixtures("no_report")
def test_it_takes_a_new_release_made_from_its_raw_files(old, tmp_path):
    before = snapshot(Path(old.location))
    old.restore(old.release(SURVEY), tmp_path / SURVEY)
    survey = process(tmp_path / SURVEY)
    assert publish(survey, old).status == "unchanged"
    assert publish(survey, old, force=True).release.number == 3
    assert before.items() < snapshot(Path(old.location)).items()
    assert old.verify() == []
