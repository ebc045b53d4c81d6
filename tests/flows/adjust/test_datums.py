import numpy as np
import pytest
from scipy.spatial.distance import pdist
from scipy.spatial.transform import Rotation

from flows.adjust import adjust
from geocore.arrays import pack_covariance
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE
from tests.flows.adjust.simulation import Gnss, dense, found, points, xyz

CONTROL = [0, 4, 12, 20, 24]
GEODETIC = ["latitude", "longitude", "ellipsoidal_height"]


def a_priori(result, table, columns):
    return result[table][columns].to_numpy() / result.summary["sigma0"] ** 2


def assert_covariances(result, network, expected):
    expected, every = expected.reshape(25, 3, 25, 3), np.arange(25)
    own = pack_covariance(expected[every, :, every])
    cross = expected[network.ends[:, 0], :, network.ends[:, 1]].reshape(-1, 9)
    np.testing.assert_allclose(a_priori(result, "positions", COVARIANCE), own, atol=1e-10)
    np.testing.assert_allclose(
        a_priori(result, "line_covariances", CROSS_COVARIANCE), cross, atol=1e-10
    )
    first, second = np.triu_indices(25, 1)
    pairs = a_priori(result, "pair_covariances", CROSS_COVARIANCE)
    np.testing.assert_allclose(pairs, expected[first, :, second].reshape(-1, 9), atol=1e-10)


def geodetic_control(network, rows, height="ellipsoidal_height"):
    geodetic = WGS84.to_geodetic(network.truth[rows])
    return points(rows, geodetic, [*GEODETIC[:2], height], "control.csv")


def test_a_minimal_adjustment_says_that_it_is_tied_to_nothing():
    network = Gnss(1)
    result = adjust(network.survey(origin="P7"))
    assert np.array_equal(xyz(result)[7], network.preliminary[7])
    assert list(result["positions"].query("role == 'origin'")["station"]) == ["P7"]
    assert result.summary["adjustment"]["tie"] == "none"
    [warning] = found(result, "no_tie").itertuples()
    assert (warning.severity, warning.from_station) == ("warning", "P7")


def test_control_that_a_minimal_adjustment_ignores_is_no_tie():
    network = Gnss(1)
    result = adjust(network.survey(control=network.control(CONTROL), datum="minimal"))
    assert len(found(result, "no_tie")) == 1
    assert "control" not in set(result["positions"]["role"])


def test_inner_constraints_give_the_pseudoinverse():
    network = Gnss(2)
    result = adjust(network.survey(datum="inner"))
    positions, covariance, chi_squared = dense(network, [])
    positions += (network.preliminary - positions).mean(axis=0)
    assert np.abs(xyz(result) - positions).max() < 1e-7
    assert result.summary["chi_squared"] == pytest.approx(chi_squared, rel=1e-6)
    assert_covariances(result, network, covariance)


def test_inner_constraints_rest_on_the_datum_points_of_the_files():
    network = Gnss(2)
    network.stations["datum_point"] = ["neu" if row in CONTROL else None for row in range(25)]
    result = adjust(network.survey())
    assert result.summary["adjustment"]["datum"] == "inner"
    assert np.abs((xyz(result) - network.preliminary)[CONTROL].sum(axis=0)).max() < 1e-7


def test_components_held_in_the_files_stay_and_the_others_move():
    network = Gnss(3)
    held = {0: "neu", 4: "u", 12: "ne", 20: "z", 24: "xyz"}
    network.stations["held"] = [held.get(row) for row in range(25)]
    axes = WGS84.horizon_at(network.truth)
    network.preliminary = network.truth.copy()
    network.preliminary[[4, 12, 20]] += [2 * axes[4, 0], 3 * axes[12, 2], [1.0, -1.0, 0.0]]
    result = adjust(network.survey())

    now, before = WGS84.to_geodetic(xyz(result)), WGS84.to_geodetic(network.preliminary)
    assert now[4, 2] == pytest.approx(before[4, 2], abs=1e-8)
    assert now[12, :2] == pytest.approx(before[12, :2], abs=1e-12)
    assert xyz(result)[20, 2] == network.preliminary[20, 2]
    assert np.abs(xyz(result) - network.truth).max() < 0.012
    assert result.summary["degrees_of_freedom"] == 3 * len(network.ends) - 75 + 10
    assert result["positions"]["sigma_up"][4] == 0 < result["positions"]["sigma_north"][4]
    assert result.summary["adjustment"]["tie"] == "files"


