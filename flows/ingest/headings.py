"""The heading of a column: what it names and its unit, however it is spelled."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import NamedTuple

# A table's columns, each with its other headings, the surest first.
Columns = Mapping[str, Sequence[str]]

_TWINS = str.maketrans("авекмнорстухёδ∆", "abekmhopctyxedd")


class Unit(NamedTuple):
    """`factor` turns a value into metres, square metres or degrees, as `measure` says."""

    measure: str
    factor: float


_SPELLINGS = {
    Unit("length", 1.0): "m м metre metres meter meters метр метры метрах m/yr m/y m/a м/год",
    Unit("length", 1e-2): "cm см",
    Unit("length", 1e-3): "mm мм mm/yr mm/y mm/a мм/год",
    Unit("length", 1e3): "km км",
    Unit("length", 0.3048): "ft feet foot ift",
    Unit("length", 1200 / 3937): "usft ftus sft",
    Unit("area", 1.0): "m2 м2 m^2 м^2 квм",
    Unit("area", 1e-4): "cm2 см2 cm^2",
    Unit("area", 1e-6): "mm2 мм2 mm^2 мм^2",
    Unit("angle", 1.0): "deg degree degrees ° град градусы градусах dd",
    Unit("angle", 0.9): "gon гон",
    Unit("angle", 0.9e-3): "mgon",
    Unit("angle", 0.9e-4): "cc",
    Unit("angle", 1 / 3600): "\" ″ '' arcsec sec сек",
    Unit("angle", 57.29577951308232): "rad radians рад",
    Unit("sexagesimal", 1.0): "dms гмс °'\" °′″",
    Unit("packed", 1.0): "ddmmss dddmmss dddmmssss ddmmssss",
}


def fold(text: str) -> str:
    """`text` with no case, blanks or punctuation, and Cyrillic letters as their Latin twins."""
    text = unicodedata.normalize("NFKC", text.replace("№", "no")).lower().translate(_TWINS)
    return re.sub(r"[\s_.\-:*#]", "", text)


_UNITS = {fold(word): unit for unit, words in _SPELLINGS.items() for word in words.split()}


def unit_of(text: str) -> Unit | None:
    """The unit that `text` names, in brackets or not."""
    return _UNITS.get(fold(re.sub(r"^(in|в)\s", "", text.strip(" ()[]"))))


@lru_cache(maxsize=4096)
def _readings(heading: str) -> list[tuple[str, Unit | None]]:
    """The folded names that a heading may be, each with the unit that is then left over."""
    found: list[tuple[str, Unit | None]] = [(fold(heading), None)]
    if match := re.fullmatch(r"([^,(\[]+)[,(\[](.*)", heading, re.DOTALL):
        # What follows is a unit, a remark such as "(north)", or both.
        units = filter(None, map(unit_of, re.split(r"[,()\[\]]", match[2])))
        unit = next(units, None)
        remark = re.split(r"[,)\]]", match[2])[0]
        found += [(fold(match[1] + remark), unit), (fold(match[1]), unit)]
    elif (match := re.fullmatch(r"(.+?)[\s_/]+([^\s_]+)", heading, re.DOTALL)) and (
        unit := unit_of(match[2])
    ):
        found.append((fold(match[1]), unit))
    return found


@cache
def _index(columns: tuple[tuple[str, tuple[str, ...]], ...]) -> dict[str, tuple[str, int]]:
    index: dict[str, tuple[str, int]] = {}
    for column, others in columns:
        for rank, heading in enumerate((column, *others)):
            index.setdefault(fold(heading), (column, rank))
    return index


class Match(NamedTuple):
    column: str
    rank: int
    unit: Unit | None


class Headings:
    """Finds which of `columns` a heading names."""

    def __init__(self, columns: Columns) -> None:
        self._index = _index(tuple((name, tuple(others)) for name, others in columns.items()))

    def match(self, heading: str) -> Match | None:
        heading = heading.strip()
        if len(heading) > 80:
            return None
        for name, unit in _readings(heading):
            if name in self._index:
                return Match(*self._index[name], unit)
        return None

    def join_words(self, words: list[str]) -> list[str]:
        """The headings of a row that only blanks divide, such as `Название пункта X, м Y, м`."""
        headings: list[str] = []
        start = 0
        while start < len(words):
            size = next(
                (n for n in (3, 2) if fold("".join(words[start : start + n])) in self._index), 1
            )
            heading = " ".join(words[start : start + size])
            if headings and size == 1 and unit_of(heading) and not self.match(heading):
                headings[-1] += f" {heading}"
            else:
                headings.append(heading)
            start += size
        return headings
