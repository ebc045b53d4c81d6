"""The direct problem for a table of lines, and corrections along a traverse."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from flows.control.points import COLUMNS
from flows.ingest.table import Table
from flows.problems.inverse import require_one_zone
from flows.problems.lists import Desk, PointList, angles, joined, lengths, sigmas_of
from flows.problems.writing import Columns, sigmas
from geocore.arrays import FloatArray, IntArray, propagate
from geocore.frames.conversion import Conversion
from geocore.problems.space import direct_in_space
from geocore.problems.surface import direct_on_ellipsoid, direct_on_grid
from geocore.problems.traverse import carry_corrections, carry_covariance, run_traverse
from schemas.survey import index_of

_LINE = {
    "azimuth": ("азимут",),
    "bearing": ("дирекционный угол",),
    "zenith": ("zenith distance", "зенитное расстояние"),
    "distance": ("length", "расстояние", "длина"),
}
_LEG = ["astronomic_latitude", "astronomic_longitude", "azimuth", "zenith", "distance"]
_TAKES = {
    "grid": ["bearing", "distance"],
    "ellipsoid": ["azimuth", "distance"],
    "space": ["azimuth", "zenith", "distance"],
}

Problem = Callable[[FloatArray, FloatArray], tuple[FloatArray, FloatArray]]


def direct(desk: Desk, points: PointList, path: Path) -> Columns:
    """The ends of lines that start at known points or at the ends of earlier lines.

    The columns tell the problem: a bearing is on the grid, an azimuth alone on the ellipsoid,
    and an azimuth with a zenith distance in space.
    """
    table = desk.lines(path, _LINE | {f"sigma_{name}": () for name in _LINE}, "distance")
    if ("bearing" in table) == ("azimuth" in table) or ("bearing" in table and "zenith" in table):
        raise table.source.error(
            table.header_line,
            "The columns make no direct problem",
            "Give bearing and distance; azimuth and distance; or azimuth, zenith and distance.",
        )
    surface = "grid" if "bearing" in table else "space" if "zenith" in table else "ellipsoid"
    line = np.column_stack([_element(table, name) for name in _TAKES[surface]])
    start, depth = _starts(points, table)
    figure, size = points.system.ellipsoid, line.shape[1]
    problem: Problem = direct_on_grid
    if surface == "grid":
        require_one_zone(points, points.coordinates[:, 1], points.coordinates[:, 1])
        route = Conversion(points.system, points.system)
        known, errors = points.coordinates, points.covariance
    else:
        if surface == "space":
            points[np.unique(start[depth == 0])].require_heights(desk.findings)
        route = points.route("geocentric" if surface == "space" else "geodetic")
        known, errors = route.propagate(points.coordinates, points.covariance)
        problem = partial(direct_in_space if surface == "space" else direct_on_ellipsoid, figure)

    # The known points, then the end of each line.
    places = np.vstack([known, np.zeros((len(table), 3))])
    covariance = np.concatenate([errors, np.zeros((len(table), 3, 3))])
    measured = sigmas_of(table, *_TAKES[surface])
    order = np.argsort(depth, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(depth[order])) + 1):
        ends, jacobian = problem(places[start[rows], :size], line[rows])
        given = joined(covariance[start[rows], :size, :size], measured[rows])
        places[len(known) + rows, :size] = ends
        covariance[len(known) + rows, :size, :size] = propagate(jacobian, given)
    places, covariance = places[len(known) :], covariance[len(known) :]
    kind = points.system.kind
    if surface == "ellipsoid" and kind == "geocentric":
        kind = "geodetic"
    elif surface != "grid":
        places, covariance = route.reverse().propagate(places, covariance)
    axes = COLUMNS[kind] if kind == "geocentric" else ["north", "east", "height"]
    return {
        "name": table.names("to_station").to_pylist(),
        **dict(zip(COLUMNS[kind][:size], places.T, strict=False)),
        **sigmas(axes[:size], covariance[:, :size, :size]),
    }


def _element(table: Table, name: str) -> FloatArray:
    if name == "distance":
        return lengths(table, name)
    bounds = {"zenith": (0, 180), "astronomic_latitude": (-90, 90)}.get(name, (-360, 360))
    return angles(table, name, *bounds)


def _starts(points: PointList, table: Table) -> tuple[IntArray, IntArray]:
    """Each line's start among the points and then the lines' ends, and its steps from a point."""
    names, ends = (table.names(end).to_pandas() for end in ("from_station", "to_station"))
    known, earlier = index_of(names, points.names), index_of(names, ends)
    chained = known < 0
    if (lost := chained & ((earlier < 0) | (earlier >= np.arange(len(table))))).any():
        raise table.error(
            lost.argmax(),
            f'"{names[lost.argmax()]}" is neither in {points.file} nor the end of an earlier line',
            "Check the name and the order of the rows.",
        )
    depth = np.zeros(len(table), np.int64)
    for row in np.flatnonzero(chained):
        depth[row] = depth[earlier[row]] + 1
    return np.where(chained, len(points) + earlier, known), depth


def traverse(desk: Desk, points: PointList, path: Path, corrected: PointList | None) -> Columns:
    """A traverse's points, and their corrections after its start and its legs have changed."""
    headings = {f"{prefix}{name}": () for prefix in ("", "d_", "sigma_") for name in _LEG}
    table = desk.lines(path, headings | _LINE, *_LEG)
    starts, ends = (table.names(end).to_pylist() for end in ("from_station", "to_station"))
    broken = np.array([False, *map(str.__ne__, starts[1:], ends)])
    table.refuse(broken, "The leg does not start where the one before it ends", "Check the order.")
    legs = np.column_stack([_element(table, name) for name in _LEG])
    table.refuse(legs[:, 3] % 180 == 0, "The leg is vertical, so has no azimuth")
    changes = [(table.numbers if n == "distance" else table.angles)(f"d_{n}") for n in _LEG]

    def first(points: PointList) -> PointList:
        (rows,) = np.nonzero((points.names == starts[0]).to_numpy())
        if not len(rows):
            raise table.error(0, f'"{starts[0]}" is not in {points.file}', "Check the name.")
        points[rows].require_heights(desk.findings)
        return points[rows]

    figure, origin = points.system.ellipsoid, first(points)
    start = origin.to("geodetic")[0][0]
    moved = np.zeros(3) if corrected is None else first(corrected).to("geodetic")[0][0] - start
    moved[1] -= 360 * np.round(moved[1] / 360)
    old = run_traverse(figure, start, legs)
    # A plumb line leans from the normal by a minute at most; more is another place or a slip.
    lean = (legs[:, :2] - np.vstack([start, old[:-1]])[:, :2] + 180) % 360 - 180
    lean[:, 1] *= np.cos(np.radians(legs[:, 0]))
    table.refuse(
        np.abs(lean).max(axis=1) > 0.1,
        "The astronomic coordinates are over 6′ from the leg's first point",
        "Check them, the start and the legs before.",
    )
    change = carry_corrections(figure, start, legs, moved, np.nan_to_num(np.column_stack(changes)))
    covariance = carry_covariance(legs, origin.to("geocentric")[1][0], sigmas_of(table, *_LEG))
    level = propagate(figure.horizon_at(figure.to_geocentric(old)), covariance)
    return {
        "name": ends,
        **dict(zip(COLUMNS["geodetic"], (old + change).T, strict=True)),
        "d_latitude_arcsec": change[:, 0] * 3600,
        "d_longitude_arcsec": change[:, 1] * 3600,
        "d_height": change[:, 2],
        **sigmas(["north", "east", "height"], level),
    }
