"""Starting coordinates in space: the plan on a tangent plane, then the heights."""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from math import cos, hypot, isnan, pi, sin, sqrt, tan
from typing import NamedTuple

import numpy as np

from geocore.adjustment.models.observations import KINDS, Terrestrial
from geocore.adjustment.models.sites import MEAN_RADIUS
from geocore.adjustment.network import Network
from geocore.adjustment.start.plan import Sketch, carry
from geocore.arrays import BoolArray, FloatArray

_LEVEL_DISTANCES = (
    "horizontal_distance",
    "chord_distance",
    "ellipsoid_distance",
    "sea_level_distance",
)


class Start(NamedTuple):
    """Coordinates (n, 3) of every station, finite so that they can be computed with.

    No plan position was found for the `unplaced` (n,), and no height for the `unlevelled` (n,):
    those have a neighbour's.
    """

    xyz: FloatArray
    unplaced: BoolArray
    unlevelled: BoolArray


class _Sight(NamedTuple):
    start: int
    end: int
    back: int
    value: float
    rise: float  # instrument height less target height
    orientation: int


def _sights(sights: Terrestrial | None, *kinds: str) -> Iterator[_Sight]:
    if sights is not None:
        rows = np.flatnonzero(sights.used & sights.of_kind(*kinds))
        rise = sights.instrument_height - sights.target_height
        columns = (*sights.ends.T, sights.values[:, 0], rise, sights.orientation)
        yield from map(_Sight._make, zip(*(c[rows].tolist() for c in columns), strict=True))


def _zeniths(sights: Terrestrial | None) -> Iterator[_Sight]:
    yield from _sights(sights, "zenith")
    yield from (s._replace(value=pi / 2 - s.value) for s in _sights(sights, "vertical_angle"))


def with_observed(network: Network, given: FloatArray) -> FloatArray:
    """`given` (n, 3), as for `starting_coordinates`, with the gaps that are observed outright."""
    earth, sights, known = network.earth, network.terrestrial, given.copy()

    def fill(stations: np.ndarray, axis: int, values: FloatArray) -> None:
        gaps = np.isnan(known[stations, axis])
        known[stations[gaps], axis] = values[gaps]

    for vectors in network.vectors:
        if vectors.ends.shape[1] == 1 and earth.ellipsoid is not None:
            geodetic = earth.ellipsoid.to_geodetic(vectors.values[vectors.used])
            for axis in range(3):
                fill(vectors.ends[vectors.used, 0], axis, geodetic[:, axis])
    if sights is not None:
        for code in np.unique(sights.kind[sights.used]):
            kind, rows = KINDS[code], sights.used & (sights.kind == code)
            stations, values = sights.ends[rows, 0], sights.values[rows, 0]
            if kind.endswith(("latitude", "longitude")):
                fill(stations, int(kind.endswith("longitude")), np.degrees(values))
            elif kind in ("north", "east"):
                fill(stations, int(kind == "east"), values)
            elif kind.endswith("_height"):
                if kind == "normal_height" and earth.geoid is not None:
                    values = values + earth.geoid[stations]
                fill(stations, 2, values)
    return known


