"""What receiver protocols share: fields found by keyword, and checks of their own redundancy."""

import re
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from itertools import chain, pairwise

import numpy as np

from flows.ingest.point_columns import on_earth
from flows.ingest.reading import Reading, Source
from geocore.arrays import BoolArray, FloatArray
from schemas.errors import SurveyError
from schemas.numbers import parse_number
from schemas.tables.columns import COVARIANCE, VECTOR, XYZ

# A whole number of a protocol, whose sign may stand apart or touch the word before it.
NUMBER = (
    r"((?:[-+−–][^\S\n]?)?(?:\d{1,3}(?:[^\S\n\t]\d{3})+(?=[.,]\d)|\d+)(?:[.,]\d+)?"
    r"(?:[EeDdЕ][-+−–]?\d+)?)(?![^\sa-df-zA-DF-Zм(])"
)
# Protocols print to 0.1 mm, so that what follows from three of their values agrees to 0.2 mm.
ROUNDING = 0.0003
EXPORT_AGAIN = "Export the protocol again; it must not be edited."


def keyword(word: str, count: int = 1, after: str = r"[\s:=]*") -> re.Pattern[str]:
    """A pattern for the `count` numbers that follow `word`, a regular expression."""
    numbers = r"\s*".join([NUMBER] * count)
    return re.compile(rf"{word}(?![^\W\d]){after}(?:{numbers})?")


@dataclass
class Block:
    """A stretch of a protocol that starts on `line` and holds one solution of one baseline."""

    source: Source
    text: str
    line: int
    is_last: bool

    def line_at(self, offset: int) -> int:
        return self.line + self.text.count("\n", 0, offset)

    def find(self, pattern: re.Pattern[str], what: str) -> re.Match[str]:
        return self.only(list(pattern.finditer(self.text)), what)

    def only(self, matches: list[re.Match[str]], what: str) -> re.Match[str]:
        """The one match; a second belongs to a baseline whose heading is damaged."""
        first, second, *_ = *matches, None, None
        if first is None:
            raise self.lacks(what)
        if second is not None:
            raise self.source.error(
                self.line_at(second.start()),
                f"There is a second {what} under one heading, so a heading is damaged or missing",
                EXPORT_AGAIN,
            )
        return first

    def numbers(self, pattern: re.Pattern[str], what: str) -> list[float]:
        """The numbers after the one `keyword` that `pattern` finds."""
        match = self.find(pattern, what)
        if match[1] is None:
            raise self.unreadable(match.end(), what)
        return self.values(match, what)

    def values(self, match: re.Match[str], what: str) -> list[float]:
        try:
            return [parse_number(text) for text in match.groups()]
        except ValueError:
            raise self.unreadable(match.start(), what) from None

    def unreadable(self, offset: int, what: str) -> SurveyError:
        if self.is_last and "\n" not in self.text[offset:]:
            return self.source.cut_off(self.line_at(offset), what)
        return self.source.error(
            self.line_at(offset), f"The value of {what} is damaged or cut off", EXPORT_AGAIN
        )

    def lacks(self, what: str) -> SurveyError:
        state = "damaged or cut off" if self.is_last else "damaged"
        return self.source.error(
            self.line, f"The protocol that starts here is {state}: it has no {what}", EXPORT_AGAIN
        )


def blocks(source: Source, heading: re.Pattern[str]) -> Iterator[Block]:
    """The text before the first `heading`, and then the text from each to the next."""
    text, line = source.text, 1
    starts = chain([0], (match.start() for match in heading.finditer(text)), [None])
    for start, end in pairwise(starts):
        part = text[start:end]
        yield Block(source, part, line, end is None)
        line += part.count("\n")


def moment(*parts: int) -> datetime | None:
    """The time with these year, month, day, hour, minute and second, if there is such a time."""
    year = parts[0] + (0 if parts[0] > 99 else 1900 if parts[0] >= 80 else 2000)
    try:
        return datetime(year, *parts[1:], tzinfo=UTC)  # type: ignore[misc, arg-type]
    except ValueError:
        return None


@dataclass
class Solutions:
    """The baselines of one file, gathered a row at a time and checked all at once."""

    source: Source
    group: str
    columns: dict[str, list] = field(default_factory=dict)
    numbers: dict[str, array] = field(default_factory=dict)

    def add(self, **row: object) -> None:
        for name, value in row.items():
            if isinstance(value, list):
                self.numbers.setdefault(name, array("d")).extend(value)
            else:
                self.columns.setdefault(name, []).append(value)

    def __getitem__(self, name: str) -> FloatArray:
        """The lists added as `name`, a row a baseline."""
        return np.array(self.numbers[name]).reshape(len(self.columns["source_line"]), -1)

    def check(self, what: str, stated: FloatArray, implied: FloatArray, limit: object) -> None:
        """Refuses the first baseline whose stated `what` is not what its other values imply."""
        gap = np.abs(stated - implied)
        wrong = ~(gap <= limit)
        if wrong.any():
            self.refuse(wrong, f"contradicts itself: {what} by {gap[wrong][0]:.4g} m")

    def refuse(self, wrong: BoolArray, cause: str) -> None:
        """Refuses the first baseline in whose row of `wrong` anything is true."""
        if wrong.any():
            row = int(np.nonzero(wrong)[0][0])
            ends = " to ".join(self.columns[end][row] for end in ("from_station", "to_station"))
            raise self.source.error(
                self.columns["source_line"][row],
                f"The protocol of {ends} {cause}; a value is damaged or cut off",
                EXPORT_AGAIN,
            )

    def reading(self, start: FloatArray, covariance: FloatArray, **more: Sequence) -> Reading:
        """The tables, given the positions (n, 3) of the first stations and covariances (n, 6)."""
        vector, columns = self["vector"], self.columns
        self.refuse(~on_earth(start), "puts a station far from the Earth's surface")
        count = len(vector)
        copied = ("from_station", "to_station", "solution", "source_line", "start_time", "end_time")
        baselines = {
            **{name: columns[name] for name in copied if name in columns},
            **dict(zip(VECTOR, vector.T, strict=True)),
            **dict(zip(COVARIANCE, covariance.T, strict=True)),
            "group": [self.group] * count,
            **more,
        }
        ends = np.round(np.stack([start, start + vector], axis=1).reshape(-1, 3), 6)
        stations = {
            "station": list(
                chain(*zip(columns["from_station"], columns["to_station"], strict=True))
            ),
            **dict(zip(XYZ, ends.T, strict=True)),
            "source_line": np.repeat(columns["source_line"], 2),
        }
        return Reading({"baselines": baselines, "stations": stations}, geometry="geocentric")
