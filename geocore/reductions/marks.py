"""From antennas, instruments and targets to the marks (Glushkov et al. 2002, 4.4 and 4.5).

An offset is the vector from a mark to what stood over or beside it, in metres north, east and up
in the mark's horizon. Heights run along the normal: the book's radius vector leans from it by up
to 11.5', which is 7 mm in plan under a 2 m antenna.
"""

import numpy as np

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import Ellipsoid
from geocore.problems.space import matrices, to_polar


def vertical_height(slant: FloatArray, radius: FloatArray) -> FloatArray:
    """Height of an antenna from a `slant` height taped to its rim, `radius` from its axis."""
    if np.any(slant <= radius):
        raise GeodesyError("a slant height must be longer than the antenna's radius")
    return np.sqrt(slant**2 - radius**2)


def eccentric_offset(length: FloatArray, azimuth: FloatArray) -> FloatArray:
    """The offset of a set-up from which the mark lies `length` away in `azimuth` (4.4.13)."""
    angle = np.radians(azimuth)
    return matrices((-length * np.cos(angle), -length * np.sin(angle), 0))[..., 0, :]


def offset_vector(ellipsoid: Ellipsoid, mark: FloatArray, offset: FloatArray) -> FloatArray:
    """An offset in X, Y, Z. An error of 100 m in `mark` turns it by 0.016 mm a metre."""
    return np.einsum("...ji,...j->...i", ellipsoid.horizon_at(mark), offset)


def baseline_to_marks(
    ellipsoid: Ellipsoid,
    start: FloatArray,
    vector: FloatArray,
    start_offset: FloatArray,
    end_offset: FloatArray,
) -> FloatArray:
    """The vector between the marks, from that between antennas, the first of them at `start`."""
    return (
        vector
        + offset_vector(ellipsoid, start, start_offset)
        - offset_vector(ellipsoid, start + vector, end_offset)
    )


def in_line_offset(
    auxiliary: FloatArray, distance: FloatArray, beyond: bool = False
) -> tuple[FloatArray, FloatArray]:
    """From antenna A to a point on the line through a second antenna B (4.4.3), in X, Y, Z.

    `auxiliary` is the vector from A to B, and `distance` is taped along it: from A, or with
    `beyond` onward from B. Also the Jacobian (..., 3, 4) by the vector and the distance.
    """
    length = np.linalg.norm(auxiliary, axis=-1, keepdims=True)
    if np.any(length == 0):
        raise GeodesyError("the two antennas in line are at one place")
    unit, distance = auxiliary / length, np.asarray(distance)[..., None]
    across = np.eye(3) - unit[..., :, None] * unit[..., None, :]
    by_vector = beyond * np.eye(3) + across * (distance / length)[..., None]
    jacobian = np.concatenate([by_vector, unit[..., None]], axis=-1)
    return beyond * auxiliary + distance * unit, jacobian


def distance_to_marks(
    measured: FloatArray,
    radius: FloatArray,
    mark_heights: FloatArray,
    instrument: FloatArray,
    target: FloatArray,
) -> FloatArray:
    """A slope distance reduced for the heights of instrument and target (4.5.2).

    `mark_heights` are (..., 2). One `radius` serves both ends: the book's two act as a false
    height difference, worth 7 cm on a north-south line to a 25 m tower.
    """
    first, second = np.moveaxis(mark_heights, -1, 0)
    level = measured**2 - (second + target - first - instrument) ** 2
    lift = (1 + instrument / (radius + first)) * (1 + target / (radius + second))
    return np.sqrt(level / lift + (second - first) ** 2)


def zenith_to_marks(
    zenith: FloatArray,
    measured: FloatArray,
    radius: FloatArray,
    instrument: FloatArray,
    target: FloatArray,
) -> FloatArray:
    """A zenith distance, free of refraction, reduced for those heights, given the slope distance.

    `radius` is to the first mark. The book's (4.5.3) gives the sine, which near 90° is too weak.
    """
    level = measured * np.sin(np.radians(zenith))
    rise = measured * np.cos(np.radians(zenith)) + instrument
    lowered = target / np.hypot(level, radius + rise)
    return np.degrees(np.arctan2(level * (1 - lowered), rise - lowered * (radius + rise)))


def sight(ellipsoid: Ellipsoid | None, start: FloatArray, end: FloatArray) -> FloatArray:
    """Azimuth, zenith distance and length; with no ellipsoid, of rows of north, east and up.

    The sight between the marks minus that between the set-ups is the correction for centring:
    exact for any eccentricity, where the book's l sin(M + Θ) / S is of first order.
    """
    if ellipsoid is None:
        return to_polar(end - start)
    return to_polar(np.einsum("...ij,...j->...i", ellipsoid.horizon_at(start), end - start))
