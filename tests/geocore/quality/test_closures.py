import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geocore.arrays import pack_covariance
from geocore.quality.closures import blame, closure_limit
from geocore.quality.definiteness import definiteness
from geocore.quality.loops import find_loops
from geocore.quality.reversal import find_reversed
from tests.geocore.quality import shapes


def measured(start, end, seed):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, 2e4, (max(start.max(), end.max()) + 1, 3))
    return points[end] - points[start] + rng.normal(0, 0.003, (len(start), 3)), rng


def suspects_of(start, end, vectors, doubt=None):
    loops = find_loops(start, end, vectors)
    misclosures, limits = loops.misclosures(vectors), closure_limit(loops.sides, 0.01)
    failed = np.abs(misclosures).max(axis=1) > limits
    doubt = np.ones(len(start)) if doubt is None else doubt
    suspects = blame(loops, misclosures, limits**-2, failed, doubt)
    assert ((suspects.of_loop >= 0) == failed).all()
    return suspects


@pytest.mark.parametrize("seed", range(5))
def test_blunders_from_a_decimetre_to_a_kilometre_are_each_named_with_their_size(seed):
    start, end = shapes.mesh(400)
    vectors, rng = measured(start, end, seed)
    planted = np.sort(rng.choice(len(start), 12, replace=False))
    errors = np.geomspace(0.1, 1000, 12)[:, None] * np.eye(3)[rng.integers(0, 3, 12)]
    vectors[planted] += errors
    suspects = suspects_of(start, end, vectors)
    assert suspects.line.tolist() == planted.tolist()
    assert suspects.error == pytest.approx(errors, abs=0.02)


def test_sides_that_cannot_be_told_apart_give_the_weakest_and_a_rival():
    start, end = shapes.ring(5)
    vectors, _ = measured(start, end, 0)
    vectors[1] += 0.3
    suspects = suspects_of(start, end, vectors, np.array([1.0, 2, 1, 3, 1]))
    assert (suspects.line.tolist(), suspects.rival.tolist()) == ([3], [1])


@pytest.mark.parametrize("shape", [s for s in shapes.SHAPES if s is not shapes.radials])
@pytest.mark.parametrize("seed", range(3))
def test_a_reversed_baseline_is_found_in_any_shape(shape, seed):
    start, end = shape(200)
    vectors, rng = measured(start, end, seed)
    assert not len(find_reversed(start, end, vectors, 0.01).rows)
    line = rng.choice(find_loops(start, end, vectors).line)
    vectors[line] *= -1
    found = find_reversed(start, end, vectors, 0.01)
    assert (found.rows.tolist(), len(found.doubtful)) == ([line], 0)


@pytest.mark.parametrize("seed", range(5))
def test_many_reversed_baselines_are_found_and_other_blunders_are_not(seed):
    start, end = shapes.mesh(300)
    vectors, rng = measured(start, end, seed)
    lines = rng.choice(len(start), 36, replace=False)
    vectors[lines[:30]] *= -1
    vectors[lines[30:]] += rng.normal(0, 300, (6, 3))
    assert find_reversed(start, end, vectors, 0.01).rows.tolist() == sorted(lines[:30])


def test_of_two_opposed_repeats_only_coordinates_can_tell_the_reversed_one():
    start, end, true = np.array([0, 0]), np.array([1, 1]), np.array([[500.0, 20, -300]] * 2)
    vectors = true * [[1], [-1]]
    assert find_reversed(start, end, vectors, 0.01).doubtful.tolist() == [[0, 1]]
    assert find_reversed(start, end, vectors, 0.01, known=true + 5).rows.tolist() == [1]


@given(st.integers(0, 10**6))
def test_definiteness_has_the_sign_of_the_least_eigenvalue(seed):
    noise = np.random.default_rng(seed).normal(size=(200, 3, 3))
    matrices = (noise + noise.transpose(0, 2, 1) + 3 * np.eye(3)) * 1e-6
    positive = np.linalg.eigvalsh(matrices)[:, 0] > 0
    assert ((definiteness(pack_covariance(matrices)) > 0) == positive).all()
