"""A network as a graph: its parts, a spanning forest, and the lines that it hangs on.

A line runs from station `start[i]` to station `end[i]`, of `count` stations numbered from 0.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from geocore.arrays import BoolArray, FloatArray, IntArray


def adjacency(start: IntArray, end: IntArray, count: int) -> csr_array:
    """The lines as a sparse matrix, each in its own direction only."""
    return csr_array((np.ones(len(start)), (start, end)), shape=(count, count))


def degrees(start: IntArray, end: IntArray, count: int) -> IntArray:
    """How many lines meet at each station."""
    return np.bincount(start, minlength=count) + np.bincount(end, minlength=count)


def pair_keys(start: IntArray, end: IntArray, count: int) -> IntArray:
    """One number for each pair of stations, whichever way a line runs between them."""
    return np.minimum(start, end) * count + np.maximum(start, end)


def firsts(ordered: NDArray) -> BoolArray:
    """Marks where each run of equal values begins."""
    marks = np.ones(len(ordered), dtype=bool)
    marks[1:] = ordered[1:] != ordered[:-1]
    return marks


def least_of_each(group: IntArray, *keys: NDArray) -> IntArray:
    """The index of the least member of each group, by the first key and then by the next."""
    order = np.lexsort((*keys[::-1], group))
    return order[firsts(group[order])]


def spread(counts: IntArray) -> tuple[IntArray, IntArray]:
    """For runs of the given lengths laid end to end: each item's run, and its place in the run."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


def find(wanted: IntArray, ordered: IntArray) -> IntArray:
    """The position of each wanted value in a sorted array, or -1."""
    if not len(ordered):
        return np.full(len(wanted), -1)
    place = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[place] == wanted, place, -1)


def tags(count: int) -> IntArray:
    """Fixed pseudo-random 64-bit numbers; two different sums of them agree once in 2**64."""
    return np.random.PCG64(0).random_raw(count).view(np.int64)


def parts(start: IntArray, end: IntArray, count: int) -> IntArray:
    """The number of the connected part that each station lies in."""
    labels = csgraph.connected_components(adjacency(start, end, count), directed=False)[1]
    return labels.astype(np.int64)


@dataclass(frozen=True)
class Forest:
    """Breadth-first trees, each grown from the busiest station of its part.

    `line` joins a station to its parent (-1 at a root), and `sign` is +1 where it runs from the
    parent. `ancestors[k]` is the station 2**k steps towards the root, or `count` beyond it; by
    such doubling a corridor costs no more than a compact network.
    """

    line: IntArray
    sign: IntArray
    ancestors: list[IntArray]

    @classmethod
    def from_lines(cls, start: IntArray, end: IntArray, count: int) -> "Forest":
        roots = least_of_each(parts(start, end, count), -degrees(start, end, count))
        joined = adjacency(np.r_[start, np.full(len(roots), count)], np.r_[end, roots], count + 1)
        parent = csgraph.breadth_first_order(joined, count, directed=False)[1].astype(np.int64)
        parent[count] = count
        line, sign = np.full(count, -1), np.zeros(count, dtype=np.int64)
        for near, far, way in ((start, end, 1), (end, start, -1)):
            outward = np.flatnonzero(parent[far] == near)
            line[far[outward]], sign[far[outward]] = outward, way
        ancestors = [parent]
        while (ancestors[-1] != count).any():
            ancestors.append(ancestors[-1][ancestors[-1]])
        return cls(line, sign, ancestors)

    def from_root(self, steps: NDArray) -> NDArray:
        """The sum of the stations' `steps` along the way from the root to each."""
        total = np.concatenate([steps, np.zeros_like(steps, shape=(1, *steps.shape[1:]))])
        for ancestor in self.ancestors[:-1]:
            total += total[ancestor]
        return total[:-1]

    def over_branch(self, values: IntArray, combine: np.ufunc = np.add) -> IntArray:
        """The stations' `values` combined over each station and all beyond it."""
        total = np.r_[values, 0]
        for ancestor in self.ancestors[:-1]:
            combine.at(total, ancestor, total.copy())
        return total[:-1]

    def climb(self, stations: IntArray, steps: IntArray) -> IntArray:
        """The stations so many steps nearer the root."""
        for power, ancestor in enumerate(self.ancestors):
            stations = np.where(steps >> power & 1, ancestor[stations], stations)
        return stations

    def chain(self, vectors: FloatArray) -> FloatArray:
        """Positions relative to the roots, carried along the trees by the lines' vectors."""
        return self.from_root(vectors[self.line] * self.sign[:, None])


def series(start: IntArray, end: IntArray, count: int) -> IntArray:
    """A label for each line: 0 if it is in no loop, and equal for lines in just the same loops.

    A random flow is sent round every loop of a basis (Pritchard and Thurimella 2011). No flow
    crosses a bridge, and lines in series carry the same one.
    """
    forest = Forest.from_lines(start, end, count)
    branches = np.flatnonzero(forest.line >= 0)
    flow = tags(len(start))
    flow[forest.line[branches]] = 0
    surplus = np.zeros(count, dtype=np.int64)
    np.add.at(surplus, start, flow)
    np.subtract.at(surplus, end, flow)
    flow[forest.line[branches]] = forest.over_branch(surplus)[branches]
    return np.abs(flow)


def bridges(start: IntArray, end: IntArray, count: int) -> BoolArray:
    """Marks the lines that lie in no loop, so that nothing checks them."""
    return series(start, end, count) == 0


def must_keep(start: IntArray, end: IntArray, count: int, badness: FloatArray) -> BoolArray:
    """Of the lines with `badness` above 0, the fewest and best that keep the network together."""
    sound = badness <= 0
    part = parts(start[sound], end[sound], count)
    ties = np.flatnonzero(part[start] != part[end])
    ties = ties[np.argsort(badness[ties], kind="stable")]
    keys, best = np.unique(pair_keys(part[start[ties]], part[end[ties]], count), return_index=True)
    # The weight of a tie is its rank, which also tells afterwards which line it was.
    graph = csr_array((best + 1.0, np.divmod(keys, count)), shape=(count, count))
    keep = np.zeros(len(start), dtype=bool)
    keep[ties[csgraph.minimum_spanning_tree(graph).data.astype(np.int64) - 1]] = True
    return keep
