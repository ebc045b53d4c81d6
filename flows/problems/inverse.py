"""The inverse problem between the points of a list, or along baselines from them."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flows.ingest.table import Table
from flows.problems.lists import Desk, PointList, joined
from flows.problems.writing import Columns, sigmas, with_sigmas
from geocore.arrays import FloatArray, IntArray, pack_covariance, propagate, unpack_covariance
from geocore.frames.conversion import Conversion
from geocore.frames.projection import PREFIX
from geocore.frames.system import Kind, System
from geocore.problems.azimuths import astronomic_azimuth, axis_correction
from geocore.problems.coordinates import (
    closed_form_geodetic,
    coordinate_differences,
    geodetic_jacobian,
)
from geocore.problems.space import inverse_in_space, topocentric
from geocore.problems.surface import inverse_on_ellipsoid, inverse_on_grid
from geocore.reductions.lines import chord_vector
from schemas.errors import SurveyError
from schemas.systems import conversion, frame_system
from schemas.tables.columns import COVARIANCE, VECTOR


@dataclass(frozen=True)
class Pairs:
    """Lines in the system of `start`: both ends (n, 6), and their joint covariance (n, 6, 6)."""

    start: PointList
    names: Columns
    ends: FloatArray
    covariance: FloatArray

    def to(self, kind: Kind) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The two ends and their covariance, in coordinates of another kind."""
        return _carried(self.start.route(kind), self.ends, self.covariance)


