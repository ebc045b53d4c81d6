"""The key of a local Gauss-Krüger system from common points (Glushkov et al. 2002, section 6.2).

The book goes through the length of one line, where a millimetre moves the key by metres. Here
the key's elements are fitted to all the coordinates at once.
"""

from dataclasses import dataclass

import numpy as np

from geocore.arrays import BoolArray, FloatArray
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import Ellipsoid
from geocore.frames.fitted.hull import geodetic_hull
from geocore.frames.fitted.plane import PlaneTransformation, similarity
from geocore.frames.fitted.quality import PointEquations, Quality
from geocore.frames.projection import Key

_ELEMENTS = ("false_northing", "false_easting", "rotation", "scale", "central_meridian")


@dataclass(frozen=True, eq=False)
class KeyFit:
    """A key in metres and degrees. `rotation` is then added to bearings, about `centre`.

    `sigmas` has the elements that were estimated.
    """

    ellipsoid: Ellipsoid
    central_meridian: float
    false_northing: float
    false_easting: float
    scale: float
    rotation: float
    centre: FloatArray
    sigmas: dict[str, float]
    quality: Quality
    hull: FloatArray

    @property
    def key(self) -> Key:
        return Key(
            self.ellipsoid,
            self.central_meridian,
            false_northing=self.false_northing,
            false_easting=self.false_easting,
            scale=self.scale,
        )

    @property
    def turn(self) -> PlaneTransformation:
        return PlaneTransformation(self.centre, np.zeros(2), self.rotation, np.ones(2))


def fit_key(
    latitude: FloatArray,
    longitude: FloatArray,
    north_east: FloatArray,
    ellipsoid: Ellipsoid,
    covariance: FloatArray | None = None,
    *,
    scale: bool = False,
    rotation: bool = False,
    central_meridian: float | None = None,
) -> KeyFit:
    """The key that takes points on the local system's datum nearest to `north_east` (n, 2).

    The false origin is always estimated, and the central meridian unless it is given.
    """
    latlon = np.column_stack([latitude, longitude])
    free = np.array([True, True, rotation, scale, central_meridian is None])
    if 2 * len(latlon) < free.sum():
        raise GeodesyError(
            f"the key needs {(free.sum() + 1) // 2} common points, and has {len(latlon)}"
        )
    if np.abs((longitude - mean_longitude(longitude) + 180) % 360 - 180).max() > 30:
        raise GeodesyError("the common points are too far apart in longitude for one zone")
    if central_meridian is None:
        central_meridian = _search(ellipsoid, latlon, north_east, free)
    return _refine(ellipsoid, latlon, north_east, covariance, free, central_meridian)


def _project(ellipsoid: Ellipsoid, latlon: FloatArray, meridian: float) -> FloatArray:
    # One projection serves every meridian, since only the difference of longitude counts.
    longitude = (latlon[:, 1] - meridian + 180) % 360 - 180
    return Key(ellipsoid, 0.0).forward(np.column_stack([latlon[:, 0], longitude]))


def _search(
    ellipsoid: Ellipsoid, latlon: FloatArray, north_east: FloatArray, free: BoolArray
) -> float:
    """A meridian to start from. Scale alone cannot tell east from west, so both are tried."""
    every = slice(None, None, len(latlon) // 200 + 1)
    latlon, north_east = latlon[every], north_east[every]

    def misfit(meridian: float) -> float:
        projected = _project(ellipsoid, latlon, meridian)
        best = similarity(projected, north_east)
        scales = best.scales if free[3] else np.ones(2)
        allowed = PlaneTransformation(best.centre, best.shift, best.rotation * free[2], scales)
        return float(np.linalg.norm(allowed.forward(projected) - north_east))

    from scipy.optimize import minimize_scalar

    middle = mean_longitude(latlon[:, 1])
    sides = [
        minimize_scalar(misfit, bounds=bounds, method="bounded")
        for bounds in ((middle - 12, middle), (middle, middle + 12))
    ]
    return float(min(sides, key=lambda side: side.fun).x)


def _refine(
    ellipsoid: Ellipsoid,
    latlon: FloatArray,
    north_east: FloatArray,
    covariance: FloatArray | None,
    free: BoolArray,
    meridian: float,
) -> KeyFit:
    if abs((meridian - latlon[0, 1] + 180) % 360 - 180) > 20:
        raise GeodesyError("the central meridian is over 20° from the common points")
    centre = north_east.mean(axis=0)
    projected = _project(ellipsoid, latlon, meridian)
    angle = similarity(projected, north_east).rotation if free[2] else 0.0
    values = np.array([*(centre - projected.mean(axis=0)), angle, 1.0, meridian])
    moved = np.inf
    for _ in range(50):
        if abs((values[4] - latlon[0, 1] + 180) % 360 - 180) > 20:
            break
        projected, west, east = (
            _project(ellipsoid, latlon, values[4] + step) for step in (0, -0.01, 0.01)
        )
        turn = PlaneTransformation(centre, np.zeros(2), values[2], np.ones(2))
        keyed = values[3] * projected + values[:2]
        design = turn.design(keyed)
        design[..., :2] = turn.matrix
        # Scale and meridian move all points almost alike. The false origin takes that part, or
        # a small site would look singular.
        moves = np.stack([projected, values[3] * (east - west) / 0.02], axis=-1)
        design[..., 3:] = turn.matrix @ (moves - moves.mean(axis=0))
        expand = np.eye(5)
        expand[:2, 3:] = -moves.mean(axis=0)
        expand = expand[:, free]
        equations = PointEquations(design[..., free], north_east - turn.forward(keyed), covariance)
        if moved < 1e-6:
            sigmas = np.sqrt(np.diag(expand @ equations.covariance @ expand.T))
            north, east_, angle, factor, meridian = map(float, values)
            return KeyFit(
                ellipsoid,
                (meridian + 180) % 360 - 180 if abs(meridian) > 180 else meridian,
                north,
                east_,
                factor,
                angle,
                centre,
                {name: float(s) for name, s, on in zip(_ELEMENTS, sigmas, free, strict=True) if on},
                equations.quality(),
                geodetic_hull(*latlon.T),
            )
        moved = np.abs(equations.design @ equations.parameters).max()
        values += expand @ equations.parameters
    raise GeodesyError(
        "no Gauss-Krüger key fits the common points; the grid may be turned or scaled, or the "
        "points may lie in different zones"
    )


def mean_longitude(longitude: FloatArray) -> float:
    """The mean of longitudes that may straddle 180°."""
    return float(np.angle(np.exp(1j * np.radians(longitude)).mean(), deg=True))
