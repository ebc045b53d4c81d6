"""Leica SKI-ASCII, the baseline export of SKI-Pro, Geo Office and Infinity."""

import re
from datetime import datetime

from flows.ingest.formats.records.collector import Baseline, Collector
from flows.ingest.formats.records.fields import (
    broken,
    check_last_number,
    head_of,
    is_open_end,
    lines_of,
    moment,
    not_negative,
    numbers,
    station_name,
)
from flows.ingest.reading import RESTORE, Format, Reading, Source

_SIGN = re.compile(r"^ *@(?:%(?:Unit|Coordinate type)|[+#-].*\d[.,]\d+ +-?\d+[.,]\d)", re.M | re.I)
_POINT = re.compile(r"(.{1,64}?)((?:\s+\S*\d[.,]\d\S*){3})(?:\s|$)")
_METRES = {"m": 1.0, "fts": 1200 / 3937, "fti": 0.3048}
# Antenna heights, which the vector has in it already, error ellipses, and a point's covariance,
# codes and attributes.
_REMARKS = set(":;E&123456789")


def recognise(source: Source) -> bool:
    return "@" in source.head and bool(_SIGN.search(head_of(source)))


def read(source: Source) -> Reading:
    file = _File(source)
    for line, text in lines_of(source):
        if text := text.strip():
            file.record(text[1:2] if text[0] == "@" else None, text[2:], line)
    if file.expected != "+":
        raise source.cut_off(source.text.rstrip().count("\n") + 1, "a baseline")
    if not file.found.stations:
        file.found.require_measurements("baseline or point")
    return file.found.reading()


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.unit = 1.0
        # A baseline is the three records + - =, in this order.
        self.expected = "+"
        self.start = 0
        self.names: list[str] = []
        self.vector: list[float] = []

    def record(self, key: str | None, text: str, line: int) -> None:
        if key in ("+", "-", "="):
            if key != self.expected:
                cause = f"@{key} stands where the baseline's record @{self.expected} should"
                raise self.source.error(line, cause, RESTORE)
            self.expected = {"+": "-", "-": "=", "=": "+"}[key]
            if key == "=":
                self._baseline(text.split(), line)
            else:
                self._end(key, text, line)
        elif key == "%":
            self._header(text, line)
        elif key == "#":
            if not (point := _POINT.match(text)):
                raise broken(self.source, line, "a point", "X, Y and Z do not follow the name")
            name, xyz = self._named([point[1], *point[2].split()], line, "a point")
            self.found.place(name, line, xyz)
        elif key == "*":
            self._amend(start_time=_time(text))
        elif key in _REMARKS:
            if key in ":;":
                self._amend(reduced_to="marks")
            self.found.skip(f"@{key}", line, "info")
        elif key == "" and is_open_end(self.source, line):
            raise self.source.cut_off(line, "a record")
        else:
            self.found.skip("text without @" if key is None else f"@{key}", line)

    def _header(self, text: str, line: int) -> None:
        key, _, value = (part.strip().lower() for part in text.partition(":"))
        remedy = "Export the baselines again, as Cartesian coordinates in metres."
        if key == "unit":
            if value not in _METRES:
                raise self.source.error(line, f"the unit {value!r} is not m, fts or fti", remedy)
            self.unit = _METRES[value]
        elif key == "coordinate type" and value != "cartesian":
            raise self.source.error(line, f"the coordinate type is {value!r}", remedy)

    def _named(self, fields: list[str], line: int, what: str) -> tuple[str, list[float]]:
        values = numbers(self.source, fields[1:], 3, line, what)
        check_last_number(self.source, fields[1:], line, what)
        return station_name(self.source, fields[0], line), [self.unit * value for value in values]

    def _end(self, key: str, text: str, line: int) -> None:
        name, values = self._named(text.rsplit(None, 3), line, "a baseline")
        if key == "+":
            self.start, self.names = line, [name]
            self.found.place(name, line, values)
        else:
            self.names.append(name)
            self.vector = values

    def _baseline(self, fields: list[str], line: int) -> None:
        sigma, *cofactors = numbers(self.source, fields, 7, line, "a baseline's covariance")
        check_last_number(self.source, fields[1:], line, "a baseline's covariance")
        scale = (not_negative(self.source, sigma, line, "m0") * self.unit) ** 2
        row = Baseline(self.names[0], self.names[1], self.start)
        self.found.baselines.add(row, self.vector, [scale * term for term in cofactors])

    def _amend(self, **facts: object) -> None:
        """Adds to the baseline just read."""
        rows = self.found.baselines.rows
        if rows and self.expected == "+":
            rows[-1] = rows[-1]._replace(**facts)


def _time(text: str) -> datetime | None:
    parts = re.split(r"[.:\s]+", text.strip(), maxsplit=5)
    return moment(*parts[2::-1], *parts[3:])


FORMATS = [Format("leica-ski-ascii", recognise, read, rank=30)]
