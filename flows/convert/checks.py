"""The mistakes of the trade in a point list, where no network is at hand to show them.

A list is refused only where a point is far from where its system holds, and exchanging its axes
or mending its zone prefix would bring it there.
"""

import numpy as np

from flows.control.diagnose import no_place, swapped, wrong_prefix
from flows.control.points import Points, reprefix, swap, where_possible
from flows.reproject.notices import off_meridian, within_area
from geocore.arrays import BoolArray, FloatArray
from geocore.frames.conversion import Conversion
from geocore.frames.projection import PREFIX, Key, wrap
from geocore.frames.system import System
from schemas.errors import SurveyError

# Catalogues carry a zone this far, in degrees, into the next; forced zones go farther.
_OVERLAP = 2.0
# Mountains and mines are within this of the ellipsoid, in metres, and so are aircraft.
_LOWEST = -100_000.0
_OVERRIDE = " If the list is right as it is, give --no-check."


def check(points: Points, route: Conversion, converted: FloatArray) -> None:
    """Refuse a list with a known mistake. `converted` is NaN where a point has no place."""
    source, coordinates = route.source, points.filled()
    if source.kind == "geocentric":
        if (deep := source.to_geodetic(coordinates)[:, 2] < _LOWEST).any():
            raise points.error(
                int(deep.argmax()),
                f"X, Y, Z put {points.which(deep)} deep inside the Earth, so they are not "
                "geocentric metres",
                "If x is north and y is east, state the plane system with --from." + _OVERRIDE,
            )
        return
    astray = ~_at_home(route, coordinates, converted)
    if not astray.any():
        return

    def cured(changed: FloatArray) -> BoolArray:
        rows = astray.copy()
        tried = changed[astray]
        rows[astray] = _at_home(route, tried, where_possible(route, tried), strictly=True)
        return rows

    key = source.projection
    by_swap = cured(swap(coordinates))
    if isinstance(key, Key) and not source.corrections and (key.zone or not key.zone_width):
        zone = key.zone or int(key.false_easting // PREFIX)
        # Where both would do, a northing that starts with the zone's number speaks for the swap.
        if zone >= 0 and (rows := cured(reprefix(coordinates, zone)) & ~by_swap).any():
            raise _with_override(wrong_prefix(points, rows, source, zone))
    if by_swap.any():
        raise _with_override(swapped(points, by_swap))


def refuse_lost(points: Points, route: Conversion, converted: FloatArray) -> None:
    """Refuse the list if a point could not be converted, naming the system that has no room."""
    if not (lost := np.isnan(converted[:, 0])).any():
        return
    if route.source.tied:
        unread = np.isnan(_geodetic(route.source, points.filled())[:, 0])
        if unread.any():
            raise no_place(points, unread, route.source)
    raise points.error(
        int(lost.argmax()),
        f'the system "{route.target.name}" does not reach {points.which(lost)}',
        "Check both systems and their zones.",
    )


def _with_override(error: SurveyError) -> SurveyError:
    return SurveyError(error.cause, error.remedy + _OVERRIDE, error.file, error.line)


def _geodetic(system: System, coordinates: FloatArray) -> FloatArray:
    return where_possible(Conversion(system, System("", system.datum, "geodetic")), coordinates)


def _at_home(
    route: Conversion, coordinates: FloatArray, converted: FloatArray, strictly: bool = False
) -> BoolArray:
    """Whether points lie where both systems hold; `strictly`, within their datums' areas too."""
    source, target = route.source, route.target
    home = np.isfinite(converted[:, 0]) & ~off_meridian(source, coordinates)
    if source.kind == "geodetic" or strictly:
        home &= ~off_meridian(target, converted)
    if not source.tied:
        return home
    geodetic = _geodetic(source, coordinates)
    key = source.zoned_key
    if key and key.zone_width and not key.zone and not source.corrections:
        meridian = key.central_meridian + (key.prefix(coordinates[:, 1]) - 1) * key.zone_width
        home &= np.abs(wrap(geodetic[:, 1] - meridian)) <= key.zone_width / 2 + _OVERLAP
    if strictly:
        home &= within_area(source.datum.name, geodetic) & within_area(target.datum.name, geodetic)
    return home
