"""Surveys simulated between displaced antennas and instruments must come back to their marks."""

import numpy as np
import pandas as pd
import pytest
import tomli_w
from numpy.testing import assert_allclose

from flows.ingest import ingest
from flows.reductions import reduce_to_marks
from geocore.frames.ellipsoid import WGS84
from geocore.problems.space import inverse_in_space, to_polar
from schemas.errors import SurveyError
from tests.geocore.reductions.tower import PLACES, readings

GEODETIC = {"A": [55, 37, 150], "B": [55.03, 37.02, 190], "C": [54.99, 37.06, 120]}
MARKS = dict(zip(GEODETIC, WGS84.to_geocentric(list(GEODETIC.values())), strict=True))
PLANE = {"A": [1000, 1000, 10], "B": [1060, 1020, 14], "C": [990, 1080, 7]}
VECTOR = ["dx", "dy", "dz"]


def over(station, offset=(0, 0, 0)):
    return MARKS[station] + WGS84.horizon_at(MARKS[station]).T @ offset


def line(start, end, at_start=(0, 0, 0), at_end=(0, 0, 0), **more):
    vector = over(end, at_end) - over(start, at_start)
    row = {"from": start, "to": end, **dict(zip(VECTOR, vector, strict=True))}
    return row | {f"sigma_{axis}": 0.003 for axis in "xyz"} | more


@pytest.fixture
def survey(tmp_path):
    def make(reductions, files, **settings):
        files = {"start.csv": [{"name": "A", **dict(zip("xyz", MARKS["A"], strict=True))}]} | files
        for name, rows in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            if rows:
                pd.DataFrame(rows).to_csv(tmp_path / name, index=False)
        (tmp_path / "survey.toml").write_text(tomli_w.dumps({"reductions": reductions, **settings}))
        return ingest(tmp_path)

    return make


def assert_mark_to_mark(found):
    rows = found["baselines"].query("to_station in @MARKS")
    true = [MARKS[row.to_station] - MARKS[row.from_station] for row in rows.itertuples()]
    assert_allclose(rows[VECTOR], true, atol=2e-5, rtol=0)


def codes(found):
    return found["findings"].query("gate == 'reduction'")["code"].tolist()


def test_the_narrowest_entry_applies_and_the_record_restores_the_files_vectors(survey):
    first = [
        line("A", "B", (0, 0, 1.5), (0.3, -0.2, 30)),
        line("A", "C", (0, 0, 1.6), (0, 0, 1.25)),
    ]
    second = [line("B", "A", (-2, 0, 2), (0, 0, 1.7))]
    antennas = [
        {"station": "A", "height": 1.5},
        {"station": "A", "other": "C", "height": 1.6},
        {"station": "A", "source": "day2", "height": "1,7"},
        {"station": "Beta", "height": 30, "north": 0.3, "east": -0.2},
        {
            "station": "B",
            "source": "*2/*.csv",
            "height": 2,
            "centring": {"length": 2, "azimuth": 0},
        },
        {"station": "C", "slant_height": 1.3, "radius": 0.5, "phase_centre": 0.05, "sigma": 0.004},
    ]
    files = {"day1/a.csv": first, "day2/b.csv": second}
    found = survey({"antenna": antennas}, files, aliases={"Beta": "B"})
    assert_mark_to_mark(found)
    assert_allclose(found["baselines"]["cxx"], [9e-6, 25e-6, 9e-6])
    assert_allclose(found["stations"][["x", "y", "z"]], list(MARKS.values()), atol=1e-4, rtol=0)
    record = found["reductions"]
    assert record["setup"].str[-1].tolist() == list("142653")
    restored = found["baselines"][VECTOR] - record.groupby("row")[VECTOR].sum().to_numpy()
    assert_allclose(restored, pd.DataFrame(first + second)[VECTOR], atol=1e-9, rtol=0)
    assert found.summary["reductions"]["baselines"] == 3
    assert reduce_to_marks(found) is found


def test_a_height_that_the_file_has_applied_is_not_applied_again(survey):
    rows = [line("A", "B", reduced_to="marks"), line("A", "C", (0, 0, 1.5), reduced_to="antennas")]
    found = survey({"antenna": [{"station": "A", "height": 1.5}]}, {"lines.csv": rows})
    assert_mark_to_mark(found)
    assert codes(found) == ["height_already_applied"]


