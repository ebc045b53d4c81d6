"""The shortest loop through each of many lines, in time that stays near the network's size.

All searches advance together, each from both ends of its line. The few that run long are
finished one by one in compiled code. Should many run wide, as between hubs joined by thousands
of traverses, they take their loop from a spanning tree: a true loop, if not always the shortest.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csgraph, csr_array

from geocore.arrays import IntArray
from geocore.quality import graph

# The number of sides of each loop, then the lines of all and the way each is passed.
Found = tuple[IntArray, IntArray, IntArray]

# Work is counted in lines visited by the joint search. One of its rounds costs as much as _ROUND
# such visits, and the compiled search makes _COMPILED visits in the time of one.
_ROUND = 1500
_COMPILED = 10
_WORK_A_LINE = 40
_WORK_AT_LEAST = 4_000_000


class _Ways:
    """Every line in both directions, sorted by the station it leaves."""

    def __init__(self, start: IntArray, end: IntArray, count: int) -> None:
        keys = np.r_[start * count + end, end * count + start]
        order = np.argsort(keys)
        self.count, self.keys = count, keys[order]
        self.far = self.keys % count
        self.line, self.sign = order % len(start), np.where(order < len(start), 1, -1)
        self.degree = graph.degrees(start, end, count)
        self.begins = np.r_[0, np.cumsum(self.degree)]

    def loops(self, sides: IntArray, stations: IntArray) -> Found:
        """Loops from their stations in order."""
        following = np.arange(1, len(stations) + 1)
        following[np.cumsum(sides) - 1] -= sides
        way = np.searchsorted(self.keys, stations * self.count + stations[following])
        return sides, self.line[way], self.sign[way]


def shortest_loops(start: IntArray, end: IntArray, count: int, lines: IntArray) -> Iterator[Found]:
    """A loop through each of `lines`, in a network with no repeated lines and no bridges."""
    if not len(lines):
        return
    ways = _Ways(start, end, count)
    allowed = max(_WORK_A_LINE * len(start), _WORK_AT_LEAST)
    found, done = _together(ways, start[lines], end[lines], lines, allowed)
    yield found
    if not len(lines := lines[~done]):
        return
    if len(lines) * len(ways.line) / _COMPILED <= 2 * allowed:
        yield _one_by_one(ways, start[lines], end[lines])
    else:
        yield _from_tree(ways, start, end, lines)


def _together(
    ways: _Ways, start: IntArray, end: IntArray, lines: IntArray, allowed: float
) -> tuple[Found, IntArray]:
    """The loops that the joint search finds, and a mark on the lines that have got one.

    Search q has two fronts, 2q and 2q + 1, and each round moves the cheaper. A key is
    front * count + station; a visit is numbered, and remembers the visit it came from.
    """
    count, searches = ways.count, len(lines)
    station = [np.stack([start, end], axis=1).ravel()]
    came_from = [np.full(2 * searches, -1)]
    visit = np.arange(2 * searches)
    keys, behind = visit * count + station[0], visit[:0]
    meetings, visits = [np.zeros((2, 0), dtype=np.int64)], 2 * searches
    done = np.zeros(searches, dtype=bool)
    alone = len(ways.line) / _COMPILED
    while len(keys):
        front, at = np.divmod(keys, count)
        live, place = np.unique(front, return_inverse=True)
        costs = np.bincount(place, ways.degree[at]).reshape(-1, 2)
        cost = costs.min(axis=1)
        if len(cost) * alone < len(station) * _ROUND or allowed < 0:
            break
        going = cost <= alone
        if cost[going].sum() > allowed:
            going &= cost <= allowed / len(cost)
        allowed -= cost[going].sum() + _ROUND
        moves = (np.arange(2) == costs.argmin(axis=1)[:, None]) & going[:, None]
        moving = moves.ravel()[place]

        source, step = graph.spread(np.where(moving, ways.degree[at], 0))
        way = ways.begins[at[source]] + step
        other_line = ways.line[way] != lines[front[source] // 2]
        source, way = source[other_line], way[other_line]
        new, first = np.unique(front[source] * count + ways.far[way], return_index=True)
        # A neighbour is one step nearer, as near, or new: two fronts are all the memory needed.
        fresh = (graph.find(new, keys) < 0) & (graph.find(new, behind) < 0)
        new, source = new[fresh], source[first[fresh]]
        new_front, new_at = np.divmod(new, count)

        opposite = graph.find((new_front ^ 1) * count + new_at, keys)
        met = np.flatnonzero(opposite >= 0)
        met = met[graph.firsts(new_front[met])]
        meetings.append(np.stack([visit[source[met]], visit[opposite[met]]]))
        done[new_front[met] // 2] = True
        going &= ~done[live[::2] // 2]

        waits = (~moves & going[:, None]).ravel()
        stays, goes_on = waits[place], ~done[new_front // 2]
        behind = np.sort(
            np.r_[
                behind[graph.find(behind // count, live[waits]) >= 0],
                keys[moving & going[place // 2]],
            ],
            kind="stable",
        )
        station.append(new_at[goes_on])
        came_from.append(visit[source[goes_on]])
        keys = np.r_[keys[stays], new[goes_on]]
        visit = np.r_[visit[stays], visits + np.arange(len(station[-1]))]
        visits += len(station[-1])
        order = np.argsort(keys, kind="stable")
        keys, visit = keys[order], visit[order]
    sides, passed = _trace(np.concatenate(meetings, axis=1), np.concatenate(came_from))
    return ways.loops(sides, np.concatenate(station)[passed]), done


def _trace(meetings: IntArray, came_from: IntArray) -> tuple[IntArray, IntArray]:
    """The length of each loop and its visits in order, from the two (2, loops) that met."""
    visit = meetings.ravel()
    loop = np.tile(np.arange(meetings.shape[1]), 2)
    place = np.repeat([-1, 1], meetings.shape[1])
    steps = [np.stack([loop, place, visit])]
    while len(visit):
        more = came_from[visit] >= 0
        loop, place, visit = loop[more], (place + np.sign(place))[more], came_from[visit[more]]
        steps.append(np.stack([loop, place, visit]))
    loop, place, visit = np.concatenate(steps, axis=1)
    return np.bincount(loop), visit[np.lexsort((place, loop))]


def _one_by_one(ways: _Ways, start: IntArray, end: IntArray) -> Found:
    shape = (ways.count, ways.count)
    far, begins = ways.far.astype(np.int32), ways.begins.astype(np.int32)
    network = csr_array((np.ones(len(far)), far, begins), shape=shape)
    own = np.searchsorted(ways.keys, start * ways.count + end)
    paths = []
    for way, first, last in zip(own.tolist(), start.tolist(), end.tolist(), strict=True):
        # Bending the line back on its start takes it out without rebuilding the matrix.
        network.indices[way] = first
        came_from = memoryview(csgraph.breadth_first_order(network, first)[1])
        network.indices[way] = last
        path = [last]
        while path[-1] != first:
            path.append(came_from[path[-1]])
        paths.append(np.array(path))
    return ways.loops(np.array([len(path) for path in paths]), np.concatenate(paths))


def _from_tree(ways: _Ways, start: IntArray, end: IntArray, lines: IntArray) -> Found:
    """For each line, a loop of one line outside a spanning tree and the tree's way back."""
    forest = graph.Forest.from_lines(start, end, ways.count)
    depth = forest.from_root((forest.line >= 0).astype(np.int64))
    level = np.minimum(depth[start], depth[end])
    left, right = forest.climb(start, depth[start] - level), forest.climb(end, depth[end] - level)
    for ancestor in reversed(forest.ancestors):
        apart = ancestor[left] != ancestor[right]
        left, right = np.where(apart, ancestor[left], left), np.where(apart, ancestor[right], right)
    fork = depth[left] - (left != right)

    # A line of the tree lies in the loop that forks nearest the root, of those from its branch.
    beyond = np.full(len(start), -1)
    beyond[forest.line[forest.line >= 0]] = np.flatnonzero(forest.line >= 0)
    outside = np.flatnonzero(beyond < 0)
    best = np.full(ways.count, np.iinfo(np.int64).max)
    for ends in (start, end):
        np.minimum.at(best, ends[outside], fork[outside] * len(start) + outside)
    best = forest.over_branch(best, np.minimum) % len(start)
    closing = np.unique(np.where(beyond[lines] < 0, lines, best[beyond[lines]]))

    first, last = start[closing], end[closing]
    rise = depth[first] - fork[closing]
    sides = rise + depth[last] - fork[closing] + 1
    loop, place = graph.spread(sides)
    rising = place <= rise[loop]
    origin = np.where(rising, first[loop], last[loop])
    return ways.loops(sides, forest.climb(origin, np.where(rising, place, sides[loop] - 1 - place)))
