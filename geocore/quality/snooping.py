"""Iterative data snooping: the worst observation is rejected, and the rest are tested again.

One factorisation serves many rejections. Each round takes the suspects, finds the covariance of
their weighted residuals, and rejects among them by exact low-rank updates.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from geocore.adjustment.linear.solution import Solution
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality.reliability import whole_tests
from geocore.quality.statistics import chi_squared_limit, fisher_limit, per_test
from geocore.quality.suspects import EQUAL, Catalogue, Observation, Suspects

_SUSPECTS = 600  # in one round
_SMALL = 150  # observations, among which a few blunders can move even the median
# Statistics closer than this make neither explanation twenty times as likely as the other.
_ALIKE = 2 * np.log(20)
_MEDIAN_EFFICIENCY = 0.37  # the share of the degrees of freedom that a median makes use of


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
    catalogue = Catalogue(solution.equations, numbers)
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
    kept = list(map(catalogue.name, np.flatnonzero(tests.failing).tolist()))
    return Snooping(solution, rejections, kept)


class _Round:
    """The tests of every observation in one solution."""

    def __init__(
        self, solution: Solution, catalogue: Catalogue, significance: float, variance: float | None
    ) -> None:
        self.solution, self.catalogue = solution, catalogue
        self.tested = {group: whole_tests(solution, group) for group in catalogue.groups}
        tested = self.tested.values()
        self.statistic = np.nan_to_num(np.concatenate([t.statistic.ravel() for t in tested]))
        self.rank = np.concatenate([t.rank.ravel() for t in tested])
        chosen = [solution.equations[group] for group in catalogue.groups]
        self.rows = np.concatenate([g.used.reshape(-1, g.size).sum(axis=1) for g in chosen])
        self.checked = (self.rows > 0) & (self.rank > 0)
        self.alpha = per_test(significance, int(self.checked.sum()))
        ranks = range(1, self.rank.max(initial=0) + 1)
        self.known = np.array([np.inf, *(chi_squared_limit(self.alpha, q) for q in ranks)])
        self.estimated = variance is None
        self.limit, self.variance = self._limits(variance)
        self.failing = self.checked & (self.statistic > self.limit)

    def _limits(self, variance: float | None) -> tuple[FloatArray, float]:
        """Each statistic's critical value, and the variance of unit weight behind it.

        Vendors' covariances are optimistic, so the variance is estimated, and the smaller of two
        limits serves: from the median statistic, which many blunders do not move, and from
        chi-squared without the worst, which one blunder in a small network does not.
        """
        statistic, rank = self.statistic[self.checked], self.rank[self.checked]
        alpha, known, ranks = self.alpha, self.known, range(1, len(self.known))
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

    def _peaks(self, spare: BoolArray) -> IntArray:
        """The worst of the `spare` observations that fail about as badly as any next to them."""
        # A blunder shows in hundreds of its neighbours, but most in itself.
        excess = np.where(spare, self.statistic / self.limit, 0.0)
        margin = excess * EQUAL + _ALIKE * self.variance / self.limit
        nearby = self.catalogue.largest_nearby(excess)
        peaks = np.flatnonzero(spare & (nearby > 1) & (excess + margin >= nearby))
        peaks = peaks[np.argsort(-excess[peaks], kind="stable")]
        # A few of each run of equals are enough, or one long traverse would fill the list.
        ranked, lag = excess[peaks], 10
        repeated = np.zeros(len(peaks), dtype=bool)
        repeated[lag:] = ranked[:-lag] <= ranked[lag:] * (1 + EQUAL)
        return peaks[~repeated][:_SUSPECTS]

    def reject(self) -> Iterator[tuple[int, Rejection]]:
        """Rejects suspects, worst first, for as long as their updated tests fail."""
        spare = self.checked & (self.rank == self.rows)
        if not (self.failing & spare).any():
            if self.estimated and 0 < spare.sum() <= _SMALL:
                yield from self._unmask(np.flatnonzero(spare))
            return
        complete = spare.sum() <= _SUSPECTS
        chosen = np.flatnonzero(spare) if complete else self._peaks(spare)
        suspects = Suspects(self.solution, self.tested, list(map(self.catalogue.name, chosen)))
        limit, start = self.limit[chosen], self.statistic[chosen]
        # The limits were set for the redundancy at the start of the round.
        while suspects.removed < self.solution.degrees_of_freedom / 4:
            # Where a rejection has changed a suspect's test much it has changed its neighbours'
            # too, and they are not on the list: such a suspect waits for the next round.
            steady = complete | (np.abs(suspects.statistic - start) < 0.3 * start)
            if (worst := suspects.worst(np.where(steady, limit, np.inf))) is None:
                return
            yield int(chosen[worst]), self._remove(suspects, worst, limit)

    def _unmask(self, chosen: IntArray) -> list[tuple[int, Rejection]]:
        """Blunders of a small network that hide each other by swelling the estimated variance.

        Suspects are removed on trial. If one stands out from what is then left, it goes with all
        those before it, as in Rosner's (1983) test for many outliers.
        """
        known = self.known[self.rank[chosen]]
        if (self.statistic[chosen] <= known).all():
            return []
        suspects = Suspects(self.solution, self.tested, list(map(self.catalogue.name, chosen)))
        freedom, left = self.solution.degrees_of_freedom, self.solution.chi_squared
        trial, proved = [], []
        while (worst := suspects.worst(known)) is not None:
            rank = self.rank[chosen[worst]]
            rejection = self._remove(suspects, worst, known)
            if suspects.removed > freedom / 2:
                break
            trial.append((int(chosen[worst]), rejection))
            left, rest = left - rejection.statistic, freedom - suspects.removed
            # Each step is another chance to condemn a good network, so each is made stricter.
            alpha = self.alpha / 10 ** (len(trial) - 1)
            limit = max(known[worst], rank * fisher_limit(alpha, rank, rest) * left / rest)
            if rejection.statistic > limit:
                proved = [(at, replace(r, limit=min(limit, r.statistic))) for at, r in trial]
        return proved

    def _remove(self, suspects: Suspects, worst: int, limit: FloatArray) -> Rejection:
        before, others = suspects.statistic, suspects.spare.copy()
        suspects.remove(worst)
        # A rival explained nearly as much, and has lost most of it with this rejection.
        others &= before >= before[worst] * (1 - EQUAL) - _ALIKE * self.variance
        others &= suspects.statistic < np.minimum(limit, before / 2)
        rivals = [suspects.names[at] for at in np.flatnonzero(others) if at != worst]
        name = suspects.names[worst]
        return Rejection(name, float(before[worst]), float(limit[worst]), np.empty(0), rivals)

    def tied_with(self, indices: list[int]) -> dict[int, IntArray]:
        """For each of these observations, all whose statistics equal its own."""
        failing = np.flatnonzero(self.failing)
        failing = failing[np.argsort(self.statistic[failing])]
        spans = np.outer(self.statistic[indices], [1 - EQUAL, 1 + EQUAL])
        ends = np.searchsorted(self.statistic[failing], spans)
        return {index: failing[a:b] for index, (a, b) in zip(indices, ends, strict=True)}
