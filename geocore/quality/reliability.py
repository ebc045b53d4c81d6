"""Tests of single observations, and how large an error could still hide in each (Baarda 1968)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from geocore.adjustment.linear.small import diagonal_blocks, diagonals, invert_definite, times
from geocore.adjustment.linear.solution import Solution
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.parallel import each
from geocore.quality.statistics import detectable_multiple

# Redundancy below this is no check: a bias would have to be 4,000 sigmas to be seen.
UNCHECKED = 1e-6


@dataclass(frozen=True, eq=False)
class Reliability:
    """One group of equations, tested a priori. NaN stands where nothing checks a row.

    An unused row has the tests that it would have if it were taken back, and no bias or effect.
    """

    # By row, (m, d).
    redundancy: FloatArray
    standardised: FloatArray  # the residual over its own sigma
    w: FloatArray  # Baarda's test for an error in this row alone, correlations included
    tau: FloatArray  # w over the a posteriori sigma of unit weight
    detectable_bias: FloatArray  # in the row's unit
    shift: FloatArray  # the most that this bias moves one of the observation's stations, metres
    distortion: FloatArray  # the most that it moves any function of the unknowns, in its sigmas
    # By observation, (m, d / size).
    statistic: FloatArray  # chi-squared for an error in any direction
    rank: IntArray  # its degrees of freedom

    @property
    def p_value(self) -> FloatArray:
        return special.chdtrc(np.maximum(self.rank, 1), self.statistic)


class Tested(NamedTuple):
    """Whole observations, (m, d / size, ...): P v, its covariance P Q_v P, and their test."""

    score: FloatArray
    score_covariance: FloatArray
    statistic: FloatArray
    rank: IntArray


def reliability(
    solution: Solution,
    group: int,
    *,
    stations: int | None = None,
    significance: float = 0.001,
    power: float = 0.8,
) -> Reliability:
    """The tests and the reliability of a group, of whose nodes the first `stations` are stations.

    The detectable bias is the one that a w-test at `significance` finds with probability `power`.
    """
    equations = solution.equations[group]
    shape, used = equations.misclosure.shape, equations.used
    tested = whole_tests(solution, group)
    weight = diagonals(solution.weights[group])
    score_variance = diagonals(tested.score_covariance).reshape(shape)
    score_variance = np.where(score_variance > UNCHECKED * weight, score_variance, np.nan)
    variance = diagonals(solution.residual_covariance(group))
    variance = np.where(variance > UNCHECKED * diagonals(equations.covariance), variance, np.nan)
    w = tested.score.reshape(shape) / np.sqrt(score_variance)
    sigma0 = np.sqrt(solution.variance_factor)
    bias = np.where(
        used, detectable_multiple(significance, power) / np.sqrt(score_variance), np.nan
    )
    return Reliability(
        redundancy=solution.redundancy(group),
        standardised=solution.residuals[group] / np.sqrt(variance),
        w=w,
        tau=w / sigma0 if sigma0 else w * 0.0,
        detectable_bias=bias,
        shift=bias * _shift_per_unit(solution, group, stations),
        distortion=bias * np.sqrt(np.maximum(weight - score_variance, 0.0)),
        statistic=tested.statistic,
        rank=tested.rank,
    )


def whole_tests(solution: Solution, group: int) -> Tested:
    """Tests each observation of a group as a whole, whichever way its error may point.

    The statistic is the fall in chi-squared if the observation were left out, or the rise if an
    unused one were taken back.
    """
    equations, weight = solution.equations[group], solution.weights[group]
    count, rows = equations.misclosure.shape
    size = equations.size
    shape = count, rows // size, size
    adjusted, residuals = solution.adjusted_covariance(group), solution.residuals[group]
    score = times(weight, residuals).reshape(shape)
    covariance = np.empty((*shape, size))

    def propagate(batch: slice) -> None:
        part = weight[batch]
        covariance[batch] = diagonal_blocks(part - part @ adjusted[batch] @ part, size)

    each(propagate, equations.batches())
    own = diagonal_blocks(weight, size).copy()
    used = equations.used.reshape(shape)
    counted = used.copy()

    left_out = ~np.asarray(used.any(axis=2))
    sets = np.flatnonzero(left_out.any(axis=1))
    if len(sets):
        # What the used rows of its own cluster predict of an unused one is taken off first.
        observed = equations.covariance[sets]
        unexplained = np.eye(rows) - observed @ weight[sets]
        spread = unexplained @ (observed + adjusted[sets]) @ unexplained.swapaxes(1, 2)
        row, part = np.nonzero(left_out[sets])
        inverse, sound = invert_definite(diagonal_blocks(spread, size)[row, part])
        surprise = times(unexplained, residuals[sets]).reshape(len(sets), -1, size)[row, part]
        at = sets[row[sound]], part[sound]
        score[at] = times(inverse[sound], surprise[sound])
        covariance[at] = own[at] = inverse[sound]
        counted[at] = True

    square = -1, size, size
    statistic, rank = quadratic_forms(
        score.reshape(-1, size),
        covariance.reshape(square),
        own.reshape(square),
        counted.reshape(-1, size),
    )
    return Tested(score, covariance, statistic.reshape(shape[:2]), rank.reshape(shape[:2]))


def quadratic_forms(
    score: FloatArray, covariance: FloatArray, weight: FloatArray, counted: BoolArray
) -> tuple[FloatArray, IntArray]:
    """scoreᵀ covariance⁺ score over the `counted` rows (m, s), and the rank of the covariance.

    A direction adds to the rank if its redundancy, the covariance over the weight, is a check.
    """
    if not counted.all():
        filler = np.eye(score.shape[1]) * ~counted[:, None, :]
        covariance, weight = covariance + filler, weight + filler
    inverse, definite = invert_definite(covariance)
    inverse[~definite] = 0.0
    statistic = np.einsum("ma,ma->m", score, times(inverse, score))
    rank = counted.sum(axis=1)
    # The trace is the sum of the reciprocal redundancies, so most need no eigenvalues.
    weak = ~definite | (np.einsum("mab,mab->m", inverse, weight) > 1 / UNCHECKED)
    blind = (diagonals(covariance) <= UNCHECKED * diagonals(weight)).all(axis=1)
    rank[blind] = 0
    at = np.flatnonzero(weak & ~blind)
    whiten = np.linalg.inv(np.linalg.cholesky(weight[at]))
    redundancy, directions = np.linalg.eigh(whiten @ covariance[at] @ whiten.swapaxes(1, 2))
    along = times(directions.swapaxes(1, 2) @ whiten, score[at])
    seen = redundancy > UNCHECKED
    statistic[at] = (along**2 / np.where(seen, redundancy, np.inf)).sum(axis=1)
    rank[at] -= (~seen).sum(axis=1)
    return np.where(rank > 0, np.maximum(statistic, 0.0), np.nan), rank


def _shift_per_unit(solution: Solution, group: int, stations: int | None) -> FloatArray:
    """The largest movement (m, d) of an observation's stations under a unit error in each row."""
    equations = solution.equations[group]
    rows, width = equations.design.shape[1:3]
    largest = np.empty(equations.misclosure.shape)

    def find(batch: slice) -> None:
        nodes = equations.nodes[batch]
        pull = solution.weights[group][batch] @ equations.matrices[batch]
        moves = (pull @ solution.linked_covariance(nodes)).reshape(-1, rows, width, 3)
        squares = np.einsum("mdka,mdka->kmd", moves, moves, order="C")
        if stations is not None:
            squares *= (nodes < stations).T[:, :, None]
        largest[batch] = np.sqrt(squares.max(axis=0))

    # The first batch has the solution compute what all need, so that it is not done twice at once.
    each(find, equations.batches()[:1])
    each(find, equations.batches()[1:])
    return largest
