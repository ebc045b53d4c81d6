from itertools import permutations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import LinearNDInterpolator
from scipy.optimize import least_squares

from geocore.errors import GeodesyError
from geocore.frames.fitted.plane import fit_plane
from geocore.frames.fitted.triangles import Triangles
from geocore.problems.surface import inverse_on_grid
from tests.geocore.problems.numerical import derivatives
from tests.worked_examples import check, load

BOOK = load("glushkov2002_triangle_transformation")


def old_catalogue(true, control):
    """The lower-class points as error-free directions give them on faulty control."""
    pairs = np.array(list(permutations(range(19), 2)))
    bearing, length = inverse_on_grid(*true[pairs.T])[0].T
    sides = (length < 8700) | ((length < 15_100) & (pairs < 7).all(axis=1))
    pairs, bearing = pairs[sides], bearing[sides]

    def residuals(unknowns):
        points = np.vstack([control, true[7:] + unknowns[:24].reshape(-1, 2)])
        turn = inverse_on_grid(*points[pairs.T])[0][:, 0] - bearing
        return ((turn + 180) % 360 - 180) * 3600 - unknowns[24:][pairs[:, 0]]

    fit = least_squares(residuals, np.zeros(43), lambda at: derivatives(residuals, at, 0.01))
    return true[7:] + fit.x[:24].reshape(-1, 2)


@pytest.mark.parametrize("case", BOOK["case"], ids=lambda case: case["name"])
def test_lower_class_points_of_the_book(case):
    true = np.array(BOOK["input"]["sk95_points_1_to_19_m"])
    control = true[:7] + np.array(case["control_errors_cm"]) / 100
    old = old_catalogue(true, control)
    mesh = Triangles(control, true[:7], 5)
    carried = mesh.forward(old)
    first = fit_plane(control[[0, 1, 3]], true[[0, 1, 3]], two_scales=True).transformation
    fitted = (control[mesh.corners] - mesh.centres[:, None]) @ mesh.matrices.transpose(0, 2, 1)
    check(
        case["expected"],
        sk42_points_8_to_19_m=old,
        transformed_points_8_to_19_m=carried,
        rms_error_xy_m=np.sqrt(((carried - true[7:]) ** 2).mean(axis=0)),
        triangle_1_2_4_scales_ppm=(first.scales - 1) * 1e6,
        triangle_1_2_4_rotation_arcsec=first.rotation * 3600,
        triangle_1_2_4_shift_m=first.shift,
        max_vertex_residual_m=np.abs(fitted + mesh.images[:, None] - true[mesh.corners]).max(),
    )


@pytest.fixture
def warped():
    rng = np.random.default_rng(11)
    source = rng.uniform(0, 50_000, (60, 2))
    target = source @ [[0.8, 0.6], [-0.6, 0.8]] + 0.2 * np.sin(source[:, ::-1] / 30_000)
    return source, target + rng.normal(0, 0.01, source.shape), rng.uniform(-9e3, 59e3, (400, 2))


def test_affine_triangles_interpolate_invert_and_stay_tame_outside(warped):
    source, target, points = warped
    mesh = Triangles(source, target)
    carried, known = mesh.forward(points), LinearNDInterpolator(source, target)(points)
    within = np.isfinite(known[:, 0])
    assert_allclose(carried[within], known[within], atol=1e-8, rtol=0)
    assert np.abs(carried - mesh.trend.forward(points)).max() < 0.2
    assert_allclose(mesh.inverse(carried), points, atol=1e-6, rtol=0)
    assert_allclose(mesh.jacobian(points), derivatives(mesh.forward, points, 0.01), atol=1e-8)


def test_left_out_error_equals_a_mesh_without_the_point_and_names_a_blunder(warped):
    source, target, _ = warped
    assert not Triangles(source, target).quality().suspect.any()
    point = np.hypot(*(source - 25_000).T).argmin()
    target[point] += 0.5
    quality = Triangles(source, target).quality()
    others = Triangles(np.delete(source, point, 0), np.delete(target, point, 0))
    assert_allclose(quality.left_out[point], others.forward(source[[point]])[0] - target[point])
    assert np.flatnonzero(quality.suspect).tolist() == [point]


@pytest.mark.parametrize(
    ("points", "cause"),
    [([[0, 0], [1, 1], [2, 2]], "one line"), ([[0, 0], [1, 0], [0, 1], [0, 1]], "coincide")],
)
def test_points_that_make_no_mesh_are_refused(points, cause):
    with pytest.raises(GeodesyError, match=cause):
        Triangles(np.array(points, float), np.array(points, float))
