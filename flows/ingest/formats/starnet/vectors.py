"""Records G0 to G3, and the inline options that weight or switch off the vectors after them."""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np

from flows.ingest.formats.records.collector import AT_ANTENNAS, IGNORED, Baseline, Collector
from flows.ingest.formats.records.fields import (
    broken,
    check_last_number,
    from_sigmas,
    head_of,
    is_open_end,
    lines_of,
    moment,
    not_negative,
    number,
    numbers,
    packed_angle,
    sexagesimal,
)
from flows.ingest.formats.starnet import vertical
from flows.ingest.reading import RESTORE, Reading, Source
from geocore.arrays import FloatArray
from schemas.findings import FindingKind

ROUGH_VERTICAL = FindingKind(
    "format",
    "rough_vertical",
    "warning",
    "{source_file}: its horizontal and vertical weights differ, but no coordinates in it show the "
    "vertical; the direction of the vectors' largest error stands in for it.",
    "{source_file}: веса в плане и по высоте различны, но в файле нет координат, задающих "
    "вертикаль; за неё принято направление наибольшей ошибки векторов.",
    "Add a P record for one station, or C records with elevations for three.",
    "Добавьте запись P для одного пункта или записи C с высотами для трёх.",
)

_SIGN = re.compile(
    r"^[ \t]*(?:\.GPS[ \t]+[A-Z]|G0[ \t]+'|G1[ \t]+\S+[ \t].*\n\s*G2(?:[ \t]+\S+){3}\s+G3[ \t])",
    re.M | re.I,
)
_REMARK = re.compile(r"[#']|\s--")
_MONTHS = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"
_TIME = re.compile(r"(\d\d?)-([A-Z]{3})-(\d{4}) (\d\d):(\d\d):([\d.]+)")


class _Weights(NamedTuple):
    """Pairs are horizontal and vertical."""

    factors: tuple[float, float] = (1.0, 1.0)
    centring: tuple[float, float] = (0.0, 0.0)


def recognise(source: Source) -> bool:
    return bool(_SIGN.search(head_of(source)))


def read(source: Source) -> Reading:
    file = _File(source)
    for line, text in lines_of(source):
        if fields := _REMARK.split(text, 1)[0].split():
            file.record(fields[0].upper(), fields[1:], text, line)
    if file.expected != "G1" or file.description is not None:
        raise source.cut_off(source.text.rstrip().count("\n") + 1, "a vector")
    return file.finish()


