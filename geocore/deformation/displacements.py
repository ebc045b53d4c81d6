"""Displacements between two epochs, in the datum of the stations that stood still."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.deformation.congruence import Congruence, Stability
from geocore.deformation.epochs import Epoch, Overlay, View

# The congruence test is dense, so the datum is sought among this many stations at most.
MOST_CANDIDATES = 300

Part = Literal["all", "plan", "height"]
_COMPONENTS: dict[Part, list[bool]] = {
    "all": [True, True, True],
    "plan": [True, True, False],
    "height": [False, False, True],
}


@dataclass(frozen=True)
class Search:
    """The search for stable stations among `candidates` (q,), chosen from `eligible` ones."""

    part: Part
    candidates: IntArray
    eligible: int
    stability: Stability


@dataclass(frozen=True)
class Transformed:
    """An epoch's errors under S = I - basis gaugeᵀ; `spread` is its covariance times `gauge`."""

    view: View
    basis: FloatArray
    gauge: FloatArray
    spread: FloatArray

    @classmethod
    def of(cls, view: View, basis: FloatArray, gauge: FloatArray) -> "Transformed":
        return cls(view, basis, gauge, view.times(gauge))

    def covariance(self, other: "Transformed", rows: IntArray | slice = slice(None)) -> FloatArray:
        """Each station's block of S Q Sᵀ, where the second S is that of `other`, of one epoch."""
        mine, theirs = self.basis[rows], other.basis[rows].swapaxes(1, 2)
        between = np.tensordot(self.gauge, other.spread, axes=([0, 1], [0, 1]))
        return (
            self.view.blocks(rows)
            - mine @ self.spread[rows].swapaxes(1, 2)
            - (other.spread[rows] - mine @ between) @ theirs
        )


@dataclass(frozen=True)
class Displacements:
    """North, east and up `vectors` (n, 3) and their `covariance`; NaN where there is none.

    `common` (n, 3) are the components that both epochs measure, and `datum` (n, 3) those that
    the vectors are reckoned from. `first` is the earlier epoch's share of the errors, which
    displacements to other epochs have in common with these.
    """

    searches: list[Search]
    common: BoolArray
    datum: BoolArray
    vectors: FloatArray
    covariance: FloatArray
    redundancy: float
    first: Transformed | None


def displace(
    first: Epoch, later: Epoch, marks: BoolArray | None = None, significance: float = 0.05
) -> Displacements:
    """How the stations moved between two epochs that have at least one in common.

    The stable stations are sought among `marks` (n,), or among all. Where plan and heights are
    measured at different stations, each has a stable set of its own.
    """
    overlay = Overlay(first, later)
    common, shared = overlay.common, overlay.common.any(axis=1)
    alike = (common[shared] == common[shared][0]).all()
    parts: list[Part] = ["all"] if alike else ["plan", "height"]
    searches, bases, redundancies = [], [], []
    datum, told, weights = np.zeros_like(common), np.zeros_like(common), np.zeros(common.shape)
    for part in parts:
        components = common & _COMPONENTS[part]
        basis = overlay.basis if alike else _motions_of(overlay.basis, components)
        eligible = np.flatnonzero(components.any(axis=1) & (True if marks is None else marks))
        rows = _spread_out(eligible, first.xyz)
        nobody = np.zeros(len(rows), bool)
        stability = Stability("too_few", nobody, nobody)
        if len(rows):
            joints = overlay.first.joint(rows), overlay.later.joint(rows)
            redundancies.append(_redundancy(overlay, joints, basis[rows], components[rows]))
            joint = joints[0] + joints[1]
            stability = Congruence(
                overlay.differences[rows],
                joint,
                basis[rows],
                components[rows],
                redundancies[-1],
                significance,
            ).stability()
        searches.append(Search(part, rows, len(eligible), stability))
        if stability.told:
            held = components[rows] & stability.group[:, None]
            datum[rows] |= held
            weights[rows] += _weights(joint, basis[rows], held)
            told |= components
            bases.append(basis)

    vectors, covariance = np.full(common.shape, np.nan), np.full((len(common), 3, 3), np.nan)
    redundancy = min(redundancies, default=np.inf)
    if not bases:
        return Displacements(searches, common, datum, vectors, covariance, redundancy, None)
    basis = overlay.basis if len(bases) == len(parts) else bases[0]
    gauge = _gauge(basis, weights)
    moved = overlay.differences - basis @ np.tensordot(gauge, overlay.differences, ([0, 1], [0, 1]))
    before, after = (Transformed.of(view, basis, gauge) for view in (overlay.first, overlay.later))
    both = told[:, :, None] & told[:, None]
    vectors[told] = moved[told]
    covariance[both] = (before.covariance(before) + after.covariance(after))[both]
    return Displacements(searches, common, datum, vectors, covariance, redundancy, before)


