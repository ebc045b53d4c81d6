"""Models of the observations that are one number: distances, angles, heights, coordinates.

They are those of Glushkov, Nasretdinov, Sharavin (2002), section 5.3, written on the vector
from instrument to target so that nothing has to be reduced first. Angles are in radians.
A new kind is one function and one line of `MODELS`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from geocore.adjustment.models.sites import MEAN_RADIUS, Sites
from geocore.arrays import FloatArray

# The values (m,), and their gradients (m, 3) by each station in the order of `Sights.ends`.
Computed = tuple[FloatArray, list[FloatArray]]

# Keeps a vertical or zero sight from dividing by zero; it then has no horizontal gradient.
_SHORTEST = 1e-9


@dataclass(frozen=True)
class Sights:
    """Observations of one kind. `ends` are the station, the target and an angle's back target."""

    ends: list[Sites]
    instrument_height: FloatArray
    target_height: FloatArray


def _in_horizon(
    sights: Sights,
    measure: Callable[[FloatArray], tuple[FloatArray, FloatArray]],
    plumb: bool = True,
    end: int = 1,
) -> Computed:
    """A function of the sight's north, east and up in the horizon of the station."""
    station, target = sights.ends[0], sights.ends[end]
    axes = station.plumb_horizon if plumb else station.horizon
    vector = target.raised(sights.target_height) - station.raised(sights.instrument_height)
    local = np.einsum("mij,mj->mi", axes, vector)
    value, by_local = measure(local)
    by_vector = np.einsum("mi,mij->mj", by_local, axes)

    # The horizon turns as the station moves.
    latitude = station.astronomic[:, 0] if plumb else station.geodetic[:, 0]
    (north, east, up), (by_north, by_east, by_up) = local.T, by_local.T
    by_latitude = by_up * north - by_north * up
    by_longitude = np.sin(latitude) * (by_east * north - by_north * east)
    by_longitude += np.cos(latitude) * (by_up * east - by_east * up)
    by_angles = np.column_stack([by_latitude, by_longitude])
    turning = np.einsum("mi,mij->mj", by_angles, station.angular_gradient)
    return value, [
        turning - station.lowered(by_vector, sights.instrument_height),
        target.lowered(by_vector, sights.target_height),
    ]


def _length(local: FloatArray) -> tuple[FloatArray, FloatArray]:
    length = np.linalg.norm(local, axis=1)
    return length, local / np.maximum(length, _SHORTEST)[:, None]


def _level_length(local: FloatArray) -> tuple[FloatArray, FloatArray]:
    return _length(local * [1.0, 1.0, 0.0])


def _bearing(local: FloatArray) -> tuple[FloatArray, FloatArray]:
    north, east, _ = local.T
    squared = np.maximum(north**2 + east**2, _SHORTEST**2)
    gradient = np.column_stack([-east, north, np.zeros_like(north)]) / squared[:, None]
    return np.arctan2(east, north) % (2 * np.pi), gradient


def _zenith(sights: Sights) -> Computed:
    earth = sights.ends[0].earth
    bend = 0.0
    if earth.refraction is not None:
        # On a flat Earth the level surface's own curvature has to be added with the ray's.
        bend = ((earth.ellipsoid is None) - earth.refraction) / (2 * MEAN_RADIUS)

    def measure(local: FloatArray) -> tuple[FloatArray, FloatArray]:
        level, by_level = _level_length(local)
        up = local[:, 2]
        squared = np.maximum(level**2 + up**2, _SHORTEST**2)
        gradient = by_level * (up / squared + bend)[:, None]
        gradient[:, 2] = -level / squared
        return np.arctan2(level, up) + bend * level, gradient

    return _in_horizon(sights, measure)


def _vertical_angle(sights: Sights) -> Computed:
    zenith, gradients = _zenith(sights)
    return np.pi / 2 - zenith, [-gradient for gradient in gradients]


def _angle(sights: Sights) -> Computed:
    fore, (by_station, by_target) = _in_horizon(sights, _bearing)
    back, (back_by_station, by_back) = _in_horizon(sights, _bearing, end=2)
    return (fore - back) % (2 * np.pi), [by_station - back_by_station, by_target, -by_back]


def _chord(sights: Sights) -> Computed:
    first, second = sights.ends
    feet = [end.xyz - end.geodetic[:, 2:] * end.horizon[:, 2] for end in sights.ends]
    length, along = _length(feet[1] - feet[0])
    return length, [_by_mark(first, -along), _by_mark(second, along)]


def _by_mark(site: Sites, by_foot: FloatArray) -> FloatArray:
    """A gradient by the mark's foot on the ellipsoid, as a gradient by the mark."""
    up = site.horizon[:, 2]
    level = by_foot - up * np.einsum("mi,mi->m", up, by_foot)[:, None]
    return site.lowered(level, -site.geodetic[:, 2])


