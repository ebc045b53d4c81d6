"""Plain aligned columns for the terminal: nothing is wrapped, cut or read as markup."""

import math
from collections.abc import Iterable, Sequence
from datetime import datetime


def print_columns(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    cells = [list(header), *([printable(str(cell)) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def printable(text: str) -> str:
    """Users' text with control characters spelled out, so that none can steer the terminal."""
    return "".join(sign if sign.isprintable() else ascii(sign)[1:-1] for sign in text)


def when(moment: datetime) -> str:
    return f"{moment:%Y-%m-%d %H:%M} UTC"


def figure(value: float | None, spec: str) -> str:
    """A number in the format `spec`, or a dash where there is none."""
    return "-" if value is None or math.isnan(value) else format(value, spec)
