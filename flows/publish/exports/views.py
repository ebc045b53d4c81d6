"""A survey in one system: its stations, the lines between them, and how to draw their errors."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from pyproj import Geod

from flows.publish.catalogue import DECIMALS
from geocore.accuracy import error_ellipse, full_circle
from geocore.arrays import FloatArray, IntArray, unpack_covariance
from geocore.frames.system import System
from schemas.survey import Survey, index_of
from schemas.systems import conversion, frame_system, resolve_system
from schemas.tables import frame
from schemas.tables.columns import COVARIANCE, XYZ

ENDS = ["from_station", "to_station"]
ELLIPSE = ["ellipse_major", "ellipse_minor", "ellipse_bearing"]
_SIGMAS = {"sigma_north": "sigma_north", "sigma_east": "sigma_east", "sigma_height": "sigma_up"}
# Metres: no ellipse is enlarged beyond this, so that none wraps round the globe.
_LARGEST_DRAWN = 100_000.0


@dataclass(frozen=True, eq=False)
class View:
    """`stations` is the table `coordinates` with `role`; `system` is None off the Earth."""

    survey: Survey
    name: str
    system: System | None
    stations: pd.DataFrame
    measured: pd.DataFrame

    @property
    def plane(self) -> bool:
        return self.system is None or self.system.kind == "plane"

    @cached_property
    def numbers(self) -> list[str]:
        """The catalogue's columns that have any value here, the system's own first."""
        order = ["north", "east", *XYZ, "latitude", "longitude", "normal_height", *DECIMALS]
        return [name for name in dict.fromkeys(order) if self.stations[name].notna().any()]

    @cached_property
    def plan(self) -> FloatArray:
        """East and north, or longitude and latitude: the order of GIS and CAD."""
        if self.plane:
            return self.stations[["east", "north"]].to_numpy(float)
        plan = self.stations[["longitude", "latitude"]].to_numpy(float, copy=True)
        plan[:, 0] -= 360 * np.round(plan[:, 0] / 360)
        return plan

    @property
    def placed(self) -> np.ndarray:
        return np.isfinite(self.plan.sum(axis=1))

    @cached_property
    def lines(self) -> pd.DataFrame:
        """Each adjusted line, then each rejected baseline; `start` and `end` are rows of stations.

        They are -1 where a station has no place in plan.
        """
        baselines = self.survey["baselines"]
        rejected = baselines.loc[baselines["status"] == "rejected", [*ENDS, "status", "reason"]]
        used = self.measured.drop(columns="system").assign(status="used")
        lines = pd.concat([used, rejected], ignore_index=True)
        start, end = (self._rows(lines[column]) for column in ENDS)
        return lines.assign(start=start, end=end, drawn=(start >= 0) & (end >= 0))

    def _rows(self, names: pd.Series) -> IntArray:
        rows = index_of(names, self.stations["station"])
        return np.where((rows >= 0) & self.placed[rows], rows, -1)

    def paths(self, lines: pd.DataFrame) -> FloatArray:
        """Both ends (n, 2, 2) of lines that can be drawn."""
        return self.plan[lines[["start", "end"]].to_numpy(np.int64)]

    @cached_property
    def spacing(self) -> float:
        """The usual distance between neighbours, in metres."""
        lengths, plan = self.measured["distance"].to_numpy(float), self.plan[self.placed]
        usual = np.median(lengths[lengths > 0]) if (lengths > 0).any() else np.inf
        # Points measured from one base lie closer than their lines are long.
        extent = np.ptp(plan, axis=0).max() * (1 if self.plane else 111_000) if len(plan) else 0
        return float(min(usual, 2 * extent / np.sqrt(len(plan)))) if extent > 1e-3 else 100.0

    @cached_property
    def with_ellipse(self) -> IntArray:
        """The stations that have one: a held station's is a point."""
        return np.flatnonzero(self.placed & (self.stations["ellipse_major"].to_numpy(float) > 1e-7))

    @cached_property
    def magnification(self) -> int:
        """A round factor at which the ellipses can be seen beside the lines."""
        major = self.stations["ellipse_major"].to_numpy(float)[self.with_ellipse]
        if not len(major):
            return 1
        wanted = min(0.15 * self.spacing / np.percentile(major, 90), _LARGEST_DRAWN / major.max())
        return int(round_down(max(wanted, 1.0)))

    @property
    def geod(self) -> Geod:
        assert self.system is not None
        return Geod(a=self.system.ellipsoid.a, rf=self.system.ellipsoid.inverse_flattening)


def round_down(value: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is not above `value`."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(power * max([1, *(step for step in (2, 5) if step * power <= value)]))


def in_system(survey: Survey, record: Mapping[str, Any]) -> View:
    """The survey's own figures in one of the systems that its summary records."""
    name, system = record["name"], None
    if survey.geometry != "local":
        system = resolve_system(name, survey.settings, survey.folder)
        system = system.in_zone(record["zone"]) if record["zone"] else system
    stations, lines = (
        survey[table][survey[table]["system"] == name].reset_index(drop=True)
        for table in ("coordinates", "lines")
    )
    positions = survey["positions"]
    positions = positions.iloc[index_of(stations["station"], positions["station"])]
    return View(survey, name, system, stations.assign(role=positions["role"].array), lines)


def in_wgs84(survey: Survey) -> View:
    """The adjusted positions taken to WGS 84 by the survey's own shifts."""
    settings, positions = survey.settings, survey["positions"]
    route = conversion(frame_system(settings), "wgs84", settings, survey.folder)
    geodetic, covariance = route.propagate(
        positions[XYZ].to_numpy(float), unpack_covariance(positions[COVARIANCE].to_numpy(float))
    )
    names = positions["station"]
    heights = survey["coordinates"].iloc[index_of(names, survey["coordinates"]["station"])]
    columns = {
        "station": names,
        **dict(zip(("latitude", "longitude", "ellipsoidal_height"), geodetic.T, strict=True)),
        **{name: heights[name] for name in ("normal_height", "sigma_normal_height")},
        **{column: positions[own] for column, own in _SIGMAS.items()},
        **dict(zip(ELLIPSE, error_ellipse(covariance[:, :2, :2]), strict=True)),
    }
    stations = frame("coordinates", columns).assign(role=positions["role"].array)
    pairs = survey["line_covariances"]
    start, end = (geodetic[index_of(pairs[column], names)] for column in ENDS)
    azimuth, _, distance = Geod(ellps="WGS84").inv(start[:, 1], start[:, 0], end[:, 1], end[:, 0])
    lines = {column: pairs[column] for column in ENDS}
    lines |= {"distance": distance, "bearing": full_circle(azimuth)}
    return View(survey, "wgs84", route.target, stations, frame("lines", lines))
