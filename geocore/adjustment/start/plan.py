"""Plan coordinates carried from known stations by whatever figure the observations allow."""

import cmath
from collections import defaultdict, deque
from collections.abc import Iterable
from math import pi
from statistics import median_low

from geocore.adjustment.start import figures

# The circle readings of one station by target, with one unknown orientation.
Bundle = dict[int, float]

# Good figures are used up before poor ones are tried.
_STRENGTHS = (0.25, 0.01)


class Sketch:
    """The bundles, bearings (radians) and horizontal lengths of a network."""

    def __init__(self) -> None:
        self.bundles: dict[int, list[Bundle]] = defaultdict(list)
        self.lengths: dict[int, dict[int, float]] = defaultdict(dict)
        self.bearings: list[tuple[int, int, float]] = []
        self.neighbours: dict[int, set[int]] = defaultdict(set)

    def _join(self, start: int, end: int) -> None:
        self.neighbours[start].add(end)
        self.neighbours[end].add(start)

    def add_length(self, start: int, end: int, length: float) -> None:
        self.lengths[start][end] = self.lengths[end][start] = length
        self._join(start, end)

    def add_bearing(self, start: int, end: int, bearing: float) -> None:
        self.bearings.append((start, end, bearing))
        self._join(start, end)

    def add_bundle(self, station: int, readings: Bundle) -> None:
        """Adds readings, as one bundle with any others at `station` that share a target."""
        for target in readings:
            self._join(station, target)
        apart = []
        for other in self.bundles[station]:
            common = next((target for target in readings if target in other), None)
            if common is None:
                apart.append(other)
                continue
            turn = other[common] - readings[common]
            for target, reading in readings.items():
                other.setdefault(target, reading + turn)
            readings = other
        self.bundles[station] = [*apart, readings]


class _Growth:
    """The `points` placed in one frame. Lengths hold in it if it is `scaled`."""

    def __init__(self, sketch: Sketch, points: dict[int, complex], scaled: bool = True) -> None:
        self.sketch, self.points, self.scaled = sketch, points, scaled
        self.rays: dict[int, dict[int, float]] = defaultdict(dict)  # to, from: bearing
        self.loose: dict[int, list[Bundle]] = {}
        self.queue: deque[int] = deque()
        self.waiting: set[int] = set()
        self.unplaced: set[int] = set()

    def wake(self, stations: Iterable[int]) -> None:
        fresh = sorted(set(stations) - self.waiting)
        self.waiting.update(fresh)
        self.queue.extend(fresh)

    def aim(self, start: int, end: int, bearing: float) -> None:
        self.rays[end].setdefault(start, bearing)
        self.rays[start].setdefault(end, bearing + pi)
        self.wake((start, end))

    def put(self, station: int, point: complex) -> None:
        self.points[station] = point
        self.unplaced.discard(station)
        self.wake((station, *self.sketch.neighbours[station]))

    def grow(self) -> None:
        """Places every station that can be placed."""
        while True:
            while self.queue:
                station = self.queue.popleft()
                self.waiting.discard(station)
                self._orient(station)
                if station not in self.points and not self._place(station, _STRENGTHS[0]):
                    self.unplaced.add(station)
            if not [s for s in sorted(self.unplaced) if self._place(s, _STRENGTHS[1])]:
                return

    def _orient(self, station: int) -> None:
        rays, here = self.rays[station], self.points.get(station)
        loose = []
        for bundle in self.loose.get(station, self.sketch.bundles[station]):
            # A bearing carried back along a line is spoilt by no error of the coordinates.
            turns = [rays[t] + pi - reading for t, reading in bundle.items() if t in rays]
            seen = [target for target in bundle if target in self.points]
            if not turns and here is not None and seen:
                far = max(seen, key=lambda target: abs(self.points[target] - here))
                turns = [cmath.phase(self.points[far] - here) - bundle[far]]
            if not turns:
                loose.append(bundle)
                continue
            turn = turns[0] + median_low((each - turns[0] + pi) % (2 * pi) - pi for each in turns)
            for target, reading in bundle.items():
                self.aim(station, target, reading + turn)
        self.loose[station] = loose

    def _place(self, station: int, strength: float) -> bool:
        point = self._fix(station, strength)
        if point is not None:
            self.put(station, complex(point))
        return point is not None

    def _fix(self, station: int, strength: float) -> complex | None:
        points = self.points
        rays = {s: bearing for s, bearing in self.rays[station].items() if s in points}
        arcs = {
            s: d for s, d in self.sketch.lengths[station].items() if s in points and self.scaled
        }
        if polar := [points[s] + cmath.rect(arcs[s], rays[s]) for s in rays if s in arcs]:
            return complex(median_low(p.real for p in polar), median_low(p.imag for p in polar))
        lines = [(points[s], bearing) for s, bearing in rays.items()]
        if (crossing := figures.intersection(lines, strength)) is not None:
            return crossing

        views = []
        for bundle in self.loose[station]:
            seen = {target: reading for target, reading in bundle.items() if target in points}
            measured = [(cmath.rect(arcs[t], seen[t]), points[t]) for t in seen if t in arcs]
            if (free_station := figures.similarity(measured)) is not None:
                return free_station[0]
            views.append([(points[target], reading) for target, reading in seen.items()])
            if (resected := figures.resection(views[-1], strength)) is not None:
                return resected

        circles = [(points[s], length) for s, length in arcs.items()]
        if len(circles) > 1:
            farthest = max(circles, key=lambda circle: abs(circle[0] - circles[0][0]))
            candidates = figures.two_arcs(circles[0], farthest)
        else:
            candidates = figures.ray_and_arc(lines[0], circles[0]) if lines and circles else []
        if len(candidates) < 2:
            return next(iter(candidates), None)
        # Two points fit. Guessing would give a mirror image that adjusts just as well.
        misses = [_miss(point, lines, circles, views) for point in candidates]
        clear = max(misses) > 5 * min(misses) + strength / 5 * abs(candidates[0] - candidates[1])
        return candidates[misses.index(min(misses))] if clear else None


