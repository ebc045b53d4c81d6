"""From the lines of a table to its cells, whichever separator divides them."""

import csv
import io
import re
from collections.abc import Callable, Collection
from itertools import takewhile
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from flows.ingest.numbers import Strings, matches
from flows.ingest.reading import RESTORE, Source
from geocore.arrays import IntArray
from schemas.numbers import is_number, quoted

# A comma and a blank lets decimal commas through; two blanks let a blank into a name.
COMMA_BLANK, WIDE, BLANKS = ", ", "  ", " "
SEPARATORS = ("\t", ";", ",", COMMA_BLANK, "|", WIDE, BLANKS)
# Lines searched for the header or the first row; a title block is shorter.
FIRST_LINES = 60

_PATTERNS = {COMMA_BLANK: r",\s+|,$", WIDE: r"\s{2,}|\t", BLANKS: r"[ \t]+"}
# Comments, Markdown fences, and rules such as |----|----|.
_NOT_A_ROW = re.compile(r"""\s*(#\s|#$|//|```|[-=+|:;,"\s─═│║┼├┤┌┐└┘┬┴]*$)""")


class Cells(NamedTuple):
    """Columns of trimmed text with null for empty, or of numbers; and each row's line and width."""

    columns: list[Strings]
    lines: IntArray
    widths: IntArray


def first_lines(source: Source) -> list[tuple[int, str]]:
    """The numbered lines at the top of a file that could be rows."""
    lines = source.head.split("\n", 10 * FIRST_LINES)[: 10 * FIRST_LINES]
    rows = [(number, line) for number, line in enumerate(lines, 1) if not _NOT_A_ROW.match(line)]
    return [(number, line) for number, line in rows[:FIRST_LINES] if len(line) < 5000]


def first_comments(source: Source) -> list[tuple[int, str]]:
    """The numbered comments above the first row, without their sign: one may be the header."""
    lines = source.head.split("\n", FIRST_LINES)[:FIRST_LINES]
    above = takewhile(lambda pair: _NOT_A_ROW.match(pair[1]), enumerate(lines, 1))
    return [(number, line.lstrip("#/ ")) for number, line in above if line.startswith(("#", "/"))]


def split(line: str, separator: str) -> list[str]:
    """The trimmed cells of one line."""
    if separator not in _PATTERNS:
        if '"' not in line:
            return [cell.strip() for cell in line.split(separator)]
        try:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            row = line.split(separator)
        return [cell.strip() for cell in row]
    line = line.strip()
    if separator == BLANKS and " " not in line and "\t" not in line:
        # Pasted from a web page, where every blank is a no-break space.
        return line.split()
    if separator == BLANKS and '"' in line:
        return [a or b for a, b in re.findall(r'"([^"]*)"(?=\s|$)|([^ \t]+)', line)]
    cells = [cell.strip() for cell in re.split(_PATTERNS[separator], line)]
    return [cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell for cell in cells]


def without_trailing(cells: list[str]) -> list[str]:
    """The cells up to the last that holds something."""
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


class Layout(NamedTuple):
    """Where a table with no header starts, what divides its cells, and its first rows that fit."""

    separator: str
    line: int
    rows: list[list[str]]


def find_rows(source: Source, fits: Callable[[list[str]], bool]) -> Layout | None:
    """The layout under which most of the first lines are rows that `fits` accepts."""
    lines = first_lines(source)
    best = None
    for separator in SEPARATORS:
        present = [(n, line) for n, line in lines if separator in line or separator == BLANKS]
        rows = [(n, without_trailing(split(line, separator))) for n, line in present]
        rows = [(n, cells) for n, cells in rows if fits(cells)]
        if rows and (best is None or len(rows) > len(best.rows)):
            best = Layout(separator, rows[0][0], [cells for _, cells in rows])
    return best


def check_title(source: Source, first_row: int, separator: str) -> None:
    """Refuses a line above the first row that is a damaged row rather than a title."""
    for number, line in first_lines(source):
        if number >= first_row:
            return
        cells = without_trailing(split(line, separator))
        numbers = [cell for cell in cells if is_number(cell)]
        if len(re.findall(r"\d[.,]\d{3}", line)) >= 2 or len(numbers) >= max(2, len(cells) / 2):
            raise source.error(
                number, f"The row {quoted(line)} is not laid out as the rows below it", RESTORE
            )


