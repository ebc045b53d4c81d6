"""Control placed in the baselines' frame, and the mistakes of the trade in a control file."""

from dataclasses import replace

import numpy as np
import pytest

from flows.control import place_control
from schemas.errors import SurveyError
from schemas.systems import conversion
from tests.flows.control.simulated import KEY, control_of, network, survey_of

TRUTH = network()
FLOAT = np.array([22.0, -31.0, 14.0])


def place(control, system, xyz=TRUTH + FLOAT, located=True, **settings):
    return place_control(survey_of(xyz, control, system, located, **settings), xyz)


def in_horizon(placed, xyz):
    return np.einsum("nij,nj->ni", placed.horizon, placed.xyz - xyz[placed.station])


@pytest.mark.parametrize("system", ["wgs84", "gsk2011-xyz", "sk42-gk", "local", "EPSG:32637"])
def test_control_in_three_dimensions_is_held_as_given(system):
    placed = place(control_of(TRUTH, system, heights="ellipsoidal_height"), system)
    assert np.abs(placed.xyz - TRUTH[:6]).max() < 1e-6
    assert placed.controlled.all() and not placed.borrowed.any()
    assert placed.survey["findings"].empty


def test_plane_control_takes_the_free_networks_heights_and_not_its_tilt():
    control = control_of(TRUTH, "local")
    placed = place(control, "local")
    north, east, up = in_horizon(placed, TRUTH).T
    assert np.abs([north, east]).max() < 0.001
    assert up.mean() == pytest.approx(placed.horizon[:, 2].mean(axis=0) @ FLOAT, abs=0.05)
    assert np.ptp(up) < 0.001
    assert placed.controlled.all() and placed.borrowed.all()
    control["normal_height"][2] += 5
    assert np.abs(place(control, "local").xyz - placed.xyz).max() < 1e-6


def test_an_empty_cell_leaves_its_component_free():
    control = control_of(TRUTH, "sk95-gk", heights="ellipsoidal_height")
    control["ellipsoidal_height"][0] = np.nan
    control["north"][1] = control["east"][1] = np.nan
    control["station"][5] = "elsewhere"
    placed = place(control, "sk95-gk")
    assert placed.controlled.tolist() == [[1, 1, 0], [0, 0, 1]] + [[1, 1, 1]] * 3
    assert placed.borrowed.tolist() == [True] + [False] * 4
    assert np.abs(placed.xyz - TRUTH[:5]).max() < 1e-4


def test_sigmas_are_turned_from_the_grid_to_the_horizon():
    turned = {"turned": KEY | {"rotation": 90, "origin": [0, 0]}}
    control = control_of(TRUTH, "turned", systems=turned) | {
        "sigma_north": [0.03] * 6,
        "sigma_east": [0.01] * 6,
    }
    placed = place(control, "turned", systems=turned)
    sigmas = np.sqrt(np.diagonal(placed.covariance, axis1=1, axis2=2))
    assert np.abs(sigmas - (0.01, 0.03, 0)).max() < 1e-4
    assert placed.has_sigma.tolist() == [[True, True, False]] * 6


def swapped(control, rows=slice(None)):
    first, second = ("north", "east") if "north" in control else ("latitude", "longitude")
    control[first][rows], control[second][rows] = (
        control[second][rows].copy(),
        control[first][rows].copy(),
    )
    return control


@pytest.mark.parametrize("located", [True, False])
@pytest.mark.parametrize("rows", [slice(None), slice(3, 4)])
@pytest.mark.parametrize("system", ["local", "sk95-gk", "sk42-gk:7", "wgs84", "EPSG:32637"])
def test_swapped_axes_are_named(system, rows, located):
    with pytest.raises(SurveyError, match="swapped") as refusal:
        place(swapped(control_of(TRUTH, system), rows), system, located=located)
    assert (refusal.value.file, refusal.value.line) == ("control.csv", (rows.start or 0) + 2)


def test_swapped_axes_are_named_on_a_site_too_small_to_move():
    site = network(extent=15)
    north, east, _ = conversion("wgs84-xyz", "local", survey_of(site).settings).apply(site)[0]
    key = KEY | {"false_northing": KEY["false_northing"] - north, "false_easting": 2250000 - east}
    control = control_of(site, "site", systems={"site": key})
    with pytest.raises(SurveyError, match="swapped"):
        place(swapped(control), "site", site, systems={"site": key})


@pytest.mark.parametrize("located", [True, False])
@pytest.mark.parametrize("rows", [slice(None), slice(3, 4)])
@pytest.mark.parametrize(
    ("system", "change", "words"),
    [
        ("sk95-gk", -7e6, "no zone prefix"),
        ("sk95-gk", 1e6, "wrong zone prefix: 8 for 7"),
        ("sk95-gk:7", -1e6, "wrong zone prefix: 6 for 7"),
        ("local", -2e6, "zone 2 is missing"),
        ("local", -1e6, "wrong zone prefix: 1 for 2"),
        ("EPSG:32637", 37e6, "has the zone prefix 37"),
    ],
)
def test_a_zone_prefix_missing_or_wrong_is_named(system, change, words, rows, located):
    control = control_of(TRUTH, system)
    control["east"][rows] += change
    with pytest.raises(SurveyError, match=words):
        place(control, system, located=located)


def test_a_system_that_names_its_zone_needs_no_prefix():
    control = control_of(TRUTH, "sk95-gk", heights="ellipsoidal_height")
    control["east"] -= 7e6
    placed = place(control, "sk95-gk:7")
    assert np.abs(placed.xyz - TRUTH[:6]).max() < 1e-6
    assert placed.survey["findings"]["code"].tolist() == ["zone_prefix_added"]


