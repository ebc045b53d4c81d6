"""What a fit is asked, the common points that it stands on, and what it gives."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flows.control.diagnose import is_mirrored, swapped
from flows.problems.lists import Desk, PointList
from geocore.arrays import FloatArray
from geocore.frames.fitted.key import mean_longitude
from geocore.frames.fitted.quality import Quality
from geocore.frames.projection import Key
from geocore.frames.system import System
from schemas.errors import SurveyError
from schemas.findings import FindingKind
from schemas.survey import index_of

UNPAIRED = FindingKind(
    "fit",
    "unpaired_points",
    "info",
    "Only in {source_file}, so not in the fit: {points}.",
    "Есть только в файле {source_file} и в подборе не участвуют: {points}.",
)


@dataclass(frozen=True)
class Request:
    """`free` and `hold` are sets of "scale" and "rotation"."""

    model: str
    source_list: Path
    target_list: Path
    source: str
    target: str | None = None
    exclude: tuple[str, ...] = ()
    free: frozenset[str] = frozenset()
    central_meridian: float | None = None
    zone_width: float | None = None
    hold: frozenset[str] = frozenset()
    heights: bool = True


class Parameter(NamedTuple):
    """`sigma` is NaN where the parameter is held or nothing is redundant."""

    name: str
    value: float
    sigma: float
    unit: str


@dataclass(frozen=True)
class Result:
    """`saved` has the fields of `SavedFit`, with systems under the names that the user gave."""

    model: str
    names: pd.Series
    parameters: list[Parameter]
    quality: Quality
    weighted: bool
    saved: dict[str, Any]


def common_points(desk: Desk, request: Request, target: System) -> tuple[PointList, PointList]:
    """The points of both lists that share a name, in the order of the first."""
    lists = (
        desk.points(request.source_list, desk.system(request.source)),
        desk.points(request.target_list, target),
    )
    first, second = lists
    rows = index_of(first.names, second.names)
    if (rows < 0).all():
        raise SurveyError(
            f"{first.file} and {second.file} have no name in common",
            "Names must match exactly: 0152 is not 152.",
        )
    for own, other in (lists, lists[::-1]):
        if (alone := index_of(own.names, other.names) < 0).any():
            desk.findings.append(UNPAIRED(points=own.points.which(alone), source_file=own.file))
    if unknown := set(request.exclude) - set(first.names[rows >= 0]):
        raise SurveyError(f'"{min(unknown)}" is no common point', "Check --exclude.")
    kept = (rows >= 0) & ~first.names.isin(request.exclude).to_numpy()
    if not kept.any():
        raise SurveyError("every common point is excluded", "Exclude fewer.")
    first, second = first[kept], second[rows[kept]]
    if desk.checked and is_mirrored(_flat(second), _flat(first)):
        error = swapped(second.points, np.ones(len(second), bool))
        raise SurveyError(f"{error.cause}, here or in {first.file}", error.remedy, error.file)
    return first, second


def _flat(points: PointList) -> FloatArray:
    if not points.system.tied:
        return points.coordinates[:, :2]
    latlon = points.to("geodetic")[0][:, :2]
    # Points round the globe have no one plane, and then no mirror image is looked for.
    return np.nan_to_num(
        Key(points.system.ellipsoid, mean_longitude(latlon[:, 1])).forward(latlon), posinf=0
    )


def weights(
    target: PointList, first: FloatArray, second: FloatArray
) -> tuple[FloatArray | None, FloatArray | None]:
    """The two covariances, or None twice if neither list has sigmas."""
    if not (first.any() or second.any()):
        return None, None
    smallest = np.linalg.eigvalsh(first + second)[:, 0]
    if (exact := smallest < 1e-14).any():
        raise target.points.error(
            int(exact.argmax()),
            f"neither list gives every sigma of {target.points.which(exact)}",
            "Give sigmas for all the points of one list, or for none.",
        )
    return first, second
