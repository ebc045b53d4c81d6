from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.adjustment.linear.solution import solve
from geocore.quality.reliability import whole_tests
from geocore.quality.snooping import snoop
from geocore.quality.statistics import chi_squared_limit, per_test
from tests.geocore.adjustment.linear.dense import (
    baselines,
    distances,
    holding,
    sessions,
    triangulation,
)


def spoil(rng, equations, rows, lengths):
    directions = rng.normal(size=(len(rows), 3))
    errors = directions / np.linalg.norm(directions, axis=1)[:, None] * np.reshape(lengths, (-1, 1))
    misclosure = equations.misclosure.copy()
    misclosure[rows] += errors
    return replace(equations, misclosure=misclosure), errors


def rows_of(found):
    return [rejection.observation.row for rejection in found.rejections]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("optimism", [1, 100])
def test_twelve_blunders_among_four_hundred_stations_are_all_found(seed, optimism):
    rng = np.random.default_rng(seed)
    plain = baselines(rng, triangulation(rng, 400)[1])
    planted = rng.choice(len(plain.nodes), 12, replace=False)
    spoilt, errors = spoil(rng, plain, planted, np.geomspace(0.05, 2, 12))
    spoilt = replace(spoilt, covariance=spoilt.covariance / optimism)
    found = snoop(solve([spoilt], holding(400, 0)))
    assert set(planted) <= set(rows_of(found))
    assert len(found.rejections) <= 13
    by_row = {rejection.observation.row: rejection.error for rejection in found.rejections}
    assert_allclose([by_row[row] for row in planted], errors, atol=0.02)
    assert np.flatnonzero(~found.solution.equations[0].used[:, 0]).tolist() == sorted(by_row)


@pytest.mark.parametrize("count", [60, 260])
def test_rounds_reject_what_one_adjustment_a_rejection_would(count):
    rng = np.random.default_rng(count)
    plain = baselines(rng, triangulation(rng, count)[1])
    planted = rng.choice(len(plain.nodes), 14, replace=False)
    spoilt, _ = spoil(rng, plain, planted, np.geomspace(0.03, 5, 14))
    solution = solve([spoilt], holding(count, 0))
    found = snoop(solution, variance=1.0)
    used = np.ones(len(plain.nodes), dtype=bool)
    while True:
        statistic = np.nan_to_num(whole_tests(solution, 0).statistic[:, 0]) * used
        if statistic.max() <= chi_squared_limit(per_test(0.05, used.sum()), 3):
            break
        used[statistic.argmax()] = False
        solution = solution.again([replace(spoilt, used=used)])
    # Between equals the plain search chooses by rounding error, so a rival is as good.
    assert found.solution.chi_squared == pytest.approx(solution.chi_squared)
    assert len(found.rejections) == np.count_nonzero(~used)
    for rejection in found.rejections:
        assert not used[[o.row for o in [rejection.observation, *rejection.rivals]]].all()


def test_clean_networks_rarely_lose_a_baseline():
    rng = np.random.default_rng(1)
    networks = (baselines(rng, triangulation(rng, 12)[1]) for _ in range(100))
    optimistic = (replace(plain, covariance=plain.covariance / 50) for plain in networks)
    assert sum(bool(snoop(solve([e], holding(12, 0))).rejections) for e in optimistic) <= 11


@pytest.mark.parametrize(("count", "sides"), [(20, 2), (300, 2), (300, 40)])
def test_sides_of_a_traverse_cannot_be_told_apart_and_only_one_goes(count, sides):
    rng = np.random.default_rng(2)
    path = [3, *range(count, count + sides - 1), 9]
    links = np.vstack([np.column_stack([path[:-1], path[1:]]), triangulation(rng, count)[1]])
    spoilt, _ = spoil(rng, baselines(rng, links), [1], [0.8])
    found = snoop(solve([spoilt], holding(count + sides - 1, 0)))
    (rejection,) = found.rejections
    assert sorted(o.row for o in [rejection.observation, *rejection.rivals]) == list(range(sides))


def test_a_plain_blunder_has_no_rivals_and_a_spur_is_never_cut():
    rng = np.random.default_rng(3)
    links = np.vstack([[[4, 30]], triangulation(rng, 30)[1]])
    spoilt, _ = spoil(rng, baselines(rng, links), [0, 20], [5, 0.3])
    found = snoop(solve([spoilt], holding(31, 0)))
    assert rows_of(found) == [20]
    assert found.rejections[0].rivals == found.kept == []


def test_a_failing_baseline_that_alone_fixes_its_station_is_kept_and_named():
    rng = np.random.default_rng(4)
    xyz, _ = triangulation(rng, 31)
    plain = baselines(rng, np.vstack([[[4, 30]], triangulation(rng, 30)[1]]))
    tape = replace(distances(rng, xyz, np.array([[4, 30]])), misclosure=[[0.5]])
    solution = solve([plain, tape], holding(31, 0))
    found = snoop(solution, groups=[0])
    assert (found.rejections, found.kept) == ([], [(0, 0, 0)])
    (rejection,) = snoop(solution).rejections
    assert (rejection.observation, rejection.rivals) == ((1, 0, 0), [(0, 0, 0)])


def test_one_baseline_of_a_session_and_one_distance_are_rejected():
    rng = np.random.default_rng(5)
    xyz, sides = triangulation(rng, 25)
    clusters = sessions(rng, [rng.permutation(25)[:5] for _ in range(20)])
    tapes = distances(rng, xyz, sides[:10])
    clusters.misclosure[7, 6:9] += [0.1, -0.2, 0.05]
    clusters.misclosure[7, 0:3] += [0.5, 0.0, 0.05]
    tapes.misclosure[4] += 0.07
    found = snoop(solve([baselines(rng, sides), clusters, tapes], holding(25, 0)))
    assert [r.observation for r in found.rejections] == [(1, 7, 0), (1, 7, 2), (2, 4, 0)]


def test_what_the_operator_left_out_stays_out_and_a_lone_triangle_stays_whole():
    rng = np.random.default_rng(6)
    plain = baselines(rng, triangulation(rng, 20)[1])
    used = np.arange(len(plain.nodes)) != 11
    spoilt, _ = spoil(rng, replace(plain, used=used), [30], [0.4])
    found = snoop(solve([spoilt], holding(20, 0)))
    assert np.flatnonzero(~found.solution.equations[0].used[:, 0]).tolist() == [11, 30]
    triangle, _ = spoil(rng, baselines(rng, [[0, 1], [1, 2], [2, 0]]), [1], [0.4])
    assert snoop(solve([triangle], holding(3, 0))).rejections == []


def test_two_equal_blunders_do_not_hide_each_other_in_a_small_network():
    rng = np.random.default_rng(7)
    plain = baselines(rng, np.column_stack(np.triu_indices(5, 1)))
    spoilt, _ = spoil(rng, plain, [0, 9], [0.3, 0.3])
    assert sorted(rows_of(snoop(solve([spoilt], holding(5, 0))))) == [0, 9]


def test_of_two_baselines_that_cannot_be_told_apart_the_weaker_goes():
    rng = np.random.default_rng(8)
    strong, weak = baselines(rng, [[1, 20]], sigma=0.002), baselines(rng, [[2, 20]], sigma=0.02)
    strong.misclosure[0] += 0.5
    equations = [strong, weak, baselines(rng, triangulation(rng, 20)[1])]
    (rejection,) = snoop(solve(equations, holding(21, 0))).rejections
    assert (rejection.observation.group, rejection.rivals) == (1, [(0, 0, 0)])
