"""The report's wording and its way of writing numbers, in English and in Russian."""

import math
import re
import tomllib
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any

from flows.terms import KIND_NAMES

LANGUAGES = ("en", "ru")
MISSING = "—"
_DECIMAL = r"(?<![\w.])\d+\.\d+"
_MEASURE = re.compile(_DECIMAL + r"(?=\s?(?:мм|см|км|м|ppm|%)(?!\w)|[″°])")
_ANY_FIGURE = re.compile(_DECIMAL + r"(?!\w|\.\w)")


def asset(name: str) -> str:
    return (resources.files("flows.publish.report") / "assets" / name).read_text(encoding="utf-8")


@cache
def wording() -> dict[str, Sequence[str]]:
    """Every phrase by `group.name`, as its English and its Russian."""
    groups = tomllib.loads(asset("wording.toml"))
    groups["kind"] = KIND_NAMES
    return {f"{group}.{key}": pair for group, keys in groups.items() for key, pair in keys.items()}


class Words:
    """Call it with the key of a phrase and the values for its gaps.

    `more` adds phrases, as pairs of English and Russian, for another report.
    """

    def __init__(self, language: str, more: Mapping[str, Sequence[str]] = {}) -> None:
        self.language = language
        self._side = LANGUAGES.index(language)
        self._phrases = {**wording(), **more}

    def __call__(self, key: str, /, **values: Any) -> str:
        counted = {k: self.count(v) if isinstance(v, int) else v for k, v in values.items()}
        return self._phrases[key][self._side].format_map(counted)

    def term(self, group: str, name: str, otherwise: str = "") -> str:
        """The phrase for a name that another step chose, or failing that the name itself."""
        key = f"{group}.{name}"
        return self(key) if key in self._phrases else otherwise or name

    def heads(self, *names: str) -> list[str]:
        return [self(f"column.{name}") for name in names]

    def sentence(self, text: str, bare: bool = False) -> str:
        """A finding's text, with decimal commas in the measures of a Russian one.

        Figures with no unit could be names or settings, so they change only if `bare` allows.
        """
        if self.language != "ru":
            return text
        return (_ANY_FIGURE if bare else _MEASURE).sub(
            lambda found: found[0].replace(".", ","), text
        )

    def number(self, value: float | None, decimals: int = 1, sign: bool = False) -> str:
        if value is None or not math.isfinite(value):
            return MISSING
        return self._marked(f"{value:{'+' * sign}z.{decimals}f}")

    def brief(self, value: float | None, digits: int = 3) -> str:
        """So many significant digits, with no exponent and no trailing zeros."""
        if not value or not math.isfinite(value):
            return self.number(value, 0)
        decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 9)
        text = f"{value:z.{decimals}f}"
        return self._marked(text.rstrip("0").rstrip(".") if decimals else text)

    def count(self, value: int) -> str:
        return f"{value:,}".replace(",", "\u202f") if value > 9999 else str(value)

    def mm(self, metres: float | None, sign: bool = False) -> str:
        """The number of millimetres in a length, to a tenth."""
        return self.number(None if metres is None else 1000 * metres, 1, sign)

    def length(self, metres: float) -> str:
        """A round length with the unit that suits it."""
        unit, size = ("km", 1000) if metres >= 1000 else ("m", 1) if metres >= 1 else ("mm", 0.001)
        return f"{self.brief(metres / size)} {self(f'unit.{unit}')}"

    def angle(self, degrees: float, decimals: int = 2) -> str:
        """Degrees, minutes and seconds."""
        if not math.isfinite(degrees):
            return MISSING
        parts = 10**decimals
        # Rounding first keeps 59.999" from being written as 60".
        whole, rest = divmod(round(abs(degrees) * 3600 * parts), 3600 * parts)
        minutes, rest = divmod(rest, 60 * parts)
        seconds = self._marked(f"{rest / parts:0{3 + decimals}.{decimals}f}")
        return f"{'-' * (degrees < 0)}{whole % 360}°{minutes:02}′{seconds}″"

    def _marked(self, number: str) -> str:
        return number.replace(".", ",") if self.language == "ru" else number
