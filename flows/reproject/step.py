"""The step: `coordinates`, `lines` and `quasigeoid` from `positions` and `line_covariances`."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flows.control import place_control
from flows.control.points import control_system_name
from flows.reproject.heights import normal_heights
from flows.reproject.lines import Lines
from flows.reproject.notices import epoch_notices, place_notices, shift_notices, shift_record
from flows.reproject.systems import chosen_names, in_one_zone
from flows.reproject.tie import from_tie, tie_accuracy, tie_notices
from geocore.accuracy import deviation, error_ellipse
from geocore.arrays import BoolArray, FloatArray, unpack_covariance
from geocore.frames.conversion import Conversion
from geocore.frames.projection import OutsideError
from geocore.frames.system import System
from schemas.errors import SurveyError
from schemas.findings import FindingKind
from schemas.survey import Survey, index_of
from schemas.systems import conversion, frame_system, resolve_system
from schemas.tables import to_arrow, to_frame
from schemas.tables.columns import COVARIANCE, XYZ

Columns = dict[str, Any]

NOT_ON_EARTH = FindingKind(
    "reprojection",
    "local_network",
    "warning",
    "A plane or levelling network stays in its own grid, so it is not given in {systems}.",
    "Плановая или нивелирная сеть остаётся в своей системе, поэтому в {systems} она не выдана.",
    "Convert its catalogue with `geoledger convert`.",
    "Пересчитайте каталог командой `geoledger convert`.",
)


def reproject(survey: Survey) -> Survey:
    """The adjusted survey with its stations and lines in each output system."""
    if survey.geometry == "local":
        return _in_own_grid(survey)
    positions = survey["positions"]
    xyz = np.ascontiguousarray(positions[XYZ].to_numpy(float))
    if np.isnan(xyz).all():
        return _nowhere(survey)
    survey = _with_key(survey, xyz)
    settings, source = survey.settings, frame_system(survey.settings)
    covariance = unpack_covariance(positions[COVARIANCE].to_numpy(float))
    unmeasured = positions[["sigma_north", "sigma_east", "sigma_up"]].isna().to_numpy()
    names, findings = chosen_names(survey, xyz)
    to_control = _control_route(survey, source)
    heights, lines = normal_heights(survey, to_control, xyz), Lines.of(survey)
    routes = [
        conversion(source, in_one_zone(survey, name, xyz), settings, survey.folder)
        for name in names
    ]
    coordinate_parts, line_parts = [], []
    for route in routes:
        try:
            columns, measured, own, geodetic = _in_system(route, xyz, covariance, unmeasured, lines)
        except OutsideError as error:
            raise SurveyError(
                f'the system "{route.target.name}" does not reach station '
                f"{positions['station'].iloc[error.rows[0]]}",
                "Check its key or zone, or choose another under [output].",
                "survey.toml",
            ) from None
        columns |= {"normal_height": heights.height, "sigma_normal_height": heights.sigma}
        coordinate_parts.append((route.target.name, {"station": positions["station"], **columns}))
        line_parts.append((route.target.name, measured))
        findings += place_notices(route.target, own, geodetic, positions["station"])
    used = [*routes, to_control]
    findings += [finding for route in used for finding in shift_notices(route)]
    ways = [from_tie(survey, to_control, route) for route in routes]
    for way in ways:
        findings += epoch_notices(way) + tie_notices(survey, way)
    shifts = {
        replace(shift, inverse=False): shift for route in used[::-1] for shift in route.shifts
    }
    record = {
        "frame": source.datum.name,
        "systems": [
            _system_record(route) | {"accuracy_from_tie": tie_accuracy(survey, way)}
            for route, way in zip(routes, ways, strict=True)
        ],
        "transformations": [shift_record(shift, settings.epoch) for shift in shifts.values()],
        "heights": heights.record,
    }
    tables = {
        "coordinates": _stacked("coordinates", coordinate_parts),
        "lines": _stacked("lines", line_parts),
        **heights.tables,
    }
    return survey.add(tables, dict.fromkeys(findings + heights.findings), {"reprojection": record})


def _nowhere(survey: Survey) -> Survey:
    """Baselines with no position have coordinates in no system."""
    record = {
        "frame": frame_system(survey.settings).datum.name,
        "systems": [],
        "transformations": [],
        "heights": {"method": None, "benchmarks": 0, "grid": None, "leave_one_out_rms": None},
    }
    return survey.add(summary={"reprojection": record})


def _with_key(survey: Survey, xyz: FloatArray) -> Survey:
    """Recover the control's key now if the adjustment, being free, had no use for the control."""
    if survey["control"].empty or not any(
        system.key for system in survey.settings.systems.values()
    ):
        return survey
    local = survey.settings.systems.get(control_system_name(survey))
    if local is None or local.key is None:
        return survey
    rows = index_of(survey["stations"]["station"], survey["positions"]["station"])
    return place_control(survey, np.where(rows[:, None] >= 0, xyz[rows], np.nan)).survey