def _stands_for(word: str, option: str, least: int = 1) -> bool:
    """STAR*NET lets an option be shortened."""
    return len(word) >= least and option.startswith(word.upper())


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.separator = "-"
        self.switched_off = False
        self.as_covariance = True
        self.weights = _Weights()
        self.ignored: dict[str, int] = {}
        self.antennas: tuple[int, str] | None = None
        self.geocentric: dict[str, list[float]] = {}
        self.geodetic: dict[str, list[float]] = {}
        self.grid: dict[str, list[float]] = {}
        # The vector being read, and by row the weights and serial number of those before it.
        self.expected = "G1"
        self.description: str | None = None
        self.row = Baseline("", "", 0)
        self.values: list[float] = []
        self.row_weights: list[_Weights] = []
        self.serials: list[str] = []

    def record(self, code: str, fields: list[str], text: str, line: int) -> None:
        if _stands_for(code, ".DATA", 3):
            self.switched_off = fields[0].upper() == "OFF" if fields else not self.switched_off
        elif self.switched_off:
            self.found.skip(".DATA OFF", line, "info")
        elif code in ("G0", "G1", "G2", "G3"):
            if ("G1" if code == "G0" else code) != self.expected:
                cause = f"{code} stands where the vector's record {self.expected} should"
                raise self.source.error(line, cause, RESTORE)
            if code == "G0":
                self.description = text.strip()[2:].strip(" \t'").upper()
            elif code == "G1":
                self._vector(fields, line)
            else:
                self._errors(fields, line)
        elif code == ".GPS" and fields:
            self._option(fields[0], fields[1:], line)
        elif _stands_for(code, ".SEPARATOR", 3):
            self.separator = fields[0] if fields else "-"
        elif code in ("C", "CH", "P", "PH"):
            self._station(code, fields, line)
        elif code == "G" and is_open_end(self.source, line):
            raise self.source.cut_off(line, "a vector")
        else:
            self.found.skip(code, line)

    def _option(self, option: str, fields: list[str], line: int) -> None:
        if _stands_for(option, "WEIGHT"):
            word = fields[0] if fields else "COVARIANCE"
            self.as_covariance = _stands_for(word, "COVARIANCE")
            if not self.as_covariance and not word.upper().startswith("STD"):
                remedy = "Write COVARIANCE or STDERRCORR."
                raise self.source.error(line, f".GPS WEIGHT {word} is not known", remedy)
        elif _stands_for(option, "FACTOR", 2):
            self.weights = self.weights._replace(factors=self._pair(fields, 1.0, line))
        elif _stands_for(option, "CENTERING"):
            self.weights = self.weights._replace(centring=self._pair(fields, 0.0, line))
        elif _stands_for(option, "IGNORE") or _stands_for(option, "FREE", 2):
            self.ignored |= dict.fromkeys(" ".join(fields).replace(",", " ").split(), line)
        elif _stands_for(option, "ADDHIHT"):
            self.antennas = self.antennas or (line, ".GPS ADDHIHT")
        else:
            self.found.skip(f".GPS {option.upper()}", line)

    def _pair(self, fields: list[str], default: float, line: int) -> tuple[float, float]:
        """From `h`, `h VERT v`, or OFF."""
        if not fields or fields[0].upper() == "OFF":
            return default, default
        if len(fields) == 3 and _stands_for(fields[1], "VERTICAL"):
            fields = fields[::2]
        what = "a .GPS option"
        values = numbers(self.source, fields * 2 if len(fields) == 1 else fields, 2, line, what)
        flat, upright = (not_negative(self.source, value, line, what) for value in values)
        return flat, upright

    def _station(self, code: str, fields: list[str], line: int) -> None:
        """Coordinates serve to find the vertical; only geocentric ones place a station."""
        source, name = self.source, "".join(fields[:1])
        texts = [field for field in fields[1:4] if field[0] not in "!*&?"]
        if code[0] == "P" and len(texts) >= 2:
            self.geodetic[name] = [self._angle(text, line) for text in texts[:2]]
        elif code[0] == "C" and len(texts) == 3:
            values = [number(source, text, line, "a coordinate") for text in texts]
            if abs(values[2]) > 3e4 and 6.3e6 < np.linalg.norm(values) < 6.4e6:
                self.geocentric[name] = values
                self.found.place(name, line, values)
            else:
                self.grid[name] = values
        if any("!" in field for field in fields[1:]):
            self.found.skip(f"{code} … ! (fixed station)", line)
        elif name not in self.geocentric:
            self.found.skip(code, line, "info")

    def _angle(self, text: str, line: int) -> float:
        if "-" not in text[1:]:
            return packed_angle(self.source, text, line, "the angle")
        return sexagesimal(self.source, text.rsplit("-", 2), line, "the angle")

    def _vector(self, fields: list[str], line: int) -> None:
        source = self.source
        self.values = numbers(source, fields[1:4], 3, line, "a vector")
        names = fields[0].split(self.separator)
        if len(names) != 2 or not all(names):
            cause = f"{fields[0]!r} is not two names joined by {self.separator!r}"
            raise source.error(line, cause, "For names with a dash, set another .SEPARATOR.")
        reduced_to = None
        if extra := fields[4:]:
            if len(extra) > 1 or "/" not in extra[0]:
                raise broken(source, line, "a vector", "only HI/HT may follow the three components")
            if any(numbers(source, extra[0].split("/"), 2, line, "HI/HT")):
                reduced_to = "antennas"
                self.antennas = self.antennas or (line, "HI/HT")
        start = _time(self.description or "")
        self.row = Baseline(names[0], names[1], line, start_time=start, reduced_to=reduced_to)
        self.serials.append("".join((self.description or "").split()[:1]).removeprefix("V"))
        self.description, self.expected = None, "G2"

    def _errors(self, fields: list[str], line: int) -> None:
        self.values += numbers(self.source, fields, 3, line, "a vector's errors")
        if self.expected == "G2":
            self.expected = "G3"
            return
        check_last_number(self.source, fields, line, "a vector's errors")
        xx, yy, zz, xy, xz, yz = self.values[3:]
        covariance = [xx, xy, xz, yy, yz, zz]
        if not self.as_covariance:
            covariance = from_sigmas(self.source, (xx, yy, zz), (xy, xz, yz), line)
        self.found.baselines.add(self.row, self.values[:3], covariance)
        self.row_weights.append(self.weights)
        self.expected = "G1"

    def _up(self, near: FloatArray | None) -> FloatArray:
        if self.geocentric:
            return vertical.from_geocentric(self.geocentric)
        if near is not None:
            return near
        self.found.note(ROUGH_VERTICAL, None)
        return vertical.from_errors(self.found.baselines.close().covariances)

    def _ignore(self) -> None:
        """A vector is named by the serial number of its description, or by its two stations."""
        rows = self.found.baselines.rows
        wanted = {key.upper().removeprefix("V"): key for key in self.ignored}
        matched = set()
        for index, row in enumerate(rows if wanted else ()):
            keys = {self.separator.join(row[:2]), self.separator.join(row[1::-1])}
            if named := (keys | {wanted.get(self.serials[index])}) & self.ignored.keys():
                rows[index] = row._replace(reason=IGNORED)
                matched |= named
        for key, line in self.ignored.items():
            if key not in matched:
                self.found.skip(f".GPS IGNORE {key}", line)

    def finish(self) -> Reading:
        self.found.require_measurements("vector")
        self._ignore()
        weights = np.array(self.row_weights)
        vectors = self.found.baselines.close()
        ends = [row[:2] for row in self.found.baselines.rows]
        measured = {name for pair in ends for name in pair}
        geodetic = {name: place for name, place in self.geodetic.items() if name in measured}
        near = vertical.from_geodetic(geodetic, vectors.values)
        if near is None:
            near = vertical.from_grid(self.grid, ends, vectors.values)
        up = self._up(near) if np.ptp(weights, axis=2).any() else np.zeros(3)
        upright = np.outer(up, up)
        planes = np.stack([np.eye(3) - upright, upright])
        vectors.propagate(np.tensordot(weights[:, 0], planes, 1))
        # Each end is centred on its own.
        vectors.covariances += np.tensordot(2 * weights[:, 1] ** 2, planes, 1)
        if self.antennas:
            self.found.note(AT_ANTENNAS, self.antennas[0], what=self.antennas[1])
        return self.found.reading()


def _time(description: str) -> datetime | None:
    if match := _TIME.search(description):
        day, month, year, *clock = match.groups()
        return moment(year, _MONTHS.find(month) // 3 + 1, day, *clock)
    return None
