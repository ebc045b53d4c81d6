"""The classical fixes of one point. A point is north + i east, so a bearing is its argument.

Each returns None where the figure is weaker than `strength`, about the sine of its cutting angle.
"""

import cmath

import numpy as np


def intersection(rays: list[tuple[complex, float]], strength: float) -> complex | None:
    """Where rays, each a point and a bearing, cross."""
    if len(rays) < 2:
        return None
    points, bearings = map(np.array, zip(*rays, strict=True))
    normals = np.column_stack([-np.sin(bearings), np.cos(bearings)])
    offsets = ((points - points[0]) * np.exp(-1j * bearings)).imag
    (north, east), _, _, sizes = np.linalg.lstsq(normals, offsets)
    return points[0] + complex(north, east) if sizes[1] > strength / 2 * sizes[0] else None


def resection(sights: list[tuple[complex, float]], strength: float) -> complex | None:
    """The point from which three or more points are seen at these circle readings."""
    if len(sights) < 3:
        return None
    points, readings = map(np.array, zip(*sights, strict=True))
    centre = points.mean()
    size = np.abs(points - centre).max()
    if size == 0:
        return None
    # With c the circle's turn and w = c times the point, each sight is linear in c and w.
    back = np.exp(-1j * readings)
    seen = (points - centre) / size * back
    _, sizes, axes = np.linalg.svd(np.column_stack([seen.imag, seen.real, -back.imag, -back.real]))
    turn, turned = complex(*axes[3, :2]), complex(*axes[3, 2:])
    if sizes[2] < strength / 4 * sizes[0] or abs(turn) < 1e-6:
        return None
    return centre + size * turned / turn


def similarity(pairs: list[tuple[complex, complex]]) -> tuple[complex, complex] | None:
    """The shift a and factor b with which a + b z best takes the first points to the second."""
    if len(pairs) < 2:
        return None
    have, want = map(np.array, zip(*pairs, strict=True))
    spread = have - have.mean()
    if not spread.any():
        return None
    factor = np.vdot(spread, want - want.mean()) / np.vdot(spread, spread)
    return want.mean() - factor * have.mean(), factor


def two_arcs(first: tuple[complex, float], second: tuple[complex, float]) -> list[complex]:
    """The two points at these distances from two centres."""
    (centre, radius), (other, reach) = first, second
    base = abs(other - centre)
    if base == 0:
        return []
    along = (radius**2 - reach**2 + base**2) / (2 * base)
    across = max(radius**2 - along**2, 0.0) ** 0.5
    return [centre + (other - centre) / base * complex(along, side) for side in (across, -across)]


def ray_and_arc(ray: tuple[complex, float], arc: tuple[complex, float]) -> list[complex]:
    """The points, two at most, where a ray meets a circle."""
    (start, bearing), (centre, radius) = ray, arc
    ahead = cmath.rect(1, bearing)
    foot = (centre - start) / ahead
    half = max(radius**2 - foot.imag**2, 0.0) ** 0.5
    return [start + ahead * run for run in (foot.real - half, foot.real + half) if run > 0]
