"""The survey as it passes from step to step, gathering tables."""

import weakref
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geocore.arrays import IntArray
from geocore.parallel import cores, each
from schemas.findings import Finding
from schemas.settings import Settings
from schemas.tables import frame

# geocentric: on the Earth, in x, y, z. local: in north, east and normal_height on a flat Earth,
# as plane and levelling networks are.
Geometry = Literal["geocentric", "local"]

_WORTH_A_THREAD = 20_000  # names to look up
# Every step looks up the same ends of the same baselines. Arrow's arrays never change, so the
# answer for two of them, known by their identities, holds for as long as both live.
_FOUND: dict[tuple[int, int], IntArray] = {}


@dataclass(frozen=True)
class InputFile:
    """A file of the survey, by its path within the folder, with forward slashes."""

    name: str
    sha256: str
    size: int
    format: str


@dataclass(frozen=True)
class Survey:
    """A survey's settings and all that the steps have made of it so far.

    `survey["baselines"]` is a table, empty if no step has made it. A step returns a new survey
    and leaves the one it was given as it was.
    """

    id: str
    settings: Settings = field(default_factory=Settings)
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict, repr=False)
    summary: Mapping[str, Any] = field(default_factory=dict, repr=False)
    inputs: tuple[InputFile, ...] = field(default=(), repr=False)
    folder: Path | None = None
    geometry: Geometry = "geocentric"

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.tables[name] if name in self.tables else frame(name)

    def add(
        self,
        tables: Mapping[str, pd.DataFrame] | None = None,
        findings: Iterable[Finding] = (),
        summary: Mapping[str, Any] | None = None,
    ) -> "Survey":
        """A copy with `tables` and the keys of `summary` set, and `findings` appended."""
        merged = {**self.tables, **(tables or {})}
        if rows := list(findings):
            new = frame(
                "findings", dict(zip(Finding._fields, zip(*rows, strict=True), strict=True))
            )
            earlier = [merged["findings"]] if "findings" in merged else []
            merged["findings"] = pd.concat([*earlier, new], ignore_index=True)
        return replace(self, tables=merged, summary={**self.summary, **(summary or {})})


def index_of(names: Iterable[str] | pd.Series, among: Iterable[str] | pd.Series) -> IntArray:
    """The position of each of `names` in `among`, or -1 where it is absent or null."""
    arrays = [_backing(values) for values in (names, among)]
    if any(array is None for array in arrays):
        return _look_up(names, among)
    key = id(arrays[0]), id(arrays[1])
    if (found := _FOUND.get(key)) is None:
        found = _FOUND[key] = _look_up(names, among)
        for array in arrays:
            weakref.finalize(array, _FOUND.pop, key, None)
    return found.copy()


def _backing(values: object) -> pa.ChunkedArray | None:
    """The Arrow array in which a long column keeps its text."""
    if not isinstance(values, pd.Series) or len(values) < _WORTH_A_THREAD:
        return None
    array = values.array
    return array.__arrow_array__() if isinstance(array, pd.arrays.ArrowStringArray) else None


def _look_up(names: Iterable[str] | pd.Series, among: Iterable[str] | pd.Series) -> IntArray:
    wanted, known = (
        pa.array(values, pa.large_string(), from_pandas=True) for values in (names, among)
    )
    if not len(wanted):
        return np.empty(0, dtype=np.int64)
    if len(known) >= max(_WORTH_A_THREAD, 10 * len(wanted)):
        # A few among many: hashing the few is several times quicker.
        rows = np.flatnonzero(pc.is_in(known, value_set=wanted, skip_nulls=True))
        if len(rows) < len(known):
            return np.append(rows, -1)[_look_up(wanted, known.take(rows))]
    share = max(len(wanted) // cores() + 1, len(known), _WORTH_A_THREAD)

    def find(start: int) -> IntArray:
        found = pc.index_in(wanted[start : start + share], value_set=known, skip_nulls=True)
        return np.asarray(found.fill_null(-1), dtype=np.int64)

    return np.concatenate(each(find, range(0, len(wanted), share)))
