"""Gathers the records of one file into the tables of a `Reading`."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import nan
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from flows.ingest.reading import Reading, Source
from geocore.arrays import FloatArray, IntArray, pack_covariance, unpack_covariance
from geocore.frames.ellipsoid import WGS84
from schemas.findings import Finding, FindingKind
from schemas.tables import frame
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR, XYZ

UNUSED = FindingKind(
    "format",
    "unused_records",
    "warning",
    "{source_file}: records of the kind {what} are not used ({count}, from line {source_line}).",
    "{source_file}: не использованы записи вида {what} ({count}, со строки {source_line}).",
    "If they hold measurements or control, give those as a table of their own.",
    "Если в них измерения или исходные пункты, задайте их отдельной таблицей.",
)
AT_ANTENNAS = FindingKind(
    "format",
    "vectors_between_antennas",
    "warning",
    "{source_file}: the vectors run between antennas, not marks ({what}).",
    "{source_file}: векторы даны между антеннами, а не центрами пунктов ({what}).",
    "Export them mark to mark, or state the antenna heights under [reductions].",
    "Выгрузите векторы между центрами или задайте высоты антенн в разделе [reductions].",
)
IGNORED = "marked as ignored in its file"


class Station(NamedTuple):
    station: str
    source_line: int
    x: float = nan
    y: float = nan
    z: float = nan
    north: float = nan
    east: float = nan
    normal_height: float = nan
    geoid_height: float = nan
    xi: float = nan
    eta: float = nan
    held: str | None = None
    datum_point: str | None = None


class Baseline(NamedTuple):
    from_station: str
    to_station: str
    source_line: int
    solution: str = "unknown"
    start_time: datetime | None = None
    end_time: datetime | None = None
    reduced_to: str | None = None
    reason: str | None = None


class Position(NamedTuple):
    station: str
    source_line: int
    epoch: datetime | None = None
    reason: str | None = None


class Observation(NamedTuple):
    kind: str
    from_station: str
    to_station: str | None
    value: float
    sigma: float
    source_line: int
    back_station: str | None = None
    instrument_height: float = nan
    target_height: float = nan
    direction_set: str | None = None
    reason: str | None = None


class Terms:
    """Scattered terms of a symmetric matrix."""

    def __init__(self) -> None:
        self.rows, self.columns, self.values = array("q"), array("q"), array("d")

    def add(self, row: int, column: int, value: float) -> None:
        if value:
            self.rows.append(row)
            self.columns.append(column)
            self.values.append(value)

    def upper(self) -> tuple[IntArray, IntArray, FloatArray]:
        rows, columns = np.array(self.rows, np.int64), np.array(self.columns, np.int64)
        return np.minimum(rows, columns), np.maximum(rows, columns), np.array(self.values)


@dataclass
class Vectors:
    """Vectors (n, 3), their covariances (n, 3, 3), and those (m, 3, 3) between pairs (m, 2)."""

    values: FloatArray
    covariances: FloatArray
    pairs: IntArray
    cross: FloatArray

    def propagate(self, jacobians: FloatArray) -> None:
        """Takes each vector's errors through its own matrix (n, 3, 3)."""
        transposed = np.swapaxes(jacobians, 1, 2)
        self.covariances = jacobians @ self.covariances @ transposed
        self.cross = jacobians[self.pairs[:, 0]] @ self.cross @ transposed[self.pairs[:, 1]]

    def clusters(self) -> list[str | None]:
        """A label for each set of vectors that correlations join; None for a lone vector."""
        count = len(self.values)
        if not len(self.pairs):
            return [None] * count
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        graph = coo_array((np.ones(len(self.pairs)), tuple(self.pairs.T)), shape=(count, count))
        labels = connected_components(graph, directed=False)[1]
        shared = np.bincount(labels) > 1
        numbers = np.where(shared, np.cumsum(shared), 0)[labels]
        return [str(number) if number else None for number in numbers.tolist()]


