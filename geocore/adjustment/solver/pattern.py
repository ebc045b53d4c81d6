"""Where a symmetric matrix of 3 x 3 blocks is not zero."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geocore.arrays import IntArray


@dataclass(frozen=True, eq=False)
class Pattern:
    """The pairs of `size` nodes that are linked.

    A matrix on the pattern is an array (slots, 3, 3): the diagonal blocks, then for each link the
    block whose row is the higher node.
    """

    size: int
    keys: IntArray  # higher node * size + lower node, ascending

    @classmethod
    def from_cliques(cls, size: int, cliques: Sequence[IntArray]) -> "Pattern":
        """The pattern that links the nodes within each row of the arrays (m, k)."""
        keys = [np.empty(0, dtype=np.int64)]
        for nodes in cliques:
            one, other = (nodes[:, side] for side in np.triu_indices(nodes.shape[1], 1))
            keys.append((np.maximum(one, other) * size + np.minimum(one, other))[one != other])
        return cls(size, distinct(np.concatenate(keys)))

    @property
    def slots(self) -> int:
        return self.size + len(self.keys)

    def links(self) -> tuple[IntArray, IntArray]:
        """The higher and the lower node of every link."""
        return np.divmod(self.keys, max(self.size, 1))

    def find(self, one: IntArray, other: IntArray) -> IntArray:
        """The slot of each pair of nodes, in either order, or -1 where they are not linked."""
        slots = np.where(one == other, one, -1)
        if len(self.keys):
            keys = np.maximum(one, other) * self.size + np.minimum(one, other)
            at = np.minimum(np.searchsorted(self.keys, keys), len(self.keys) - 1)
            slots = np.where(self.keys[at] == keys, self.size + at, slots)
        return slots

    def clique_slots(self, nodes: IntArray) -> IntArray:
        """The slots (m, k, k) of all pairs within each row of `nodes` (m, k)."""
        count, width = nodes.shape
        slots = np.empty((count, width, width), dtype=np.int64)
        one, other = np.triu_indices(width, 1)
        slots[:, one, other] = slots[:, other, one] = self.find(nodes[:, one], nodes[:, other])
        slots[:, np.arange(width), np.arange(width)] = nodes
        return slots


def distinct(values: IntArray) -> IntArray:
    """The sorted distinct values; several times faster than `np.unique`, which hashes them."""
    values = np.sort(values)
    keep = np.ones(len(values), dtype=bool)
    keep[1:] = values[1:] != values[:-1]
    return values[keep]
