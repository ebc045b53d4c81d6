"""Numbers, angles and times in the fields of a record, with errors that name the line."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

from flows.ingest.reading import RESTORE, Source
from schemas.errors import SurveyError

# Far beyond any measurement, yet products of a few such numbers cannot overflow.
LARGEST = 1e30
_PACKED = re.compile(r"([+-]?)(\d{1,3})(?:[.,](\d*))?", re.ASCII)
_DECIMALS = re.compile(r"[.,](\d*)([eEdD]\S*)?$")

# The months that began with GPS time a further second ahead of UTC (IERS Bulletin C).
_LEAP_SECONDS = [
    datetime(int(month[:4]), int(month[5:]), 1)
    for month in re.findall(
        r"\S+",
        "1981-7 1982-7 1983-7 1985-7 1988-1 1990-1 1991-1 1992-7 1993-7 "
        "1994-7 1996-1 1997-7 1999-1 2006-1 2009-1 2012-7 2015-7 2017-1",
    )
]


def head_of(source: Source) -> str:
    """The start of the file, for recognising it, with no-break spaces as plain ones."""
    return source.head.replace("\xa0", " ")


def lines_of(source: Source) -> Iterator[tuple[int, str]]:
    """Each line after its number, with no-break spaces as plain ones; a slice at a time."""
    text, start, count = source.text, 0, 0
    while start <= len(text):
        stop = text.find("\n", start + (1 << 20))
        stop = len(text) if stop < 0 else stop
        lines = text[start:stop].replace("\xa0", " ").split("\n")
        yield from enumerate(lines, count + 1)
        start, count = stop + 1, count + len(lines)


def number(source: Source, text: str, line: int, what: str) -> float:
    """The number in `text`. Plain ones, which are nearly all, skip the tolerant parser."""
    try:
        value = float(text)
        if -LARGEST < value < LARGEST and "_" not in text:
            return value
    except ValueError:
        pass
    value = source.number(text, line, what)
    if abs(value) >= LARGEST:
        raise source.error(line, f"{what} is {value:g}, which no survey can hold", RESTORE)
    return value


def numbers(source: Source, texts: Sequence[str], count: int, line: int, what: str) -> list[float]:
    """Exactly `count` numbers, one from each of `texts`."""
    if len(texts) != count:
        raise broken(source, line, what, f"{count} numbers are expected, and {len(texts)} stand")
    return [number(source, text, line, what) for text in texts]


def whole(source: Source, text: str, line: int, what: str, least: int = 0) -> int:
    """A count or an index, no smaller than `least`."""
    value = number(source, text, line, what)
    if value != int(value) or not least <= value < 2**31:
        cause = f"{what} is {text.strip()!r}, not a whole number from {least} up"
        raise source.error(line, cause, RESTORE)
    return int(value)


def not_negative(source: Source, value: float, line: int, what: str) -> float:
    """A standard deviation or a scale factor, whose sign squaring would hide."""
    if value < 0:
        raise source.error(line, f"{what} is negative ({value:g})", RESTORE)
    return value


def correlation(source: Source, value: float, line: int) -> float:
    if abs(value) > 1:
        raise source.error(line, f"the correlation {value:g} lies outside -1 to 1", RESTORE)
    return value


def from_sigmas(
    source: Source, sigmas: Sequence[float], correlations: Sequence[float], line: int
) -> list[float]:
    """Covariance xx xy xz yy yz zz from sigmas x y z and correlations xy xz yz."""
    x, y, z = (not_negative(source, sigma, line, "a standard deviation") for sigma in sigmas)
    xy, xz, yz = (correlation(source, value, line) for value in correlations)
    return [x * x, xy * x * y, xz * x * z, y * y, yz * y * z, z * z]


def station_name(source: Source, text: str | None, line: int) -> str:
    if not (name := (text or "").strip()):
        raise source.error(line, "a station's name is missing", RESTORE)
    return name


def sexagesimal(source: Source, parts: Sequence[str], line: int, what: str) -> float:
    """Degrees from degrees, minutes and seconds; the sign of -0 degrees counts."""
    degrees, minutes, seconds = numbers(source, parts, 3, line, what)
    if not (0 <= minutes < 60 and 0 <= seconds <= 60 and degrees == int(degrees)):
        spelt = " ".join(part.strip() for part in parts)
        raise source.error(line, f"{what} {spelt!r} is not degrees, minutes and seconds", RESTORE)
    size = abs(degrees) + minutes / 60 + seconds / 3600
    return -size if parts[0].strip()[0] in "-−" else size


def packed_angle(source: Source, text: str, line: int, what: str) -> float:
    """Degrees from ddd.mmssss. Cut by digits, since 12.30 as a float is 12.2999..."""
    if not (match := _PACKED.fullmatch(text.strip().replace("−", "-"))):
        raise source.error(line, f"{what} {text.strip()!r} is not an angle as ddd.mmssss", RESTORE)
    digits = (match[3] or "").ljust(5, "0")
    parts = [match[1] + match[2], digits[:2], f"{digits[2:4]}.{digits[4:]}"]
    return sexagesimal(source, parts, line, what)


def geodetic(
    source: Source, latitude: float, longitude: float, height: float, line: int
) -> tuple[float, float, float]:
    """The three as they are, if they name a place."""
    if abs(latitude) > 90 or abs(longitude) > 360:
        cause = f"latitude {latitude:g} and longitude {longitude:g} name no place on the Earth"
        raise source.error(line, cause, "Check whether the two are swapped.")
    return latitude, longitude, height


def moment(*parts: str | int) -> datetime | None:
    """The time given as year, month, day, hour, minute and second, or None if that is no time."""
    try:
        year, month, day, hour, minute, second = parts
        start = datetime(int(year), int(month), int(day), int(hour), int(minute))
        seconds = float(str(second).replace(",", "."))
        if 1900 < start.year < 2200 and 0 <= seconds <= 61:
            return start + timedelta(seconds=seconds)
    except (ValueError, OverflowError):
        pass
    return None


def utc_from_gps(time: datetime) -> datetime:
    return time - timedelta(seconds=bisect_right(_LEAP_SECONDS, time))


def is_open_end(source: Source, line: int) -> bool:
    """Whether `line` is the file's last and has no line end, as where a copy broke off."""
    return not source.ends_in_newline and line == source.text.count("\n") + 1


def broken(source: Source, line: int, what: str, cause: str) -> SurveyError:
    """The error for a record that lacks a part: at the very end of the file, it was cut off."""
    if line > source.text.rstrip().count("\n"):
        return source.cut_off(line, what)
    return source.error(line, f"in {what}, {cause}", RESTORE)


def check_last_number(source: Source, texts: Sequence[str], line: int, what: str) -> None:
    """Refuses a file that ends inside the last of `texts`, which would still read as a number.

    The sign of it: no line end, and fewer digits than the numbers before it, which are all alike.
    """
    if source.ends_in_newline:
        return
    *others, last = (len(found[0]) if (found := _DECIMALS.search(text)) else 0 for text in texts)
    if len(set(others)) == 1 and last < others[0] and is_open_end(source, line):
        raise source.cut_off(line, what)
