"""Terrestrial observations: a table with a header, or the rows `N1, N2, Pr, O, m0`.

The rows are those of Glushkov, Nasretdinov, Sharavin (2002), section 4.2.
"""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.cells import BLANKS, Layout, check_title, find_rows, first_lines, split
from flows.ingest.cells import without_trailing as trimmed
from flows.ingest.headings import Headings, unit_of
from flows.ingest.numbers import matches
from flows.ingest.reading import RESTORE, Format, Reading, Source
from flows.ingest.station_numbers import name_stations
from flows.ingest.table import Header, Table, find_header, read_table, unread_columns
from flows.ingest.table_columns import ENDS, STATUS, choice, status_columns
from geocore.arrays import BoolArray, FloatArray
from schemas.angles import parse_angle
from schemas.errors import SurveyError
from schemas.numbers import is_number, parse_number, quoted
from schemas.observations import KINDS
from schemas.tables import schemas

# Slope or horizontal, as the rest of the survey will show.
DISTANCE = "distance"

_COLUMNS = {
    "kind": ("type", "pr", "вид", "тип", "вид измерения", "тип измерения", "признак"),
    **ENDS,
    "back_station": ("back", "backsight", "задний", "задняя точка", "задний пункт"),
    "value": ("o", "observed", "значение", "измерение", "измеренное значение"),
    "sigma": ("m0", "m", "sd", "stdev", "σ", "ско", "скп"),
    "instrument_height": ("hi", "ih", "i", "высота инструмента", "высота прибора"),
    "target_height": ("ht", "th", "v", "высота цели", "высота визирования", "высота отражателя"),
    "direction_set": ("set", "round", "приём", "серия"),
    **STATUS,
}
_OTHER_WORDS = {
    "slope_distance": "sd|slope|наклонное расстояние|наклонная дальность",
    "horizontal_distance": "hd|горизонтальное проложение|проложение",
    "direction": "dir|направление",
    "angle": "horizontal angle|угол|горизонтальный угол",
    "azimuth": "bearing|азимут|дирекционный угол",
    "astronomic_azimuth": "астрономический азимут",
    "zenith": "zenith angle|zenith distance|зенитное расстояние|зенитный угол",
    "vertical_angle": "вертикальный угол|угол наклона",
    "height_difference": "dh|levell?ing|превышение",
    "normal_height": "нормальная высота|отметка",
    "ellipsoidal_height": "геодезическая высота",
    DISTANCE: "расстояние|дальность",
}
_CODES = {0: "direction", 6: DISTANCE}
_AT_ONE_STATION = r"(normal|ellipsoidal)_height|itude$|^north$|^east$"
_ANGULAR = pa.array([kind for kind, unit in KINDS.items() if unit == "deg"])
_HEIGHTS = ("instrument_height", "target_height")
_BOOK_HEADER = "N1\tN2\tPr\tO\tm0"


def _header(source: Source) -> Header | None:
    core = {"kind", "from_station", "to_station", "value", "sigma"}
    return find_header(
        source, _COLUMNS, lambda found: len(found & core) >= 4 or core - found <= set(ENDS)
    )


def _read_table(source: Source) -> Reading:
    header = _header(source)
    assert header is not None
    if [cell.lower() for cell in trimmed(header.headings)] == _BOOK_HEADER.lower().split():
        return _read_rows(source)
    table = read_table(source, header)
    table.findings += unread_columns(source, header, schemas()["observations"].names)
    table.check_end(["value", "sigma", *_HEIGHTS])
    return _observations(table, bare_angles=True)


def _fits(cells: list[str]) -> bool:
    if not 5 <= len(cells) <= 9 or not _is_code(cells[2]) or cells[0] == cells[1]:
        return False
    sigma = cells[-1].rstrip('"″').split(" ")[-1]
    fractions = any(is_number(name) and parse_number(name) % 1 for name in cells[:2])
    measured = re.match(r"[-+−]?\d", cells[3])
    return bool(measured) and not fractions and is_number(sigma) and 0 <= parse_number(sigma) < 100


def _is_code(cell: str) -> bool:
    return is_number(cell) and parse_number(cell) in range(100)


def _layout(source: Source) -> Layout | None:
    return find_rows(source, _fits)


def _is_rows(source: Source) -> bool:
    layout = _layout(source)
    if layout is None or 2 * len(layout.rows) < len(first_lines(source)) - 3:
        return False
    known = {**_CODES, **source.options.codes}
    if 3 * sum(parse_number(row[2]) in known for row in layout.rows) < len(layout.rows):
        return False
    if _is_headed_otherwise(source, layout):
        # Any table may have a small whole number in its third column.
        try:
            _read_rows(source)
        except SurveyError:
            return False
    return True


