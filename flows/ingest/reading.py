"""What a format reader is given, and what it gives back."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath
from typing import Any

import numpy as np

from flows.ingest.numbers import Strings, parse_numbers, strings
from flows.ingest.text import decode, glimpse
from geocore.arrays import FloatArray, IntArray
from schemas.errors import SurveyError
from schemas.findings import Finding
from schemas.numbers import parse_number, quoted
from schemas.settings.ingest import Input
from schemas.survey import Geometry

HEAD_BYTES = 65536
RESTORE = "Correct the line, or export the file again."


@dataclass
class Source:
    """One file: its path within the survey, its bytes, and the survey's other files by path."""

    name: str
    data: bytes = field(repr=False)
    options: Input = field(default_factory=Input)
    others: Mapping[str, "Source"] = field(default_factory=dict, repr=False)
    # The path of the workbook that this is a sheet of.
    workbook: str | None = None

    @cached_property
    def text(self) -> str:
        """The decoded file, with every line end a newline."""
        return decode(self.data, self.name, self.options.encoding)

    @cached_property
    def head(self) -> str:
        """The start of the text, for recognising a format; empty for a picture or a document."""
        return glimpse(self.start, self.options.encoding)

    @property
    def start(self) -> bytes:
        """The first bytes of the file."""
        return self.data[:HEAD_BYTES]

    @property
    def ends_in_newline(self) -> bool:
        """Whether the last line is known to be whole."""
        if self.data.endswith((b"\n", b"\r", b"\x1a")):
            return True
        return self.text[-200:].rstrip(" \t").endswith("\n")

    @property
    def lines(self) -> list[str]:
        """Line n of the file is item n - 1."""
        return self.text.split("\n")

    def neighbours(self) -> list["Source"]:
        """The other files in the same folder, for formats that span several."""
        folder = PurePosixPath(self.name).parent
        return [
            other
            for name, other in self.others.items()
            if name != self.name and PurePosixPath(name).parent == folder
        ]

    def neighbours_in_workbooks(self) -> list["Source"]:
        """The other files and sheets in the folder where this file, or its workbook, lies."""
        folder = PurePosixPath(self.workbook or self.name).parent
        return [
            other
            for name, other in self.others.items()
            if name != self.name and PurePosixPath(other.workbook or name).parent == folder
        ]

    def error(self, line: int | None, cause: str, remedy: str) -> SurveyError:
        return SurveyError(cause, remedy, self.name, line)

    def cut_off(self, line: int | None, what: str) -> SurveyError:
        """The error for a file that ends within `what`."""
        return self.error(line, f"The file is cut off in {what}", "Copy or export it again.")

    def number(self, text: str, line: int | None, what: str) -> float:
        """The number `text`, which is the file's `what` on `line`."""
        try:
            return parse_number(text)
        except ValueError:
            raise self.not_a_number(text, line, what) from None

    def numbers(
        self, texts: Sequence[str | None] | Strings, lines: Sequence[int] | IntArray, what: str
    ) -> FloatArray:
        """The numbers `texts`, each of which stands on its one of `lines`."""
        values = parse_numbers(texts)
        if len(bad := np.flatnonzero(np.isnan(values))):
            row = int(bad[0])
            raise self.not_a_number(strings(texts)[row].as_py(), int(lines[row]), what)
        return values

    def not_a_number(self, text: str | None, line: int | None, what: str) -> SurveyError:
        if not (text or "").strip():
            return self.error(line, f"The value of {what} is missing", RESTORE)
        return self.error(
            line, f"The value of {what}, {quoted(text or '')}, is not a number", RESTORE
        )


@dataclass
class Reading:
    """What one file holds, as tables of `schemas.tables.ingest` with any of their columns.

    Ingest fills in `source_file` where it is missing, row numbers and `status`; makes `cluster`
    and `direction_set` unique among files; and shifts `first` and `second` of
    `cross_covariances`, which count from the first row of this reading.
    """

    # Each a DataFrame, or a dict of columns.
    tables: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    # As the file spells it, where it states one.
    frame: str | None = None
    geometry: Geometry | None = None
    # Paths of neighbours that were read along with the file, so are neither read again nor skipped.
    companions: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Format:
    """A file format. Of those that recognise a file, the lowest `rank` reads it."""

    name: str
    recognise: Callable[[Source], bool]
    read: Callable[[Source], Reading]
    rank: int = 50
