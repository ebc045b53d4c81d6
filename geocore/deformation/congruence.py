"""The congruence test, and the search for the largest group of stations that passes it.

A group is congruent if its differences between two epochs are a change of datum and noise. The
test does not depend on the datum that either epoch was solved in.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import Literal, NamedTuple

import numpy as np

from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.deformation.significance import p_value, pseudo_inverse, quadratic
from geocore.quality.statistics import per_test

# untested: the stations only just fix the datum. too_few: they do not even do that.
# incongruent: no group keeps its shape. ambiguous: another group has as good a claim.
Outcome = Literal["congruent", "untested", "too_few", "incongruent", "ambiguous"]

_SEEDS = 150
_GROWN = 6
_ROUNDS = 4
# Stations fix a motion if their lever on it is at least this share of the candidates'.
_LEAST_LEVER = 1e-3


class Test(NamedTuple):
    """A group's quadratic form, its degrees of freedom, and its chance with no movement."""

    squares: float
    rank: int
    p_value: float


@dataclass(frozen=True)
class Stability:
    """The largest congruent `group` (q,), and the largest `rival` that would give another datum.

    `whole` is the test of all the candidates and `own` that of the group.
    """

    outcome: Outcome
    group: BoolArray
    rival: BoolArray
    whole: Test | None = None
    own: Test | None = None

    @property
    def told(self) -> bool:
        return self.outcome in ("congruent", "untested")


