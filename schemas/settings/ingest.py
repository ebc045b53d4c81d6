"""[input]: how to read the files."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from schemas.angles import Notation
from schemas.observations import KINDS
from schemas.settings.section import Section


class Input(Section):
    # Of files that are not Unicode.
    encoding: str | None = None
    # The decimal mark of a table in which 1,234 could be read both ways.
    decimal: Literal[".", ","] | None = None
    # What an angle written as one bare number means.
    angles: Notation | None = None
    # Patterns of files that are kept with the survey but not read.
    ignore: tuple[str, ...] = ()
    # Names of separate stations that look like one another.
    distinct: tuple[str, ...] = ()
    # The kind of observation that each code Pr of the work files stands for, beyond 0 and 6.
    codes: dict[int, str] = Field(default_factory=dict)
    # Metres by which two files may disagree on a preliminary position: navigation fixes are poor.
    position_tolerance: float = Field(default=100.0, gt=0)

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        if name is None:
            return None
        try:
            b"    ".decode(name, "replace")
        except (LookupError, ValueError):
            raise ValueError("no such encoding; the usual are cp1251, cp866 and koi8-r") from None
        return codecs.lookup(name).name

    @field_validator("codes")
    @classmethod
    def _known_kinds(cls, codes: dict[int, str]) -> dict[int, str]:
        if unknown := sorted(set(codes.values()) - set(KINDS)):
            raise ValueError(f'"{unknown[0]}" is not one of {", ".join(KINDS)}')
        return codes
