"""SINEX: station positions with their full covariance matrix."""

import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import NamedTuple
from urllib.parse import unquote

import numpy as np

from flows.exchange import SINEX_FRAME, SINEX_NAME, SINEX_TIE
from flows.ingest.formats.records.collector import Collector, Position, Terms
from flows.ingest.formats.records.fields import (
    broken,
    head_of,
    lines_of,
    not_negative,
    number,
    whole,
)
from flows.ingest.reading import RESTORE, Format, Reading, Source
from geocore.arrays import FloatArray, IntArray
from schemas.findings import FindingKind

NO_MATRIX = FindingKind(
    "format",
    "no_covariance_matrix",
    "warning",
    "{source_file} has no covariance matrix, so its coordinates are taken as uncorrelated.",
    "В файле {source_file} нет ковариационной матрицы; координаты приняты некоррелированными.",
    "Use the file with SOLUTION/MATRIX_ESTIMATE if there is one.",
    "Если есть файл с блоком SOLUTION/MATRIX_ESTIMATE, используйте его.",
)
UNTIED = FindingKind(
    "format",
    "untied_solution",
    "warning",
    "{source_file} comes from a network with no control {where}, so its positions may all be out "
    "by metres, whatever their sigmas say.",
    "Файл {source_file} получен из сети без исходных пунктов {where_ru}: положения пунктов могут "
    "быть смещены на метры, каковы бы ни были их СКО.",
    "Do not let it give the datum. Use the network's baselines instead.",
    "Не используйте его для привязки. Возьмите вместо него векторы этой сети.",
)
SUPERSEDED = "its file has a later solution for the station"

_SIGN = re.compile(r"^ *%=SNX", re.M)
_AXES = {"STAX": 0, "STAY": 1, "STAZ": 2}
_ESTIMATE, _MATRIX = "SOLUTION/ESTIMATE", "SOLUTION/MATRIX_ESTIMATE"
_EPOCH = re.compile(r"(\d\d|[12]\d{3}):(\d{3}):(\d{5})", re.ASCII)


class _Estimate(NamedTuple):
    parameter: int
    value: float
    sigma: float
    epoch: datetime | None
    line: int


def recognise(source: Source) -> bool:
    return bool(_SIGN.search(head_of(source), 0, 2000))


def read(source: Source) -> Reading:
    file = _File(source)
    for block, line, text in _records(source):
        if block[0] == _ESTIMATE:
            file.estimate(text.split(), line)
        elif block[0] == _MATRIX:
            file.matrix_row(block, text.split(), line)
        elif block[0] == "FILE/COMMENT":
            file.comment(text.split(), line)
        elif block[0].startswith(("SOLUTION/NORMAL", "SOLUTION/DISCONTINUITY", "BIAS/")):
            file.found.skip(block[0], line, "info")
    return file.finish()


def _records(source: Source) -> Iterator[tuple[list[str], int, str]]:
    """Each line of data, with the words of its block's title."""
    block: list[str] = []
    last, ended = 1, False
    for line, text in lines_of(source):
        if not text.strip() or text[0] == "*":
            continue
        last = line
        if text[0] in "+-%":
            title = text[1:].upper().split() or [""]
            if ended and text[0] == "%":
                remedy = "Keep each solution in a file of its own."
                raise source.error(line, "a second solution begins here", remedy)
            if block[:1] != (title[:1] if text[0] == "-" else []) and _matters(block + title):
                what = f"the block {(block or title)[0]}"
                raise broken(source, line, what, "its first and last lines do not pair")
            block, ended = (title if text[0] == "+" else []), ended or title == ["ENDSNX"]
        elif block:
            yield block, line, text
    if not ended:
        raise source.cut_off(last, f"the block {block[0]}" if block else "front of %ENDSNX")


