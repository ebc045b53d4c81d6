"""Errors that a baseline processor cannot see, added to its covariances."""

import numpy as np

from geocore.adjustment.models.observations import Terrestrial
from geocore.adjustment.models.sites import Earth
from geocore.arrays import FloatArray


def set_up_covariance(up: FloatArray, centring: float, height: float) -> FloatArray:
    """Covariance (m, 3, 3) of an antenna over its mark, where the normal is `up` (m, 3).

    `centring` is the standard error in each horizontal axis and `height` that of the antenna
    height, in metres.
    """
    return centring**2 * np.eye(3) + (height**2 - centring**2) * up[:, :, None] * up[:, None, :]


def length_variance(vectors: FloatArray, millimetres: float, ppm: float) -> FloatArray:
    """Variance (m,) in each component of baselines, from a specification of mm + ppm."""
    return (millimetres * 1e-3 + ppm * 1e-6 * np.linalg.norm(vectors, axis=1)) ** 2


def sight_variance(
    sights: Terrestrial, earth: Earth, xyz: FloatArray, centring: float
) -> FloatArray:
    """Variance (m,) that `centring` at each end adds to distances and horizontal angles."""
    kinds = ("slope_distance", "horizontal_distance", "direction", "angle", "azimuth")
    rows = np.flatnonzero(sights.used & sights.of_kind(*kinds, "astronomic_azimuth"))
    unknowns = np.zeros((max(len(xyz), sights.orientation.max() + 1), 3))
    unknowns[: len(xyz)] = xyz
    nodes, design, _ = sights.linearise(earth, unknowns, rows)
    gradient = design[:, 0] * (nodes < len(xyz))[:, :, None]
    level = earth.horizon_at(xyz[sights.ends[rows, 0]])[:, :2]
    variance = np.zeros(len(sights.kind))
    variance[rows] = centring**2 * (np.einsum("mij,mkj->mki", level, gradient) ** 2).sum((1, 2))
    return variance
