"""Findings of one kind for many rows at once, since every baseline or station may earn one."""

from collections.abc import Mapping
from string import Formatter
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from schemas.findings import Finding, FindingKind
from schemas.tables import to_arrow

_TEXTS = ("message", "remedy", "message_ru", "remedy_ru")


def in_bulk(kind: FindingKind, **facts: Any) -> pa.Table:
    """What calling `kind` for each row would give, with a column of values for each keyword.

    A gap of its texts takes a name as it is, or a number with a format such as `.1f`.
    """
    count = len(next(iter(facts.values())))
    columns = {name: values for name, values in facts.items() if name in Finding._fields}
    for name in ("gate", "code", "severity"):
        columns[name] = pa.repeat(getattr(kind, name), count)
    for name in _TEXTS:
        columns[name] = _filled(getattr(kind, name), facts, count)
    return to_arrow("findings", columns)


def _filled(template: str, facts: Mapping[str, Any], count: int) -> pa.Array:
    pieces: list[Any] = []
    for literal, gap, style, _ in Formatter().parse(template):
        pieces.append(literal)
        if gap and style:
            decimals = int(style.strip(".f"))
            rounded = pa.array(np.round(facts[gap], decimals))
            pieces.append(rounded.cast(pa.decimal128(30, decimals)).cast(pa.string()))
        elif gap:
            pieces.append(pa.array(facts[gap], from_pandas=True).cast(pa.string()))
    if len(pieces) < 2:
        return pa.repeat("".join(pieces), count)
    return pc.binary_join_element_wise(*pieces, "")