def _carried(
    route: Conversion, ends: FloatArray, covariance: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    (first, by_first), (second, by_second) = map(route.with_jacobian, (ends[:, :3], ends[:, 3:]))
    return first, second, propagate(joined(by_first, by_second), covariance)


def choose_pairs(
    desk: Desk, points: PointList, origin: str | None, lines: Path | None, heights: bool
) -> Pairs:
    """The `lines` of a table; else from `origin` to every other point; else each to the next."""
    rows = np.arange(len(points))
    if lines is not None:
        table = desk.lines(lines, dict.fromkeys([*VECTOR, *COVARIANCE], ()))
        first = points.rows_of(table, "from_station")
        if "dx" in table:
            return _along_baselines(desk, points[first], table)
        second = points.rows_of(table, "to_station")
        table.refuse(first == second, "The line ends where it starts")
    elif origin is not None:
        if not (own := (points.names == origin).to_numpy()).any():
            raise SurveyError(f'there is no point "{origin}"', "Check --from.", points.file)
        first, second = np.full(len(rows) - 1, own.argmax()), rows[~own]
    else:
        first, second = rows[:-1], rows[1:]
    if not len(first):
        raise SurveyError("a line needs two points", "Add one, or give --lines.", points.file)
    if heights:
        points[np.union1d(first, second)].require_heights(desk.findings)
    return _between(points, first, second)


def _between(points: PointList, first: IntArray, second: IntArray) -> Pairs:
    start, end = points[first], points[second]
    return Pairs(
        start,
        {"from_station": start.names, "to_station": end.names},
        np.hstack([start.coordinates, end.coordinates]),
        joined(start.covariance, end.covariance),
    )


def _along_baselines(desk: Desk, start: PointList, table: Table) -> Pairs:
    """The far ends of vectors in the frame of the settings; they share their starts' errors."""
    table.require(*VECTOR)
    start.require_heights(desk.findings)
    xyz, at_start = start.to("geocentric")
    geocentric = System("", start.system.datum, "geocentric")
    matrix, _ = conversion(
        frame_system(desk.settings), geocentric, desk.settings, desk.folder
    ).affine
    vectors = np.column_stack([table.numbers(name, required=True) for name in VECTOR]) @ matrix.T
    covariance = np.tile(at_start, (1, 2, 2))
    if "cxx" in table:
        table.require(*COVARIANCE)
        packed = np.column_stack([table.numbers(name, required=True) for name in COVARIANCE])
        covariance[:, 3:, 3:] += propagate(matrix, unpack_covariance(packed))
    back = Conversion(geocentric, start.system)
    first, second, covariance = _carried(back, np.hstack([xyz, xyz + vectors]), covariance)
    names = {"from_station": start.names, "to_station": table.names("to_station").to_pylist()}
    return Pairs(start, names, np.hstack([first, second]), covariance)


def _in_plan(covariance: FloatArray) -> FloatArray:
    return covariance[:, [0, 1, 3, 4]][:, :, [0, 1, 3, 4]]


def on_grid(pairs: Pairs) -> Columns:
    start, end = pairs.ends[:, :2], pairs.ends[:, 3:5]
    require_one_zone(pairs.start, end[:, 1], start[:, 1])
    line, jacobian = inverse_on_grid(start, end)
    line[line[:, 1] == 0, 0] = np.nan
    covariance = propagate(jacobian, _in_plan(pairs.covariance))
    return pairs.names | with_sigmas(["bearing", "distance"], line, covariance)


def require_one_zone(points: PointList, east: FloatArray, other: FloatArray) -> None:
    """Refuse what has no meaning on a grid: no grid at all, or eastings of different zones."""
    system = points.system
    if system.kind != "plane":
        raise SurveyError(
            f'"{system.name}" has no grid', "Convert the points to a plane system.", points.file
        )
    key = system.zoned_key
    apart = np.abs(east - other) > PREFIX / 2
    if key and not key.zone and not system.corrections:
        apart = key.prefix(east) != key.prefix(other)
    if apart.any() and not (key and key.zone) and (key or not system.tied):
        raise points.points.error(
            int(apart.argmax()),
            "the points lie in different zones",
            "Convert them to one zone, as with --to sk95-gk:7.",
        )


def on_ellipsoid(pairs: Pairs) -> Columns:
    figure = pairs.start.system.ellipsoid
    start, end, covariance = pairs.to("geodetic")
    line, jacobian = inverse_on_ellipsoid(figure, start[:, :2], end[:, :2])
    line[line[:, 1] == 0, ::2] = np.nan
    chord = chord_vector(figure, figure.to_geocentric(start), figure.to_geocentric(end))
    names = ["azimuth", "distance", "back_azimuth"]
    columns = pairs.names | dict(zip(names, line.T, strict=True))
    columns["chord"] = np.linalg.norm(chord, axis=1)
    return columns | sigmas(names, propagate(jacobian, _in_plan(covariance)))


def in_space(desk: Desk, pairs: Pairs) -> Columns:
    system = pairs.start.system
    start, end, covariance = pairs.to("geocentric")
    line, jacobian = inverse_in_space(system.ellipsoid, start, end)
    line[line[:, 2] == 0, :2] = np.nan
    names = ["azimuth", "zenith", "distance"]
    columns = pairs.names | with_sigmas(names, line, propagate(jacobian, covariance))
    xi_eta = pairs.start.points.table.reindex(columns=["xi", "eta"]).to_numpy(float)
    if np.isfinite(xi_eta).any():
        latlon = system.ellipsoid.to_geodetic(start)[:, :2]
        matrix, _ = conversion(system, "wgs84", desk.settings, desk.folder).affine
        rotation = np.degrees(matrix[[1, 2, 0], [2, 0, 1]]) * 3600
        laplace = astronomic_azimuth(line[:, 0], latlon[:, 0], xi_eta, line[:, 1])
        columns["astronomic_azimuth"] = (laplace + axis_correction(latlon, rotation)) % 360
    return columns


def in_horizon(pairs: Pairs) -> Columns:
    """Topocentric coordinates with their full covariance, and exact coordinate differences."""
    figure = pairs.start.system.ellipsoid
    start, end, covariance = pairs.to("geocentric")
    local, jacobian = topocentric(figure, start, end)
    columns = pairs.names | dict(zip(["north", "east", "up"], local.T, strict=True))
    difference, by_ends = coordinate_differences(figure, start, end)
    names = ["d_latitude", "d_longitude", "d_height"]
    columns |= with_sigmas(names, difference, propagate(by_ends, covariance))
    if covariance.any():
        packed = pack_covariance(propagate(jacobian, covariance))
        columns |= dict(zip(["cnn", "cne", "cnu", "cee", "ceu", "cuu"], packed.T, strict=True))
    return columns


def geodetic_coordinates(points: PointList) -> Columns:
    """Latitude, longitude and height of geocentric points in closed form, with their errors."""
    figure = points.system.ellipsoid
    geodetic = closed_form_geodetic(figure, points.coordinates)
    if (beyond := ~(np.abs(geodetic[:, 2]) <= 10_001)).any():
        raise points.points.error(
            int(beyond.argmax()),
            f"the closed form holds within 10 km of the ellipsoid, and not at "
            f"{points.points.which(beyond)}",
            "Use `geoledger convert`.",
        )
    covariance = propagate(geodetic_jacobian(figure, geodetic), points.covariance)
    names = ["latitude", "longitude", "ellipsoidal_height"]
    errors = sigmas(["latitude", "longitude", "height"], covariance)
    return {"name": points.names, **dict(zip(names, geodetic.T, strict=True)), **errors}
