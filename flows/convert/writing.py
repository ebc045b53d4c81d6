"""A converted list as CSV."""

from collections.abc import Iterator, Mapping
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

# A hundredth of a millimetre on the ground, so that rounding never adds up to a tenth.
_DECIMALS = {"latitude": 10, "longitude": 10, "epoch": 4}
_METRES = 5
_BLOCK = 65536


def csv_blocks(columns: Mapping[str, Any]) -> Iterator[str]:
    """The header and then the rows, a block at a time. Only text that needs quotes has them."""
    yield ",".join(_text(pa.array(list(columns))).to_pylist()) + "\n"
    table = pa.table({name: pa.array(values, from_pandas=True) for name, values in columns.items()})
    for batch in table.to_batches(_BLOCK):
        cells = [
            _fixed(values, _DECIMALS.get(name, _METRES))
            if values.type == pa.float64()
            else _text(values)
            for name, values in zip(columns, batch.columns, strict=True)
        ]
        rows = pc.binary_join_element_wise(*cells, ",", null_handling="replace")
        yield "\n".join(rows.to_pylist()) + "\n"


def _text(values: pa.Array) -> pa.Array:
    values = values.cast(pa.string())
    # The apostrophe keeps a spreadsheet from running text as a formula; a number is none.
    inert = pc.replace_substring_regex(values, r"^([-=+@])", r"'\1")
    values = pc.if_else(pc.match_substring_regex(values, r"^[-+][\d.,]*$"), values, inert)
    quoted = pc.binary_join_element_wise('"', pc.replace_substring(values, '"', '""'), '"', "")
    return pc.if_else(pc.match_substring_regex(values, r'[",;\r\n]'), quoted, values)


def _fixed(values: pa.Array, decimals: int) -> pa.Array:
    text = values.cast(pa.decimal128(38, decimals)).cast(pa.string())
    # Arrow writes the smallest decimals with an exponent, as in 0E-10.
    small = pc.match_substring(text, "E").fill_null(False)
    if not pc.any(small).as_py():
        return text
    plain = [f"{value:z.{decimals}f}" for value in values.filter(small).to_pylist()]
    return pc.replace_with_mask(text, small, pa.array(plain))