def test_weighted_control_equals_the_dense_solution():
    network = Gnss(4)
    moved = network.rng.normal(size=(5, 3)) * [0.01, 0.01, 0.03]
    control = network.control(CONTROL, moved)
    result = adjust(
        network.survey(
            control=control, datum="weighted", control_sigma=0.01, control_sigma_height=0.03
        )
    )

    free, covariance, _ = dense(network, [])
    normal, pull = np.linalg.pinv(covariance, 1e-12), np.zeros((25, 3))
    for row, axes, shift in zip(
        CONTROL, WGS84.horizon_at(network.truth[CONTROL]), moved, strict=True
    ):
        weight = axes.T @ np.diag([1e4, 1e4, 0.03**-2]) @ axes
        normal[3 * row : 3 * row + 3, 3 * row : 3 * row + 3] += weight
        pull[row] = weight @ (network.truth[row] + shift @ axes - free[row])
    expected = free + np.linalg.solve(normal, pull.ravel()).reshape(-1, 3)
    assert np.abs(xyz(result) - expected).max() < 1e-6
    assert_covariances(result, network, np.linalg.inv(normal))
    ties = result["residuals"].query("kind == 'control'")
    assert list(ties["component"][:3]) == ["north", "east", "up"]
    np.testing.assert_allclose(
        ties["residual"][::3], result["control_residuals"]["residual_north"], atol=1e-7
    )


def test_weighted_control_with_no_sigmas_says_what_it_took_and_a_zero_sigma_holds():
    network = Gnss(4)
    control = geodetic_control(network, CONTROL) | {"sigma_height": [0.0, *[0.01] * 4]}
    result = adjust(network.survey("wgs84", control=control, datum="weighted"))
    assert "0.02 m in plan" in found(result, "control_sigma_assumed")["message"].item()
    assert result["positions"]["sigma_up"][0] == 0 < result["positions"]["sigma_north"][0]


def test_a_fitted_network_keeps_its_shape_and_lies_nearest_to_the_control():
    network = Gnss(5)
    control = network.control(CONTROL, network.rng.normal(0, 0.02, (5, 3)))
    result = adjust(network.survey(control=control, datum="fitted"))
    free, covariance, chi_squared = dense(network, [0])

    given = np.column_stack([control[axis] for axis in "xyz"])
    centre = free[CONTROL].mean(axis=0)
    turn = Rotation.align_vectors(given - given.mean(axis=0), free[CONTROL] - centre)[0]
    assert np.abs(xyz(result) - given.mean(axis=0) - turn.apply(free - centre)).max() < 1e-6
    np.testing.assert_allclose(pdist(xyz(result)), pdist(free), atol=1e-7)
    assert result.summary["chi_squared"] == pytest.approx(chi_squared, rel=1e-6)
    turns = np.stack([np.cross(axis, free - centre) for axis in np.eye(3)], axis=-1)
    motions = np.concatenate([np.tile(np.eye(3), (25, 1, 1)), turns], axis=2).reshape(75, 6)
    on_control = np.repeat(np.isin(np.arange(25), CONTROL), 3)[:, None]
    change = np.eye(75) - motions @ np.linalg.pinv(motions * on_control)
    assert_covariances(result, network, change @ covariance @ change.T)


