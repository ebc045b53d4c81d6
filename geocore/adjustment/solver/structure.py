"""The symbolic factorisation: everything about the factor that does not depend on the numbers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geocore.adjustment.solver.ordering import nested_dissection
from geocore.adjustment.solver.pattern import Pattern
from geocore.adjustment.solver.supernodes import front_tree
from geocore.arrays import BoolArray, IntArray

# So many nodes may be added to a network and simply eliminated last, without a new ordering.
_APPENDED = 32


class Front(NamedTuple):
    """A dense matrix whose rows are its pivots and then its boundary, three rows a node."""

    start: int  # the pivots are rows start:stop of the permuted matrix
    stop: int
    boundary: IntArray  # rows of the permuted matrix
    in_parent: IntArray  # the same rows, within the parent front
    parent: int
    children: list[int]
    entries: slice  # its share of the structure's `slots`, `rows` and `columns`


@dataclass(frozen=True, eq=False)
class Structure:
    """The fronts of a pattern in postorder, and the place of each block of the matrix in them."""

    pattern: Pattern
    order: IntArray  # nodes in order of elimination
    position: IntArray  # its inverse
    fronts: list[Front]
    slots: IntArray
    mirrored: BoolArray  # the block lies in its front as the transpose of the slot's
    rows: IntArray  # in nodes, within the front
    columns: IntArray

    def front_sizes(self) -> tuple[IntArray, IntArray]:
        """The numbers of pivot rows and of boundary rows of the fronts."""
        pivots = np.array([front.stop - front.start for front in self.fronts], dtype=np.int64)
        return pivots, np.array([len(front.boundary) for front in self.fronts], dtype=np.int64)


def analyse(size: int, cliques: Sequence[IntArray], earlier: Structure | None = None) -> Structure:
    """The structure of `size` nodes linked within each row of `cliques`.

    As much of an `earlier` structure is kept as still fits.
    """
    pattern = Pattern.from_cliques(size, cliques)
    if earlier is not None and 0 <= size - earlier.pattern.size <= _APPENDED:
        known = earlier.pattern.size
        high, low = pattern.links()
        old = high < known
        if (earlier.pattern.find(high[old], low[old]) >= 0).all():
            if size == known:
                return earlier
            return _lay_out(pattern, np.concatenate([earlier.order, np.arange(known, size)]))
    return _lay_out(pattern, nested_dissection(pattern))


def _inverse(permutation: IntArray) -> IntArray:
    inverse = np.empty_like(permutation)
    inverse[permutation] = np.arange(len(permutation))
    return inverse


def _lay_out(pattern: Pattern, order: IntArray) -> Structure:
    size = pattern.size
    high, low = pattern.links()
    position = _inverse(order)
    late, early = (
        np.maximum(position[high], position[low]),
        np.minimum(position[high], position[low]),
    )
    tree = front_tree(size, late, early)
    count = len(tree.parent)

    # Pivots sorted by the first front that touches them lie along their separator, so that a
    # child's boundary falls into a few long runs of its parent's rows.
    touched = tree.front_of.copy()
    np.minimum.at(touched, late, tree.front_of[early])
    shuffle = np.argsort(tree.front_of * count + touched, kind="stable")
    order, front_of = order[shuffle], tree.front_of[shuffle]
    position = _inverse(order)
    boundary_keys = np.sort(tree.boundary_front * size + _inverse(shuffle)[tree.boundary_node])
    boundary_front, boundary = np.divmod(boundary_keys, size)
    first = np.searchsorted(front_of, np.arange(count + 1))
    boundary_first = np.searchsorted(boundary_front, np.arange(count + 1))

    def place(front: IntArray, node: IntArray) -> IntArray:
        within = node - first[front]
        beyond = np.flatnonzero(node >= first[front + 1])
        front = front[beyond]
        found = np.searchsorted(boundary_keys, front * size + node[beyond])
        within[beyond] = found - boundary_first[front] + first[front + 1] - first[front]
        return within

    row = np.concatenate([position, position[high]])
    column = np.concatenate([position, position[low]])
    slots = np.argsort(np.minimum(row, column), kind="stable")
    row, column = row[slots], column[slots]
    mirrored = row < column
    row, column = np.maximum(row, column), np.minimum(row, column)
    entries = np.searchsorted(column, first).tolist()

    boundary_rows = component_rows(boundary)
    in_parent = component_rows(place(tree.parent[boundary_front], boundary))
    starts, edges = (3 * first).tolist(), (3 * boundary_first).tolist()
    children: list[list[int]] = [[] for _ in range(count + 1)]
    fronts = []
    for number, parent in enumerate(tree.parent.tolist()):
        children[parent].append(number)
        edge = slice(edges[number], edges[number + 1])
        fronts.append(
            Front(
                starts[number],
                starts[number + 1],
                boundary_rows[edge],
                in_parent[edge],
                parent,
                children[number],
                slice(entries[number], entries[number + 1]),
            )
        )
    home = front_of[column]
    return Structure(
        pattern, order, position, fronts, slots, mirrored, place(home, row), column - first[home]
    )


def component_rows(nodes: IntArray) -> IntArray:
    """The three rows of each node, in turn."""
    return (3 * nodes[:, None] + np.arange(3)).ravel()
