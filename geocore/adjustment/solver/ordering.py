"""The order in which nodes are eliminated, and the tree of dependence that it gives."""

import numpy as np
import pymetis
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from geocore.adjustment.solver.pattern import Pattern
from geocore.arrays import BoolArray, IntArray


def crowded_nodes(pattern: Pattern) -> BoolArray:
    """Base stations and parameters: nodes linked to so many that they belong in every front."""
    degree = np.bincount(np.concatenate(pattern.links()), minlength=pattern.size)
    return degree > max(100.0, 5 * np.sqrt(pattern.size), 10 * degree.sum() / max(pattern.size, 1))


def nested_dissection(pattern: Pattern) -> IntArray:
    """The nodes in an order of elimination that keeps the factor sparse (George 1973, by METIS).

    Crowded nodes go last and nodes linked to them alone go first: METIS is slow on both.
    """
    crowded = crowded_nodes(pattern)
    high, low = pattern.links()
    ordinary = ~(crowded[high] | crowded[low])
    high, low = high[ordinary], low[ordinary]
    linked = np.zeros(pattern.size, dtype=bool)
    linked[high] = linked[low] = True
    middle = np.flatnonzero(linked)
    if len(middle):
        number = np.cumsum(linked) - 1
        ends = number[np.concatenate([high, low])], number[np.concatenate([low, high])]
        graph = csr_array((np.ones(len(ends[0]), dtype=bool), ends), shape=(len(middle),) * 2)
        index = pymetis.zero_copy_dtype()
        adjacency = pymetis.CSRAdjacency(graph.indptr.astype(index), graph.indices.astype(index))
        # Further passes over the separators cost more time than they save in the factor.
        options = pymetis.Options(seed=1, niter=1, compress=0)
        order, _ = pymetis.nested_dissection(adjacency, options=options)
        middle = middle[np.asarray(order)]
    return np.concatenate([np.flatnonzero(~linked & ~crowded), middle, np.flatnonzero(crowded)])


def elimination_tree(size: int, late: IntArray, early: IntArray) -> tuple[IntArray, IntArray]:
    """Each node's parent (-1 at a root) and the size of its subtree, by Liu's (1986) algorithm.

    Nodes are numbered in order of elimination and linked `late` to `early`. Only the links of a
    spanning forest, lightest by their later end, shape the tree, so the loop takes one step a node.
    """
    graph = csr_array((late.astype(float), (late, early)), shape=(size, size))
    forest = minimum_spanning_tree(graph, overwrite=True).tocoo()
    late, early = np.maximum(forest.row, forest.col), np.minimum(forest.row, forest.col)
    order = np.argsort(late, kind="stable")
    parent, ancestor, weight = [-1] * size, [-1] * size, [1] * size
    for node, below in zip(late[order].tolist(), early[order].tolist(), strict=True):
        while (above := ancestor[below]) >= 0:
            ancestor[below] = node
            below = above
        parent[below] = ancestor[below] = node
        weight[node] += weight[below]
    return np.array(parent, dtype=np.int64), np.array(weight, dtype=np.int64)
