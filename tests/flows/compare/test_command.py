"""`geoledger compare`: which releases, which dates, what it writes, and what it refuses."""

import csv
import json

import pandas as pd
import pytest

from flows.compare import compare
from tests.flows.compare import sites
from tests.flows.compare.sites import codes, gnss, millimetres, with_status

DAYS = ["2021-01-01", "2022-01-01", "2024-01-01"]


@pytest.fixture
def run(office, cli, tmp_path):
    archive = office.archive.location
    return lambda *more: cli("compare", "--archive", archive, "--out", tmp_path / "out", *more)


def test_one_id_stands_for_its_epochs_and_a_correction_replaces_its_original(office):
    sinking = [gnss(k, {"P": (0, 0, -10 * t)}, DAYS[k]) for k, t in enumerate([0, 1, 3])]
    office.publish("site", sinking[0])
    office.publish("site", sinking[1])
    office.publish("site", sinking[1] | {"survey.toml": 'title = "Titled"'})
    office.publish("site", sinking[2])
    comparison = compare(office.archive, ["site"])
    epochs = comparison.summary["deformation"]["epochs"]
    assert [(each["number"], each["epoch"]) for each in epochs] == [(1, 2021), (3, 2022), (4, 2024)]
    assert "superseded" in codes(comparison)
    sunk = comparison["velocities"].set_index("station").loc["P"]
    assert sunk["velocity_up"] == pytest.approx(-0.010, abs=3 * sunk["sigma_up"])
    assert (sunk["epochs"], sunk["years"], sunk["moved_height"]) == (3, 3.0, True)

    backwards = compare(office.archive, ["site@4", "site@1"])
    assert millimetres(backwards)["d_up"]["P"] == pytest.approx(-30, abs=3)


def test_velocities_need_dates_and_never_take_the_day_of_publishing(office, run, tmp_path):
    for number in range(3):
        office.publish(f"e{number}", gnss(number, {"P": (10 * number, 0, 0)}))
    ran = run("e0", "e1", "e2")
    assert ran.code == 1
    assert "Velocities need dates" in ran.err
    assert "e0@1, e1@1, e2@1" in ran.err
    assert not (tmp_path / "out").exists()

    for number in range(3):
        dated = f"epoch = {2020 + number / 2}"
        office.publish(f"e{number}", gnss(number, {"P": (10 * number, 0, 0)}, settings=dated))
    assert run("e0", "e1", "e2").code == 0
    velocities = pd.read_parquet(tmp_path / "out/velocities.parquet").set_index("station")
    assert velocities["velocity_north"]["P"] == pytest.approx(0.020, abs=0.002)

    assert run("e0@1", "e1@1", "e2@1", "--no-velocities").code == 0
    assert not list((tmp_path / "out").glob("velocities.*"))


def test_no_displacement_is_given_where_either_half_may_have_moved(office, run, tmp_path):
    office.publish("e0", gnss(1))
    office.publish("e1", gnss(2, dict.fromkeys("DEPQ", (20, 0, 0))))
    ran = run("e0", "e1", "--json")
    assert (ran.code, json.loads(ran.out)["status"]) == (1, "undetermined")
    assert "either may be the stable one: D, E, P, Q; or A, B, C" in ran.err
    table = pd.read_parquet(tmp_path / "out/displacements.parquet")
    assert set(table["status"]) == {"undetermined"}
    assert table[["d_north", "sigma_north", "moved_plan"]].isna().all().all()
    assert "cannot be told" in (tmp_path / "out/report.html").read_text(encoding="utf-8")

    named = compare(office.archive, ["e0", "e1"], marks=["A", "B", "C"])
    assert with_status(named, "moved") == set("DEPQ")
    lone = compare(office.archive, ["e0", "e1"], marks=["A"])
    assert "marks_untested" in codes(lone)
    assert millimetres(lone).loc["A"].tolist() == pytest.approx([0, 0, 0], abs=1e-9)


def test_names_stay_text_in_the_tables(office, run, tmp_path):
    for number in range(2):
        files = gnss(number, {"P": (0, 0, -20 * number)})
        aliases = '[aliases]\nA = "0152"\nB = "=1+1"\nP = "Пункт, 7"\n'
        office.publish(f"e{number}", files | {"survey.toml": aliases})
    ran = run("e0", "e1", "--mark", "0152", "--mark", "B", "--mark", "C", "--height-limit-mm", 10)
    assert ran.code == 0
    assert "Пункт, 7: settlement" in ran.out
    table = pd.read_parquet(tmp_path / "out/displacements.parquet").set_index("station")
    assert set(table.index[table["mark"]]) == {"0152", "=1+1", "C"}
    assert list(table.index[table["over_limit"]]) == ["Пункт, 7"]
    with (tmp_path / "out/displacements.csv").open(encoding="utf-8-sig", newline="") as stream:
        rows = {row["station"]: row for row in csv.DictReader(stream)}
    assert {"0152", "'=1+1", "Пункт, 7"} <= set(rows)
    assert float(rows["Пункт, 7"]["d_up"]) == pytest.approx(table["d_up"]["Пункт, 7"], abs=5e-7)


def test_what_cannot_be_compared_is_refused(office, run):
    first = office.publish("e0", gnss(1, names="ABC"))
    office.publish("again", gnss(1, names="ABC"))
    office.publish("e1", gnss(2, names="ABC"))
    office.publish("other", gnss(3, names="DEP"))
    levels = sites.observations(["height_difference,A,B,4,0.001"])
    office.publish("levels", {"levels.csv": levels})
    for arguments, code, text in (
        (["e0"], 1, "one epoch only"),
        (["e0", "e0@1"], 1, "named twice"),
        (["e0", "again"], 1, "rest on the same measurements"),
        (["e0", "e1@7"], 1, "no release 7"),
        (["e0", "other"], 1, "no station in common"),
        (["e0", "levels"], 1, "a local network"),
        (["e0", "e1", "--mark", "AA"], 1, "Did you mean 'A'"),
        (["e0", "e1", "--out", first.location], 1, "never rewritten"),
        (["e0", "e1", "--out", office.folder / "e1"], 1, "holds a survey"),
        (["e0", "e1", "--significance", "5"], 2, "probability"),
        (["e0", "e1", "--plan-limit-mm", "nan"], 2, "above zero"),
    ):
        ran = run(*arguments)
        assert (ran.code, text in ran.err) == (code, True), (arguments, ran.err)
    assert json.loads(run("e0", "--json").out) == {"status": "refused", "out": None}
