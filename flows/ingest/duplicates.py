"""Measurements that came twice. Counting one twice would double its weight and fake a check."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.assemble import MEASUREMENTS, Part, origins, put
from geocore.arrays import FloatArray, IntArray
from schemas.findings import Finding, FindingKind
from schemas.tables.columns import VECTOR, XYZ

DUPLICATE_FILE = FindingKind(
    "integrity",
    "duplicate_file",
    "warning",
    "{source_file} is a duplicate: it repeats the measurements of {original}, which are counted "
    "once.",
    "Файл {source_file} — дубликат: он повторяет измерения файла {original}; они учтены один раз.",
    "Remove the copy, and check that it has not taken the place of another file.",
    "Удалите копию и проверьте, не попала ли она на место другого файла.",
)
DUPLICATE = FindingKind(
    "integrity",
    "duplicate",
    "warning",
    "The measurement {what} in {source_file}, line {source_line}, is a duplicate of that in "
    "{original}, line {line}, and is left out.",
    "Измерение {what} (файл {source_file}, строка {source_line}) повторяет измерение из файла "
    "{original}, строка {line}, и исключено.",
    "Remove the copy.",
    "Удалите повтор.",
)
# Formats round variances differently; two sessions never agree this well in all three.
_SAME_VARIANCE = 0.03
# Fewer equal readings than this may well have been measured twice.
_TELLING_OBSERVATIONS = 3


def find_copies(tables: Mapping[str, pa.Table]) -> dict[str, IntArray]:
    """For each row of each table of measurements, the row that it is a copy of, or -1."""
    copies = {}
    for name, values in (("baselines", VECTOR), ("observed_positions", XYZ)):
        if name in tables:
            copies[name] = _vector_copies(tables[name], values)
    if "baselines" in tables and tables["baselines"]["end_time"].null_count < len(
        tables["baselines"]
    ):
        original = copies["baselines"]
        original = np.where(original < 0, _session_copies(tables["baselines"], original), original)
        # A copy of a copy points to the one that is kept.
        copies["baselines"] = np.where(original[original] < 0, original, original[original])
        copies["baselines"][original < 0] = -1
    return copies


def _session_copies(table: pa.Table, original: IntArray) -> IntArray:
    """One solution exported in several forms, which round its vector and variances differently."""
    timed = pc.and_(
        pc.less(table["start_time"], table["end_time"]), pc.equal(table["status"], "used")
    )
    rows = np.flatnonzero(np.asarray(timed.fill_null(False)) & (original < 0))
    keyed = table.select(["from_station", "to_station", "start_time", "end_time"]).take(rows)
    first = rows[_firsts(keyed.to_pandas())]
    vectors = np.column_stack([_tenths(table[column]) for column in VECTOR])
    same = (first != rows) & (np.abs(vectors[rows] - vectors[first]) <= 3).all(axis=1)
    # One file may give its sessions the same times, and a correlated row is more than its vector.
    files = table["source_file"]
    same &= np.asarray(pc.not_equal(files.take(rows), files.take(first)))
    same &= np.asarray(table["cluster"].take(rows).is_null())
    found = np.full(len(table), -1)
    found[rows[same]] = first[same]
    return found


def _firsts(keyed: pd.DataFrame) -> IntArray:
    """For each row the first that equals it."""
    group = keyed.groupby(list(keyed), sort=False, dropna=False).ngroup().to_numpy()
    return np.unique(group, return_index=True)[1][group]


def _vector_copies(table: pa.Table, values: Sequence[str]) -> IntArray:
    original = np.full(len(table), -1)
    # Nearly all rows are told apart by their values alone, which spares comparing their names.
    digest = np.zeros(len(table), dtype=np.uint64)
    for column in values:
        size = np.abs(_tenths(table[column])).astype(np.uint64)
        digest = (digest + size) * np.uint64(0x9E3779B97F4A7C15)
    ordered = np.sort(digest)
    rows = np.flatnonzero(pd.Series(digest).isin(ordered[1:][ordered[1:] == ordered[:-1]]))
    if not len(rows):
        return original
    # The one to keep comes first: in use, then with its correlations, then in the earlier file.
    part = table.take(rows)
    rejected = np.asarray(pc.equal(part["status"], "rejected"))
    order = np.lexsort((np.asarray(part["cluster"].is_null()), rejected))
    rows, part = rows[order], part.take(order)
    sign: IntArray | int = 1
    if "station" in table.column_names:
        key = {"station": part["station"].to_pandas()}
        when = part["epoch"]
    else:
        start, end = part["from_station"], part["to_station"]
        forward = pc.less_equal(start, end)
        sign = np.where(forward, 1, -1)
        key = {
            "low": pc.if_else(forward, start, end).to_pandas(),
            "high": pc.if_else(forward, end, start).to_pandas(),
        }
        when = part["start_time"]
    keyed = pd.DataFrame(key | {column: sign * _tenths(part[column]) for column in values})
    first = _firsts(keyed)
    variances = np.column_stack([np.asarray(part[column]) for column in ("cxx", "cyy", "czz")])
    one_file = np.asarray(pc.equal(part["source_file"], part["source_file"].take(first)))
    slack = np.where(one_file, 1e-9, _SAME_VARIANCE)[:, None]
    same = np.isclose(variances, variances[first], rtol=slack, atol=0).all(axis=1)
    # Files may differ in their time zone, but not in the day.
    hours = np.asarray(when.cast(pa.int64()), dtype=float) / 3.6e9
    same &= ~(np.abs(hours - hours[first]) > 14)
    same &= first != np.arange(len(rows))
    original[rows[same]] = rows[first[same]]
    return original


def _tenths(column: pa.ChunkedArray) -> FloatArray:
    """Values in whole tenths of a millimetre, to which every format prints them."""
    return np.rint(np.clip(np.nan_to_num(np.asarray(column)), -1e12, 1e12) * 1e4) + 0.0


def duplicate_files(
    parts: Sequence[Part], tables: Mapping[str, pa.Table], copies: Mapping[str, IntArray]
) -> dict[int, int]:
    """The parts all of whose measurements stand in other files, each with one of those."""
    fresh = np.zeros(len(parts), dtype=np.int64)
    source = np.full(len(parts), -1)
    copies = dict(copies)
    if sum(part.rows("observations") > 0 for part in parts) > 1:
        copies["observations"] = _observation_copies(tables["observations"])
    for name in set(MEASUREMENTS) & set(tables):
        owner = origins(parts, name)
        original = copies.get(name, np.full(len(owner), -1))
        elsewhere = (original >= 0) & (owner[original] != owner)
        fresh += np.bincount(owner[~elsewhere], minlength=len(parts))
        np.maximum.at(source, owner[elsewhere], owner[original[elsewhere]])
    return {
        index: int(source[index])
        for index in map(int, np.flatnonzero((fresh == 0) & (source >= 0)))
        if sum(map(parts[index].rows, MEASUREMENTS)) > parts[index].rows("observations")
        or parts[index].rows("observations") >= _TELLING_OBSERVATIONS
    }


def _observation_copies(table: pa.Table) -> IntArray:
    keyed = table.select(["kind", "from_station", "to_station", "back_station"]).to_pandas()
    keyed["value"] = np.round(np.asarray(table["value"]), 7)
    first = _firsts(keyed)
    return np.where(first == np.arange(len(table)), -1, first)


def reject_copies(table: pa.Table, original: IntArray) -> tuple[pa.Table, list[Finding]]:
    """`table` with the rows that have an `original` rejected."""
    copied = (original >= 0) & np.asarray(pc.equal(table["status"], "used"))
    if not copied.any():
        return table, []
    names = [n for n in ("station", "from_station", "to_station") if n in table.column_names]
    places = table.select([*names, "source_file", "source_line"])
    rows, firsts = (
        places.take(each).to_pylist() for each in (copied.nonzero()[0], original[copied])
    )
    findings = [
        DUPLICATE(
            **{"from_station": row.get("station"), **row},
            what=" – ".join(row[name] for name in names),
            original=first["source_file"],
            line=first["source_line"],
        )
        for row, first in zip(rows, firsts, strict=True)
    ]
    table = put(table, "status", pc.if_else(copied, "rejected", table["status"]))
    return put(table, "reason", pc.if_else(copied, "duplicate", table["reason"])), findings
