"""Stations as an instrument sees them: where they are, and which way is up."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from geocore.arrays import FloatArray, IntArray
from geocore.frames.ellipsoid import Ellipsoid, horizon

MEAN_RADIUS = 6_371_000.0


@dataclass(frozen=True)
class Earth:
    """The ground under a network.

    With an ellipsoid, coordinates are geocentric. With none the Earth is flat, and they are
    north, east and height. `geoid` (n,) is in metres and `deflection` (n, 2), xi and eta, in
    radians. Without `refraction`, zenith distances are taken as corrected already.
    """

    ellipsoid: Ellipsoid | None = None
    geoid: FloatArray | None = None
    deflection: FloatArray | None = None
    refraction: float | None = None

    def horizon_at(self, xyz: FloatArray) -> FloatArray:
        """Matrices (..., 3, 3) whose rows are north, east and up."""
        if self.ellipsoid is None:
            return np.broadcast_to(np.eye(3), (*xyz.shape, 3))
        return self.ellipsoid.horizon_at(xyz)

    def sites(self, xyz: FloatArray, stations: IntArray) -> "Sites":
        """The `stations` of a network whose coordinates are `xyz`."""
        count = len(stations)
        return Sites(
            self,
            xyz[stations],
            np.zeros(count) if self.geoid is None else self.geoid[stations],
            np.zeros((count, 2)) if self.deflection is None else self.deflection[stations],
        )


@dataclass(frozen=True)
class Sites:
    """One end of each of m observations."""

    earth: Earth
    xyz: FloatArray
    geoid: FloatArray
    deflection: FloatArray

    @cached_property
    def geodetic(self) -> FloatArray:
        """Latitude and longitude in radians, zero on a flat Earth, and height."""
        if self.earth.ellipsoid is None:
            return self.xyz * [0.0, 0.0, 1.0]
        return self.earth.ellipsoid.to_geodetic(self.xyz) * [np.pi / 180, np.pi / 180, 1.0]

    @cached_property
    def astronomic(self) -> FloatArray:
        """Latitude and longitude (m, 2) of the plumb line, in radians."""
        latitude, longitude = self.geodetic[:, 0], self.geodetic[:, 1]
        xi, eta = self.deflection.T
        return np.column_stack([latitude + xi, longitude + eta / np.cos(latitude)])

    @cached_property
    def horizon(self) -> FloatArray:
        """Rows north, east and up about the ellipsoid's normal."""
        return self.earth.horizon_at(self.xyz)

    @cached_property
    def plumb_horizon(self) -> FloatArray:
        """Rows north, east and up about the plumb line, as a levelled instrument has them."""
        if self.earth.ellipsoid is None:
            return self.horizon
        return horizon(*np.degrees(self.astronomic).T)

    @cached_property
    def curvature(self) -> FloatArray:
        """1 / (M + h) and 1 / (N + h), (m, 2): how fast the normal tilts, north and east."""
        ellipsoid = self.earth.ellipsoid
        if ellipsoid is None:
            return np.zeros((len(self.xyz), 2))
        latitude = np.degrees(self.geodetic[:, 0])
        radii = [ellipsoid.meridian_radius(latitude), ellipsoid.prime_vertical_radius(latitude)]
        return 1 / (np.column_stack(radii) + self.geodetic[:, 2:])

    @cached_property
    def angular_gradient(self) -> FloatArray:
        """Derivatives (m, 2, 3) of latitude and longitude by the coordinates."""
        gradient = self.horizon[:, :2] * self.curvature[:, :, None]
        gradient[:, 1] /= np.cos(self.geodetic[:, :1])
        return gradient

    def raised(self, height: FloatArray) -> FloatArray:
        """The points `height` above the marks, along the plumb line."""
        return self.xyz + height[:, None] * self.plumb_horizon[:, 2]

    def lowered(self, gradient: FloatArray, height: FloatArray) -> FloatArray:
        """A gradient by a point `height` above the mark, as a gradient by the mark."""
        level = self.horizon[:, :2]
        tilt = np.einsum("mij,mj->mi", level, gradient) * self.curvature * height[:, None]
        return gradient + np.einsum("mi,mij->mj", tilt, level)
