"""Reductions of field measurements: ground lines, a tower's elements, an antenna's phase centre."""

from pathlib import Path

import numpy as np

from flows.problems.lists import Desk, PointList, angles, lengths, sigmas_of
from flows.problems.writing import Columns
from flows.reductions.field_book import read_field_book
from flows.reductions.findings import over_tolerance
from geocore.problems.phase_centre import phase_centre
from geocore.problems.surface import inverse_on_ellipsoid
from geocore.reductions.centring import Elements
from geocore.reductions.lines import (
    chord_to_arc,
    deflection_along,
    level_to_arc,
    section_radius,
    slope_to_chord,
)
from geocore.reductions.marks import distance_to_marks, zenith_to_marks

_GROUND = {
    "slope_distance": ("наклонная дальность", "наклонное расстояние"),
    "horizontal_distance": ("горизонтальное проложение",),
    "zenith": ("зенитное расстояние",),
    "instrument_height": ("hi", "высота прибора"),
    "target_height": ("ht", "высота цели"),
    "sigma_distance": (),
}
_TURNS = {
    "turn": ("поворот",),
    "bearing": ("azimuth", "дирекционный угол", "азимут"),
    "distance": ("расстояние",),
}


def ground_lines(desk: Desk, points: PointList, path: Path) -> Columns:
    """Measured lines reduced to the marks and to the ellipsoid; the points may be rough in plan."""
    table = desk.lines(path, _GROUND)
    if ("slope_distance" in table) == ("horizontal_distance" in table):
        raise table.source.error(
            table.header_line,
            "The table needs one column of distances",
            "Head it slope_distance or horizontal_distance.",
        )
    rows = np.column_stack([points.rows_of(table, end) for end in ("from_station", "to_station")])
    table.refuse(rows[:, 0] == rows[:, 1], "The line ends where it starts")
    points[np.unique(rows)].require_heights(desk.findings)
    figure = points.system.ellipsoid
    geodetic, covariance = points.to("geodetic")
    azimuth = inverse_on_ellipsoid(figure, *geodetic[rows.T, :2])[0][:, 0]
    radius = section_radius(figure, geodetic[rows, 0].mean(axis=1), azimuth)
    lifts = np.nan_to_num([table.numbers(f"{end}_height") for end in ("instrument", "target")])
    heights = geodetic[rows, 2]
    columns: Columns = {end: table.names(end).to_pylist() for end in ("from_station", "to_station")}
    if "slope_distance" in table:
        slope = lengths(table, "slope_distance")
        raised = heights + lifts.T
        table.refuse(
            slope <= np.abs(raised[:, 1] - raised[:, 0]),
            "The distance is no longer than the difference of its ends' heights",
            "Check the distance and the heights.",
        )
        columns["mark_distance"] = distance_to_marks(slope, radius, heights, *lifts)
        if "zenith" in table:
            zenith = table.angles("zenith")
            table.refuse((zenith < 0) | (zenith > 180), "The zenith is not within 0° to 180°")
            columns["mark_zenith"] = zenith_to_marks(zenith, slope, radius + heights[:, 0], *lifts)
        columns["chord"], gradient = slope_to_chord(slope, raised, radius)
        columns["distance"] = chord_to_arc(columns["chord"], radius)
    else:
        xi_eta = points.points.table.reindex(columns=["xi", "eta"]).fillna(0).to_numpy(float)
        lean = deflection_along(xi_eta[rows].mean(axis=1), azimuth)
        level = lengths(table, "horizontal_distance")
        columns["distance"], gradient = level_to_arc(level, heights + lifts.T, radius, lean)
    variances = np.column_stack([sigmas_of(table, "distance")[:, 0], covariance[rows, 2, 2]])
    if variances.any():
        columns["sigma_distance"] = np.sqrt((gradient**2 * variances).sum(axis=1))
    return columns


def tower(desk: Desk, path: Path, sighted_height: float) -> Columns:
    """The elements from each base and their mean; a broken tolerance is a finding."""
    found, checks = read_field_book(desk.source(path), sighted_height, desk.findings)
    desk.findings.extend(over_tolerance(c, path.stem, path.name) for c in checks if not c.passed)
    elements = np.array([found.first.elements, found.second.elements, found.elements])
    return {"base": ["B-A", "D-B", "mean"], **dict(zip(Elements._fields, elements.T, strict=True))}


def eccentricity(desk: Desk, path: Path) -> Columns:
    table = desk.table(path, _TURNS, *_TURNS)
    found = phase_centre(
        angles(table, "turn", -3600, 3600), angles(table, "bearing"), lengths(table, "distance")
    )
    north, east = found.eccentricity
    sigma = np.nan if found.sigma is None else found.sigma
    return {"north": [north], "east": [east], "length": [np.hypot(north, east)], "sigma": [sigma]}
