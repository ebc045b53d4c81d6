"""The area that a fit's common points enclose. Beyond it the fit is an extrapolation."""

import numpy as np
from numpy.typing import ArrayLike

from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.frames.ellipsoid import horizon


def hull_corners(points: FloatArray) -> IntArray:
    """Rows of the plane points (n, 2) that are corners of their convex hull, in order."""
    from scipy.spatial import ConvexHull, QhullError

    centred = points - points.mean(axis=0)
    try:
        return ConvexHull(centred).vertices.astype(np.int64)
    except QhullError:
        # Points on one line: its two ends.
        along = centred[:, np.ptp(centred, axis=0).argmax()]
        return np.array([along.argmin(), along.argmax()])


def nearest_on_sides(
    points: FloatArray, starts: FloatArray, ends: FloatArray
) -> tuple[IntArray, FloatArray, FloatArray]:
    """For each plane point the nearest side, the fraction along it, and the distance to it."""
    side = np.zeros(len(points), np.int64)
    fraction, distance = np.zeros(len(points)), np.full(len(points), np.inf)
    for index, (start, end) in enumerate(zip(starts, ends, strict=True)):
        step = end - start
        along = np.clip((points - start) @ step / max(step @ step, 1e-300), 0, 1)
        gap = np.hypot(*(points - start - along[:, None] * step).T)
        nearer = gap < distance
        side[nearer], fraction[nearer], distance[nearer] = index, along[nearer], gap[nearer]
    return side, fraction, distance


def outside(corners: FloatArray, points: FloatArray) -> BoolArray:
    """Whether plane points lie beyond the hull by more than 1% of its size."""
    ends = np.roll(corners, -1, axis=0)
    beyond = np.full(len(points), len(corners) < 3)
    for start, step in zip(corners, ends - corners, strict=True):
        beyond |= (points - start) @ np.array([-step[1], step[0]]) < 0
    _, _, distance = nearest_on_sides(points[beyond], corners, ends)
    beyond[beyond] = distance > 0.01 * np.hypot(*np.ptp(corners, axis=0))
    return beyond


def geodetic_hull(latitude: FloatArray, longitude: FloatArray) -> FloatArray:
    """Latitude and longitude (k, 2) of the corners of the points' hull."""
    places = np.column_stack([latitude, longitude])
    return places[hull_corners(_gnomonic(places, places)[0])]


def outside_geodetic(hull: ArrayLike, latitude: ArrayLike, longitude: ArrayLike) -> BoolArray:
    """Whether points lie beyond a `geodetic_hull`."""
    corners = np.asarray(hull, dtype=float)
    points, facing = _gnomonic(np.column_stack([latitude, longitude]), corners)
    flat = _gnomonic(corners, corners)[0]
    return outside(flat[hull_corners(flat)], points) | ~facing


def _gnomonic(places: FloatArray, around: FloatArray) -> tuple[FloatArray, BoolArray]:
    """A projection in which great circles are straight and 180° is no edge."""
    x, y, z = horizon(*around.T)[:, 2].mean(axis=0)
    axes = horizon(np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x)))
    latitude, longitude = np.radians(places.T)
    cosine = np.cos(latitude)
    local = axes @ [cosine * np.cos(longitude), cosine * np.sin(longitude), np.sin(latitude)]
    return (local[:2] / np.maximum(local[2], 1e-6)).T, ~(local[2] <= 1e-6)
