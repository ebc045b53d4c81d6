"""Points carried triangle by triangle between plane systems (Glushkov et al. 2002, section 8.5)."""

import numpy as np

from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.errors import GeodesyError
from geocore.frames.fitted.hull import nearest_on_sides
from geocore.frames.fitted.plane import PlaneTransformation, similarity
from geocore.frames.fitted.quality import ROUNDING, Quality


class Triangles:
    """A transformation of its own in each Delaunay triangle of the common points (n, 2).

    With six `parameters` it is affine: exact at the corners and continuous across the sides. A
    point outside moves as the nearest point of the rim does, since a thin triangle on the rim
    would fling it far. With five, the book's, it leaves residuals at the corners and jumps by as
    much at the sides, and a point outside takes the nearest triangle's parameters.
    """

    def __init__(self, source: FloatArray, target: FloatArray, parameters: int = 6) -> None:
        from scipy.spatial import Delaunay, QhullError

        if parameters not in (5, 6):
            raise GeodesyError(f"a triangle takes 5 or 6 parameters, not {parameters}")
        if len(source) < 3:
            raise GeodesyError(f"triangles need 3 common points, and there are {len(source)}")
        self.source, self.target, self.parameters = source, target, parameters
        self.trend = similarity(source, target)
        try:
            self._mesh = Delaunay(source - self.trend.centre)
        except QhullError:
            raise GeodesyError("the common points lie on one line, so make no triangle") from None
        if len(self._mesh.coplanar):
            north, east = source[self._mesh.coplanar[0, 0]]
            raise GeodesyError(f"two common points coincide, at {north:.3f}, {east:.3f}")
        self.corners: IntArray = self._mesh.simplices
        self.centres = source[self.corners].mean(axis=1)
        self.images = target[self.corners].mean(axis=1)
        before = source[self.corners] - self.centres[:, None]
        after = target[self.corners] - self.images[:, None]
        if parameters == 6:
            self.matrices = (np.linalg.pinv(before) @ after).transpose(0, 2, 1)
        else:
            self.matrices = _five_parameters(before, after, self.trend)
        self._rim, opposite = np.nonzero(self._mesh.neighbors < 0)
        self._sides = self.corners[self._rim[:, None], (opposite[:, None] + [1, 2]) % 3]

    def forward(self, points: FloatArray) -> FloatArray:
        return self._carry(points)[0]

    def jacobian(self, points: FloatArray) -> FloatArray:
        return self._carry(points)[1]

    def inverse(self, points: FloatArray) -> FloatArray:
        """By Newton's method. With five parameters, good near a side only to the jump there."""
        found = self.trend.inverse(points)
        active = np.flatnonzero(np.isfinite(found).all(axis=1))
        for _ in range(30):
            image, jacobian = self._carry(found[active])
            miss = points[active] - image
            found[active] += np.linalg.solve(jacobian, miss[..., None])[..., 0]
            active = active[np.abs(miss).max(axis=1) > 1e-7]
            if not len(active):
                break
        return found

    def folded(self) -> BoolArray:
        """Triangles that the transformation turns over, so that it has no inverse."""
        return np.linalg.det(self.matrices) <= 0

    def quality(self) -> Quality:
        """Residuals at the corners, and each point's miss when its neighbours carry it."""
        count = len(self.source)
        residuals = self.forward(self.source) - self.target
        first, neighbours = self._mesh.vertex_neighbor_vertices
        rings = np.split(neighbours, first[1:-1])
        left_out = np.array([self._miss(point, ring) for point, ring in enumerate(rings)])
        size = np.hypot(*left_out.T)
        # Misses have long tails, at the rim above all. A blunder shows in its neighbours too.
        limit = max(6 * np.median(size), ROUNDING)
        suspect = (size > limit) & (size >= np.maximum.reduceat(size[neighbours], first[:-1]))
        return Quality(residuals, left_out, suspect if count > 4 else size < 0, None, 0)

    def _miss(self, point: int, ring: IntArray) -> FloatArray:
        source, target = self.source[ring], self.target[ring]
        try:
            carry = Triangles(source, target, self.parameters).forward
        except GeodesyError:
            carry = similarity(source, target).forward
        return carry(self.source[[point]])[0] - self.target[point]

    def _carry(self, points: FloatArray) -> tuple[FloatArray, FloatArray]:
        """The points' images, and the Jacobians there."""
        triangle = self._mesh.find_simplex(points - self.trend.centre, tol=1e-9)
        beyond = triangle < 0
        starts, ends = self.source[self._sides.T]
        side, along, _ = nearest_on_sides(points[beyond], starts, ends)
        triangle[beyond] = self._rim[side]
        jacobian = self.matrices[triangle]
        offsets = points - self.centres[triangle]
        image = self.images[triangle] + np.einsum("nij,nj->ni", jacobian, offsets)
        if self.parameters == 6 and beyond.any():
            corner = self._sides[side].T
            first, second = self.target[corner] - self.trend.forward(self.source[corner])
            image[beyond] = (
                self.trend.forward(points[beyond]) + first + along[:, None] * (second - first)
            )
            step = (ends - starts)[side]
            slope = step * ((along > 0) & (along < 1))[:, None] / (step**2).sum(1, keepdims=True)
            jacobian[beyond] = self.trend.matrix + (second - first)[:, :, None] * slope[:, None, :]
        return image, jacobian


def _five_parameters(
    before: FloatArray, after: FloatArray, trend: PlaneTransformation
) -> FloatArray:
    """Matrices (t, 2, 2) with two scales and a rotation, from corners about their centres.

    The rotation common to all is taken out first, so that each triangle's own is small.
    """
    turn = trend.matrix / trend.scales
    north, east = np.moveaxis(before, -1, 0)
    nil = np.zeros_like(north)
    design = np.concatenate(
        [np.stack([north, nil, -east], axis=-1), np.stack([nil, east, north], axis=-1)], axis=1
    )
    right = (after @ turn).transpose(0, 2, 1).reshape(-1, 6, 1)
    scale_north, scale_east, angle = (np.linalg.pinv(design) @ right)[..., 0].T
    return turn @ np.stack([scale_north, -angle, angle, scale_east], axis=-1).reshape(-1, 2, 2)
