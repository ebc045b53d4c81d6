"""Which way is up, for a STAR*NET file: its projection is kept in another file, the project's."""

from collections.abc import Mapping, Sequence

import numpy as np

from geocore.arrays import FloatArray
from geocore.frames.ellipsoid import WGS84, horizon

Places = Mapping[str, Sequence[float]]


def from_geocentric(places: Places) -> FloatArray:
    return WGS84.horizon_at(np.mean(list(places.values()), axis=0))[2]


def from_geodetic(places: Places, vectors: FloatArray) -> FloatArray | None:
    """The project says whether west or east is positive; the vectors lie flat on the true one."""
    if not places:
        return None
    latitude, longitude = next(iter(places.values()))
    ups = horizon(latitude, np.array([longitude, -longitude]))[:, 2]
    return ups[np.argmin(np.abs(vectors @ ups.T).sum(axis=0))]


def from_grid(
    places: Places, ends: Sequence[tuple[str, str]], vectors: FloatArray
) -> FloatArray | None:
    """The height axis of the rotation that best lays the vectors on the grid coordinates.

    The coordinates may be in any unit, and either north or east may come first.
    """
    rows = [row for row, (start, end) in enumerate(ends) if start in places and end in places]
    if len(rows) < 2:
        return None
    # Heights follow the Earth's curve, which falls away from the middle of the network.
    middle = np.mean([places[name] for row in rows for name in ends[row]], axis=0)
    points = np.array([[places[name] for name in ends[row]] for row in rows]) - middle
    squares = np.sum(points[..., :2] ** 2, axis=2)
    points[..., 2] -= squares / (2 * WGS84.a)
    grid = points[:, 1] - points[:, 0]
    left, strengths, right = np.linalg.svd(grid.T @ vectors[rows])
    # Along one straight line the rotation about it is free.
    if strengths[1] <= 1e-4 * strengths[0]:
        return None
    # Flat ground fits its mirror image as well. North, the axis with more Z in it, tells which
    # it is: north, east, up is left-handed.
    rotation = left @ right
    if (np.linalg.det(rotation) < 0) != (abs(rotation[0, 2]) > abs(rotation[1, 2])):
        rotation = (left * [1, 1, -1]) @ right
    turned = vectors[rows] @ rotation.T
    misfit = grid - turned * np.sum(grid * turned) / np.sum(turned**2)
    if np.linalg.norm(misfit) >= 0.05 * np.linalg.norm(grid):
        return None
    return rotation[2]


def from_errors(covariances: FloatArray) -> FloatArray:
    """The direction in which the vectors are weakest, which for GNSS is near the vertical."""
    sizes = np.maximum(np.abs(covariances).sum(axis=(1, 2), keepdims=True), 1e-30)
    return np.linalg.eigh((covariances / sizes).sum(axis=0))[1][:, -1]
