"""Point lists and tables of lines as arrays, for `solve` and `fit`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from flows.control.points import SIGMAS, Points, where_possible
from flows.convert.checks import check, refuse_lost
from flows.ingest.points import read_points
from flows.ingest.reading import Source
from flows.ingest.sources import open_file
from flows.ingest.table import Table, find_header, read_table, unread_columns
from flows.ingest.table_columns import ENDS
from geocore.arrays import BoolArray, FloatArray, IntArray, propagate
from geocore.frames.conversion import Conversion
from geocore.frames.system import Kind, System
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.settings import Settings
from schemas.survey import index_of
from schemas.systems import resolve_system
from schemas.tables import schemas

NORMAL_HEIGHTS = FindingKind(
    "heights",
    "normal_for_ellipsoidal",
    "warning",
    "Normal heights stand in for ellipsoidal ones at {points}; lengths err by 1 ppm for each "
    "6.4 m of the quasigeoid's height.",
    "Вместо геодезических высот взяты нормальные ({points}); длины ошибочны на 1 мм/км на каждые "
    "6,4 м высоты квазигеоида.",
    "Give ellipsoidal heights, as `geoledger convert --geoid` makes them.",
    "Задайте геодезические высоты, например через `geoledger convert --geoid`.",
)
# What `read` and `solve inverse` print besides what a problem takes.
_PASSED_ON = {
    *schemas()["baselines"].names,
    *("cross_covariances", "chord", "back_azimuth", "sigma_back_azimuth_arcsec"),
}
DEFLECTIONS = {"xi": ("ξ",), "eta": ("η",)}


@dataclass(frozen=True)
class PointList:
    """Points in `system`. A missing height has a stand-in, and a missing sigma counts as zero.

    Covariances are in metres along the system's own axes, as `Conversion` takes them.
    """

    points: Points
    system: System
    coordinates: FloatArray
    covariance: FloatArray

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: IntArray | BoolArray) -> "PointList":
        return PointList(
            self.points[rows], self.system, self.coordinates[rows], self.covariance[rows]
        )

    @property
    def names(self) -> pd.Series:
        return self.points.table["station"]

    @property
    def file(self) -> str:
        return self.points.table["source_file"].iloc[0]

    @property
    def has_ellipsoidal_height(self) -> BoolArray:
        return np.isfinite(self.points.coordinates[:, 2])

    @property
    def has_height(self) -> BoolArray:
        return self.has_ellipsoidal_height | np.isfinite(self.points.column("normal_height"))

    def route(self, kind: Kind) -> Conversion:
        """To coordinates of another kind on the same datum."""
        if not self.system.tied:
            raise SurveyError(
                "this takes the points' place on the Earth", "State their system.", self.file
            )
        return Conversion(self.system, System("", self.system.datum, kind))

    def to(self, kind: Kind) -> tuple[FloatArray, FloatArray]:
        """Coordinates and covariances of another kind on the same datum."""
        return self.route(kind).propagate(self.coordinates, self.covariance)

    def require_heights(self, findings: list[Finding]) -> None:
        if not self.has_height.all():
            raise self.points.error(
                int(self.has_height.argmin()),
                f"there is no height for {self.points.which(~self.has_height)}",
                "Give ellipsoidal_height.",
            )
        if not self.has_ellipsoidal_height.all():
            rough = self.points[~self.has_ellipsoidal_height].table["station"].unique()
            findings.append(
                NORMAL_HEIGHTS(points=", ".join(rough[:3]) + ", ..." * (len(rough) > 3))
            )

    def rows_of(self, table: Table, column: str) -> IntArray:
        """The point that each row of `table` names in `column`."""
        names = table.names(column).to_pandas()
        rows = index_of(names, self.names)
        if (rows < 0).any():
            row = rows.argmin()
            raise table.error(row, f'"{names[row]}" is not in {self.file}', "Check the name.")
        return rows


@dataclass(frozen=True)
class Desk:
    """The settings that a command reads its files by, and what it has noticed so far."""

    settings: Settings = field(default_factory=Settings)
    folder: Path | None = None
    checked: bool = True
    findings: list[Finding] = field(default_factory=list)

    def system(self, name: str) -> System:
        return resolve_system(name, self.settings, self.folder)

    def points(
        self, path: Path, system: System, extra: Mapping[str, Sequence[str]] | None = None
    ) -> PointList:
        """A list whose points all have a position and a name of their own."""
        table = read_points(
            path, system.kind, self.settings.input, findings=self.findings, extra=extra
        )
        points, findings = Points.of(table, system.kind, system.name).with_prefix(system)
        self.findings.extend(findings)
        if not points.in_plan.all():
            raise points.error(
                int(points.in_plan.argmin()),
                f"there is no position for {points.which(~points.in_plan)}",
                "Give it, or remove the row.",
            )
        # A boundary is often closed by its first corner again.
        points = points[~table.drop(columns="source_line").duplicated().to_numpy()]
        if (twice := points.table["station"].duplicated().to_numpy()).any():
            row = int(twice.argmax())
            raise points.error(row, f"{points.name(row)} is listed twice", "Keep one row.")
        found = PointList(points, system, points.filled(), np.zeros((len(points), 3, 3)))
        if system.tied:
            route = found.route("geodetic")
            placed = where_possible(route, found.coordinates)
            if self.checked:
                check(points, route, placed)
            refuse_lost(points, route, placed)
        found.covariance[:] = _covariance(found)
        return found

    def source(self, path: Path) -> Source:
        sheets = open_file(path, self.settings.input)
        if len(sheets) != 1:
            raise SurveyError("it is not clear which sheet to read", "Keep one.", path.name)
        return sheets[0]

    def table(self, path: Path, columns: Mapping[str, Sequence[str]], *needed: str) -> Table:
        source = self.source(path)
        source.text  # noqa: B018 - a wrong encoding is the cause of whatever else would fail
        header = find_header(source, columns, lambda found: len(found) >= 2)
        if header is None:
            raise source.error(
                None, "The table has no header", f"It needs the columns {', '.join(needed)}."
            )
        table = read_table(source, header)
        table.require(*needed)
        if not len(table):
            raise source.error(header.line, "The table has no rows", "Add them below the header.")
        self.findings.extend(table.findings)
        self.findings.extend(unread_columns(source, header, _PASSED_ON))
        return table

    def lines(self, path: Path, columns: Mapping[str, Sequence[str]], *needed: str) -> Table:
        """A table whose rows run from one station to another."""
        return self.table(path, {**ENDS, **columns}, *ENDS, *needed)


def _covariance(found: PointList) -> FloatArray:
    def diagonal(columns: list[str]) -> FloatArray:
        sigmas = found.points.table.reindex(columns=columns).to_numpy(float)
        return np.nan_to_num(sigmas)[:, :, None] ** 2 * np.eye(3)

    level = diagonal(SIGMAS)
    if found.system.kind != "geocentric":
        return level
    axes = found.system.ellipsoid.horizon_at(found.coordinates)
    own = diagonal(["sigma_x", "sigma_y", "sigma_z"])
    return own if own.any() else propagate(axes.transpose(0, 2, 1), level)


def angles(table: Table, column: str, low: float = -360, high: float = 360) -> FloatArray:
    """A column of angles that every row must have, within bounds."""
    table.require(column)
    values = table.angles(column)
    table.refuse(np.isnan(values), f"The value of {column} is missing")
    table.refuse((values < low) | (values > high), f"The {column} is not within {low}° to {high}°")
    return values


def lengths(table: Table, column: str) -> FloatArray:
    """A column of lengths that every row must have."""
    table.require(column)
    values = table.numbers(column, required=True)
    table.refuse((values <= 0) | (values > 1e8), f"The {column} is not a positive length on Earth")
    return values


def sigmas_of(table: Table, *columns: str) -> FloatArray:
    """Diagonal covariances of `columns`, from their sigma_ columns in degrees and metres."""
    values = np.column_stack(
        [
            (table.numbers if "distance" in name else table.angles)(f"sigma_{name}")
            for name in columns
        ]
    )
    table.refuse(np.nan_to_num(values).min(axis=1) < 0, "A sigma is negative")
    return np.nan_to_num(values)[:, :, None] ** 2 * np.eye(len(columns))


def joined(first: FloatArray, second: FloatArray) -> FloatArray:
    """The covariances of two independent groups of values, as one."""
    size = first.shape[-1]
    both = np.zeros((len(first), size + second.shape[-1], size + second.shape[-1]))
    both[:, :size, :size], both[:, size:, size:] = first, second
    return both
