"""Direct and inverse problems on the ellipsoid and on the grid (Glushkov et al. 2002, 11.3).

Points are rows (n, 2); a line is a row of azimuth or bearing, in degrees, and length. Jacobians
take and give a point's displacement in metres north and east. Geodesics are Karney's (2013),
through PROJ: good to nanometres at any length.
"""

import numpy as np
from pyproj import Geod

from geocore.arrays import FloatArray
from geocore.frames.ellipsoid import Ellipsoid
from geocore.problems.space import matrices


def geodesics(ellipsoid: Ellipsoid) -> Geod:
    return Geod(a=ellipsoid.a, rf=ellipsoid.inverse_flattening)


def inverse_on_ellipsoid(
    ellipsoid: Ellipsoid, start: FloatArray, end: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Rows of azimuth, length and back azimuth, and their Jacobian (n, 3, 4) by both points."""
    azimuth, back, length = map(
        np.asarray,
        geodesics(ellipsoid).inv(*start.T[::-1].tolist(), *end.T[::-1].tolist()),
    )
    reduced, scale, scale_back = _spread(ellipsoid, start, azimuth, length)
    along, across = _along_and_across(azimuth)
    along_back, across_back = _along_and_across(back)
    turn = _degrees_a_metre(reduced)
    rows = [
        (-across * scale[:, None] * turn + _meridians(ellipsoid, start), -across_back * turn),
        (-along, -along_back),
        (
            -across * turn,
            -across_back * scale_back[:, None] * turn + _meridians(ellipsoid, end),
        ),
    ]
    jacobian = np.stack([np.hstack(row) for row in rows], axis=1)
    return np.column_stack([azimuth % 360, length, back % 360]), jacobian


def direct_on_ellipsoid(
    ellipsoid: Ellipsoid, start: FloatArray, line: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Latitude and longitude of the end, and the Jacobian (n, 2, 4) by start and line."""
    longitude, latitude, back = map(
        np.asarray, geodesics(ellipsoid).fwd(*start.T[::-1].tolist(), *line.T.tolist())
    )
    reduced, scale, _ = _spread(ellipsoid, start, line[:, 0], line[:, 1])
    along, across = _along_and_across(line[:, 0])
    swing = np.radians(reduced)[:, None]
    sideways = across * scale[:, None] - swing * _meridians(ellipsoid, start)
    moves = np.stack(
        [np.hstack([along, np.zeros_like(swing), np.ones_like(swing)]),
         np.hstack([sideways, swing, np.zeros_like(swing)])],
        axis=1,
    )  # fmt: skip
    at_end = np.stack(_along_and_across(back + 180), axis=-1)
    return np.column_stack([latitude, longitude]), at_end @ moves


def inverse_on_grid(start: FloatArray, end: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Rows of bearing and distance, and their Jacobian (n, 2, 4) by both points."""
    north, east = (end - start).T
    bearing, distance = np.degrees(np.arctan2(east, north)) % 360, np.hypot(north, east)
    along, across = _along_and_across(bearing)
    by_end = np.stack([across * _degrees_a_metre(distance), along], axis=1)
    return np.column_stack([bearing, distance]), np.concatenate([-by_end, by_end], axis=-1)


def direct_on_grid(start: FloatArray, line: FloatArray) -> tuple[FloatArray, FloatArray]:
    """North and east of the end, and the Jacobian (n, 2, 4) by start and line."""
    along, across = _along_and_across(line[:, 0])
    swing = across * np.radians(line[:, 1:])
    jacobian = matrices((1, 0, swing[:, 0], along[:, 0]), (0, 1, swing[:, 1], along[:, 1]))
    return start + along * line[:, 1:], jacobian


def _degrees_a_metre(length: FloatArray) -> FloatArray:
    """How far a line turns as its end moves sideways; NaN where it has no length."""
    return np.degrees(1 / np.where(length == 0, np.nan, length))[:, None]


def _along_and_across(azimuth: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Unit vectors, north and east, along a direction and to its right."""
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    return np.column_stack([cosine, sine]), np.column_stack([-sine, cosine])


def _meridians(ellipsoid: Ellipsoid, points: FloatArray) -> FloatArray:
    """Degrees by which azimuths grow as a point moves a metre north or east."""
    rate = np.tan(np.radians(points[:, 0])) / ellipsoid.prime_vertical_radius(points[:, 0])
    return np.column_stack([np.zeros_like(rate), np.degrees(rate)])


def _spread(
    ellipsoid: Ellipsoid, start: FloatArray, azimuth: FloatArray, length: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The reduced length and the two geodesic scales, which pyproj does not give.

    They solve Jacobi's equation y'' = -K y, here in eight steps of constant curvature K.
    """
    steps = 8
    latitudes, longitudes, azimuths = np.vstack([start.T, azimuth]).tolist()
    step = length / steps
    carried = np.eye(2)
    for index in range(steps):
        _, latitude, _ = geodesics(ellipsoid).fwd(
            longitudes, latitudes, azimuths, (step * (index + 0.5)).tolist()
        )
        radius = np.sqrt(
            ellipsoid.meridian_radius(latitude) * ellipsoid.prime_vertical_radius(latitude)
        )
        sine, cosine = np.sin(step / radius), np.cos(step / radius)
        carried = matrices((cosine, radius * sine), (-sine / radius, cosine)) @ carried
    return carried[:, 0, 1], carried[:, 0, 0], carried[:, 1, 1]
