"""A list of points as arrays, and the system that a survey's control is in."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geocore.arrays import BoolArray, FloatArray
from geocore.frames.conversion import Conversion
from geocore.frames.projection import PREFIX, OutsideError
from geocore.frames.system import Kind, System
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey

COLUMNS: dict[Kind, list[str]] = {
    "plane": ["north", "east", "ellipsoidal_height"],
    "geodetic": ["latitude", "longitude", "ellipsoidal_height"],
    "geocentric": ["x", "y", "z"],
}
SIGMAS = ["sigma_north", "sigma_east", "sigma_height"]
# Beyond the Moon, in metres.
_LARGEST = 1e9

PREFIX_ADDED = FindingKind(
    "control",
    "zone_prefix_added",
    "warning",
    "Eastings with no zone prefix ({count}, the first at {from_station}) are read in zone {zone}, "
    "as {system} says.",
    "Ординаты без номера зоны ({count}, первая у пункта {from_station}) отнесены к зоне {zone}, "
    "как указано в {system}.",
    "Check that this is their zone.",
    "Проверьте номер зоны.",
)


@dataclass(frozen=True)
class Points:
    """Rows of a point list. `coordinates` are as `System` has them, NaN where a cell is empty."""

    table: pd.DataFrame
    kind: Kind
    coordinates: FloatArray

    @classmethod
    def of(cls, table: pd.DataFrame, kind: Kind, system: str) -> "Points":
        points = cls(table, kind, table[COLUMNS[kind]].to_numpy(float, copy=True))
        numbers = table.select_dtypes(float)
        if (absurd := (numbers.abs() > _LARGEST).to_numpy()).any():
            row, column = divmod(int(absurd.argmax()), absurd.shape[1])
            raise points.error(
                row,
                f"{numbers.columns[column]} of {points.name(row)} is {numbers.iat[row, column]:g}",
                "Give metres and degrees; a decimal point may be missing.",
            )
        needed = COLUMNS[kind][: 3 if kind == "geocentric" else 2]
        given = np.isfinite(points.coordinates[:, : len(needed)])
        for other, columns in COLUMNS.items():
            if not given.any() and table[columns[0]].notna().any():
                raise points.error(
                    0,
                    f'the points are {other}, but their system "{system}" is {kind}',
                    "State the system that they are in.",
                )
        if (part := given.any(axis=1) & ~given.all(axis=1)).any():
            row = int(part.argmax())
            raise points.error(
                row,
                f"{points.name(row)} has only part of {', '.join(needed)}",
                "Give all of them or none.",
            )
        return points

    def __len__(self) -> int:
        return len(self.coordinates)

    def __getitem__(self, rows: Any) -> "Points":
        return Points(self.table.iloc[rows], self.kind, self.coordinates[rows])

    @property
    def in_plan(self) -> BoolArray:
        return np.isfinite(self.coordinates[:, 0])

    def column(self, name: str) -> FloatArray:
        return self.table[name].to_numpy(float)

    def filled(self) -> FloatArray:
        """The coordinates with the normal height, or else nought, for a missing ellipsoidal one."""
        coordinates = self.coordinates.copy()
        missing = np.isnan(coordinates[:, 2])
        coordinates[missing, 2] = np.nan_to_num(self.column("normal_height")[missing])
        return coordinates

    def name(self, row: int) -> str:
        return str(self.table["station"].iloc[row])

    def place(self, row: int) -> dict[str, Any]:
        """The keywords with which a finding points at a row."""
        file, line = (self.table[column].iloc[row] for column in ("source_file", "source_line"))
        return {
            "from_station": self.name(row),
            "source_file": None if pd.isna(file) else str(file),
            "source_line": None if pd.isna(line) else int(line),
        }

    def error(self, row: int, cause: str, remedy: str) -> SurveyError:
        place = self.place(row)
        return SurveyError(cause, remedy, place["source_file"], place["source_line"])

    def which(self, rows: BoolArray) -> str:
        """A few words for the points that `rows` marks."""
        marked = np.flatnonzero(rows)
        if len(marked) == len(self) > 1:
            return f"all {len(self)} points"
        more = f" and {len(marked) - 3} more" if len(marked) > 3 else ""
        return ", ".join(self.name(row) for row in marked[:3]) + more

    def with_prefix(self, system: System) -> tuple["Points", list[Finding]]:
        """With the zone's number before eastings that lack it, where the system names the zone."""
        key = system.zoned_key
        east = self.coordinates[:, 1]
        bare = (east > 0) & (east < PREFIX)
        if key is None or (key.zone or 0) < 2 or system.corrections or not bare.any():
            return self, []
        coordinates = self.coordinates.copy()
        coordinates[bare, 1] += (key.zone or 0) * PREFIX
        facts = {"count": int(bare.sum()), "zone": key.zone, "system": system.name}
        finding = PREFIX_ADDED(**facts, **self.place(int(bare.argmax())))
        return replace(self, coordinates=coordinates), [finding]


def swap(coordinates: FloatArray) -> FloatArray:
    return coordinates[:, [1, 0, 2]]


def reprefix(coordinates: FloatArray, zone: int) -> FloatArray:
    changed = coordinates.copy()
    changed[:, 1] = changed[:, 1] % PREFIX + zone * PREFIX
    return changed


def where_possible(conversion: Conversion, coordinates: FloatArray) -> FloatArray:
    """The converted points, and NaN for those that have no place in either system."""
    result = np.full(coordinates.shape, np.nan)
    rows = np.arange(len(coordinates))
    # Each stage of a conversion refuses its own points, so a block may take a few tries.
    for block in np.array_split(rows, len(rows) // 8000 + 1):
        while len(block):
            try:
                result[block] = conversion.apply(coordinates[block])
                break
            except OutsideError as error:
                block = np.delete(block, error.rows)
    return result


def control_system_name(survey: Survey) -> str:
    """The system of the control: as stated, or the only one that it can be in."""
    settings, table = survey.settings, survey["control"]
    if settings.control and settings.control.system:
        return settings.control.system
    if table["x"].notna().any():
        return f"{settings.frame}-xyz"
    if table["north"].isna().all():
        return settings.frame
    if len(settings.systems) == 1:
        return next(iter(settings.systems))
    raise SurveyError(
        "the control has north and east, but its system is not stated",
        'Set system under [control], such as "sk95-gk" or the name of a [systems.NAME].',
        "survey.toml",
    )
