"""The loops of a network: repeated lines, every triangle, and a shortest loop for other sides."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality import graph
from geocore.quality.shortest_loops import shortest_loops

# Pairs of sides tried for a triangle. Only a network in which hundreds of stations are all joined
# to each other has more; its triangles would run to tens of millions and are thinned.
_CORNERS_A_SIDE = 10
_CORNERS_AT_LEAST = 2_000_000


@dataclass(frozen=True)
class Loops:
    """Loops laid end to end: `sides[k]` lines each, with `sign` +1 where a line runs forwards."""

    sides: IntArray
    line: IntArray
    sign: IntArray
    thinned: bool = False

    def __len__(self) -> int:
        return len(self.sides)

    @classmethod
    def joined(cls, pieces: Sequence["Loops"]) -> "Loops":
        none = np.zeros(0, dtype=np.int64)
        return cls(
            np.concatenate([none, *(piece.sides for piece in pieces)]),
            np.concatenate([none, *(piece.line for piece in pieces)]),
            np.concatenate([none, *(piece.sign for piece in pieces)]),
            any(piece.thinned for piece in pieces),
        )

    @cached_property
    def offsets(self) -> IntArray:
        """Loop k is items offsets[k] to offsets[k + 1] of `line` and `sign`."""
        return np.r_[0, np.cumsum(self.sides)]

    @cached_property
    def loop(self) -> IntArray:
        """The loop that each item of `line` belongs to."""
        return np.repeat(np.arange(len(self)), self.sides)

    def total(self, values: FloatArray | IntArray) -> FloatArray:
        """The sum round each loop of a value that every line has, whichever way it runs."""
        return np.add.reduceat(values[self.line], self.offsets[:-1])

    def misclosures(self, vectors: FloatArray) -> FloatArray:
        """The sum of the lines' vectors (lines, axes) round each loop."""
        return np.add.reduceat(vectors[self.line] * self.sign[:, None], self.offsets[:-1])

    def stations(self, start: IntArray, end: IntArray) -> IntArray:
        """The station at which the loop enters each item of `line`."""
        return np.where(self.sign > 0, start[self.line], end[self.line])

    def touching(self, marked: BoolArray) -> BoolArray:
        """Marks the loops that hold a marked line."""
        return np.logical_or.reduceat(marked[self.line], self.offsets[:-1])

    def fingerprints(self) -> IntArray:
        """A number for each loop, equal for loops of the same lines."""
        tags = graph.tags(int(self.line.max(initial=0)) + 1)
        return np.add.reduceat(tags[self.line], self.offsets[:-1])

    def select(self, wanted: BoolArray) -> "Loops":
        items = wanted[self.loop]
        return Loops(self.sides[wanted], self.line[items], self.sign[items], self.thinned)

    def renumbered(self, lines: IntArray) -> "Loops":
        """The same loops, for when line i is line `lines[i]` of a larger network."""
        return Loops(self.sides, lines[self.line], self.sign, self.thinned)


def find_loops(
    start: IntArray, end: IntArray, vectors: FloatArray, only_repeats: bool = False
) -> Loops:
    """Loops that between them check every line which can be checked.

    Of a side measured several times, the measurement nearest the median stands for it in
    triangles and longer loops, and each of the others makes a loop of two with that one. Taking
    every combination would tell no more and grow with the cube of the repeats.
    """
    if not len(start):
        return Loops.joined([])
    count = int(max(start.max(), end.max())) + 1
    chosen, repeats = _repeats(start, end, vectors, count)
    if only_repeats or len(chosen) < 3:
        return repeats
    start, end = start[chosen], end[chosen]
    triangles = _triangles(start, end, count)
    wanted = np.ones(len(chosen), dtype=bool)
    wanted[triangles.line] = False
    longer = _longer(start, end, count, wanted) if wanted.any() else Loops.joined([])
    return Loops.joined([triangles.renumbered(chosen), repeats, longer.renumbered(chosen)])


def _repeats(
    start: IntArray, end: IntArray, vectors: FloatArray, count: int
) -> tuple[IntArray, Loops]:
    """The line that stands for each side, and the loops of two that the other lines make."""
    _, side, times = np.unique(
        graph.pair_keys(start, end, count), return_inverse=True, return_counts=True
    )
    distance = np.zeros(len(start))
    if len(many := np.flatnonzero(times[side] > 2)):
        _, group, sizes = np.unique(side[many], return_inverse=True, return_counts=True)
        middle = np.cumsum(sizes) - (sizes + 1) // 2
        for axis in (vectors[many] * np.where(start < end, 1, -1)[many, None]).T:
            median = axis[np.lexsort((axis, group))][middle]
            distance[many] += np.abs(axis - median[group])
    chosen = graph.least_of_each(side, distance)
    again = np.flatnonzero((chosen[side] != np.arange(len(start))) & (start != end))
    first = chosen[side[again]]
    back = np.where(start[again] == start[first], -1, 1)
    loops = _of_equal_length([first, again], [np.ones_like(back), back])
    return np.sort(chosen[(start != end)[chosen]]), loops


