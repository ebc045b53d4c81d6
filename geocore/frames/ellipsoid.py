"""Reference ellipsoids: geodetic and geocentric coordinates, radii and the local horizon."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError


@dataclass(frozen=True)
class Ellipsoid:
    """An ellipsoid of revolution with semi-major axis `a`, in metres."""

    a: float
    inverse_flattening: float
    name: str = ""

    def __post_init__(self) -> None:
        if not (0 < self.a < np.inf and self.inverse_flattening > 1):
            raise GeodesyError(
                f"a = {self.a} and 1/f = {self.inverse_flattening} describe no ellipsoid"
            )

    @property
    def b(self) -> float:
        """Semi-minor axis, in metres."""
        return self.a * (1 - 1 / self.inverse_flattening)

    @property
    def e2(self) -> float:
        """First eccentricity, squared."""
        flattening = 1 / self.inverse_flattening
        return flattening * (2 - flattening)

    def prime_vertical_radius(self, latitude: ArrayLike) -> FloatArray:
        """Radius of curvature N, in metres."""
        return self.a / np.sqrt(1 - self.e2 * np.sin(np.radians(latitude)) ** 2)

    def meridian_radius(self, latitude: ArrayLike) -> FloatArray:
        """Radius of curvature M, in metres."""
        radius = self.prime_vertical_radius(latitude)
        return radius * radius * radius * (1 - self.e2) / self.a**2

    def to_geocentric(self, geodetic: ArrayLike) -> FloatArray:
        """X, Y, Z from rows (..., 3) of latitude, longitude and ellipsoidal height."""
        latitude, longitude, height = np.moveaxis(np.asarray(geodetic, dtype=float), -1, 0)
        radius = self.prime_vertical_radius(latitude)
        latitude, longitude = np.radians(latitude), np.radians(longitude)
        from_axis = (radius + height) * np.cos(latitude)
        z = (radius * (1 - self.e2) + height) * np.sin(latitude)
        return np.stack([from_axis * np.cos(longitude), from_axis * np.sin(longitude), z], axis=-1)

    def to_geodetic(self, xyz: ArrayLike) -> FloatArray:
        """Latitude, longitude and ellipsoidal height from rows (..., 3) of X, Y, Z.

        Two rounds of Bowring's (1976) formula: within a micrometre from the ground to GNSS orbits.
        """
        x, y, z = np.moveaxis(np.asarray(xyz, dtype=float), -1, 0)
        from_axis = np.hypot(x, y)
        ratio = self.b / self.a
        sine, cosine = z, from_axis * ratio
        for _ in range(2):
            # The centre has no latitude; the floor keeps it from dividing by zero.
            norm = np.maximum(np.hypot(sine, cosine), 1e-300)
            sine, cosine = sine / norm, cosine / norm
            rise = z + self.e2 * self.a / ratio * sine * sine * sine
            cosine = from_axis - self.e2 * self.a * cosine * cosine * cosine
            sine = rise * ratio
        latitude = np.arctan2(rise, cosine)
        sine = np.sin(latitude)
        height = from_axis * np.cos(latitude) + z * sine - self.a * np.sqrt(1 - self.e2 * sine**2)
        return np.stack([np.degrees(latitude), np.degrees(np.arctan2(y, x)), height], axis=-1)

    def horizon_at(self, xyz: ArrayLike) -> FloatArray:
        """The `horizon` matrices (..., 3, 3) at geocentric positions (..., 3)."""
        geodetic = self.to_geodetic(xyz)
        return horizon(geodetic[..., 0], geodetic[..., 1])


def horizon(latitude: ArrayLike, longitude: ArrayLike) -> FloatArray:
    """Matrices (..., 3, 3) whose rows are the unit vectors north, east and up in X, Y, Z."""
    latitude, longitude = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    sin_b, cos_b = np.sin(latitude), np.cos(latitude)
    sin_l, cos_l = np.sin(longitude), np.cos(longitude)
    north = (-sin_b * cos_l, -sin_b * sin_l, cos_b)
    east = (-sin_l, cos_l, np.zeros_like(sin_l))
    up = (cos_b * cos_l, cos_b * sin_l, sin_b)
    return np.stack([*north, *east, *up], axis=-1).reshape(*sin_b.shape, 3, 3)


WGS84 = Ellipsoid(6378137.0, 298.257223563, "WGS 84")
GRS80 = Ellipsoid(6378137.0, 298.257222101, "GRS 80")
KRASOVSKY = Ellipsoid(6378245.0, 298.3, "Krasovsky 1940")
PZ90 = Ellipsoid(6378136.0, 298.25784, "PZ-90")
GSK2011 = Ellipsoid(6378136.5, 298.2564151, "GSK-2011")
BESSEL = Ellipsoid(6377397.155, 299.1528128, "Bessel 1841")