def _miss(
    point: complex,
    rays: list[tuple[complex, float]],
    circles: list[tuple[complex, float]],
    views: list[list[tuple[complex, float]]],
) -> float:
    """How far, in metres all told, `point` is from meeting the observations."""
    miss = sum(abs(abs(point - centre) - radius) for centre, radius in circles)
    miss += sum(abs(point - start - cmath.rect(abs(point - start), way)) for start, way in rays)
    for view in filter(None, views):
        turn = cmath.phase(view[0][0] - point) - view[0][1]
        miss += sum(abs(t - point - cmath.rect(abs(t - point), way + turn)) for t, way in view)
    return miss


def carry(sketch: Sketch, known: dict[int, complex]) -> dict[int, complex]:
    """The `known` points, and all that the `sketch` places from them."""
    whole = _Growth(sketch, dict(known))
    for start, end, bearing in sketch.bearings:
        whole.aim(start, end, bearing)
    whole.wake(sketch.neighbours)
    whole.grow()

    # What is left has no orientation, like a traverse between two points that see nothing else.
    # It is built in a frame of its own, and then laid on the points that it reaches.
    for scaled in (True, False):
        tried: set[int] = set()
        for station in sorted(sketch.bundles):
            for end in (target for bundle in sketch.bundles[station] for target in bundle):
                done = station in whole.points and end in whole.points
                if done or {station, end} <= tried or scaled != (end in sketch.lengths[station]):
                    continue
                piece = _Growth(sketch, {}, scaled)
                piece.put(station, 0j)
                piece.put(end, complex(sketch.lengths[station].get(end, 1000.0)))
                piece.grow()
                tried.update(piece.points)
                _lay(piece, whole)
    return whole.points


def _lay(piece: _Growth, whole: _Growth) -> None:
    pairs = [(point, whole.points[s]) for s, point in piece.points.items() if s in whole.points]
    fit = figures.similarity(pairs)
    if len(pairs) == 1 and piece.scaled:
        turns = [
            bearing - cmath.phase(point - piece.points[start])
            for end, point in piece.points.items()
            for start, bearing in whole.rays[end].items()
            if start in piece.points
        ]
        # With one known point in all and no azimuth, any bearing is as good as another.
        alone = len(whole.points.keys() & piece.sketch.neighbours.keys()) == 1
        if turns or (alone and not piece.sketch.bearings):
            factor = cmath.rect(1, turns[0] if turns else 0.0)
            fit = pairs[0][1] - factor * pairs[0][0], factor
    if fit is not None:
        for station, point in piece.points.items():
            if station not in whole.points:
                whole.put(station, complex(fit[0] + fit[1] * point))
        whole.grow()
