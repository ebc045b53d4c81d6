"""RTKLIB's solution file, .pos, as X Y Z, as latitude, longitude and height, or as east, north, up.

The last epoch of a static solution rests on all the epochs before it, so it is the one taken.
"""

import re
from datetime import datetime, timedelta
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np

from flows.ingest.formats.records.collector import Baseline, Collector, Position
from flows.ingest.formats.records.fields import (
    broken,
    geodetic,
    head_of,
    is_open_end,
    lines_of,
    moment,
    number,
    numbers,
    sexagesimal,
    utc_from_gps,
    whole,
)
from flows.ingest.reading import Format, Reading, Source
from geocore.arrays import FloatArray, pack_covariance, propagate
from geocore.frames.ellipsoid import WGS84
from schemas.findings import FindingKind

ONE_EPOCH = FindingKind(
    "format",
    "not_static",
    "warning",
    "{source_file}: the solution is {mode}, so its last epoch, which is taken, stands alone.",
    "{source_file}: режим решения {mode}; взятая последняя эпоха не усредняет остальные.",
    "Process the files in Static mode.",
    "Обработайте измерения в режиме Static.",
)
NO_PHASE = FindingKind(
    "format",
    "code_solution",
    "warning",
    "{source_file}: the last epoch has Q = {value}, a solution without carrier phase.",
    "{source_file}: в последней эпохе Q = {value}, решение получено без фазовых измерений.",
    "Process it again up to the last epoch with Q = 1.",
    "Повторите обработку до последней эпохи с Q = 1.",
)
ROUNDED = FindingKind(
    "format",
    "rounded_covariance",
    "info",
    "{source_file}: rounding to {step} m left the covariance singular; its least variance is "
    "raised to what the rounding can hide.",
    "{source_file}: из-за округления до {step} м ковариационная матрица вырождена; наименьшая "
    "дисперсия увеличена до погрешности округления.",
)

_WITH_HEADER = "Have RTKLIB write the file with its header."
_SIGN = re.compile(
    r"^%.*(?:program *: *(?:RTK|rnx2rtkp)|x-ecef\(m\)|e-baseline\(m\)|latitude\((?:deg|d'\")\))",
    re.M | re.I,
)
_FORMS = {"x-ecef": "xyz", "e-baseline": "enu", "latitude(deg": "llh", "latitude(d'": "dms"}
_NOT_OBSERVATIONS = re.compile(
    r"(\.(\d\d[^od]|.?nav|sp3|eph|clk\w*|sbs|ems|erp|atx|inx|bia)|_.N\.rnx)$", re.I
)
_RINEX_NAME = re.compile(r"(\w{4})(?:\d{3}\w(?:\d\d)?\.(?:\d\d[od]|obs)$|\d\d[A-Z]{3}_\w_)", re.I)


class _Epoch(NamedTuple):
    time: datetime | None
    values: FloatArray
    quality: int
    covariance: FloatArray


def recognise(source: Source) -> bool:
    return bool(_SIGN.search(head_of(source), 0, 8000))