@pytest.mark.parametrize("datum", ["constrained", "weighted", "fitted"])
def test_scale_and_rotation_of_the_measurements_are_recovered(datum):
    network = Gnss(6, sigma=0.001)
    turn = np.array([0.5, -0.35, 0.8])
    network.vectors += 8e-6 * network.vectors + np.cross(np.radians(turn / 3600), network.vectors)
    result = adjust(
        network.survey(control=network.control(CONTROL), datum=datum, estimate_scale_rotation=True)
    )
    assert result.summary["adjustment"]["scale_ppm"] == pytest.approx(8, abs=0.15)
    assert result.summary["adjustment"]["rotation_arcsec"] == pytest.approx(turn, abs=0.04)
    assert np.abs(xyz(result) - network.truth).max() < 0.004


def test_two_control_stations_cannot_give_three_rotations():
    network = Gnss(6)
    with pytest.raises(SurveyError, match="three control stations"):
        adjust(network.survey(control=network.control([0, 24]), estimate_scale_rotation=True))


def test_control_in_plan_only_and_in_height_only():
    network = Gnss(7)
    control = geodetic_control(network, CONTROL)
    control["ellipsoidal_height"][:3] = np.nan
    control["latitude"][3:] = control["longitude"][3:] = np.nan
    result = adjust(network.survey("wgs84", control=control))
    assert np.abs(xyz(result) - network.truth).max() < 0.012
    assert result.summary["degrees_of_freedom"] == 3 * len(network.ends) - 75 + 3 * 2 + 2
    sigmas = result["positions"].loc[CONTROL]
    assert (
        list(sigmas["sigma_up"] > 0) == list(sigmas["sigma_east"] == 0) == [True] * 3 + [False] * 2
    )


def test_control_in_height_only_leaves_the_plan_untied():
    network = Gnss(7)
    control = geodetic_control(network, CONTROL)
    control["latitude"][:] = control["longitude"][:] = np.nan
    result = adjust(network.survey("wgs84", control=control))
    summary = result.summary["adjustment"]
    assert (summary["tie"], summary["height_tie"]) == ("none", "control")
    assert len(found(result, "no_tie")) == 1


def test_heights_that_float_are_reported_and_do_not_reach_the_plan():
    network = Gnss(8, sigma=0.001)
    axes = WGS84.horizon_at(network.truth[0])
    network.preliminary = network.truth + np.array([20.0, -15.0, 30.0]) @ axes
    control = geodetic_control(network, CONTROL, "normal_height")
    control["normal_height"] -= 14 + network.rng.normal(0, 0.5, 5)  # a geoid, badly known
    result = adjust(network.survey("wgs84", control=control, estimate_scale_rotation=True))

    error = np.einsum("nij,nj->ni", WGS84.horizon_at(network.truth), xyz(result) - network.truth)
    assert np.abs(error[:, :2]).max() < 0.003
    assert np.ptp(error[:, 2]) < 0.006
    assert result.summary["adjustment"]["scale_ppm"] == pytest.approx(-30 / 6.38, abs=0.15)
    assert result.summary["adjustment"]["height_tie"] == "none"
    assert len(found(result, "heights_float")) == 1


def test_one_ellipsoidal_height_stops_the_others_floating():
    network = Gnss(8)
    control = geodetic_control(network, CONTROL)
    control["normal_height"] = control["ellipsoidal_height"] - 14
    control["ellipsoidal_height"][1:] = np.nan
    result = adjust(network.survey("wgs84", control=control))
    assert np.abs(xyz(result) - network.truth).max() < 0.015
    assert found(result, "heights_float").empty


@pytest.mark.parametrize("datum", ["constrained", "weighted", "fitted"])
def test_a_datum_on_control_without_control_is_refused(datum):
    with pytest.raises(SurveyError, match=r"datum is missing.*P0, P1"):
        adjust(Gnss(9).survey(datum=datum))


def test_a_single_control_station_is_reported_as_unchecked():
    network = Gnss(9)
    result = adjust(network.survey(control=network.control([3])))
    assert list(found(result, "control_unchecked")["from_station"]) == ["P3"]
