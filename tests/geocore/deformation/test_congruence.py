"""The congruence test, against least squares done the long way."""

import numpy as np
import pytest
from scipy import stats

from geocore.adjustment.datum import EAST, NORTH, TURN, UP, motions
from geocore.deformation.congruence import Congruence
from geocore.deformation.significance import critical_multiple, p_value


def heights(millimetres, significance=0.05):
    """Independent differences of height, each good to a millimetre."""
    count = len(millimetres)
    differences = np.outer(millimetres, [0, 0, 1e-3])
    measured = np.tile([False, False, True], (count, 1))
    basis = motions(np.zeros((count, 3)), [UP])
    return Congruence(differences, 1e-6 * np.eye(3 * count), basis, measured, np.inf, significance)


def plane(places, millimetres):
    places = np.c_[places, np.zeros(len(places))]
    measured = np.tile([True, True, False], (len(places), 1))
    differences = np.c_[millimetres, np.zeros(len(places))] / 1000
    basis = motions(places, [NORTH, EAST, TURN])
    return Congruence(differences, 1e-6 * np.eye(places.size), basis, measured, np.inf, 0.05)


@pytest.mark.parametrize("seed", range(4))
def test_the_statistic_is_that_of_the_best_change_of_datum_in_any_datum(seed):
    random = np.random.default_rng(seed)
    basis = motions(random.uniform(-1, 1, (7, 3)), [NORTH, EAST, UP, TURN])
    root = random.normal(0, 1e-3, (21, 30))
    covariance, values, flat = root @ root.T, random.normal(0, 5e-3, 21), basis.reshape(21, 4)
    group = np.array([1, 1, 0, 1, 0, 1, 1], bool)
    rows = np.repeat(group, 3)
    white = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(rows, rows)]))
    expected = np.linalg.lstsq(white @ flat[rows], white @ values[rows])[1][0]

    held = np.eye(21)[[0, 1, 2, 4]]
    for change in (np.eye(21), np.eye(21) - flat @ np.linalg.solve(held @ flat, held)):
        moved = (change @ values + flat @ random.normal(0, 1, 4)).reshape(7, 3)
        found = Congruence(
            moved, change @ covariance @ change.T, basis, np.ones((7, 3), bool), 40, 0.05
        ).test(group)
        assert (found.squares, found.rank) == (pytest.approx(expected), 11)
        assert found.p_value == pytest.approx(stats.f.sf(expected / 11, 11, 40))


def test_limits_are_those_of_the_tables():
    assert critical_multiple(0.05, 1, np.inf) == pytest.approx(1.960, abs=5e-4)
    assert critical_multiple(0.05, 2, np.inf) == pytest.approx(2.448, abs=5e-4)
    assert critical_multiple(0.05, 1, 10) == pytest.approx(2.228, abs=5e-4)
    assert p_value(5.991, 2, np.inf) == pytest.approx(0.05, abs=1e-4)
    assert np.isnan(p_value(0.0, 0, 10))


@pytest.mark.parametrize(
    ("millimetres", "outcome", "stable"),
    [
        ([0, 1, -1, 0], "congruent", [0, 1, 2, 3]),
        ([0, 1, 30, 0], "congruent", [0, 1, 3]),
        ([500, 1, 0, 0], "congruent", [1, 2, 3]),
        # The mean lies among the moved, so dropping the farthest would drop the stable ones.
        ([0, 1, 0, -1, 40, 50, 60, 70, 80, 90, 100], "congruent", [0, 1, 2, 3]),
        ([0] * 60 + [6], "congruent", list(range(60))),
        ([7], "untested", [0]),
        ([0, 20], "incongruent", None),
        ([0, 20, 40, 60], "incongruent", None),
        ([0, 1, 20, 40, 60, 80], "incongruent", None),
        ([0, 1, 0, 20, 21, 20], "ambiguous", None),
        ([0, 1, 0, 0, 20, 21, 20], "ambiguous", None),
    ],
)
def test_the_stable_group_is_named_only_where_it_can_be_told(millimetres, outcome, stable):
    found = heights(millimetres).stability()
    assert found.outcome == outcome
    assert (np.flatnonzero(found.group).tolist() if found.told else None) == stable


def test_a_smaller_group_that_moved_as_one_is_pointed_out():
    found = heights([0, 1, 0, 0, 1, 0, 20, 21, 20]).stability()
    assert found.told
    assert np.flatnonzero(found.rival).tolist() == [6, 7, 8]


def test_a_triangle_with_one_side_changed_does_not_tell_which_end_moved():
    corners = [[0, 0], [1, 0], [0, 1]]
    assert plane(corners, [[0, 0], [0, 30], [0, 0]]).stability().outcome == "ambiguous"
    square = plane([*corners, [1, 1]], [[0, 0], [0, 30], [0, 0], [0, 0]]).stability()
    assert square.told
    assert square.group.tolist() == [True, False, True, True]


def test_one_station_cannot_hold_a_network_that_may_turn():
    assert plane([[0, 0]], [[0, 0]]).stability().outcome == "too_few"
