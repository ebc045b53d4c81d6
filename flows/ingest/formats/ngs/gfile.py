"""The NGS G-file (Blue Book, annex N): sessions of vectors, correlated over the whole session."""

import re
from dataclasses import dataclass, field
from datetime import datetime

from flows.ingest.formats.ngs import bluebook
from flows.ingest.formats.ngs.bluebook import implied
from flows.ingest.formats.records.collector import IGNORED, UNUSED, Baseline, Collector
from flows.ingest.formats.records.fields import (
    broken,
    correlation,
    head_of,
    lines_of,
    moment,
    not_negative,
    whole,
)
from flows.ingest.reading import RESTORE, Reading, Source
from schemas.findings import FindingKind
from schemas.tables import frame

NUMBERED = FindingKind(
    "format",
    "stations_by_number",
    "info",
    "{source_file}: no serfil lies beside it, so stations are named by their serial numbers.",
    "{source_file}: рядом нет файла serfil, поэтому пункты названы порядковыми номерами.",
    "Add serfil if other files of the survey number their stations differently.",
    "Добавьте serfil, если в других файлах съёмки нумерация пунктов иная.",
)

_SIGN = re.compile(
    r"^(?:B(?:19|20)\d\d[ \d]{8}(?:19|20)\d\d[ \d]{8}"
    r"|C[ \d]{8}(?:[ \d-]{10}\d[ \d]{4}\d){3}|F[ \d]{8}(?:[ \d-]{12}\d[ \d]{4}\d){3})",
    re.M,
)
# Columns of a component in a vector's record, and of a term in a record of the matrix.
_WIDTH = {"C": 11, "F": 13, "D": 9, "E": 12}


@dataclass
class _Session:
    line: int
    first_row: int
    announced: int | None
    start: datetime | None
    end: datetime | None
    solution: str
    sigmas: list[float] = field(default_factory=list)
    terms: int = 0
    last_term: tuple[int, int] = (0, 0)

    @property
    def complete(self) -> bool:
        return self.terms >= len(self.sigmas) * (len(self.sigmas) - 1) // 2

    @property
    def broken_off(self) -> bool:
        """Whether the terms are those of a full matrix, row by row, up to some point."""
        row, column = self.last_term
        before = (row - 1) * len(self.sigmas) - row * (row - 1) // 2 + column - row
        return not self.complete and self.terms == (before if self.terms else 0)


def recognise(source: Source) -> bool:
    return bool(_SIGN.search(head_of(source), 0, 4000))


