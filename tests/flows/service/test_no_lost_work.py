"""Kills and full disks: the archive stays sound, and the next run publishes exactly once."""

import json

import pytest

from flows.archive import Archive
from tests.flows.service import faults
from tests.flows.service.harness import STEPS, survey_at

pytestmark = pytest.mark.xdist_group("prefect")

KILLS = {
    "in each step in turn": [(faults.kill_in_step, step) for step in STEPS],
    "among the raw files": [(faults.kill_in_publish, "", True)],
    "among the tables": [(faults.kill_in_publish, "positions.parquet", True)],
    "before the manifest": [(faults.kill_in_publish, "0001.json", False)],
    "after the manifest": [(faults.kill_in_publish, "0001.json", True)],
}


@pytest.mark.parametrize("moment", KILLS)
def test_killed_run_leaves_all_of_a_release_or_none(geoledger, tmp_path, moment):
    archive = Archive(tmp_path / "archive")
    arguments = ("run", survey_at(tmp_path / "killed"), "--archive", archive.location, "--json")
    committed = moment == "after the manifest"

    for fault in KILLS[moment]:
        killed = geoledger(*arguments, fault=fault)
        assert killed.code not in (0, 1, 2, 3) and killed.out == ""
        assert archive.verify() == [] and len(archive.releases()) == committed

    status = json.loads(geoledger(*arguments).out)["status"]
    assert status == ("unchanged" if committed else "published")
    assert archive.verify() == [] and len(archive.releases()) == 1


def test_full_disk_publishes_nothing_and_a_passing_fault_is_retried(geoledger, tmp_path):
    archive = Archive(tmp_path / "archive")
    arguments = ("run", survey_at(tmp_path / "full"), "--archive", archive.location, "--json")

    full = geoledger(*arguments, fault=(faults.fill_disk, 9, 1000))
    assert full.code == 1 and "No space left" in full.err and "Traceback" not in full.err
    assert archive.verify() == [] and archive.releases() == []

    freed = geoledger(*arguments, fault=(faults.fill_disk, 1, 2))
    assert json.loads(freed.out)["status"] == "published"
    assert freed.err.count("publish ...") == 3
    assert archive.verify() == [] and len(archive.releases()) == 1
