import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import WGS84
from geocore.problems.area import (
    area_sigma,
    crossing_sides,
    ellipsoid_area,
    grid_area,
    inside,
    parcel_on_terrain,
)
from geocore.problems.space import metres_per_unit
from tests.geocore.problems.numerical import derivatives

SQUARE = np.array([[0, 0], [100, 0], [100, 100], [0, 100.0]])


def star(rng, count):
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False) + rng.uniform(0, 6 / count, count)
    return rng.uniform(20, 300, (count, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])


@pytest.mark.parametrize("way", [1, -1])
def test_a_hectare_far_from_the_origin_and_its_textbook_error(way):
    area, gradient = grid_area(SQUARE[::way] + np.array([6_100_000.123, 7_400_000.456]))
    assert area == pytest.approx(10_000, abs=1e-6)
    sigma = 0.1 * 100 * np.sqrt(2)
    assert area_sigma(gradient, np.tile(np.eye(2) * 0.01, (4, 1, 1))) == pytest.approx(sigma)
    # A shift common to all corners changes no area.
    assert area_sigma(gradient, np.kron(np.ones((4, 4)), np.eye(2))) == pytest.approx(0, abs=1e-6)


def test_an_octant_of_the_ellipsoid():
    area, _ = ellipsoid_area(WGS84, np.array([[0, 0], [0, 90], [90, 0.0]]))
    assert area == pytest.approx(510_065_621_724_088 / 8, rel=1e-12)


@pytest.mark.parametrize("way", [1, -1])
def test_gradients_match_differences(way):
    rng = np.random.default_rng(3)
    corners = star(rng, 9)[::way]
    per_degree = metres_per_unit(WGS84, np.array([66.0, 180, 0]))[:2]
    for area, given in (
        (grid_area, corners),
        (lambda plane: ellipsoid_area(WGS84, [66, 180] + plane / per_degree), corners),
        (
            lambda points: parcel_on_terrain(points, np.empty((0, 3))),
            np.column_stack([corners, rng.normal(0, 20, 9)]),
        ),
    ):
        numerical = derivatives(
            lambda flat, area=area: np.array(area(flat.reshape(9, -1))[0]), given.ravel(), 0.01
        )
        assert_allclose(area(given)[1].ravel(), numerical, atol=0.05)


@pytest.mark.parametrize("seed", range(20))
def test_a_concave_parcel_on_an_even_slope_is_larger_by_its_secant(seed):
    rng = np.random.default_rng(seed)
    corners, spots = star(rng, 25), rng.uniform(-300, 300, (60, 2))
    assert crossing_sides(corners) is None
    lifted = [
        np.column_stack([p, p @ [0.45, 0.6]]) for p in (corners, spots[inside(corners, spots)])
    ]
    assert parcel_on_terrain(*lifted)[0] == pytest.approx(grid_area(corners)[0] * 1.25)


def test_a_summit_inside_makes_a_pyramid():
    area, _ = parcel_on_terrain(np.column_stack([SQUARE, np.zeros(4)]), np.array([[50, 50, 37.5]]))
    assert area == pytest.approx(4 * 100 * 62.5 / 2)


def test_corners_out_of_order_or_in_line_are_noticed():
    assert crossing_sides(SQUARE[[0, 1, 3, 2]]) == (1, 3)
    with pytest.raises(GeodesyError, match="one line"):
        parcel_on_terrain(np.outer([0.0, 1, 2], [1, 1, 0]), np.empty((0, 3)))
