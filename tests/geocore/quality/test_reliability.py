from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.adjustment.linear.inner import InnerConstraints
from geocore.adjustment.linear.solution import solve
from geocore.quality.reliability import reliability
from geocore.quality.statistics import chi_squared_limit, global_test, normal_limit
from tests.geocore.adjustment.linear.dense import (
    baselines,
    dense_solution,
    distances,
    flat,
    holding,
    noise,
    sessions,
    triangulation,
)


@pytest.fixture
def mixed():
    rng = np.random.default_rng(1)
    xyz, sides = triangulation(rng, 15)
    members = [rng.permutation(15)[:5] for _ in range(2)]
    return [baselines(rng, sides), sessions(rng, members), distances(rng, xyz, sides[:5])]


def changed(equations, group, **fields):
    return [replace(e, **fields) if at == group else e for at, e in enumerate(equations)]


def test_row_tests_equal_the_dense_formulas(mixed):
    solution, dense = solve(mixed, holding(15, 0)), dense_solution(mixed, holding(15, 0))
    found = [reliability(solution, group) for group in range(3)]
    sigma = np.sqrt(np.diag(dense.weight @ dense.residual_covariance @ dense.weight))
    w = dense.weight @ dense.residuals / sigma
    assert_allclose(flat(r.w for r in found), w)
    assert_allclose(flat(r.tau for r in found), w / np.sqrt(solution.variance_factor))
    assert_allclose(flat(r.detectable_bias for r in found), 4.13215 / sigma, rtol=1e-5)
    standardised = dense.residuals / np.sqrt(np.diag(dense.residual_covariance))
    assert_allclose(flat(r.standardised for r in found), standardised)


@pytest.mark.parametrize(("group", "row", "part"), [(0, 7, 0), (1, 1, 2), (2, 3, 0)])
def test_the_statistic_is_what_leaving_the_observation_out_saves(mixed, group, row, part):
    whole = solve(mixed, holding(15, 0))
    size, used = mixed[group].size, mixed[group].used.copy()
    used[row, part * size : (part + 1) * size] = False
    without = solve(changed(mixed, group, used=used), holding(15, 0))
    before, after = reliability(whole, group), reliability(without, group)
    for found in before, after:
        assert found.statistic[row, part] == pytest.approx(whole.chi_squared - without.chi_squared)
        assert found.rank[row, part] == size
    assert_allclose(after.w[~used], before.w[~used])
    assert np.isnan(after.detectable_bias[~used]).all()


@pytest.mark.parametrize("inner", [False, True])
def test_shift_and_distortion_are_those_of_a_planted_bias(mixed, inner):
    free = holding(15) if inner else holding(15, 0)
    datum = InnerConstraints(np.tile(np.eye(3), (15, 1, 1)), np.ones(15, bool)) if inner else None
    solution = solve(mixed, free, inner=datum)
    found = reliability(solution, 1)
    misclosure = mixed[1].misclosure.copy()
    misclosure[1, 4] += found.detectable_bias[1, 4]
    moved = solve(changed(mixed, 1, misclosure=misclosure), free, inner=datum).corrections
    moved -= solution.corrections
    assert found.shift[1, 4] == pytest.approx(
        np.linalg.norm(moved[mixed[1].nodes[1]], axis=1).max()
    )
    dense = dense_solution(mixed, holding(15, 0))
    change = dense.design @ moved.ravel()
    assert found.distortion[1, 4] == pytest.approx(np.sqrt(change @ dense.weight @ change))


def test_unchecked_directions_are_not_tested():
    rng = np.random.default_rng(2)
    xyz, _ = triangulation(rng, 5)
    plain = baselines(rng, [[0, 1], [1, 2], [2, 0], [2, 3], [2, 4]])
    solution = solve([plain, distances(rng, xyz, np.array([[0, 4]]))], holding(5, 0))
    found = reliability(solution, 0)
    assert found.rank.ravel().tolist() == [3, 3, 3, 0, 1]
    assert found.statistic[4, 0] == pytest.approx(reliability(solution, 1).w[0, 0] ** 2)
    for values in found.w, found.tau, found.standardised, found.shift, found.p_value:
        assert np.isnan(values[3]).all()


def test_ellipses_tests_and_detectable_bias_keep_their_promised_rates():
    rng = np.random.default_rng(3)
    plain = baselines(rng, triangulation(rng, 12)[1])
    first = solve([plain], holding(12, 0))
    bias = np.zeros_like(plain.misclosure)
    bias[5, 1] = reliability(first, 0).detectable_bias[5, 1]
    # A thousand copies of the network, side by side in one adjustment.
    copies = 1000
    nodes = (plain.nodes + 12 * np.arange(copies)[:, None, None]).reshape(-1, 2)
    covariance = np.tile(plain.covariance, (copies, 1, 1))
    many = replace(
        plain,
        nodes=nodes,
        design=plain.design[0],
        misclosure=noise(rng, covariance),
        covariance=covariance,
        used=None,
    )
    solution = solve([many], holding(12 * copies, *range(0, 12 * copies, 12)))

    def rate(events, expected):
        sigma = np.sqrt(expected * (1 - expected) / copies)
        assert np.mean(events) == pytest.approx(expected, abs=3 * sigma)

    error, ellipse = solution.corrections[7::12, :2], solution.covariance()[7::12, :2, :2]
    distance = np.einsum("ma,mab,mb->m", error, np.linalg.inv(ellipse), error)
    rate(distance < chi_squared_limit(0.05, 2), 0.95)
    rate(reliability(solution, 0).p_value.reshape(copies, -1)[:, 3] < 0.05, 0.05)
    assert global_test(solution.chi_squared, solution.degrees_of_freedom, 0.01).passed
    biased = solution.again(
        [replace(many, misclosure=many.misclosure + np.tile(bias, (copies, 1)))]
    )
    rate(
        np.abs(reliability(biased, 0).w.reshape(copies, -1, 3)[:, 5, 1]) > normal_limit(0.001), 0.8
    )
