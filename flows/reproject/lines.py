"""Distance and bearing of each measured line, with their errors (section 5.4)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geocore.accuracy import deviation, difference_variance, full_circle
from geocore.arrays import FloatArray, IntArray
from geocore.frames.ellipsoid import Ellipsoid
from geocore.parallel import each
from schemas.survey import Survey, index_of
from schemas.tables.columns import CROSS_COVARIANCE

_BLOCK = 32768


@dataclass(frozen=True)
class Lines:
    """The measured lines: rows of `positions` at their ends, and the covariance between those."""

    table: pd.DataFrame
    start: IntArray
    end: IntArray
    cross: FloatArray

    @classmethod
    def of(cls, survey: Survey) -> "Lines":
        table, names = survey["line_covariances"], survey["positions"]["station"]
        start, end = (index_of(table[column], names) for column in ("from_station", "to_station"))
        known = (start >= 0) & (end >= 0)
        table = table if known.all() else table[known]
        cross = np.ascontiguousarray(table[CROSS_COVARIANCE].to_numpy(float)).reshape(-1, 3, 3)
        return cls(table, start[known], end[known], cross)

    def on_grid(self, plane: FloatArray, jacobian: FloatArray, own: FloatArray) -> dict[str, Any]:
        """From north, east, their derivatives (n, 2, 3) and their `own` covariances."""
        north, east = (plane[self.end] - plane[self.start]).T
        bearing = np.arctan2(east, north)
        return self._columns(np.hypot(north, east), bearing, bearing, jacobian, own)

    def on_ellipsoid(
        self, figure: Ellipsoid, geodetic: FloatArray, jacobian: FloatArray, own: FloatArray
    ) -> dict[str, Any]:
        """Geodesics; `jacobian` and `own` are as for a grid, in each station's horizon."""
        from pyproj import Geod

        start, end = geodetic[self.start], geodetic[self.end]
        geod = Geod(a=figure.a, rf=figure.inverse_flattening)
        forward, back, distance = geod.inv(start[:, 1], start[:, 0], end[:, 1], end[:, 0])
        return self._columns(distance, np.radians(forward), np.radians(back + 180), jacobian, own)

    def _columns(
        self,
        distance: FloatArray,
        leaving: FloatArray,
        arriving: FloatArray,
        jacobian: FloatArray,
        own: FloatArray,
    ) -> dict[str, Any]:
        """`leaving` and `arriving` are the line's directions at its two ends, in radians."""
        along, across = np.empty((2, len(distance)))

        def propagate(first: int) -> None:
            block = slice(first, first + _BLOCK)
            start, end = self.start[block], self.end[block]
            transposed = np.ascontiguousarray(jacobian[end].transpose(0, 2, 1))
            matrices = own[start], own[end], jacobian[start] @ self.cross[block] @ transposed
            out, back = (
                np.stack([np.cos(angle[block]), np.sin(angle[block])], axis=-1)
                for angle in (leaving, arriving)
            )
            along[block] = difference_variance(-out, back, *matrices)
            out, back = out[:, ::-1] * (-1, 1), back[:, ::-1] * (-1, 1)
            across[block] = difference_variance(-out, back, *matrices)

        each(propagate, range(0, len(distance), _BLOCK))
        # Two marks on one plumb line have no bearing.
        length = np.where(distance > 1e-6, distance, np.nan)
        return {
            "from_station": self.table["from_station"],
            "to_station": self.table["to_station"],
            "distance": distance,
            "bearing": np.where(np.isnan(length), np.nan, full_circle(np.degrees(leaving))),
            "sigma_distance": deviation(along),
            "sigma_bearing": np.degrees(deviation(across) / length),
        }
