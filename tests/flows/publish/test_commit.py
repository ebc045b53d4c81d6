import errno
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from flows.archive import Archive
from flows.ingest import ingest
from flows.publish import commit, publish, unchanged
from schemas import SurveyError, TransientError
from schemas.decision import Decision
from tests.flows.archive.published import edit, flip, process, snapshot


@pytest.fixture(scope="module")
def survey(root):
    return process(root / "examples/boundary-network")


@pytest.fixture
def archive(tmp_path):
    return Archive(tmp_path / "archive")


def retitled(survey, title):
    return replace(survey, settings=survey.settings.model_copy(update={"title": title}))


def test_the_same_input_makes_no_release_and_new_input_the_next(boundary, archive):
    first = publish(process(boundary), archive)
    assert (first.status, first.release.number) == ("published", 1)
    before = snapshot(Path(archive.location))
    assert unchanged(ingest(boundary), archive) == first.release
    assert publish(process(boundary), archive, renew=True).status == "unchanged"
    assert snapshot(Path(archive.location)) == before

    edit(boundary / "izm", "-3.5581", "-3.5582")
    assert unchanged(ingest(boundary), archive) is None
    second = publish(process(boundary), archive)
    assert (second.status, second.release.number) == ("published", 2)
    assert before.items() < snapshot(Path(archive.location)).items()
    assert archive.verify() == []


@pytest.mark.usefixtures("no_report")
class TestCommit:
    def test_a_release_loads_as_it_was_published(self, survey, archive):
        loaded = archive.load(publish(survey, archive).release)
        assert (loaded.settings, loaded.inputs) == (survey.settings, survey.inputs)
        assert loaded.summary["chi_squared"] == survey.summary["chi_squared"]
        for name, table in survey.tables.items():
            pd.testing.assert_frame_equal(loaded[name], table.reset_index(drop=True))

    def test_going_back_to_old_settings_is_a_new_release(self, survey, archive):
        numbers = [publish(retitled(survey, title), archive).release.number for title in "abba"]
        assert numbers == [1, 2, 2, 3]

    def test_only_another_rejection_renews_a_decision(self, survey, archive):
        decisions = [
            Decision(reject=[("0315", "0328")], operator="shift 1"),
            None,
            Decision(reject=[("0328", "0315")], operator="shift 2"),
            Decision(),
        ]
        assert [publish(survey, archive, each).release.number for each in decisions] == [1, 1, 1, 2]
        assert archive.release(survey.id, 1).manifest.decision == decisions[0]

    def test_an_upgrade_publishes_again_only_on_request(self, survey, archive, monkeypatch):
        publish(survey, archive)
        monkeypatch.setattr(commit, "software_versions", lambda: {"geoledger": "99"})
        assert publish(survey, archive).status == "unchanged"
        assert publish(survey, archive, renew=True).release.number == 2
        assert publish(survey, archive, renew=True).status == "unchanged"
        assert publish(survey, archive, force=True).release.number == 3

    def test_simultaneous_runs_publish_once(self, survey, archive):
        with ThreadPoolExecutor(4) as pool:
            outcomes = list(pool.map(lambda _: publish(survey, archive), range(4)))
        assert sorted(each.status for each in outcomes) == ["published", *["unchanged"] * 3]
        assert len(archive.releases()) == 1
        assert archive.verify() == []

    def test_simultaneous_different_runs_are_all_kept(self, survey, archive):
        with ThreadPoolExecutor(3) as pool:
            list(pool.map(lambda title: publish(retitled(survey, title), archive), "abc"))
        assert sorted(each.manifest.settings["title"] for each in archive.releases()) == [*"abc"]
        assert archive.verify() == []

    @pytest.mark.parametrize("good_writes", [0, 3, 8, 14])
    def test_a_disk_that_fills_leaves_no_release(self, survey, archive, monkeypatch, good_writes):
        left = iter(range(good_writes))

        def fsync(descriptor):
            is_file = os.fstat(descriptor).st_mode & 0o100000
            if is_file and next(left, None) is None:
                raise OSError(errno.ENOSPC, "No space left on device")

        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", fsync)
            with pytest.raises(TransientError, match="No space left"):
                publish(survey, archive)
        assert archive.releases() == archive.verify() == []
        assert publish(survey, archive).release.number == 1
        assert archive.verify() == []

    def test_a_file_that_changes_under_the_run_is_not_published(self, survey, boundary, archive):
        edit(boundary / "izm", "-3.5581", "-3.5582")
        with pytest.raises(TransientError, match="izm changed"):
            publish(replace(survey, folder=boundary), archive)
        assert archive.releases() == []

    def test_a_new_release_does_not_lean_on_a_damaged_raw_file(self, survey, archive):
        publish(survey, archive)
        checksum = survey.inputs[0].sha256
        flip(Path(archive.location, "raw", checksum[:2], checksum), 0)
        publish(retitled(survey, "again"), archive)
        assert archive.verify() == []

    def test_a_parent_is_pinned(self, survey, archive):
        parent = publish(survey, archive).release
        publish(replace(survey, id="child"), archive, parents=[parent])
        assert archive.verify() == []
        Path(archive.location, "surveys", survey.id).rename(Path(archive.location, "gone"))
        (damage,) = archive.verify()
        assert "child release 1" in damage.cause

    def test_a_hostile_id_stays_inside_the_archive(self, survey, archive, tmp_path):
        release = publish(replace(survey, id="../../Объект 1"), archive).release
        assert Path(release.location).resolve().parent.parent == Path(archive.location, "surveys")
        assert archive.surveys() == ["../../Объект 1"]
        assert [path.name for path in tmp_path.iterdir()] == ["archive"]

    def test_an_archive_can_be_moved(self, survey, archive, tmp_path):
        publish(survey, archive)
        moved = Archive(shutil.move(archive.location, tmp_path / "elsewhere"))
        assert moved.verify() == []
        assert publish(survey, moved).status == "unchanged"

    def test_an_archive_inside_the_survey_is_refused(self, survey, boundary):
        with pytest.raises(SurveyError, match="--archive"):
            publish(replace(survey, folder=boundary), Archive(boundary / "archive"))
