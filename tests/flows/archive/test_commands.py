import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from geocore.frames.ellipsoid import WGS84
from tests.flows.archive.published import flip, snapshot

SURVEY = "boundary-network"
SPUR = np.array([2935741.81, 2179780.79, 5208668.03])  # 089F


@pytest.fixture
def ask(cli, archive):
    return lambda *arguments: cli(*arguments, "--archive", archive.location)


def test_list(ask):
    listed = json.loads(ask("list", "--json").out)
    assert [list(each) for each in listed] == [["survey", "number", "release"]] * 2
    assert [(each["survey"], each["number"]) for each in listed] == [(SURVEY, 1), (SURVEY, 2)]
    assert len(pd.read_parquet(Path(listed[0]["release"], "positions.parquet"))) == 20
    assert listed[1]["release"] in ask("list").out


def test_an_archive_not_yet_made_lists_nothing(cli, tmp_path):
    assert cli("list", "--json", "--archive", tmp_path / "new").out == "[]\n"


def test_show(ask):
    shown = json.loads(ask("show", SURVEY, 1, "--json").out)
    assert shown["summary"]["degrees_of_freedom"] == 59
    assert shown == json.loads(ask("show", f"{SURVEY}@1", "--json").out)
    text = ask("show", SURVEY).out
    assert f"{SURVEY}@2" in text
    assert "заметки/журнал.txt" in text


@pytest.mark.parametrize(
    ("arguments", "said"),
    [(["boundary-netwrok"], f"Did you mean '{SURVEY}'"), ([SURVEY, 3], "newest is number 2")],
)
def test_a_release_that_is_not_there(ask, arguments, said):
    ran = ask("show", *arguments)
    assert ran.code == 1
    assert said in ran.err


def test_diff_finds_what_was_changed(ask):
    changes = json.loads(ask("diff", SURVEY, "--json").out)
    assert {each["name"] for each in changes["inputs"]} == {
        "izm",
        "survey.toml",
        "заметки/журнал.txt",
    }
    assert changes["settings"] == [{"name": "gates.exclude", "old": [], "new": [["0315", "0328"]]}]
    assert {"name": "degrees_of_freedom", "old": 59, "new": 56} in changes["summary"]
    assert [(c["from_station"], c["to_station"], c["change"]) for c in changes["observations"]] == [
        ("0315", "0328", "now rejected"),
        ("0BZ2", "089F", "changed"),
    ]
    largest = changes["shifts"][0]
    assert largest["station"] == "089F"
    moved = [largest[key] for key in ("north", "east", "ellipsoidal_height")]
    assert np.linalg.norm(moved) == pytest.approx(0.1, abs=1e-4)
    # Grid north is under 2° from true north here.
    assert moved == pytest.approx(WGS84.horizon_at(SPUR) @ [0.1, 0, 0], abs=0.003)
    text = ask("diff", SURVEY).out
    assert "baseline 0BZ2 - 089F" in text
    assert text == ask("diff", SURVEY, 1, 2).out == ask("diff", f"{SURVEY}@1", f"{SURVEY}@2").out


def test_a_release_does_not_differ_from_itself(ask):
    changes = json.loads(ask("diff", SURVEY, 1, 1, "--json").out)
    assert [key for key, value in changes.items() if value] == ["old", "new"]
    assert ask("diff", SURVEY, "one", "two").code == 2


def test_find_by_name_gives_the_history(ask):
    first, second = json.loads(ask("find", "089f", "--json").out)
    assert (first["station"], first["number"], first["moved"]) == ("089F", 1, None)
    assert first["north"] == pytest.approx(6097442.853, abs=0.002)
    assert second["moved"] == pytest.approx(0.1, abs=1e-4)
    cyrillic_ve = json.loads(ask("find", "0ВZ*", "--json").out)
    assert {row["station"] for row in cyrillic_ve} == {"0BZ1", "0BZ2"}
    assert "6097442.85" in ask("find", "089F").out
    assert ask("find", "nowhere", "--json").out == "[]\n"


def test_find_by_distance(ask):
    latitude, longitude, _ = WGS84.to_geodetic([2937922.658, 2174361.934, 5209666.421])  # 20FY
    found = json.loads(ask("find", "--near", latitude, longitude, "--within", 50, "--json").out)
    assert {row["station"] for row in found} == {"20FX", "20FY"}
    assert all(row["distance"] < 50 for row in found)
    assert ask("find").code == ask("find", "--near", "137", "55").code == 2


def test_restore_gives_back_every_byte(ask, root, two_releases, tmp_path):
    assert ask("restore", SURVEY, 1, "--out", tmp_path / "first").code == 0
    assert snapshot(tmp_path / "first") == snapshot(root / "examples" / SURVEY)
    assert ask("restore", SURVEY, "--out", tmp_path / "second").code == 0
    assert snapshot(tmp_path / "second") == snapshot(two_releases / SURVEY)
    assert "not an empty folder" in ask("restore", SURVEY, "--out", tmp_path / "first").err


def test_nothing_is_restored_from_a_damaged_release(ask, archive, tmp_path):
    checksum = archive.release(SURVEY).manifest.inputs[-1].sha256
    flip(Path(archive.location, "raw", checksum[:2], checksum), 3)
    assert ask("restore", SURVEY, "--out", tmp_path / "restored").code == 1
    assert not (tmp_path / "restored").exists()


def test_a_trial_cannot_overwrite_a_release(cli, archive, boundary):
    ran = cli("adjust", boundary, "--out", archive.release(SURVEY).location)
    assert ran.code == 1
    assert "never rewritten" in ran.err
    assert archive.verify() == []
