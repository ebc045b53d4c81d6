"""Map projections between latitude, longitude and north, east: keyed Gauss-Krüger and any other."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Protocol

import numpy as np

from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import Ellipsoid

if TYPE_CHECKING:
    from pyproj import Transformer

# A zone's number stands before the easting, in millions of metres.
PREFIX = 1_000_000.0


class OutsideError(GeodesyError):
    """Some points, at `rows`, have no place in a system."""

    def __init__(self, cause: str, rows: IntArray) -> None:
        super().__init__(cause, rows)
        self.cause = cause
        self.rows = rows

    def __str__(self) -> str:
        return self.cause


def refuse(bad: BoolArray, cause: str) -> None:
    if bad.any():
        raise OutsideError(cause, np.flatnonzero(bad))


class Projection(Protocol):
    """Rows (n, 2) of latitude, longitude to north, east and back; not finite where undefined."""

    @property
    def ellipsoid(self) -> Ellipsoid: ...

    def forward(self, geographic: FloatArray, /) -> FloatArray: ...

    def inverse(self, plane: FloatArray, /) -> FloatArray: ...


@lru_cache(maxsize=64)
def _transformer(step: str) -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_pipeline(step)


def ellipsoid_terms(ellipsoid: Ellipsoid) -> str:
    return f"+a={ellipsoid.a:.15g} +rf={ellipsoid.inverse_flattening:.15g}"


def wrap(longitude: FloatArray) -> FloatArray:
    """The same longitudes within ±180°, untouched where they are so already."""
    return longitude - 360 * np.round(longitude / 360)


@dataclass(frozen=True)
class Key:
    """The key of a Gauss-Krüger system (Glushkov, Nasretdinov, Sharavin 2002, 1.8.11).

    With a `zone_width`, in degrees, `central_meridian` is that of zone 1, and each zone's number
    is put before `false_easting`. Every point then goes to its own zone, or all to `zone`. PROJ's
    series (Poder and Engsager) is good to 0.1 mm within 3900 km of the meridian.
    """

    ellipsoid: Ellipsoid
    central_meridian: float
    false_northing: float = 0.0
    false_easting: float = 0.0
    scale: float = 1.0
    latitude_of_origin: float = 0.0
    zone_width: float | None = None
    zones: int | None = None
    zone: int | None = None

    def __post_init__(self) -> None:
        if not (self.scale > 0 and abs(self.latitude_of_origin) <= 90):
            raise GeodesyError("a key needs a positive scale and a latitude of origin within 90°")
        if self.zone_width is not None and not 0 < self.zone_width <= 360:
            raise GeodesyError(f"a zone cannot be {self.zone_width:g}° wide")
        if self.zone is not None and self.zone_width is None:
            raise GeodesyError("the system has no zones")
        if self.zone is not None and not 1 <= self.zone <= self.last_zone:
            raise GeodesyError(f"there is no zone {self.zone}: they run from 1 to {self.last_zone}")

    @property
    def last_zone(self) -> int:
        return self.zones or int(360 // (self.zone_width or 360))

    def in_zone(self, zone: int | None) -> "Key":
        return replace(self, zone=zone)

    def zone_at(self, longitude: FloatArray) -> IntArray:
        """The zone that holds each longitude, or the nearest where the zones do not go round."""
        width = self.zone_width or 360.0
        from_edge = longitude - self.central_meridian + width / 2
        if self.zones and self.zones * width >= 360:
            from_edge = from_edge % 360
        else:
            middle = self.zones * width / 2 if self.zones else 0.0
            from_edge = wrap(from_edge - middle) + middle
        return np.clip(np.floor(from_edge / width) + 1, 1, self.last_zone).astype(np.int64)

    def prefix(self, east: FloatArray) -> IntArray:
        """The zone that each easting names; 0 where it has no prefix."""
        return np.floor(east / PREFIX).astype(np.int64)

    def _term(self) -> str:
        return (
            f"+proj=tmerc +lat_0={self.latitude_of_origin:.15g} +k={self.scale:.15g} "
            f"+y_0={self.false_northing:.15g} {ellipsoid_terms(self.ellipsoid)}"
        )

    def _origin(self, zone: IntArray | int | None) -> tuple[FloatArray | float, FloatArray | float]:
        """Central meridian and false easting."""
        if zone is None or self.zone_width is None:
            return self.central_meridian, self.false_easting
        meridian = self.central_meridian + (zone - 1.0) * self.zone_width
        return meridian, self.false_easting + zone * PREFIX

    def forward(self, geographic: FloatArray) -> FloatArray:
        latitude, longitude = geographic.T
        own = self.zone_width and self.zone is None
        meridian, false_easting = self._origin(self.zone_at(longitude) if own else self.zone)
        # One transformer on meridian 0 serves every zone at once.
        offset = wrap(longitude - meridian)
        east, north = _transformer(self._term()).transform(offset, latitude)
        # Beyond a quarter of the globe the projection folds back onto plausible numbers.
        return np.stack([north, np.where(np.abs(offset) < 90, east, np.inf) + false_easting], -1)

    def inverse(self, plane: FloatArray) -> FloatArray:
        zone: IntArray | int | None = self.zone
        if self.zone_width and zone is None:
            zone = self.prefix(plane[:, 1])
            refuse(
                (zone < 1) | (zone > self.last_zone),
                f"the easting has no zone prefix from 1 to {self.last_zone}",
            )
        meridian, false_easting = self._origin(zone)
        offset, latitude = _transformer(self._term()).transform(
            plane[:, 1] - false_easting, plane[:, 0], direction="INVERSE"
        )
        # A northing past the pole comes down the far side of the globe, or round it.
        from_equator = (plane[:, 0] - self.false_northing) / self.scale
        from_equator += np.radians(self.latitude_of_origin) * self.ellipsoid.a
        beyond = (np.abs(offset) >= 90) | (np.abs(from_equator) > 1.6 * self.ellipsoid.a)
        return np.stack([latitude, wrap(np.where(beyond, np.nan, offset) + meridian)], axis=-1)

    def jacobian(self, geographic: FloatArray, plane: FloatArray) -> FloatArray:
        """As `grid_jacobian`, from the derivative of Krüger's series (Karney 2011), to 1e-9."""
        zone: IntArray | int | None = self.zone
        if self.zone_width and zone is None:
            # The easting tells the zone, which need not be the point's own.
            zone = self.prefix(plane[:, 1])
        offset = np.radians(geographic[:, 1] - self._origin(zone)[0])
        sine, e2 = np.sin(np.radians(geographic[:, 0])), self.ellipsoid.e2
        n = 1 / (2 * self.ellipsoid.inverse_flattening - 1)
        stretch = e2**0.5 * np.arctanh(e2**0.5 * sine)
        even, odd = np.cosh(stretch), np.sinh(stretch)
        # Cosine of the complex latitude on the conformal sphere, over that of the latitude.
        ratio = 1 / (
            (even - sine * odd) * np.cos(offset) + 1j * (sine * even - odd) * np.sin(offset)
        )
        double = 2 * (1 - sine * sine) * ratio * ratio - 1
        first = n - 4 / 3 * n**2 + 5 / 8 * n**3
        second, third = 13 / 12 * n**2 - 12 / 5 * n**3, 61 / 40 * n**3
        series = (
            1 - second + double * (first - 3 * third + double * (2 * second + 4 * third * double))
        )
        factor = self.scale * (1 + n**2 / 4) / (1 + n) * np.sqrt(1 - e2 * sine * sine)
        north = factor * series * ratio
        # The projection is conformal, so the image of the meridian gives that of the parallel.
        return np.array([[north.real, north.imag], [-north.imag, north.real]]).T

    @property
    def step(self) -> str:
        """As a PROJ step; where each point has its own zone, ZONE stands for its number."""
        if self.zone_width and self.zone is None:
            meridian = f"({self.central_meridian:.15g}+{self.zone_width:g}*(ZONE-1))"
            return f"{self._term()} +lon_0={meridian} +x_0=({self.false_easting:.15g}+ZONE*1e6)"
        centre, false_easting = self._origin(self.zone)
        return f"{self._term()} +lon_0={wrap(np.array(centre)):.15g} +x_0={false_easting:.15g}"


