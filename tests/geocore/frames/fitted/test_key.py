import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import KRASOVSKY
from geocore.frames.fitted.key import fit_key
from geocore.frames.projection import Key
from geocore.problems.surface import inverse_on_ellipsoid, inverse_on_grid
from tests.worked_examples import check, load


def local(latlon, meridian, scale=1.0):
    grid = pyproj.Proj(proj="tmerc", ellps="krass", lon_0=meridian, k=scale, x_0=1.25e6, y_0=-5.6e6)
    return np.column_stack(grid(latlon[:, 1], latlon[:, 0])[::-1])


def test_key_from_the_two_points_of_the_book():
    example = load("glushkov2002_local_key")
    given = example["input"]
    known, points = np.array(given["known_points_m"]), np.array(given["local_points_m"])
    state = Key(
        KRASOVSKY,
        given["known_central_meridian_deg"],
        given["known_false_northing_m"],
        given["known_false_easting_m"],
    )
    latlon = state.inverse(known)
    found = fit_key(*latlon.T, points, KRASOVSKY)
    geodesic = inverse_on_ellipsoid(KRASOVSKY, latlon[:1], latlon[1:])[0][0, 1]
    lengths = [inverse_on_grid(ends[:1], ends[1:])[0][0, 1] for ends in (known, points)]
    middle = state.inverse(known.mean(axis=0, keepdims=True))[0, 0]
    radii = KRASOVSKY.meridian_radius(middle) * KRASOVSKY.prime_vertical_radius(middle)
    check(
        example["expected"],
        central_meridian_dms=found.central_meridian,
        false_northing_m=found.false_northing,
        false_easting_m=found.false_easting,
        geodesic_m=geodesic,
        known_grid_distance_m=lengths[0],
        local_grid_distance_m=lengths[1],
        known_line_scale=lengths[0] / geodesic,
        midpoint_lat_dms=middle,
        mean_radius_m=np.sqrt(radii),
        local_true_mean_easting_m=points[:, 1].mean() - found.false_easting,
    )


@pytest.mark.parametrize("centre", [(55, 37), (66, 179.9), (-33, -70), (0.5, 20), (43, 132)])
@pytest.mark.parametrize("off", [-2.5, 0.02, 1.4])
def test_keys_that_proj_applied_are_recovered_anywhere(centre, off):
    latlon = np.random.default_rng(8).normal(centre, 0.15, (6, 2))
    latlon[:, 1] = (latlon[:, 1] + 180) % 360 - 180
    meridian = (centre[1] + off + 180) % 360 - 180
    found = fit_key(*latlon.T, local(latlon, meridian), KRASOVSKY)
    assert found.central_meridian == pytest.approx(meridian, abs=1e-6)
    assert_allclose(
        [found.false_northing, found.false_easting], [-5.6e6, 1.25e6], atol=0.05, rtol=0
    )


def test_scale_and_rotation_are_recovered_too():
    latlon = np.random.default_rng(9).normal((55, 37), 0.2, (8, 2))
    turned = local(latlon, 36.2, 1.00004) @ [1, 1j] * np.exp(1j * np.radians(12))
    points = np.column_stack([turned.real, turned.imag])
    found = fit_key(*latlon.T, points, KRASOVSKY, scale=True, rotation=True)
    assert found.central_meridian == pytest.approx(36.2, abs=1e-5)
    assert found.scale == pytest.approx(1.00004, abs=1e-8)
    assert_allclose(found.turn.forward(found.key.forward(latlon)), points, atol=1e-5, rtol=0)


def test_stated_errors_match_simulation_and_a_mistyped_point_is_named():
    rng = np.random.default_rng(10)
    latlon = rng.normal((55, 37), 0.05, (10, 2))
    points = local(latlon, 35.5)
    fits = [fit_key(*latlon.T, rng.normal(points, 0.02), KRASOVSKY) for _ in range(100)]
    for element in ("central_meridian", "false_northing", "false_easting"):
        stated = np.mean([fit.sigmas[element] for fit in fits])
        assert np.std([getattr(fit, element) for fit in fits]) == pytest.approx(stated, rel=0.2)
    points[4, 1] += 1
    suspect = fit_key(*latlon.T, rng.normal(points, 0.02), KRASOVSKY).quality.suspect
    assert np.flatnonzero(suspect).tolist() == [4]


def test_one_point_or_a_turned_grid_has_no_key():
    latlon = np.array([[55, 37], [55.1, 37.1], [55, 37.2]])
    with pytest.raises(GeodesyError, match="needs 2 common points"):
        fit_key(*latlon[:1].T, local(latlon[:1], 36), KRASOVSKY)
    with pytest.raises(GeodesyError, match="no Gauss-Krüger key"):
        fit_key(*latlon.T, local(latlon, 36)[:, ::-1] * [1, -1], KRASOVSKY)
    with pytest.raises(GeodesyError, match="over 20°"):
        fit_key(*latlon.T, local(latlon, 36), KRASOVSKY, central_meridian=136)
    with pytest.raises(GeodesyError, match="too far apart"):
        fit_key(latlon[:, 0], np.array([37, 37.1, 137.2]), local(latlon, 36), KRASOVSKY)