def test_a_wrong_height_in_the_processing_is_replaced(survey):
    rows = [line("A", "B", (0, 0, 0.18), reduced_to="marks")]
    antenna = {"station": "A", "height": 1.53, "applied_height": 1.35}
    found = survey({"antenna": [antenna]}, {"lines.csv": rows})
    assert_mark_to_mark(found)
    assert codes(found) == []


@pytest.mark.parametrize("applied", [None, [1.4, 1.9]])
@pytest.mark.parametrize(("measured_from", "share"), [("antenna", -0.5), ("through", 0.4)])
def test_in_line_reduction_to_a_wall_mark(survey, measured_from, share, applied):
    sighted, antenna = np.array([0, 0, 0.6]), np.array([12, -9, 2.0])
    second = sighted + share * (antenna - sighted)
    distance = np.linalg.norm((antenna if measured_from == "antenna" else second) - sighted)
    antenna, second = np.array([antenna, second]) - np.outer(applied or [0, 0], [0, 0, 1])
    auxiliary = line("B", "B", antenna, second, reduced_to=applied and "marks") | {"to": "AUX"}
    in_line = {"through": "AUX", "distance": distance, "measured_from": measured_from}
    in_line |= {"applied_heights": applied} if applied else {}
    found = survey(
        {"antenna": [{"station": "B", "height": 0.6, "in_line": in_line}]},
        {"lines.csv": [line("A", "B", at_end=antenna), auxiliary]},
    )
    assert_mark_to_mark(found)
    assert found["baselines"]["czz"][0] > 9e-6


def field_book(slip=0.0):
    bases, directions, zeniths = readings()
    lengths = {("B", "A"): bases[0], ("D", "B"): bases[1]}
    return [
        {
            "station": at,
            "target": to,
            "direction": (value - 0.001) % 360,
            "direction_right": (value + 180.001 + slip * (at + to == "DJ")) % 360,
            "zenith": zeniths.get(at, {}).get(to),
            "distance": lengths.get((at, to)),
        }
        for at, seen in directions.items()
        for to, value in seen.items()
    ]


TOWER = {"station": "B", "file": "tower.csv", "sighted_height": 1.3, "initial_azimuth": 0}


def test_antenna_on_a_tower_whose_elements_come_from_two_bases(survey):
    reductions = {"tower": [TOWER], "antenna": [{"station": "B", "tower": "table", "height": 0.2}]}
    rows = [line("A", "B", at_end=np.add(PLACES["J"], [0, 0, 0.2]))]
    found = survey(reductions, {"lines.csv": rows, "tower.csv": field_book()})
    assert_mark_to_mark(found)
    assert found.summary["reductions"]["towers"][0]["target_height"] == pytest.approx(16.5)
    assert codes(found) == ["height_taken_off"]
    found = survey(reductions, {"lines.csv": rows, "tower.csv": field_book(70 / 3600)})
    broken = found["findings"].query("code == 'centring_tolerance'")
    assert_allclose(broken[["value", "limit"]][:2], [[70, 20], [35, 30]], atol=1e-6)
    assert "невязка треугольника BJD" in broken["message_ru"].iloc[1]


def observations(geometry, instrument, targets):
    """Every kind of sight from A, between set-ups at the given offsets."""

    def seen(to):
        if geometry == "local":
            return to_polar(np.add(PLANE[to], targets[to]) - PLANE["A"] - instrument)
        return inverse_in_space(WGS84, over("A", instrument), over(to, targets[to]))[0]

    (azimuth, zenith, slope), back = seen("B"), seen("C")[0]
    values = [
        ("direction", "B", (azimuth - 20) % 360),
        ("direction", "C", (back - 20) % 360),
        ("angle", "B", (azimuth - back) % 360),
        ("azimuth", "B", azimuth),
        ("zenith", "B", zenith),
        ("vertical_angle", "B", 90 - zenith),
        ("slope_distance", "B", slope),
        ("horizontal_distance", "B", slope * np.sin(np.radians(zenith))),
    ]
    return [
        {"kind": kind, "from": "A", "to": to, "back": "C" * (kind == "angle"), "value": value}
        | {"sigma": 0.002}
        for kind, to, value in values
    ]


