"""Angles as surveyors write them: decimal degrees, or degrees, minutes and seconds."""

import math
import re
from decimal import Decimal
from typing import Literal

from schemas.numbers import parse_number, quoted

Axis = Literal["latitude", "longitude"]
# What a bare number means: decimal degrees, ddd.mmssss, or gon.
Notation = Literal["degrees", "packed", "gon"]

# Latin and Cyrillic letters, and those of the one alphabet typed for their twins in the other.
_HEMISPHERES = {
    **dict.fromkeys(["n", "north", "с", "c", "сш", "cш"], ("latitude", 1)),
    **dict.fromkeys(["s", "south", "ю", "юш"], ("latitude", -1)),
    **dict.fromkeys(["e", "east", "е", "в", "b", "вд"], ("longitude", 1)),
    **dict.fromkeys(["w", "west", "з", "зд"], ("longitude", -1)),
}
_PART = r"(\d+(?:[.,]\d*)?)"
_DEGREE = r"(?:[°º˚⁰*^]|deg|град\.?|гр\.?|[doо])"
_MINUTE = r"(?:['′’‘´`ʹ]|min|мин\.?|m)"
_SECOND = r"""(?:["″”“ʺ˝]|['′’‘´`ʹ]{2}|sec|сек\.?)"""
_GAP = r"(?:\s*[:-]\s*|\s+)"
_SEXAGESIMAL = re.compile(
    rf"{_PART}(?:(?:\s*{_DEGREE}\s*|{_GAP}){_PART}"
    rf"(?:(?:\s*{_MINUTE}\s*|{_GAP}){_PART}(?:\s*{_SECOND})?|\s*{_MINUTE})?|\s*{_DEGREE})?",
    re.IGNORECASE,
)
_LETTERS = r"[^\W\d_º⁰ʹʺ]"
_LEADING = re.compile(rf"({_LETTERS}(?:{_LETTERS}|[.\s])*)(\d.*)")
_TRAILING = re.compile(rf"(.*?)({_LETTERS}(?:{_LETTERS}|[.\s]){{0,8}})")


def parse_angle(
    text: str | float, axis: Axis | None = None, notation: Notation = "degrees"
) -> float:
    """Decimal degrees from `55.5`, `55 30 00`, `55°30′00″ N`, `55-30-00 с.ш.` and the like.

    Raises ValueError with the cause, also where a hemisphere letter is not one of `axis`.
    """
    if not isinstance(text, str):
        text = repr(float(text))
    try:
        return from_notation(parse_number(text), notation)
    except _NotPackedError:
        raise
    except ValueError:
        pass
    if len(text) > 80:
        raise ValueError(f"{quoted(text)} is not an angle")
    body = re.sub("[−‐‑‒–—]", "-", text.strip())
    # 55d30m15s: there the s is seconds, not south.
    body = re.sub(r"(?<=m)(\s*[\d.,]+\s*)s", r'\1"', body)
    # 15″.25: the older way of writing a fraction.
    body = re.sub(rf"(\d)({_SECOND}|{_MINUTE}|°)([.,]\d+)", r"\1\3\2", body)
    body, hemisphere = _take_hemisphere(body)
    sign = -1 if body.startswith("-") else 1
    match = _SEXAGESIMAL.fullmatch(re.sub(r"^[-+]\s*", "", body))
    if not match:
        raise ValueError(f"{quoted(text)} is not an angle")
    if hemisphere:
        if axis and hemisphere[0] != axis:
            raise ValueError(
                f"{quoted(text)} is a {hemisphere[0]} by its letter, not a {axis}: "
                "latitude and longitude may be swapped"
            )
        if sign < 0:
            raise ValueError(f"{quoted(text)} has both a minus and a hemisphere letter")
        sign = hemisphere[1]
    parts = [parse_number(part) for part in match.groups() if part is not None]
    if len(parts) == 1 and match.end(1) == match.end():
        return sign * from_notation(parts[0], notation)
    if any(part % 1 for part in parts[:-1]):
        raise ValueError(f"{quoted(text)} is not an angle: only its last part may have a fraction")
    # Programs that round 59.9996″ print 60.000″.
    if any(part > 60 for part in parts[1:]) or (len(parts) == 3 and parts[1] == 60):
        raise ValueError(f"{quoted(text)} is not an angle: minutes and seconds stop at 60")
    return sign * sum(part / 60**place for place, part in enumerate(parts))


class _NotPackedError(ValueError):
    pass


def from_notation(value: float, notation: Notation) -> float:
    """Decimal degrees from a bare number in `notation`."""
    if notation == "degrees":
        return value
    if notation == "gon":
        return value * 0.9
    # In binary 10.3 is 10.2999…, which would unpack as 10°29′99.99″.
    degrees, rest = divmod(Decimal(repr(min(abs(float(value)), 1e9))) * 10000, 10000)
    minutes, seconds = divmod(rest, 100)
    if minutes >= 60 or seconds > 60:
        raise _NotPackedError(f"{value} is not ddd.mmss: minutes and seconds stop at 60")
    return math.copysign(float(degrees + minutes / 60 + seconds / 3600), value)


def _take_hemisphere(text: str) -> tuple[str, tuple[str, int] | None]:
    for pattern, letters, rest in ((_LEADING, 1, 2), (_TRAILING, 2, 1)):
        if match := pattern.fullmatch(text):
            word = re.sub(r"[.\s]", "", match[letters]).lower()
            if word in _HEMISPHERES:
                return match[rest].strip(), _HEMISPHERES[word]
    return text, None
