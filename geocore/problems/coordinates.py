"""Latitude and height in closed form, their errors, and exact differences of coordinates."""

import numpy as np

from geocore.arrays import FloatArray
from geocore.frames.ellipsoid import Ellipsoid, horizon
from geocore.problems.space import metres_per_unit


def closed_form_geodetic(ellipsoid: Ellipsoid, xyz: FloatArray) -> FloatArray:
    """Latitude, longitude and height with no iteration, after Balandin et al. (2013).

    Within 0.4 mm and 0.00001" from -500 m to 10 km; not for orbits. Their latitude formula is
    rearranged so that it holds at the equator and the poles.
    """
    x, y, z = np.moveaxis(xyz, -1, 0)
    e2 = ellipsoid.e2
    from_axis = np.hypot(x, y)
    radius = np.hypot(from_axis, z)
    surface = ellipsoid.b / np.sqrt(1 - e2 * (from_axis / radius) ** 2)
    height = (radius - surface) * np.cos(e2 * from_axis * z / radius**2)
    run = (1 - e2) * from_axis
    latitude = np.arctan2(z * (1 - height * e2 / np.hypot(run, z)), run)
    return np.stack([np.degrees(latitude), np.degrees(np.arctan2(y, x)), height], axis=-1)


def geodetic_jacobian(ellipsoid: Ellipsoid, geodetic: FloatArray) -> FloatArray:
    """Derivatives (..., 3, 3) of latitude and longitude, in degrees, and height by X, Y, Z."""
    axes = horizon(geodetic[..., 0], geodetic[..., 1])
    return axes / metres_per_unit(ellipsoid, geodetic)[..., None]


def coordinate_differences(
    ellipsoid: Ellipsoid, start: FloatArray, end: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Exact differences of latitude, longitude and height, and the Jacobian (..., 3, 6).

    The points are geocentric (Ogorodova 2017, task 3).
    """
    first, second = ellipsoid.to_geodetic(start), ellipsoid.to_geodetic(end)
    difference = second - first
    difference[..., 1] -= 360 * np.round(difference[..., 1] / 360)
    blocks = [-geodetic_jacobian(ellipsoid, first), geodetic_jacobian(ellipsoid, second)]
    return difference, np.concatenate(blocks, axis=-1)