def read(source: Source) -> Reading:
    file = _File(source)
    found, line = file.found, file.last[0]
    epoch = file.epoch()
    if (mode := file.value("pos mode")) and "static" not in mode.lower():
        found.note(ONE_EPOCH, file.header["pos mode"][0], mode=mode)
    if epoch.quality not in (1, 2, 6):
        found.note(NO_PHASE, line, value=epoch.quality)
    base = file.base()
    rover, covariance = epoch.values, epoch.covariance
    if file.form == "enu":
        if base is None:
            raise source.error(line, "the header has no ref pos", _WITH_HEADER)
        axes = WGS84.horizon_at(base)[[1, 0, 2]]
        rover, covariance = base + rover @ axes, propagate(axes.T, covariance)
    elif file.form != "xyz":
        covariance = propagate(WGS84.horizon_at(rover).T, covariance)
    packed = pack_covariance(covariance).tolist()
    names = file.names(1 if base is None else 2)
    if base is None:
        found.positions.add(Position(names[0], line, epoch.time), rover.tolist(), packed)
    else:
        found.place(names[1], file.header["ref pos"][0], base.tolist())
        solution = {1: "fixed", 2: "float"}.get(epoch.quality, "unknown")
        start, end = (_stated_time(file.value(key)) for key in ("obs start", "obs end"))
        # RTKLIB has applied the antenna offsets that the header lists in brackets.
        offsets = "".join(file.value(key).partition("(")[2] for key in ("antenna1", "antenna2"))
        reduced_to = "marks" if re.search("[1-9]", offsets) else None
        row = Baseline(names[1], names[0], line, solution, start, end, reduced_to)
        found.baselines.add(row, (rover - base).tolist(), packed)
    return found.reading()


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.header: dict[str, tuple[int, str]] = {}
        self.inputs: list[str] = []
        self.form = self.heading = ""
        self.last = self.before = (0, "")
        for line, text in lines_of(source):
            if not (text := text.strip()):
                continue
            if text[0] == "%":
                self._remark(text[1:], line)
            elif self.form:
                self.before, self.last = self.last, (line, text)
            else:
                self.found.skip("text above the column headings", line, "info")
        if not self.last[0]:
            line = source.text.rstrip().count("\n") + 1
            remedy = "Copy the file again, or see why RTKLIB found no solution."
            raise source.error(line, "the file ends without headings and a solution", remedy)

    def _remark(self, text: str, line: int) -> None:
        key, _, value = (part.strip() for part in text.partition(":"))
        form = next((form for sign, form in _FORMS.items() if sign in text), None)
        if self.last[0] and (form or key in ("inp file", "ref pos")):
            remedy = "Keep each solution in a file of its own."
            raise self.source.error(line, "a second solution begins here", remedy)
        if "/geodetic" in text or "=Tokyo" in text:
            remedy = "Have RTKLIB write WGS84 with ellipsoidal heights, or X/Y/Z."
            raise self.source.error(line, "heights are not above the WGS 84 ellipsoid", remedy)
        if key == "inp file":
            self.inputs.append(value)
        elif form and "Q=" not in text:
            self.form, self.heading = form, text
        else:
            self.header[key] = (line, value)

    def value(self, key: str) -> str:
        return self.header.get(key, (0, ""))[1]

    def _split(self, text: str) -> list[str]:
        """A comma is a decimal mark unless it separates the headings too."""
        return re.sub(r"[;,]" if "," in self.heading else ";", " ", text).split()

    def _position(self, fields: list[str], line: int, geocentric: bool) -> FloatArray:
        source = self.source
        if len(fields) == 7:
            latitude = sexagesimal(source, fields[:3], line, "the latitude")
            longitude = sexagesimal(source, fields[3:6], line, "the longitude")
            height = number(source, fields[6], line, "the height")
        else:
            latitude, longitude, height = numbers(source, fields, 3, line, "a position")
        if geocentric:
            return np.array([latitude, longitude, height])
        return WGS84.to_geocentric(geodetic(source, latitude, longitude, height, line))

    def base(self) -> FloatArray | None:
        """None for a single receiver, whose solution is a position."""
        line, text = self.header.get("ref pos", (0, ""))
        if not line:
            return None
        return self._position(self._split(text), line, self.form == "xyz")

    def epoch(self) -> _Epoch:
        source, (line, text) = self.source, self.last
        fields = self._split(text)
        size = 7 if self.form == "dms" else 3
        # Age and ratio close the line, so where they stand the covariance is whole.
        if len(fields) < size + 12 or (
            is_open_end(source, line) and len(fields) < len(self._split(self.before[1]))
        ):
            raise broken(source, line, "the last epoch", "fields are missing")
        quality = whole(source, fields[size + 2], line, "Q")
        if quality in (1, 2, 4) and "ref pos" not in self.header:
            raise source.error(line, "the header has no ref pos for this baseline", _WITH_HEADER)
        texts = fields[size + 4 : size + 10]
        roots = np.array(numbers(source, texts, 6, line, "the standard deviations"))
        # Signed square roots, of the diagonal and then of the terms 12, 23 and 31.
        covariance = (roots * np.abs(roots))[[0, 3, 5, 3, 1, 4, 5, 4, 2]].reshape(3, 3)
        step = 10.0 ** -min(len(re.split("[.,]", texts[0])[-1]), 9)
        return _Epoch(
            _time(fields[0], fields[1], self.heading),
            self._position(fields[2 : size + 2], line, self.form in ("xyz", "enu")),
            quality,
            self._unrounded(covariance, step, line),
        )

    def _unrounded(self, covariance: FloatArray, step: float, line: int) -> FloatArray:
        """A root r known to half a step leaves its term uncertain by r times the step."""
        variances, axes = np.linalg.eigh(covariance)
        hidden = step * (np.sqrt(np.abs(covariance).max()) + step / 4)
        # Beyond three such errors the fault is not one of rounding, and is left for the gates.
        if not -3 * hidden <= variances[0] <= 1e-9 * variances[2]:
            return covariance
        self.found.note(ROUNDED, line, step=f"{step:g}")
        return (axes * np.maximum(variances, hidden)) @ axes.T

    def names(self, count: int) -> list[str]:
        """The rover and the base, from the names of the files they were computed from."""
        files = (re.sub(r"\.(gz|z|zip)$", "", path, flags=re.I) for path in self.inputs)
        names = [
            rinex[1] if (rinex := _RINEX_NAME.match(path.name)) else path.stem
            for path in map(PureWindowsPath, files)
            if path.stem and not _NOT_OBSERVATIONS.search(path.name)
        ][:count]
        if len(set(names)) < count:
            raise self.source.error(
                1,
                "the lines '% inp file' do not name the rover and, for a baseline, another base",
                "Name the observation files after their stations and process them again.",
            )
        return names


def _time(first: str, second: str, scale: str) -> datetime | None:
    """From a date and a time, or a week and its seconds; `scale` is a text that names the clock."""
    time = moment(*first.split("/"), *second.split(":"))
    if re.fullmatch(r"\d{3,4} \d{1,6}(\.\d*)?", f"{first} {second}"):
        time = datetime(1980, 1, 6) + timedelta(weeks=int(first), seconds=float(second))
    if time is None or "UTC" in scale:
        return time
    return time - timedelta(hours=9) if "JST" in scale else utc_from_gps(time)


def _stated_time(text: str) -> datetime | None:
    first, second, *_ = *text.split(), "", ""
    return _time(first, second, text)


FORMATS = [Format("rtklib-pos", recognise, read, rank=30)]
