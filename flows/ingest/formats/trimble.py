"""Trimble Data Exchange Format (TDEF), as Trimble Business Center and Geomatics Office write it."""

import re
from datetime import datetime

from flows.ingest.formats.records.collector import AT_ANTENNAS, IGNORED, Baseline, Collector
from flows.ingest.formats.records.fields import (
    broken,
    geodetic,
    head_of,
    is_open_end,
    lines_of,
    moment,
    number,
    numbers,
    station_name,
)
from flows.ingest.reading import RESTORE, Format, Reading, Source
from schemas.angles import parse_angle

_SIGN = re.compile(r"^ *(?:GPSVectors *=|(?:Vector|Station) *=\d+[^\w\s.,])", re.M)
_METRES = ("meters", "metres", "meter", "metre", "m")


def recognise(source: Source) -> bool:
    return "=" in source.head and bool(_SIGN.search(head_of(source)))


def read(source: Source) -> Reading:
    file = _File(source)
    for line, text in lines_of(source):
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key:
            continue
        if key.startswith("["):
            file.section = key
        elif key == "Vector":
            file.vector(value, line)
        elif key == "Station":
            file.station(value, line)
        elif equals and file.section.lower() == "[general]":
            file.general[key] = (value, line)
        elif "Vector".startswith(key) and is_open_end(source, line):
            raise source.cut_off(line, "a vector")
        else:
            # Keyed-in coordinates are starting values or control, and control has its own file.
            severity = "info" if key.endswith("Coord") or not file.section else "warning"
            file.found.skip(f"{file.section} {key if equals else '…'}".strip(), line, severity)
    file.found.require_measurements("vector")
    for key in ("DistanceUnits", "CoordinateUnits", "ElevationHeightUnits"):
        unit, line = file.general.get(key, ("m", 0))
        if unit.lower() not in (*_METRES, "?", ""):
            remedy = "Set the project's units to metres and export it again."
            raise source.error(line, f"{key} is {unit!r}, and only metres are read", remedy)
    if file.reduced_to == "antennas":
        value, line = file.general["GPSVectors"]
        file.found.note(AT_ANTENNAS, line, what=f"GPSVectors={value}")
    return file.found.reading()


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.section = ""
        self.general: dict[str, tuple[str, int]] = {}
        self.fields_before = 0

    @property
    def reduced_to(self) -> str | None:
        stated = self.general.get("GPSVectors", ("?", 0))[0].lower()
        return {"marktomark": "marks", "?": None, "": None}.get(stated, "antennas")

    def _split(self, record: str) -> list[str]:
        separator = self.general.get("Separator", ("", 0))[0] or ":"
        missing = self.general.get("MissingValue", ("?", 0))[0]
        return ["" if field == missing else field for field in record.split(separator)]

    def vector(self, record: str, line: int) -> None:
        source, fields = self.source, self._split(record)
        # A record that stops early could lose its last digits or its mark of rejection.
        if len(fields) < max(self.fields_before, 24) and is_open_end(source, line):
            raise source.cut_off(line, "a vector")
        if len(fields) < 13:
            raise broken(source, line, "a vector", f"only {len(fields)} fields stand")
        self.fields_before = len(fields)
        values = numbers(source, fields[4:13], 9, line, "a vector")
        fields += [""] * (24 - len(fields))
        words = ":".join(fields[24:]).lower()
        baseline = Baseline(
            station_name(source, fields[2], line),
            station_name(source, fields[3], line),
            line,
            "float" if "float" in words else "fixed" if "fixed" in words else "unknown",
            _time(*fields[19:21]),
            _time(*fields[21:23]),
            self.reduced_to,
            IGNORED if fields[23].strip().upper() == "D" else None,
        )
        self.found.baselines.add(baseline, values[:3], values[3:])

    def station(self, record: str, line: int) -> None:
        source, fields = self.source, self._split(record)
        if len(fields) < 7:
            raise broken(source, line, "a station", f"only {len(fields)} fields stand")
        if not all(fields[3:6]):
            self.found.skip("Station without latitude, longitude and height", line, "info")
            return
        try:
            angles = parse_angle(fields[3], "latitude"), parse_angle(fields[4], "longitude")
        except ValueError as error:
            raise source.error(line, str(error), RESTORE) from None
        place = geodetic(source, *angles, number(source, fields[5], line, "the height"), line)
        self.found.place_geodetic(station_name(source, fields[2], line), line, place)


def _time(date: str, time: str) -> datetime | None:
    return moment(*date.split()[::-1], *time.split())


FORMATS = [Format("trimble-tdef", recognise, read, rank=30)]
