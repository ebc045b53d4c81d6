"""Direct and inverse problems in space, and topocentric coordinates.

After Glushkov et al. (2002), sections 8.6 and 11.3, and Treho Coto (2006). A line is a row of
geodetic azimuth and zenith distance, in degrees, and slope distance. Jacobians are (..., 3, 6):
by the first point's X, Y, Z, then by the second point's or by the line.
"""

import numpy as np

from geocore.arrays import FloatArray
from geocore.frames.ellipsoid import Ellipsoid


def topocentric(
    ellipsoid: Ellipsoid, start: FloatArray, end: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """North, east and up of `end` in the horizon of `start`, and the Jacobian.

    The horizon turns as `start` moves, which the Jacobian includes; at a pole it has no north.
    """
    axes = ellipsoid.horizon_at(start)
    local = np.einsum("...ij,...j->...i", axes, end - start)
    by_start = (_turning(ellipsoid, start, local) - np.eye(3)) @ axes
    return local, np.concatenate([by_start, np.broadcast_to(axes, by_start.shape)], axis=-1)


def inverse_in_space(
    ellipsoid: Ellipsoid, start: FloatArray, end: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The line from `start` to `end`, and the Jacobian; that is NaN for a vertical line."""
    local, jacobian = topocentric(ellipsoid, start, end)
    line = to_polar(local)
    by_line = polar_jacobian(line)
    # Its columns are orthogonal, so the inverse is the transpose over their squared lengths.
    with np.errstate(divide="ignore", invalid="ignore"):
        by_local = np.swapaxes(by_line / (by_line**2).sum(axis=-2, keepdims=True), -1, -2)
    return line, by_local @ jacobian


def direct_in_space(
    ellipsoid: Ellipsoid, start: FloatArray, line: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """X, Y, Z of the end of `line`, and the Jacobian."""
    axes = ellipsoid.horizon_at(start)
    back = np.swapaxes(axes, -1, -2)
    local = from_polar(line)
    by_start = np.eye(3) - back @ _turning(ellipsoid, start, local) @ axes
    jacobian = np.concatenate([by_start, back @ polar_jacobian(line)], axis=-1)
    return start + np.einsum("...ij,...j->...i", back, local), jacobian


def to_polar(local: FloatArray) -> FloatArray:
    """Lines from rows of north, east and up."""
    north, east, up = np.moveaxis(local, -1, 0)
    level = np.hypot(north, east)
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return np.stack([azimuth, np.degrees(np.arctan2(level, up)), np.hypot(level, up)], axis=-1)


def from_polar(line: FloatArray) -> FloatArray:
    """Rows of north, east and up from lines."""
    return polar_jacobian(line)[..., 2] * line[..., 2:]


def polar_jacobian(line: FloatArray) -> FloatArray:
    """Derivatives (..., 3, 3) of north, east and up by azimuth, zenith distance and length."""
    azimuth, zenith = np.radians(line[..., 0]), np.radians(line[..., 1])
    sin_a, cos_a, sin_z, cos_z = np.sin(azimuth), np.cos(azimuth), np.sin(zenith), np.cos(zenith)
    arc = np.radians(line[..., 2])
    return matrices(
        (-arc * sin_z * sin_a, arc * cos_z * cos_a, sin_z * cos_a),
        (arc * sin_z * cos_a, arc * cos_z * sin_a, sin_z * sin_a),
        (0, -arc * sin_z, cos_z),
    )


def metres_per_unit(ellipsoid: Ellipsoid, geodetic: FloatArray) -> FloatArray:
    """Metres north, east and up in a degree of latitude, one of longitude and a metre of height."""
    latitude, height = geodetic[..., 0], geodetic[..., 2]
    north = ellipsoid.meridian_radius(latitude) + height
    east = (ellipsoid.prime_vertical_radius(latitude) + height) * np.cos(np.radians(latitude))
    return np.stack([np.radians(north), np.radians(east), np.ones_like(north)], axis=-1)


def matrices(*rows: tuple[FloatArray | float, ...]) -> FloatArray:
    """A stack (..., rows, columns) from rows whose elements are arrays or constants."""
    elements = np.broadcast_arrays(*(element for row in rows for element in row))
    return np.stack(elements, axis=-1).reshape(*elements[0].shape, len(rows), len(rows[0]))


def _turning(ellipsoid: Ellipsoid, start: FloatArray, local: FloatArray) -> FloatArray:
    """Change of a fixed vector's north, east and up as its horizon moves north, east and up."""
    latitude, _, height = np.moveaxis(ellipsoid.to_geodetic(start), -1, 0)
    meridian = ellipsoid.meridian_radius(latitude) + height
    vertical = ellipsoid.prime_vertical_radius(latitude) + height
    tangent = np.tan(np.radians(latitude))
    north, east, up = np.moveaxis(local, -1, 0)
    return matrices(
        (-up / meridian, -east * tangent / vertical, 0),
        (0, (north * tangent - up) / vertical, 0),
        (north / meridian, east / vertical, 0),
    )
