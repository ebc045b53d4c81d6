"""The rows of `displacements` and `velocities`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from flows.compare.campaigns import Campaign
from geocore.accuracy import deviation, full_circle
from geocore.arrays import BoolArray, FloatArray, pack_covariance
from geocore.deformation.displacements import Displacements
from geocore.deformation.significance import plan_and_height
from geocore.deformation.velocities import Velocities
from geocore.quality.statistics import per_test
from schemas.settings.deformation import Criteria
from schemas.survey import Geometry
from schemas.tables import frame
from schemas.tables.columns import XYZ
from schemas.tables.deformation import DISPLACEMENT, HORIZON_COVARIANCE, SIGMA, VELOCITY

STATUSES = ("moved", "suspect", "unmoved", "stable", "undetermined", "new", "missing")


@dataclass(frozen=True)
class Stations:
    """The n stations of all epochs; `marks` (n,) is None where none were named."""

    names: pd.Series
    marks: BoolArray | None
    places: FloatArray
    geometry: Geometry

    @property
    def named(self) -> BoolArray:
        return np.zeros(len(self.names), bool) if self.marks is None else self.marks


def unmeasured(
    stations: Stations, rows: BoolArray, start: Campaign, end: Campaign, status: str
) -> pd.DataFrame:
    """Rows for stations that have no displacement."""
    return _rows(stations, rows, start, end, {"status": np.full(rows.sum(), status)})


def displacements(
    stations: Stations,
    rows: BoolArray,
    start: Campaign,
    end: Campaign,
    found: Displacements,
    criteria: Criteria,
) -> pd.DataFrame:
    """Rows for the stations of both epochs; `with_statuses` has yet to judge them."""
    vectors = found.vectors[rows]
    shift, settlement = np.hypot(vectors[:, 0], vectors[:, 1]), -vectors[:, 2] + 0.0
    sizes = np.c_[shift, np.abs(settlement)]
    limits = np.array([criteria.plan_limit_mm, criteria.height_limit_mm], dtype=float) / 1000
    undetermined = (found.common[rows] & np.isnan(vectors)).any(axis=1)
    columns = {
        "status": np.where(undetermined, "undetermined", "unmoved"),
        "datum": found.datum[rows].any(axis=1),
        **dict(zip(DISPLACEMENT, vectors.T, strict=True)),
        "shift": shift,
        "bearing": full_circle(np.degrees(np.arctan2(vectors[:, 1], vectors[:, 0]))),
        "settlement": settlement,
        **_accuracy(vectors, found.covariance[rows], found.redundancy, criteria),
        "over_limit": _flags((sizes > limits).any(axis=1), np.isnan(sizes + limits).all(axis=1)),
    }
    return _rows(stations, rows, start, end, columns)


def with_statuses(table: pd.DataFrame, criteria: Criteria) -> pd.DataFrame:
    """Tells movement that chance would not bring about anywhere in the network from the rest."""
    chance = table[["p_plan", "p_height"]].to_numpy(float)
    flagged = table[["moved_plan", "moved_height"]].fillna(False).to_numpy(bool)
    certain = np.zeros(len(table), bool)
    for rows in table.groupby("release", sort=False).indices.values():
        strict = per_test(criteria.significance, int(np.isfinite(chance[rows]).sum()))
        certain[rows] = (flagged[rows] & (chance[rows] < strict)).any(axis=1)
    status = table["status"]
    status = status.mask((status == "unmoved") & table["datum"].fillna(False), "stable")
    status = status.mask(flagged.any(axis=1) & (status != "undetermined"), "suspect")
    return table.assign(status=status.mask(certain & (status == "suspect"), "moved"))


def velocities(
    stations: Stations,
    rows: BoolArray,
    series: Sequence[Displacements],
    years: Sequence[float],
    fitted: Velocities,
    criteria: Criteria,
) -> pd.DataFrame:
    """Rows for those of the stations `rows` that were measured three times or more."""
    seen = np.stack([np.isfinite(each.vectors[rows]).any(axis=1) for each in series])
    columns = {
        "station": stations.names[rows],
        "epochs": seen.sum(axis=0) + 1,
        "years": (seen * np.array(years)[:, None]).max(axis=0),
        **dict(zip(VELOCITY, fitted.vectors.T, strict=True)),
        **_accuracy(fitted.vectors, fitted.covariance, fitted.redundancy, criteria),
        "p_steady": fitted.steady,
        "steady": _flags(fitted.steady >= criteria.significance, np.isnan(fitted.steady)),
    }
    return frame("velocities", columns)[np.isfinite(fitted.vectors).any(axis=1)]


def _rows(
    stations: Stations, rows: BoolArray, start: Campaign, end: Campaign, columns: dict[str, Any]
) -> pd.DataFrame:
    """The index is the station's number."""
    count, places = int(rows.sum()), stations.places[rows].T
    axes = XYZ if stations.geometry == "geocentric" else ["north", "east"]
    identity = {
        "station": stations.names[rows],
        "since": pd.Series(start.label, range(count), "str"),
        "release": pd.Series(end.label, range(count), "str"),
        "epoch": np.full(count, end.epoch, float),
        "mark": stations.named[rows],
        **dict(zip(axes, places, strict=False)),
    }
    return frame("displacements", identity | columns).set_axis(np.flatnonzero(rows))


def _accuracy(
    vectors: FloatArray,
    covariance: FloatArray,
    redundancy: float,
    criteria: Criteria,
) -> dict[str, Any]:
    chance = plan_and_height(vectors, covariance, redundancy)
    moved = chance < criteria.significance
    return {
        **dict(zip(SIGMA, deviation(np.einsum("nii->in", covariance)), strict=True)),
        **dict(zip(HORIZON_COVARIANCE, pack_covariance(covariance).T, strict=True)),
        "p_plan": chance[:, 0],
        "p_height": chance[:, 1],
        "moved_plan": _flags(moved[:, 0], np.isnan(vectors[:, 0])),
        "moved_height": _flags(moved[:, 1], np.isnan(vectors[:, 2])),
    }


def _flags(values: BoolArray, unknown: BoolArray) -> Any:
    return pd.arrays.BooleanArray(np.ascontiguousarray(values), unknown)