class Triples:
    """Baselines or positions as they are read. In `terms`, axis a of row r has index 3 r + a."""

    def __init__(self) -> None:
        self.rows: list[Any] = []
        self.terms = Terms()
        self._numbers = array("d")
        self._vectors: Vectors | None = None

    def __len__(self) -> int:
        return len(self.rows)

    def add(
        self,
        row: Baseline | Position,
        values: Sequence[float],
        covariance: Sequence[float] = (0.0,) * 6,
    ) -> int:
        """Appends a vector with its covariance xx xy xz yy yz zz, and gives its row."""
        self.rows.append(row)
        self._numbers.extend(values)
        self._numbers.extend(covariance)
        return len(self.rows) - 1

    def correlate(self, first: int, second: int, block: Sequence[float]) -> None:
        """States the covariance between two rows: nine terms, by the axes of `first`."""
        for index, value in enumerate(block):
            self.terms.add(3 * first + index // 3, 3 * second + index % 3, value)

    def fill(self, vectors: Vectors) -> None:
        """States the numbers of all `rows` at once, for a reader that has them as arrays."""
        self._vectors = vectors

    def close(self) -> Vectors:
        """All as arrays, which the reader may still change; no row can be added afterwards."""
        if self._vectors is None:
            numbers = np.array(self._numbers).reshape(-1, 9)
            covariances = unpack_covariance(numbers[:, 3:])
            rows, columns, values = self.terms.upper()
            (first, i), (second, j) = np.divmod(rows, 3), np.divmod(columns, 3)
            own = first == second
            covariances[first[own], i[own], j[own]] = values[own]
            covariances[first[own], j[own], i[own]] = values[own]
            keys, block = np.unique(first[~own] * len(self) + second[~own], return_inverse=True)
            cross = np.zeros((len(keys), 3, 3))
            cross[block, i[~own], j[~own]] = values[~own]
            pairs = np.stack(np.divmod(keys, max(len(self), 1)), axis=1)
            self._vectors = Vectors(numbers[:, :3], covariances, pairs, cross)
        return self._vectors


class Collector:
    """What has been read from `source` so far."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.stations: list[Station] = []
        self.baselines = Triples()
        self.positions = Triples()
        self.observations: list[Observation] = []
        # Covariances between rows of `observations`.
        self.observation_terms = Terms()
        self.findings: list[Finding] = []
        self._unused: dict[tuple[str, str], list[int]] = {}
        self._geodetic: list[tuple[str, int, Sequence[float]]] = []
        self._placed: set[tuple[Any, ...]] = set()

    def place(self, name: str, line: int, xyz: Sequence[float]) -> None:
        """States a preliminary position, once however often the file repeats it."""
        x, y, z = xyz
        if (name, x, y, z) not in self._placed:
            self._placed.add((name, x, y, z))
            self.stations.append(Station(name, line, x, y, z))

    def place_geodetic(self, name: str, line: int, place: Sequence[float]) -> None:
        """States a preliminary position as WGS 84 latitude, longitude and ellipsoidal height."""
        self._geodetic.append((name, line, place))

    def skip(self, what: str, line: int, severity: str = "warning") -> None:
        """Counts a record that is not used; a kind of record makes one finding."""
        # Noise must not make a finding of every line.
        key = (what[:60], severity)
        if key not in self._unused and len(self._unused) >= 30:
            key = ("…", "warning")
        self._unused.setdefault(key, [line, 0])[1] += 1

    def note(self, kind: FindingKind, line: int | None, **facts: Any) -> None:
        self.findings.append(kind(source_file=self.source.name, source_line=line, **facts))

    def require_measurements(self, what: str) -> None:
        if not (self.baselines or self.positions or self.observations):
            remedy = "Export the file again with its measurements, or take it out of the survey."
            last = self.source.text.rstrip().count("\n") + 1
            raise self.source.error(last, f"the file ends without any {what}", remedy)

    def reading(self, **facts: Any) -> Reading:
        """The tables and findings, with the other `facts` of a `Reading`."""
        tables: dict[str, pd.DataFrame] = {}
        cross = []
        if self._geodetic:
            names, lines, places = zip(*self._geodetic, strict=True)
            for station in zip(names, lines, WGS84.to_geocentric(places).tolist(), strict=True):
                self.place(*station)
        if self.stations:
            tables["stations"] = frame("stations", _columns(self.stations))
        for name, kind, axes, triples in [
            ("baselines", "baseline", VECTOR, self.baselines),
            ("observed_positions", "position", XYZ, self.positions),
        ]:
            if triples:
                vectors = triples.close()
                columns = _columns(triples.rows) | {"cluster": vectors.clusters()}
                columns |= zip(axes, vectors.values.T, strict=True)
                columns |= zip(COVARIANCE, pack_covariance(vectors.covariances).T, strict=True)
                tables[name] = frame(name, columns)
                first, second = vectors.pairs.T
                cross.append(_cross(kind, first, second, vectors.cross.reshape(-1, 9).T))
        if self.observations:
            tables["observations"] = frame("observations", _columns(self.observations))
            first, second, values = self.observation_terms.upper()
            cross.append(_cross("observation", first, second, values[None]))
        if cross := [table for table in cross if len(table)]:
            tables["cross_covariances"] = pd.concat(cross, ignore_index=True)
        for (what, severity), (line, count) in self._unused.items():
            self.note(UNUSED, line, what=what, count=count, value=count, severity=severity)
        return Reading(tables=tables, findings=self.findings, **facts)


def _columns(rows: Sequence[Any]) -> dict[str, Any]:
    columns = {name: [row[at] for row in rows] for at, name in enumerate(rows[0]._fields)}
    if "reason" in columns:
        columns["status"] = ["rejected" if reason else "used" for reason in columns["reason"]]
    return columns


def _cross(kind: str, first: IntArray, second: IntArray, terms: FloatArray) -> pd.DataFrame:
    columns = {"kind": [kind] * len(first), "first": first, "second": second}
    return frame("cross_covariances", columns | dict(zip(CROSS_COVARIANCE, terms, strict=False)))


def horizon_scaling(horizons: FloatArray, factors: FloatArray) -> FloatArray:
    """Matrices (n, 3, 3) that stretch errors by `factors` (n, 3) along the rows of `horizons`."""
    return np.swapaxes(horizons, 1, 2) @ (factors[:, :, None] * horizons)
