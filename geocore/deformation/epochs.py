"""An epoch as a free network, and how one is laid on another."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import expm

from geocore.adjustment.datum import EAST, NORTH, STRETCH, TURN, UP, motions
from geocore.adjustment.linear.solution import Solution
from geocore.adjustment.models.sites import Earth
from geocore.arrays import BoolArray, FloatArray, IntArray, propagate

_STEPS = 12
_MOST_FITTED = 5000


@dataclass(frozen=True)
class Epoch:
    """A minimal adjustment, seen from the n stations of all epochs.

    `nodes` (n,) are their places in `solution`, and mean nothing where no component is
    `measured` (n, 3). `loose` are the turn, stretch and tilts that the observations leave open.
    Covariances are those of `solution` times `variance_factor`, which has `redundancy` degrees of
    freedom: infinitely many if it is the a priori one. A `levelled` network has no vectors, so its
    attitude is that of the plumb line wherever it was placed.
    """

    earth: Earth
    solution: Solution
    nodes: IntArray
    xyz: FloatArray
    measured: BoolArray
    loose: frozenset[int]
    variance_factor: float
    redundancy: float
    levelled: bool = False

    @cached_property
    def covariance(self) -> FloatArray:
        """Each station's own block (n, 3, 3)."""
        return self.variance_factor * self.solution.covariance(self.nodes)


@dataclass(frozen=True)
class View:
    """An epoch's covariance along the rows of `axes` (n, 3, 3); a zero row leaves one out."""

    epoch: Epoch
    axes: FloatArray

    def blocks(self, rows: IntArray | slice) -> FloatArray:
        return propagate(self.axes[rows], self.epoch.covariance[rows])

    def joint(self, rows: IntArray) -> FloatArray:
        """The dense covariance (3q, 3q) of a few stations."""
        count, axes = len(rows), self.axes[rows]
        joint = self.epoch.solution.joint_covariance(self.epoch.nodes[rows])
        for _ in range(2):
            joint = (axes @ joint.reshape(count, 3, -1)).reshape(3 * count, -1).T
        return self.epoch.variance_factor * joint

    def times(self, columns: FloatArray) -> FloatArray:
        """The covariance of all stations times `columns` (n, 3, r), without forming it."""
        epoch = self.epoch
        present = epoch.measured.any(axis=1)
        right = np.zeros((len(epoch.solution.corrections), 3, columns.shape[2]))
        right[epoch.nodes[present]] = (self.axes.swapaxes(1, 2) @ columns)[present]
        return epoch.variance_factor * self.axes @ epoch.solution.apply_inverse(right)[epoch.nodes]


class Overlay:
    """The `later` epoch laid on the `first`, roughly enough for the rest to be linear.

    `differences` (n, 3) are north, east and up in each station's own horizon, where `common`
    (n, 3), and `basis` (n, 3, r) spans the changes of datum that neither epoch can see.
    """

    def __init__(self, first: Epoch, later: Epoch) -> None:
        self.common = first.measured & later.measured
        shared = np.asarray(self.common.any(axis=1))
        self._centres = [epoch.xyz[shared].mean(axis=0) for epoch in (first, later)]
        self._horizon = np.array(first.earth.horizon_at(self._centres[0]))
        places, others = (
            np.where(shared[:, None], epoch.xyz - centre, 0.0)
            for epoch, centre in zip((first, later), self._centres, strict=True)
        )
        plan, height = self.common[:, 0].any(), self.common[:, 2].any()
        self._which = [NORTH, EAST] * bool(plan) + [UP] * bool(height)
        for motion in sorted(first.loose | later.loose):
            self._which += [motion] * bool(plan if motion in (TURN, STRETCH) else height)
        # A scale that the plan lacks does not stretch levelled heights.
        self._flat_stretch = first.levelled or later.levelled
        self._size = max(float(np.abs(places).max()), 1.0)
        known = np.where(first.measured.any(axis=1, keepdims=True), first.xyz, self._centres[0])
        horizons = first.earth.horizon_at(known)
        axes = horizons * self.common[:, :, None]
        self.basis = axes @ self._motions(places / self._size)

        rows = np.flatnonzero(shared)
        rows = rows[:: len(rows) // _MOST_FITTED + 1]
        matrix, shift = self._first_guess(first, later, places[rows], others[rows], rows)
        matrix, shift = self._fitted(matrix, shift, places[rows], others[rows], axes[rows])
        self.differences = np.einsum("nij,nj->ni", axes, others @ matrix.T + shift - places)
        # The first epoch is seen whole, and so alike from every later one.
        self.first = View(first, horizons * first.measured[:, :, None])
        self.later = View(later, axes @ matrix)

    def _motions(self, places: FloatArray) -> FloatArray:
        shifts = motions(places @ self._horizon.T, self._which)
        if self._flat_stretch and STRETCH in self._which:
            shifts[:, 2, self._which.index(STRETCH)] = 0.0
        return self._horizon.T @ shifts

    def _first_guess(
        self, first: Epoch, later: Epoch, places: FloatArray, others: FloatArray, rows: IntArray
    ) -> tuple[FloatArray, FloatArray]:
        own = self._horizon
        if first.levelled or later.levelled:
            own = np.array(later.earth.horizon_at(self._centres[1]))
        turn, plan = np.eye(3), self.common[rows, 0]
        if TURN in self._which and plan.sum() > 1:
            # A local network may face any way.
            have, want = (
                xyz[plan] @ (axes[0] + 1j * axes[1])
                for xyz, axes in ((others, own), (places, self._horizon))
            )
            angle = np.angle(np.vdot(have - have.mean(), want - want.mean()))
            turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        return self._horizon.T @ turn @ own, np.zeros(3)

    def _fitted(
        self,
        matrix: FloatArray,
        shift: FloatArray,
        places: FloatArray,
        others: FloatArray,
        axes: FloatArray,
    ) -> tuple[FloatArray, FloatArray]:
        """The fit of least absolute misfits, which one misnamed station cannot twist."""
        origin = self._motions(np.zeros((1, 3)))[0]
        rates = (self._motions(np.eye(3)) - origin) / self._size
        for step in range(_STEPS if len(self._which) > origin.any(axis=0).sum() else 1):
            laid = others @ matrix.T + shift
            misfit = np.einsum("nij,nj->ni", axes, places - laid)
            root = np.maximum(np.linalg.norm(misfit, axis=1), 1e-3) ** (-0.5 * (step > 1))
            design = root[:, None, None] * axes @ self._motions(laid / self._size)
            amounts = np.linalg.lstsq(
                design.reshape(misfit.size, -1), (root[:, None] * misfit).ravel(), rcond=1e-9
            )[0]
            change = expm((rates @ amounts).T)
            matrix, shift = change @ matrix, change @ shift + origin @ amounts
        return matrix, shift