def starting_coordinates(network: Network, given: FloatArray) -> Start:
    """Coordinates for every station, from those `given` (n, 3), which are NaN where unknown.

    They are given as latitude, longitude and ellipsoidal height, or on a flat Earth as north,
    east and height. On a round Earth at least one station must have a plan position.
    """
    ellipsoid, sights = network.earth.ellipsoid, network.terrestrial
    placed = np.isfinite(given[:, 0] + given[:, 1])
    feet = np.where(placed[:, None] & [True, True, False], given, 0.0)
    centre, horizon = np.zeros(3), np.eye(3)
    if ellipsoid is not None:
        feet = ellipsoid.to_geocentric(feet)
        middle = ellipsoid.to_geodetic(feet[placed].mean(axis=0)) * [1.0, 1.0, 0.0]
        centre = ellipsoid.to_geocentric(middle)
        horizon = ellipsoid.horizon_at(centre)
    plane = horizon[0] + 1j * horizon[1]
    known = dict(zip(np.flatnonzero(placed).tolist(), (feet[placed] - centre) @ plane, strict=True))

    baselines = [
        (int(start), int(end), complex(vector @ plane), float(vector @ horizon[2]))
        for vectors in network.vectors
        if vectors.ends.shape[1] == 2
        for rows in [vectors.used & np.isnan(given[vectors.ends]).any(axis=(1, 2))]
        for (start, end), vector in zip(vectors.ends[rows], vectors.values[rows], strict=True)
    ]
    points = known if placed.all() else carry(_sketch(sights, baselines, given[:, 2]), known)
    plan = np.full(len(given), np.nan, dtype=complex)
    plan[list(points)] = list(points.values())

    curvature = 0.0 if ellipsoid is None else 1 / (2 * MEAN_RADIUS)
    drop = curvature * np.nan_to_num(np.abs(plan) ** 2)
    rises = [(start, end, up + drop[end] - drop[start]) for start, end, _, up in baselines]
    rises += [(s.start, s.end, s.value) for s in _sights(sights, "height_difference")]
    slopes = {frozenset(s[:2]): s.value for s in _sights(sights, "slope_distance")}
    for s in _zeniths(sights):
        level = abs(plan[s.end] - plan[s.start])
        slope = slopes.get(frozenset(s[:2]))
        if slope is not None or (sin(s.value) > 1e-3 and not isnan(level)):
            rise = level / tan(s.value) if slope is None else slope * cos(s.value)
            rises.append((s.start, s.end, rise + s.rise + curvature * np.nan_to_num(level) ** 2))
    height = _spread(given[:, 2], rises)

    unplaced, unlevelled = np.isnan(plan), np.isnan(height)
    links = (
        [] if sights is None else [(a, b, 0.0) for a, *ends in sights.ends.tolist() for b in ends]
    )
    height, north, east = (np.nan_to_num(_spread(v, links)) for v in (height, plan.real, plan.imag))
    if ellipsoid is None:
        return Start(np.column_stack([north, east, height]), unplaced, unlevelled)
    below = -curvature * (north**2 + east**2)
    geodetic = ellipsoid.to_geodetic(centre + np.column_stack([north, east, below]) @ horizon)
    geodetic[placed] = given[placed]
    geodetic[:, 2] = height
    return Start(ellipsoid.to_geocentric(geodetic), unplaced, unlevelled)


def _sketch(
    sights: Terrestrial | None,
    baselines: list[tuple[int, int, complex, float]],
    height: FloatArray,
) -> Sketch:
    sketch = Sketch()
    sines = {frozenset(s[:2]): sin(s.value) for s in _zeniths(sights)}
    for s in _sights(sights, "slope_distance"):
        rise = np.nan_to_num(height[s.end] - height[s.start] - s.rise)
        sine = sines.get(frozenset(s[:2]))
        level = sqrt(max(s.value**2 - rise**2, 0.0)) if sine is None else s.value * abs(sine)
        sketch.add_length(s.start, s.end, level)
    for s in _sights(sights, *_LEVEL_DISTANCES):
        sketch.add_length(s.start, s.end, s.value)
    for s in _sights(sights, "azimuth", "astronomic_azimuth"):
        sketch.add_bearing(s.start, s.end, s.value)
    norths = {s[:2]: s.value for s in _sights(sights, "north_difference")}
    offsets = [(start, end, offset) for start, end, offset, _ in baselines] + [
        (s.start, s.end, complex(norths[s[:2]], s.value))
        for s in _sights(sights, "east_difference")
        if s[:2] in norths
    ]
    for start, end, offset in offsets:
        sketch.add_length(start, end, hypot(offset.real, offset.imag))
        sketch.add_bearing(start, end, float(np.angle(offset)))
    sets: dict[tuple[int, int], dict[int, float]] = defaultdict(dict)
    for s in _sights(sights, "direction"):
        sets[s.start, s.orientation][s.end] = s.value
    for (station, _), readings in sets.items():
        sketch.add_bundle(station, readings)
    for s in _sights(sights, "angle"):
        sketch.add_bundle(s.start, {s.back: 0.0, s.end: s.value})
    return sketch


def _spread(values: FloatArray, rises: Iterable[tuple[int, int, float]]) -> FloatArray:
    """`values` with their NaNs filled along `rises`, from the nearest known one."""
    values = values.copy()
    if not np.isnan(values).any():
        return values
    steps = defaultdict(list)
    for start, end, rise in rises:
        steps[start].append((end, rise))
        steps[end].append((start, -rise))
    queue = deque(station for station in steps if not isnan(values[station]))
    while queue:
        station = queue.popleft()
        for other, rise in steps[station]:
            if isnan(values[other]):
                values[other] = values[station] + rise
                queue.append(other)
    return values
