"""What DynAdjust's records mean, whether DNA or DynaML spells them."""

import re
from collections.abc import Callable, Sequence
from datetime import datetime
from functools import cached_property
from math import nan
from typing import NamedTuple

import numpy as np

from flows.exchange import DYNADJUST_SCALARS
from flows.ingest.formats.dynadjust.geoid import geoid_heights
from flows.ingest.formats.records.collector import (
    IGNORED,
    Baseline,
    Collector,
    Observation,
    Position,
    Station,
    horizon_scaling,
)
from flows.ingest.formats.records.fields import (
    geodetic,
    moment,
    not_negative,
    number,
    numbers,
    packed_angle,
    station_name,
)
from flows.ingest.reading import RESTORE, Reading, Source
from geocore.arrays import FloatArray
from geocore.frames.ellipsoid import GRS80, horizon
from schemas.findings import FindingKind
from schemas.observations import KINDS

MIXED_FRAMES = FindingKind(
    "format",
    "mixed_frames",
    "warning",
    "{source_file}: records in {frames} are taken untransformed as {frame}.",
    "{source_file}: записи в системах {frames} приняты без преобразования как {frame}.",
    "Transform them to one frame first if the frames differ by more than the survey can bear.",
    "Если различие систем существенно для сети, сначала приведите записи к одной системе.",
)
NO_GEOID = FindingKind(
    "format",
    "no_geoid_height",
    "warning",
    "{source_file}: {count} held or observed heights above the geoid, the first of {from_station}, "
    "have no geoid height and are taken as ellipsoidal.",
    "{source_file}: для исходных или измеренных высот ({count}, первая у пункта {from_station}) "
    "нет высоты геоида; они приняты как геодезические.",
    "Add the .geo file to the survey, or give ellipsoidal heights (type LLh).",
    "Добавьте файл .geo или задайте геодезические высоты (тип LLh).",
)

# The components that the three letters of a constraint hold, by type of coordinates.
_AXES = {"XYZ": "xyz", "LLH": "neu", "LLh": "neu", "UTM": "enu"}
_ZONE = re.compile(r"([NS]?) ?(\d{1,2}) ?([NS]?)", re.ASCII)


class Cluster(NamedTuple):
    """What the first record of a G, X or Y measurement says of all its members."""

    ignored: bool
    coordinates: str
    # Factors of the standard deviations north, east and up.
    factors: tuple[float, ...]
    epoch: datetime | None


class _Mark(NamedTuple):
    name: str
    line: int
    held: str | None
    coordinates: str
    values: Sequence[float]
    # UTM zone, negative in the south.
    zone: int


