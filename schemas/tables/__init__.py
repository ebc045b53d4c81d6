"""The Arrow schema of every table, and the passage between those and DataFrames.

A module of this package declares its step's tables in `TABLES`: a name and its fields.
"""

import importlib
import pkgutil
from collections.abc import Mapping
from functools import cache
from typing import Any

import pandas as pd
import pyarrow as pa


@cache
def schemas() -> dict[str, pa.Schema]:
    """Every table's schema by name."""
    modules = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    return {
        name: pa.schema(fields)
        for module in modules
        for name, fields in getattr(module, "TABLES", {}).items()
    }


def to_arrow(name: str, columns: pd.DataFrame | Mapping[str, Any]) -> pa.Table:
    """The table `name` in its schema. Columns left out are null, and so is NaN."""
    schema = schemas()[name]
    if unknown := set(columns) - set(schema.names):
        raise KeyError(f"table {name} has no column {sorted(unknown)}")
    given = {key: _array(columns[key], schema.field(key).type) for key in columns}
    rows = len(next(iter(given.values()), ()))
    arrays = [given[f.name] if f.name in given else pa.nulls(rows, f.type) for f in schema]
    return pa.Table.from_arrays(arrays, schema=schema)


def _array(values: Any, kind: pa.DataType) -> pa.Array | pa.ChunkedArray:
    if not isinstance(values, pa.Array | pa.ChunkedArray):
        values = pa.array(values, from_pandas=True)
    return pa.nulls(len(values), kind) if values.null_count == len(values) else values.cast(kind)


def to_frame(table: pa.Table) -> pd.DataFrame:
    """A DataFrame of NumPy floats (null is NaN), `str` text, and nullable integers and flags."""
    nullable = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
    return table.to_pandas(types_mapper=nullable.get)


def frame(name: str, columns: pd.DataFrame | Mapping[str, Any] | None = None) -> pd.DataFrame:
    """The table `name` as a DataFrame with every column in its order and type."""
    return to_frame(to_arrow(name, {} if columns is None else columns))
