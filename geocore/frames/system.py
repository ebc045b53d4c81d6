"""A coordinate system: a datum, and perhaps a projection with grids laid over it."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol

import numpy as np

from geocore.arrays import BoolArray, FloatArray
from geocore.errors import GeodesyError
from geocore.frames.datums import Datum
from geocore.frames.ellipsoid import Ellipsoid
from geocore.frames.projection import Key, Projection, grid_jacobian, refuse, wrap

Kind = Literal["plane", "geodetic", "geocentric"]


class PlaneMap(Protocol):
    """One grid from another, on rows (n, 2) of north, east."""

    def forward(self, plane: FloatArray, /) -> FloatArray: ...

    def inverse(self, plane: FloatArray, /) -> FloatArray: ...


def compose(left: FloatArray, right: FloatArray) -> FloatArray:
    """Products of two stacks of small matrices.

    With the points along the fastest axis in memory this is four times as fast as `@`.
    """
    return np.einsum("nij,njk->nik", left, right, order="F")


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
        # A grid that is laid over several zones has to know the zone as well.
        corrections = tuple(
            grid.in_zone(zone) if hasattr(grid, "in_zone") else grid for grid in self.corrections
        )
        return replace(self, projection=self.zoned_key.in_zone(zone), corrections=corrections)

    def _projection(self) -> Projection:
        if self.projection is None:
            raise GeodesyError(f"{self.name} is a bare grid, with no tie to the Earth")
        return self.projection

    def check(self, coordinates: FloatArray) -> FloatArray:
        """The coordinates, if each is finite."""
        if not np.isfinite(coordinates).all():
            refuse(
                ~np.isfinite(np.abs(coordinates).max(axis=1)),
                f"the point has no place in {self.name}",
            )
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
        `coordinates` too where they are at hand: they tell the zone, and save projecting again.
        """
        if self.kind == "geocentric":
            return np.broadcast_to(np.eye(3), (len(geodetic), 3, 3))
        jacobian, grid = self._horizon_and_grid(geodetic, coordinates)
        if grid is not None:
            jacobian[:, :2] = compose(grid, jacobian[:, :2])
        return jacobian

    def inverse_jacobian(self, geodetic: FloatArray, coordinates: FloatArray) -> FloatArray:
        """Derivatives (n, 3, 3) of X, Y, Z by the coordinates."""
        if self.kind == "geocentric":
            return self.jacobian(geodetic)
        axes, grid = self._horizon_and_grid(geodetic, coordinates)
        if grid is not None:
            (a, c), (b, d) = grid.T
            axes[:, :2] = compose(
                (np.array([[d, -b], [-c, a]]) / (a * d - b * c)).transpose(2, 1, 0), axes[:, :2]
            )
        return axes.transpose(0, 2, 1)

    def _horizon_and_grid(
        self, geodetic: FloatArray, coordinates: FloatArray | None
    ) -> tuple[FloatArray, FloatArray | None]:
        """The points' horizons, and the derivatives (n, 2, 2) of the grid within them."""
        latitude, longitude = np.radians(geodetic[:, 0]), np.radians(geodetic[:, 1])
        sin_b, cos_b = np.sin(latitude), np.cos(latitude)
        sin_l, cos_l = np.sin(longitude), np.cos(longitude)
        # As `horizon` gives them, but laid out for `compose`.
        axes = np.array(
            [
                [-sin_b * cos_l, -sin_l, cos_b * cos_l],
                [-sin_b * sin_l, cos_l, cos_b * sin_l],
                [cos_b, np.zeros(len(geodetic)), sin_b],
            ]
        ).T
        if self.kind == "geodetic":
            return axes, None
        projection, figure = self._projection(), self.ellipsoid
        if coordinates is None:
            plane = projection.forward(geodetic[:, :2])
        else:
            plane = coordinates[:, :2]
            for layer in reversed(self.corrections):
                plane = layer.inverse(plane)
            if self.corrections and not isinstance(projection, Key):
                plane = projection.forward(geodetic[:, :2])
        grid = grid_jacobian(projection, geodetic[:, :2], plane)
        for layer in self.corrections:
            grid = compose(derivatives(layer, plane), grid)
            plane = layer.forward(plane)
        # A step at height h is shorter on the ellipsoid beneath, by h / M or h / N.
        square = 1 - figure.e2 * sin_b * sin_b
        lift = geodetic[:, 2] * np.sqrt(square) / figure.a
        grid[:, :, 0] /= (1 + lift * square / (1 - figure.e2))[:, None]
        grid[:, :, 1] /= (1 + lift)[:, None]
        return axes, grid
