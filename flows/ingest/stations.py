"""One row a station, from all that the files state about it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.assemble import MEASUREMENTS
from flows.ingest.names import NAME_COLUMNS, check_characters
from geocore.arrays import BoolArray, FloatArray, IntArray
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.numbers import quoted
from schemas.tables import frame, to_arrow
from schemas.tables.columns import XYZ

TWO_PLACES = FindingKind(
    "integrity",
    "name_at_two_places",
    "error",
    "The name {from_station} is given at two places {value:.0f} m apart: in {first}, line {line}, "
    "and in {source_file}, line {source_line}.",
    "Название {from_station} дано двум точкам, удалённым на {value:.0f} м: в файле {first}, строка "
    "{line}, и в файле {source_file}, строка {source_line}.",
    "If these are two marks, rename one; if base and rover were mixed up, process the line again.",
    "Если это два центра, переименуйте один; если перепутаны базовый и подвижный пункты, "
    "обработайте линию заново.",
)
_PLACE = ["source_file", "source_line"]
# Formats print a fixed position to 0.1 mm or to 0.0001″ of arc, which is 3 mm.
_SAME_FIXED = 0.003


def merge_stations(
    tables: Mapping[str, pa.Table], tolerance: float
) -> tuple[pd.DataFrame, list[Finding]]:
    """The table `stations` in the order of first mention, with positions as the files state them.

    Of several statements a held one is taken, else the first; but where they are more than
    `tolerance` metres apart, the one that most agree with.
    """
    stated = tables.get("stations") or to_arrow("stations", {})
    if (observed := tables.get("observed_positions")) is not None:
        # A rough observation says nothing against a position that a file states.
        variance = sum(np.asarray(observed[name]) for name in ("cxx", "cyy", "czz"))
        listed = stated["station"].filter(stated["x"].is_valid())
        rough = (9 * variance > tolerance**2) & np.asarray(pc.is_in(observed["station"], listed))
        observed = observed.filter(~rough)
        columns = {name: observed[name] for name in ("station", *XYZ, *_PLACE)}
        stated = pa.concat_tables([stated, to_arrow("stations", columns)])
    # A geoid file may cover far more stations than this survey has.
    placed = np.zeros(len(stated), dtype=bool)
    for column in ("x", "north", "normal_height", "held", "datum_point"):
        placed |= np.asarray(stated[column].is_valid())
    mentions = [(stated.filter(placed), "station")] + [
        (tables[name], column)
        for name in MEASUREMENTS
        if name in tables
        for column in NAME_COLUMNS
        if column in tables[name].column_names
    ]
    names, place = _first_mentions(mentions)
    station = np.array(pc.index_in(stated["station"], names).fill_null(-1), dtype=np.int64)
    stated, station = stated.filter(station >= 0), station[station >= 0]

    columns = {"station": names}
    findings: list[Finding] = []
    for group, letters in ((XYZ, "."), (["north", "east"], "[ne]"), (["normal_height"], "u")):
        values = np.column_stack([np.asarray(stated[column], dtype=float) for column in group])
        held = np.asarray(pc.match_substring_regex(stated["held"], letters).fill_null(False))
        limit = tolerance if len(group) > 1 else np.inf
        chosen, conflicts = _choose(stated, station, len(names), values, held, limit)
        rows = pa.array(chosen, mask=chosen < 0)
        columns |= {column: stated[column].take(rows) for column in group}
        findings += conflicts
        if len(group) > 1:
            place = {name: pc.coalesce(stated[name].take(rows), place[name]) for name in _PLACE}
    for column in ("geoid_height", "xi", "eta"):
        chosen = _firsts(station, np.flatnonzero(stated[column].is_valid()), len(names))
        columns[column] = stated[column].take(pa.array(chosen, mask=chosen < 0))
    for column in ("held", "datum_point"):
        columns[column] = _letters(stated[column], station, len(names))
    located = pc.or_(columns["x"].is_valid(), columns["north"].is_valid())
    columns["located_by"] = pc.if_else(located, "file", None)
    return frame("stations", columns | place), findings


def _first_mentions(mentions: list[tuple[pa.Table, str]]) -> tuple[pa.Array, dict[str, Any]]:
    """The distinct names of the columns, and the file and line where each first stands."""
    chunks = [chunk for table, column in mentions for chunk in table[column].chunks]
    encoded = pc.dictionary_encode(pa.chunked_array(chunks, pa.string()))
    names = encoded.chunks[-1].dictionary if encoded.num_chunks else pa.array([], pa.string())
    codes = np.concatenate([[-1], *(chunk.indices.fill_null(-1) for chunk in encoded.chunks)])
    # Codes are given in the order of first mention, so each new one is a new maximum.
    first = np.flatnonzero(np.diff(np.maximum.accumulate(codes)))
    pieces, offset = [], 0
    for table, column in mentions:
        low, high = np.searchsorted(first, [offset, offset + len(table)])
        check_characters(table, column, names[low:high])
        pieces.append(table.select(_PLACE).take(first[low:high] - offset))
        offset += len(table)
    places = pa.concat_tables(pieces)
    return names, {name: places[name] for name in _PLACE}


def _firsts(station: IntArray, rows: IntArray, count: int) -> IntArray:
    """For each station the first of `rows` that is its own, or -1."""
    chosen = np.full(count, -1)
    owners, first = np.unique(station[rows], return_index=True)
    chosen[owners] = rows[first]
    return chosen


def _choose(
    stated: pa.Table,
    station: IntArray,
    count: int,
    values: FloatArray,
    held: BoolArray,
    tolerance: float,
) -> tuple[IntArray, list[Finding]]:
    rows = np.flatnonzero(np.isfinite(values).all(axis=1))
    rows = rows[np.argsort(~held[rows], kind="stable")]
    chosen = _firsts(station, rows, count)

    def gaps(rows: IntArray) -> FloatArray:
        with np.errstate(over="ignore"):
            return np.linalg.norm(values[rows] - values[chosen[station[rows]]], axis=1)

    def where(rows: IntArray) -> list[dict[str, Any]]:
        return stated.select(["station", *_PLACE]).take(rows).to_pylist()

    gap = gaps(rows)
    if len(twice := np.flatnonzero(held[rows] & (gap > _SAME_FIXED))):
        row = rows[twice[0]]
        here, there = where(np.array([row, chosen[station[row]]]))
        raise SurveyError(
            f"Station {quoted(here['station'])} is held fixed {gap[twice[0]]:.3f} m from where "
            f"{there['source_file']}, line {there['source_line']}, holds it",
            "Keep one of the two positions.",
            here["source_file"],
            here["source_line"],
        )
    rows = rows[np.isin(station[rows], station[rows[gap > tolerance]])]
    if not len(rows):
        return chosen, []
    middle = pd.DataFrame(values[rows]).groupby(station[rows]).transform("median").to_numpy()
    with np.errstate(over="ignore"):
        # Whole steps of the tolerance, so that among statements that agree the first still wins.
        astray = np.floor(np.linalg.norm(values[rows] - middle, axis=1) / tolerance + 1e-6)
    better = _firsts(station, rows[np.lexsort((astray, ~held[rows]))], count)
    chosen = np.where(better >= 0, better, chosen)
    farthest = _firsts(station, rows[np.argsort(-gaps(rows), kind="stable")], count)
    farthest = farthest[farthest >= 0]
    return chosen, [
        TWO_PLACES(
            **here,
            from_station=here["station"],
            value=float(distance),
            limit=tolerance,
            first=there["source_file"],
            line=there["source_line"],
        )
        for here, there, distance in zip(
            where(farthest), where(chosen[station[farthest]]), gaps(farthest), strict=True
        )
    ]


def _letters(stated: pa.ChunkedArray, station: IntArray, count: int) -> pa.Array:
    """For each station all the components that any file names: one may fix plan, another height."""
    if stated.null_count == len(stated):
        return pa.nulls(count, pa.string())
    bits = np.zeros(count, dtype=np.int64)
    for place, letter in enumerate("neuxyz"):
        bits[station[np.asarray(pc.match_substring(stated, letter).fill_null(False))]] |= 1 << place
    words = ["".join(c for n, c in enumerate("neuxyz") if m >> n & 1) or None for m in range(64)]
    return pa.array(words).take(bits)
