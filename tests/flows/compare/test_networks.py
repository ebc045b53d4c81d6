"""Every kind of network, with a planted movement."""

import struct

import numpy as np
import pytest

from flows.compare import compare
from flows.compare.files import write_comparison
from schemas.errors import SurveyError
from tests.flows.compare import sites
from tests.flows.compare.sites import assert_recovers, codes, gnss, millimetres, places, with_status


def epochs(office, files, moved):
    """Compares two epochs, whose files are made from the places, a generator and the number.

    At the usual significance one comparison in twenty would rightly have a false alarm.
    """
    for number, at in enumerate([places(), places(moved)]):
        office.publish(f"e{number}", files(at, np.random.default_rng(number), number))
    return compare(office.archive, ["e0", "e1"], significance=0.001)


def test_a_held_benchmark_that_sank_does_not_lift_the_others(office):
    def files(at, random, _):
        return {
            "levels.csv": sites.observations(sites.levelling(at, random)),
            "marks.csv": "name,normal_height,fixed\nA,100,yes\nB,104,yes\n",
        }

    moved = {"A": (0, 0, -6), "P": (0, 0, -3)}
    comparison = epochs(office, files, moved)
    assert_recovers(comparison, moved)
    table = comparison["displacements"].set_index("station")
    assert table["settlement"]["A"] == pytest.approx(0.006, abs=0.0007)
    assert table[["d_north", "shift", "moved_plan", "north"]].isna().all().all()


@pytest.mark.parametrize("scaled", [True, False], ids=["with distances", "directions alone"])
def test_a_plane_network_may_face_another_way_in_each_epoch(office, scaled):
    def files(at, random, number):
        angle = 2.0 * number
        turn = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0]])
        rough = {n: np.r_[turn @ p + 5000 * number, p[2]] for n, p in places().items()}
        rows = sites.directions(at, random), sites.distances(at, random) if scaled else []
        return {"sights.csv": sites.observations(*rows), "points.csv": sites.points(rough, "AB")}

    moved = {"B": (15, -12, 0), "P": (-10, 14, 0)}
    comparison = epochs(office, files, moved)
    assert_recovers(comparison, moved)
    assert comparison["displacements"]["settlement"].isna().all()


def test_plan_and_heights_at_different_stations_have_stable_sets_of_their_own(office):
    def files(at, random, _):
        plan = {name: at[name] for name in "ABCDP"}
        levels = {name: at[name] for name in "CDEPQ"}
        rows = sites.directions(plan, random), sites.distances(plan, random)
        return {
            "sights.csv": sites.observations(*rows, sites.levelling(levels, random)),
            "points.csv": sites.points(places()),
        }

    moved = {"P": (12, 0, 0), "Q": (0, 0, -4)}
    comparison = epochs(office, files, moved)
    assert_recovers(comparison, moved)
    searches = comparison.summary["deformation"]["comparisons"][0]["searches"]
    stable = {each["part"]: "".join(sorted(each["stable"])) for each in searches}
    assert stable == {"plan": "ABCD", "height": "CDEP"}


def test_baselines_with_levelled_marks(office):
    def files(at, random, _):
        return {
            "vectors.csv": sites.baselines({name: at[name] for name in "ABCDP"}, random),
            "levels.csv": sites.observations(sites.levelling(level(at), random)),
            "points.csv": sites.geocentric(places()),
            "survey.toml": '[output]\nsystems = ["wgs84"]\n',
        }

    def level(at):
        xyz = {name: sites.SITE + at[name] @ sites.HORIZON for name in "ABEQ"}
        return {name: sites.WGS84.to_geodetic(place) for name, place in xyz.items()}

    moved = {"P": (12, 0, 0), "Q": (0, 0, -8)}
    comparison = epochs(office, files, moved)
    assert_recovers(comparison, moved)
    assert np.isnan(millimetres(comparison)["d_north"]["Q"])


def test_an_archived_geoid_grid_is_used_again_and_a_change_of_it_is_pointed_out(office):
    def files(at, random, number):
        heights = np.array([[14, 14], [14 + 10 * number] * 2], ">f4")
        header = struct.pack(">4d2i", 54.5, 36.5, 1, 1, 2, 2)
        (sites.written(office.folder / f"e{number}", {}) / "geoid.gtx").write_bytes(
            header + heights.tobytes()
        )
        settings = '[heights]\ngeoid = "geoid.gtx"'
        levels = sites.observations(["height_difference,A,Z,1.0,0.001"])
        rough = sites.geocentric(at | {"Z": np.array([300.0, 0, 101])})
        return gnss(number, settings=settings) | {
            "levels.csv": levels + "\n" * number,
            "points.csv": rough,
        }

    comparison = epochs(office, files, {})
    assert "other_geoid" in codes(comparison)
    # The second geoid rises northwards by 10 m in a degree.
    assert millimetres(comparison)["d_up"]["Z"] == pytest.approx(10_000 * 300 / 111_325, abs=3)