def listed(geometry, error=0):
    points, axes = (PLANE, ["north", "east", "h"]) if geometry == "local" else (MARKS, "xyz")
    return [
        {"name": name, **dict(zip(axes, np.add(place, error * (name == "B")), strict=True))}
        for name, place in points.items()
    ]


@pytest.mark.parametrize("geometry", ["local", "geocentric"])
def test_every_kind_of_sight_is_centred_and_given_its_heights(survey, geometry):
    instrument = np.array([0.6, -0.8, 1.5])
    eccentric = observations(geometry, instrument, {"B": [0.2, 0.1, 2], "C": [-0.3, 0, 0]})
    centred = observations(geometry, [0, 0, 1.5], {"B": [0, 0, 2], "C": [0, 0, 0]})
    initial = observations(geometry, instrument, dict.fromkeys("BC", (0, 0, 0)))[1]["value"] + 20
    angle = initial - to_polar(-instrument)[0]
    centring = {"length": 1.0, "angle": angle % 360, "initial": "C"}
    reductions = {
        "instrument": [{"station": "A", "height": 1.5, "centring": centring}],
        "target": [
            {"station": "B", "height": 2, "north": 0.2, "east": 0.1, "sigma": 0.002},
            {"station": "C", "north": -0.3, "east": 0},
        ],
    }
    found = survey(reductions, {"sights.csv": eccentric, "start.csv": listed(geometry)})
    table, known = found["observations"], pd.DataFrame(centred)["value"]
    assert found.geometry == geometry
    assert_allclose(table["value"][:6] * 3600, known[:6] * 3600, atol=0.02, rtol=0)
    assert_allclose(table["value"][6:], known[6:], atol=2e-5, rtol=0)
    assert table.loc[6, ["instrument_height", "target_height"]].tolist() == [1.5, 2]
    assert table["sigma"][6] == pytest.approx(0.002 * np.sqrt(2), rel=1e-3)
    added = found["reductions"].groupby("row")["correction"].sum().to_numpy()
    assert_allclose(table["value"] - added, pd.DataFrame(eccentric)["value"], atol=1e-9)
    assert codes(found) == []


def test_rough_coordinates_and_conflicting_heights_are_reported(survey):
    rows = observations("local", [1, 0, 1.4], {"B": [0, 0, 0], "C": [0, 0, 0]})
    rows[6]["instrument_height"] = 1.4
    found = survey(
        {"instrument": [{"station": "A", "height": 1.5, "north": 1, "east": 0}]},
        {"sights.csv": rows, "start.csv": listed("local", error=3)},
    )
    assert codes(found) == ["own_height_kept", "rough_coordinates"]
    assert found["observations"]["instrument_height"][6] == 1.4


@pytest.mark.parametrize("geometry", ["local", "geocentric"])
def test_a_station_with_no_coordinates_is_placed_by_the_sights(survey, geometry):
    eccentric = observations(geometry, [3, -4, 0], {"B": [2, 1, 0], "C": [0, 0, 0]})
    centred = observations(geometry, [0, 0, 0], dict.fromkeys("BC", (0, 0, 0)))
    reductions = {
        "instrument": [{"station": "A", "north": 3, "east": -4}],
        "target": [{"station": "B", "north": 2, "east": 1}],
    }
    found = survey(reductions, {"sights.csv": eccentric, "start.csv": listed(geometry)[::2]})
    known = pd.DataFrame(centred)["value"]
    assert_allclose(found["observations"]["value"], known, atol=3e-5, rtol=0)
    assert codes(found) == []


def test_centring_needs_coordinates_but_heights_do_not(survey):
    files = {"sights.csv": observations("geocentric", [0, 0, 0], dict.fromkeys("BC", (0, 0, 0)))}
    found = survey({"target": [{"station": "B", "height": 2}]}, files)
    assert found["observations"]["target_height"][4] == 2
    with pytest.raises(SurveyError, match="target 1: centring needs preliminary coordinates of C"):
        survey({"target": [{"station": "C", "north": 1, "east": 0}]}, files)


