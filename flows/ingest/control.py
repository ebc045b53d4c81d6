"""The control file: reading it, and matching its names to the survey's stations."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from flows.control.points import Points, control_system_name, where_possible
from flows.ingest.names import alias_line, difference, nearest, twins_of
from flows.ingest.point_columns import SIGMAS, on_earth
from flows.ingest.points import read_points
from flows.ingest.reading import Source
from flows.ingest.settings import SettingsFile
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.numbers import quoted
from schemas.survey import Survey, index_of
from schemas.systems import conversion, frame_system, resolve_system, system_kind
from schemas.tables import frame, schemas
from schemas.tables.columns import XYZ

UNMATCHED = FindingKind(
    "control",
    "unmatched_control",
    "warning",
    "Control points that match no station are not used ({count} of {total}): {names}.{hint}",
    "Исходные пункты, которых нет в сети, не использованы ({count} из {total}): {names}.{hint_ru}",
    "If one was observed under another name, merge the two under [aliases].",
    "Если пункт наблюдался под другим названием, объедините названия в разделе [aliases].",
)
BLANK = FindingKind(
    "control",
    "blank_control",
    "warning",
    "The row {from_station} of {source_file} has no coordinates, so is not control.",
    "В строке {from_station} файла {source_file} нет координат, поэтому она не использована.",
    "Fill it in, or remove it.",
    "Заполните или удалите строку.",
)
_VALUES = ["north", "east", "latitude", "longitude", *XYZ, "normal_height", "ellipsoidal_height"]


def read_control(
    parts: Sequence[Source], file: SettingsFile, folder: Path
) -> tuple[pd.DataFrame, list[Finding]]:
    """The table `control`, from the control file or its sheets."""
    settings, kind = file.settings, None
    if settings.control and settings.control.system:
        with file.about("control", "system"):
            kind = system_kind(settings.control.system, settings, folder)
    findings: list[Finding] = []
    points = read_points(parts, kind, findings=findings)
    if "held" in points and points["held"].notna().any():
        # The column picks the control, and its components, out of a list of all stations.
        held = points["held"].fillna("")
        points.loc[~held.str.contains("n"), _VALUES[:-2]] = np.nan
        points.loc[~held.str.contains("u"), _VALUES[-2:]] = np.nan
        points = points[held != ""]
    if set(SIGMAS[3:]) <= set(points) and points.attrs["kind"] == "geocentric":
        axes = WGS84.horizon_at(points[XYZ].to_numpy(float))
        variances = np.einsum("nij,nj->ni", axes**2, points[list(SIGMAS[3:])].to_numpy(float) ** 2)
        points = points.assign(**dict(zip(SIGMAS[:3], np.sqrt(variances).T, strict=True)))
    blank = points[_VALUES].isna().all(axis=1)
    findings += [BLANK(**_place(row)) for _, row in points[blank].iterrows()]
    return frame("control", points.loc[~blank, schemas()["control"].names]), findings


def _place(row: pd.Series) -> dict:
    return {
        "from_station": row["station"],
        "source_file": row["source_file"],
        "source_line": int(row["source_line"]),
    }


def _error(row: pd.Series, cause: str, remedy: str) -> SurveyError:
    return SurveyError(cause, remedy, row["source_file"], int(row["source_line"]))


def match_control(survey: Survey, file_name: str) -> Survey:
    """The survey with one row a control point; refused where a name has plainly gone astray."""
    control, stations = survey["control"], survey["stations"]["station"]
    if control.empty:
        raise SurveyError("No point of the control has coordinates", "Fill them in.", file_name)
    control = _one_row_each(control)
    missing = control[index_of(control["station"], stations) < 0]
    if missing.empty:
        return survey.add({"control": control})
    # A station that has control under its own name is not the one that was meant.
    free = stations[index_of(stations, control["station"]) < 0]
    suspects = missing[~missing["station"].isin(survey.settings.input.distinct)]
    twins = twins_of(suspects["station"], free)
    if (twins >= 0).any():
        pairs = list(
            zip(suspects["station"][twins >= 0], free.iloc[twins[twins >= 0]], strict=True)
        )
        name, twin = pairs[0]
        raise _error(
            suspects[twins >= 0].iloc[0],
            f"The control point {quoted(name)} matches no station, and differs from the station "
            f"{quoted(twin)} only {difference(name, twin)}",
            "Correct the name, or add under [aliases] in survey.toml: "
            f"{'; '.join(alias_line(*pair) for pair in pairs[:10])}. If it is another point, "
            "list it in [input] distinct.",
        )
    if len(missing) == len(control):
        raise _error(
            control.iloc[0],
            f"The control matches no station: it has {_some(control['station'])}, and the survey "
            f"has {_some(stations)}",
            "Check that this is the right file, or relate the names under [aliases].",
        )
    guesses = ((name, nearest(name, free)) for name in missing["station"][:5])
    name, guess = next((pair for pair in guesses if pair[1]), ("", None))
    finding = UNMATCHED(
        **_place(missing.iloc[0]),
        count=len(missing),
        total=len(control),
        names=_some(missing["station"], 20),
        hint=f" Is {name} the station {guess}?" if guess else "",
        hint_ru=f" Возможно, {name} — это пункт {guess}." if guess else "",
    )
    return survey.add({"control": control}, [finding])


def _some(names: pd.Series, count: int = 5) -> str:
    return ", ".join(names[:count]) + (", …" if len(names) > count else "")


def _one_row_each(control: pd.DataFrame) -> pd.DataFrame:
    """Rows of one name as one: a list of benchmarks may follow a list of plan control."""
    if not control["station"].duplicated().any():
        return control
    groups = control.groupby("station", sort=False)
    first = groups.transform("first")
    clash = (control[_VALUES].notna() & (control[_VALUES] != first[_VALUES])).any(axis=1)
    if clash.any():
        row = control[clash].iloc[0]
        raise _error(
            row,
            f"The control point {quoted(row['station'])} has other coordinates on line "
            f"{first['source_line'][clash].iloc[0]}",
            "Keep one of the two rows.",
        )
    return frame("control", groups.first().reset_index())


def control_positions(survey: Survey, wanted: BoolArray) -> tuple[IntArray, FloatArray]:
    """The rows of the `wanted` stations that control places, and their geocentric positions.

    Plane control gives them to some tens of metres in height, which is enough to start from.
    """
    control = survey["control"]
    rows = index_of(control["station"], survey["stations"]["station"])
    usable = (rows >= 0) & wanted[rows] & control[["north", "latitude", "x"]].notna().any(axis=1)
    nothing = np.zeros(0, dtype=np.int64), np.zeros((0, 3))
    if not usable.any():
        return nothing
    settings, name = survey.settings, control_system_name(survey)
    if name in settings.systems and settings.systems[name].key:
        return nothing
    system = resolve_system(name, settings, survey.folder)
    points, _ = Points.of(control[usable], system.kind, name).with_prefix(system)
    try:
        route = conversion(system, frame_system(settings), settings, survey.folder)
        xyz = where_possible(route, points.filled())
    except (SurveyError, GeodesyError):
        # The system has no tie to the Earth, which those who need one report.
        return nothing
    placed = on_earth(xyz)
    if not placed.any() and wanted.all():
        raise points.error(
            0,
            f"The control point {quoted(points.name(0))} has no place on the Earth in {name}",
            "Check whether north and east are swapped, the zone prefix is missing, or the control "
            "is in another system than stated.",
        )
    return rows[usable.to_numpy()][placed], xyz[placed]
