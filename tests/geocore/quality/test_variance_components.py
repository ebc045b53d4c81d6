from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from geocore.adjustment.linear.equations import Equations
from geocore.adjustment.linear.solution import solve
from geocore.quality.variance_components import estimate_additive, estimate_factors
from tests import worked_examples
from tests.geocore.adjustment.linear.dense import (
    baselines,
    dense_solution,
    holding,
    noise,
    triangulation,
)

ARCSECONDS = 180 * 3600 / np.pi


def plane_equations(given, xy):
    """Directions in arcseconds and distances in centimetres; node 6 + i orients station i."""

    def lines(rows):
        ends = np.array([[row["at"], row["to"]] for row in rows]) - 1
        north, east = (xy[ends[:, 1]] - xy[ends[:, 0]]).T
        return ends, north, east, np.hypot(north, east), np.zeros(len(rows))

    ends, north, east, length, zero = lines(given["directions"])
    turn = np.radians([row["deg"] for row in given["directions"]]) - np.arctan2(east, north)
    turn -= turn[np.searchsorted(ends[:, 0], ends[:, 0])]
    across = ARCSECONDS * np.column_stack([-east, north, zero]) / length[:, None] ** 2
    design = np.stack([-across, across, np.column_stack([zero - 1, zero, zero])], axis=1)
    misclosure = ARCSECONDS * np.angle(np.exp(1j * turn))[:, None]
    directions = Equations(np.column_stack([ends, 6 + ends[:, 0]]), design[:, None], misclosure, 1)
    ends, north, east, length, zero = lines(given["distances"])
    along = 100 * np.column_stack([north, east, zero]) / length[:, None]
    misclosure = 100 * ([row["m"] for row in given["distances"]] - length)[:, None]
    return [directions, Equations(ends, np.stack([-along, along], axis=1)[:, None], misclosure, 1)]


def test_maximum_likelihood_reproduces_the_books_network():
    example = worked_examples.load("glushkov2002_variance_components")
    given, points = example["input"], np.array(example["input"]["free_point_ids"]) - 1
    xy, free = np.zeros((6, 2)), np.zeros((12, 3), dtype=bool)
    xy[points], xy[3] = given["approx_xy_m"], given["fixed_points"][1]["xy_m"]
    free[points, :2] = free[6:, 0] = True
    for _ in range(4):
        directions, distances = plane_equations(given, xy)
        alone = solve([directions, replace(distances, used=False)], free)
        xy += alone.corrections[:6, :2]
    found = estimate_factors(solve([directions, distances], free), [0, 1], "maximum-likelihood")
    final = found.solution
    assert found.converged
    worked_examples.check(
        example["expected"],
        directions_only={
            "vv_dir_arcsec2": alone.chi_squared,
            "vv_dist_cm2": np.sum(alone.residuals[1] ** 2),
            "sigma_dir_arcsec": np.sqrt(alone.variance_factor),
        },
        maximum_likelihood={
            "vv_dir_arcsec2": np.sum(final.residuals[0] ** 2),
            "vv_dist_cm2": np.sum(final.residuals[1] ** 2),
            "variance_dir_arcsec2": found.values[0],
            "variance_dist_cm2": found.values[1],
            "distance_weight": found.values[0] / found.values[1],
            "sigma_dir_arcsec": np.sqrt(found.values[0] * final.variance_factor),
            "sigma_dist_cm": np.sqrt(found.values[1] * final.variance_factor),
            "point_trace_cm2": 1e4 * np.trace(final.covariance(points), axis1=1, axis2=2),
            "xy_m": xy[points] + final.corrections[points, :2],
        },
    )


def planted(seed, count, factors, added=0.0):
    rng = np.random.default_rng(seed)
    plain = baselines(rng, triangulation(rng, count)[1])
    labels = rng.integers(0, len(factors), len(plain.nodes))
    true = np.array(factors)[labels, None, None] * plain.covariance + added * np.eye(3)
    return solve([replace(plain, misclosure=noise(rng, true))], holding(count, 0)), labels