def _is_headed_otherwise(source: Source, layout: Layout) -> bool:
    """Whether every column has a heading, and none is that of an observation."""
    above = [line for number, line in first_lines(source) if number < layout.line]
    cells = trimmed(split(above[-1], layout.separator)) if above else []
    return (
        layout.separator != BLANKS
        and len(cells) == len(layout.rows[0])
        and not any(is_number(cell) or Headings(_COLUMNS).match(cell) for cell in cells)
    )


def _read_rows(source: Source) -> Reading:
    """The rows as a table: an angle may fill one cell or three, and so may its error."""
    layout = find_rows(source, lambda cells: len(cells) >= 5 and _is_code(cells[2]))
    if layout is None:
        raise source.error(1, "The file has no rows N1, N2, Pr, O, m0", RESTORE)
    check_title(source, layout.line, layout.separator)
    lines = source.lines
    rows = [""] * (layout.line - 1)
    for number, line in enumerate(lines[layout.line - 1 :], layout.line):
        cells = [] if line.startswith(("#", "```")) else trimmed(split(line, layout.separator))
        if len(cells) in (7, 9):
            cells = [*cells[:3], " ".join(cells[3:6]), " ".join(cells[6:])]
        if len(cells) not in (0, 5):
            if number == len(lines):
                raise source.cut_off(number, "its last row")
            remedy = "Write an angle in degrees, minutes and seconds, and a length as one number."
            if layout.separator != BLANKS:
                remedy += " Use semicolons with decimal commas."
            raise source.error(number, f"The row {quoted(line)} is not N1, N2, Pr, O, m0", remedy)
        rows.append("\t".join(cell.replace('"', "″").replace("\t", " ") for cell in cells))
    tidy = Source(source.name, "\n".join(rows).encode(), source.options)
    places = {name: n for n, name in enumerate([*ENDS, "kind", "value", "sigma"])}
    header = Header("\t", layout.line, layout.line, _BOOK_HEADER.split(), places)
    table = read_table(tidy, header)
    table.check_end(["sigma"])
    # Names come first, since sets of directions are told apart by them.
    ends = {name: table.names(name, required=False) for name in ENDS}
    named = Reading({"observations": ends | {"source_line": table.lines}})
    name_stations(source, named, expected=False)
    table.cells.columns[:2] = [named.tables["observations"][name] for name in ENDS]
    return replace(_observations(table, bare_angles=False), companions=named.companions)


def _observations(table: Table, bare_angles: bool) -> Reading:
    table.require("kind", "from_station", "value", "sigma")
    if not len(table):
        raise table.source.error(table.header_line, "The table has no observations", "Add them.")
    kinds = _kinds(table)
    angular = np.asarray(pc.is_in(kinds, _ANGULAR))
    columns: dict[str, Any] = {"kind": kinds, "from_station": table.names("from_station")}
    for column, needed, what in (
        ("to_station", ~matches(kinds, _AT_ONE_STATION), "a target"),
        ("back_station", matches(kinds, "^angle$"), "a backsight"),
    ):
        names = table.names(column, required=False)
        given = np.asarray(names.is_valid())
        table.refuse(needed & ~given, f"The observation needs {what} in column {column}")
        table.refuse(
            given & ~needed,
            f"An observation of this kind has no {column}",
            "Empty the cell, or correct the kind.",
        )
        columns[column] = names
    values = _values(table, kinds, angular, bare_angles)
    columns |= {
        "value": values,
        "sigma": _sigmas(table, angular),
        **{name: table.numbers(name) for name in _HEIGHTS},
        "direction_set": _direction_sets(table, columns),
        **status_columns(table),
        "source_line": table.lines,
    }
    return Reading({"observations": columns}, table.findings)


def _kinds(table: Table) -> Any:
    cells = table.text("kind")
    table.refuse(np.asarray(cells.is_null()), "The kind of the observation is missing")
    rules = {
        kind: "|".join(filter(None, [kind.replace("_", " "), _OTHER_WORDS.get(kind)]))
        for kind in (*KINDS, DISTANCE)
    }
    codes = {**_CODES, **table.source.options.codes}
    for code, kind in codes.items():
        rules[kind] += f"|{code}"
    unknown = matches(cells, r"^\d+$") & ~matches(cells, f"^0?({'|'.join(map(str, codes))})$")
    if unknown.any():
        code = cells[int(unknown.argmax())].as_py()
        raise table.error(
            unknown.argmax(),
            f"The code Pr = {code} is not known: only 0, a direction, and 6, a distance, are fixed",
            f'Say what it stands for in survey.toml: [input] codes = {{ {code} = "zenith" }}.',
        )
    return choice(table, "kind", rules)


