"""Refined keys between SK-42 and SK-95 over several zones (Glushkov et al. 2002, 8.2 to 8.4).

Five parameters are fitted in one wide zone through the middle of the region. The book adds the
corrections found there to the coordinates of each point's own zone, which ignores the angle
between the two grids; here they are applied in the wide zone, so they agree at zone edges.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from geocore.arrays import FloatArray
from geocore.frames.fitted.key import mean_longitude
from geocore.frames.fitted.plane import PlaneFit, PlaneTransformation, fit_plane
from geocore.frames.projection import Key
from geocore.frames.system import System


@dataclass(frozen=True, eq=False)
class RefinedKey:
    """Corrects north and east of the plane `system`; each point stays in the zone it names."""

    system: System
    central_meridian: float
    transformation: PlaneTransformation

    def in_zone(self, zone: int | None) -> "RefinedKey":
        """For a forced zone, far from whose meridian an easting's prefix is its neighbour's."""
        return replace(self, system=self.system.in_zone(zone))

    def forward(self, points: FloatArray) -> FloatArray:
        return self._through_wide_zone(points, self.transformation.forward)

    def inverse(self, points: FloatArray) -> FloatArray:
        return self._through_wide_zone(points, self.transformation.inverse)

    def jacobian(self, points: FloatArray) -> FloatArray:
        here = self.forward(points)
        return np.stack([self.forward(points + metre) - here for metre in np.eye(2)], axis=-1)

    def _through_wide_zone(
        self, points: FloatArray, move: Callable[[FloatArray], FloatArray]
    ) -> FloatArray:
        wide, key = Key(self.system.ellipsoid, self.central_meridian), self.system.zoned_key
        geodetic = self.system.to_geodetic(np.column_stack([points, np.zeros(len(points))]))
        geodetic[:, :2] = wide.inverse(move(wide.forward(geodetic[:, :2])))
        if key is None or key.zone is not None:
            return self.system.from_geodetic(geodetic)[:, :2]
        for layer in reversed(self.system.corrections):
            points = layer.inverse(points)
        zones = key.prefix(points[:, 1])
        moved = np.empty_like(points)
        for zone in np.unique(zones):
            rows = zones == zone
            moved[rows] = self.system.in_zone(int(zone)).from_geodetic(geodetic[rows])[:, :2]
        return moved


def refine_key(
    system: System,
    computed: FloatArray,
    given: FloatArray,
    computed_covariance: FloatArray | None = None,
    given_covariance: FloatArray | None = None,
) -> tuple[RefinedKey, PlaneFit]:
    """The correction to the old key of `system`, and its fit in the wide zone.

    `computed` is the common points' latitude and longitude as the standard datum shift gives them
    from the new catalogue, and `given` as the old key gives them from the old one.
    """
    wide = Key(system.ellipsoid, round(mean_longitude(given[:, 1]), 2))
    fit = fit_plane(
        wide.forward(computed),
        wide.forward(given),
        computed_covariance,
        given_covariance,
        two_scales=True,
    )
    return RefinedKey(system, wide.central_meridian, fit.transformation), fit
