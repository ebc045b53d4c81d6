import threading

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu

from benchmarks.factorisers import normal_equations
from benchmarks.networks import SHAPES, grid
from geocore.adjustment.linear.solution import solve
from geocore.adjustment.solver import factor, memory, supernodes, sweep
from geocore.adjustment.solver.errors import TooLargeError
from geocore.adjustment.solver.inverse import selected_inverse
from geocore.adjustment.solver.structure import analyse


def check_against_dense(rng, size, cliques):
    """A random definite matrix on the cliques: its solution, selected and projected inverse."""
    structure = analyse(size, cliques)
    high, low = (np.concatenate([np.arange(size), end]) for end in structure.pattern.links())
    dense = np.zeros((size, 3, size, 3))
    dense[high, :, low, :] = rng.normal(size=(len(high), 3, 3))
    matrix = dense.reshape(3 * size, 3 * size)
    matrix += matrix.T.copy()
    np.fill_diagonal(matrix, np.abs(matrix).sum(axis=1))
    scale = matrix.diagonal().reshape(size, 3)
    factored = factor.factorise(structure, dense[high, :, low, :], scale)
    right = rng.normal(size=(3 * size, 4)) * (rng.random((3 * size, 4)) < 0.02)
    with sweep.serial_blas():
        inverse = np.linalg.inv(matrix)
    expected = inverse.reshape(dense.shape)[high, :, low, :]
    assert_allclose(selected_inverse(factored), expected, atol=1e-12)
    solved = factored.solve(right.reshape(size, 3, 4))
    assert_allclose(solved.reshape(-1, 4), inverse @ right, atol=1e-12)
    assert_allclose(
        factored.project_inverse(csr_array(right)), right.T @ inverse @ right, atol=1e-12
    )


@given(st.integers(0, 10**6), st.integers(1, 160), st.floats(0, 3))
def test_any_graph_connected_or_not(seed, size, density):
    rng = np.random.default_rng(seed)
    check_against_dense(rng, size, [rng.integers(0, size, (int(density * size), 2))])


def test_updates_scattered_in_bands_add_up_like_small_ones(monkeypatch):
    monkeypatch.setattr(factor, "_LARGE", 12)
    rng = np.random.default_rng(2)
    check_against_dense(rng, 200, [rng.integers(0, 200, (500, 2))])


@pytest.mark.parametrize("interleaved", [False, True])
def test_large_overlapping_clusters(interleaved):
    rng = np.random.default_rng(1)
    shared = np.arange(170)
    picks = [
        rng.permutation(shared)[:90] if interleaved else shared[40 * k :][:90] for k in range(3)
    ]
    own = 170 + np.arange(270).reshape(3, 90)
    check_against_dense(rng, 440, [np.hstack([picks, own]), shared[None]])


@pytest.mark.parametrize("shape", sorted(set(SHAPES) - {"blunders"}))
def test_real_shapes_agree_with_superlu(shape):
    equations, free = SHAPES[shape](2500).equations()
    solution = solve([equations], free)
    normal, right = normal_equations(equations, free)
    other = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    assert_allclose(solution.corrections[free], other.solve(right), atol=1e-9)
    pick = np.zeros(free.shape)
    pick[77, 1] = 1
    column = np.zeros(free.shape)
    column[free] = other.solve(pick[free])
    stations = np.array([77, 500, 2499])
    assert_allclose(solution.covariance(stations, [77])[:, :, 1], column[stations], rtol=1e-6)
    assert solution.redundancy(0).sum() == pytest.approx(solution.degrees_of_freedom, abs=1e-5)
    assert solution.variance_factor == pytest.approx(1, abs=0.05)
    # No shape may cost a front for every few stations, nor a large dense one.
    assert len(solution.structure.fronts) < 2500 / 10
    assert sum(panel.size for panel in solution.normals.factor.panels) < 2500 * 700


def test_any_number_of_cores_gives_the_same_bits_and_reports_progress(monkeypatch):
    equations, free = grid(1500).equations()
    monkeypatch.setattr(sweep, "_WORTH_THREADS", 0)
    answers, reports = [], []

    def report(stage, fraction):
        assert threading.current_thread() is threading.main_thread()
        reports.append((stage, fraction))

    for cores in 1, 3:
        reports.clear()
        monkeypatch.setattr(sweep, "cores", lambda cores=cores: cores)
        solution = solve([equations], free, progress=report)
        answers.append(np.append(solution.corrections, solution.covariance()))
    assert_array_equal(*answers)
    for stage in "factorising", "inverting":
        fractions = [fraction for name, fraction in reports if name == stage]
        assert fractions == sorted(fractions)
        assert (fractions[0], fractions[-1]) == (0, 1)
        assert len(fractions) > 10


def test_a_network_too_large_for_memory_is_refused_before_it_is_factored(monkeypatch):
    equations, free = grid(1500).equations()
    stored = sum(panel.nbytes for panel in solve([equations], free).normals.factor.panels)
    monkeypatch.setattr(sweep, "memory_available", lambda: stored)
    stages = []
    with pytest.raises(TooLargeError, match="GB of memory") as refusal:
        solve([equations], free, progress=lambda stage, _: stages.append(stage))
    assert stored < refusal.value.needed < 3 * stored
    assert set(stages) == {"ordering"}


def test_a_network_whose_symbolic_factor_is_too_large_is_refused_within_it(monkeypatch):
    equations, free = grid(1500).equations()
    stored = sum(panel.nbytes for panel in solve([equations], free).normals.factor.panels)
    monkeypatch.setattr(supernodes, "memory_available", lambda: 100_000)
    with pytest.raises(TooLargeError, match="needs more than") as refusal:
        solve([equations], free)
    assert 100_000 < refusal.value.needed < stored


@pytest.mark.parametrize(("limit", "bounded"), [("1000", True), ("max", False)])
def test_the_memory_limit_of_a_container_counts(monkeypatch, tmp_path, limit, bounded):
    (tmp_path / "memory.max").write_text(f"{limit}\n")
    monkeypatch.setattr(memory, "_CONTAINER", tmp_path)
    assert (memory.memory_available() <= 1000) == bounded