def _values(table: Table, kinds: Any, angular: BoolArray, bare_angles: bool) -> FloatArray:
    cells = table.text("value")
    table.refuse(~table.filled("value"), "The value of the observation is missing")
    bare = table.bare_numbers(cells)
    if (wrong := ~angular & np.isnan(bare)).any():
        row = int(wrong.argmax())
        raise table.source.not_a_number(cells[row].as_py(), int(table.lines[row]), "a length")
    unit = table.units.get("value")
    if table.source.options.angles is None and not (unit and unit.measure != "length"):
        horizontal = matches(kinds, "^(direction|angle)$|azimuth")
        doubtful = (horizontal if bare_angles else angular) & (np.nan_to_num(bare) != 0)
        if not bare_angles or _look_packed(bare[doubtful]):
            table.refuse(
                doubtful,
                "The angles are bare numbers that may be ddd.mmss as well as decimal degrees",
                'Say which in survey.toml: [input] angles = "packed" or "degrees" (or "gon").',
            )
    factor = unit.factor if unit and unit.measure == "length" else 1.0
    values = np.where(angular, table.angles("value", rows=angular), bare * factor)
    table.refuse(
        angular & (np.abs(values) > 360),
        "The angle is over 360°",
        'If the angles are in gon, say so in survey.toml: [input] angles = "gon".',
    )
    table.refuse(matches(kinds, "distance$") & (values <= 0), "The distance is not positive")
    return values


def _look_packed(angles: FloatArray) -> bool:
    """Of decimal degrees only 36% can be read as ddd.mmss: eight in a row are no accident."""
    digits = np.round(np.abs(angles) % 1 * 1e4, 4)
    telling = np.unique(digits[digits % 100 != 0])
    return len(telling) >= 8 and bool(np.all(digits < 6000) and np.all(digits % 100 < 60))


def _sigmas(table: Table, angular: BoolArray) -> FloatArray:
    """In metres and degrees, from metres and seconds unless the heading or the cell says."""
    cells = table.text("sigma")
    table.refuse(~table.filled("sigma"), "The sigma of the observation is missing")
    factors = {"length": 1.0, "angle": 1 / 3600}
    if unit := table.units.get("sigma"):
        factors[unit.measure] = unit.factor
    sigmas = table.bare_numbers(cells) * np.where(angular, factors["angle"], factors["length"])
    spelled = np.flatnonzero(np.isnan(sigmas))
    known: dict[tuple[str, bool], float] = {}
    for row, text in zip(spelled, cells.take(spelled).to_pylist(), strict=True):
        key = text, bool(angular[row])
        try:
            sigmas[row] = known[key] = known.get(key) or _sigma_with_unit(*key)
        except ValueError:
            raise table.error(
                row,
                f"The sigma {quoted(text)} is not {'an angle' if key[1] else 'a length'}",
                'Write metres or seconds, or add a unit: 3 mm, 1.5", 5 cc.',
            ) from None
    table.refuse(sigmas < 0, "The sigma is negative")
    return sigmas


def _sigma_with_unit(text: str, angular: bool) -> float:
    match = re.fullmatch(r"([\d.,]+)\s*(\D+)", text)
    unit = unit_of(match[2]) if match else None
    if match and unit and unit.measure == ("angle" if angular else "length"):
        return parse_number(match[1]) * unit.factor
    if angular:
        return parse_angle(text)
    raise ValueError(text)


def _direction_sets(table: Table, columns: dict[str, Any]) -> pa.Array:
    """A set is a station's directions under one label; with none, those that follow each other."""
    rows = np.flatnonzero(matches(columns["kind"], "^direction$"))
    station, target, label = (
        pd.factorize(names.take(rows).to_pandas())[0]
        for names in (columns["from_station"], columns["to_station"], table.text("direction_set"))
    )
    starts = np.ones(len(rows), dtype=bool)
    starts[1:] = (station[1:] != station[:-1]) | (label[1:] != label[:-1])
    run = np.cumsum(starts)
    # Sighting a target again begins a new round, for which the circle may have been turned.
    repeats = pd.DataFrame({"run": run, "target": target}).duplicated().to_numpy() & (label < 0)
    seen: set[int] = set()
    for row in np.flatnonzero(np.isin(run, run[repeats])):
        if starts[row] or target[row] in seen:
            starts[row], seen = True, set()
        seen.add(target[row])
    keys = pd.DataFrame({"at": station, "set": np.where(label < 0, -np.cumsum(starts), label)})
    numbers = np.zeros(len(table), dtype=np.int64)
    numbers[rows] = keys.groupby(["at", "set"], sort=False).ngroup() + 1
    return pa.array(numbers, mask=numbers == 0).cast(pa.string())


FORMATS = [
    Format("observations-table", lambda source: _header(source) is not None, _read_table, rank=72),
    Format("observation-rows", _is_rows, _read_rows, rank=82),
]
