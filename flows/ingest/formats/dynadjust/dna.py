"""DNA station and measurement files, versions 1.00, 3.00 and 3.01: fixed columns that may touch."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple

from flows.exchange import DYNADJUST_SCALARS
from flows.ingest.formats.dynadjust.dna_bulk import Bulk, Irregular, read_bulk
from flows.ingest.formats.dynadjust.network import Cluster, Network
from flows.ingest.formats.records.fields import (
    broken,
    head_of,
    lines_of,
    number,
    packed_angle,
    sexagesimal,
    whole,
)
from flows.ingest.reading import RESTORE, Source
from schemas.errors import SurveyError
from schemas.findings import FindingKind

FEWER = FindingKind(
    "format",
    "fewer_records",
    "warning",
    "{source_file}: the header announces {limit} records, but the file has {value}.",
    "{source_file}: в заголовке указано записей: {limit}, а в файле их {value}.",
    "Unless records were deleted on purpose, the file is cut short: copy it again.",
    "Если записи не удалялись намеренно, файл оборван: скопируйте его заново.",
)

_HEADER = re.compile(r"^ *!#=DNA +(\S+) +(STN|MSR)(.*)", re.M | re.I)


class _Layout(NamedTuple):
    station: list[slice]  # name, constraints, type, three coordinates, zone
    names: list[slice]
    linear: slice
    angle: list[slice]
    sigma: slice
    heights: list[slice]
    scales: list[slice]  # V, P, L, H, frame, epoch
    vector: list[slice]  # a component and three terms of covariance
    touching: tuple[int, ...]  # where a zone or a database id may follow a number at once


def _cut(*edges: int) -> list[slice]:
    return [slice(start, stop) for start, stop in pairwise(edges)]


_VERSION_3 = _Layout(
    _cut(0, 20, 24, 27, 47, 67, 87, 90),
    _cut(2, 22, 42, 62),
    slice(62, 90),
    _cut(76, 80, 82, 90),
    slice(90, 99),
    _cut(99, 106, 113),
    _cut(62, 72, 82, 92, 102, 122, 142),
    _cut(62, 82, 102, 122, 142),
    (87, 142),
)
_LAYOUTS = {
    "3.01": _VERSION_3,
    "3.00": _VERSION_3._replace(
        station=_cut(0, 20, 24, 27, 41, 55, 69, 72),
        scales=_cut(62, 69, 76, 83, 90, 104, 118),
        vector=_cut(62, 76, 90, 104, 118),
        touching=(69, 118),
    ),
    "1.00": _Layout(
        _cut(0, 10, 14, 17, 31, 45, 59, 62),
        _cut(2, 12, 22, 32),
        slice(32, 60),
        _cut(46, 50, 54, 60),
        slice(60, 69),
        _cut(69, 76, 83),
        _cut(32, 46, 57, 68, 79, 89, 99),
        _cut(32, 46, 57, 68, 79),
        (59, 83),
    ),
}


def _kind(source: Source) -> str | None:
    header = _HEADER.search(head_of(source), 0, 2000)
    return header[2].upper() if header else None


def holds_stations(source: Source) -> bool:
    return _kind(source) == "STN"


def holds_measurements(source: Source) -> bool:
    return _kind(source) == "MSR"


def parse(source: Source) -> Network:
    header = _HEADER.search(head := head_of(source))
    if header is None:
        raise source.error(1, "the header !#=DNA is damaged", RESTORE)
    header_line = head.count("\n", 0, header.start()) + 1
    if (layout := _LAYOUTS.get(header[1])) is None:
        remedy = "Export the file as version 3.01, or as DynaML."
        raise source.error(header_line, f"DNA version {header[1]} is not known", remedy)
    if header[2].upper() == "MSR":
        # A refusal is left to the reading line by line, which meets the first fault first.
        with suppress(Irregular, SurveyError):
            bulk = read_bulk(source.text, layout.vector)
            return _parse(_BulkFile(source, layout, header_line, bulk), header)
    return _parse(_File(source, layout, header_line, lines_of(source)), header)


def _parse(file: "_File", header: re.Match[str]) -> Network:
    network, header_line = file.network, file.line
    facts = header[3].strip()
    frame = re.search(r"[A-Za-z]\S*(?: \S+)*", facts)
    network.frame = frame[0] if frame else None
    count = file.stations() if header[2].upper() == "STN" else file.measurements()
    announced = re.search(r"\s(\d{1,9})$", facts)
    # Newer versions count the lines of numbers instead of the records.
    lines = file.vector_lines + len(network.found.observations)
    if announced and count < int(announced[1]) != lines:
        network.found.note(FEWER, header_line, value=count, limit=int(announced[1]))
    return network


class _File:
    def __init__(
        self, source: Source, layout: _Layout, start: int, lines: Iterable[tuple[int, str]]
    ) -> None:
        self.source, self.layout, self.network = source, layout, Network(source)
        self.line = start
        # The last line, if it has no line end.
        self.open_line = 0 if source.text.endswith("\n") else source.text.count("\n") + 1
        self.in_bytes = False
        self.vector_lines = 0
        self.records = self._records(start, lines)
        # Most clusters of a file are headed alike, so each heading is read once.
        self._headings: dict[tuple[object, ...], Cluster] = {}

    def _records(self, start: int, lines: Iterable[tuple[int, str]]) -> Iterator[str]:
        for line, text in lines:
            if line != start and text.strip() and text[0] != "*" and not text.startswith("!#="):
                if line < start:
                    self.network.found.skip("text above the header", line, "info")
                    continue
                self.line = line
                yield text

    def _next(self, what: str) -> str:
        if (text := next(self.records, None)) is None:
            raise self.source.cut_off(self.line, what)
        return text

    def _fields(self, text: str, columns: list[slice]) -> list[str]:
        if self.in_bytes and not text.isascii():
            data = text.encode()
            return [data[column].decode(errors="replace") for column in columns]
        return [text[column] for column in columns]

    def _numbers(self, text: str, columns: list[slice], what: str, needed: int = 9) -> list[str]:
        """Fields of which the first `needed` must be there, and none astride its columns."""
        first, last = columns[0].start, columns[-1].stop
        edges = [slice(first - 1, first), slice(last, last + 1)]
        *fields, before, after = self._fields(text, columns + edges)
        values = [field.strip() for field in fields]
        if not all(values[:needed]):
            raise broken(self.source, self.line, what, "a number is missing from its columns")
        if self.line == self.open_line and any(c.start < len(text) < c.stop for c in columns):
            raise self.source.cut_off(self.line, what)
        if (
            " " in "".join(values)
            or (before in ("-", ".") and fields[0][0] != " ")
            or (after.isdigit() and last not in self.layout.touching and fields[-1][-1] != " ")
        ):
            cause = f"in {what}, a number is out of its columns"
            raise self.source.error(self.line, cause, RESTORE)
        return values

    def stations(self) -> int:
        columns = self.layout.station
        for text in self.records:
            # DynAdjust pads names to a number of bytes, an editor to a number of letters.
            self.in_bytes = not re.fullmatch(r"[CF]{3} ?", text[columns[1]], re.I)
            name, constraints, kind, *_, zone = self._fields(text, columns)
            values = self._numbers(text, columns[3:6], "a station")
            if kind.upper() == "UTM" and len(zone) < 3 and self.line == self.open_line:
                raise self.source.cut_off(self.line, "a station")
            self.network.station(self.line, name, constraints, kind, values, zone)
        return len(self.network.marks)

    def measurements(self) -> int:
        self.in_bytes = not self.source.text.isascii() and any(
            "  " in text[column].strip()
            for _, text in lines_of(self.source)
            if text[:1].isalpha() and not text.isascii()
            for column in self.layout.names
        )
        count = 0
        for text in self.records:
            letter = text[0].upper()
            if letter in "GXY":
                self._cluster(letter, text)
            elif letter == "D":
                self._directions(text)
            elif letter in DYNADJUST_SCALARS:
                self._scalar(letter, text, self._fields(text, self.layout.names), text[1:2] == "*")
            else:
                cause = f"{text[0]!r} in column 1 is no type of measurement"
                raise self.source.error(self.line, cause, RESTORE)
            count += 1
        return count

    def _scalar(
        self, letter: str, text: str, names: list[str], ignored: bool, start: int | None = None
    ) -> None:
        source, layout, line = self.source, self.layout, self.line
        what = f"a measurement of type {letter}"
        columns = [*(layout.angle if letter in "ABDKVZ" else [layout.linear]), layout.sigma]
        # Some versions of DynAdjust write the two heights a column late.
        late = self._fields(text, [slice(layout.heights[0].start, layout.heights[1].stop + 1)])[0]
        if late.startswith(" ") and len(heights := late.split()) == 2 and late[14:].isdigit():
            *parts, sigma = self._numbers(text, columns, what)
        else:
            fields = self._numbers(text, columns + layout.heights, what, len(columns))
            (*parts, sigma), heights = fields[:-2], fields[-2:]
        if len(parts) == 3:
            value = sexagesimal(source, parts, line, "the angle")
        else:
            read = packed_angle if letter in "IJPQ" else number
            value = read(source, parts[0], line, "the value")
        self.network.scalar(line, letter, names, value, sigma, ignored, heights, start)

    def _directions(self, text: str) -> None:
        at, target, total = self._fields(text, self.layout.names)
        start, ignored = self.line, text[1:2] == "*"
        self._scalar("D", text, [at, target], ignored, start)
        for _ in range(whole(self.source, total, start, "the number of directions", 1)):
            text = self._next("a set of directions")
            first, _, target = self._fields(text, self.layout.names)
            if text[0] not in "Dd " or first.strip() not in ("", at.strip()):
                cause = f"the set of directions from line {start} has fewer than it announces"
                raise self.source.error(self.line, cause, RESTORE)
            self._scalar("D", text, [at, target], ignored or text[1:2] == "*", start)

    def _cluster(self, letter: str, text: str) -> None:
        source, layout, start = self.source, self.layout, self.line
        what = f"a measurement of type {letter}"
        _, second, total = self._fields(text, layout.names)
        *scales, frame, epoch = self._fields(text, layout.scales)
        kind = second if letter == "Y" else ""
        ignored = text[1:2] == "*"
        if (cluster := self._headings.get(key := (ignored, kind, *scales, frame, epoch))) is None:
            cluster = self.network.cluster(start, ignored, kind, scales, frame, epoch)
            self._headings[key] = cluster
        count = 1 if letter == "G" else whole(source, total, start, "the size of the cluster", 1)
        for member in range(count):
            if member and (text := self._next(what))[0].upper() != letter:
                cause = f"the cluster from line {start} lacks a member here"
                raise source.error(self.line, cause, RESTORE)
            names = self._fields(text, layout.names[: 1 if letter == "Y" else 2])
            self._member(cluster, names, count - member - 1, what)

    def _member(self, cluster: Cluster, names: list[str], later: int, what: str) -> None:
        """A baseline or position, and its covariances with the `later` ones of its cluster."""
        line, columns = self.line, self.layout.vector
        fields, lines, lower = [], [], []
        for axis in range(3):
            field, *terms = self._row(columns[: axis + 2], what)
            fields.append(field)
            lines.append(self.line)
            lower += self._terms(terms)
        values = self.network.coordinates(cluster.coordinates, fields, lines)
        cross = [
            [term for _ in range(3) for term in self._terms(self._row(columns[1:], what))]
            for _ in range(later)
        ]
        covariance = [lower[index] for index in (0, 1, 3, 2, 4, 5)]
        self.network.vector(cluster, line, names, values, covariance, cross)

    def _row(self, columns: list[slice], what: str) -> list[str]:
        text = self._next(what)
        self.vector_lines += 1
        if text[2 : columns[0].start].strip():
            raise broken(self.source, self.line, what, "a line of numbers is missing or shifted")
        return self._numbers(text, columns, what)

    def _terms(self, fields: list[str]) -> list[float]:
        return [number(self.source, field, self.line, "a covariance") for field in fields]


class _BulkFile(_File):
    """A file of measurements whose baselines' numbers have been read beforehand."""

    def __init__(self, source: Source, layout: _Layout, start: int, bulk: Bulk) -> None:
        super().__init__(source, layout, start, bulk.lines)
        self.vectors = bulk.vectors
        self.later = iter(bulk.later.tolist())

    def measurements(self) -> int:
        count = super().measurements()
        if next(self.later, None) is not None:
            raise Irregular
        self.network.found.baselines.fill(self.vectors)
        return count

    def _member(self, cluster: Cluster, names: list[str], later: int, what: str) -> None:
        if len(names) == 1:
            return super()._member(cluster, names, later, what)
        if next(self.later, None) != later:
            raise Irregular
        self.vector_lines += 3 + 3 * later
        self.network.found.baselines.rows.append(self.network.baseline(cluster, self.line, *names))
