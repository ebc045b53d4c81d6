"""Finding the header of a table among its title rows, and the separator with it."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field

from flows.ingest.cells import (
    BLANKS,
    SEPARATORS,
    WIDE,
    first_comments,
    first_lines,
    split,
    without_trailing,
)
from flows.ingest.headings import Columns, Headings, Match, Unit, unit_of
from flows.ingest.reading import Source


@dataclass
class Header:
    """Where a table's rows start, and the place and unit of each of its known columns."""

    separator: str
    line: int
    first_row: int
    headings: list[str]
    places: dict[str, int]
    units: dict[str, Unit] = field(default_factory=dict)
    # Places of further columns whose heading names a column already found, and as surely.
    twins: dict[str, int] = field(default_factory=dict)


def find_header(
    source: Source, columns: Columns, enough: Callable[[set[str]], bool]
) -> Header | None:
    """The first row near the top of the file whose known columns are `enough`."""
    headings = Headings(columns)
    lines = first_lines(source)
    return _search(headings, lines, enough) or _search(
        headings, first_comments(source) + lines[:5], enough
    )


def _search(
    headings: Headings, lines: list[tuple[int, str]], enough: Callable[[set[str]], bool]
) -> Header | None:
    for at, (number, line) in enumerate(lines):
        if len(re.findall(r"\d[.,]\d\d", line)) > 1:
            continue
        below = lines[at + 1] if at + 1 < len(lines) else None
        found = []
        for separator in SEPARATORS:
            if separator != BLANKS and separator not in line:
                continue
            cells = split(line, separator)
            if separator == BLANKS:
                cells = headings.join_words(cells[:100])
            header = _header(headings, cells, separator, number)
            if header.places and below:
                header = _with_second_row(headings, header, *below)
            if enough(set(header.places)) and _heads_figures(header, lines[at + 1 : at + 9]):
                found.append(header)
        if found:
            # "X, м  Y, м" has commas too, but they do not divide the rows below it alike.
            rows = [line for _, line in lines[at + 1 : at + 6]]
            return max(found, key=lambda each: _merit(each, rows))
    return None


def _header(headings: Headings, cells: list[str], separator: str, line: int) -> Header:
    header = Header(separator, line, line + 1, cells, {})
    best: dict[str, Match] = {}
    for place, cell in enumerate(cells):
        if not (match := headings.match(cell)):
            continue
        earlier = best.get(match.column)
        if earlier is None or match.rank < earlier.rank:
            best[match.column] = match
            header.places[match.column] = place
            header.twins.pop(match.column, None)
        elif match.rank == earlier.rank:
            header.twins[match.column] = place
    header.units = {column: match.unit for column, match in best.items() if match.unit}
    return header


def _with_second_row(headings: Headings, header: Header, number: int, line: str) -> Header:
    """The header with the row below it, where that holds units or the rest of the headings."""
    cells = split(line, header.separator)
    if header.separator in (WIDE, BLANKS):
        if all(map(unit_of, cells)):
            # With no cell under the name, units line up from the right.
            cells = [""] * (len(header.headings) - len(cells)) + cells
        else:
            return header
    units = [unit_of(cell) for cell in cells]
    if re.search(r"\d[.,]\d|\d{3}", line) or not any(cells):
        return header
    if any(units) and not any(headings.match(cell) for cell in cells if not unit_of(cell)):
        for column, place in header.places.items():
            if place < len(units) and (unit := units[place]):
                header.units[column] = unit
        header.first_row = number + 1
        return header
    # Merged cells: "Координаты, м" above "X" and "Y".
    above = header.headings + [""] * (len(cells) - len(header.headings))
    cells += [""] * (len(above) - len(cells))
    merged = [low or high for high, low in zip(above, cells, strict=True)]
    both = _header(headings, merged, header.separator, number)
    return both if len(both.places) > len(header.places) else header


def _heads_figures(header: Header, below: list[tuple[int, str]]) -> bool:
    """Whether the row is more than a sentence with a few of the words in it."""
    words = sum(map(bool, header.headings))
    if len(header.places) + len(header.twins) >= words:
        return True
    if header.separator == BLANKS and 2 * len(header.places) < words:
        return False
    rows = (split(line, header.separator) for _, line in below)
    return any(
        re.match(r"[-+−NSEW]?\s?[\d.,]*\d(?![^\W\dEeDd])", row[place])
        for row in rows
        if 2 * len(row) > words
        for place in header.places.values()
        if place < len(row)
    )


def _merit(header: Header, rows: list[str]) -> tuple[int, bool, int]:
    """Most known columns; then a tab or semicolon, which no heading holds; then rows that agree."""
    width = len(without_trailing(header.headings))
    agreeing = sum(len(without_trailing(split(row, header.separator))) == width for row in rows)
    return len(header.places), header.separator in "\t;", agreeing
