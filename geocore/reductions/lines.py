"""Satellite and ground lines reduced to the ellipsoid (Ogorodova 2017, formulas 27 to 32).

Lengths and heights are in metres; heights are ellipsoidal.
"""

import numpy as np

from geocore.arrays import FloatArray
from geocore.frames.ellipsoid import Ellipsoid
from geocore.problems.space import matrices


def chord_vector(ellipsoid: Ellipsoid, start: FloatArray, end: FloatArray) -> FloatArray:
    """The exact vector between the feet, on the ellipsoid, of two geocentric points."""
    first, second = (ellipsoid.to_geodetic(point) * [1, 1, 0] for point in (start, end))
    return ellipsoid.to_geocentric(second) - ellipsoid.to_geocentric(first)


def section_radius(ellipsoid: Ellipsoid, latitude: FloatArray, azimuth: FloatArray) -> FloatArray:
    """Radius of curvature in the direction `azimuth`, by Euler's formula."""
    angle = np.radians(azimuth)
    return 1 / (
        np.cos(angle) ** 2 / ellipsoid.meridian_radius(latitude)
        + np.sin(angle) ** 2 / ellipsoid.prime_vertical_radius(latitude)
    )


def slope_to_chord(
    slope: FloatArray, heights: FloatArray, radius: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The chord under a slope distance between `heights` (..., 2), exact on a sphere.

    Also its gradient (..., 3) by the distance and the two heights.
    """
    first, second = np.moveaxis(heights, -1, 0)
    rise = second - first
    lift = (1 + first / radius) * (1 + second / radius)
    chord = np.sqrt((slope**2 - rise**2) / lift)
    gradient = (
        slope / (lift * chord),
        rise / (lift * chord) - chord / (2 * (radius + first)),
        -rise / (lift * chord) - chord / (2 * (radius + second)),
    )
    return chord, matrices(gradient)[..., 0, :]


def chord_to_arc(chord: FloatArray, radius: FloatArray) -> FloatArray:
    return 2 * radius * np.arcsin(chord / (2 * radius))


def deflection_along(xi_eta: FloatArray, azimuth: FloatArray) -> FloatArray:
    """The part of a deflection of the vertical (..., 2) that lies along `azimuth`, in its unit."""
    angle = np.radians(azimuth)
    return xi_eta[..., 0] * np.cos(angle) + xi_eta[..., 1] * np.sin(angle)


def level_to_arc(
    level: FloatArray, heights: FloatArray, radius: FloatArray, deflection: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The arc under a distance that was levelled to the horizon at its mean height.

    `deflection` is the mean along the line, in arcseconds: the plumb lines that levelled it lean
    from the normals. Also the gradient (..., 3) by the distance and the two heights.
    """
    first, second = np.moveaxis(heights, -1, 0)
    factor = radius / (radius + (first + second) / 2)
    lean = np.radians(deflection / 3600)
    by_height = -level * factor**2 / (2 * radius)
    gradient = matrices((factor, by_height - lean, by_height + lean))[..., 0, :]
    return level * factor + lean * (second - first), gradient
