"""Tables of text: columns as names, lengths and angles."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.cells import (
    BLANKS,
    WIDE,
    Cells,
    first_lines,
    read_cells,
    split,
)
from flows.ingest.header import Header
from flows.ingest.header import find_header as find_header
from flows.ingest.headings import Unit, fold
from flows.ingest.numbers import Strings, matches, parse_numbers
from flows.ingest.reading import RESTORE, Source
from geocore.arrays import BoolArray, FloatArray
from schemas.angles import Axis, Notation, parse_angle
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.numbers import COMMA_GROUPED, POINT_GROUPED, quoted

MAY_BE_CUT_OFF = FindingKind(
    "ingest",
    "may_be_cut_off",
    "warning",
    "{source_file} may be cut off: it ends with {text}, in fewer digits than the values above, "
    "and with no line end.",
    "Файл {source_file}, возможно, оборван: он кончается числом {text}, в котором меньше знаков, "
    "чем в строках выше, и без перевода строки.",
    "Compare the last line with the original.",
    "Сверьте последнюю строку с оригиналом.",
)
TOTALS = FindingKind(
    "ingest",
    "totals_row",
    "info",
    "Line {source_line} of {source_file} is a row of totals or a signature, and was not read.",
    "Строка {source_line} файла {source_file} — итог или подпись, она не прочитана.",
)
UNREAD = FindingKind(
    "ingest",
    "unread_column",
    "warning",
    "Columns of {source_file} that were not read: {headings}.",
    "В файле {source_file} не прочитаны столбцы: {headings}.",
    "If one is needed, correct its heading.",
    "Если столбец нужен, исправьте его заголовок.",
)
_NO_VALUE = r"^([-–—]+|(?i:n/?a|nan|null|none|нет))$"
_TOTALS = {fold(word) for word in ("total", "totals", "итого", "всего")}
_SIGNATURE = re.compile(
    r"(?i)(?:(?:состав|провер|выполн|вычисл|исполн)ила?|исполнитель|(?:checked|compiled) by)\b"
)
# Columns that plainly hold no part of a measurement.
_REMARKS = {
    fold(word)
    for word in ("note", "notes", "remark", "comment", "date", "№", "№ п/п", "примечание", "дата")
}


def unread_columns(source: Source, header: Header, known: Collection[str] = ()) -> list[Finding]:
    """A warning of the headings that name no column: a misspelt one would be lost unseen."""
    unread = [
        quoted(heading)
        for place, heading in enumerate(header.headings)
        if place not in header.places.values()
        and heading not in known
        and fold(heading) not in {"", *_REMARKS}
    ]
    return [UNREAD(headings=", ".join(unread), source_file=source.name)] if unread else []


def read_table(source: Source, header: Header, numeric: Collection[str] = ()) -> "Table":
    """The rows under `header`. Naming the `numeric` columns makes a clean file read faster."""
    for column, place in header.twins.items():
        raise source.error(
            header.line,
            f"Columns {header.places[column] + 1} and {place + 1} are both headed "
            f"{quoted(header.headings[place])}",
            "Remove or rename one of them.",
        )
    separator, first_row, width = header.separator, header.first_row, len(header.headings)
    rows = [(number, line) for number, line in first_lines(source) if number >= first_row]
    first_row = rows[0][0] if rows else first_row
    if rows and width > 2 and split(rows[0][1], separator) == [str(n + 1) for n in range(width)]:
        # Russian forms number their columns under the headings.
        first_row = rows[0][0] + 1
    places = [header.places[column] for column in numeric if column in header.places]
    # Arrow would read 1.234 as a fraction.
    typed = () if source.options.decimal == "," else places
    cells = read_cells(source, separator, first_row, width, typed)
    table = Table(source, cells, header.places, header.units, header.line)
    table.drop_totals()
    table.check_end(numeric)
    if separator in (WIDE, BLANKS):
        # Blanks do not show which cell is empty, unless it can only be a point's height.
        known = sorted(header.places.values())
        plain = len(known) <= 4 and known[-1] - known[0] < len(known) and known[0] < 2
        table.refuse(
            table.cells.widths < (known[-1] if plain else known[-1] + 1),
            "The row has too few values, and blanks do not show which are missing",
            "Put a dash in each empty cell, or divide the columns with semicolons.",
        )
    return table


@dataclass
class Table:
    """The rows of one file, by column. Every refusal names the line of the row at fault."""

    source: Source
    cells: Cells
    places: Mapping[str, int]
    units: Mapping[str, Unit] = field(default_factory=dict)
    header_line: int | None = None
    findings: list[Finding] = field(default_factory=list)

    def __contains__(self, column: str) -> bool:
        return column in self.places

    def __len__(self) -> int:
        return len(self.cells.lines)

    @property
    def lines(self) -> np.ndarray:
        return self.cells.lines

    def error(self, row: int | np.integer, cause: str, remedy: str = RESTORE) -> SurveyError:
        return self.source.error(int(self.lines[row]), cause, remedy)

    def refuse(self, rows: BoolArray, cause: str, remedy: str = RESTORE) -> None:
        """Raises for the first of `rows`, if there is one."""
        if rows.any():
            raise self.error(rows.argmax(), cause, remedy)

    def require(self, *columns: str) -> None:
        if missing := [column for column in columns if column not in self]:
            raise self.source.error(
                self.header_line,
                f"The table has no column {', '.join(missing)}",
                f"It needs the columns {', '.join(columns)}.",
            )

    def text(self, column: str) -> Strings:
        """The cells of `column`; null where empty, and all null if the table lacks it."""
        if column not in self:
            return pa.nulls(len(self), pa.string())
        return self.cells.columns[self.places[column]].cast(pa.string())

    def filled(self, column: str) -> BoolArray:
        """Which rows have a value in `column`: neither an empty cell nor a dash."""
        if column not in self:
            return np.zeros(len(self), dtype=bool)
        cells = self.cells.columns[self.places[column]]
        valid = np.asarray(cells.is_valid())
        return valid & ~matches(cells, _NO_VALUE) if cells.type == pa.string() else valid

    def names(self, column: str, required: bool = True) -> Strings:
        """Station names, freed of what keeps them text in a spreadsheet: ="0152" and '=1."""
        names = self.text(column)
        if required:
            self.refuse(np.asarray(names.is_null()), f"The name in column {column} is missing")
        elif pc.any(dash := pc.equal(names, "-")).as_py():
            names = pc.if_else(dash, None, names)
        if any(pc.any(pc.starts_with(names, sign)).as_py() for sign in "='"):
            names = pc.replace_substring_regex(names, r'^="(.+)"$', r"\1")
            names = pc.replace_substring_regex(names, r"^'('*[-=+@])", r"\1")
        return names

    def numbers(self, column: str, required: bool = False, scaled: bool = True) -> FloatArray:
        """The numbers of `column` in metres or square metres; NaN where a cell is empty."""
        if column not in self:
            return np.full(len(self), np.nan)
        cells = self.cells.columns[self.places[column]]
        values = self.bare_numbers(cells)
        wrong = np.isnan(values)
        if wrong.any() and not required:
            wrong &= self.filled(column)
        if wrong.any():
            row = int(wrong.argmax())
            raise self.source.not_a_number(cells[row].as_py(), int(self.lines[row]), column)
        unit = self.units.get(column)
        return values * unit.factor if unit and scaled else values

    def angles(
        self, column: str, axis: Axis | None = None, rows: BoolArray | None = None
    ) -> FloatArray:
        """The angles of `column` in decimal degrees; NaN where empty or outside `rows`."""
        wanted = self.filled(column) if rows is None else self.filled(column) & rows
        texts = self.text(column)
        unit = self.units.get(column, Unit("", 1.0))
        notation: Notation = self.source.options.angles or "degrees"
        if unit.measure in ("angle", "packed"):
            notation = "packed" if unit.measure == "packed" else "degrees"
        values = np.where(wanted, parse_numbers(texts), np.nan)
        if unit.measure == "sexagesimal" and not self.source.options.angles:
            self.refuse(
                np.nan_to_num(values) % 1 != 0,
                f"The heading of {column} says degrees, minutes and seconds, but the angle is one "
                "number",
                'Set [input] angles = "packed" in survey.toml for ddd.mmss, or "degrees".',
            )
        if unit.measure == "angle":
            values *= unit.factor
        spelled = np.flatnonzero(wanted if notation != "degrees" else wanted & np.isnan(values))
        for row, text in zip(spelled, texts.take(spelled).to_pylist(), strict=True):
            try:
                values[row] = parse_angle(text, axis, notation)
            except ValueError as error:
                raise self.error(
                    row, f"In column {column}, {error}", "Write it as 55.5125 or as 55 30 45.0."
                ) from None
        return values

    def bare_numbers(self, cells: Strings) -> FloatArray:
        """`cells` as numbers or NaN, with 1,234 and 1.234 read as the rest of the table implies."""
        if cells.type != pa.string():
            return np.asarray(cells, dtype=np.float64)
        values = parse_numbers(cells)
        for mark in ",.":
            doubtful = matches(cells, rf"^[-+−]?[1-9][0-9]{{0,2}}[{mark}][0-9]{{3}}$")
            if doubtful.any() and self._groups_thousands(mark, cells, doubtful):
                values[doubtful] = np.round(values[doubtful] * 1000)
        return values

    def _groups_thousands(self, mark: str, cells: Strings, doubtful: BoolArray) -> bool:
        grouped, decimal = self._marks
        if stated := self.source.options.decimal:
            return mark != stated and (mark == "," or mark in grouped)
        if mark in grouped and mark not in decimal:
            return True
        if mark in grouped or (mark == "," and "," not in decimal and "." in decimal):
            row = int(doubtful.argmax())
            raise self.error(
                row,
                f"The number {quoted(cells[row].as_py())} is ambiguous: the table has both points "
                "and commas, so this may be a decimal mark or a thousands mark",
                'Say which is the decimal mark in survey.toml: [input] decimal = "," or ".".',
            )
        return False

    @cached_property
    def _marks(self) -> tuple[set[str], set[str]]:
        """The marks that surely group thousands somewhere in the table, and the decimal ones."""
        grouped, decimal = set(), set()
        for column, place in self.places.items():
            cells = self.cells.columns[place]
            if cells.type != pa.string():
                decimal.add(".")
            elif not column.endswith(("station", "source_file", "reason", "group", "set")):
                for mark, pattern in ((",", COMMA_GROUPED), (".", POINT_GROUPED)):
                    if matches(cells, pattern).any():
                        grouped.add(mark)
                    sure = rf"^[-+−]?(0|\d{{4,}}|\d+[^\d{mark}]\d{{3}}[^{mark}]*)[{mark}]\d+$"
                    sure += rf"|^[^{mark}]*\d[{mark}](\d{{1,2}}|\d{{4,}}|\d+[eE].*)$"
                    if matches(cells, sure).any():
                        decimal.add(mark)
        return grouped, decimal

    def drop_totals(self) -> None:
        """Leaves out the last rows, where a spreadsheet's sums or the signatures fill them."""
        while len(self):
            last = (column[-1].as_py() for column in self.cells.columns)
            first = next((cell for cell in last if cell is not None), None)
            if not isinstance(first, str) or not (
                fold(first) in _TOTALS or _SIGNATURE.match(first)
            ):
                return
            columns, lines, widths = self.cells
            self.cells = Cells([column[:-1] for column in columns], lines[:-1], widths[:-1])
            self.findings.append(TOTALS(source_file=self.source.name, source_line=int(lines[-1])))

    def check_end(self, numeric: Collection[str]) -> None:
        """Refuses a file that stops within its last row, as far as the rows above can tell."""
        if not len(self) or self.source.ends_in_newline:
            return
        line = int(self.lines[-1])
        if self.source.text.count("\n") + 1 != line:
            return
        cut = self.source.error(
            line,
            "The file is cut off in its last row",
            "Copy it again; or, if the row is whole, end it with a line break.",
        )
        widths = self.cells.widths
        if widths[-1] < (widths[:-1].min() if len(self) > 1 else len(self.cells.columns)):
            raise cut
        if widths[-1] - 1 not in [self.places.get(column) for column in numeric] or len(self) < 2:
            return
        cells = self.cells.columns[widths[-1] - 1][-20:]
        if cells[:-1].null_count:
            return
        if cells.type == pa.string():
            recent, mark = cells.to_pylist(), "[.,]"
        else:
            recent, mark = self.source.text[-20_000:].split("\n")[-len(cells) :], r"\."
        last = cells[-1].as_py()
        ends = [re.search(rf'({mark}\d*)?([EeDd][-+]?\d*)?["\s]*$', text or "") for text in recent]
        *above, (fraction, exponent) = [(len(m[1] or ""), len(m[2] or "")) for m in ends if m]
        if last is None or exponent < min(e for _, e in above):
            raise cut
        if not exponent and fraction < min(f for f, _ in above):
            # Lost decimals cost under a decimetre, and a typist drops zeros; lost units cost more.
            if fraction < 2:
                raise cut
            self.findings.append(
                MAY_BE_CUT_OFF(text=last, source_file=self.source.name, source_line=line)
            )
