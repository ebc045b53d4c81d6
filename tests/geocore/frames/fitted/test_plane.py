import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import curve_fit

from geocore.frames.fitted.hull import geodetic_hull, hull_corners, outside, outside_geodetic
from geocore.frames.fitted.plane import fit_plane
from tests.worked_examples import check, load


def test_similarity_from_two_points():
    example = load("glushkov2002_two_point_similarity")
    fit = fit_plane(
        *(np.array(example["input"][f"{side}_points_m"]) for side in ("source", "target"))
    )
    matrix = fit.transformation.matrix
    check(
        example["expected"],
        m_ppm=(matrix[0, 0] - 1) * 1e6,
        theta_microrad=matrix[1, 0] * 1e6,
        shift_m=fit.transformation.forward(np.zeros(2)),
    )
    assert (fit.quality.sigma0, fit.quality.accuracy) == (None, None)


@pytest.mark.parametrize("angle", [0.001, 37, -150])
def test_five_parameters_at_any_angle_agree_with_a_general_optimiser(angle):
    rng = np.random.default_rng(6)
    source = rng.uniform(0, 5000, (9, 2)) + np.array([6.1e6, 7.4e6])
    centre = source.mean(axis=0)

    def model(_, north, east, rotation, along_north, along_east):
        turned = (
            (source - centre) @ [along_north, 1j * along_east] * np.exp(1j * np.radians(rotation))
        )
        return np.column_stack([turned.real + north, turned.imag + east]).ravel()

    true = [40, -70, angle, 1.0002, 0.9997]
    target = model(None, *true) + rng.normal(0, 0.02, 18)
    values, covariance = curve_fit(model, np.arange(18), target, true)
    fit = fit_plane(source, target.reshape(-1, 2), two_scales=True)
    found = fit.transformation
    sigmas = np.sqrt(np.diag(covariance))
    difference = np.array([*(found.shift + centre), found.rotation, *found.scales]) - values
    assert_allclose(difference / sigmas, 0, atol=1e-3)
    assert_allclose(np.sqrt(np.diag(fit.covariance)), sigmas, rtol=1e-2)
    assert_allclose(found.inverse(found.forward(source)), source, atol=1e-8, rtol=0)


def test_a_point_with_a_large_sigma_hardly_pulls_the_fit():
    source = np.array([[0, 0], [100, 0], [100, 100], [0, 100.0]])
    target = source + np.array([[0, 0], [0, 0], [0, 0], [0.5, 0]])
    covariance = np.eye(2) * np.array([1e-6, 1e-6, 1e-6, 1])[:, None, None]
    assert_allclose(fit_plane(source, target, covariance).quality.residuals[:3], 0, atol=1e-5)


def test_hull_of_a_line_and_across_the_date_line():
    line = np.outer([0, 1, 3.0], [100, 100])
    points = np.array([[150, 150], [150, 190], [400, 400.0]])
    assert outside(line[hull_corners(line)], points).tolist() == [False, True, True]
    hull = geodetic_hull(np.array([64, 64, 67, 67.0]), np.array([178, -178, -178, 178.0]))
    beyond = outside_geodetic(hull, [65, 67, 65, 68, -65], [180, 178, 176, 180, 0])
    assert beyond.tolist() == [False, False, True, True, True]