def _gauge(basis: FloatArray, weights: FloatArray) -> FloatArray:
    """G (n, 3, r) such that Gᵀ d is the change of datum that fits d best with `weights` (n, 3)."""
    weighted = basis * weights[:, :, None]
    return weighted @ np.linalg.pinv(np.tensordot(basis, weighted, ([0, 1], [0, 1])), 1e-14)


def _variances(joint: FloatArray, basis: FloatArray, weights: FloatArray) -> FloatArray:
    """Variances (q, 3) of a dense covariance in the datum that `weights` (q, 3) define."""
    gauge, flat = _gauge(basis, weights).reshape(len(joint), -1), basis.reshape(len(joint), -1)
    spread = joint @ gauge
    change = np.einsum("ir,ir->i", flat, flat @ (gauge.T @ spread) - 2 * spread)
    return np.maximum(np.diag(joint) + change, 0.0).reshape(-1, 3)


def _weights(joint: FloatArray, basis: FloatArray, held: BoolArray) -> FloatArray:
    """A stable station's say in the datum, so that a weak one does not blur all the others."""
    variance = _variances(joint, basis, held.astype(float))
    variance[:, :2] = variance[:, :2].mean(axis=1, keepdims=True)
    floor = max(1e-3 * float(np.median(variance[held])), 1e-14)
    return held / np.maximum(variance, floor) * floor


def _redundancy(
    overlay: Overlay, joints: tuple[FloatArray, FloatArray], basis: FloatArray, among: BoolArray
) -> float:
    """Degrees of freedom of the sum of two estimated covariances, by Satterthwaite's rule."""
    epochs = overlay.first.epoch, overlay.later.epoch
    shares = np.array([_variances(j, basis, among.astype(float))[among].sum() for j in joints])
    if not shares.sum() > 1e-14:
        shares = np.array([epoch.variance_factor for epoch in epochs])
    doubt = float((shares**2 / [epoch.redundancy for epoch in epochs]).sum())
    return float(shares.sum() ** 2 / doubt) if doubt else np.inf


def _motions_of(basis: FloatArray, components: BoolArray) -> FloatArray:
    """The motions that lie mainly in `components`; curvature leaves a trace of the others."""
    whole, sizes, _ = np.linalg.svd(basis.reshape(-1, basis.shape[2]), full_matrices=False)
    inside = whole[:, sizes > 1e-9 * sizes[0]] * components.reshape(-1, 1)
    directions, shares, _ = np.linalg.svd(inside, full_matrices=False)
    return directions[:, shares**2 > 0.5].reshape(len(basis), 3, -1)


def _spread_out(rows: IntArray, xyz: FloatArray) -> IntArray:
    """At most `MOST_CANDIDATES` of `rows`, in equal shares of them from all over the network."""
    if len(rows) <= MOST_CANDIDATES:
        return rows
    cells, picked = [(rows, MOST_CANDIDATES)], []
    while cells:
        members, quota = cells.pop()
        members = members[
            np.argsort(xyz[members, np.ptp(xyz[members], axis=0).argmax()], stable=True)
        ]
        if quota == 1:
            picked.append(members[len(members) // 2])
        else:
            cut = len(members) * (quota // 2) // quota
            cells += [(members[:cut], quota // 2), (members[cut:], quota - quota // 2)]
    return np.sort(picked)
