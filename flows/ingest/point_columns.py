"""What each column of a point list means, by its heading or, with no header, by its place."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from flows.ingest.cells import check_title, find_rows, first_lines, split
from flows.ingest.header import Header, find_header
from flows.ingest.headings import Headings
from flows.ingest.numbers import parse_numbers
from flows.ingest.reading import Source
from geocore.arrays import BoolArray, FloatArray
from geocore.frames.ellipsoid import WGS84
from schemas.angles import parse_angle
from schemas.numbers import is_number, parse_number

Kind = Literal["plane", "geodetic", "geocentric"]

AXES: dict[Kind, tuple[str, ...]] = {
    "plane": ("north", "east"),
    "geodetic": ("latitude", "longitude"),
    "geocentric": ("x", "y", "z"),
}
SIGMAS = ("sigma_north", "sigma_east", "sigma_height", "sigma_x", "sigma_y", "sigma_z")
MOTION = ("vx", "vy", "vz", "velocity_north", "velocity_east", "velocity_up", "epoch")

_HEADINGS = {
    "name": "name, station name, point name, название пункта, имя пункта, наименование пункта, "
    "название, наименование, имя, имя точки, название точки, пункт, точка, репер, point, site, "
    "mark, benchmark, station id, point id, point no, point number, номер пункта, № пункта, "
    "номер точки, № точки, pt, p, id, номер, number, №, № п/п, np",
    "north": "northing, север, northing x, x north, y north, x northing, y northing, x север, "
    "y север, север x, абсцисса, абсцисса x, северная координата",
    "east": "easting, восток, easting y, x east, y east, x easting, y easting, x восток, "
    "y восток, восток y, ордината, ордината y, восточная координата",
    "n": "",
    "e": "",
    "x": "координата x, x coordinate, ecef x, x ecef",
    "y": "координата y, y coordinate, ecef y, y ecef",
    "z": "координата z, z coordinate, ecef z, z ecef",
    "latitude": "lat, широта, широта b, b широта, b, b°, φ",
    "longitude": "lon, long, lng, долгота, долгота l, l долгота, l, l°, λ",
    "normal_height": "нормальная высота, высота нормальная, orthometric height, ortho height, "
    "ортометрическая высота, h normal, h norm, h норм, hγ, hn, h ortho, h бс, h балт, h бсв, "
    "абсолютная высота, абсолютная отметка, высота над уровнем моря, "
    "h бсв 77, h бс 77, отм, абс отметка, высотная отметка, отметка пункта, отметка центра, "
    "отметка, отметка h, elevation, elev, level, rl",
    "ellipsoidal_height": "ellipsoid height, ellip height, ell height, h ell, h ellipsoidal, "
    "геодезическая высота, эллипсоидальная высота, высота геодезическая, h элл, h эл, h геод",
    "height": "h, высота, высота h, h высота, высота пункта, height h, altitude, alt",
    "sigma_north": "sigma n, sn, sd north, sdn, σn, mn, sigma latitude, sigma lat, mb",
    "sigma_east": "sigma e, se, sd east, sde, σe, me, sigma longitude, sigma lon, ml",
    "sigma_height": "sigma h, sigma up, sigma u, sh, su, sd height, sdu, σh, mh, ско h, скп h",
    "sigma_x": "sx, sdx, σx, mx, ско x, скп x",
    "sigma_y": "sy, sdy, σy, my, ско y, скп y",
    "sigma_z": "sz, sdz, σz, mz, ско z, скп z",
    "sigma": "σ, sd, ско, скп",
    "velocity_north": "vn",
    "velocity_east": "ve",
    "velocity_up": "vu, vh",
    "epoch": "эпоха",
    "held": "fixed, fix, hold, исходный, исх, твёрдый",
}
COLUMNS = {
    "station": _HEADINGS.pop("name").split(", "),
    **{name: others.split(", ") if others else [] for name, others in _HEADINGS.items()},
    **{name: [] for name in MOTION[:3]},
}
_HEIGHTS = {"height", "normal_height", "ellipsoidal_height"}
_PAIRS = [{"north", "east"}, {"n", "e"}, {"x", "y"}, {"latitude", "longitude"}]
_NEEDS = {
    "plane": "name, north, east (or x, y) and normal_height",
    "geodetic": "name, latitude, longitude and ellipsoidal_height",
    "geocentric": "name, x, y, z",
}


def on_earth(xyz: FloatArray) -> BoolArray:
    """Which geocentric positions (n, 3) lie between the deepest mines and the highest summits."""
    with np.errstate(all="ignore"):
        return np.abs(WGS84.to_geodetic(xyz)[..., 2] - 3000) < 8000


def find_point_header(
    source: Source, extra: Mapping[str, Sequence[str]] | None = None
) -> Header | None:
    """The header of a point list: two coordinates, or a name with any coordinate or height."""

    def enough(found: set[str]) -> bool:
        named = "station" in found and bool(found & {*_HEIGHTS, "north", "x", "latitude"})
        return named or any(pair <= found for pair in _PAIRS)

    return find_header(source, {**COLUMNS, **(extra or {})}, enough)


def assign_columns(source: Source, header: Header, kind: Kind | None) -> tuple[Header, Kind]:
    """The header with its columns under their names in a system of `kind`, and that kind."""
    header = replace(header, places=dict(header.places), units=dict(header.units))
    places = header.places
    if "e" in places and "n" in places and "north" not in places:
        _rename(header, {"n": "north", "e": "east"})
    elif "n" in places and "station" not in places:
        _rename(header, {"n": "station"})
    if "station" not in places and 0 not in places.values() and not header.headings[0]:
        places["station"] = 0
    kind = kind or _kind_of(source, header)
    if kind == "plane" and not {"north", "east"} & set(places):
        _rename(header, {"x": "north", "y": "east"})
    if kind == "plane":
        _rename(header, dict(zip(SIGMAS[3:], SIGMAS[:3], strict=True)))
        if not _HEIGHTS & set(places):
            _rename(header, {"z": "height"})
    _assign_heights(header, kind)
    present = {other for other, axes in AXES.items() if set(axes[:2]) <= set(places)}
    missing = [axis for axis in ("station", *AXES[kind]) if axis not in places]
    heights_only = not present and missing == list(AXES[kind]) and _HEIGHTS & set(places)
    if present and kind not in present:
        given = ", ".join(axis for axis in AXES[min(present)] if axis in places)
        raise source.error(
            header.line,
            f"The file has the columns {given}, but the system stated is a {kind} one",
            f"State the system that the file is in; a {kind} one needs {_NEEDS[kind]}.",
        )
    stray = {"north", "east", "x", "y", "latitude", "longitude"} & set(places)
    if missing and (stray or not heights_only):
        raise source.error(
            header.line,
            f"The point list has no column {', '.join(missing).replace('station', 'name')}",
            f"It needs the columns {_NEEDS[kind]}.",
        )
    unused = {"n", "e", "height"}.union(*(AXES[other] for other in AXES if other != kind))
    for column in unused:
        places.pop(column, None)
        header.twins.pop(column, None)
    return header, kind


def _rename(header: Header, names: Mapping[str, str]) -> None:
    for old, new in names.items():
        if old in header.places and new not in header.places:
            for mapping in (header.places, header.units, header.twins):
                if old in mapping:
                    mapping[new] = mapping.pop(old)  # type: ignore[assignment]


def _assign_heights(header: Header, kind: Kind) -> None:
    """Decides what each plain "H" is: by its remark, its case beside a twin, or the system."""
    if "height" not in header.places:
        return
    headings = Headings(COLUMNS)
    matched = {place: headings.match(text) for place, text in enumerate(header.headings)}
    plain = {place: m.unit for place, m in matched.items() if m and m.column == "height"}
    plain[header.places["height"]] = header.units.get("height")
    letters = {header.headings[place][:1] for place in plain}
    taken = set(header.places)
    for place, unit in plain.items():
        text = header.headings[place]
        if re.search(r"(?i)ant|ант|instr|инстр|прибор|знак", text):
            continue
        if re.search(r"(?i)ell|эл|геод|wgs", text):
            ellipsoidal = True
        elif re.search(r"(?i)norm|orth|msl|balt|egm|норм|орто|балт|бс", text):
            ellipsoidal = False
        elif "h" in letters and letters & {"H", "Н"}:
            ellipsoidal = text.startswith("h")
        elif len(taken & _HEIGHTS) == 2:
            ellipsoidal = "normal_height" in taken
        else:
            ellipsoidal = kind != "plane"
        column = "ellipsoidal_height" if ellipsoidal else "normal_height"
        if column in header.places:
            header.twins[column] = place
        else:
            header.places[column] = place
            if unit:
                header.units[column] = unit


def _kind_of(source: Source, header: Header) -> Kind:
    places = header.places
    if {"x", "y", "z"} <= set(places):
        rows = [split(line, header.separator) for n, line in first_lines(source) if n > header.line]
        rows = [row for row in rows if len(row) > max(places[axis] for axis in "xyz")]
        xyz = [parse_numbers([row[places[axis]] for row in rows]) for axis in "xyz"]
        if on_earth(np.column_stack(xyz)).any():
            return "geocentric"
    if "latitude" in places and not {"north", "x"} & set(places):
        return "geodetic"
    return "plane"


def _is_angle(cell: str) -> bool:
    try:
        return abs(parse_angle(cell)) <= 360
    except ValueError:
        return False


def guess_header(source: Source, kind: Kind | None) -> Header:
    """The header that a list without one would have: [number,] name, coordinates, [height]."""

    def is_value(cell: str) -> bool:
        return is_number(cell) or (kind in (None, "geodetic") and _is_angle(cell))

    def fits(cells: list[str]) -> bool:
        pairs = (cells[1:3], cells[2:4])
        return any(len(pair) == 2 and all(map(is_value, pair)) for pair in pairs)

    needs = f"Add a header row with the columns {_NEEDS[kind or 'plane']}."
    layout = find_rows(source, fits)
    if layout is None:
        raise source.error(None, "The file holds no list of points", needs)
    check_title(source, layout.line, layout.separator)
    rows = layout.rows
    width = max(map(len, rows))
    for number, line in first_lines(source):
        cells = split(line, layout.separator)
        # A header of unknown words may put the columns in any order.
        wordy = layout.separator == " " and sum(len(cell) <= 5 for cell in cells) < 2
        if number < layout.line and len(cells) == width and all(cells) and not wordy:
            raise source.error(number, "The headings of the columns are not known", needs)
    serial = all(row[0].isdecimal() for row in rows)
    numbered = serial and [int(row[0][:9]) for row in rows] == list(range(1, len(rows) + 1))
    start = 1
    if not all(is_value(row[1]) for row in rows):
        start = 1 + serial
    elif numbered and width in (4, 5) and all(row[1].isdecimal() for row in rows):
        start = 1 + (width == 5 or any(row[1].startswith("0") and row[1] != "0" for row in rows))
    first = [row[start : start + 3] for row in rows if len(row) >= start + 2]
    kind = kind or _kind_of_values(first)
    names = [*AXES[kind], "height"][:3]
    steps = [1, 1, 1]
    if kind == "geodetic" and width >= start + 6 and all(row[1].isdecimal() for row in first):
        steps = [4, 4, 1] if re.fullmatch("[NSСЮ]", rows[0][start + 3]) else [3, 3, 1]
    places = {"station": start - 1}
    for name, step in zip(names, steps, strict=True):
        if start < width:
            places[name] = start
        start += step
    decimals = r"[-−]?\d+[.,]\d{2,}"
    unnamed = all(re.fullmatch(decimals, row[0]) for row in rows) or any(
        re.search(rf"\s{decimals}", row[places["station"]]) for row in rows
    )
    # Where no coordinate has a fraction, further numbers may be fractions that a comma split off.
    whole = steps[0] == 1 and not any(re.search(r"[.,]", cell) for row in first for cell in row)
    spare = r"\d+" if whole else decimals
    if unnamed or any(re.fullmatch(spare, cell) for row in rows for cell in row[start:]):
        raise source.error(layout.line, "The meaning of the columns is not certain", needs)
    return Header(layout.separator, 0, layout.line, [""] * width, places)


def _kind_of_values(rows: list[list[str]]) -> Kind:
    triples = [[parse_number(c) for c in row] for row in rows if sum(map(is_number, row)) == 3]
    if triples and on_earth(np.array(triples)).any():
        return "geocentric"
    fine = r"[.,]\d{5}|\d\D+\d+\D+\d"
    angles = all(_is_angle(cell) and re.search(fine, cell) for row in rows for cell in row[:2])
    return "geodetic" if angles else "plane"
