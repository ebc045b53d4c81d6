"""A coordinate system: a datum, and perhaps a projection with grids laid over it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from geocore.arrays import BoolArray, FloatArray
from geocore.errors import GeodesyError
from geocore.frames.datums import Datum
from geocore.frames.ellipsoid import Ellipsoid, horizon
from geocore.frames.projection import Key, Projection, grid_jacobian, refuse, wrap

Kind = Literal["plane", "geodetic", "geocentric"]


class PlaneMap(Protocol):
    """One grid from another, on rows (n, 2) of north, east."""

    def forward(self, plane: FloatArray, /) -> FloatArray: ...

    def inverse(self, plane: FloatArray, /) -> FloatArray: ...


def derivatives(mapping: PlaneMap, plane: FloatArray) -> FloatArray:
    """Derivatives (n, 2, 2) of `mapping.forward`: its own `jacobian`, else over a decimetre."""
    if hasattr(mapping, "jacobian"):
        return mapping.jacobian(plane)
    here = mapping.forward(plane)
    return np.stack([mapping.forward(plane + step) - here for step in np.eye(2) / 10], -1) * 10


@dataclass(frozen=True)
class Fitted:
    """How a system was fitted to common points; `accuracy` is the leave-one-out error in metres."""

    model: str
    accuracy: float | None = None


@dataclass(frozen=True)
class System:
    """Coordinates are rows (n, 3), and the height is always ellipsoidal.

    A plane system has north, east, height; a geodetic one latitude, longitude, height; a
    geocentric one X, Y, Z. A plane system with no projection has no tie to the Earth.
    """

    name: str
    datum: Datum
    kind: Kind
    projection: Projection | None = None
    # Grids laid over the projection's, from the bottom.
    corrections: tuple[PlaneMap, ...] = field(default=(), compare=False)
    # Which of the system's own coordinates lie among the points that it was fitted to.
    area: Callable[[FloatArray], BoolArray] | None = field(default=None, compare=False)
    fit: Fitted | None = None
    # The registry's code, and what is doubtful in the definition, for whoever reports on it.
    code: str | None = None
    doubts: tuple[str, ...] = ()

    @property
    def ellipsoid(self) -> Ellipsoid:
        return self.datum.ellipsoid

    @property
    def tied(self) -> bool:
        """Whether the system has a place on the Earth."""
        return self.kind != "plane" or self.projection is not None

    @property
    def zoned_key(self) -> Key | None:
        """The key, where the system has numbered zones."""
        key = self.projection
        return key if isinstance(key, Key) and key.zone_width else None

    def in_zone(self, zone: int | None) -> "System":
        """The same system with every point in `zone`, or with None each in its own."""
        if self.zoned_key is None:
            raise GeodesyError(f"{self.name} has no zones")
        return replace(self, projection=self.zoned_key.in_zone(zone))

    def _projection(self) -> Projection:
        if self.projection is None:
            raise GeodesyError(f"{self.name} is a bare grid, with no tie to the Earth")
        return self.projection

    def check(self, coordinates: FloatArray) -> FloatArray:
        """The coordinates, if each is finite."""
        if not np.isfinite(coordinates).all():
            refuse(~np.isfinite(coordinates).all(axis=1), f"the point has no place in {self.name}")
        return coordinates

    def to_geodetic(self, coordinates: FloatArray) -> FloatArray:
        """Latitude, longitude and height on the system's own datum."""
        if self.kind == "geocentric":
            return self.ellipsoid.to_geodetic(coordinates)
        if self.kind == "geodetic":
            refuse(np.abs(coordinates[:, 0]) > 90, "the latitude is beyond 90°")
            refuse(np.abs(coordinates[:, 1]) > 360, "the longitude is beyond 360°")
            return coordinates
        plane = self.check(coordinates)[:, :2]
        for layer in reversed(self.corrections):
            plane = self.check(layer.inverse(plane))
        with np.errstate(invalid="ignore"):
            geographic = self._projection().inverse(plane)
        return self.check(np.column_stack([geographic, coordinates[:, 2]]))

    def from_geodetic(self, geodetic: FloatArray) -> FloatArray:
        if self.kind == "geocentric":
            return self.ellipsoid.to_geocentric(geodetic)
        if self.kind == "geodetic":
            return np.column_stack([geodetic[:, 0], wrap(geodetic[:, 1]), geodetic[:, 2]])
        plane = self.check(self._projection().forward(geodetic[:, :2]))
        for layer in self.corrections:
            plane = self.check(layer.forward(plane))
        return np.column_stack([plane, geodetic[:, 2]])

    def to_geocentric(self, coordinates: FloatArray) -> FloatArray:
        """X, Y, Z on the system's own datum."""
        if self.kind == "geocentric":
            return coordinates
        return self.ellipsoid.to_geocentric(self.to_geodetic(coordinates))

    def from_geocentric(self, xyz: FloatArray) -> FloatArray:
        if self.kind == "geocentric":
            return xyz
        return self.from_geodetic(self.ellipsoid.to_geodetic(xyz))

    def jacobian(self, geodetic: FloatArray, coordinates: FloatArray | None = None) -> FloatArray:
        """Derivatives (n, 3, 3) of the coordinates, in metres, by X, Y, Z on the same datum.

        A geodetic system measures north, east and up in the point's horizon. Pass the points'
        `coordinates` too where they are at hand: it saves projecting them again.
        """
        if self.kind == "geocentric":
            return np.broadcast_to(np.eye(3), (len(geodetic), 3, 3))
        latitude, longitude, height = geodetic.T
        jacobian = horizon(latitude, longitude)
        if self.kind == "geodetic":
            return jacobian
        projection = self._projection()
        if coordinates is None or self.corrections:
            plane = projection.forward(geodetic[:, :2])
        else:
            plane = coordinates[:, :2]
        grid = grid_jacobian(projection, geodetic[:, :2], plane)
        for layer in self.corrections:
            grid = derivatives(layer, plane) @ grid
            plane = layer.forward(plane)
        # A step at height is shorter on the ellipsoid beneath.
        north = jacobian[:, 0] / (1 + height / self.ellipsoid.meridian_radius(latitude))[:, None]
        east = (
            jacobian[:, 1] / (1 + height / self.ellipsoid.prime_vertical_radius(latitude))[:, None]
        )
        for row in (0, 1):
            jacobian[:, row] = grid[:, row, :1] * north + grid[:, row, 1:] * east
        return jacobian
