"""Centring elements and heights of a tower from two bases (Glushkov et al. 2002, 4.4.2).

C is the mark, J the instrument table, V the target and H the initial direction at J. The bases
are B-A and D-B. Angles are in degrees, clockwise; either side of a base may face the tower.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from geocore.errors import GeodesyError

Readings = Mapping[str, Mapping[str, float]]

DIRECTIONS = {"A": "BJCV", "B": "AVJCD", "D": "BVJC", "J": "DBAH"}
ZENITHS = {"B": "AVJC", "D": "BVJC"}


class Elements(NamedTuple):
    """Centring runs from J to C and the target's offset from V to C, in metres.

    Each angle runs clockwise from that line to the initial direction. Heights are above C.
    """

    centring_length: float
    centring_angle: float
    target_length: float
    target_angle: float
    instrument_height: float
    target_height: float


class Check(NamedTuple):
    name: str
    value: float
    limit: float
    unit: str

    @property
    def passed(self) -> bool:
        return abs(self.value) <= self.limit


@dataclass(frozen=True)
class FromBase:
    """What one base gives. `distances` are level, from its first end to V, J and C."""

    length: float
    distances: tuple[float, float, float]
    initial_bearing: float
    elements: Elements


@dataclass(frozen=True)
class Centring:
    """The mean `elements`, each base's own, and the book's tolerances on their agreement."""

    elements: Elements
    first: FromBase
    second: FromBase
    distances_by_second: tuple[float, float, float]
    checks: tuple[Check, ...]


def centring_elements(
    bases: tuple[float, float], directions: Readings, zeniths: Readings, sighted_height: float = 0.0
) -> Centring:
    """From the slope lengths of the bases and two-face means, by station and then by target.

    `sighted_height` is that of the point sighted over C, above the mark.
    """
    for kind, given, needed in (
        ("direction", directions, DIRECTIONS),
        ("zenith", zeniths, ZENITHS),
    ):
        for station, targets in needed.items():
            if missing := [target for target in targets if target not in given.get(station, {})]:
                raise GeodesyError(f"the {kind} from {station} to {missing[0]} is missing")

    def angle(at: str, left: str, right: str) -> float:
        return _signed(directions[at][right] - directions[at][left])

    def sides(near: str, far: str, base: float) -> tuple[float, float, float]:
        """By the sine rule; the angle at J is the observed one."""
        found = []
        for point in "VJC":
            at_far = angle(far, point, near)
            apex = 180 - angle(near, far, point) - at_far
            apex = angle("J", near, far) if point == "J" else apex
            if _sin(apex) * _sin(at_far) <= 1e-6:
                raise GeodesyError(f"the sights from {near} and {far} to {point} do not meet")
            found.append(base * _sin(at_far) / _sin(apex))
        return found[0], found[1], found[2]

    def from_base(near: str, far: str, slope: float) -> FromBase:
        base = slope * _sin(zeniths[near][far])
        distances = sides(near, far, base)
        bearings = np.radians([angle(near, far, point) for point in "VJC"])
        target, table, mark = distances * np.exp(1j * bearings)
        rises = distances / np.tan(np.radians([zeniths[near][point] for point in "VJC"]))
        heights = rises - rises[2] + sighted_height
        initial = (angle(near, far, "J") + 180 + angle("J", near, "H")) % 360
        elements = (*_polar(mark - table, initial), *_polar(mark - target, initial))
        return FromBase(
            base, distances, initial, Elements(*elements, float(heights[1]), float(heights[0]))
        )

    def misclosure(near: str, far: str) -> float:
        turned = angle(near, far, "J") + angle(far, "J", near) + angle("J", near, far)
        return 3600 * (abs(turned) - 180)

    first, second = from_base("B", "A", bases[0]), from_base("D", "B", bases[1])
    again = sides("B", "D", second.length)
    one, other = first.elements, second.elements
    checks = (
        Check("misclosure of triangle AJB", misclosure("B", "A"), 30, "arcsec"),
        Check("misclosure of triangle BJD", misclosure("D", "B"), 30, "arcsec"),
        *(
            Check(f"distance B-{point}", by_first - by_second, by_first / 1000, "m")
            for point, by_first, by_second in zip("VJC", first.distances, again, strict=True)
        ),
        Check("centring length", one.centring_length - other.centring_length, 0.005, "m"),
        Check("target length", one.target_length - other.target_length, 0.01, "m"),
        Check("instrument height", one.instrument_height - other.instrument_height, 0.1, "m"),
        Check("target height", one.target_height - other.target_height, 0.1, "m"),
    )
    # Offsets are averaged as vectors: angles near 0° and 360° have no plain mean.
    mean = Elements(
        *_mean_offset(one[0:2], other[0:2]),
        *_mean_offset(one[2:4], other[2:4]),
        (one.instrument_height + other.instrument_height) / 2,
        (one.target_height + other.target_height) / 2,
    )
    return Centring(mean, first, second, again, checks)


def _mean_offset(*offsets: tuple[float, float]) -> tuple[float, float]:
    mean = np.mean([length * np.exp(-1j * np.radians(angle)) for length, angle in offsets])
    return _polar(complex(mean), 0)


def _polar(offset: complex, initial: float) -> tuple[float, float]:
    return float(abs(offset)), float((initial - np.angle(offset, deg=True)) % 360)


def _signed(angle: float) -> float:
    return (angle + 180) % 360 - 180


def _sin(angle: float) -> float:
    return float(np.sin(np.radians(angle)))
