"""Leica SKI logs, and the protocols of Zemlemer-L1, which is SKI in Russian.

Glushkov, Nasretdinov, Sharavin (2002), section 4.2, figures 4.1 and 4.2.
"""

import re
from collections.abc import Iterator
from datetime import datetime

import numpy as np

from flows.ingest.protocols import (
    EXPORT_AGAIN,
    NUMBER,
    ROUNDING,
    Block,
    Solutions,
    blocks,
    keyword,
    moment,
)
from flows.ingest.reading import Format, Reading, Source
from geocore.arrays import FloatArray, pack_covariance
from geocore.frames.ellipsoid import WGS84
from schemas.numbers import parse_number

_SKI_HEADING = re.compile(r"Rov\s*:")
_SKI_NAMES = re.compile(r"Rov\s*:\s*(\S.{0,80}?)\s+Ref\s*:[^\S\n]*(\S.{0,80}?)\s+Amb\s*:\s*([YN])")
_SKI_TIME = re.compile(r"(\d\d?)([/.])(\d\d?)\2(\d{2,4})\s+(\d\d?):(\d\d):(\d\d)\s*([AP]M)?")
_ZEMLEMER_HEADING = re.compile(r"(?i)Базовая\s+линия")
_LENGTHS = ("X", "Y", "Z", "dX", "dY", "dZ", "sX", "sY", "sZ", "Slope")
_GEODETIC = ("Lat", "Lon", "h", "dLat", "dLon", "dh")
# One pass finds all the fields: a keyword, then an angle, or a length.
_FIELD = re.compile(
    r"\b(?:([dD]?L(?:at|on|AT|ON))\b[\s:]*((?:[-−–]\s*)?\d[\d.,°'\"\s]*(?:[NSEW]\b)?)?"
    rf"|([dDsS]?[XYZhH]|S(?:lope|LOPE))\b[\s:=]*(?:{NUMBER})?)"
)
_RMS = keyword(r"posteriori\s+(?i:rms)")
_ANY_VECTOR = re.compile(r"(?i)(?<!\w)dX\s+[-+−–]?\s?\d|\bqx\s+[-+]?\d")


def _matrix(*counts: int) -> re.Pattern[str]:
    rows = (
        rf"q{axis}\s*" + r"\s*".join([NUMBER] * n) for axis, n in zip("xyz", counts, strict=True)
    )
    return re.compile(r"\s*".join(rows))


_UPPER, _FULL = _matrix(3, 2, 1), _matrix(3, 3, 3)


def _has(source: Source, *patterns: str) -> int:
    return sum(bool(re.search(pattern, source.head)) for pattern in patterns)


def _is_ski(source: Source) -> bool:
    signs = (r"\bRov\s*:", r"\bRef\s*:.*\bAmb\s*:", r"BL_VC\.", r"Co-factor\smatrix", r"\bsSlope\b")
    return source.head.lstrip().startswith("Rov:") or _has(source, *signs) > 1


def _is_zemlemer(source: Source) -> bool:
    signs = (
        r"(?i)Базовая\s+линия\s*:",
        r"(?i)Декартовы\s+проекции",
        r"(?i)Корреляционная\s+матрица\s*:",
        r"\bDX\s+[-+−]?\s?\d.*\bDY\b",
        r"\bqx\s+qy\s+qz\b",
        r"\bdLat\b.*\bdLon\b",
    )
    return source.head.lstrip().startswith("Базовая линия:") or _has(source, *signs) > 1


def _protocols(source: Source, heading: re.Pattern[str], title: str) -> Iterator[Block]:
    parts = blocks(source, heading)
    before = next(parts)
    if (stray := _ANY_VECTOR.search(before.text)) or before.is_last:
        raise source.error(
            before.line_at(stray.start() if stray else 0),
            f'The protocol is damaged: the line "{title}" that names its stations is missing',
            EXPORT_AGAIN,
        )
    for block in parts:
        rest = block.text[block.text.rfind("\n") + 1 :].strip()
        if block.is_last and rest and title.startswith(rest):
            raise source.cut_off(block.line_at(len(block.text)), "the heading of a baseline")
        yield block


def _read_ski(source: Source) -> Reading:
    found = Solutions(source, "Leica")
    for block in _protocols(source, _SKI_HEADING, "Rov:"):
        names = _SKI_NAMES.match(block.text)
        if names is None:
            raise block.unreadable(0, "Rov, Ref or Amb")
        # The Y of "Amb: Y", or a station called X, must not be taken for a keyword.
        block.text = "\n" * names[0].count("\n") + block.text[names.end() :]
        found.add(
            **_common_fields(block),
            from_station=names[2],
            to_station=names[1],
            solution="fixed" if names[3] == "Y" else "float",
            start_time=_ski_time(block.text[:80]),
            rms=block.numbers(_RMS, "a posteriori rms"),
            matrix=_elements(block, _UPPER, "cofactor matrix"),
        )
    covariance = found["rms"] ** 2 * found["matrix"]
    start = found["position"] - found["vector"]
    # The rms is printed to 0.1 mm, which is a few per cent of it.
    _check(found, start, covariance, 0.00005 / np.maximum(found["rms"], 0.00005))
    return found.reading(start, covariance, reduced_to=["marks"] * len(start))


