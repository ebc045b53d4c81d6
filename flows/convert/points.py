"""Converting a point list: coordinates, heights, sigmas and velocities."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from flows.control.points import COLUMNS, SIGMAS, Points, where_possible
from flows.convert.checks import check, refuse_lost
from flows.convert.heights import HeightsOfList, heights_of_list
from flows.convert.motion import Motion
from flows.ingest.points import read_points
from flows.reproject.notices import place_notices, route_notices
from geocore.accuracy import deviation
from geocore.arrays import FloatArray, propagate
from geocore.frames.conversion import Conversion
from geocore.frames.datums import FITTED, combined_accuracy
from geocore.frames.projection import OutsideError
from geocore.frames.system import System
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.settings import Settings
from schemas.systems import conversion

XYZ_SIGMAS = ["sigma_x", "sigma_y", "sigma_z"]

SHIFT_LEFT_OUT = FindingKind(
    "reprojection",
    "shift_accuracy",
    "info",
    "The datum shift is good to about {value:.2g} m. Neighbouring points share that error, and "
    "their sigmas do not include it.",
    "Точность преобразования датума около {value:.2g} м. Эта ошибка общая для соседних пунктов и "
    "в их СКО не входит.",
)


@dataclass(frozen=True)
class Request:
    """What to convert between. `folder` holds the files that `settings` name."""

    source: str
    target: str
    settings: Settings
    folder: Path | None = None
    geoid: Path | None = None
    to_epoch: float | None = None
    checked: bool = True


@dataclass(frozen=True)
class Converted:
    """The output's columns by name, in order, with a row for each row of the input."""

    columns: dict[str, Any]
    findings: list[Finding]


def convert_file(path: Path, request: Request) -> Converted:
    route = conversion(request.source, request.target, request.settings, request.folder)
    source = route.source
    findings: list[Finding] = []
    table = read_points(path, source.kind, request.settings.input, findings=findings)
    points = Points.of(table, source.kind, source.name)
    plan = points.in_plan
    if not plan.any():
        raise SurveyError("no point has coordinates", "Check the file's columns.", path.name)
    try:
        converted = _convert(points[plan], route, request)
    except OutsideError as error:
        remedy = "Check the coordinates, their units, and both systems."
        raise points[plan].error(int(error.rows[0]), error.cause, remedy) from None
    # A benchmark with a height alone keeps its row, and what needs no position.
    columns: dict[str, Any] = {"name": table["station"]}
    for name, values in converted.columns.items():
        columns[name] = np.full(len(points), np.nan)
        columns[name][plan] = values
    if np.isfinite(normal := points.column("normal_height"))[~plan].any():
        columns["normal_height"] = np.where(plan, columns.get("normal_height", normal), normal)
    for heading in table.attrs["other_columns"]:
        columns[heading + "_" * (heading in columns)] = table[heading]
    return Converted(columns, list(dict.fromkeys(findings + converted.findings)))


def _convert(points: Points, route: Conversion, request: Request) -> Converted:
    source, target = route.source, route.target
    points, findings = points.with_prefix(source)
    trial = where_possible(route, points.filled())
    if request.checked:
        check(points, route, trial)
    refuse_lost(points, route, trial)
    heights = heights_of_list(points, route, request.settings, request.folder, request.geoid)
    motion = Motion.of(points, source, heights.coordinates, route.epoch, request.to_epoch)
    converted, moving = motion.convert(route, heights.coordinates)
    columns = dict(zip(COLUMNS[target.kind], converted.T, strict=True))
    if target.kind != "geocentric":
        columns["ellipsoidal_height"] = np.where(heights.known, converted[:, 2], np.nan)
    columns["normal_height"] = heights.normal
    columns |= _sigmas(points, route, heights) | moving
    findings += heights.findings
    if route.accuracy and {*SIGMAS, *XYZ_SIGMAS} & set(columns):
        findings += _shift_left_out(route)
    for epoch in motion.epochs_at_the_ends():
        findings += route_notices(replace(route, epoch=epoch))
    geodetic = source.to_geodetic(heights.coordinates) if source.tied else None
    for system, own in ((source, heights.coordinates), (target, converted)):
        findings += place_notices(system, own, geodetic, points.table["station"])
    return Converted({k: v for k, v in columns.items() if not np.isnan(v).all()}, findings)


def _shift_left_out(route: Conversion) -> list[Finding]:
    published = combined_accuracy(s for s in route.shifts if s.authority != FITTED)
    return [SHIFT_LEFT_OUT(value=published)] if published else []


def _of_fits(route: Conversion, converted: FloatArray) -> FloatArray:
    """The covariance that fitted systems add, from the length of their leave-one-out errors."""
    variance = np.zeros(3)
    for fit in route.fits:
        # How a fit in space divides between plan and height is not kept, so each takes it all.
        variance += (fit.accuracy or 0.0) ** 2 * np.array([0.5, 0.5, fit.model == "helmert"])
    if route.target.kind != "geocentric" or not variance.any():
        return np.diag(variance)
    level = route.target.ellipsoid.horizon_at(converted)
    return level.transpose(0, 2, 1) @ np.diag(variance) @ level


def _sigmas(points: Points, route: Conversion, heights: HeightsOfList) -> dict[str, FloatArray]:
    """The given sigmas, taken as uncorrelated, in the target system; NaN where they do not do."""
    source, target = route.source, route.target
    in_xyz = source.kind == "geocentric" and any(
        name in points.table and points.table[name].notna().any() for name in XYZ_SIGMAS
    )
    given = points.table.reindex(columns=XYZ_SIGMAS if in_xyz else SIGMAS).to_numpy(float)
    columns: dict[str, FloatArray] = {}
    sigma_height = np.zeros(len(points))
    if np.isfinite(given).any():
        coordinates = heights.coordinates
        covariance = np.nan_to_num(given)[:, :, None] ** 2 * np.eye(3)
        if source.kind == "geocentric" and not in_xyz:
            level = source.ellipsoid.horizon_at(coordinates)
            covariance = propagate(level.transpose(0, 2, 1), covariance)
        converted, covariance = route.propagate(coordinates, covariance)
        covariance = covariance + _of_fits(route, converted)
        sigmas = deviation(np.diagonal(covariance, axis1=1, axis2=2))
        # Plan and height do not mix unless one end is geocentric.
        missing = np.isnan(given)
        missing[:, :2] = missing[:, :2].any(axis=1, keepdims=True)
        if in_xyz or target.kind == "geocentric":
            missing[:] = missing.any(axis=1, keepdims=True)
        sigmas[missing] = np.nan
        names = XYZ_SIGMAS if target.kind == "geocentric" else SIGMAS
        columns = dict(zip(names, sigmas.T, strict=True))
        sigma_height = given[:, 2]
        if in_xyz:
            to_level = Conversion(source, System("", source.datum, "geodetic"))
            variance = given[:, :, None] ** 2 * np.eye(3)
            sigma_height = deviation(to_level.propagate(coordinates, variance)[1][:, 2, 2])
    # The geoid's error belongs to whichever height was got through it.
    through = np.hypot(np.nan_to_num(sigma_height), heights.sigma_anomaly)
    had_normal = np.isfinite(points.column("normal_height"))
    if "sigma_height" in columns:
        derived = np.isnan(points.coordinates[:, 2]) & heights.known
        columns["sigma_height"] = np.where(derived, through, columns["sigma_height"])
    return columns | {"sigma_normal_height": np.where(had_normal, np.nan, through)}
