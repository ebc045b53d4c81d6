"""The normal equations of a network with some components held, factored."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import bsr_array, csr_array

from geocore.adjustment.linear.equations import Equations, add_rows
from geocore.adjustment.linear.small import diagonals
from geocore.adjustment.solver.factor import Factor, factorise
from geocore.adjustment.solver.inverse import selected_inverse
from geocore.adjustment.solver.pattern import Pattern
from geocore.adjustment.solver.structure import Structure
from geocore.adjustment.solver.sweep import Progress, require_memory
from geocore.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Freedom:
    """Which components may move: `free` (n, 3), along the rows of `axes` at the `bound` nodes."""

    free: BoolArray
    bound: IntArray  # nodes with a held component
    axes: FloatArray  # (len(bound), 3, 3), with the held rows zero

    @classmethod
    def from_axes(cls, free: BoolArray, axes: FloatArray | None) -> "Freedom":
        bound = np.flatnonzero(~free.all(axis=1))
        rows = np.tile(np.eye(3), (len(bound), 1, 1))
        if axes is not None:
            partly = free[bound].any(axis=1)
            rows[partly] = np.broadcast_to(axes, (len(free), 3, 3))[bound[partly]]
        return cls(free, bound, rows * free[bound][:, :, None])

    def inward(self, vectors: FloatArray) -> FloatArray:
        """Vectors (n, 3, r) along the free axes, zero along the held ones."""
        vectors = vectors.copy()
        vectors[self.bound] = self.axes @ vectors[self.bound]
        return vectors

    def outward(self, vectors: FloatArray) -> FloatArray:
        """The transpose of `inward`."""
        vectors = vectors.copy()
        vectors[self.bound] = self.axes.swapaxes(1, 2) @ vectors[self.bound]
        return vectors

    def turn(self, pattern: Pattern, blocks: FloatArray, *, inward: bool) -> None:
        """Takes both sides of a matrix on `pattern` inward or outward, in place."""
        axes = self.axes if inward else self.axes.swapaxes(1, 2)
        number = np.full(pattern.size, -1)
        number[self.bound] = np.arange(len(self.bound))
        rows, columns = (np.concatenate([number, number[end]]) for end in pattern.links())
        at = np.flatnonzero(rows >= 0)
        blocks[at] = axes[rows[at]] @ blocks[at]
        at = np.flatnonzero(columns >= 0)
        blocks[at] = blocks[at] @ axes[columns[at]].swapaxes(1, 2)


@dataclass(frozen=True, eq=False)
class Normals:
    """AᵀPA on the free components. Its inverse Q is zero on the held ones."""

    freedom: Freedom
    factor: Factor
    scale: FloatArray  # (n, 3): the size of the diagonal, along the axes of `freedom`

    @classmethod
    def from_equations(
        cls,
        equations: Sequence[Equations],
        weights: Sequence[FloatArray],
        freedom: Freedom,
        structure: Structure,
        progress: Progress | None = None,
    ) -> "Normals":
        require_memory(structure)
        pattern = structure.pattern
        blocks = assemble(pattern, equations, weights)
        diagonal = diagonals(blocks[: pattern.size])
        # An unobserved component is left with rounding error for a diagonal, the more so when
        # its axes were turned, so it is judged beside the strongest component of its node.
        floor = 1e-12 * diagonal.max(axis=1)
        floor[freedom.bound[np.count_nonzero(freedom.axes, axis=(1, 2)) > 2]] *= 1e10
        freedom.turn(pattern, blocks, inward=True)
        scale = np.maximum(diagonal, floor[:, None])
        diagonal[~freedom.free] = 1.0
        scale[~freedom.free | (scale <= 0)] = 1.0
        return cls(freedom, factorise(structure, blocks, scale, progress), scale)

    def solve(self, right: FloatArray) -> FloatArray:
        """Q times `right` (n, 3, r)."""
        return self.freedom.outward(self.factor.solve(self.freedom.inward(right)))

    def selected_inverse(self, progress: Progress | None = None) -> FloatArray:
        """The blocks of Q on the pattern."""
        blocks = selected_inverse(self.factor, progress)
        self.freedom.turn(self.factor.structure.pattern, blocks, inward=False)
        return blocks

    def project_inverse(self, vectors: csr_array) -> FloatArray:
        """Bᵀ Q B, dense, for a sparse B (3n, r)."""
        size = len(self.scale)
        axes = np.tile(np.eye(3), (size, 1, 1))
        axes[self.freedom.bound] = self.freedom.axes
        inward = bsr_array((axes, np.arange(size), np.arange(size + 1))).tocsr()
        return self.factor.project_inverse(inward @ vectors)


def assemble(
    pattern: Pattern, equations: Sequence[Equations], weights: Sequence[FloatArray]
) -> FloatArray:
    """The blocks of AᵀPA on `pattern`."""
    blocks = np.zeros((pattern.slots, 3, 3))
    for group, weight in zip(equations, weights, strict=True):
        width = group.nodes.shape[1]
        for batch in group.batches():
            nodes, design = group.nodes[batch], group.matrices[batch]
            product = design.swapaxes(1, 2) @ (weight[batch] @ design)
            by_pair = product.reshape(-1, width, 3, width, 3).swapaxes(2, 3)
            lower = nodes[:, :, None] >= nodes[:, None, :]
            add_rows(blocks, pattern.clique_slots(nodes)[lower], by_pair[lower])
    return blocks


def gather(pattern: Pattern, blocks: FloatArray, nodes: IntArray) -> FloatArray:
    """The dense parts (m, 3k, 3k) of a matrix on `pattern` at each row of linked `nodes` (m, k)."""
    count, width = nodes.shape
    by_pair = blocks.take(pattern.clique_slots(nodes), 0)
    upper = nodes[:, :, None] < nodes[:, None, :]
    by_pair[upper] = by_pair[upper].swapaxes(1, 2)
    return by_pair.swapaxes(2, 3).reshape(count, 3 * width, 3 * width)