def _ski_time(text: str) -> datetime | None:
    if not (match := _SKI_TIME.search(text)):
        return None
    first, second, year, hour, minute, seconds = (int(match[n]) for n in (1, 3, 4, 5, 6, 7))
    month, day = (first, second) if match[2] == "/" else (second, first)
    if match[8]:
        hour = hour % 12 + 12 * (match[8] == "PM")
    return moment(year, month, day, hour, minute, seconds)


def _read_zemlemer(source: Source) -> Reading:
    found = Solutions(source, "Zemlemer-L1")
    for block in _protocols(source, _ZEMLEMER_HEADING, "Базовая линия:"):
        line = _ZEMLEMER_HEADING.sub("", block.text.partition("\n")[0]).strip().lstrip(":").strip()
        # A name may hold a hyphen, so a dash between blanks is tried first.
        names = re.split(r"\s[-–—]\s", line)
        names = [name.strip() for name in (names if len(names) > 1 else re.split("[-–—]", line))]
        if len(names) != 2 or not all(names):
            raise block.unreadable(0, "the two station names")
        block.text = "\n" + block.text.partition("\n")[2]
        found.add(
            **_common_fields(block),
            from_station=names[0],
            to_station=names[1],
            solution="unknown",
            matrix=_elements(block, _FULL, "covariance matrix"),
        )
    # Headed "correlation matrix", but it is the covariance.
    matrix = found["matrix"].reshape(-1, 3, 3)
    lopsided = ~np.isclose(matrix, matrix.transpose(0, 2, 1), rtol=1e-6, atol=0)
    found.refuse(lopsided, "has a covariance matrix that is not symmetric")
    # Unlike SKI, it prints the position of the first station.
    _check(found, found["position"], pack_covariance(matrix), 0.001)
    return found.reading(found["position"], pack_covariance(matrix))


def _elements(block: Block, pattern: re.Pattern[str], what: str) -> list[float]:
    match = block.find(pattern, f"whole {what}")
    # The matrix ends the protocol, and all its elements are printed to the same length.
    first, last = (len(match[n].lstrip("+-−– ")) for n in (1, pattern.groups))
    if block.is_last and match.end() == len(block.text) and last < first:
        raise block.source.cut_off(block.line_at(match.end()), f"the {what}")
    return block.values(match, f"the {what}")


def _common_fields(block: Block) -> dict[str, object]:
    found: dict[str, list[re.Match[str]]] = {}
    for match in _FIELD.finditer(block.text):
        found.setdefault((match[1] or match[3]).lower(), []).append(match)

    def value(name: str) -> float:
        match = block.only(found.get(name.lower(), []), name)
        try:
            return _angle(match[2] or "") if match[1] else parse_number(match[4] or "")
        except ValueError:
            raise block.unreadable(match.start(), name) from None

    lengths = [value(name) for name in _LENGTHS]
    # SKI prints the geodetic block only on request.
    printed = any(name.lower() in found for name in _GEODETIC)
    geodetic = [value(name) if printed else np.nan for name in _GEODETIC]
    return {
        "source_line": block.line,
        "position": lengths[:3],
        "vector": lengths[3:6],
        "sigmas": lengths[6:9],
        "slope": lengths[9:],
        "geodetic": geodetic[:3],
        "change": geodetic[3:],
    }


def _angle(text: str) -> float:
    """Degrees from a field that drops its leading zeros: "2 40.5" is minutes and seconds."""
    parts = re.findall(r"[\d.,]+", text)
    if not 1 <= len(parts) <= 3:
        raise ValueError(text)
    seconds = sum(parse_number(part) * 60**place for place, part in enumerate(reversed(parts)))
    return seconds / (-3600 if text[0] in "-−–" or text[-1] in "SW" else 3600)


def _check(found: Solutions, start: FloatArray, covariance: FloatArray, slack: object) -> None:
    """The protocol's own redundancy; `slack` is the relative rounding of its covariances."""
    vector = found["vector"]
    with np.errstate(all="ignore"):
        length = np.linalg.norm(vector, axis=1, keepdims=True)
        found.check("Slope differs from the length of dX, dY, dZ", found["slope"], length, ROUNDING)
        sigmas = np.sqrt(np.abs(covariance[:, [0, 3, 5]]))
        limit = 0.0001 + sigmas * slack
        found.check("sX, sY, sZ differ from the matrix", found["sigmas"], sigmas, limit)

        # The length cannot see a lost minus; the geodetic differences can. The limits allow for
        # an ellipsoid other than WGS 84.
        printed = np.isfinite(found["geodetic"])
        position = found["position"]
        stated = np.where(printed, WGS84.to_geocentric(found["geodetic"]), position)
        found.check("X, Y, Z differ from Lat, Lon, h", stated, position, 3.0)
        end = WGS84.to_geocentric(WGS84.to_geodetic(start) + found["change"])
        stated = np.where(printed, end - start, vector)
        limit = 0.002 + 5e-7 * length
        found.check("dX, dY, dZ differ from dLat, dLon, dh", stated, vector, limit)


FORMATS = [
    Format("leica-ski-log", _is_ski, _read_ski, rank=40),
    Format("zemlemer-l1", _is_zemlemer, _read_zemlemer, rank=41),
]
