"""Gama's units and band matrices, the same in both of its formats."""

import re
from collections.abc import Iterator, Sequence

from flows.ingest.formats.records.fields import number, sexagesimal
from flows.ingest.reading import RESTORE, Source

MILLIMETRE = 1e-3
_DASHED = re.compile(r"([+-]?\d+)-(\d+)-([\d.,]+)")


def angle(source: Source, text: str, line: int) -> tuple[float, float]:
    """Degrees, and the unit of the standard deviation in degrees.

    A plain number is in gon with its sigma in cc; 57-32-28.4 is in degrees with seconds.
    """
    if dashed := _DASHED.fullmatch(text.strip()):
        return sexagesimal(source, dashed.groups(), line, "the angle"), 1 / 3600
    return number(source, text, line, "the angle") * 0.9, 0.9e-4


def band_terms(
    source: Source, size: int, band: int, values: Sequence[float], line: int
) -> Iterator[tuple[int, int, float]]:
    """Row, column and value of each term of a `cov-mat`: the upper band, row by row."""
    band = min(band, size - 1)
    if len(values) != (expected := size * (band + 1) - band * (band + 1) // 2):
        cause = f"cov-mat of dim {size} and band {band} needs {expected} terms, not {len(values)}"
        raise source.error(line, cause, RESTORE)
    terms = iter(values)
    for row in range(size):
        for column in range(row, min(row + band + 1, size)):
            value = next(terms)
            if row == column and value < 0:
                raise source.error(line, f"variance {row + 1} of cov-mat is negative", RESTORE)
            yield row, column, value


def undeclared(name: str) -> str:
    """Why Gama leaves an observation out."""
    return f"its file neither fixes nor adjusts the coordinates of {name} that it measures"
