"""Cuts the elimination tree into fronts: sets of nodes eliminated together as one dense matrix."""

from typing import NamedTuple

import numpy as np

from geocore.adjustment.solver.errors import TooLargeError
from geocore.adjustment.solver.memory import memory_available
from geocore.adjustment.solver.ordering import elimination_tree
from geocore.adjustment.solver.pattern import distinct
from geocore.arrays import IntArray

# Nodes in the smallest fronts. Fewer cost more calls from Python, more store more zeros.
LEAF = 24
# What a node of a boundary takes in the symbolic factor at its peak, and a block of the factor.
_PAIR_BYTES, _BLOCK_BYTES = 64, 72


class FrontTree(NamedTuple):
    """Fronts in postorder, so that every subtree is a run of numbers that ends at its root."""

    front_of: IntArray  # by node
    parent: IntArray  # by front, -1 at a root
    # Pairs of a front and a node of its boundary: a later node that its elimination changes.
    boundary_front: IntArray
    boundary_node: IntArray


def front_cost(pivots: float, boundary: float) -> float:
    """Rough microseconds to factor and invert a front: calls, copying, storage and arithmetic."""
    arithmetic = pivots * (2 * pivots**2 + 6 * pivots * boundary + 3 * boundary**2)
    return 200 + 0.06 * boundary**2 + 0.2 * pivots * (pivots + boundary) + 0.0006 * arithmetic


def front_tree(size: int, late: IntArray, early: IntArray) -> FrontTree:
    """The fronts of nodes numbered in order of elimination and linked `late` to `early`."""
    piece_of, parent = _pieces(*elimination_tree(size, late, early))
    piece, node = _boundaries(piece_of, parent, late, early)
    count = len(parent)
    owner = _amalgamate(
        parent, np.bincount(piece_of, minlength=count), np.bincount(piece, minlength=count)
    )
    kept = owner == np.arange(count)
    number = np.cumsum(kept) - 1
    parent = np.where(parent < 0, -1, number[owner[parent]])[kept]
    rank = _postorder(parent)
    number = rank[number[owner]]
    ranked_parent = np.empty_like(parent)
    ranked_parent[rank] = np.where(parent < 0, -1, rank[parent])
    return FrontTree(number[piece_of], ranked_parent, number[piece[kept[piece]]], node[kept[piece]])


def _ends(step: IntArray) -> IntArray:
    """Where following `step` from each index comes to rest, by doubling the stride."""
    while not np.array_equal(further := step[step], step):
        step = further
    return step


def _pieces(parent: IntArray, weight: IntArray) -> tuple[IntArray, IntArray]:
    """Each node's piece and each piece's parent, children numbered before parents.

    A piece is a stretch of an unbranched trunk, or a bundle of twigs (small subtrees) that hang
    from one stretch. Bundling is what keeps thousands of radial stations from being a front each.
    """
    size = len(parent)
    nodes = np.arange(size)
    trunk = weight > LEAF
    forks = np.bincount(parent[trunk & (parent >= 0)], minlength=size)
    joined = (parent >= 0) & np.where(trunk, forks[parent] == 1, ~trunk[parent])
    top = _ends(np.where(joined, parent, nodes))

    # A piece is known by its last node until all are numbered.
    head = nodes.copy()
    along = np.flatnonzero(trunk)
    along = along[np.argsort(top[along], kind="stable")]
    to_top = np.searchsorted(top[along], top[along], side="right") - 1 - np.arange(len(along))
    head[along] = along[np.arange(len(along)) + to_top % LEAF]

    twigs = np.flatnonzero(~trunk & ~joined)
    hook = np.where(parent[twigs] < 0, -1, head[parent[twigs]])
    order = np.lexsort((-twigs, hook))
    heads, last_hook, last_head, load = [], -2, -1, 0
    twigs = twigs[order]
    for twig, on, count in zip(
        twigs.tolist(), hook[order].tolist(), weight[twigs].tolist(), strict=True
    ):
        if on != last_hook or load + count > LEAF:
            last_hook, last_head, load = on, twig, 0
        load += count
        heads.append(last_head)
    head[twigs] = heads
    head[~trunk] = head[top[~trunk]]

    is_head = head == nodes
    piece_of = (np.cumsum(is_head) - 1)[head]
    above = parent[is_head]
    return piece_of, np.where(above < 0, -1, piece_of[above])


def _boundaries(
    piece_of: IntArray, parent: IntArray, late: IntArray, early: IntArray
) -> tuple[IntArray, IntArray]:
    """Pairs of a piece and a node of its boundary, handed up the tree a level at a time."""
    size = len(piece_of)
    depths = [0] * len(parent)
    for piece, above in reversed(list(enumerate(parent.tolist()))):
        depths[piece] = depths[above] + 1 if above >= 0 else 0
    outward = piece_of[early] != piece_of[late]
    own = distinct(piece_of[early[outward]] * size + late[outward])
    depth = np.array(depths, dtype=np.int64)[own // size]
    order = np.argsort(depth, kind="stable")
    levels = np.split(own[order], np.cumsum(np.bincount(depth))[:-1])
    found, lifted = [], own[:0]
    pivots, available, pairs, blocks = np.bincount(piece_of), memory_available(), 0, 0
    for level in reversed(levels):
        found.append(distinct(np.concatenate([level, lifted])))
        pieces, nodes = np.divmod(found[-1], size)
        # A network may be so entangled that even its symbolic factor would not fit.
        pairs, blocks = pairs + len(pieces), blocks + int(pivots[pieces].sum())
        if _PAIR_BYTES * pairs > available:
            raise TooLargeError(_BLOCK_BYTES * blocks, available, at_least=True)
        lifted = (parent[pieces] * size + nodes)[piece_of[nodes] != parent[pieces]]
    return np.divmod(np.concatenate(found), size)


def _amalgamate(parent: IntArray, pivot_counts: IntArray, boundary_counts: IntArray) -> IntArray:
    """The piece that each ends up in, when every child joins its parent if that is cheaper."""
    pivots, boundary = pivot_counts.tolist(), boundary_counts.tolist()
    parents = parent.tolist()
    owner = np.arange(len(parent))
    # Of siblings, the one with the largest boundary adds the fewest zeros, so it is asked first.
    for piece in np.lexsort((-boundary_counts, parent)).tolist():
        if (above := parents[piece]) < 0:
            continue
        apart = front_cost(pivots[piece], boundary[piece])
        apart += front_cost(pivots[above], boundary[above])
        if front_cost(pivots[piece] + pivots[above], boundary[above]) < apart:
            pivots[above] += pivots[piece]
            owner[piece] = above
    return _ends(owner)


def _postorder(parent: IntArray) -> IntArray:
    """The postorder rank of each member of a forest whose children come before their parents."""
    parents = parent.tolist()
    # The extra last place stands for the parent -1 of the roots.
    weight = [1] * (len(parents) + 1)
    for child, above in enumerate(parents):
        weight[above] += weight[child]
    rank = [0] * len(parents)
    vacant = [*rank, len(parents) - 1]
    for child in reversed(range(len(parents))):
        rank[child] = vacant[parents[child]]
        vacant[parents[child]] -= weight[child]
        vacant[child] = rank[child] - 1
    return np.array(rank, dtype=np.int64)
