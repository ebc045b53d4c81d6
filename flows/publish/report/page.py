"""The page frame, and the blocks that a section is made of. All their text stays text."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

from jinja2 import Environment, StrictUndefined, Template

from flows.publish.report.figures.drawing import Drawing
from flows.publish.report.words import Words, asset

Tone = Literal["good", "warning", "error", "info"]


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    """`file` adds a link to that file of the release."""

    text: str
    file: str = ""
    quiet: bool = False


@dataclass(frozen=True)
class Facts:
    """Pairs of a label and its value."""

    pairs: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Row:
    """`style` is a tone, or `main` and `sub` for a row and those that belong under it."""

    cells: Sequence[str]
    style: str = ""


@dataclass(frozen=True)
class Table:
    """`align` has a letter a column: l for text, r for a number, c for a checksum."""

    heads: Sequence[str]
    align: str
    rows: Sequence[Row]
    caption: str = ""


@dataclass(frozen=True)
class Figure:
    """Drawings side by side under one caption."""

    drawings: Sequence[Drawing]
    caption: str


@dataclass(frozen=True)
class Notice:
    """Findings of one kind: each a sentence with its place in the files, then the remedy."""

    tone: Tone
    title: str
    items: Sequence[tuple[str, str]]
    remedies: Sequence[str] = ()
    more: Paragraph | None = None


@dataclass(frozen=True)
class Code:
    text: str


@dataclass(frozen=True)
class Links:
    files: Sequence[str]


Block = Heading | Paragraph | Facts | Table | Figure | Notice | Code | Links


@dataclass(frozen=True)
class Point:
    """One line of the verdict. With a `remedy` it is also listed among what needs attention."""

    tone: Tone
    label: str
    text: str
    remedy: str = ""


@dataclass(frozen=True)
class Section:
    """A numbered part of a report, with what it has to say in the verdict."""

    id: str
    title: str
    blocks: Sequence[Block]
    points: Sequence[Point] = ()


@dataclass(frozen=True)
class Verdict:
    tone: Tone
    headline: str
    text: str
    points: Sequence[Point] = ()
    figures: Sequence[tuple[str, str]] = ()


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["block_name"] = lambda block: type(block).__name__
    return environment.from_string(asset("page.html"), globals={"style": asset("page.css")})


def render_page(
    words: Words, kind: str, title: str, verdict: Verdict, sections: Sequence[Section]
) -> str:
    """A whole page: what `kind` of report it is, its title, the verdict, and the sections."""
    return _template().render(
        words=words, kind=kind, title=title, verdict=verdict, sections=sections
    )
