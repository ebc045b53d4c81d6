"""Where the stations lie on a map, at whatever step the survey has reached."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geocore.arrays import BoolArray, FloatArray
from geocore.frames.ellipsoid import WGS84
from schemas.survey import Survey, index_of
from schemas.tables.columns import XYZ

_PLAN = ["north", "east"]


@dataclass(frozen=True)
class Layout:
    """North and east of each row of `stations`, or NaN, and the bearing of its north on the map.

    `system` names the grid that they are on; it is None for the map's own projection.
    """

    names: pd.Series
    places: FloatArray
    north: FloatArray
    system: str | None

    @property
    def placed(self) -> BoolArray:
        return np.isfinite(self.places.sum(axis=1))

    def of(self, names: pd.Series) -> FloatArray:
        """The places of stations by name."""
        return np.r_[self.places, [[np.nan, np.nan]]][index_of(names, self.names)]


def by_station(table: pd.DataFrame, columns: list[str], names: pd.Series) -> FloatArray:
    """Columns of a table in the order of `names`, with NaN for a station that it lacks."""
    values = np.r_[table[columns].to_numpy(float), np.full((1, len(columns)), np.nan)]
    return values[index_of(names, table["station"])]


def systems(survey: Survey) -> list[dict[str, Any]]:
    """The output systems, the main one first."""
    return list(survey.summary.get("reprojection", {}).get("systems", []))


def in_system(survey: Survey, table: str, system: str | None = None) -> pd.DataFrame:
    """The rows of `coordinates` or `lines` in one system, by default the main one."""
    rows = survey[table]
    system = system or next((entry["name"] for entry in systems(survey)), None)
    return rows[rows["system"] == system] if system else rows


def lay_out(survey: Survey) -> Layout:
    """On the main grid if there is one; else projected about the middle of the network."""
    names, coordinates = survey["stations"]["station"], in_system(survey, "coordinates")
    upright = np.zeros(len(names))
    places = by_station(coordinates, _PLAN, names)
    if np.isfinite(places).any():
        return Layout(names, places, upright, str(coordinates["system"].iloc[0]))
    columns = _PLAN if survey.geometry == "local" else XYZ
    places = by_station(survey["positions"], columns, names)
    if not np.isfinite(places).any():
        places = survey["stations"][columns].to_numpy(float)
    known = np.isfinite(places).all(axis=1)
    if survey.geometry == "local" or not known.any():
        return Layout(names, places[:, :2], upright, None)
    middle = places[known].mean(axis=0)
    plan = _equidistant(places, middle)
    step = _equidistant(places + 100 * WGS84.horizon_at(places)[:, 0], middle) - plan
    return Layout(names, plan, np.degrees(np.arctan2(step[:, 1], step[:, 0])), None)


def _equidistant(xyz: FloatArray, middle: FloatArray) -> FloatArray:
    """North and east in an azimuthal equidistant projection, which can hold the whole Earth."""
    horizon = WGS84.horizon_at(middle)
    surface = WGS84.to_geocentric(WGS84.to_geodetic(middle) * [1, 1, 0])
    north, east, up = ((xyz - surface) @ horizon.T).T
    arc = np.arctan2(np.hypot(north, east), up + WGS84.a)
    return np.c_[north, east] / np.maximum(np.sinc(arc / np.pi), 1e-3)[:, None]