class Congruence:
    """Differences (q, 3) between two epochs with their covariance (3q, 3q), in any datum.

    `basis` (q, 3, r) spans the changes of datum, `measured` (q, 3) are the components that count,
    and `redundancy` is that with which the variances were estimated.
    """

    def __init__(
        self,
        differences: FloatArray,
        covariance: FloatArray,
        basis: FloatArray,
        measured: BoolArray,
        redundancy: float,
        significance: float,
    ) -> None:
        self.count, self.measured = len(differences), measured
        self.redundancy, self.significance = redundancy, significance
        mask = measured.ravel()
        motions = basis.reshape(3 * self.count, -1) * mask[:, None]
        self.basis, sizes, _ = np.linalg.svd(motions, full_matrices=False)
        self._sound = len(sizes) == basis.shape[2] and sizes[-1] > _LEAST_LEVER**2 * sizes[0]
        # Brought to the candidates' own datum and to unit size, which keeps the digits.
        covariance = covariance * mask * mask[:, None]
        covariance -= self.basis @ (self.basis.T @ covariance)
        covariance -= (covariance @ self.basis) @ self.basis.T
        unit = max(float(np.median(np.diag(covariance)[mask])), 1e-14)
        self.covariance = covariance / unit
        values = np.where(mask, differences.ravel(), 0.0) / np.sqrt(unit)
        self.values = values - self.basis @ (self.basis.T @ values)

    def fixes_datum(self, group: BoolArray) -> bool:
        motions = self.basis[self._rows(group)]
        if not self._sound or len(motions) < motions.shape[1]:
            return False
        return bool(np.linalg.svd(motions, compute_uv=False)[-1] > _LEAST_LEVER)

    def test(self, group: BoolArray) -> Test:
        """The global congruence test of a group that fixes the datum."""
        rows = self._rows(group)
        weights = self._bordered_inverse(rows)[: len(rows), : len(rows)]
        squares = max(float(self.values[rows] @ weights @ self.values[rows]), 0.0)
        rank = len(rows) - self.basis.shape[1]
        return Test(squares, rank, float(p_value(squares, rank, self.redundancy)))

    def stability(self) -> Stability:
        """The stations that stood still, if the differences tell."""
        everyone, nobody = np.ones(self.count, bool), np.zeros(self.count, bool)
        if not self.fixes_datum(everyone):
            return Stability("too_few", nobody, nobody)
        if not (whole := self.test(everyone)).rank:
            return Stability("untested", everyone, nobody)
        if not (groups := self._groups(everyone)):
            return Stability("incongruent", nobody, nobody, whole)
        best = groups[0]
        others = [*groups[1:], *self._groups(~best)]
        rivals = [other for other in others if not self.fixes_datum(other & best)]
        rival = max(rivals, key=np.count_nonzero, default=nobody)
        size, contested = int(best.sum()), int(rival.sum())
        # Among many stations that moved, a few will have moved alike by chance.
        majority = 2 * size > self.count
        outcome: Outcome = "congruent"
        if size < (1.5 if majority else 2) * contested:
            outcome = "ambiguous"
        elif not majority and size < 3:
            outcome = "incongruent"
        return Stability(outcome, best, rival, whole, self.test(best))

    def _groups(self, among: BoolArray) -> list[BoolArray]:
        """Congruent groups, the largest and then the best fitting first.

        Dropping the worst station again and again goes astray where many have moved, so groups
        are also grown from the fewest stations that fix the datum.
        """
        if not self.fixes_datum(among):
            return []
        if (pruned := self._pruned(among)) is not None and pruned.sum() == among.sum():
            return [pruned]
        found = [] if pruned is None else [self._grown(pruned, among)]
        starts = [(seed, seed | (among & self._agreeing(seed))) for seed in self._seeds(among)]
        tried = 0
        for seed, wider in sorted(starts, key=lambda start: -start[1].sum()):
            if tried == _GROWN:
                break
            if not any(group[seed].all() for group in found):
                tried += 1
                if (group := self._pruned(wider)) is not None:
                    found.append(self._grown(group, among))
        return sorted(found, key=lambda group: (-group.sum(), self.test(group).squares))

    def _seeds(self, among: BoolArray) -> list[BoolArray]:
        members, random = np.flatnonzero(among), np.random.default_rng(0)
        for size in range(1, min(len(members), 3) + 1):
            if comb(len(members), size) <= _SEEDS:
                picks = np.array(list(combinations(members, size)))
            else:
                picks = np.array([random.choice(members, size, False) for _ in range(_SEEDS)])
            seeds = np.zeros((len(picks), self.count), bool)
            np.put_along_axis(seeds, picks, True, axis=1)
            if fixing := [seed for seed in seeds if self.fixes_datum(seed)]:
                return [s for s in fixing if not self.test(s).p_value < self.significance / 2]
        return []

    def _grown(self, group: BoolArray, among: BoolArray) -> BoolArray:
        for _ in range(_ROUNDS):
            joining = among & ~group & self._agreeing(group)
            wider = self._pruned(group | joining) if joining.any() else None
            if wider is None or wider.sum() <= group.sum():
                break
            group = wider
        return group

    def _agreeing(self, group: BoolArray) -> BoolArray:
        """The stations whose differences are what those of `group` predict."""
        rows = self._rows(group)
        links = np.hstack([self.covariance[:, rows], self.basis])
        gain = links @ self._bordered_inverse(rows)
        misfit = (self.values - gain[:, : len(rows)] @ self.values[rows]).reshape(-1, 3)
        shape = self.count, 3, -1
        own = _diagonal_blocks(self.covariance)
        left = own - gain.reshape(shape) @ links.reshape(shape).swapaxes(1, 2)
        weights, rank = pseudo_inverse(left, np.trace(own, axis1=1, axis2=2))
        chance = p_value(quadratic(misfit, weights), rank, self.redundancy)
        return chance > per_test(self.significance / 2, int(group.sum()) + 1)

    def _pruned(self, group: BoolArray) -> BoolArray | None:
        """`group` less its worst stations, once it passes; None if it never does.

        Half the significance goes to the global test, and half to the test of each station
        against the rest, which finds one moved station that many still ones would hide.
        """
        members, rows = np.flatnonzero(group), self._rows(group)
        inside = np.flatnonzero(self.measured[members])
        weights = np.zeros((3 * len(members), 3 * len(members)))
        weights[np.ix_(inside, inside)] = self._bordered_inverse(rows)[: len(rows), : len(rows)]
        values = self.values.reshape(-1, 3)[members].ravel()
        scale = np.trace(_diagonal_blocks(weights), axis1=1, axis2=2)
        group, rank = group.copy(), len(rows) - self.basis.shape[1]
        while rank > 0 and self.fixes_datum(group):
            pull, left = weights @ values, group[members]
            inverse, ranks = pseudo_inverse(_diagonal_blocks(weights), scale)
            shares = quadratic(pull.reshape(-1, 3), inverse)
            chance = np.nan_to_num(p_value(shares, ranks * left, self.redundancy), nan=2.0)
            overall = p_value(values @ pull, rank, self.redundancy)
            half = self.significance / 2
            if overall >= half and chance.min() >= per_test(half, int(left.sum())):
                return group
            # The chances of gross movements all round to zero.
            worst = int(np.lexsort((-shares, chance))[0])
            columns = weights[:, 3 * worst : 3 * worst + 3].copy()
            weights -= columns @ inverse[worst] @ columns.T
            values[3 * worst : 3 * worst + 3] = 0.0
            group[members[worst]] = False
            rank -= int(self.measured[members[worst]].sum())
        return None

    def _rows(self, group: BoolArray) -> IntArray:
        return np.flatnonzero(self.measured & group[:, None])

    def _bordered_inverse(self, rows: IntArray) -> FloatArray:
        """The inverse of [[Q, H], [Hᵀ, 0]]; its first block is the weight matrix free of datum."""
        size, motions = len(rows), self.basis[rows]
        bordered = np.zeros((size + motions.shape[1],) * 2)
        bordered[:size, :size] = self.covariance[np.ix_(rows, rows)]
        bordered[:size, size:], bordered[size:, :size] = motions, motions.T
        return np.linalg.inv(bordered)


def _diagonal_blocks(matrix: FloatArray) -> FloatArray:
    count = len(matrix) // 3
    return np.einsum("iaib->iab", matrix.reshape(count, 3, count, 3))
