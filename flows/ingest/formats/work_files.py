"""The work files of Glushkov, Nasretdinov, Sharavin (2002), section 4.2, which have no header.

izm    N1, N2, dX, dY, dZ, Kxx, Kxy, Kxz, Kyy, Kyz, Kzz
koor   N, X, Y, Z
nazv   N, name
"""

import re

import numpy as np

from flows.ingest.cells import Layout, check_title, find_rows, first_lines, read_cells
from flows.ingest.formats.point_list import TITLE_LINES, read_point_list
from flows.ingest.point_columns import find_point_header, on_earth
from flows.ingest.reading import Format, Reading, Source
from flows.ingest.station_numbers import is_called, name_stations
from flows.ingest.table import Table
from schemas.numbers import is_number, parse_number
from schemas.tables.columns import COVARIANCE, VECTOR

_IZM = ["from_station", "to_station", *VECTOR, *COVARIANCE]


def _fits_izm(cells: list[str]) -> bool:
    if len(cells) != len(_IZM) or not all(map(is_number, cells[2:])):
        return False
    # Other tables of eleven numbers have no three small variances in these places.
    return all(0 <= parse_number(cells[place]) < 100 for place in (5, 8, 10)) and not any(
        is_number(name) and parse_number(name) % 1 for name in cells[:2]
    )


def _izm_layout(source: Source) -> Layout | None:
    return find_rows(source, _fits_izm)


def _fills_file(source: Source, layout: Layout | None) -> bool:
    """Whether the rows are the file's matter, and not a few lines far down a program's report."""
    if layout is None:
        return False
    above = sum(number < layout.line for number, _ in first_lines(source))
    return above <= max(TITLE_LINES, len(layout.rows))


def _is_izm(source: Source) -> bool:
    return is_called(source, "izm", exactly=True) or _fills_file(source, _izm_layout(source))


def _read_izm(source: Source) -> Reading:
    layout = _izm_layout(source)
    if layout is None:
        raise source.error(
            1,
            "The file is damaged or cut off: it has no row of two stations and nine numbers",
            "A row is N1, N2, dX, dY, dZ, Kxx, Kxy, Kxz, Kyy, Kyz, Kzz.",
        )
    check_title(source, layout.line, layout.separator)
    cells = read_cells(source, layout.separator, layout.line, len(_IZM), range(2, len(_IZM)))
    table = Table(source, cells, {name: place for place, name in enumerate(_IZM)})
    table.check_end(_IZM[2:])
    if len(table) == 1 and not source.ends_in_newline:
        # With no row above to compare with, the exponents of the same row show the cut.
        *others, last = (re.sub(r"^[^EeDd]*", "", cell) for cell in layout.rows[0][5:])
        if len(last) < min(map(len, others)):
            raise source.cut_off(layout.line, "its last number")
    columns = {
        **{name: table.numbers(name, required=True) for name in _IZM[2:]},
        **{name: table.names(name) for name in _IZM[:2]},
        "source_line": table.lines,
    }
    reading = Reading({"baselines": columns}, table.findings, geometry="geocentric")
    return name_stations(source, reading, expected=is_called(source, "izm"))


def _fits_koor(cells: list[str]) -> bool:
    return (
        len(cells) in (4, 5)
        and all(map(is_number, cells[-3:]))
        and bool(on_earth(np.array([parse_number(cell) for cell in cells[-3:]])))
    )


def _is_koor(source: Source) -> bool:
    if find_point_header(source):
        return False
    if is_called(source, "koor", exactly=True):
        return True
    return _fills_file(source, find_rows(source, _fits_koor))


def _read_koor(source: Source) -> Reading:
    reading = read_point_list(source)
    return name_stations(source, reading, expected=False)


FORMATS = [
    Format("izm", _is_izm, _read_izm, rank=80),
    Format("koor", _is_koor, _read_koor, rank=86),
]
