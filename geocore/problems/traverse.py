"""Corrections along a traverse in space after its initial data change (Filippov 1969).

A leg is a row of five: astronomic latitude and longitude of its first point, astronomic azimuth
and zenith distance, all in degrees, and slope distance. The derivatives are the exact ones, not
the paper's short-line forms, which err by 2 mm in 90 km.
"""

import numpy as np

from geocore.arrays import FloatArray, propagate
from geocore.frames.ellipsoid import Ellipsoid, horizon
from geocore.problems.coordinates import geodetic_jacobian
from geocore.problems.space import from_polar, matrices, polar_jacobian


def run_traverse(ellipsoid: Ellipsoid, start: FloatArray, legs: FloatArray) -> FloatArray:
    """Latitude, longitude and height of the end of each leg, from those of the `start`."""
    vectors = np.einsum("nji,nj->ni", horizon(legs[:, 0], legs[:, 1]), from_polar(legs[:, 2:]))
    return ellipsoid.to_geodetic(ellipsoid.to_geocentric(start) + vectors.cumsum(axis=0))


def leg_turn(legs: FloatArray) -> FloatArray:
    """Derivatives (n, 3, 5) of a leg's azimuth, zenith distance and length in a fixed horizon.

    A change of the astronomic coordinates turns the plumb line, and the leg with it (formula 8).
    """
    latitude, _, azimuth, zenith, _ = np.radians(legs.T)
    sin_a, cos_a, cot_z = np.sin(azimuth), np.cos(azimuth), 1 / np.tan(zenith)
    return matrices(
        (-sin_a * cot_z, np.cos(latitude) * cos_a * cot_z - np.sin(latitude), 1, 0, 0),
        (cos_a, np.cos(latitude) * sin_a, 0, 1, 0),
        (0, 0, 0, 0, 1),
    )


def end_partials(
    ellipsoid: Ellipsoid, start: FloatArray, legs: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Derivatives (n, 3, 3) of each leg's end: by its own start, and by its line (formulas 1-3).

    As its start moves, a leg stays parallel to itself.
    """
    jacobians = geodetic_jacobian(
        ellipsoid, np.vstack([start, run_traverse(ellipsoid, start, legs)])
    )
    return jacobians[1:] @ np.linalg.inv(jacobians[:-1]), jacobians[1:] @ _by_line(legs)


def carry_corrections(
    ellipsoid: Ellipsoid,
    start: FloatArray,
    legs: FloatArray,
    start_change: FloatArray,
    leg_changes: FloatArray,
) -> FloatArray:
    """Corrections to the latitude, longitude and height of each leg's end, to first order."""
    moves = np.einsum("nij,nj->ni", _by_line(legs) @ leg_turn(legs), leg_changes).cumsum(axis=0)
    moves += np.linalg.solve(geodetic_jacobian(ellipsoid, start), start_change)
    ends = geodetic_jacobian(ellipsoid, run_traverse(ellipsoid, start, legs))
    return np.einsum("nij,nj->ni", ends, moves)


def carry_covariance(
    legs: FloatArray, start_covariance: FloatArray, leg_covariances: FloatArray
) -> FloatArray:
    """Geocentric covariance of each leg's end, from the start's and independent legs' (n, 5, 5)."""
    added = propagate(_by_line(legs) @ leg_turn(legs), leg_covariances)
    return start_covariance + added.cumsum(axis=0)


def _by_line(legs: FloatArray) -> FloatArray:
    return horizon(legs[:, 0], legs[:, 1]).transpose(0, 2, 1) @ polar_jacobian(legs[:, 2:])
