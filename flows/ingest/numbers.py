"""Whole columns of numbers, by the rules of `schemas.numbers`."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geocore.arrays import BoolArray, FloatArray
from schemas.numbers import (
    COMMA_GROUPED,
    GROUPING,
    PLAIN,
    POINT_GROUPED,
    RESPELLINGS,
    SPACED,
    is_number,
    parse_number,
)

Strings: TypeAlias = pa.Array | pa.ChunkedArray


def strings(texts: Sequence[str | None] | Strings) -> Strings:
    """`texts` as an Arrow array."""
    return texts if isinstance(texts, Strings) else pa.array(texts, pa.string())


def matches(texts: Strings, pattern: str) -> BoolArray:
    """Which of `texts` hold the regular expression `pattern`; a null does not."""
    return np.asarray(pc.match_substring_regex(texts, pattern).fill_null(False))


def parse_numbers(texts: Sequence[str | None] | Strings) -> FloatArray:
    """The number that each of `texts` spells, or NaN."""
    texts = strings(texts)
    try:
        values = _floats(texts)
    except pa.ArrowInvalid:
        texts = pc.utf8_trim_whitespace(texts)
        try:
            values = _floats(pc.replace_substring(texts, ",", "."))
        except pa.ArrowInvalid:
            values = _respelled(texts)
    values[~np.isfinite(values)] = np.nan
    return values


def _floats(texts: Strings) -> FloatArray:
    return np.asarray(texts.cast(pa.float64()), dtype=np.float64).copy()


def _respelled(given: Strings) -> FloatArray:
    texts = given
    for pattern, replacement in RESPELLINGS:
        texts = pc.replace_substring_regex(texts, pattern, replacement)
    for pattern, mark in ((SPACED, GROUPING), (COMMA_GROUPED, ","), (POINT_GROUPED, r"\.")):
        grouped = pc.match_substring_regex(texts, pattern)
        texts = pc.if_else(grouped, pc.replace_substring_regex(texts, mark, ""), texts)
    texts = pc.replace_substring(texts, ",", ".")
    values = _floats(pc.if_else(pc.match_substring_regex(texts, PLAIN), texts, None))
    # Digits of other scripts are rare enough to take one at a time.
    for row in np.flatnonzero(np.isnan(values) & matches(given, r"[^\P{Nd}0-9]")):
        text = given[int(row)].as_py()
        values[row] = parse_number(text) if is_number(text) else np.nan
    return values
