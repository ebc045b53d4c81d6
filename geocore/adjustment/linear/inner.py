"""Inner constraints, reached from a minimal datum by Baarda's S-transformation."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import qr

from geocore.adjustment.linear.normals import Freedom
from geocore.adjustment.solver.errors import SingularError
from geocore.arrays import BoolArray, FloatArray


@dataclass(frozen=True, eq=False)
class InnerConstraints:
    """The datum in which the `points` move least.

    `basis` (n, 3, r) spans the movements that change no observation. The sum of squares of
    `offset` + corrections is least over `points`, (n,) or (n, 3); `offset` (n, 3) is what earlier
    iterations have already moved them by.
    """

    basis: FloatArray
    points: BoolArray
    offset: FloatArray | None = None


@dataclass(frozen=True, eq=False)
class DatumChange:
    """S = I - basis gaugeᵀ, with gaugeᵀ basis = I. It is kept as its two thin factors (n, 3, r)."""

    basis: FloatArray
    gauge: FloatArray
    anchors: BoolArray  # (n, 3): r components which, held, make a minimal datum

    @classmethod
    def from_constraints(cls, inner: InnerConstraints, freedom: Freedom) -> "DatumChange":
        size, _, defect = inner.basis.shape
        points = np.broadcast_to(np.reshape(inner.points, (size, -1)), (size, 3)).astype(bool)
        basis = freedom.outward(freedom.inward(np.asarray(inner.basis, dtype=float)))
        length = np.linalg.norm(basis[points], axis=0)
        basis /= np.where(length > 0, length, 1.0)
        # Rotations about the geocentre are nearly shifts; orthonormal columns part them again.
        padded = np.vstack([basis[points], np.zeros((defect, defect))])
        _, strength, turn = np.linalg.svd(padded, full_matrices=False)
        if (weak := strength < 1e-11).any():
            raise SingularError(moving_nodes(basis @ turn[weak].T), int(weak.sum()))
        basis = basis @ (turn.T / strength)
        gauge = basis * points[:, :, None]
        gauge = gauge @ np.linalg.inv(np.tensordot(basis, gauge, axes=([0, 1], [0, 1])))
        _, pivots = qr(freedom.inward(gauge).reshape(-1, defect).T, mode="r", pivoting=True)
        anchors = np.zeros(3 * size, dtype=bool)
        anchors[pivots[:defect]] = True
        return cls(basis, gauge, anchors.reshape(size, 3))

    def apply(self, vectors: FloatArray) -> FloatArray:
        """S times `vectors`, (n, 3) or (n, 3, r)."""
        return vectors - self.basis @ np.tensordot(self.gauge, vectors, axes=([0, 1], [0, 1]))

    def apply_transposed(self, vectors: FloatArray) -> FloatArray:
        """Sᵀ times `vectors`."""
        return vectors - self.gauge @ np.tensordot(self.basis, vectors, axes=([0, 1], [0, 1]))


def moving_nodes(movements: FloatArray) -> np.ndarray:
    """The nodes that take part in any of the movements (n, 3, r), beyond rounding error."""
    size = np.abs(movements).max(axis=1)
    return np.flatnonzero((size > 1e-7 * size.max(axis=0)).any(axis=1))
