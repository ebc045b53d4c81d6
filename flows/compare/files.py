"""What `geoledger compare` writes."""

import codecs
import json
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from flows.archive.layout import is_in_release
from flows.publish.catalogue import inert
from flows.publish.files import parquet
from flows.publish.report.deformation import render_comparison
from schemas.errors import SurveyError
from schemas.survey import Survey
from schemas.tables import to_arrow

_TABLES = ("displacements", "velocities", "findings")
# A micrometre, and a thousandth of a degree.
_DECIMALS = {b"m": 6, b"m/year": 6, b"deg": 3, b"year": 4}


def check_folder(folder: Path) -> None:
    """Refuse a folder whose files a comparison would spoil."""
    if is_in_release(folder):
        cause = f"{folder} belongs to a release, which is never rewritten"
    elif (folder / "positions.parquet").exists() or (folder / "survey.toml").exists():
        cause = f"{folder} holds a survey or its results"
    elif folder.is_file():
        cause = f"{folder} is a file"
    else:
        return
    raise SurveyError(cause, "Name another folder with --out.")


def write_comparison(comparison: Survey, folder: Path, language: str | None = None) -> None:
    """Write the tables, summary and report into `folder`, in place of an earlier comparison's."""
    files = {}
    for name in _TABLES:
        table = to_arrow(name, comparison[name])
        if len(table) or name != "velocities":
            files[f"{name}.parquet"] = parquet(table)
            if name != "findings":
                files[f"{name}.csv"] = _csv(table)
    summary = json.dumps(dict(comparison.summary), indent=2, ensure_ascii=False, allow_nan=False)
    files["summary.json"] = f"{summary}\n".encode()
    files["report.html"] = render_comparison(comparison, list(files), language).encode()
    folder.mkdir(parents=True, exist_ok=True)
    for name in ("velocities.parquet", "velocities.csv"):
        (folder / name).unlink(missing_ok=True)
    for name, data in files.items():
        (folder / name).write_bytes(data)


def _csv(table: pa.Table) -> bytes:
    """Like the catalogue: commas, decimal points, UTF-8, and no name that runs as a formula."""
    columns = {}
    for field, values in zip(table.schema, table.columns, strict=True):
        if pa.types.is_string(field.type):
            values = inert(pd.Series(values, dtype="str"))
        elif decimals := _DECIMALS.get(field.metadata.get(b"unit")):
            values = values.cast(pa.decimal128(24, decimals))
        columns[field.name] = values
    sink = pa.BufferOutputStream()
    sink.write(",".join(columns).encode() + b"\n")
    pyarrow.csv.write_csv(pa.table(columns), sink, pyarrow.csv.WriteOptions(include_header=False))
    data = sink.getvalue().to_pybytes()
    return data if data.isascii() else codecs.BOM_UTF8 + data