class Network:
    """The stations and measurements of one file."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.frame: str | None = None
        self.marks: list[_Mark] = []
        self._frames: dict[str, int] = {}
        self._baseline_clusters: list[Cluster] = []
        self._position_clusters: list[Cluster] = []
        self._without_geoid: list[tuple[str, int]] = []

    def station(
        self, line: int, name: str, constraints: str, kind: str, fields: Sequence[str], zone: str
    ) -> None:
        source, constraints = self.source, constraints.strip().upper()
        kind = self._coordinate_type(kind, line, list(_AXES))
        if len(constraints) != 3 or constraints.strip("CF"):
            cause = f"the constraints {constraints!r} are not three letters C or F"
            raise source.error(line, cause, RESTORE)
        axes = {axis for axis, mark in zip(_AXES[kind], constraints, strict=True) if mark == "C"}
        held = "neu" if len(axes) == 3 else "".join(axis for axis in "neuxyz" if axis in axes)
        values = self.coordinates(kind, fields, [line] * 3)
        signed_zone = self._zone(zone, line) if kind == "UTM" else 0
        name = station_name(source, name, line)
        self.marks.append(_Mark(name, line, held or None, kind, values, signed_zone))

    def _coordinate_type(self, text: str, line: int, known: list[str]) -> str:
        kind = text.strip() if text.strip() == "LLh" else text.strip().upper()
        if kind not in known:
            cause = f"the type of coordinates {text.strip()!r} is none of {', '.join(known)}"
            raise self.source.error(line, cause, RESTORE)
        return kind

    def _zone(self, text: str, line: int) -> int:
        match = _ZONE.fullmatch(text.strip().upper())
        if not match or not 1 <= int(match[2]) <= 60:
            remedy = "Write it as 55 or S55 in the south, as N37 in the north."
            raise self.source.error(line, f"{text.strip()!r} is no UTM zone", remedy)
        return int(match[2]) * (1 if "N" in match[0] else -1)

    def coordinates(
        self, kind: str, fields: Sequence[str], lines: Sequence[int]
    ) -> Sequence[float]:
        source = self.source
        if kind.upper() != "LLH":
            places = zip(fields, lines, strict=True)
            return [number(source, text, line, "a coordinate") for text, line in places]
        latitude = packed_angle(source, fields[0], lines[0], "the latitude")
        longitude = packed_angle(source, fields[1], lines[1], "the longitude")
        height = number(source, fields[2], lines[2], "the height")
        return geodetic(source, latitude, longitude, height, lines[0])

    def scalar(
        self,
        line: int,
        letter: str,
        names: Sequence[str],
        value: float,
        sigma: str,
        ignored: bool,
        heights: Sequence[str] = ("", ""),
        direction_set: int | None = None,
    ) -> None:
        """One terrestrial measurement; `value` is in metres or degrees."""
        source = self.source
        kind, count = DYNADJUST_SCALARS[letter]
        at, *targets = (station_name(source, name, line) for name in names[:count])
        what = "the standard deviation"
        deviation = not_negative(source, number(source, sigma, line, what), line, what)
        instrument, target = (
            number(source, text, line, "a height above the mark")
            if letter in "SVZ" and text.strip()
            else nan
            for text in heights
        )
        self.found.observations.append(
            Observation(
                kind,
                at,
                targets[-1] if targets else None,
                value,
                deviation / 3600 if KINDS[kind] == "deg" else deviation,
                line,
                targets[0] if letter == "A" else None,
                instrument,
                target,
                None if direction_set is None else str(direction_set),
                IGNORED if ignored else None,
            )
        )

    def cluster(
        self, line: int, ignored: bool, kind: str, scales: Sequence[str], frame: str, epoch: str
    ) -> Cluster:
        """`scales` multiply variances: all of them, then those north, east and up."""
        values = numbers(self.source, [text.strip() or "1" for text in scales], 4, line, "a scale")
        # As in DynAdjust, a scale of zero stands for none.
        overall, *partial = (not_negative(self.source, v, line, "a scale") or 1 for v in values)
        if frame := frame.strip():
            self._frames.setdefault(frame, line)
        return Cluster(
            ignored,
            self._coordinate_type(kind.strip() or "XYZ", line, ["XYZ", "LLH", "LLh"]),
            tuple((overall * scale) ** 0.5 for scale in partial),
            moment(*epoch.strip().split(".")[::-1], 0, 0, 0),
        )

    def vector(
        self,
        cluster: Cluster,
        line: int,
        names: Sequence[str],
        values: Sequence[float],
        covariance: Sequence[float],
        cross: Sequence[Sequence[float]],
    ) -> None:
        """A baseline (two names) or position (one), and its covariances with those to follow."""
        row: Baseline | Position
        if len(names) == 2:
            triples, row = self.found.baselines, self.baseline(cluster, line, *names)
        else:
            name = station_name(self.source, names[0], line)
            reason = IGNORED if cluster.ignored else None
            triples, row = self.found.positions, Position(name, line, cluster.epoch, reason)
            self._position_clusters.append(cluster)
        index = triples.add(row, values, covariance)
        for other, block in enumerate(cross, index + 1):
            triples.correlate(index, other, block)

    def baseline(self, cluster: Cluster, line: int, start: str, end: str) -> Baseline:
        """The row of the file's next baseline, which is scaled as its `cluster` says."""
        self._baseline_clusters.append(cluster)
        start, end = station_name(self.source, start, line), station_name(self.source, end, line)
        return Baseline(start, end, line, reason=IGNORED if cluster.ignored else None)

    @cached_property
    def _geoid(self) -> dict[str, float]:
        return geoid_heights(self.source)

    def _geoid_height(self, name: str, line: int, matters: bool) -> float:
        if matters and name not in self._geoid:
            self._without_geoid.append((name, line))
        return self._geoid.get(name, 0.0)

    @cached_property
    def xyz(self) -> FloatArray:
        """Geocentric positions of the stations."""
        values = np.array([mark.values for mark in self.marks]).reshape(-1, 3)
        zones = np.array([mark.zone for mark in self.marks], dtype=int)
        for zone in np.unique(zones[zones != 0]).tolist():
            from pyproj import Proj

            grid = Proj(proj="utm", zone=abs(zone), south=zone < 0, ellps="GRS80")
            rows = zones == zone
            values[rows, 1], values[rows, 0] = grid(values[rows, 0], values[rows, 1], inverse=True)
        for row in np.flatnonzero(~np.isfinite(values).all(axis=1)):
            raise self.source.error(self.marks[row].line, "the point is outside its zone", RESTORE)
        values[:, 2] += [
            self._geoid_height(mark.name, mark.line, "u" in (mark.held or ""))
            if mark.coordinates in ("LLH", "UTM")
            else 0.0
            for mark in self.marks
        ]
        curved = np.array([mark.coordinates != "XYZ" for mark in self.marks], dtype=bool)
        values[curved] = GRS80.to_geocentric(values[curved])
        return values

    def finish(self, other_station_files: Callable[[], list["Network"]]) -> Reading:
        found = self.found
        if not self.marks:
            found.require_measurements("station or measurement")
        for mark, (x, y, z) in zip(self.marks, self.xyz.tolist(), strict=True):
            height = mark.values[2] if mark.coordinates in ("LLH", "UTM") else nan
            found.stations.append(
                Station(mark.name, mark.line, x, y, z, normal_height=height, held=mark.held)
            )
        if found.baselines:
            self._scale_baselines(other_station_files)
        if found.positions:
            self._place_positions()
        if self._without_geoid:
            name, line = self._without_geoid[0]
            found.note(NO_GEOID, line, from_station=name, count=len(self._without_geoid))
        frame = self.frame or next(iter(self._frames), None)
        if others := [name for name in self._frames if name.upper() != str(frame).upper()]:
            frames = ", ".join(others[:10])
            found.note(MIXED_FRAMES, self._frames[others[0]], frames=frames, frame=frame)
        return found.reading(frame=frame)

    def _scale_baselines(self, other_station_files: Callable[[], list["Network"]]) -> None:
        baselines = self.found.baselines
        factors = np.array([cluster.factors for cluster in self._baseline_clusters])
        if (factors == 1).all():
            return
        horizons = np.tile(np.eye(3), (len(factors), 1, 1))
        if uneven := np.flatnonzero(np.ptp(factors, axis=1)).tolist():
            places = {
                mark.name: xyz
                for network in [*other_station_files(), self]
                for mark, xyz in zip(network.marks, network.xyz, strict=True)
            }
            starts = [baselines.rows[row] for row in uneven]
            for start in starts:
                if start.from_station not in places:
                    raise self.source.error(
                        start.source_line,
                        f"the P, L and H scales need the position of {start.from_station}",
                        "Add the station file that lists it.",
                    )
            horizons[uneven] = GRS80.horizon_at([places[start.from_station] for start in starts])
        baselines.close().propagate(horizon_scaling(horizons, factors))

    def _place_positions(self) -> None:
        """Geodetic positions, with variances in rad² and m², become geocentric; all are scaled."""
        clusters, positions = self._position_clusters, self.found.positions
        vectors = positions.close()
        vectors.values[:, 2] += [
            self._geoid_height(row.station, row.source_line, not row.reason)
            if cluster.coordinates == "LLH"
            else 0.0
            for row, cluster in zip(positions.rows, clusters, strict=True)
        ]
        curved = np.array([cluster.coordinates != "XYZ" for cluster in clusters])
        latitude, longitude, height = vectors.values[curved].T
        metres_a_unit = np.stack(
            [
                GRS80.meridian_radius(latitude) + height,
                (GRS80.prime_vertical_radius(latitude) + height) * np.cos(np.radians(latitude)),
                np.ones_like(height),
            ],
            axis=1,
        )
        jacobians = np.tile(np.eye(3), (len(clusters), 1, 1))
        jacobians[curved] = np.swapaxes(horizon(latitude, longitude), 1, 2) * metres_a_unit[:, None]
        vectors.values[curved] = GRS80.to_geocentric(vectors.values[curved])
        factors = np.array([cluster.factors for cluster in clusters])
        vectors.propagate(horizon_scaling(GRS80.horizon_at(vectors.values), factors) @ jacobians)
