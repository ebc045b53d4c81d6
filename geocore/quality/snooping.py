"""Iterative data snooping: the worst observation is rejected, and the rest are tested again.

One factorisation serves many rejections. Each round takes the suspects, finds the covariance of
their weighted residuals, and rejects among them by exact low-rank updates.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array, vstack

from geocore.adjustment.linear.equations import Equations
from geocore.adjustment.linear.solution import Solution
from geocore.adjustment.solver.structure import component_rows
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality.reliability import quadratic_forms, whole_tests
from geocore.quality.statistics import chi_squared_limit, fisher_limit, per_test

_SUSPECTS = 600  # in one round
# Statistics closer than this make neither explanation twenty times as likely as the other.
_ALIKE = 2 * np.log(20)
_EQUAL = 1e-6  # relative; the sides of one traverse have the same statistic but for rounding
_CROWDED = 40  # observations at a node, beyond which an error in one hardly shows in another
_MEDIAN_EFFICIENCY = 0.37


class Observation(NamedTuple):
    """The `part`-th observation in set `row` of the equations numbered `group`."""

    group: int
    row: int
    part: int


@dataclass(frozen=True, eq=False)
class Rejection:
    """An observation left out, with the test that it failed."""

    observation: Observation
    statistic: float
    limit: float
    error: FloatArray  # observed minus what the accepted observations give
    rivals: list[Observation]  # leaving out one of these instead would do about as well


@dataclass(frozen=True, eq=False)
class Snooping:
    """The final solution, what was rejected, and what fails but cannot be spared."""

    solution: Solution
    rejections: list[Rejection]
    kept: list[Observation]


def snoop(
    solution: Solution,
    *,
    groups: Iterable[int] | None = None,
    significance: float = 0.05,
    variance: float | None = None,
) -> Snooping:
    """Rejects whole observations of `groups` until none fails, at `significance` over them all.

    The `variance` of unit weight is estimated unless given. Only an observation that the others
    check in every direction can go, so what was determined stays determined. One that passes
    again after later rejections is taken back.
    """
    numbers = list(range(len(solution.equations)) if groups is None else groups)
    if not numbers:
        return Snooping(solution, [], [])
    catalogue = _Catalogue(solution.equations, numbers)
    rejected: dict[int, Rejection] = {}
    taken_back: set[int] = set()
    ties: dict[int, IntArray] = {}
    while True:
        tests = _Round(solution, catalogue, significance, variance)
        for index, tied in ties.items():
            unchecked = map(catalogue.name, tied[tests.rank[tied] == 0])
            rivals = sorted({*rejected[index].rivals, *unchecked})
            rejected[index] = replace(rejected[index], rivals=rivals)
        # Taking back once only is what makes the search end.
        back = [
            index
            for index, rejection in rejected.items()
            if index not in taken_back
            and tests.statistic[index] <= min(rejection.limit, tests.limit[index])
        ]
        fresh = {} if back else dict(tests.reject())
        if not back and not fresh:
            break
        ties = tests.tied_with(list(fresh))
        taken_back.update(back)
        for index in back:
            del rejected[index]
        rejected |= fresh
        solution = solution.again(catalogue.without(list(rejected)))

    rejections = []
    gone = {rejection.observation for rejection in rejected.values()}
    for rejection in rejected.values():
        group, row, part = rejection.observation
        error = -solution.residuals[group][row].reshape(-1, solution.equations[group].size)[part]
        rivals = [rival for rival in rejection.rivals if rival not in gone]
        rejections.append(replace(rejection, error=error, rivals=rivals))
    return Snooping(solution, rejections, list(map(catalogue.name, np.flatnonzero(tests.failing))))


class _Catalogue:
    """The observations of some groups under one numbering, and the nodes that each bears on."""

    def __init__(self, equations: list[Equations], groups: list[int]) -> None:
        self.equations, self.groups = equations, groups
        chosen = [equations[group] for group in groups]
        self.first = np.cumsum([0] + [group.misclosure.size // group.size for group in chosen])
        observations, nodes = [], []
        for first, group in zip(self.first, chosen, strict=False):
            count, rows, width, _ = group.design.shape
            parts = rows // group.size
            design = group.design.reshape(count, parts, group.size, width, 3)
            row, part, column = np.nonzero(design.any(axis=(2, 4)))
            observations.append(first + row * parts + part)
            nodes.append(group.nodes[row, column])
        observation, node = np.concatenate(observations), np.concatenate(nodes)
        quiet = np.bincount(node)[node] <= _CROWDED
        self.observation, self.node = observation[quiet], node[quiet]

    def name(self, index: int) -> Observation:
        at = int(np.searchsorted(self.first, index, side="right")) - 1
        group = self.equations[self.groups[at]]
        parts = group.misclosure.shape[1] // group.size
        return Observation(self.groups[at], *divmod(int(index - self.first[at]), parts))

    def without(self, indices: list[int]) -> list[Equations]:
        """The original equations with these observations unused."""
        masks = {group: self.equations[group].used.copy() for group in self.groups}
        for group, row, part in map(self.name, indices):
            masks[group][row].reshape(-1, self.equations[group].size)[part] = False
        return [
            replace(group, used=masks[number]) if number in masks else group
            for number, group in enumerate(self.equations)
        ]

    def largest_nearby(self, values: FloatArray) -> FloatArray:
        """For each observation, the largest value among those that share a node with it."""
        at_node = np.zeros(self.node.max(initial=0) + 1)
        np.maximum.at(at_node, self.node, values[self.observation])
        largest = values.copy()
        np.maximum.at(largest, self.observation, at_node[self.node])
        return largest


class _Round:
    """The tests of every observation in one solution."""

    def __init__(
        self, solution: Solution, catalogue: _Catalogue, significance: float, variance: float | None
    ) -> None:
        self.solution, self.catalogue = solution, catalogue
        self.tested = {group: whole_tests(solution, group) for group in catalogue.groups}
        tested = self.tested.values()
        self.statistic = np.nan_to_num(np.concatenate([t.statistic.ravel() for t in tested]))
        self.rank = np.concatenate([t.rank.ravel() for t in tested])
        chosen = [solution.equations[group] for group in catalogue.groups]
        self.rows = np.concatenate([g.used.reshape(-1, g.size).sum(axis=1) for g in chosen])
        self.checked = (self.rows > 0) & (self.rank > 0)
        self.limit, self.variance = self._limits(significance, variance)
        self.failing = self.checked & (self.statistic > self.limit)

    def _limits(self, significance: float, variance: float | None) -> tuple[FloatArray, float]:
        """Each statistic's critical value, and the variance of unit weight behind it.

        Vendors' covariances are optimistic, so the variance is estimated, and the smaller of two
        limits serves: from the median statistic, which many blunders do not move, and from
        chi-squared without the worst, which one blunder in a small network does not.
        """
        statistic, rank = self.statistic[self.checked], self.rank[self.checked]
        alpha = per_test(significance, len(statistic))
        ranks = range(1, self.rank.max(initial=0) + 1)
        known = np.array([np.inf, *(chi_squared_limit(alpha, q) for q in ranks)])
        if variance is not None or not len(statistic):
            return (variance or 1.0) * known[self.rank], variance or 1.0
        freedom = self.solution.degrees_of_freedom
        worst = statistic.argmax()
        if (left := freedom - rank[worst]) < 1:
            return np.full(len(self.rank), np.inf), 1.0
        medians = np.array([np.inf, *(chi_squared_limit(0.5, q) for q in ranks)])
        estimates = [
            (max(self.solution.chi_squared - statistic[worst], 0.0) / left, left),
            (np.median(statistic / medians[rank]), _MEDIAN_EFFICIENCY * min(freedom, rank.sum())),
        ]
        scaled = [
            [np.inf, *(max(estimate, 1e-30) * q * fisher_limit(alpha, q, weight) for q in ranks)]
            for estimate, weight in estimates
        ]
        limit = np.maximum(known, np.min(scaled, axis=0))
        return limit[self.rank], max(1.0, min(estimate for estimate, _ in estimates))

    def _suspects(self) -> tuple[IntArray, BoolArray]:
        """The observations to examine together, and which of them may be rejected this round."""
        spare = self.checked & (self.rank == self.rows)
        if spare.sum() <= _SUSPECTS:
            return np.flatnonzero(spare), np.ones(spare.sum(), dtype=bool)
        # A blunder shows in hundreds of its neighbours, but most in itself.
        excess = np.where(spare, self.statistic / self.limit, 0.0)
        margin = excess * _EQUAL + _ALIKE * self.variance / self.limit
        nearby = self.catalogue.largest_nearby(excess)
        peaks = np.flatnonzero(spare & (nearby > 1) & (excess + margin >= nearby))
        peaks = peaks[np.argsort(-excess[peaks], kind="stable")]
        # A few of each run of equals are enough, or one long traverse would fill the list.
        ranked, lag = excess[peaks], 10
        repeated = np.zeros(len(peaks), dtype=bool)
        repeated[lag:] = ranked[:-lag] <= ranked[lag:] * (1 + _EQUAL)
        peaks = peaks[~repeated][:_SUSPECTS]
        return peaks, np.zeros(len(peaks), dtype=bool)

    def reject(self) -> Iterator[tuple[int, Rejection]]:
        """Rejects suspects, worst first, for as long as their updated tests fail."""
        if not (self.failing & (self.rank == self.rows)).any():
            return
        suspects, complete = self._suspects()
        names = list(map(self.catalogue.name, suspects))
        score, covariance, weight, counted = self._joint(names)
        count, size = score.shape
        limit, start = self.limit[suspects], self.statistic[suspects]
        each = np.arange(count)
        blocks = covariance[each, :, each, :]
        updates = np.empty((count * size, count * size))
        statistic, open_, done = start, np.ones(count, dtype=bool), 0
        while True:
            # Where a rejection has changed a suspect's test much it has changed its neighbours'
            # too, and they are not on the list: such a suspect waits for the next round.
            steady = complete | (np.abs(statistic - start) < 0.3 * start)
            excess = np.where(open_ & steady, statistic / limit, 0.0)
            if excess.max() <= 1:
                return
            worst = int((excess >= excess.max() * (1 - _EQUAL / 100)).argmax())
            own = counted[worst]
            rows = covariance[worst, own].reshape(-1, count * size)
            rows = rows - updates[:done, worst * size + np.flatnonzero(own)].T @ updates[:done]
            whiten = np.linalg.inv(np.linalg.cholesky(blocks[worst][np.ix_(own, own)]))
            update = updates[done : done + len(rows)] = whiten @ rows
            done += len(rows)
            update = update.reshape(-1, count, size)
            score = score - np.tensordot(whiten @ score[worst, own], update, axes=1)
            blocks = blocks - np.einsum("rma,rmb->mab", update, update)

            before, open_[worst] = statistic, False
            statistic, rank = quadratic_forms(score, blocks, weight, counted)
            statistic = np.nan_to_num(statistic)
            close = before >= before[worst] * (1 - _EQUAL) - _ALIKE * self.variance
            # A rival explained nearly as much, and has lost most of it with this rejection.
            alike = open_ & close & (statistic < np.minimum(limit, before / 2))
            open_ &= rank == self.rows[suspects]
            rivals = [names[rival] for rival in np.flatnonzero(alike)]
            yield (
                int(suspects[worst]),
                Rejection(
                    names[worst], float(before[worst]), float(limit[worst]), np.empty(0), rivals
                ),
            )
            # The limits were set for the redundancy at the start of the round.
            if done >= self.solution.degrees_of_freedom / 4:
                return

    def _joint(
        self, names: list[Observation]
    ) -> tuple[FloatArray, FloatArray, FloatArray, BoolArray]:
        """P v (c, s) of observations, its covariance (c, s, c, s), their weights and used rows.

        Observations with fewer rows than the largest, s, are padded with unused ones.
        """
        solution, count = self.solution, len(names)
        size = max(solution.equations[name.group].size for name in names)
        score, counted = np.zeros((count, size)), np.zeros((count, size), dtype=bool)
        weight = np.zeros((count, size, count, size))
        pulls, clusters = [], dict[tuple[int, int], list[tuple[int, slice]]]()
        for at, (group, row, part) in enumerate(names):
            equations, weights = solution.equations[group], solution.weights[group][row]
            own = equations.size
            rows = slice(part * own, (part + 1) * own)
            score[at, :own] = self.tested[group].score[row, part]
            counted[at, :own] = equations.used[row, rows]
            clusters.setdefault((group, row), []).append((at, rows))
            for other, theirs in clusters[group, row]:
                weight[at, :own, other, :own] = weights[rows, theirs]
                weight[other, :own, at, :own] = weights[theirs, rows]
            pull = weights[rows] @ equations.design[row].reshape(len(weights), -1)
            places = np.meshgrid(
                np.arange(own), component_rows(equations.nodes[row]), indexing="ij"
            )
            shape = size, solution.corrections.size
            pulls.append(coo_array((pull.ravel(), [p.ravel() for p in places]), shape=shape))
        absorbed = solution.normals.project_inverse(csr_array(vstack(pulls).T))
        each = np.arange(count)
        return score, weight - absorbed.reshape(weight.shape), weight[each, :, each, :], counted

    def tied_with(self, indices: list[int]) -> dict[int, IntArray]:
        """For each of these observations, all whose statistics equal its own."""
        failing = np.flatnonzero(self.failing)
        failing = failing[np.argsort(self.statistic[failing])]
        spans = np.outer(self.statistic[indices], [1 - _EQUAL, 1 + _EQUAL])
        ends = np.searchsorted(self.statistic[failing], spans)
        return {index: failing[a:b] for index, (a, b) in zip(indices, ends, strict=True)}
