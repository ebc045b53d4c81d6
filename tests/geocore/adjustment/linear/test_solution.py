import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from geocore.adjustment.linear.equations import Equations, differences
from geocore.adjustment.linear.inner import InnerConstraints
from geocore.adjustment.linear.solution import solve
from geocore.adjustment.solver.errors import CovarianceError, SingularError
from geocore.adjustment.solver.sweep import serial_blas
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import WGS84
from tests.geocore.adjustment.linear.dense import (
    baselines,
    dense_solution,
    distances,
    flat,
    holding,
    sessions,
    triangulation,
)


@pytest.fixture(autouse=True, scope="module")
def _one_thread():
    with serial_blas():
        yield


def assert_same(solution, dense):
    """To 0.01 mm in position and 1e-6 of the largest covariance."""
    count = len(dense.corrections)
    groups = range(len(solution.equations))
    close = {"rtol": 1e-6, "atol": 1e-9 * np.abs(dense.covariance).max()}
    assert_allclose(solution.corrections, dense.corrections, rtol=0, atol=1e-8)
    assert_allclose(flat(solution.residuals), dense.residuals, rtol=0, atol=1e-8)
    assert solution.chi_squared == pytest.approx(dense.chi_squared, rel=1e-6, abs=1e-9)
    assert solution.degrees_of_freedom == dense.degrees_of_freedom
    assert_allclose(solution.covariance(), dense.blocks[range(count), range(count)], **close)
    i, j = np.vstack([solution.equations[0].nodes[:, :2], [[0, count - 1], [count // 2, 1]]]).T
    assert_allclose(solution.covariance(i, j), dense.blocks[i, j], **close)
    redundancy = flat(map(solution.redundancy, groups))
    assert_allclose(redundancy, dense.redundancy, atol=1e-7)
    assert redundancy.sum() == pytest.approx(solution.degrees_of_freedom, abs=1e-6)
    variances = flat(np.einsum("mii->mi", solution.residual_covariance(g)) for g in groups)
    assert_allclose(variances, np.diag(dense.residual_covariance), **close)


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.integers(5, 110), st.floats(-89.5, 89.5), st.floats(-180, 180))
def test_equals_a_dense_inverse_anywhere_on_earth(seed, count, latitude, longitude):
    rng = np.random.default_rng(seed)
    xyz, sides = triangulation(rng, count, latitude, longitude)
    plain = baselines(rng, sides)
    shift = rng.normal(0, 10, (count, 3)) * (np.arange(count) > 3)[:, None]
    plain = replace(plain, misclosure=plain.misclosure + shift[sides[:, 1]] - shift[sides[:, 0]])
    clusters = sessions(rng, [rng.permutation(count)[:4] for _ in range(3)])
    equations = [
        plain,
        replace(clusters, used=rng.random((3, 9)) > 0.3),
        replace(baselines(rng, sides[:4]), used=[True, False, True, False]),
        distances(rng, xyz, sides[::3]),
    ]
    free = holding(count, 0)
    free[1:4] = [[False, False, True], [True, True, False], [True, False, True]]
    axes = WGS84.horizon_at(xyz)
    assert_same(solve(equations, free, axes), dense_solution(equations, free, axes))


def test_covariances_of_any_nodes_and_further_right_hand_sides():
    rng = np.random.default_rng(1)
    _, sides = triangulation(rng, 120)
    equations, free = [baselines(rng, sides)], holding(120, 7)
    solution, dense = solve(equations, free), dense_solution(equations, free)
    i, j = rng.integers(0, 120, (2, 300))
    blocks = dense.blocks
    expected = blocks[i, i] + blocks[j, j] - blocks[i, j] - blocks[j, i]
    assert_allclose(solution.difference_covariance(i, j), expected, atol=1e-15)
    rows = (3 * i[:40, None] + np.arange(3)).ravel()
    assert_allclose(solution.joint_covariance(i[:40]), dense.covariance[rows][:, rows], atol=1e-15)
    other = rng.normal(size=(len(sides), 3))
    solution.release()
    assert_allclose(
        solution.corrections_for([other]).ravel(), dense.gain @ other.ravel(), atol=1e-9
    )


def rigid_movements(xyz):
    turns = np.cross(np.eye(3)[None], xyz[:, None]).swapaxes(1, 2)
    return np.concatenate([np.broadcast_to(np.eye(3), turns.shape), turns], axis=2)


@pytest.mark.parametrize("every", [1, 4])
def test_inner_constraints_equal_bordered_normal_equations(every):
    rng = np.random.default_rng(2)
    xyz = WGS84.to_geocentric([55, 37, 0]) + rng.uniform(-500, 500, (40, 3))
    sides = np.column_stack(np.triu_indices(40, 1))[rng.random(780) < 0.4]
    equations, free = [distances(rng, xyz, sides)], holding(40)
    points = np.arange(40) % every == 0
    gauge = (rigid_movements(xyz - xyz.mean(axis=0)) * points[:, None, None]).reshape(-1, 6)
    solution = solve(equations, free, inner=InnerConstraints(rigid_movements(xyz), points))
    dense = dense_solution(equations, free, gauge=gauge)
    assert_same(solution, dense)
    assert_allclose(solution.joint_covariance(range(40)), dense.covariance, atol=1e-13)
    assert_allclose(
        solution.corrections_for([equations[0].misclosure]), dense.corrections, atol=1e-9
    )


def test_inner_constraints_count_what_earlier_iterations_moved():
    rng = np.random.default_rng(3)
    _, sides = triangulation(rng, 12)
    offset = rng.normal(size=(12, 3))
    inner = InnerConstraints(np.tile(np.eye(3), (12, 1, 1)), np.arange(12) < 5, offset)
    solution = solve([baselines(rng, sides)], holding(12), inner=inner)
    assert_allclose((solution.corrections + offset)[:5].sum(axis=0), 0, atol=1e-12)


def test_inner_constraints_that_are_too_few_or_too_many_are_refused():
    rng = np.random.default_rng(4)
    xyz, sides = triangulation(rng, 12)
    equations, basis = [baselines(rng, sides)], rigid_movements(xyz)
    with pytest.raises(SingularError):
        solve(equations, holding(12), inner=InnerConstraints(basis, np.arange(12) < 2))
    with pytest.raises(GeodesyError, match="already fix"):
        solve(equations, holding(12), inner=InnerConstraints(basis, np.arange(12) < 9))


def test_structure_is_reused_as_far_as_it_fits():
    rng = np.random.default_rng(5)
    xyz, sides = triangulation(rng, 130)
    plain = baselines(rng, sides)
    first = solve([plain], holding(130, 0))
    assert (
        solve([plain], holding(130, 1, 2), structure=first.structure).structure is first.structure
    )

    vectors = xyz[sides[:, 1]] - xyz[sides[:, 0]]
    turn = np.cross(np.eye(3)[None], vectors[:, None]).swapaxes(1, 2)
    design = np.concatenate([plain.design, turn[:, :, None]], axis=2)
    nodes = np.column_stack([sides, np.full(len(sides), 130)])
    for equations, free in [
        ([replace(plain, nodes=nodes, design=design)], holding(131, 0, 1, 2)),
        ([plain, baselines(rng, rng.permutation(130).reshape(-1, 2))], holding(130, 0)),
    ]:
        solution = solve(equations, free, structure=first.structure)
        assert_same(solution, dense_solution(equations, free))


@pytest.mark.parametrize("seed", range(12))
def test_a_floating_part_is_named_whatever_its_weights(seed):
    rng = np.random.default_rng(seed)
    names = rng.permutation(260)
    tied, floating = names[triangulation(rng, 60)[1]], names[60 + triangulation(rng, 200)[1]]
    loose = baselines(rng, floating)
    spread = 10 ** rng.uniform(-seed / 3, seed / 3, (len(floating), 1, 1))
    equations = [baselines(rng, tied), replace(loose, covariance=loose.covariance * spread)]
    with pytest.raises(SingularError) as refusal:
        solve(equations, holding(260, names[0]))
    assert refusal.value.nodes.tolist() == sorted(names[60:])


def test_unobserved_and_half_observed_stations_are_named():
    rng = np.random.default_rng(6)
    xyz, _ = triangulation(rng, 33)
    axes = WGS84.horizon_at(xyz)
    levelled = Equations([[32]], axes[32, 2], [[0.01]], 1e-6)
    free = holding(33, 0)
    free[32, 1] = False
    equations = [
        baselines(rng, triangulation(rng, 30)[1]),
        distances(rng, xyz, np.array([[3, 31], [4, 31]])),
        levelled,
    ]
    with pytest.raises(SingularError, match="30, 31, 32") as refusal:
        solve(equations, free, axes)
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.nodes.tolist(), copy.defect) == ([30, 31, 32], 5)


def test_a_weak_datum_is_not_mistaken_for_none():
    rng = np.random.default_rng(7)
    _, sides = triangulation(rng, 300)
    position = Equations([[5]], np.eye(3)[:, None], [[1.0, 2.0, 3.0]], 100 * np.eye(3))
    solution = solve([baselines(rng, sides), position], holding(300))
    assert_allclose(solution.corrections[5], [1, 2, 3], atol=1e-5)
    assert_allclose(solution.covariance([5])[0], 100 * np.eye(3), atol=0.01)


@pytest.mark.parametrize("width", [2, 5])
@pytest.mark.parametrize("fault", [0.0, -1e-6, np.nan, np.inf])
def test_observations_that_cannot_be_weighted_are_named(width, fault):
    rng = np.random.default_rng(8)
    good = sessions(rng, [rng.permutation(6)[:width] for _ in range(7)])
    covariance = good.covariance.copy()
    covariance[[2, 5], 1, 1] = fault
    with pytest.raises(CovarianceError) as refusal:
        solve([good, replace(good, covariance=covariance)], holding(6, 0))
    assert (refusal.value.group, refusal.value.rows.tolist()) == (1, [2, 5])


def test_networks_with_nothing_free_nothing_redundant_or_an_empty_group():
    line = differences([0], [1], [[0.01, 0.0, 0.0]], 1e-4 * np.eye(3))
    nothing = differences([], [], np.empty((0, 3)), np.empty((0, 3, 3)))
    held = solve([line, nothing], holding(2, 0, 1))
    assert (held.chi_squared, held.degrees_of_freedom) == (pytest.approx(1), 3)
    assert not held.covariance().any()
    assert held.redundancy(1).shape == (0, 3)
    spur = solve([line], holding(2, 0))
    assert (spur.degrees_of_freedom, spur.variance_factor) == (0, 1)
    assert_allclose(spur.covariance([1])[0], 1e-4 * np.eye(3))
    assert solve([], holding(1, 0)).chi_squared == 0


def test_a_node_may_repeat_within_an_equation():
    rng = np.random.default_rng(9)
    _, sides = triangulation(rng, 8)
    twice = Equations([[2, 5, 2]], rng.normal(size=(1, 2, 3, 3)), [[0.01, 0.02]], 1e-5 * np.eye(2))
    equations = [baselines(rng, sides), twice]
    assert_same(solve(equations, holding(8, 0)), dense_solution(equations, holding(8, 0)))


def test_a_design_in_any_memory_order_is_not_copied_again():
    rng = np.random.default_rng(10)
    design = rng.normal(size=(5, 1, 3, 2)).swapaxes(2, 3)
    equations = Equations(np.zeros((5, 2)), design, np.zeros((5, 1)), 1.0)
    assert np.shares_memory(equations.matrices, equations.design)
    assert_allclose(equations.design, design)


def test_inner_constraints_on_a_network_held_in_height():
    rng = np.random.default_rng(11)
    xyz, sides = triangulation(rng, 20)
    axes = np.tile(WGS84.horizon_at(xyz[0]), (20, 1, 1))
    equations, free = [baselines(rng, sides)], holding(20)
    free[:, 2] = False
    basis = axes[:, :2].swapaxes(1, 2)
    solution = solve(equations, free, axes, inner=InnerConstraints(basis, np.ones(20, bool)))
    assert_same(solution, dense_solution(equations, free, axes, basis.reshape(-1, 2)))