@pytest.mark.parametrize(
    ("antennas", "cause"),
    [
        ([{"station": "AA", "height": 1}], 'no baseline at "AA". Did you mean "A"'),
        ([{"station": "A", "other": "C", "height": 1}], 'no baseline at "A" to "C"'),
        ([{"station": "A", "source": "day9", "height": 1}], 'in "day9"'),
        ([{"station": "A", "height": 1}] * 2, "antenna 2: it and antenna 1 apply to the same"),
        ([{"station": "A", "height": 1530}], "700"),
        ([{"station": "A", "slant_height": 1.5}], "slant_height and radius go together"),
        ([{"station": "A", "centring": {"length": 1, "angle": 5}}], "one of initial"),
        ([{"station": "A", "centring": {"length": 1, "angle": 5, "initial": "Q"}}], "A to Q"),
        ([{"station": "A", "tower": "table"}], "A has no tower"),
        ([{"station": "A", "in_line": {"through": "Q", "distance": 5}}], "0 baselines join"),
        ([{"station": "A", "in_line": {"through": "B", "distance": 5}}], "applied_heights"),
    ],
)
def test_an_entry_that_cannot_be_obeyed_refuses_the_survey(survey, antennas, cause):
    with pytest.raises(SurveyError, match=cause) as refusal:
        survey({"antenna": antennas}, {"lines.csv": [line("A", "B", reduced_to="marks")]})
    assert refusal.value.file == "survey.toml"


def test_a_tower_under_an_applied_height_must_say_what_was_applied(survey):
    files = {"lines.csv": [line("A", "B", reduced_to="marks")], "tower.csv": field_book()}
    with pytest.raises(SurveyError, match="applied_height"):
        survey({"tower": [TOWER], "antenna": [{"station": "B", "tower": "table"}]}, files)
    with pytest.raises(SurveyError, match="nothing stands on the tower of B"):
        survey({"tower": [TOWER]}, files)


def test_a_trial_adjustment_keeps_the_record_and_moves_only_the_reduced_station(cli, boundary):
    def adjusted(name):
        assert cli("adjust", boundary, "--out", boundary.parent / name).code == 0
        table = pd.read_parquet(boundary.parent / name / "coordinates.parquet")
        return table.query("system == 'local'").set_index("station")[
            ["north", "east", "ellipsoidal_height"]
        ]

    before = adjusted("before")
    with (boundary / "survey.toml").open("a") as settings:
        settings.write('[[reductions.antenna]]\nstation = "20FX"\nheight = 1.5\n')
    moved = adjusted("after") - before
    assert_allclose(moved.loc["20FX"], [0, 0, -1.5], atol=1e-4)
    assert_allclose(moved.drop("20FX"), 0, atol=1e-5)
    record = pd.read_parquet(boundary.parent / "after" / "reductions.parquet")
    assert set(record["station"]) == {"20FX"}


def test_a_triangulation_from_towers_needs_only_its_control(survey):
    rng = np.random.default_rng(0)
    corners = np.array([0, 4000j, 3500 + 1500j, 3800 + 6000j, 7200 + 3000j])
    tables = corners + rng.uniform(0.2, 1.5, 5) * np.exp(1j * rng.uniform(0, 6, 5))
    sights = [(at, to) for at in range(5) for to in range(5) if at != to]

    def bearing(vector):
        return np.angle(vector, deg=True) % 360

    rows = [
        {"kind": "direction", "from": at, "to": to, "value": bearing(corners[to] - tables[at])}
        | {"sigma": 0.0003}
        for at, to in sights
    ]
    to_mark, initial = corners - tables, np.roll(corners, 1) - tables
    instruments = [
        {
            "station": str(at),
            "centring": {
                "length": abs(to_mark[at]),
                "angle": bearing(initial[at] / to_mark[at]),
                "initial": str((at - 1) % 5),
            },
        }
        for at in range(5)
    ]
    known = [{"name": at, "north": corners[at].real, "east": corners[at].imag} for at in (0, 1)]
    found = survey({"instrument": instruments}, {"sights.csv": rows, "start.csv": known})
    true = [bearing(corners[to] - corners[at]) for at, to in sights]
    assert_allclose(found["observations"]["value"], true, atol=0.005 / 3600, rtol=0)
    assert codes(found) == []
