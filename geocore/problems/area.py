"""The area of a parcel on the grid, the ellipsoid and the terrain (Glushkov et al. 2002, 11.2).

A boundary is its corners in order, either way round, the first not repeated. Each function gives
the area in m² and its gradient by the points, which `area_sigma` turns into an error.
"""

import numpy as np

from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import Ellipsoid
from geocore.problems.surface import geodesics


def grid_area(corners: FloatArray) -> tuple[float, FloatArray]:
    """Area within plane `corners` (n, 2), and its gradient (n, 2)."""
    centred = corners - corners.mean(axis=0)
    gradient = _gradient(np.roll(centred, -1, axis=0) - np.roll(centred, 1, axis=0))
    area = (gradient * centred).sum() / 2
    return float(abs(area)), gradient * np.sign(area)


def ellipsoid_area(ellipsoid: Ellipsoid, corners: FloatArray) -> tuple[float, FloatArray]:
    """Area within geodesics between rows of latitude and longitude; gradient by metres N, E.

    The gradient treats each side as short beside the Earth's radius.
    """
    geod = geodesics(ellipsoid)
    area, _ = geod.polygon_area_perimeter(corners[:, 1], corners[:, 0])
    ahead, back, length = geod.inv(*corners.T[::-1], *np.roll(corners, -1, axis=0).T[::-1])
    onward = length * np.exp(1j * np.radians(ahead))
    across = onward - np.roll(length * np.exp(1j * np.radians(back)), 1)
    # PROJ counts anticlockwise as positive, which in north and east is negative.
    return abs(area), -np.sign(area) * _gradient(np.column_stack([across.real, across.imag]))


def terrain_area(points: FloatArray, triangles: IntArray) -> tuple[float, FloatArray]:
    """Summed area of flat `triangles` (t, 3) between Cartesian `points` (n, 3), and gradient."""
    first, second, third = points[triangles.T]
    normal = np.cross(second - first, third - first)
    doubled = np.linalg.norm(normal, axis=1, keepdims=True)
    unit = normal / np.maximum(doubled, 1e-300)
    gradient = np.zeros_like(points)
    for corner, side in zip(
        triangles.T, (third - second, first - third, second - first), strict=True
    ):
        np.add.at(gradient, corner, np.cross(unit, side) / 2)
    return float(doubled.sum() / 2), gradient


def area_sigma(gradient: FloatArray, covariances: FloatArray) -> float:
    """Standard deviation in m², from a covariance a point or one matrix for all coordinates."""
    if covariances.ndim == 2:
        return float(np.sqrt(gradient.ravel() @ covariances @ gradient.ravel()))
    return float(np.sqrt(np.einsum("ni,nij,nj->", gradient, covariances, gradient)))


def crossing_sides(corners: FloatArray) -> tuple[int, int] | None:
    """The first corners of two sides that cross, if any do: such a boundary has no area."""
    starts = corners - corners.mean(axis=0)
    ends = np.roll(starts, -1, axis=0)
    for side in range(len(starts) - 2):
        crossed = _cross(starts[side], ends[side], starts[side + 2 :], ends[side + 2 :])
        if crossed.any():
            return side, side + 2 + int(crossed.argmax())
    return None


def inside(corners: FloatArray, points: FloatArray) -> BoolArray:
    """Whether plane `points` lie within a boundary."""
    within = np.zeros(len(points), bool)
    for start, end in zip(corners, np.roll(corners, -1, axis=0), strict=True):
        spans = (start[1] > points[:, 1]) != (end[1] > points[:, 1])
        within ^= spans & ((_left(start, end, points) > 0) == (end[1] > start[1]))
    return within


def triangulate(corners: FloatArray, interior: FloatArray) -> tuple[FloatArray, IntArray]:
    """Delaunay triangles that fill a boundary exactly, through its `interior` points too.

    Rows have the plan in their first two columns. A side that no triangle follows, as in a
    concave parcel, is halved until they do. Returns weights (m, 3), each a row of two point
    numbers and the fraction between them, of the points so added, and the triangles, which
    number the corners, then the interior points, then the added ones.
    """
    from scipy.spatial import Delaunay, QhullError

    given = np.vstack([corners, interior])[:, :2] - corners[:, :2].mean(axis=0)
    count = len(corners)
    # A place on the boundary is its corner's number plus the fraction of the side after it.
    places = np.arange(count, dtype=float)
    for _ in range(30):
        between = places[places % 1 > 0]
        first = between.astype(int)
        added = np.column_stack([first, (first + 1) % count, between % 1])
        points = with_added(given, added)
        ring = places.astype(int)
        ring[places % 1 > 0] = len(given) + np.arange(len(between))
        try:
            triangles = Delaunay(points).simplices.astype(np.int64)
        except QhullError:
            raise GeodesyError("the corners of the parcel lie on one line") from None
        edges = _edge_codes(triangles, np.roll(triangles, 1, axis=1))
        missing = ~np.isin(_edge_codes(ring, np.roll(ring, -1)), edges)
        if not missing.any():
            return added, triangles[inside(given[:count], points[triangles].mean(axis=1))]
        if len(places) > 100 * count + 10 * len(interior):
            break
        middles = (places + np.append(places[1:], count)) / 2
        places = np.sort(np.append(places, middles[missing]))
    raise GeodesyError("the parcel cannot be cut into triangles: its points or sides coincide")


def with_added(points: FloatArray, added: FloatArray) -> FloatArray:
    """The points, followed by those that `triangulate` put on the sides."""
    first, second = points[added[:, :2].astype(int).T]
    return np.vstack([points, first + added[:, 2:] * (second - first)])


def parcel_on_terrain(corners: FloatArray, interior: FloatArray) -> tuple[float, FloatArray]:
    """`terrain_area` of rows of north, east and up; the gradient is by corners, then interior."""
    added, triangles = triangulate(corners, interior)
    points = np.vstack([corners, interior])
    area, gradient = terrain_area(with_added(points, added), triangles)
    own, extra = gradient[: len(points)], gradient[len(points) :]
    np.add.at(own, added[:, 0].astype(int), extra * (1 - added[:, 2:]))
    np.add.at(own, added[:, 1].astype(int), extra * added[:, 2:])
    return area, own


def _gradient(across: FloatArray) -> FloatArray:
    """Of the signed area by a corner, from the vector between its two neighbours."""
    return across[:, ::-1] * [0.5, -0.5]


def _edge_codes(first: IntArray, second: IntArray) -> IntArray:
    return np.minimum(first, second) * 2**31 + np.maximum(first, second)


def _left(start: FloatArray, end: FloatArray, point: FloatArray) -> FloatArray:
    step, offset = end - start, point - start
    return step[..., 0] * offset[..., 1] - step[..., 1] * offset[..., 0]


def _cross(start: FloatArray, end: FloatArray, starts: FloatArray, ends: FloatArray) -> BoolArray:
    return (_left(start, end, starts) * _left(start, end, ends) < 0) & (
        _left(starts, ends, start) * _left(starts, ends, end) < 0
    )
