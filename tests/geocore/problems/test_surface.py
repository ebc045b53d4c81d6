import numpy as np
import pytest
from geographiclib.geodesic import Geodesic
from numpy.testing import assert_allclose

from geocore.frames.ellipsoid import WGS84
from geocore.frames.helmert import Helmert
from geocore.problems.azimuths import astronomic_azimuth, axis_correction, deflection
from geocore.problems.space import from_polar, inverse_in_space, metres_per_unit, to_polar
from geocore.problems.surface import (
    direct_on_ellipsoid,
    direct_on_grid,
    inverse_on_ellipsoid,
    inverse_on_grid,
)
from tests.geocore.problems.numerical import anywhere, derivatives
from tests.worked_examples import check, degrees, ellipsoid, load


def metres(latlon):
    return metres_per_unit(WGS84, np.column_stack([latlon, np.zeros(len(latlon))]))[:, :2]


@pytest.fixture(params=[200.0, 50_000.0, 8_000_000.0])
def lines(request):
    rng = np.random.default_rng(2)
    line = np.column_stack([rng.uniform(1, 359, 30), np.full(30, request.param)])
    return anywhere(rng, 30)[:, :2], line


def test_geodesics_agree_with_geographiclib_both_ways(lines):
    start, line = lines
    end, _ = direct_on_ellipsoid(WGS84, start, line)
    known = [Geodesic.WGS84.Direct(*point, *row) for point, row in zip(start, line, strict=True)]
    assert_allclose(end, [[each["lat2"], each["lon2"]] for each in known], atol=1e-11, rtol=0)
    back = [(each["azi2"] + 180) % 360 for each in known]
    found, _ = inverse_on_ellipsoid(WGS84, start, end)
    assert_allclose(found, np.column_stack([line, back]), atol=1e-7, rtol=0)


def test_geodesic_jacobians_match_differences(lines):
    start, line = lines
    end, by_line = direct_on_ellipsoid(WGS84, start, line)

    def direct(move):
        moved = direct_on_ellipsoid(WGS84, start + move[:2] / metres(start), line + move[2:])[0]
        return moved * metres(end)

    def inverse(move):
        ends = start + move[:2] / metres(start), end + move[2:] / metres(end)
        return inverse_on_ellipsoid(WGS84, *ends)[0]

    numerical = derivatives(direct, np.zeros(4), [1, 1, 1e-3, 1])
    size = np.abs(numerical).max(axis=1, keepdims=True)
    assert_allclose(by_line / size, numerical / size, atol=1e-4)
    numerical = derivatives(inverse, np.zeros(4), 0.1)
    size = np.abs(numerical).max(axis=2, keepdims=True)
    assert_allclose(inverse_on_ellipsoid(WGS84, start, end)[1] / size, numerical / size, atol=1e-4)


def test_grid_problems_on_a_three_four_five_triangle():
    start, end = np.array([[100.0, 200.0]]), np.array([[70.0, 160.0]])
    line, by_points = inverse_on_grid(start, end)
    assert_allclose(line, [[233.13010235, 50]])
    found, by_line = direct_on_grid(start, line)
    assert_allclose(found, end)
    for problem, given, jacobian in (
        (inverse_on_grid, end, by_points),
        (direct_on_grid, line, by_line),
    ):
        numerical = derivatives(
            lambda both, problem=problem: problem(both[:, :2], both[:, 2:])[0],
            np.hstack([start, given]),
            1e-3,
        )
        assert_allclose(jacobian, numerical, atol=1e-7)


def test_laplace_equation_holds_on_a_steep_sight():
    geodetic, astronomic = np.array([55.0, 37.0, 0]), np.array([55.002, 36.997, 0])
    start = WGS84.to_geocentric(geodetic)
    vector = WGS84.horizon_at(start).T @ from_polar(np.array([70.0, 60.0, 500.0]))
    seen = to_polar(WGS84.horizon_at(WGS84.to_geocentric(astronomic)) @ vector)[0]
    azimuth, zenith, _ = inverse_in_space(WGS84, start, start + vector)[0]
    found = astronomic_azimuth(azimuth, 55.0, deflection(astronomic[:2], geodetic[:2]), zenith)
    assert abs(seen - 70) * 3600 > 2
    assert found * 3600 == pytest.approx(seen * 3600, abs=0.002)


def test_one_line_on_three_ellipsoids():
    example = load("glushkov2002_azimuths_three_ellipsoids")
    given = example["input"]
    world, local = ellipsoid(given["global_ellipsoid"]), ellipsoid(given["local_ellipsoid"])
    ends = np.array(
        [[*degrees([given[f"lat{n}_dms"], given[f"lon{n}_dms"]]), given[f"h{n}_m"]] for n in "12"]
    )
    azimuth, length, _ = inverse_on_ellipsoid(world, ends[:1, :2], ends[1:, :2])[0][0]
    check(example["expected"], azimuth_dms=azimuth, geodesic_m=length)
    for case in example["case"]:
        shift = Helmert(case["translation_m"], case["rotation_arcsec"])
        moved = local.to_geodetic(shift.undo(world.to_geocentric(ends)))
        azimuth, length, _ = inverse_on_ellipsoid(local, moved[:1, :2], moved[1:, :2])[0][0]
        xi_eta = deflection(ends[0, :2], moved[0, :2])
        laplace = astronomic_azimuth(azimuth, moved[0, 0], xi_eta)
        check(
            case["expected"],
            lat1_dms=moved[0, 0],
            lon1_dms=moved[0, 1],
            h1_m=moved[0, 2],
            azimuth_dms=azimuth,
            geodesic_m=length,
            xi_eta_arcsec=xi_eta,
            laplace_azimuth_dms=laplace,
            azimuth_after_axis_correction_dms=laplace
            + axis_correction(moved[0, :2], np.array(case["rotation_arcsec"])),
        )
