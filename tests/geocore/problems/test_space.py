import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

from geocore.arrays import propagate
from geocore.frames.ellipsoid import KRASOVSKY, WGS84
from geocore.problems.coordinates import (
    closed_form_geodetic,
    coordinate_differences,
    geodetic_jacobian,
)
from geocore.problems.space import direct_in_space, inverse_in_space, metres_per_unit, topocentric
from tests.geocore.problems.numerical import anywhere, derivatives
from tests.worked_examples import check, ellipsoid, load


@pytest.fixture
def pairs():
    rng = np.random.default_rng(1)
    start = WGS84.to_geocentric(anywhere(rng, 50))
    return np.hstack([start, start + rng.normal(0, 20_000, start.shape)])


@pytest.mark.parametrize("problem", [topocentric, inverse_in_space, coordinate_differences])
def test_jacobians_by_both_points_match_differences(problem, pairs):
    numerical = derivatives(lambda both: problem(WGS84, both[:, :3], both[:, 3:])[0], pairs, 0.5)
    analytic = problem(WGS84, pairs[:, :3], pairs[:, 3:])[1]
    size = np.abs(numerical).max(axis=2, keepdims=True)
    assert_allclose(analytic / size, numerical / size, atol=1e-7)


def test_direct_problem_undoes_the_inverse_and_has_the_right_jacobian(pairs):
    line, _ = inverse_in_space(WGS84, pairs[:, :3], pairs[:, 3:])
    end, jacobian = direct_in_space(WGS84, pairs[:, :3], line)
    assert_allclose(end, pairs[:, 3:], atol=1e-7, rtol=0)
    numerical = derivatives(
        lambda given: direct_in_space(WGS84, given[:, :3], given[:, 3:])[0],
        np.hstack([pairs[:, :3], line]),
        [1, 1, 1, 0.01, 0.01, 1],
    )
    assert_allclose(jacobian, numerical, rtol=1e-6, atol=1e-7)


def test_topocentric_coordinates_agree_with_proj(pairs):
    for x, y, z, *end in pairs[:5]:
        step = f"+proj=topocentric +ellps=WGS84 +X_0={x} +Y_0={y} +Z_0={z}"
        east, north, up = pyproj.Transformer.from_pipeline(step).transform(*end)
        local, _ = topocentric(WGS84, np.array([x, y, z]), np.array(end))
        assert_allclose(local, [north, east, up], atol=1e-5)


def test_longitude_difference_is_short_across_the_date_line():
    start, end = KRASOVSKY.to_geocentric([[66, 179.9, 0], [66, -179.9, 0]])
    assert coordinate_differences(KRASOVSKY, start, end)[0][1] == pytest.approx(0.2)


def test_treho_coto_topocentric_covariance():
    example = load("trehocoto2006_topocentric_jacobian")
    given = example["input"]
    points = np.array([given["point1_xyz_m"], given["point2_xyz_m"]])
    local, jacobian = topocentric(ellipsoid(given["ellipsoid"]), *points)
    covariance = np.diag(given["sigma_point1_m"] + given["sigma_point2_m"]) ** 2
    check(
        example["expected"],
        north_east_up_m=local,
        sigma_north_east_up_m=np.sqrt(np.diag(propagate(jacobian, covariance))),
        d_point1=jacobian[:, :3],
        d_point2=jacobian[:, 3:],
    )


def test_ogorodova_topocentric_coordinates_and_exact_differences():
    example = load("ogorodova2017_topocentric")
    given = example["input"]
    figure = ellipsoid(given["ellipsoid"])
    start = np.array(given["base_xyz_m"])
    end = start + given["baseline_m"]
    base, rover = figure.to_geodetic([start, end])
    exact = coordinate_differences(figure, start, end)[0] * [3600, 3600, 1]
    local, _ = topocentric(figure, start, end)
    linear = local / metres_per_unit(figure, base) * [3600, 3600, 1]
    azimuth, zenith, distance = inverse_in_space(figure, start, end)[0]
    pz90 = closed_form_geodetic(
        ellipsoid(given["pz90_ellipsoid"]), np.add(given["pz90_base_xyz_m"], given["baseline_m"])
    )
    points = {"base": base, "rover": rover, "pz90_rover": pz90}
    check(
        example["expected"],
        **{
            f"{name}_{key}": value
            for name, point in points.items()
            for key, value in zip(("lat_dms", "lon_dms", "h_m"), point, strict=True)
        },
        **{
            prefix + key: value
            for prefix, values in (("", exact), ("linear_", linear))
            for key, value in zip(("dlat_arcsec", "dlon_arcsec", "dh_m"), values, strict=True)
        },
        north_east_up_m=local,
        north_east_up_in_rover_horizon_m=-topocentric(figure, end, start)[0],
        slope_distance_m=distance,
        zenith_dms=zenith,
        azimuth_dms=azimuth,
    )


def test_balandin_closed_form_and_its_worst_errors():
    example = load("balandin2013_closed_form")
    figure = ellipsoid(example["input"]["ellipsoid"])

    def errors(geodetic):
        return closed_form_geodetic(figure, figure.to_geocentric(geodetic)) - geodetic

    for case in example["case"]:
        latitude, _, height = errors(np.array([case["lat_deg"], case["lon_deg"], case["h_m"]]))
        check(
            case["expected"],
            formula_h_m=case["h_m"] + height,
            formula_lat_error_arcsec=latitude * 3600,
        )
    grid = np.meshgrid(np.linspace(-90, 90, 1801), 30, example["input"]["sweep_heights_m"])
    worst = np.abs(errors(np.stack(grid, axis=-1)[0])).max(axis=0)
    check(example["expected"], max_h_error_m=worst[:, 2], max_lat_error_arcsec=worst[:, 0] * 3600)


@pytest.mark.parametrize("case", load("balandin2013_xyz_blh")["case"])
def test_balandin_coordinates_and_their_errors(case):
    figure = ellipsoid(load("balandin2013_xyz_blh")["input"]["ellipsoid"])
    geodetic = np.array([case["lat_deg"], case["lon_deg"], case["h_m"]])
    covariance = propagate(
        geodetic_jacobian(figure, geodetic), np.eye(3) * case["sigma_xyz_m"] ** 2
    )
    check(
        case["expected"],
        xyz_m=figure.to_geocentric(geodetic),
        sigma_h_m=np.sqrt(covariance[2, 2]),
        sigma_lat_arcsec=np.sqrt(covariance[0, 0]) * 3600,
    )
    back = figure.to_geodetic(case["expected"]["xyz_m"]["value"])
    assert (np.abs(back - geodetic) * [3600, 3600, 1] < [1e-6, 1e-5, 1e-5]).all()
