"""Text a column at a time, since a format string for each of a million rows is slow."""

from string import Formatter
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Texts: TypeAlias = pa.Array

# What XML 1.0 cannot hold even as a reference.
_NOT_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{FFFE}\x{FFFF}]"


def texts(values: Any) -> Texts:
    """Any column as strings, empty where null; a float in the fewest digits that restore it."""
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        values = pa.array(values, from_pandas=True)
    if isinstance(values, pa.ChunkedArray):
        values = values.combine_chunks()
    return values.cast(pa.large_string()).fill_null("")


def fixed(values: Any, decimals: int, mark: str = ".") -> Texts:
    """Numbers with so many decimals and never an exponent; empty for NaN."""
    scaled = np.rint(np.asarray(values, float) * 10.0**decimals)
    known = np.isfinite(scaled)
    digits = texts(np.abs(np.where(known, scaled, 0)).astype(np.int64))
    digits = pc.utf8_lpad(digits, decimals + 1, "0")
    digits = pc.binary_replace_slice(digits, -decimals, -decimals, mark)
    return choose(
        known, fill("{sign}{digits}", sign=choose(scaled < 0, "-", ""), digits=digits), ""
    )


def choose(where: Any, these: Texts | str, those: Texts | str) -> Texts:
    return pc.if_else(np.asarray(where, bool), _operand(these), _operand(those))


def fill(template: str, **columns: Any) -> Texts:
    """`template` for each row, with its {gaps} filled from columns or from plain strings."""
    parts = []
    for literal, name, _, _ in Formatter().parse(template):
        parts += [literal, *([columns[name]] if name else [])]
    return side_by_side(parts, "")


def side_by_side(columns: list[Any], separator: str) -> Texts:
    return pc.binary_join_element_wise(*map(_operand, columns), _operand(separator))


def _operand(value: Any) -> Texts | pa.Scalar:
    return pa.scalar(value, pa.large_string()) if isinstance(value, str) else texts(value)


def joined(rows: Texts) -> bytes:
    """All the rows, one after another, in UTF-8."""
    return grouped(rows, np.array([0, len(rows)]))[0].as_buffer().to_pybytes()


def grouped(rows: Texts, offsets: np.ndarray) -> Texts:
    """The rows from each offset up to the next, as one string."""
    return pc.binary_join(pa.LargeListArray.from_arrays(offsets, rows), _operand(""))


def matching(values: Any, pattern: str) -> np.ndarray:
    return np.asarray(pc.match_substring_regex(texts(values), pattern))


def replaced(values: Any, changes: dict[str, str]) -> Texts:
    """The strings with each of `changes` made, in their order."""
    result = texts(values)
    for old, new in changes.items():
        result = pc.replace_substring(result, old, new)
    return result


def quoted(values: Any) -> Texts:
    """In double quotes, with any inside doubled, as CSV and Excel's formulas both have it."""
    return fill('"{text}"', text=replaced(values, {'"': '""'}))


def xml(values: Any) -> Texts:
    """Strings as the content of an XML element or attribute."""
    signs = {"&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "\r": "&#13;"}
    return pc.replace_substring_regex(replaced(values, signs), _NOT_XML, "\ufffd")


def xml_text(text: str) -> str:
    return xml([text])[0].as_py()


def columns_of(table: pd.DataFrame, names: list[str]) -> dict[str, Texts]:
    return {name: texts(table[name]) for name in names}