def gauss_kruger(ellipsoid: Ellipsoid, zone: int | None = None) -> Key:
    """The state projection: sixty 6° zones, numbered east from Greenwich."""
    return Key(ellipsoid, 3.0, 0.0, 500_000.0, zone_width=6.0, zones=60, zone=zone)


@dataclass(frozen=True)
class ProjProjection:
    """Any other projection, as one PROJ step with its ellipsoid, in metres."""

    ellipsoid: Ellipsoid
    step: str

    def forward(self, geographic: FloatArray) -> FloatArray:
        east, north = _transformer(self.step).transform(geographic[:, 1], geographic[:, 0])
        return np.stack([north, east], axis=-1)

    def inverse(self, plane: FloatArray) -> FloatArray:
        # Some of PROJ's inverses are series that miss by a millimetre; a second pass takes it out.
        first = self._inverse(plane)
        return first + wrap(first - self._inverse(self.forward(first)))

    def _inverse(self, plane: FloatArray) -> FloatArray:
        longitude, latitude = _transformer(self.step).transform(
            plane[:, 1], plane[:, 0], direction="INVERSE"
        )
        return np.stack([latitude, longitude], axis=-1)


def grid_jacobian(projection: Projection, geographic: FloatArray, plane: FloatArray) -> FloatArray:
    """Grid north, east by metres north, east on the ellipsoid (n, 2, 2), at points given both ways.

    Other than for a key, by differences over about a metre, where rounding (1e-9) and the curvature
    of the meridian's image (1e-8) are negligible. The steps lead away from the poles and 180°.
    """
    if isinstance(projection, Key):
        return projection.jacobian(geographic, plane)
    ellipsoid, (latitude, longitude) = projection.ellipsoid, geographic.T
    step = np.copysign(1e-5, -geographic)
    ahead = projection.forward(np.stack([latitude + step[:, 0], longitude], axis=-1))
    north = (ahead - plane) / (np.radians(step[:, 0]) * ellipsoid.meridian_radius(latitude))[
        :, None
    ]
    aside = projection.forward(np.stack([latitude, longitude + step[:, 1]], axis=-1))
    parallel = ellipsoid.prime_vertical_radius(latitude) * np.cos(np.radians(latitude))
    return np.stack([north, (aside - plane) / (np.radians(step[:, 1]) * parallel)[:, None]], -1)


def convergence_and_scale(
    projection: Projection, geographic: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Meridian convergence (azimuth minus bearing, degrees) and the scale along the meridian."""
    north, east = grid_jacobian(projection, geographic, projection.forward(geographic))[:, :, 0].T
    return -np.degrees(np.arctan2(east, north)), np.hypot(north, east)
