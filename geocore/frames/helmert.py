"""The seven-parameter similarity between geocentric frames, with its rates."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError

ARCSECOND = np.pi / 648000
Triple = tuple[float, float, float]
ZERO: Triple = (0.0, 0.0, 0.0)


def _skew(rotation: Triple) -> FloatArray:
    x, y, z = np.multiply(rotation, ARCSECOND)
    return np.array([[0, z, -y], [-z, 0, x], [y, -x, 0]])


def triple(values: ArrayLike) -> Triple:
    """Three plain floats, with no minus on a zero."""
    x, y, z = (np.asarray(values, dtype=float) + 0.0).tolist()
    return x, y, z


@dataclass(frozen=True)
class Helmert:
    """X₂ = (1 + m) R X₁ + T, as in GOST 32453-2017 and EPSG method 9607.

    Metres, arcseconds and ppm. The rotations turn the coordinate frame: a position-vector set,
    such as PROJ's +towgs84, has the opposite signs. Rates are a year, counted from `epoch`.
    """

    translation: Triple = ZERO
    rotation: Triple = ZERO
    scale: float = 0.0
    epoch: float | None = None
    translation_rate: Triple = ZERO
    rotation_rate: Triple = ZERO
    scale_rate: float = 0.0

    def __post_init__(self) -> None:
        if not np.isfinite([*self.translation, *self.rotation, self.scale]).all():
            raise GeodesyError("the seven parameters must be finite")
        if self.drifts and self.epoch is None:
            raise GeodesyError("rates of the seven parameters need their reference epoch")

    @property
    def drifts(self) -> bool:
        return any((*self.translation_rate, *self.rotation_rate, self.scale_rate))

    def at(self, epoch: float | None) -> "Helmert":
        """The parameters in the decimal year `epoch`; None stands for their reference epoch."""
        if epoch is None or self.epoch is None or not self.drifts:
            return self
        years = epoch - self.epoch
        return replace(
            self,
            translation=triple(self.translation + np.multiply(self.translation_rate, years)),
            rotation=triple(self.rotation + np.multiply(self.rotation_rate, years)),
            scale=self.scale + self.scale_rate * years,
            epoch=epoch,
        )

    def matrix(self) -> FloatArray:
        """(1 + m) R."""
        return (1 + self.scale * 1e-6) * (np.eye(3) + _skew(self.rotation))

    def apply(self, xyz: ArrayLike) -> FloatArray:
        """Positions (..., 3) in the second frame."""
        return np.asarray(xyz, dtype=float) @ self.matrix().T + self.translation

    def undo(self, xyz: ArrayLike) -> FloatArray:
        """The exact inverse of `apply`; changing the signs instead errs by up to centimetres."""
        return (np.asarray(xyz, dtype=float) - self.translation) @ np.linalg.inv(self.matrix()).T

    def drift(self, xyz: FloatArray) -> FloatArray:
        """What the rates add to the velocities of points (..., 3), in metres a year."""
        rate = self.scale_rate * 1e-6 * np.eye(3) + _skew(self.rotation_rate)
        return xyz @ rate.T + self.translation_rate
