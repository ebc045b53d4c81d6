"""The points (PTS) file of Ashtech PRISM: Glushkov, Nasretdinov, Sharavin (2002), figure 7.2."""

import re

import numpy as np

from flows.ingest.protocols import EXPORT_AGAIN, NUMBER
from flows.ingest.reading import Format, Reading, Source
from geocore.frames.ellipsoid import WGS84
from schemas.angles import parse_angle
from schemas.numbers import parse_number, quoted
from schemas.tables.columns import XYZ

_DMS = r"\d{1,3}\s+\d{1,2}\s+\d{1,2}[.,]\d+"
_ROW = re.compile(rf"\s*\d+\s+({_DMS}\s*[NS])\s+({_DMS}\s*[EW])\s+{NUMBER}\s+(\S.*?)\s*")
# What the header must say where it says anything: other values would be read wrongly.
_HEADER = {
    "DATUM": r"WGS\W?(19)?84|World",
    "ELLIPSOID": r"WGS\W?(19)?84|GRS\W?(19)?80|World",
    "HEIGHT": "ELL",
    "UNITS": "MET",
}


def _recognise(source: Source) -> bool:
    if re.search(r"ASHTECH\s+POINTS\s+FILE", source.head[:2000], re.IGNORECASE):
        return True
    rows = (_ROW.fullmatch(line) for line in source.head.split("\n", 40)[:40] if len(line) < 200)
    return any(row and re.match(r"\s*\d{5}\s", row[0]) for row in rows)


def _read(source: Source) -> Reading:
    names, lines, geodetic = [], [], []
    text = source.lines
    for number, line in enumerate(text, 1):
        if row := _ROW.fullmatch(line[:200]):
            try:
                geodetic.append([parse_angle(row[1]), parse_angle(row[2]), parse_number(row[3])])
            except ValueError as error:
                raise source.error(number, str(error), EXPORT_AGAIN) from None
            if abs(geodetic[-1][0]) > 90 or abs(geodetic[-1][1]) > 360:
                raise source.error(number, "The position is not on the Earth", EXPORT_AGAIN)
            names.append(row[4])
            lines.append(number)
        elif re.search(rf"^\s*\d{{2}}|{_DMS}", line) or (names and re.search(r"\w", line)):
            if number == len(text):
                raise source.cut_off(number, "its last point")
            raise source.error(
                number,
                f"The row {quoted(line)} is not a number, latitude, longitude, height and site",
                EXPORT_AGAIN,
            )
        elif (entry := re.match(r"\s*([A-Z]+)\s*:\s*(\S.*)", line)) and not re.search(
            _HEADER.get(entry[1], ""), entry[2], re.IGNORECASE
        ):
            raise source.error(
                number,
                f"The {entry[1]} of the points is {quoted(entry[2])}",
                "Export them on WGS 84, in metres, with ellipsoidal heights.",
            )
    if not names:
        raise source.cut_off(len(text), "its header: it has no points")
    if lines[-1] == len(text) and len(names[-1]) < min(map(len, names[:-1]), default=0):
        raise source.cut_off(len(text), "the name of its last point")
    xyz = WGS84.to_geocentric(np.array(geodetic))
    stations = {"station": names, **dict(zip(XYZ, xyz.T, strict=True)), "source_line": lines}
    return Reading({"stations": stations})


FORMATS = [Format("ashtech-points", _recognise, _read, rank=40)]
