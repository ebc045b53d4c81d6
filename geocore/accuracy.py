"""Error ellipses, and the errors of a line (Glushkov, Nasretdinov, Sharavin 2002, section 5.4).

Plane covariances are (..., 2, 2) in north, east; bearings run clockwise from north, in degrees.
"""

import numpy as np
from numpy.typing import ArrayLike

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError


def deviation(variance: ArrayLike) -> FloatArray:
    """Square roots of variances, which rounding may leave just below zero at a held station."""
    return np.sqrt(np.maximum(variance, 0.0))


def error_ellipse(covariance: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Semi-major and semi-minor axes of the standard ellipse, and the bearing of the major."""
    north, mixed, east = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    mean, spread = (north + east) / 2, np.hypot((north - east) / 2, mixed)
    bearing = full_circle(np.degrees(np.arctan2(2 * mixed, north - east))) / 2
    return deviation(mean + spread), deviation(mean - spread), bearing


def full_circle(angle: ArrayLike) -> FloatArray:
    """Degrees from 0 up to, and never at, 360."""
    # The remainder of a tiny negative angle rounds to 360 itself, so it is taken twice.
    return np.asarray(angle, dtype=float) % 360 % 360


def sigma_along(covariance: FloatArray, bearing: ArrayLike) -> FloatArray:
    """Standard deviation in the direction `bearing`."""
    cosine, sine = np.cos(np.radians(bearing)), np.sin(np.radians(bearing))
    north, mixed, east = covariance[..., 0, 0], covariance[..., 0, 1], covariance[..., 1, 1]
    return deviation(north * cosine**2 + 2 * mixed * cosine * sine + east * sine**2)


def ellipse_probability(factor: ArrayLike) -> FloatArray:
    """Chance that the truth lies within the standard ellipse enlarged by `factor`."""
    return -np.expm1(-np.square(factor) / 2)


def ellipse_factor(probability: ArrayLike) -> FloatArray:
    """How far to enlarge the standard ellipse for it to hold the truth with `probability`."""
    probability = np.asarray(probability, dtype=float)
    if not ((probability >= 0) & (probability < 1)).all():
        raise GeodesyError("a probability must be at least 0 and less than 1")
    return np.sqrt(-2 * np.log1p(-probability))


def difference_variance(
    at_start: FloatArray, at_end: FloatArray, start: FloatArray, end: FloatArray, cross: FloatArray
) -> FloatArray:
    """Variance of a quantity of a line, from its gradients (n, k) `at_start` and `at_end`.

    `start` and `end` are the covariances (n, k, k) of the ends and `cross` that of the start with
    the end. Neighbours share most of their error, so leaving `cross` out overstates the result.
    """

    def form(left: FloatArray, matrix: FloatArray, right: FloatArray) -> FloatArray:
        return np.einsum("ni,ni->n", left, np.einsum("nij,nj->ni", matrix, right))

    own = form(at_start, start, at_start) + form(at_end, end, at_end)
    return own + 2 * form(at_start, cross, at_end)
