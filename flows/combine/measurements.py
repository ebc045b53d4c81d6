"""A parent's measurements as a folder of the combined survey."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from flows.archive import Release, layout
from flows.archive.search import in_wgs84
from flows.archive.store import sha256
from flows.publish.files import parquet
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.settings import Settings
from schemas.survey import Survey
from schemas.systems.frames import fold
from schemas.tables import to_arrow
from schemas.tables.columns import XYZ

_KEPT = ["stations", "baselines", "observed_positions", "observations", "cross_covariances"]
TABLES = [*_KEPT, "positions", "control"]
_NAMES = ["station", "from_station", "to_station", "back_station"]
# No datum is this far, in metres, from WGS 84, so marks further apart than it are not one.
_DATUM_REACH = 1000.0


@dataclass(frozen=True)
class Member:
    """A parent release and its tables. `frame` labels it where it is not in the common frame."""

    release: Release
    survey: Survey
    frame: str | None


def frame_label(settings: Settings, common: Settings) -> str | None:
    """What to call a survey's frame, or None if it is the common one."""
    if None not in (settings.epoch, common.epoch) and settings.epoch != common.epoch:
        return f"{settings.frame} at {settings.epoch:g}"
    return None if fold(settings.frame) == fold(common.frame) else settings.frame


def kept_apart(survey: Survey, names: Collection[str]) -> Survey:
    """The survey with its id added to each of `names`, which then joins it to no other."""
    renamed = {name: f"{name} ({survey.id})" for name in names}
    tables = {
        name: rows.assign(**{key: rows[key].replace(renamed) for key in _NAMES if key in rows})
        for name, rows in survey.tables.items()
    }
    return survey.add(tables) if names else survey


def check_namesakes(members: Sequence[Member], tolerance: float) -> None:
    """Refuse a name that stands for different marks in two surveys, as "1" and "base" do."""
    places = []
    for member in members:
        if member.survey.geometry == "geocentric":
            positions = member.survey["positions"]
            xyz = WGS84.to_geocentric(in_wgs84(positions[XYZ].to_numpy(), member.release))
            # A frame of its own may be any datum at all under the name of WGS 84.
            reach = _DATUM_REACH if member.frame == member.release.survey else tolerance
            rows = pd.DataFrame(xyz, columns=XYZ).assign(station=positions["station"], reach=reach)
            places.append(rows.assign(release=str(member.release)))
    if not places:
        return
    rows = pd.concat(places, ignore_index=True)
    first = rows.groupby("station").transform("first")
    rows["gap"] = np.linalg.norm(rows[XYZ] - first[XYZ], axis=1)
    far = rows[rows["gap"] > np.maximum(rows["reach"], first["reach"])]
    if len(far):
        station, gap, release = far.iloc[0][["station", "gap", "release"]]
        others = ", ".join(name for name in far["station"].unique()[1:11])
        raise SurveyError(
            f"station {station} of {release} is {gap:.0f} m from its namesake in "
            f"{first['release'][far.index[0]]}" + (f"; so too {others}" if others else ""),
            "If they are different marks, name each with --apart; if a survey is in another "
            "frame than it states, name it with --own-frame.",
        )


def write_measurements(member: Member, folder: Path) -> None:
    """Write a parent's tables under `folder`, in the form of the format `archived-release`."""
    release = member.release
    target = folder / f"{layout.survey_key(release.survey)}@{release.number}"
    target.mkdir(parents=True)
    checksums = {}
    for name in _KEPT:
        if len(rows := _as_input(member, name)):
            data = parquet(to_arrow(name, rows))
            (target / f"{name}.parquet").write_bytes(data)
            checksums[name] = sha256(data)
    listing = {
        "geoledger_measurements": checksums,
        "geometry": member.survey.geometry,
        "survey": release.survey,
        "number": release.number,
    }
    (target / "release.json").write_bytes(json.dumps(listing, indent=2).encode())


def _as_input(member: Member, name: str) -> pd.DataFrame:
    rows = member.survey[name].copy()
    if "source_file" in rows:
        rows["source_file"] = f"{member.release}/" + rows["source_file"]
    if "frame" in rows and member.frame:
        rows["frame"] = rows["frame"].fillna(member.frame)
    if name == "baselines":
        rows["reduced_to"] = "marks"
    if name == "stations" and member.survey.geometry == "geocentric":
        # Positions that were derived, or are in another frame, are derived again.
        stated = (rows["located_by"] == "file") & (member.frame is None)
        rows.loc[~stated, [*XYZ, "held", "located_by"]] = np.nan
    return rows
