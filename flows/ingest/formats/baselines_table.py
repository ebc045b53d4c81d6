"""A table in the columns of `baselines`: what `geoledger read` writes, and reads back."""

from typing import Any, TextIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.numbers import matches
from flows.ingest.reading import Format, Reading, Source
from flows.ingest.station_numbers import is_called, name_stations
from flows.ingest.table import Header, Table, find_header, read_table, unread_columns
from flows.ingest.table_columns import ENDS, STATUS, choice, status_columns, times
from geocore.arrays import FloatArray
from schemas.tables import schemas
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR

_SIGMAS = ["sigma_x", "sigma_y", "sigma_z"]
_CORRELATIONS = ["rxy", "rxz", "ryz"]
_COLUMNS = {
    **ENDS,
    **{name: (f"delta {name[1]}",) for name in VECTOR},
    **{name: [f"{word}{name[1:]}" for word in ("k", "с", "cov", "cov ")] for name in COVARIANCE},
    **{name: [f"{word}{name[-1]}" for word in ("s", "sd", "σ", "m", "ско ")] for name in _SIGMAS},
    **{name: (f"corr {name[1:]}", f"ρ{name[1:]}") for name in _CORRELATIONS},
    "solution": ("solution type", "решение", "тип решения"),
    **STATUS,
    "start_time": ("start", "начало"),
    "end_time": ("конец", "окончание"),
    **dict.fromkeys(["cluster", "reduced_to", "frame", "baseline", "cross_covariances"], ()),
}
_SOLUTIONS = {
    "fixed": r"fix.*|фикс.*",
    "float": r"float.*|плав.*",
    "unknown": r"unknown|неизв.*",
}


def _header(source: Source) -> Header | None:
    def enough(found: set[str]) -> bool:
        vector = found & set(VECTOR)
        return bool(vector) and len(found & {*ENDS, *VECTOR, *COVARIANCE}) >= 4 - (
            set(ENDS) <= found
        )

    return find_header(source, _COLUMNS, enough)


def _read(source: Source) -> Reading:
    header = _header(source)
    assert header is not None
    numeric = [*VECTOR, *COVARIANCE, *_SIGMAS, *_CORRELATIONS]
    table = read_table(source, header, numeric)
    table.require(*ENDS, *VECTOR)
    table.findings += unread_columns(source, header, schemas()["baselines"].names)
    if not len(table):
        raise source.error(header.line, "The table has no baselines", "Export it again.")
    columns: dict[str, Any] = {
        **{name: table.numbers(name, required=True) for name in VECTOR},
        **_covariances(table),
        **{name: table.names(name) for name in ENDS},
        "solution": choice(table, "solution", _SOLUTIONS),
        **status_columns(table),
        **{name: table.names(name, required=False) for name in ("cluster", "frame")},
        "reduced_to": choice(table, "reduced_to", {"marks": "marks", "antennas": "antennas"}),
        **{name: times(table, name) for name in ("start_time", "end_time")},
        "source_line": table.lines,
    }
    reading = Reading({"baselines": columns}, table.findings, geometry="geocentric")
    if is_called(source, "izm"):
        name_stations(source, reading, expected=False)
    if table.filled("cross_covariances").any():
        reading.tables["cross_covariances"] = _cross_covariances(table)
    return reading


def _covariances(table: Table) -> dict[str, FloatArray]:
    if "cxx" in table or "sigma_x" not in table:
        table.require(*COVARIANCE)
        for name in COVARIANCE:
            if name in table.units and table.units[name].measure != "area":
                raise table.source.error(
                    table.header_line, f"The unit of {name} is not an area", "Write m2 or mm2."
                )
        return {name: table.numbers(name, required=True) for name in COVARIANCE}
    table.require(*_SIGMAS)
    sigmas = {name[-1]: table.numbers(name, required=True) for name in _SIGMAS}
    table.refuse(np.min(list(sigmas.values()), axis=0) < 0, "A sigma is negative")
    columns = {}
    for name in COVARIANCE:
        first, second = name[1], name[2]
        correlation = np.nan_to_num(table.numbers(f"r{first}{second}")) + (first == second)
        table.refuse(np.abs(correlation) > 1, "A correlation is beyond 1")
        with np.errstate(over="ignore", invalid="ignore"):
            columns[name] = sigmas[first] * sigmas[second] * correlation
    return columns


def _cross_covariances(table: Table) -> dict[str, Any]:
    """Each cell holds, for every later baseline of the cluster, its number and nine covariances."""
    table.require("baseline", "cluster")
    words = pc.utf8_split_whitespace(table.text("cross_covariances"))
    counts = np.asarray(pc.list_value_length(words).fill_null(0))
    table.refuse(counts % 10 != 0, "The cell cross_covariances is damaged or cut off")
    values = table.source.numbers(
        pc.list_flatten(words), np.repeat(table.lines, counts), "cross_covariances"
    ).reshape(-1, 10)
    first = np.repeat(np.arange(len(table)), counts // 10)
    numbers = pd.Index(table.numbers("baseline", required=True))
    table.refuse(numbers.duplicated(), "The number in column baseline is repeated")
    second = numbers.get_indexer(values[:, 0])
    clusters = table.text("cluster")
    together = pc.equal(clusters.take(first), clusters.take(second % len(table))).fill_null(False)
    wrong = (second == first) | ((second >= 0) & ~np.asarray(together))
    if wrong.any():
        raise table.error(first[wrong.argmax()], "The cell cross_covariances leaves its cluster")
    # Deleting a row takes its correlations with it and leaves the rest true.
    kept = second >= 0
    return {
        "kind": pa.repeat("baseline", int(kept.sum())),
        "first": first[kept],
        "second": second[kept],
        **dict(zip(CROSS_COVARIANCE, values[kept, 1:].T, strict=True)),
    }


def write_baselines(baselines: pd.DataFrame, cross: pd.DataFrame | None, stream: TextIO) -> None:
    """Writes the table as CSV from which `_read` restores every digit and correlation."""
    table = baselines.copy()
    for name in table.select_dtypes("str"):
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        texts = pa.array(table[name], pa.string(), from_pandas=True)
        if matches(texts, r"^'*[-=+@]").any():
            table[name] = pc.replace_substring_regex(texts, r"^('*[-=+@])", r"'\1").to_pandas()
    if cross is not None and len(cross := cross[cross["kind"] == "baseline"]):
        cells = cross["second"].astype(str)
        for name in CROSS_COVARIANCE:
            cells = cells + " " + cross[name].map(repr)
        table["cross_covariances"] = cells.groupby(cross["first"].to_numpy(int)).agg(" ".join)
    table.to_csv(stream, index=False, lineterminator="\n", date_format="%Y-%m-%dT%H:%M:%S.%fZ")


FORMATS = [Format("baselines-table", lambda source: _header(source) is not None, _read, rank=70)]
