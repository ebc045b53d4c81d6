"""The G-file's companions: `serfil` names its stations, and the B-file places them."""

import re

from flows.ingest.formats.records.fields import (
    broken,
    geodetic,
    head_of,
    lines_of,
    number,
    sexagesimal,
    whole,
)
from flows.ingest.reading import RESTORE, Source

_SERIAL = re.compile(r"(\S.{3}) {3}(\d{4})(?: .*)?")
_BFILE = re.compile(r"^[\d ]{6}\*(?:80\*[\d ]{4}|\w\w\*HZTLOBS)", re.M)


def is_serfil(source: Source) -> bool:
    lines = head_of(source).strip().split("\n", 5)[:5]
    return all(_SERIAL.fullmatch(line.rstrip()) for line in lines if line.strip()) and any(lines)


def is_bfile(source: Source) -> bool:
    return "*" in source.head and bool(_BFILE.search(head_of(source)))


def names(source: Source) -> dict[int, str]:
    """Four-character names by serial number."""
    found = {}
    for line, text in lines_of(source):
        if text.strip():
            if not (match := _SERIAL.fullmatch(text.rstrip())):
                raise broken(source, line, "a station", "a name and a serial number are expected")
            found[int(match[2])] = match[1].strip()
    return found


def implied(source: Source, field: str, decimals: int, line: int, what: str) -> float:
    """A Fortran field, whose decimal point is implied unless it is written."""
    if " " in field.strip():
        raise source.error(line, f"{what} is out of its columns", RESTORE)
    value = number(source, field, line, what)
    return value if "." in field or "," in field else value / 10**decimals


def positions(source: Source) -> tuple[dict[int, tuple[int, list[float]]], int]:
    """The line and the latitude, longitude and height of each serial number, from records *80*
    and *86*; and the number of records of terrestrial measurements, which are not read."""
    places: dict[int, tuple[int, list[float]]] = {}
    heights = {}
    terrestrial = 0
    for line, text in lines_of(source):
        code = text[6:10]
        if code == "*80*":
            serial = whole(source, text[10:14], line, "the serial number")
            if text[55:56] not in ("N", "S") or text[68:69] not in ("E", "W"):
                raise broken(source, line, "a position", "the hemispheres are not in their columns")
            latitude, longitude = (
                _angle(source, text[44:56], line),
                _angle(source, text[56:69], line),
            )
            height = _height(source, text[69:75], 2, line) or 0.0
            places[serial] = (line, list(geodetic(source, latitude, longitude, height, line)))
        elif code == "*86*":
            above_geoid, geoid, ellipsoidal = (
                _height(source, text[start : start + 7], 3, line) for start in (16, 35, 45)
            )
            if ellipsoidal is None and above_geoid is not None:
                ellipsoidal = above_geoid + (geoid or 0.0)
            heights[whole(source, text[10:14], line, "the serial number")] = ellipsoidal
        elif re.fullmatch(r"\*(2[0-3]|[3-6]\d)\*", code):
            terrestrial += 1
    for serial, stated in heights.items():
        if serial in places and stated is not None:
            places[serial][1][2] = stated
    return places, terrestrial


def _angle(source: Source, field: str, line: int) -> float:
    seconds = field[-8:-1].replace(" ", "0")
    parts = [field[:-10], field[-10:-8], f"{seconds[:2]}.{seconds[2:]}"]
    return sexagesimal(source, parts, line, "the angle") * (-1 if field[-1] in "SW" else 1)


def _height(source: Source, field: str, decimals: int, line: int) -> float | None:
    if not field.strip():
        return None
    # Blanks to the right are decimals that were not measured.
    padded = field.rstrip().ljust(len(field), "0")
    return implied(source, padded, decimals, line, "the height")