def _control_route(survey: Survey, source: System) -> Conversion:
    """The way that the control came, whose shifts are as much a part of the result."""
    if survey["control"][["north", "latitude", "x"]].isna().all(axis=None):
        return Conversion(source, source)
    system = resolve_system(control_system_name(survey), survey.settings, survey.folder)
    return conversion(source, system, survey.settings, survey.folder)


def _in_system(
    route: Conversion, xyz: FloatArray, covariance: FloatArray, unmeasured: BoolArray, lines: Lines
) -> tuple[Columns, Columns, FloatArray, FloatArray]:
    """Columns of `coordinates` and `lines`; the system's own and its geodetic coordinates."""
    system = route.target
    to_geodetic = replace(route, target=System(system.name, system.datum, "geodetic"))
    if system.kind == "plane":
        own, jacobian = route.with_jacobian(xyz)
        geodetic = to_geodetic.apply(xyz)
        columns = {"north": own[:, 0], "east": own[:, 1]}
    else:
        geodetic, jacobian = to_geodetic.with_jacobian(xyz)
        own = route.apply(xyz) if system.kind == "geocentric" else geodetic
        columns = dict(zip(XYZ, own.T, strict=True)) if system.kind == "geocentric" else {}
    turned = jacobian @ covariance @ np.ascontiguousarray(jacobian.transpose(0, 2, 1))
    # A benchmark that is only levelled keeps its preliminary place, which must not look exact.
    turned[unmeasured] = np.nan
    plan, to_plan = np.ascontiguousarray(turned[:, :2, :2]), np.ascontiguousarray(jacobian[:, :2])
    columns |= dict(zip(("latitude", "longitude", "ellipsoidal_height"), geodetic.T, strict=True))
    columns |= _errors(plan) | {"sigma_height": deviation(turned[:, 2, 2])}
    if system.kind == "plane":
        return columns, lines.on_grid(own[:, :2], to_plan, plan), own, geodetic
    return columns, lines.on_ellipsoid(system.ellipsoid, geodetic, to_plan, plan), own, geodetic


def _errors(plan: FloatArray) -> Columns:
    major, minor, bearing = error_ellipse(plan)
    return {
        "sigma_north": deviation(plan[:, 0, 0]),
        "sigma_east": deviation(plan[:, 1, 1]),
        "ellipse_major": major,
        "ellipse_minor": minor,
        "ellipse_bearing": bearing,
    }


def _stacked(table: str, parts: list[tuple[str, Columns]]) -> pd.DataFrame:
    """One table from each system's name and columns."""
    arrows = [
        to_arrow(table, columns | {"system": pa.repeat(name, len(next(iter(columns.values()))))})
        for name, columns in parts
    ]
    return to_frame(pa.concat_tables(arrows))


def _system_record(route: Conversion) -> dict[str, Any]:
    system, key = route.target, route.target.zoned_key
    fit = {"model": system.fit.model, "accuracy": system.fit.accuracy} if system.fit else None
    return {
        "name": system.name,
        "kind": system.kind,
        "datum": system.datum.name,
        "zone": key.zone if key else None,
        "pipeline": route.pipeline(),
        "accuracy": route.accuracy,
        "fit": fit,
    }


def _in_own_grid(survey: Survey) -> Survey:
    """A plane or levelling network, whose positions are its coordinates already."""
    positions, settings = survey["positions"], survey.settings
    name = (settings.control.system if settings.control else None) or "local"
    plane = positions[["north", "east"]].to_numpy(float)
    north, east, up = positions[["sigma_north", "sigma_east", "sigma_up"]].to_numpy(float).T
    mixed = np.nan_to_num(positions["cne"].to_numpy(float))
    plan = np.stack([north**2, mixed, mixed, east**2], axis=-1).reshape(-1, 2, 2)
    columns = {
        column: positions[column] for column in ("station", "north", "east", "normal_height")
    }
    columns |= _errors(plan) | {"sigma_height": up, "sigma_normal_height": up}
    lines = Lines.of(survey)
    lines = replace(lines, cross=np.nan_to_num(lines.cross))
    measured = lines.on_grid(plane, np.broadcast_to(np.eye(2, 3), (len(plane), 2, 3)), plan)
    others = [system for system in settings.output.systems if system != name]
    levelled = bool(positions["normal_height"].notna().any())
    record = {
        "frame": None,
        "systems": [
            {"name": name, "kind": "plane"}
            | dict.fromkeys(["datum", "zone", "pipeline", "accuracy", "accuracy_from_tie", "fit"])
        ],
        "transformations": [],
        "heights": {"method": "adjusted" if levelled else None, "benchmarks": 0}
        | dict.fromkeys(["grid", "leave_one_out_rms"]),
    }
    return survey.add(
        {
            "coordinates": _stacked("coordinates", [(name, columns)]),
            "lines": _stacked("lines", [(name, measured)]),
        },
        [NOT_ON_EARTH(systems=", ".join(others))] if others else [],
        {"reprojection": record},
    )