def read(source: Source) -> Reading:
    file = _File(source)
    last = 0
    for line, text in lines_of(source):
        if not text.strip():
            continue
        last = line
        if text[0] == "B":
            file.open_session(text, line)
        elif text[0] in "CF" and (file.session or _SIGN.match(text)):
            file.vector(text, line)
        elif text[0] in "DE" and file.session:
            file.matrix(text, line)
        elif text[0] in "AI":
            pass  # The project's title and the orbits' name.
        elif text[0] in "GH" or not file.session:
            file.found.skip(text[0] if file.session else "text above the data", line, "info")
        else:
            raise source.error(line, f"{text[0]!r} in column 1 is no type of record", RESTORE)
    # Terms left out are zero, unless the file simply stops where the earlier sessions go on.
    if (session := file.session) and (
        len(session.sigmas) < 3 * (session.announced or 1)
        or (session.broken_off and file.complete_so_far)
    ):
        raise source.cut_off(last, f"the session that begins on line {session.line}")
    file.close_session()
    file.found.require_measurements("vector")
    return file.finish()


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.session: _Session | None = None
        self.complete_so_far = True
        # The four characters by which the vectors' records call each serial number.
        self.codes: dict[int, str] = {}
        self.ends: list[tuple[int, int]] = []

    def open_session(self, text: str, line: int) -> None:
        self.close_session()
        count = text[25:27].strip()
        self.session = _Session(
            line,
            len(self.found.baselines),
            whole(self.source, count, line, "the number of vectors") if count else None,
            _time(text[1:13]),
            _time(text[13:25]),
            {"FX": "fixed", "FL": "float"}.get(text[78:80], "unknown"),
        )

    def close_session(self) -> None:
        if session := self.session:
            self.complete_so_far &= session.complete
            if session.announced not in (None, count := len(session.sigmas) // 3):
                cause = f"the session announces {session.announced} vectors and holds {count}"
                raise self.source.error(session.line, cause, RESTORE)

    def vector(self, text: str, line: int) -> None:
        source, session, width = self.source, self.session, _WIDTH[text[0]]
        if session is None:
            raise source.error(line, "a vector stands before any session record B", RESTORE)
        mark = 9 + 3 * (width + 5)
        if len(text) < mark:
            raise broken(source, line, "a vector", f"the line stops before column {mark}")
        values, sigmas = [], []
        for at in range(9, mark, width + 5):
            values.append(implied(source, text[at : at + width], 4, line, "a component"))
            sigma = implied(source, text[at + width : at + width + 5], 4, line, "a sigma")
            sigmas.append(not_negative(source, sigma, line, "a sigma"))
        if text[mark : mark + 1].isdigit():
            raise source.error(line, "the vector is out of its columns", RESTORE)
        start, end = (whole(source, text[at : at + 4], line, "a serial number") for at in (1, 5))
        self.ends.append((start, end))
        if text[0] == "C":
            self.codes.setdefault(start, text[64:68].strip())
            self.codes.setdefault(end, text[74:78].strip())
        reason = IGNORED if text[mark : mark + 1].upper() in ("R", "O", "F") else None
        row = Baseline("", "", line, session.solution, session.start, session.end, "marks", reason)
        x, y, z = sigmas
        self.found.baselines.add(row, values, (x * x, 0, 0, y * y, 0, z * z))
        session.sigmas += sigmas

    def matrix(self, text: str, line: int) -> None:
        """Correlations (D) or covariances (E), each after its row and column."""
        source, session, step = self.source, self.session, 6 + _WIDTH[text[0]]
        assert session
        sigmas, offset = session.sigmas, 3 * session.first_row - 1
        text = text[: 76 if text[0] == "D" else 73].rstrip()
        for at in range(1, len(text), step):
            term = text[at : at + step]
            if len(term) < step:
                raise broken(source, line, "the session's matrix", "a term is not in its columns")
            if not term[:6].strip(" 0"):
                continue
            row = whole(source, term[:3], line, "a row", 1)
            column = whole(source, term[3:6], line, "a column", 1)
            if max(row, column) > len(sigmas):
                cause = f"term {row}, {column} lies outside the session's {len(sigmas)} components"
                raise source.error(line, cause, RESTORE)
            if row == column:
                continue
            if text[0] == "D":
                value = correlation(source, implied(source, term[6:], 7, line, "a term"), line)
                value *= sigmas[row - 1] * sigmas[column - 1]
            else:
                value = implied(source, term[6:], 8, line, "a term")
            self.found.baselines.terms.add(offset + row, offset + column, value)
            session.terms += 1
            session.last_term = (row, column)

    def finish(self) -> Reading:
        neighbours = sorted(self.source.neighbours(), key=lambda other: other.name)
        serfil = next(filter(bluebook.is_serfil, neighbours), None)
        bfile = next(filter(bluebook.is_bfile, neighbours), None)
        names = self._names(serfil)
        rows = self.found.baselines.rows
        for index, (start, end) in enumerate(self.ends):
            rows[index] = Baseline(names[start], names[end], *rows[index][2:])
        if bfile:
            places, terrestrial = bluebook.positions(bfile)
            for serial, (line, place) in places.items():
                if serial in names:
                    self.found.place_geodetic(names[serial], line, place)
            if terrestrial:
                facts = {"source_line": 1, "what": "*20* … *69*", "count": terrestrial}
                self.found.findings.append(UNUSED(source_file=bfile.name, **facts))
        reading = self.found.reading(companions=[each.name for each in (serfil, bfile) if each])
        if bfile and "stations" in reading.tables:
            stations = reading.tables["stations"].assign(source_file=bfile.name)
            reading.tables["stations"] = frame("stations", stations)
        return reading

    def _names(self, serfil: Source | None) -> dict[int, str]:
        """A station that serfil leaves out goes by its code in the vectors, if that is free."""
        listed = bluebook.names(serfil) if serfil else {}
        if not serfil:
            self.found.note(NUMBERED, None)
        names: dict[int, str] = {}
        taken = set(listed.values())
        for serial in sorted({serial for ends in self.ends for serial in ends}):
            code = self.codes.get(serial) if serfil else None
            names[serial] = listed.get(
                serial, code if code and code not in taken else f"{serial:04}"
            )
            taken.add(names[serial])
        return names


def _time(text: str) -> datetime | None:
    return moment(text[:4], text[4:6], text[6:8], text[8:10], text[10:12], 0)
