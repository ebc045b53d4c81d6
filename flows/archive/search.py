"""Finding a station in every release of every survey, by name or by place."""

from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from flows.archive.archive import Archive, Release
from geocore.arrays import FloatArray
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.names import skeleton
from schemas.settings import Settings
from schemas.systems import conversion
from schemas.tables.columns import XYZ

_PUBLISHED = ["system", "north", "east", "latitude", "longitude", "normal_height"]
COLUMNS = ["survey", "number", "published", "station", "role", *_PUBLISHED, "moved", "distance"]


def find_stations(
    archive: Archive,
    name: str | None = None,
    near: tuple[float, float] | None = None,
    within: float = 100.0,
) -> pd.DataFrame:
    """The history of the stations that match: a row for each release that has one.

    `name` may hold * and ?, and matches whatever its case or alphabet. `near` is a WGS 84
    latitude and longitude, and `within` a radius in metres. Coordinates are as published in the
    release's first system; `moved` is the distance in space from the survey's release before.
    """
    histories = []
    for survey in archive.surveys():
        releases = archive.releases(survey)
        places = [_places(archive, release, near) for release in releases]
        # A station that was ever in the circle is shown in every release, moved out or not.
        wanted = {
            station
            for rows in places
            for station in rows["station"][(near is None) | (rows["distance"] <= within)]
        }
        if name is not None:
            pattern = skeleton(name).replace("[", "[[]")
            wanted = {station for station in wanted if fnmatchcase(skeleton(station), pattern)}
        if wanted:
            found = [
                _as_published(archive, release, rows[rows["station"].isin(wanted)])
                for release, rows in zip(releases, places, strict=True)
            ]
            history = pd.concat(found).sort_values(["station", "number"], ignore_index=True)
            steps = history.groupby("station")[XYZ].diff()
            histories.append(history.assign(moved=np.linalg.norm(steps, axis=1))[COLUMNS])
    return pd.concat(histories, ignore_index=True) if histories else pd.DataFrame(columns=COLUMNS)


def _places(archive: Archive, release: Release, near: tuple[float, float] | None) -> pd.DataFrame:
    """Station, role, position in the survey's frame, and distance from `near`."""
    positions = archive.table(release, "positions")
    rows = positions[["station", "role", *XYZ]].assign(distance=np.nan)
    if release.manifest.geometry == "local":
        rows[XYZ] = positions[["north", "east", "normal_height"]].fillna(0).to_numpy()
    elif near is not None:
        from pyproj import Geod

        latitude, longitude, _ = in_wgs84(rows[XYZ].to_numpy(), release).T
        centre = np.full((len(rows), 2), near)
        geod = Geod(a=WGS84.a, rf=WGS84.inverse_flattening)
        rows["distance"] = geod.inv(centre[:, 1], centre[:, 0], longitude, latitude)[2]
    return rows


def in_wgs84(xyz: FloatArray, release: Release) -> FloatArray:
    """Latitude, longitude and height of a release's positions, good enough to search by."""
    settings = Settings.model_validate(release.manifest.settings)
    try:
        return conversion(f"{settings.frame}-xyz", "wgs84", settings).apply(xyz)
    except (SurveyError, GeodesyError):
        # Frames with no tie here (GDA, NAD 83, IGS) are geocentric to a metre or two.
        return WGS84.to_geodetic(xyz)


def _as_published(archive: Archive, release: Release, rows: pd.DataFrame) -> pd.DataFrame:
    coordinates = archive.table(release, "coordinates").drop_duplicates("station")
    return rows.merge(coordinates[["station", *_PUBLISHED]], "left", "station").assign(
        survey=release.survey,
        number=release.number,
        published=f"{release.manifest.created:%Y-%m-%d}",
    )