def test_a_station_that_took_another_mark_s_name_twists_nothing(office):
    def files(at, random, _):
        rows = sites.directions(at, random), sites.distances(at, random)
        return {"sights.csv": sites.observations(*rows), "points.csv": sites.points(at)}

    moved = {"E": (-60_000, 90_000, 0)}
    found = millimetres(epochs(office, files, moved))
    assert found.drop("E").abs().max().max() < 2
    assert found.loc["E"].tolist()[:2] == pytest.approx([-60_000, 90_000], abs=3)


def test_another_frame_is_fitted_and_said_so(office):
    moved = {"P": (0, 0, -20)}
    office.publish("e0", gnss(1))
    office.publish("e1", gnss(2, moved, settings='frame = "pz90"', turn=1e-4))
    comparison = compare(office.archive, ["e0", "e1"], marks=list("ABCDE"))
    assert_recovers(comparison, moved)
    assert "other_frame" in codes(comparison)


def test_rejected_observations_stay_out_and_optimistic_sigmas_raise_no_alarm(office):
    files = gnss(2, settings="[adjustment]\nreject_outliers = true", sigma=0.001)
    first, *rows = files["vectors.csv"].replace("0.001,", "0.0001,").splitlines()
    cells = rows[4].split(",")
    rows[4] = ",".join([*cells[:2], str(float(cells[2]) + 0.3), *cells[3:]])
    office.publish("e0", gnss(1))
    office.publish("e1", files | {"vectors.csv": "\n".join([first, *rows, ""])})
    comparison = compare(office.archive, ["e0", "e1"])
    assert_recovers(comparison, {})
    assert comparison.summary["deformation"]["epochs"][1]["sigma0"] == pytest.approx(10, rel=0.3)


def test_observed_positions_alone_lose_their_common_error(office):
    def files(at, random, number):
        return {
            "sights.csv": sites.observations(
                f"{kind},{name},,{place[axis] + 0.05 * number + random.normal(0, 0.001):.4f},0.001"
                for name, place in at.items()
                for axis, kind in enumerate(["north", "east"])
            )
        }

    moved = {"P": (15, 0, 0)}
    comparison = epochs(office, files, moved)
    assert_recovers(comparison, moved)
    assert "stated_sigmas" in codes(comparison)


def test_a_piece_that_only_control_joins_is_named_and_left_out(office):
    def files(at, random, _):
        pieces = [{name: at[name] for name in names} for names in ("ABCDP", "EQ")]
        return {
            "levels.csv": sites.observations(*(sites.levelling(each, random) for each in pieces)),
            "marks.csv": "name,normal_height,fixed\nA,100,yes\nE,95,yes\n",
        }

    comparison = epochs(office, files, {"P": (0, 0, -5)})
    assert with_status(comparison, "moved") == {"P"}
    findings = comparison["findings"]
    assert "E, Q" in findings["message"][findings["code"] == "stations_adrift"].iloc[0]


def test_a_network_that_stands_only_on_its_control_is_refused(office):
    def files(at, random, _):
        rows = [row for row in sites.distances(at, random) if ",P," in row and ",Q," not in row]
        return {"sights.csv": sites.observations(rows), "points.csv": sites.points(at, "ABCDE")}

    with pytest.raises(SurveyError, match="e0@1 cannot be solved as a free network"):
        epochs(office, files, {})


@pytest.mark.parametrize("first", ["baselines", "total station"])
def test_a_total_station_epoch_on_the_earth_may_be_placed_only_roughly(office, first):
    """Set down 300 m amiss, the network tilts by 10 seconds, which is 2 cm across it."""

    def files(at, random, number):
        rough = {name: place + np.array([300.0 * number, 0, 0]) for name, place in places().items()}
        common = {"points.csv": sites.geocentric(rough), "survey.toml": gnss(0)["survey.toml"]}
        if first == "baselines" and not number:
            return common | {"vectors.csv": sites.baselines(at, random)}
        return common | {"sights.csv": sites.observations(sites.total_station(at, random))}

    moved = {"P": (12, 0, -10)}
    assert_recovers(epochs(office, files, moved), moved)


@pytest.mark.parametrize(("marks", "plane"), [("A", False), ("AB", True)])
def test_the_fewest_marks_still_give_velocities_and_a_report(office, tmp_path, marks, plane):
    for year in range(3):
        at, random = places({"P": (10 * year, 0, -3 * year)}), np.random.default_rng(year)
        rows = [sites.directions(at, random), sites.distances(at, random)]
        files = {
            "sights.csv": sites.observations(*rows if plane else [sites.levelling(at, random)]),
            "points.csv": sites.points(places()),
            "survey.toml": f"epoch = {2020 + year}",
        }
        office.publish("site", files)
    comparison = compare(office.archive, ["site"], marks=list(marks), significance=0.001)
    velocities = comparison["velocities"].set_index("station")
    axis, flag, speed = ("north", "plan", 0.010) if plane else ("up", "height", -0.003)
    found, sigma = velocities.loc["P", [f"velocity_{axis}", f"sigma_{axis}"]]
    assert abs(found - speed) < 4 * sigma < 0.002
    assert velocities.index[velocities[f"moved_{flag}"]].tolist() == ["P"]
    assert velocities["steady"].all()
    write_comparison(comparison, tmp_path / "out")
    assert "nan" not in (tmp_path / "out/report.html").read_text("utf-8").replace("provenan", "")
