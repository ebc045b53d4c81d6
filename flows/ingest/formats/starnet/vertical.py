"""Which way is up, for a STAR*NET file: its projection is kept in another file, the project's."""

from collections.abc import Mapping, Sequence

import numpy as np

from geocore.arrays import FloatArray
from geocore.frames.ellipsoid import WGS84, horizon

Places = Mapping[str, Sequence[float]]


def from_geocentric(places: Places) -> FloatArray | None:
    return WGS84.horizon_at(np.mean(list(places.values()), axis=0))[2] if places else None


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

    Neither the order nor the unit of the coordinates matters. The answer may point down.
    """
    rows = [row for row, (start, end) in enumerate(ends) if start in places and end in places]
    grid = np.array([np.subtract(places[ends[row][1]], places[ends[row][0]]) for row in rows])
    if len(rows) < 2:
        return None
    left, strengths, right = np.linalg.svd(grid.T @ vectors[rows])
    rotation = left @ right
    turned = vectors[rows] @ rotation.T
    # Along one straight line the rotation about it is free.
    if strengths[1] <= 1e-4 * strengths[0]:
        return None
    misfit = grid - turned * strengths.sum() / np.sum(turned**2)
    return rotation[2] if np.linalg.norm(misfit) < 0.05 * np.linalg.norm(grid) else None


def from_errors(covariances: FloatArray) -> FloatArray:
    """The direction in which the vectors are weakest, which for GNSS is near the vertical."""
    sizes = np.maximum(np.abs(covariances).sum(axis=(1, 2), keepdims=True), 1e-30)
    return np.linalg.eigh((covariances / sizes).sum(axis=0))[1][:, -1]
