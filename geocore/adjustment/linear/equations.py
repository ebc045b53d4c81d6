"""Linearised observation equations, in batches of one shape."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geocore.adjustment.linear.small import batches, diagonals, invert_definite
from geocore.adjustment.solver.errors import CovarianceError
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.errors import GeodesyError
from geocore.parallel import each

_DIFFERENCE = np.stack([-np.eye(3), np.eye(3)], axis=1)


@dataclass(frozen=True, eq=False, init=False)
class Equations:
    """m independent sets of d correlated rows, each set on k nodes of three components.

    residual = design @ corrections[nodes] - misclosure, where misclosure is observed minus
    computed. Rows that are not `used` get no weight, but still get residuals. Every `size` rows are
    one observation, tested and rejected as a whole: a baseline is one, a cluster holds several.
    """

    nodes: IntArray  # (m, k)
    design: FloatArray  # (m, d, k, 3)
    misclosure: FloatArray  # (m, d)
    covariance: FloatArray  # (m, d, d)
    used: BoolArray  # (m, d)
    size: int

    def __init__(
        self,
        nodes: ArrayLike,
        design: ArrayLike,
        misclosure: ArrayLike,
        covariance: ArrayLike,
        used: ArrayLike | None = None,
        size: int | None = None,
    ) -> None:
        nodes = np.asarray(nodes, dtype=np.int64)
        misclosure = np.asarray(misclosure, dtype=float)
        if nodes.ndim != 2 or misclosure.ndim != 2 or len(nodes) != len(misclosure):
            raise GeodesyError("nodes must be (m, k) and misclosures (m, d)")
        count, rows = misclosure.shape
        size = size or (1 if rows % 3 else 3)
        if rows % size:
            raise GeodesyError(f"{rows} rows do not divide into observations of {size}")
        mask = np.asarray(True if used is None else used, dtype=bool)
        # Three million baselines may share one design matrix, so that is broadcast, not copied.
        # Each is made contiguous here, or `matrices` would copy them all for every batch.
        shape = count, rows, nodes.shape[1], 3
        design = np.broadcast_to(np.asarray(design, float), shape)
        design = np.ascontiguousarray(design[:1] if design.strides[0] == 0 else design)
        vars(self).update(
            nodes=nodes,
            design=np.broadcast_to(design, shape),
            misclosure=misclosure,
            covariance=np.broadcast_to(np.asarray(covariance, float), (count, rows, rows)),
            used=np.broadcast_to(mask[:, None] if mask.ndim == 1 else mask, (count, rows)),
            size=size,
        )

    @property
    def matrices(self) -> FloatArray:
        """The design as matrices (m, d, 3k)."""
        return self.design.reshape(*self.misclosure.shape, 3 * self.nodes.shape[1])

    def batches(self) -> list[slice]:
        """Slices of the sets, each small enough to work on in cache."""
        width = max(3 * self.nodes.shape[1], self.misclosure.shape[1])
        return list(batches(len(self.nodes), width**2))

    def apply(self, corrections: FloatArray) -> FloatArray:
        """The changes (m, d, r) of the observations under r sets of corrections (n, 3, r)."""
        matrices, sets = self.matrices, corrections.shape[2]
        changes = np.empty((*self.misclosure.shape, sets))

        def change(batch: slice) -> None:
            moved = corrections.take(self.nodes[batch], 0).reshape(-1, matrices.shape[2], sets)
            np.matmul(matrices[batch], moved, out=changes[batch])

        each(change, self.batches())
        return changes

    def add_transposed(self, values: FloatArray, total: FloatArray) -> None:
        """Adds the transposed design times `values` (m, d, r) to a contiguous `total` (n, 3, r)."""
        matrices = self.matrices
        for batch in self.batches():
            add_rows(total, self.nodes[batch], matrices[batch].swapaxes(1, 2) @ values[batch])

    def weigh(self, group: int) -> FloatArray:
        """Weight matrices (m, d, d): the inverse covariance of the used rows, zero elsewhere."""
        covariance, paired = self.covariance, None
        if not self.used.all():
            paired = self.used[:, :, None] & self.used[:, None, :]
            covariance = np.where(paired, covariance, 0.0)
            diagonals(covariance)[~self.used] = 1.0
        weights, sound = invert_definite(covariance)
        sound &= np.isfinite(self.misclosure).all(axis=1)
        shared = self.design.strides[0] == 0
        sound &= np.isfinite(self.design[:1] if shared else self.design).all(axis=(1, 2, 3))
        if not sound.all():
            raise CovarianceError(group, np.flatnonzero(~sound))
        if paired is not None:
            weights *= paired
        return weights


def differences(
    start: ArrayLike,
    end: ArrayLike,
    misclosure: ArrayLike,
    covariance: ArrayLike,
    used: ArrayLike | None = None,
) -> Equations:
    """Equations of vectors (m, 3) measured from the nodes `start` to the nodes `end`."""
    return Equations(np.column_stack([start, end]), _DIFFERENCE, misclosure, covariance, used)


def add_rows(total: FloatArray, rows: IntArray, values: FloatArray) -> None:
    """total[rows] += values for a contiguous `total`, with repeated rows adding up."""
    width = total[0].size
    flat = (rows.reshape(-1, 1) * width + np.arange(width)).ravel()
    np.add.at(total.reshape(-1), flat, values.ravel())