@pytest.mark.parametrize(
    ("true", "stated", "named"),
    [
        ("sk95-gk", "local", "sk95-gk"),
        ("local", "sk95-gk", "fits local"),
        ("sk42-gk", "gsk2011-gk", "sk42-gk"),
        ("gsk2011-gk", "sk95-gk", "gsk2011-gk"),
        ("EPSG:32637", "sk42-gk", "EPSG:32637"),
        ("sk42", "wgs84", "sk42"),
        ("wgs84-xyz", "sk95-xyz", "wgs84-xyz"),
        ("on-wgs84", "local", 'datum = "wgs84"'),
    ],
)
def test_control_in_another_system_is_named(true, stated, named):
    control = control_of(TRUTH, true, systems={"on-wgs84": KEY | {"datum": "wgs84"}})
    with pytest.raises(SurveyError, match="another system") as refusal:
        place(control, stated)
    assert named in refusal.value.cause


def test_a_bad_fix_that_points_towards_another_system_does_not_refuse_geodetic_control():
    control = control_of(TRUTH, "sk95", heights="ellipsoidal_height")
    coordinates = conversion("wgs84-xyz", "sk95").apply(TRUTH[:1])
    misread = conversion("wgs84", "wgs84-xyz").apply(coordinates)
    placed = place(control, "sk95", TRUTH + misread - TRUTH[0])
    assert placed.survey["findings"]["code"].tolist() == ["far_from_preliminary"]
    assert np.abs(placed.xyz - TRUTH[:6]).max() < 1e-6


def test_a_survey_with_no_height_at_all_is_told_what_that_costs():
    control = control_of(TRUTH, "local")
    assert place(control, "local", located=False).survey["findings"].empty
    del control["normal_height"]
    assert place(control, "local").survey["findings"].empty
    [finding] = place(control, "local", located=False).survey["findings"].itertuples()
    assert (finding.code, finding.severity) == ("no_height_anywhere", "warning")
    assert 0.3 < finding.value < 0.7  # 16 ppm of some 30 km


def test_packed_degrees_minutes_and_seconds_are_named():
    control = control_of(TRUTH, "wgs84")
    for axis in ("latitude", "longitude"):
        minutes, seconds = np.divmod(control[axis] * 3600, 60)
        control[axis] = minutes // 60 + minutes % 60 / 100 + seconds / 1e4
    with pytest.raises(SurveyError, match=r"DD\.MMSS"):
        place(control, "wgs84")


def test_control_in_an_unknown_system_is_refused_by_its_distance():
    control = control_of(TRUTH, "local")
    control["north"] += 12900
    with pytest.raises(SurveyError, match=r"12\.9 km .* another system"):
        place(control, "local")


@pytest.mark.parametrize("count", [1, 2, 6])
def test_a_navigation_fix_tens_of_metres_out_accuses_nothing(count):
    control = control_of(TRUTH, "sk42-gk", count=count)
    for offset in np.random.default_rng(count).normal(size=(8, 3)):
        placed = place(control, "sk42-gk", TRUTH + 55 * offset / np.linalg.norm(offset))
        assert placed.survey["findings"].empty


def test_rough_positions_draw_a_warning_unless_the_survey_owns_to_them():
    control, rough = control_of(TRUTH, "local"), TRUTH + np.array([300, -400, 0])
    assert place(control, "local", rough).survey["findings"]["code"].tolist() == [
        "far_from_preliminary"
    ]
    assert place(control, "local", rough, tolerance=600).survey["findings"].empty


@pytest.mark.parametrize("slip", [0.3, 10, 1000, 100_000])
def test_one_mistyped_point_is_left_for_the_adjustment_to_name(slip):
    control = control_of(TRUTH, "local", heights="ellipsoidal_height")
    control["north"][2] += slip
    misses = np.linalg.norm(place(control, "local").xyz - TRUTH[:6], axis=1)
    assert misses[2] == pytest.approx(slip, rel=0.01) and np.delete(misses, 2).max() < 1e-6


def test_a_key_is_recovered_despite_a_blunder_and_swapped_axes_are_still_named():
    recover = {"systems": {"local": {"key": "recover"}}}
    control = control_of(TRUTH, "local", count=7)
    control["east"][4] += 100
    placed = place(control, "local", TRUTH, **recover)
    key = placed.survey.settings.systems["local"]
    assert key.central_meridian == pytest.approx(KEY["central_meridian"], abs=1e-6)
    assert key.false_northing == pytest.approx(KEY["false_northing"], abs=0.01)
    assert placed.survey.summary["recovered_key"]["points"] == 6
    with pytest.raises(SurveyError, match="swapped"):
        place(swapped(control_of(TRUTH, "local")), "local", **recover)
    with pytest.raises(SurveyError, match="two control points"):
        place(control_of(TRUTH, "local", count=1), "local", **recover)


def test_plane_control_needs_its_system_unless_there_is_only_one():
    assert len(place(control_of(TRUTH, "local"), None).xyz) == 6
    with pytest.raises(SurveyError, match="not stated"):
        place(control_of(TRUTH, "local"), None, systems={"other": KEY})


def test_a_plane_network_takes_its_control_as_it_is():
    grid = np.array([[0.0, 0, 5], [100, 20, 6], [30, 90, 7]])
    control = {"station": ["P0", "P1", "P2"], "north": grid[:, 0] + 5, "east": grid[:, 1].copy()}
    survey = replace(survey_of(grid, control, None), geometry="local")
    assert place_control(survey, grid).xyz.tolist() == (grid + np.array([5, 0, 0])).tolist()
    with pytest.raises(SurveyError, match="swapped"):
        place_control(replace(survey_of(grid, swapped(control), None), geometry="local"), grid)