def _matters(titles: list[str]) -> bool:
    """Agencies misspell the ends of descriptive blocks, which does no harm."""
    return _ESTIMATE in titles or _MATRIX in titles


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        # By site, point and solution: the estimates of X, Y and Z.
        self.sites: dict[tuple[str, ...], dict[int, _Estimate]] = {}
        self.parameters: set[int] = set()
        self.terms = Terms()
        self.matrix_kind = ""
        self.matrix_line = 0
        # What geoledger's own export states: names by site code, and the frame.
        self.names: dict[str, str] = {}
        self.frame: str | None = None

    def comment(self, words: list[str], line: int) -> None:
        if words[0] == SINEX_NAME and len(words) == 3:
            self.names[words[1]] = self.names.get(words[1], "") + words[2]
        elif words[0] == SINEX_FRAME and len(words) == 2:
            self.frame = unquote(words[1])
        elif words[:2] == [SINEX_TIE, "none"]:
            self.found.note(UNTIED, line, where="at all", where_ru="в плане и по высоте")
        elif words[0] == SINEX_TIE and words[2:] == ["none"]:
            self.found.note(UNTIED, line, where="in height", where_ru="по высоте")

    def estimate(self, fields: list[str], line: int) -> None:
        source = self.source
        if len(fields) < 2 or (fields[1] in _AXES and len(fields) != 10):
            raise broken(source, line, "an estimate", "ten fields are expected")
        parameter = whole(source, fields[0], line, "the index", 1)
        if parameter in self.parameters:
            raise source.error(line, f"the index {parameter} stands twice", RESTORE)
        self.parameters.add(parameter)
        if (axis := _AXES.get(fields[1])) is None:
            self.found.skip(fields[1], line, "warning" if fields[1][:3] == "VEL" else "info")
            return
        site = self.sites.setdefault(tuple(fields[2:5]), {})
        if fields[6].lower() != "m" or axis in site:
            raise source.error(line, f"{fields[1]} is not in metres, or stands twice", RESTORE)
        value, sigma = (number(source, text, line, "an estimate") for text in fields[8:])
        not_negative(source, sigma, line, "the standard deviation")
        site[axis] = _Estimate(parameter, value, sigma, _time(fields[5]), line)

    def matrix_row(self, title: list[str], fields: list[str], line: int) -> None:
        source = self.source
        if not self.matrix_line:
            self.matrix_kind, self.matrix_line = title[-1], line - 1
        if not 3 <= len(fields) <= 5:
            raise broken(source, line, "the matrix", "two indices and up to three terms are due")
        row = whole(source, fields[0], line, "the row", 1)
        for column, text in enumerate(fields[2:], whole(source, fields[1], line, "the column", 1)):
            self.terms.add(row, column, number(source, text, line, "a term"))

    def _covariances(self) -> tuple[IntArray, IntArray, FloatArray]:
        """Terms in m², by the file's indices. The variance factor is in them already."""
        source, line = self.source, self.matrix_line
        rows, columns, values = self.terms.upper()
        known = np.array(sorted(self.parameters))
        if not np.isin(np.concatenate([rows, columns]), known).all():
            raise source.error(line, "the matrix has terms that belong to no estimate", RESTORE)
        i, j = np.searchsorted(known, rows), np.searchsorted(known, columns)
        if self.matrix_kind == "CORR":
            sigmas = np.zeros(len(known))
            sigmas[i[i == j]] = values[i == j]
            values = np.where(i == j, values**2, values * sigmas[i] * sigmas[j])
        elif self.matrix_kind == "INFO":
            weights = np.zeros((len(known), len(known)))
            weights[i, j] = weights[j, i] = values
            try:
                root = np.linalg.inv(np.linalg.cholesky(weights))
            except np.linalg.LinAlgError:
                remedy = "Use a solution with constraints, or one with a COVA matrix."
                raise source.error(line, "the INFO matrix has no inverse", remedy) from None
            i, j = np.triu_indices(len(known))
            rows, columns, values = known[i], known[j], (root.T @ root)[i, j]
        elif self.matrix_kind != "COVA":
            raise source.error(line, "the matrix is none of COVA, CORR and INFO", RESTORE)
        return rows, columns, values

    def finish(self) -> Reading:
        found = self.found
        # A site's points are different marks; a point's solutions are one mark at different times.
        points: dict[str, dict[str, tuple[int, str]]] = {}
        for code, point, solution in self.sites:
            latest = points.setdefault(code, {})
            latest[point] = max(latest.get(point, (0, "")), (len(solution), solution))
        component: dict[int, int] = {}
        for (code, point, solution), site in self.sites.items():
            first = next(iter(site.values()))
            if len(site) != 3:
                raise self.source.error(first.line, f"{code} lacks one of X, Y and Z", RESTORE)
            name = unquote(self.names[code]) if code in self.names else code
            name = name if len(points[code]) == 1 else f"{name}_{point}"
            reason = None if solution == points[code][point][1] else SUPERSEDED
            x, y, z = (site[axis].sigma ** 2 for axis in range(3))
            row = found.positions.add(
                Position(name, first.line, first.epoch, reason),
                [site[axis].value for axis in range(3)],
                (x, 0, 0, y, 0, z),
            )
            component |= {site[axis].parameter: 3 * row + axis for axis in range(3)}
        found.require_measurements("station position in SOLUTION/ESTIMATE")
        if not self.matrix_line:
            found.note(NO_MATRIX, None)
            return found.reading(frame=self.frame)
        for row, column, value in zip(*self._covariances(), strict=True):
            if row in component and column in component:
                found.positions.terms.add(component[row], component[column], value)
        return found.reading(frame=self.frame)


def _time(text: str) -> datetime | None:
    if not (match := _EPOCH.fullmatch(text)) or not int(match[2]):
        return None
    year, day, second = map(int, match.groups())
    year += 0 if year > 99 else 2000 if year <= 50 else 1900
    return datetime(year, 1, 1) + timedelta(days=day - 1, seconds=second)


FORMATS = [Format("sinex", recognise, read, rank=30)]
