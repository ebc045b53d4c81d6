"""Point lists: control, preliminary positions, and the input of `convert` and `fit`."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.cells import BLANKS, WIDE
from flows.ingest.numbers import matches, parse_numbers
from flows.ingest.point_columns import (
    AXES,
    MOTION,
    SIGMAS,
    Kind,
    assign_columns,
    find_point_header,
    guess_header,
    on_earth,
)
from flows.ingest.reading import Source
from flows.ingest.sources import open_file
from flows.ingest.table import Header, Table, read_table
from geocore.arrays import FloatArray
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.numbers import quoted
from schemas.settings.ingest import Input
from schemas.tables import frame

UNREAD_COLUMN = FindingKind(
    "ingest",
    "unread_column",
    "warning",
    "The column {heading} of {source_file} holds numbers but was not read.",
    "Столбец {heading} файла {source_file} содержит числа, но не прочитан.",
    "If these are heights, head it normal_height or ellipsoidal_height.",
    "Если это высоты, назовите его «Нормальная высота» или «Геодезическая высота».",
)
_HEIGHTS = ("normal_height", "ellipsoidal_height")
_NUMERIC = ("north", "east", "x", "y", "z", *_HEIGHTS, *SIGMAS)
_PART_HEADING = re.compile(r"""(?i)|.*(['′″"]|min|sec|мин|сек|hem|полуш).*|(.*[\s_])?(m|s|ns|ew)""")
_SIDE = r"(?:[NSEWСЮВЗ]|[сю]\.\s?ш\.|[вз]\.\s?д\.)"
_DMS = r"""[-−]?\d{1,3}°?\s+\d{1,2}['′]?\s+\d{1,2}(?:[.,]\d+)?(?:["″]|'')?"""
_ANGLE = rf"""(?:{_DMS}|\d[\d.,°'′"″:-]+(?=\s+{_SIDE}(?!\S)))(?:\s*{_SIDE})?"""
_LED = rf"[NSEWСЮВЗ]\s*{_DMS}"
_TWO_ANGLES = re.compile(
    rf"^(\s*\S.{{0,80}}?\s)(?:({_LED})(\s+)({_LED})|({_ANGLE})(\s+)({_ANGLE}))(?=\s|$)"
)


def read_points(
    file: Path | Source | Sequence[Source],
    kind: Kind | None = None,
    options: Input | None = None,
    *,
    findings: list[Finding] | None = None,
    extra: Mapping[str, Sequence[str]] | None = None,
) -> pd.DataFrame:
    """The rows of a point list in their order, in the columns of the table `control`.

    `kind` is that of the list's system; None takes it from the file, and `attrs["kind"]` tells.
    Where the file has them, there are also `sigma_x` to `sigma_z`, velocities, `epoch`, `held`,
    the numeric columns `extra`, and as text under their own headings `attrs["other_columns"]`.
    """
    parts = open_file(file, options) if isinstance(file, Path | str) else file
    source = parts if isinstance(parts, Source) else sheet_with_points(parts)
    extra = extra or {}
    source.text  # noqa: B018 - a wrong encoding is the cause of whatever else would fail
    header = find_point_header(source, extra)
    if kind in (None, "geodetic") and (header is None or header.separator in (WIDE, BLANKS)):
        source = _with_angles_joined(source, header)
    header = header or guess_header(source, kind)
    header, kind = assign_columns(source, header, kind)
    table = read_table(source, header, _NUMERIC)
    if not len(table):
        raise source.error(
            header.line, "The point list has no points", "Add them below the header."
        )
    if header.separator in (WIDE, BLANKS) and kind == "plane" and "east" in table:
        table.refuse(
            matches(table.text("north"), r"^[1-9]\d{0,2}$")
            & matches(table.text("east"), r"[.,]")
            & ~matches(table.text("station"), r"^\d+$"),
            "The whole number after the name may be a part of the name",
            'Put the name in quotes, "Rp 5"; or give the coordinate a fraction, 5.0.',
        )
    columns = _coordinates(table, header, kind)
    points = frame(
        "control",
        {
            "station": table.names("station"),
            **{name: values for name, values in columns.items() if name not in SIGMAS[3:]},
            "source_file": pa.repeat(source.name, len(table)),
            "source_line": table.lines,
        },
    )
    for name in (*SIGMAS[3:], *MOTION, *extra):
        if name in table or name in columns:
            points[name] = columns[name] if name in columns else table.numbers(name)
    if "held" in table:
        points["held"] = _held(table, points, kind)
    others = _other_columns(table, header, points)
    for heading, cells in others.items():
        points[heading] = cells.to_pandas()
    points.attrs.update(kind=kind, other_columns=list(others))
    if findings is not None:
        findings += table.findings
    return points


def sheet_with_points(parts: Sequence[Source]) -> Source:
    """The one point list among the sheets of a workbook or the files of a zip."""
    if len(parts) == 1:
        return parts[0]
    lists = [part for part in parts if find_point_header(part)]
    if len(lists) == 1:
        return lists[0]
    name = parts[0].name.rpartition("/")[0] if parts else None
    names = ", ".join(part.name for part in lists or parts)
    raise SurveyError(
        f"It is not clear which part holds the points: {names or 'there is none'}",
        "Keep one sheet with a header; or, in survey.toml, name the sheet after a slash: "
        'file = "control.xlsx/Sheet1".',
        name,
    )


def _with_angles_joined(source: Source, header: Header | None) -> Source:
    """The file with `55 45 30 N` as `55:45:30N`, so that blanks divide only its columns."""
    if header and "latitude" not in header.places:
        return source
    if not any(
        _TWO_ANGLES.match(line) for line in source.head.split("\n")[:100] if "\t" not in line
    ):
        return source

    def join(match: re.Match[str]) -> str:
        name, first, gap, second = (group for group in match.groups() if group is not None)
        first, second = (
            re.sub(r"\s+", "", re.sub(r"(?<=\d)\s+(?=\d)", ":", angle)) for angle in (first, second)
        )
        return name + first + gap + second

    text = "\n".join(_TWO_ANGLES.sub(join, line) for line in source.lines)
    return Source(source.name, text.encode(), source.options)


def _coordinates(table: Table, header: Header, kind: Kind) -> dict[str, FloatArray]:
    axes = [axis for axis in AXES[kind] if axis in table]
    read: Callable[[Any], FloatArray] = table.numbers
    if kind == "geodetic":
        for axis in axes:
            _join_sexagesimal(table, header, axis)
        read = lambda axis: table.angles(axis, axis)  # noqa: E731
    columns = {axis: read(axis) for axis in axes}
    if axes:
        given = np.isfinite(np.column_stack(list(columns.values())))
        table.refuse(
            given.sum(axis=1) % len(axes) != 0,
            f"The point has only part of {', '.join(axes)}",
            "Give them all, or leave them all empty for a point with a height alone.",
        )
    columns |= {name: table.numbers(name) for name in (*_HEIGHTS, *SIGMAS) if name in table}
    if "sigma" in table:
        sigma = table.numbers("sigma")
        columns = dict.fromkeys(SIGMAS[3:] if kind == "geocentric" else SIGMAS[:3], sigma) | columns
    for name in SIGMAS:
        if name in columns:
            table.refuse(columns[name] < 0, f"The value of {name} is negative")
    if kind == "plane" and axes and "normal_height" in columns:
        xyz = np.column_stack([columns[name] for name in (*axes, "normal_height")])
        table.refuse(
            on_earth(xyz) & (np.abs(xyz[:, 2]) > 10_000),
            "The coordinates are geocentric X, Y, Z, but the system stated is a plane one",
            "State a geocentric system, such as wgs84-xyz.",
        )
    for name in _HEIGHTS:
        # Without a header, a fourth number is taken for a height; this keeps that honest.
        if name in columns and not header.line:
            table.refuse(
                np.abs(columns[name]) > 20_000,
                "The last number is too large for a height",
                "Add a header that names the columns.",
            )
    return columns


def _join_sexagesimal(table: Table, header: Header, axis: str) -> None:
    """Joins an angle whose minutes, seconds and hemisphere stand in columns of their own."""
    place, columns = table.places[axis], table.cells.columns
    parts = [columns[place]]
    free = [
        n
        for n in range(place + 1, len(columns))
        if n not in table.places.values() and _PART_HEADING.fullmatch(header.headings[n])
    ]
    whole = matches(columns[place], r"^[-+−]?\d{1,3}°?$") | ~table.filled(axis)
    for pattern in [r"^\d{1,2}([.,]\d+)?['′″\"]*$"] * 2 * bool(whole.all()) + ["^[NSEWСЮВЗ]$"]:
        following = place + len(parts)
        if following in free and matches(columns[following], pattern)[table.filled(axis)].all():
            parts.append(columns[following])
            header.headings[following] = ""
    if len(parts) > 1:
        columns[place] = pc.binary_join_element_wise(*parts, " ")


def _held(table: Table, points: pd.DataFrame, kind: Kind) -> pd.Series:
    """The letters of "neu" that the column `fixed` holds, among the components that are given."""
    words = pc.utf8_lower(table.text("held")).fill_null("")
    plan = matches(words, r"^(ne|en|xy|ху|plan|план|в плане|2d)$")
    height = matches(words, r"^(u|h|н|z|height|высота|по высоте|1d)$")
    whole = matches(
        words, r"^(neu|xyz|xyh|neh|3d|yes|y|true|1|\+|\*|x|х|да|fixed|исх\.?|исходный)$"
    )
    free = matches(words, r"^(|no|n|false|0|-|нет|free|опр\.?|определяемый)$")
    table.refuse(
        ~(plan | height | whole | free),
        "The value of fixed is not one of yes, no, plan and height",
        "Write one of them, or leave the cell empty.",
    )
    has_plan = points[AXES[kind][0]].notna().to_numpy()
    has_height = points[["z", *_HEIGHTS]].notna().any(axis=1).to_numpy()
    table.refuse(
        (plan & ~has_plan) | (height & ~has_height) | (whole & ~has_plan & ~has_height),
        "The point is fixed in a coordinate that is not given",
    )
    letters = np.array([None, "ne", "u", "neu"], dtype=object)
    index = ((plan | whole) & has_plan) + 2 * ((height | whole) & has_height)
    return pd.Series(letters[index], dtype="str")


def _other_columns(table: Table, header: Header, points: pd.DataFrame) -> dict[str, Any]:
    others = {}
    has_height = any(name in table for name in ("z", *_HEIGHTS))
    for place, heading in enumerate(header.headings):
        if not heading or place in table.places.values():
            continue
        cells = table.cells.columns[place]
        while heading in points or heading in others:
            heading += "_"
        others[heading] = cells
        if not has_height and np.any(np.nan_to_num(parse_numbers(cells[:100])) % 1):
            table.findings.append(
                UNREAD_COLUMN(
                    heading=quoted(heading), source_file=table.source.name, source_line=header.line
                )
            )
    return others
