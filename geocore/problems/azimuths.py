"""Azimuths between datums and between plumb line and normal (Glushkov et al. 2002, 8.6, 8.7)."""

import numpy as np

from geocore.arrays import FloatArray


def deflection(astronomic: FloatArray, geodetic: FloatArray) -> FloatArray:
    """Rows of xi and eta, in arcseconds, from rows of latitude and longitude of both kinds."""
    difference = (astronomic - geodetic + 180) % 360 - 180
    difference[..., 1] *= np.cos(np.radians(astronomic[..., 0]))
    return 3600 * difference


def astronomic_azimuth(
    azimuth: FloatArray, latitude: FloatArray, xi_eta: FloatArray, zenith: FloatArray | float = 90.0
) -> FloatArray:
    """Laplace's equation, from a geodetic azimuth; with `xi_eta` negated, the way back."""
    xi, eta = np.moveaxis(xi_eta, -1, 0) / 3600
    angle = np.radians(azimuth)
    steepness = (xi * np.sin(angle) - eta * np.cos(angle)) / np.tan(np.radians(zenith))
    return (azimuth + eta * np.tan(np.radians(latitude)) + steepness) % 360


def axis_correction(latlon: FloatArray, rotation: FloatArray) -> FloatArray:
    """Degrees to add to a Laplace azimuth on a datum whose axes are not the Earth's (8.7.19).

    `rotation` is that from the datum to the global frame: arcseconds, coordinate frame.
    """
    latitude, longitude = np.moveaxis(np.radians(latlon), -1, 0)
    x, y, z = rotation / 3600
    tilt = x * np.cos(longitude) + y * np.sin(longitude)
    return tilt * np.cos(latitude) + z * np.sin(latitude)