def test_the_estimate_solves_helmerts_own_equations():
    start, labels = planted(1, 30, [1, 9, 40])
    found = estimate_factors(start, [labels])
    dense = dense_solution(found.solution.equations, holding(30, 0))
    kernel = dense.weight @ dense.residual_covariance @ dense.weight
    score = dense.weight @ dense.residuals
    covariance = start.equations[0].covariance
    shapes = [block_diag(*(covariance * (labels == k)[:, None, None])) for k in range(3)]
    helmert = [[np.trace(kernel @ a @ kernel @ b) for a in shapes] for b in shapes]
    squares = [score @ shape @ score for shape in shapes]
    assert_allclose(found.values, np.linalg.solve(helmert, squares), rtol=1e-4)
    assert_allclose(found.sigmas, np.sqrt(2 * np.diag(np.linalg.inv(helmert))), rtol=0.25)
    assert found.solution.variance_factor == pytest.approx(1, abs=1e-4)
    assert found.redundancy.sum() == pytest.approx(start.degrees_of_freedom)


@pytest.mark.parametrize("factors", [[0.5, 4, 25], [1e4, 3e4], np.linspace(1, 9, 30)])
def test_planted_factors_are_recovered(factors):
    start, labels = planted(2, 700, factors)
    found = estimate_factors(start, [labels])
    assert found.converged
    assert found.estimable.all()
    assert (np.abs(found.values - factors) < 3.5 * found.sigmas).all()


def test_maximum_likelihood_is_low_by_the_share_of_unknowns():
    start, _ = planted(3, 50, [4])
    biased = estimate_factors(start, [0], "maximum-likelihood")
    assert biased.values[0] == pytest.approx(start.chi_squared / start.residuals[0].size)
    assert estimate_factors(start, [0]).values[0] == pytest.approx(start.variance_factor)


@pytest.mark.parametrize("sigma", [0.002, 0.05])
def test_a_planted_additive_variance_is_recovered(sigma):
    start, _ = planted(4, 500, [1], added=sigma**2)
    found = estimate_additive(start, [0])
    assert found.converged
    assert abs(found.values[0] - sigma**2) < 3 * found.sigmas[0] < 0.3 * sigma**2
    own = start.equations[0].covariance
    assert_allclose(found.solution.equations[0].covariance, own + found.values[0] * np.eye(3))


@pytest.mark.parametrize("method", ["helmert", "maximum-likelihood"])
def test_nothing_is_added_to_covariances_that_are_already_too_large(method):
    start, _ = planted(5, 40, [0.3])
    found = estimate_additive(start, [0], method)
    assert (found.converged, found.estimable[0], found.values[0]) == (True, False, 0)
    assert found.solution.chi_squared == pytest.approx(start.chi_squared)


def test_groups_without_redundancy_or_a_label_keep_their_covariances():
    rng = np.random.default_rng(6)
    sides = triangulation(rng, 20)[1]
    equations = [baselines(rng, sides), baselines(rng, [[3, 20]]), baselines(rng, sides[:5])]
    found = estimate_factors(solve(equations, holding(21, 0)), [0, 1, -1])
    assert found.estimable.tolist() == [True, False]
    for group in 1, 2:
        assert_allclose(found.solution.equations[group].covariance, equations[group].covariance)


def test_maximum_likelihood_gives_up_a_group_that_it_could_fit_exactly():
    rng = np.random.default_rng(7)
    sides = triangulation(rng, 20)[1]
    network = baselines(rng, sides)
    fitted = solve([network], holding(20, 0)).corrections
    close = fitted[sides[4, 1]] - fitted[sides[4, 0]] + 1e-7
    lone = replace(baselines(rng, sides[4:5]), misclosure=[close])
    found = estimate_factors(solve([network, lone], holding(20, 0)), [0, 1], "maximum-likelihood")
    assert found.converged
    assert found.estimable.tolist() == [True, False]
    assert found.values[1] == 1
