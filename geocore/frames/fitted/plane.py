"""Four and five parameters in the plane (Glushkov et al. 2002, sections 7.2 and 8.2).

Points are rows of north and east. The book's formulas are for small angles; these hold for any.
"""

from dataclasses import dataclass

import numpy as np

from geocore.arrays import FloatArray, propagate
from geocore.errors import GeodesyError
from geocore.frames.fitted.quality import PointEquations, Quality, summed


@dataclass(frozen=True, eq=False)
class PlaneTransformation:
    """Scale each axis about `centre`, turn about it, then shift; metres and degrees.

    `rotation` is added to every bearing. `scales` are the factors north and east.
    """

    centre: FloatArray
    shift: FloatArray
    rotation: float
    scales: FloatArray

    @property
    def matrix(self) -> FloatArray:
        return _turn(self.rotation) * self.scales

    def forward(self, points: FloatArray) -> FloatArray:
        return (points - self.centre) @ self.matrix.T + self.centre + self.shift

    def inverse(self, points: FloatArray) -> FloatArray:
        return (points - self.centre - self.shift) @ np.linalg.inv(self.matrix).T + self.centre

    def jacobian(self, points: FloatArray) -> FloatArray:
        return np.broadcast_to(self.matrix, (*points.shape, 2))

    def design(self, points: FloatArray) -> FloatArray:
        """Derivatives (n, 2, 5) of `forward` by the two shifts, rotation and the two scales."""
        offsets = points - self.centre
        turned = np.radians(offsets @ self.matrix.T)
        design = np.empty((len(points), 2, 5))
        design[..., :2] = np.eye(2)
        design[..., 2] = turned[:, ::-1] * [-1, 1]
        design[..., 3:] = _turn(self.rotation) * offsets[:, None, :]
        return design


@dataclass(frozen=True, eq=False)
class PlaneFit:
    """`covariance` (5, 5) is in the order of `PlaneTransformation.design`."""

    transformation: PlaneTransformation
    covariance: FloatArray
    quality: Quality

    def error_at(self, points: FloatArray) -> FloatArray:
        """Covariances (n, 2, 2) that the parameters' errors add to transformed points."""
        return propagate(self.transformation.design(points), self.covariance)


def fit_plane(
    source: FloatArray,
    target: FloatArray,
    source_covariance: FloatArray | None = None,
    target_covariance: FloatArray | None = None,
    *,
    two_scales: bool = False,
) -> PlaneFit:
    """The similarity that takes `source` nearest to `target`, or with a scale for each axis."""
    needed = 3 if two_scales else 2
    if len(source) < needed:
        raise GeodesyError(f"the fit needs {needed} common points, and has {len(source)}")
    current = similarity(source, target)
    expand = np.eye(5) if two_scales else np.eye(4)[[0, 1, 2, 3, 3]]
    reach = np.abs(source - current.centre).max()
    for _ in range(50):
        carried = source_covariance
        if carried is not None:
            carried = propagate(current.matrix, carried)
        equations = PointEquations(
            current.design(source) @ expand,
            target - current.forward(source),
            summed(carried, target_covariance),
        )
        step = expand @ equations.parameters
        current = PlaneTransformation(
            current.centre,
            current.shift + step[:2],
            float(current.rotation + step[2]),
            current.scales + step[3:],
        )
        if np.abs(step * [1, 1, reach, reach, reach]).max() < 1e-6:
            return PlaneFit(current, propagate(expand, equations.covariance), equations.quality())
    raise GeodesyError("the fit does not converge; check that equal names are the same points")


def similarity(source: FloatArray, target: FloatArray) -> PlaneTransformation:
    """The unweighted four-parameter fit, in closed form."""
    centre = source.mean(axis=0)
    before, after = ((each - each.mean(axis=0)) @ np.array([1, 1j]) for each in (source, target))
    if not (np.abs(before).max() > 0 and np.abs(after).max() > 0):
        raise GeodesyError("the common points coincide; add points around the area")
    factor = np.vdot(before, after) / np.vdot(before, before)
    rotation = float(np.angle(factor, deg=True))
    shift = target.mean(axis=0) - centre
    return PlaneTransformation(centre, shift, rotation, np.full(2, abs(factor)))


def _turn(degrees: float) -> FloatArray:
    cosine, sine = np.cos(np.radians(degrees)), np.sin(np.radians(degrees))
    return np.array([[cosine, -sine], [sine, cosine]])
