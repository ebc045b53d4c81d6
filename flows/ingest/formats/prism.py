"""Ashtech PRISM listings, in the layouts of the Dimension and of the GG-24.

Glushkov, Nasretdinov, Sharavin (2002), section 4.2, figures 4.3 and 4.4. A listing holds several
solutions of one baseline, each better than the one before.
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
from schemas.findings import Finding, FindingKind

UNFINISHED = FindingKind(
    "ingest",
    "no_fixed_solution",
    "warning",
    "The listing of {from_station} to {to_station} in {source_file} has no final FIXED solution, "
    "so its {stage} solution was taken.",
    "В протоколе {from_station} — {to_station} ({source_file}) нет окончательного фиксированного "
    "решения, поэтому взято решение {stage}.",
    "Check that the file is not cut off; process or observe the baseline again.",
    "Проверьте, не оборван ли файл; обработайте или измерьте линию заново.",
)

_HEADING = re.compile(
    r"^[^\S\n]*(?:PRI[SZ]M\b|Common\s+start|(?:THE|INTEGER)\s.{0,60}\bSOLUTION)", re.MULTILINE
)
_SIGNS = (
    r"(?m)^\s*PRI[SZ]M\s",
    r"two\s+UFILES",
    r"DIFFERENCE\s+(\(\w+\)\s+)?SOLUTION",
    r"(?i)Mark[12][\s_]xyz",
    r"Station1\s*:",
    r"Known-station\s+parameters",
)
_SIGMAS = {axis: keyword(rf"Sigma\s?(?i:{axis})", after=r"\s*(?:\(m\))?[\s:=]*") for axis in "XYZ"}
_CORRELATIONS = re.compile(
    rf"(?i)(?<!\w)x\s*1[.,]0+\s+y\s*{NUMBER}\s*y\s*1[.,]0+\s+z\s*{NUMBER}\s*z\s*{NUMBER}\s*z\s*1"
)
_VECTOR = keyword(r"Baseline\s+[Vv]ector", 3)
_MARKS = [keyword(rf"Mark{n}[\s_](?i:xyz)", 3) for n in (1, 2)]
_POLAR = keyword(r"Az1\s+El1\s+D1", 3)
_NAMES = re.compile(r"Station1\s*:(.*?)Station2\s*:(.*)\n(.*)")
_ANY_VECTOR = re.compile(r"(?i)Baseline\s+vector|Mark[12][\s_]xyz")
# The last line of a solution, or the time at which the listing was printed.
_WHOLE = re.compile(r"(?:E2\s+N2\s+U2.*\d|\d:\d\d:\d\d(?:\s+\d{4})?)\s*\Z")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_TIME = r"[^:\n]*:\s*(\d{1,4})[/\s]+(\w{1,3})[/\s]+(\d{1,4})\s+(\d\d?):(\d\d):(\d\d)"
_TIMES = {f"{end}_time": re.compile(rf"Common\s+{end}{_TIME}") for end in ("start", "end")}


def _recognise(source: Source) -> bool:
    if re.match(r"\s*PRI[SZ]M\s+(\d|GPS)", source.head):
        return True
    return sum(bool(re.search(sign, source.head)) for sign in _SIGNS) > 1


def _is_solution(block: Block) -> bool:
    return block.text.lstrip().startswith(("THE", "INTEGER")) and "SOLUTION" in _title(block)


def _title(block: Block) -> str:
    return block.text[:200].partition("\n")[0]


def _listings(source: Source) -> Iterator[list[Block]]:
    """The blocks of each baseline: its preamble, then its solutions."""
    listing: list[Block] = []
    pair = None
    for block in blocks(source, _HEADING):
        solved = any(map(_is_solution, listing))
        if not _is_solution(block):
            if stray := _ANY_VECTOR.search(block.text):
                raise source.error(
                    block.line_at(stray.start()),
                    "The listing is damaged: this solution has no heading",
                    EXPORT_AGAIN,
                )
            if not _HEADING.match(block.text):
                continue
            # A banner starts a listing, even where the one before it broke off.
            ends = solved or (bool(listing) and "Common" not in _title(block))
            pair = None
        else:
            names = _NAMES.search(block.text)
            previous, pair = pair, "".join(names.groups()).split() if names else pair
            ends = solved and previous is not None and pair != previous
        if ends:
            yield listing
            listing = []
        listing.append(block)
    yield listing or [Block(source, "", 1, True)]


def _read(source: Source) -> Reading:
    found = Solutions(source, "Ashtech")
    findings: list[Finding] = []
    for listing in _listings(source):
        solutions = [block for block in listing if _is_solution(block)]
        fixed = [block for block in solutions if "FIXED" in _title(block)]
        usable = fixed or [block for block in solutions if "FLOAT" in _title(block)]
        last = listing[-1]
        if not usable:
            raise Block(source, "", listing[0].line, last.is_last).lacks("FIXED or FLOAT solution")
        block = usable[-1]
        final = bool(fixed) and "INTEGER" not in _title(block)
        if last.is_last and not (final or source.ends_in_newline or _WHOLE.search(last.text)):
            raise source.cut_off(last.line_at(len(last.text)), "a listing")
        # A better solution under a damaged heading must not give way to an earlier one.
        if last is not block and not re.search("FLOAT|TRIPLE|UNAMBIGUOUS", _title(last)):
            raise last.unreadable(0, "the heading of the solution")
        row = _solution(block)
        preamble = "".join(each.text for each in listing if not _is_solution(each))
        found.add(
            **row,
            solution="fixed" if fixed else "float",
            **{name: _time(pattern.search(preamble)) for name, pattern in _TIMES.items()},
        )
        if not final:
            stage = "INTEGER FIXED" if fixed else "FLOAT"
            findings.append(UNFINISHED(**row, stage=stage, source_file=source.name))

    vector, sigmas, correlations = found["vector"], found["sigmas"], found["correlations"]
    with np.errstate(all="ignore"):
        marks = found["end"] - found["start"]
        found.check("Mark2 minus Mark1 differs from the vector", marks, vector, ROUNDING)
        length = np.linalg.norm(vector, axis=1, keepdims=True)
        found.check("D1 differs from the length of the vector", found["length"], length, ROUNDING)
    found.refuse(np.abs(correlations) > 1, "has a correlation beyond 1")
    found.refuse((sigmas < 0) | (sigmas > 1e6), "has an impossible sigma")
    xy, xz, yz = correlations.T
    one = np.ones_like(xy)
    products = sigmas[:, [0, 0, 0, 1, 1, 2]] * sigmas[:, [0, 1, 2, 1, 2, 2]]
    covariance = products * np.column_stack([one, xy, xz, one, yz, one])
    reading = found.reading(found["start"], covariance, reduced_to=["marks"] * len(vector))
    reading.findings += findings
    return reading


def _solution(block: Block) -> dict[str, object]:
    vector = block.numbers(_VECTOR, "Baseline vector")
    names = block.find(_NAMES, "Station1 and Station2")
    # The four-character site names stand in brackets under the long ones, each after its number.
    short = [name.strip() for name in re.findall(r"\(([^()]*)\)", names[3])]
    if len(short) in (2, 4):
        ends = [short[len(short) // 2 - 1], short[-1]]
    elif "(" not in names[3] and ")" not in names[3]:
        ends = [re.sub(r"^STATION\s+", "", name.strip()) for name in names.groups()[:2]]
    else:
        ends = [""]
    if not all(name.strip("?_") for name in ends):
        raise block.unreadable(names.start(3), "the station names")
    return {
        "from_station": ends[0],
        "to_station": ends[1],
        "source_line": block.line,
        "vector": vector,
        "start": block.numbers(_MARKS[0], "Mark1_xyz"),
        "end": block.numbers(_MARKS[1], "Mark2_xyz"),
        "length": block.numbers(_POLAR, "Az1 El1 D1")[2:],
        "sigmas": [block.numbers(pattern, f"Sigma {axis}")[0] for axis, pattern in _SIGMAS.items()],
        "correlations": block.values(
            block.find(_CORRELATIONS, "whole correlation matrix"), "a correlation"
        ),
    }


def _time(match: re.Match[str] | None) -> datetime | None:
    if match is None:
        return None
    first, month, last, *clock = match.groups()
    if month.lower() in _MONTHS:
        return moment(int(last), _MONTHS.index(month.lower()) + 1, int(first), *map(int, clock))
    return moment(*map(int, match.groups())) if month.isdecimal() else None


FORMATS = [Format("ashtech-prism", _recognise, _read, rank=40)]