def _of_equal_length(lines: list[IntArray], signs: list[IntArray], thinned: bool = False) -> Loops:
    sides = np.full(len(lines[0]), len(lines))
    return Loops(sides, np.stack(lines, axis=1).ravel(), np.stack(signs, axis=1).ravel(), thinned)


def _by_degree(start: IntArray, end: IntArray, count: int) -> tuple[IntArray, IntArray]:
    """The lines' ends, with stations renumbered from the least connected to the most."""
    rank = np.empty(count, dtype=np.int64)
    rank[np.argsort(graph.degrees(start, end, count), kind="stable")] = np.arange(count)
    return rank[start], rank[end]


def _reach(counts: IntArray, lines: int) -> int:
    """The largest cap on `counts` that keeps their sum within the allowance of corners."""
    allowed = max(_CORNERS_A_SIDE * lines, _CORNERS_AT_LEAST)
    at_least = np.cumsum(np.bincount(counts, minlength=1)[::-1])[::-1]
    return int(np.searchsorted(np.cumsum(at_least[1:]), allowed, side="right"))


def _triangles(start: IntArray, end: IntArray, count: int) -> Loops:
    """Each triangle once, seen from its least connected corner, so that a hub costs nothing."""
    start, end = _by_degree(start, end, count)
    keys = graph.pair_keys(start, end, count)
    order = np.argsort(keys)
    keys, upward = keys[order], np.where(start < end, 1, -1)[order]
    low, high = np.divmod(keys, count)
    later = np.cumsum(np.bincount(low))[low] - np.arange(len(keys)) - 1
    reach = _reach(later, len(keys))
    first, step = graph.spread(np.minimum(later, reach))
    last = first + step + 1
    across = graph.find(high[first] * count + high[last], keys)
    first, across, last = (sides[across >= 0] for sides in (first, across, last))
    return _of_equal_length(
        [order[first], order[across], order[last]],
        [upward[first], upward[across], -upward[last]],
        thinned=bool(reach < later.max(initial=0)),
    )


def _quadrilaterals(start: IntArray, end: IntArray, count: int, wanted: BoolArray) -> Loops:
    """A loop of four through every wanted line that has one (Chiba and Nishizeki 1985).

    It is two ways of two lines from its busiest corner to the opposite one, so no way is ever
    followed outwards through a hub.
    """
    start, end = _by_degree(start, end, count)
    keys = np.r_[start * count + end, end * count + start]
    order = np.argsort(keys)
    near, far = np.divmod(keys[order], count)
    line, sign = order % len(start), np.where(order < len(start), 1, -1)
    begins = np.searchsorted(near, np.arange(count))
    # A way is told by its two lines as they leave the middle station; `top` leads to the corner.
    lesser = np.where(far > near, np.arange(len(near)) - begins[near], 0)
    top, step = graph.spread(np.minimum(lesser, _reach(lesser, 2 * len(near))))
    bottom = begins[near[top]] + step
    corners = far[top] * count + far[bottom]
    order = np.argsort(corners, kind="stable")
    top, bottom, corners = top[order], bottom[order], corners[order]
    leads = graph.firsts(corners)
    other = np.flatnonzero(~leads)
    lead = np.flatnonzero(leads)[np.cumsum(leads)[other] - 1]
    items = [top[lead], bottom[lead], bottom[other], top[other]]
    loops = _of_equal_length(
        [line[item] for item in items],
        [way * sign[item] for way, item in zip((-1, 1, -1, 1), items, strict=True)],
    )
    needed = np.zeros(len(loops), dtype=bool)
    lines, first = np.unique(loops.line, return_index=True)
    needed[loops.loop[first[wanted[lines]]]] = True
    return loops.select(needed)


def _longer(start: IntArray, end: IntArray, count: int, wanted: BoolArray) -> Loops:
    """A shortest loop through each wanted line, none of which is in a triangle."""
    label = graph.series(start, end, count)
    looped = np.flatnonzero(label)
    start, end, label, wanted = start[looped], end[looped], label[looped], wanted[looped]
    if not wanted.any():
        return Loops.joined([])
    fours = _quadrilaterals(start, end, count, wanted)
    wanted[fours.line] = False
    # Lines in series share all their loops, so one search serves a whole traverse.
    rest = np.flatnonzero(wanted)
    rest = np.sort(rest[np.unique(label[rest], return_index=True)[1]])
    found = Loops.joined([Loops(*piece) for piece in shortest_loops(start, end, count, rest)])
    distinct = np.zeros(len(found), dtype=bool)
    distinct[np.unique(found.fingerprints(), return_index=True)[1]] = True
    return Loops.joined([fours, found.select(distinct)]).renumbered(looped)
