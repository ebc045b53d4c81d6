"""Seven parameters in space from common points (Glushkov et al. 2002, sections 3.1 and 7.2).

The model is that of GOST 32453: target = (1 + m) R source + t, with small rotations of the
coordinate frame. It is linear in t, m and (1 + m) times the rotations, so needs no iteration.
"""

from dataclasses import dataclass

import numpy as np

from geocore.arrays import BoolArray, FloatArray, propagate
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import GRS80
from geocore.frames.fitted.quality import PointEquations, Quality, summed

_ARCSECOND = np.radians(1 / 3600)
_UNITS = np.array([1, 1, 1, _ARCSECOND, _ARCSECOND, _ARCSECOND, 1e-6])
# What is solved for, about the points' centre: there the unknowns are all but independent.
_MOTIONS = ("north", "east", "up", "tilt_north", "tilt_east", "azimuth", "scale")
_TILTS = {"tilt_north", "tilt_east"}


@dataclass(frozen=True, eq=False)
class HelmertFit:
    """Translation in metres, rotation in arcseconds, scale in ppm; `covariance` in that order.

    `held` names the motions that were not estimated.
    """

    translation: FloatArray
    rotation: FloatArray
    scale: float
    covariance: FloatArray
    quality: Quality
    held: tuple[str, ...]

    @property
    def matrix(self) -> FloatArray:
        x, y, z = self.rotation * _ARCSECOND
        return (1 + self.scale * 1e-6) * np.array([[1, z, -y], [-z, 1, x], [y, -x, 1]])

    def apply(self, xyz: FloatArray) -> FloatArray:
        return xyz @ self.matrix.T + self.translation

    def error_at(self, xyz: FloatArray) -> FloatArray:
        """Covariances (n, 3, 3) that the parameters' errors add to transformed points."""
        return propagate(_design(xyz) * _UNITS, self.covariance)


def fit_helmert(
    source: FloatArray,
    target: FloatArray,
    source_covariance: FloatArray | None = None,
    target_covariance: FloatArray | None = None,
    *,
    scale: bool = True,
    rotation: bool = True,
    axes: FloatArray | None = None,
    used: BoolArray | None = None,
    start: FloatArray | None = None,
) -> HelmertFit:
    """The transformation that takes geocentric `source` (n, 3) nearest to `target`.

    With `axes`, each point's horizon, residuals are north, east and up, and `used` (n, 3) may
    leave out a point's height or plan; the target then needs only a rough value there. Motions
    that the rest cannot show keep their values in `start`, seven parameters that default to zero.
    """
    if not len(source):
        raise GeodesyError("there are no common points to fit")
    axes = np.broadcast_to(np.eye(3), (len(source), 3, 3)) if axes is None else axes
    linear = np.zeros(7) if start is None else start * _UNITS
    linear[3:6] *= 1 + linear[6]
    misclosure = np.einsum("nij,nj->ni", axes, target - source - _design(source) @ linear)
    covariance = summed(source_covariance, target_covariance)
    covariance = None if covariance is None else propagate(axes, covariance)

    centre = source.mean(axis=0)
    about_centre = np.eye(7)
    about_centre[:3, :3] = about_centre[3:6, 3:6] = GRS80.horizon_at(centre).T
    design = axes @ _design(source - centre) @ about_centre

    def solve(held: set[str]) -> tuple[PointEquations, list[int]]:
        free = [index for index, name in enumerate(_MOTIONS) if name not in held]
        return PointEquations(design[..., free], misclosure, covariance, used), free

    held = _unseen(used) | (set() if scale else {"scale"})
    held |= set() if rotation else {*_TILTS, "azimuth"}
    equations, free = solve(held)
    if rotation and held >= _TILTS and equations.degrees_of_freedom >= 6:
        # Over a wide area the plan alone shows the tilts; over a small one they would fit noise.
        try:
            tilted, more = solve(held - _TILTS)
            variances = np.diag(tilted.covariance)[[more.index(3), more.index(4)]]
            if variances.max() < _ARCSECOND**2:
                equations, free, held = tilted, more, held - _TILTS
        except GeodesyError:
            pass

    to_origin = np.eye(7)
    to_origin[:3, 3:] = -_design(centre)[:, 3:]
    jacobian = (to_origin @ about_centre)[:, free]
    linear += jacobian @ equations.parameters
    if abs(linear[6]) > 0.5:
        raise GeodesyError("the two sets of points are not alike; check their names and systems")
    linear[3:6] /= 1 + linear[6]
    values = linear / _UNITS
    return HelmertFit(
        values[:3],
        values[3:6],
        float(values[6]),
        propagate(jacobian / _UNITS[:, None], equations.covariance),
        equations.quality(),
        tuple(name for name in _MOTIONS if name in held),
    )


def _unseen(used: BoolArray | None) -> set[str]:
    """The motions that points without heights, or without a plan, leave free."""
    if used is None or used.all():
        return set()
    plans, heights = used[:, :2].all(axis=1).sum(), used[:, 2].sum()
    return {
        *(["north", "east"] if plans < 1 else []),
        *(["azimuth", "scale"] if plans < 2 else []),
        *(["up"] if heights < 1 else []),
        *(_TILTS if heights < 3 else []),
    }


def _design(xyz: FloatArray) -> FloatArray:
    """Derivatives (..., 3, 7) of a point by translation, rotation and scale."""
    x, y, z = np.moveaxis(xyz, -1, 0)
    one, nil = np.ones_like(x), np.zeros_like(x)
    rows = (
        (one, nil, nil, nil, -z, y, x),
        (nil, one, nil, z, nil, -x, y),
        (nil, nil, one, -y, x, nil, z),
    )
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)
