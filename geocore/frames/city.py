"""Grids laid over another grid: turned, scaled, and freed of the projection's distortion."""

from dataclasses import dataclass

import numpy as np

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError


@dataclass(frozen=True)
class CityGrid:
    """A city system by Glushkov, Nasretdinov, Sharavin (2002), formula 1.8.14.

    `origin` is a point of the base grid and `false_origin` the same point in this one, as north,
    east. `rotation` is the bearing of this grid's north on the base grid, in degrees: for a grid
    facing true north it is minus the convergence. `a` to `f` are the formula's small terms; with
    none of them the grid is a similarity.
    """

    origin: tuple[float, float] = (0.0, 0.0)
    false_origin: tuple[float, float] = (0.0, 0.0)
    rotation: float = 0.0
    scale: float = 1.0
    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    e: float = 0.0
    f: float = 0.0

    def __post_init__(self) -> None:
        if not self.scale > 0:
            raise GeodesyError(f"a grid cannot have the scale {self.scale:g}")

    @property
    def _turn(self) -> FloatArray:
        cosine, sine = np.cos(np.radians(self.rotation)), np.sin(np.radians(self.rotation))
        return np.array([[cosine, sine], [-sine, cosine]])

    @property
    def _linear(self) -> FloatArray:
        return self._turn + np.array([[-self.a - self.d, self.e], [-self.e, -self.a]])

    def forward(self, plane: FloatArray) -> FloatArray:
        offset = plane - self.origin
        dx, dy = offset.T
        bent = np.stack([-self.b * dy * dx, self.f * dx**2 - self.c * dy**2], axis=-1)
        return self.scale * (offset @ self._linear.T + bent) + self.false_origin

    def jacobian(self, plane: FloatArray) -> FloatArray:
        dx, dy = (plane - self.origin).T
        bent = np.stack([-self.b * dy, -self.b * dx, 2 * self.f * dx, -2 * self.c * dy], axis=-1)
        return self.scale * (self._linear + bent.reshape(-1, 2, 2))

    def approximate_inverse(self, plane: FloatArray) -> FloatArray:
        """Formula 1.8.15, which misses by about a sin γ of the distance from the origin."""
        p, q = ((plane - self.false_origin) / self.scale @ self._turn).T
        dx = p * (1 + self.a + self.d + self.b * q)
        dy = q * (1 + self.a + self.c * q) - self.f * p**2
        return np.stack([dx, dy], axis=-1) + self.origin

    def inverse(self, plane: FloatArray) -> FloatArray:
        """The exact inverse of `forward`, by Newton's method; NaN where there is none."""
        base = self.approximate_inverse(plane)
        for _ in range(8):
            miss = plane - self.forward(base)
            if not (np.abs(miss) > 1e-8).any():
                break
            base = base + np.linalg.solve(self.jacobian(base), miss[:, :, None])[:, :, 0]
        return np.where(np.abs(miss).max(axis=1, keepdims=True) < 1e-6, base, np.nan)

    def affine(self) -> tuple[FloatArray, FloatArray] | None:
        """Matrix and offset on north, east, where the grid has no second-order terms."""
        if self.b or self.c or self.f:
            return None
        matrix = self.scale * self._linear
        return matrix, self.false_origin - matrix @ self.origin
