import numpy as np
import pyproj
import pytest
from numpy.testing import assert_allclose

from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import KRASOVSKY
from geocore.frames.fitted.helmert import fit_helmert

TRUE = np.array([23.57, -140.95, -79.8, 0.2, -0.35, -0.79, -0.22])
PROJ = pyproj.Transformer.from_pipeline(
    "+proj=helmert +x={} +y={} +z={} +rx={} +ry={} +rz={} +s={} ".format(*TRUE)
    + "+convention=coordinate_frame"
)


def common(rng, count, degrees=5.0):
    places = rng.uniform([55, 37, 0], [55 + degrees, 37 + degrees, 400], (count, 3))
    source = KRASOVSKY.to_geocentric(places)
    return source, np.column_stack(PROJ.transform(*source.T))


def parameters(fit):
    return np.array([*fit.translation, *fit.rotation, fit.scale])


def test_parameters_that_proj_applied_are_recovered():
    source, target = common(np.random.default_rng(0), 6)
    fit = fit_helmert(source, target)
    assert_allclose(parameters(fit), TRUE, atol=1e-6)
    assert_allclose(fit.apply(source), target, atol=1e-7, rtol=0)
    assert not fit.quality.suspect.any()


def test_errors_of_parameters_and_of_new_points_match_simulation():
    rng = np.random.default_rng(1)
    source, target = common(rng, 12)
    sigmas = rng.uniform(0.005, 0.05, (2, 11, 3))
    covariances = sigmas[..., None] ** 2 * np.eye(3)
    fits = [
        fit_helmert(*(np.array([source[1:], target[1:]]) + rng.normal(0, sigmas)), *covariances)
        for _ in range(300)
    ]
    stated = np.sqrt(np.mean([np.diag(fit.covariance) for fit in fits], axis=0))
    assert_allclose(np.std([parameters(fit) for fit in fits], axis=0), stated, rtol=0.13)
    stated = np.sqrt(np.mean([np.diag(fit.error_at(source[:1])[0]) for fit in fits], axis=0))
    assert_allclose(np.std([fit.apply(source[0]) for fit in fits], axis=0), stated, rtol=0.13)
    assert np.mean([fit.quality.sigma0**2 for fit in fits]) == pytest.approx(1, abs=0.05)
    assert np.mean([fit.quality.suspect.any() for fit in fits]) <= 0.02


def test_leave_one_out_equals_refitting_without_the_point():
    rng = np.random.default_rng(2)
    source, target = common(rng, 7)
    target += rng.normal(0, 0.03, target.shape)
    roots = rng.normal(0, 0.02, (7, 3, 3))
    covariance = roots @ roots.transpose(0, 2, 1)
    left_out = fit_helmert(source, target, covariance).quality.left_out
    for point in range(7):
        others = fit_helmert(*(np.delete(each, point, 0) for each in (source, target, covariance)))
        assert_allclose(left_out[point], others.apply(source[point]) - target[point], atol=1e-6)


def test_equal_blunders_do_not_hide_each_other():
    rng = np.random.default_rng(3)
    source, target = common(rng, 20)
    target += rng.normal(0, 0.01, target.shape)
    target[[2, 9, 15], [0, 1, 2]] += 0.3
    assert np.flatnonzero(fit_helmert(source, target).quality.suspect).tolist() == [2, 9, 15]


@pytest.mark.parametrize(("degrees", "held"), [(0.2, 3), (20, 1)])
def test_without_heights_the_plan_is_right_however_wrong_they_are(degrees, held):
    rng = np.random.default_rng(4)
    source, target = common(rng, 30, degrees)
    axes = KRASOVSKY.horizon_at(target)
    given = target + axes[:, 2] * rng.normal(0, 30, (30, 1)) + rng.normal(0, 0.005, (30, 3))
    used = np.tile([True, True, False], (20, 1))
    start = TRUE + np.array([3, -2, 1, 0.3, 0.2, -0.4, 0.5])
    fit = fit_helmert(source[:20], given[:20], axes=axes[:20], used=used, start=start)
    miss = np.einsum("nij,nj->ni", axes, fit.apply(source) - target)
    assert np.abs(miss[:, :2]).max() < 0.01
    assert np.abs(miss[:, 2]).max() < 20
    assert len(fit.held) == held
    assert np.isnan(fit.quality.residuals[:, 2]).all()


def test_a_rigid_fit_keeps_lengths():
    fit = fit_helmert(*common(np.random.default_rng(5), 5), scale=False)
    assert (fit.scale, fit.held) == (0, ("scale",))


@pytest.mark.parametrize(
    ("count", "cause"), [(0, "no common"), (2, "cannot fix 7"), (4, "one line")]
)
def test_too_little_geometry_is_refused(count, cause):
    line = np.array([2.8e6, 2.2e6, 5.2e6]) + np.outer(range(count), [100, 50, -80])
    with pytest.raises(GeodesyError, match=cause):
        fit_helmert(line, line + 1)
