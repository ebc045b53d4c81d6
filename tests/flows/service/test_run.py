"""`geoledger run` and `decide`, as scripts and people see them."""

import json
import shutil
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from flows.archive import Archive
from tests.flows.service import faults
from tests.flows.service.harness import STEPS, survey_at

pytestmark = pytest.mark.xdist_group("prefect")


def test_first_runs_at_once_on_a_fresh_machine_publish_once(launch, tmp_path):
    survey, home = survey_at(tmp_path / "dam"), tmp_path / "new" / "home"
    (door := tmp_path / "door").mkdir()
    arguments = ("run", survey, "--archive", tmp_path / "archive", "--json")
    fault = (faults.meet_before_commit, door, 2)
    started = [launch(*arguments, fault=fault, PREFECT_HOME=str(home)) for _ in range(2)]
    ended = [wait() for wait in started]

    assert [run.code for run in ended] == [0, 0], ended
    (release,) = Archive(tmp_path / "archive").releases()
    assert sorted((json.loads(run.out) for run in ended), key=lambda each: each["status"]) == [
        {"survey": "dam", "status": status, "release": release.location}
        for status in ("published", "unchanged")
    ]
    assert not any("Traceback" in run.err for run in ended)
    with closing(sqlite3.connect(home / "prefect.db")) as database:
        tasks = database.execute("SELECT name, state_name FROM task_run").fetchall()
    assert sorted(tasks) == sorted(2 * [(step, "Completed") for step in STEPS])


def test_same_files_make_no_release_and_changed_ones_the_next(geoledger, tmp_path):
    survey, archive = survey_at(tmp_path / "плотина [1]"), Archive(tmp_path / "archive")
    first = geoledger("run", survey, "--archive", archive.location)
    assert first.code == 0
    assert "sigma0 4.54" in first.out and "плотина [1]: published, release 1" in first.out
    assert [line.removesuffix(" ...") for line in first.err.splitlines()] == ["starting", *STEPS]
    before = {path: path.read_bytes() for path in Path(archive.releases()[0].location).iterdir()}

    zipped = shutil.make_archive(survey, "zip", survey)
    again = geoledger("run", zipped, "--archive", archive.location, "--json")
    assert (again.code, json.loads(again.out)["status"]) == (0, "unchanged")

    with (survey / "survey.toml").open("a") as settings:
        settings.write("# checked\n")
    assert "release 2" in geoledger("run", survey, "--archive", archive.location).out
    assert before == {path: path.read_bytes() for path in before}


def test_held_survey_goes_on_with_a_decision_that_its_release_keeps(geoledger, tmp_path):
    survey, archive = survey_at(tmp_path / "doubtful", hold=True), Archive(tmp_path / "archive")
    common = (survey, "--archive", archive.location, "--json")
    held = geoledger("run", *common)
    assert held.code == 3 and "geoledger decide" in held.err
    assert json.loads(held.out) == {"survey": "doubtful", "status": "held", "release": None}
    assert archive.releases() == []

    decided = geoledger("decide", *common, "--reject", "0152,0BZ1", "--operator", "duty desk")
    assert (decided.code, json.loads(decided.out)["status"]) == (0, "published")
    decision = archive.release("doubtful").manifest.decision
    assert (decision.reject, decision.operator) == ((("0152", "0BZ1"),), "duty desk")
    assert json.loads(geoledger("run", *common).out)["status"] == "unchanged"


def assert_refused(ran, survey, *words):
    assert ran.code == 1 and "Traceback" not in ran.err
    assert json.loads(ran.out) == {"survey": survey, "status": "refused", "release": None}
    assert all(word in ran.err for word in words), ran.err


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("typo", ("survey.toml", "line", "receiver")),
        ("absent", ("no such folder",)),
        ("archive inside", ("--archive",)),
        ("late file", ("changed while",)),
        ("bug", ("ZeroDivisionError",)),
    ],
)
def test_refusal_is_one_object_and_a_sentence(geoledger, tmp_path, fault, words):
    survey = survey_at(tmp_path / "faulty")
    archive = (survey if fault == "archive inside" else tmp_path) / "archive"
    if fault == "typo":
        (survey / "survey.toml").write_text('[gates]\nreciever = "dual-frequency"\n')
    if fault == "absent":
        shutil.rmtree(survey)
    planted = {
        "late file": (faults.add_file_during_adjustment, survey / "late.txt"),
        "bug": (faults.break_adjustment,),
    }
    ran = geoledger("run", survey, "--archive", archive, "--json", fault=planted.get(fault))
    assert_refused(ran, "faulty", *words)
    assert Archive(archive).releases() == []


def test_server_that_does_not_answer_is_named(launch, boundary, tmp_path):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        arguments = ("run", boundary, "--archive", tmp_path / "archive", "--json")
        ran = launch(*arguments, PREFECT_API_URL=f"{address}/api")()
    assert_refused(ran, boundary.name, address, "PREFECT_API_URL")


@pytest.mark.parametrize(
    "options", [(), ("--accept", "--reject", "A,B"), ("--reject", "A"), ("--reject", "")]
)
def test_decision_must_be_one_thing_or_the_other(cli, boundary, options):
    assert cli("decide", boundary, *options).code == 2