def read_cells(
    source: Source, separator: str, first_line: int, width: int, numeric: Collection[int] = ()
) -> Cells:
    """The rows from `first_line` on. Columns `numeric` come as floats if they are plainly so."""
    if separator not in _PATTERNS:
        for typed in (numeric, ()) if numeric else ((),):
            if cells := _read_regular(source, separator, first_line, width, typed):
                return cells
    return _read_ragged(source, separator, first_line, width)


def _read_regular(
    source: Source, separator: str, first_line: int, width: int, numeric: Collection[int]
) -> Cells | None:
    """Arrow's reader, for a table with a row a line and the same number of cells in each."""
    data = source.data
    plain = data.isascii() and not any(odd in data for odd in (b"\0", b"\x1a", b"\r\r"))
    if not plain:
        data = source.text.encode()
    names = [str(index) for index in range(width)]
    types = {name: pa.float64() if int(name) in numeric else pa.string() for name in names}
    has_quotes = b'"' in data
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, skip_rows=first_line - 1),
            pyarrow.csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=has_quotes
            ),
            pyarrow.csv.ConvertOptions(column_types=types, null_values=[""]),
        )
    except pa.ArrowInvalid:
        return None
    columns = []
    filled = np.zeros(len(table), dtype=bool)
    for index, column in enumerate(table.columns):
        if index not in numeric:
            if has_quotes and matches(column, r'[\r\n]|^\s+"').any():
                return None
            column = _trimmed(column)
        elif not pc.all(pc.is_finite(column), min_count=0).as_py():
            return None
        filled |= np.asarray(column.is_valid())
        columns.append(column)
    if 0 not in numeric:
        filled &= ~matches(columns[0], r"^(#\s|#$|//|```|[-=]{3,}$)")
    if not filled.all():
        columns = [column.filter(filled) for column in columns]
    lines = first_line + np.flatnonzero(filled)
    return Cells(columns, lines, np.full(len(lines), width))


def _read_ragged(source: Source, separator: str, first_line: int, width: int) -> Cells:
    rows: list[list[str]] = []
    lines, widths = [], []
    batches: list[list[Strings]] = []
    numbered = enumerate(io.StringIO(source.text), 1)
    for number, line in numbered:
        if number < first_line or _NOT_A_ROW.match(line):
            continue
        if separator not in _PATTERNS and _opens_quote(line, separator):
            for _, more in numbered:
                line += more
                if more.count('"') % 2:
                    break
            else:
                raise source.error(number, "A quotation mark is never closed", RESTORE)
        cells = split(line.rstrip("\n"), separator)
        if separator == WIDE and len(cells) != width:
            narrow = split(line, BLANKS)
            cells = narrow if len(cells) < len(narrow) <= width else cells
        if any(cells[width:]):
            raise source.error(
                number,
                f"The row has {len(without_trailing(cells))} values where the table has "
                f"{width} columns",
                "Put quotes round a name or a number that holds the separator, or save the table "
                "with semicolons.",
            )
        lines.append(number)
        widths.append(min(len(cells), width))
        rows.append(cells[:width] + [""] * (width - len(cells)))
        if len(rows) == 20_000:
            batches.append(_transposed(rows, width))
            rows = []
    batches.append(_transposed(rows, width))
    columns = [pa.chunked_array(chunks) for chunks in zip(*batches, strict=True)]
    return Cells(columns, np.array(lines, dtype=np.int64), np.array(widths, dtype=np.int64))


def _opens_quote(line: str, separator: str) -> bool:
    """Whether a quoted cell runs on to the next line; the " of 55°30'15" opens none."""
    if line.count('"') % 2 == 0:
        return False
    mark = re.escape(separator)
    return bool(re.search(rf'(^|{mark}) *"([^"]|"")*\Z', re.sub(rf'"[^"]*"(?={mark})', "", line)))


def _transposed(rows: list[list[str]], width: int) -> list[Strings]:
    columns = zip(*rows, strict=True) if rows else [()] * width
    return [_trimmed(pa.array(column, pa.string())) for column in columns]


def _trimmed(texts: Strings) -> Strings:
    texts = pc.utf8_trim(texts, " \t\n\r\0\u00a0\u202f\u200b")
    return pc.if_else(pc.equal(texts, ""), None, texts)
