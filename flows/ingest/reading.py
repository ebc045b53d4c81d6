"""What a format reader is given, and what it gives back."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import PurePosixPath

import pandas as pd

from flows.ingest.text import decode
from schemas.errors import SurveyError
from schemas.findings import Finding
from schemas.settings.ingest import Input
from schemas.survey import Geometry


@dataclass
class Source:
    """One file: its path within the survey, its bytes, and the survey's other files by path."""

    name: str
    data: bytes = field(repr=False)
    options: Input = field(default_factory=Input)
    others: Mapping[str, "Source"] = field(default_factory=dict, repr=False)

    @cached_property
    def text(self) -> str:
        """The decoded file, with every line end a newline."""
        return decode(self.data, self.name, self.options.encoding)

    @cached_property
    def head(self) -> str:
        """The start of the text, for recognising a format."""
        return self.text[:65536]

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

    def error(self, line: int | None, cause: str, remedy: str) -> SurveyError:
        return SurveyError(cause, remedy, self.name, line)


@dataclass
class Reading:
    """What one file holds, as tables of `schemas.tables.ingest` with any of their columns.

    Ingest fills in `source_file` where it is missing, row numbers and `status`; makes `cluster`
    and `direction_set` unique among files; and shifts `first` and `second` of
    `cross_covariances`, which count from the first row of this reading.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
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
