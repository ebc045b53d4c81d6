from collections import deque
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geocore.quality import graph, shortest_loops
from geocore.quality.loops import find_loops
from tests.geocore.quality import shapes


def steps_round(start, end, line):
    """Sides of the shortest loop through a side, by a plain search; None for a bridge."""
    own = {start[line], end[line]}
    near = {}
    for a, b in zip(start, end, strict=True):
        if {a, b} != own:
            near.setdefault(a, []).append(b)
            near.setdefault(b, []).append(a)
    steps, queue = {start[line]: 1}, deque([start[line]])
    while queue:
        at = queue.popleft()
        for other in near.get(at, []):
            if other not in steps:
                steps[other] = steps[at] + 1
                queue.append(other)
    return steps.get(end[line])


def closed_loops(start, end):
    """The loops found, having checked that each one is a simple closed walk."""
    points = np.random.default_rng(0).random((max(start.max(), end.max()) + 1, 3))
    vectors = points[end] - points[start]
    loops = find_loops(start, end, vectors)
    assert np.abs(loops.misclosures(vectors)).max(initial=0) < 1e-9
    entered = loops.stations(start, end)
    following = np.arange(1, len(entered) + 1)
    following[loops.offsets[1:] - 1] -= loops.sides
    assert (entered[following] == loops.stations(end, start)).all()
    assert len(np.unique(loops.loop * len(points) + entered)) == len(entered)
    assert len(np.unique(loops.fingerprints())) == len(loops)
    return loops


def shortest_through(loops, lines):
    least = np.full(lines, 10**9)
    np.minimum.at(least, loops.line, loops.sides[loops.loop])
    return [None if sides == 10**9 else sides for sides in least.tolist()]


def random_network(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 60))
    pairs = np.array(list(combinations(range(count), 2)))
    pairs = rng.permutation(pairs)[: int(count * rng.uniform(0.9, 1.8))]
    return rng.permuted(pairs, axis=1).T


@pytest.mark.parametrize("search", ["together", "one by one"])
@given(st.integers(0, 10**6))
def test_every_triangle_and_a_shortest_loop_for_each_other_side(search, seed):
    start, end = random_network(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shortest_loops, "_ROUND", 0 if search == "together" else 10**9)
        patch.setattr(shortest_loops, "_COMPILED", 0.1)
        loops = closed_loops(start, end)
    wanted = [steps_round(start, end, line) for line in range(len(start))]
    assert shortest_through(loops, len(start)) == wanted
    count = max(start.max(), end.max()) + 1
    matrix = graph.adjacency(np.r_[start, end], np.r_[end, start], count).toarray()
    assert (loops.sides == 3).sum() == np.trace(matrix @ matrix @ matrix) / 6
    assert graph.bridges(start, end, count).tolist() == [sides is None for sides in wanted]


@given(st.integers(0, 10**6))
def test_with_no_allowance_left_the_spanning_tree_still_covers_every_side(seed):
    start, end = random_network(seed)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(shortest_loops, "_WORK_AT_LEAST", 0)
        patch.setattr(shortest_loops, "_WORK_A_LINE", 0)
        loops = closed_loops(start, end)
    wanted = [steps_round(start, end, line) is not None for line in range(len(start))]
    assert np.isin(np.arange(len(start)), loops.line).tolist() == wanted


@pytest.mark.parametrize(
    ("shape", "longest"),
    list(zip(shapes.SHAPES, [3, 4, 6, 0, 3, 4, 6, 3, 12000, 200, 40, 3], strict=True)),
)
def test_awkward_shapes_are_covered_by_few_short_loops(shape, longest):
    start, end = shape(12000)
    loops = closed_loops(start, end)
    covered = np.isin(np.arange(len(start)), loops.line)
    assert (covered != graph.bridges(start, end, max(start.max(), end.max()) + 1)).all()
    assert loops.sides.max(initial=0) <= longest
    assert len(loops.line) <= 4 * len(start)
    assert not loops.thinned


def test_a_network_with_every_pair_joined_has_its_triangles_thinned():
    start, end = np.triu_indices(260, 1)
    loops = find_loops(start, end, np.zeros((len(start), 3)))
    assert loops.thinned
    assert 1_500_000 < len(loops) <= 2_000_000
    assert np.bincount(loops.line, minlength=len(start)).all()


def test_repeats_are_compared_with_the_median_one_whichever_way_they_run():
    start, end = np.array([0, 1, 0, 0]), np.array([1, 0, 1, 1])
    vectors = np.array([[10.5], [-10.001], [10.0], [10.002]])
    loops = find_loops(start, end, vectors)
    assert np.abs(loops.misclosures(vectors)[:, 0]) == pytest.approx([0.498, 0.001, 0.002])


@given(st.integers(0, 10**6))
def test_the_lines_that_must_stay_are_those_a_worst_first_removal_leaves(seed):
    start, end = random_network(seed)
    rng, count = np.random.default_rng(seed), 60
    badness = rng.random(len(start)) * (rng.random(len(start)) < 0.6)
    whole, left = graph.parts(start, end, count).max(), np.ones(len(start), dtype=bool)
    for line in np.argsort(-badness)[: np.count_nonzero(badness)]:
        left[line] = False
        left[line] = graph.parts(start[left], end[left], count).max() > whole
    assert (graph.must_keep(start, end, count, badness) == (left & (badness > 0))).all()