def _geodesic(sights: Sights) -> Computed:
    first, second = sights.ends
    ellipsoid = first.earth.ellipsoid
    if ellipsoid is None:
        return _chord(sights)
    from pyproj import Geod

    (lat1, lon1, _), (lat2, lon2, _) = first.geodetic.T, second.geodetic.T
    geod = Geod(a=ellipsoid.a, rf=ellipsoid.inverse_flattening)
    *azimuths, length = geod.inv(lon1, lat1, lon2, lat2, radians=True)
    gradients = []
    for end, azimuth in zip(sights.ends, azimuths, strict=True):
        inward = np.column_stack([np.cos(azimuth), np.sin(azimuth)])
        gradients.append(_by_mark(end, -np.einsum("mi,mij->mj", inward, end.horizon[:, :2])))
    return np.atleast_1d(length), gradients


def _sea_level_distance(sights: Sights) -> Computed:
    length, gradients = _geodesic(sights)
    scale = 1 + (sights.ends[0].geoid + sights.ends[1].geoid) / (2 * MEAN_RADIUS)
    return length * scale, [gradient * scale[:, None] for gradient in gradients]


def _height(sights: Sights, above_geoid: bool) -> Computed:
    station = sights.ends[0]
    return station.geodetic[:, 2] - above_geoid * station.geoid, [station.horizon[:, 2]]


def _height_difference(sights: Sights) -> Computed:
    first, second = sights.ends
    rise = (second.geodetic[:, 2] - second.geoid) - (first.geodetic[:, 2] - first.geoid)
    return rise, [-first.horizon[:, 2], second.horizon[:, 2]]


def _angular_coordinate(sights: Sights, axis: int, plumb: bool) -> Computed:
    station = sights.ends[0]
    angles = station.astronomic if plumb else station.geodetic
    return angles[:, axis], [station.angular_gradient[:, axis]]


def _plane_coordinate(sights: Sights, axis: int) -> Computed:
    station = sights.ends[0]
    return station.xyz[:, axis], [station.horizon[:, axis]]


def _plane_difference(sights: Sights, axis: int) -> Computed:
    return _in_horizon(sights, lambda local: (local[:, axis], 0 * local + np.eye(3)[axis]), False)


@dataclass(frozen=True)
class Model:
    """A kind of observation.

    `stations` is how many it joins. `measures` is "plan" or "height". `gives` is what it
    settles of the datum: "scale", "bearing", "level" (the vertical), or the "north", "east" or
    "up" of its station. `needs` is the only kind of Earth, "round" or "flat", it can be made on.
    """

    compute: Callable[[Sights], Computed]
    stations: int
    measures: str
    gives: tuple[str, ...] = ()
    angular: bool = False
    needs: str | None = None


def _distance(compute: Callable[[Sights], Computed]) -> Model:
    return Model(compute, 2, "plan", ("scale",))


def _coordinate(axis: int, plumb: bool) -> Model:
    compute = partial(_angular_coordinate, axis=axis, plumb=plumb)
    return Model(compute, 1, "plan", (("north", "east")[axis],), angular=True, needs="round")


_sighted = partial(_in_horizon, measure=_bearing)

MODELS = {
    "slope_distance": _distance(partial(_in_horizon, measure=_length)),
    "horizontal_distance": _distance(partial(_in_horizon, measure=_level_length)),
    "chord_distance": _distance(_chord),
    "ellipsoid_distance": _distance(_geodesic),
    "sea_level_distance": _distance(_sea_level_distance),
    # A direction is this less the orientation of its set.
    "direction": Model(_sighted, 2, "plan", ("level",), angular=True),
    "angle": Model(_angle, 3, "plan", ("level",), angular=True),
    "azimuth": Model(partial(_sighted, plumb=False), 2, "plan", ("bearing",), angular=True),
    "astronomic_azimuth": Model(_sighted, 2, "plan", ("bearing",), angular=True),
    "zenith": Model(_zenith, 2, "height", ("level",), angular=True),
    "vertical_angle": Model(_vertical_angle, 2, "height", ("level",), angular=True),
    "height_difference": Model(_height_difference, 2, "height", ("level",)),
    "normal_height": Model(partial(_height, above_geoid=True), 1, "height", ("up",)),
    "ellipsoidal_height": Model(
        partial(_height, above_geoid=False), 1, "height", ("up",), needs="round"
    ),
    "latitude": _coordinate(0, plumb=False),
    "longitude": _coordinate(1, plumb=False),
    "astronomic_latitude": _coordinate(0, plumb=True),
    "astronomic_longitude": _coordinate(1, plumb=True),
    "north": Model(partial(_plane_coordinate, axis=0), 1, "plan", ("north",), needs="flat"),
    "east": Model(partial(_plane_coordinate, axis=1), 1, "plan", ("east",), needs="flat"),
    "north_difference": Model(partial(_plane_difference, axis=0), 2, "plan", ("scale", "bearing")),
    "east_difference": Model(partial(_plane_difference, axis=1), 2, "plan", ("scale", "bearing")),
}
