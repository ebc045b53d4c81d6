"""The geoid under a survey: a grid, GTX or GeoTIFF, or the heights that its files state."""

import shutil
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from geocore.arrays import FloatArray
from geocore.frames.system import System
from geocore.heights.quasigeoid import interpolate
from schemas.errors import SurveyError
from schemas.survey import Survey, index_of
from schemas.systems import conversion, frame_system, resolve_system


def geoid_model(survey: Survey, names: pd.Series, xyz: FloatArray) -> tuple[FloatArray, str | None]:
    """The geoid above the frame's ellipsoid at stations, and its source: grid, files or None."""
    settings = survey.settings
    if settings.heights.geoid is None:
        stations = survey["stations"]
        rows = index_of(names, stations["station"])
        stated = np.append(stations["geoid_height"].to_numpy(float), np.nan)[rows]
        known = np.isfinite(stated)
        if not known.any():
            return np.zeros(len(xyz)), None
        if not known.all():
            stated[~known] = interpolate(xyz[known], stated[known], xyz[~known]).value
        return stated, "files"
    source = frame_system(settings)
    datum = resolve_system(settings.heights.datum, settings, survey.folder).datum
    over = conversion(source, System("geoid", datum, "geodetic"), settings, survey.folder).apply(
        xyz
    )
    grid = settings.heights.geoid
    heights = geoid_heights((survey.folder or Path()) / grid, over, grid)
    if (off := np.isnan(heights)).any():
        row = int(off.argmax())
        raise SurveyError(
            f"the geoid grid does not cover {names.iloc[row]}, at latitude {over[row, 0]:.4f} and "
            f"longitude {over[row, 1]:.4f} (stations off the grid: {off.sum()})",
            "Give a grid that covers the whole survey.",
            grid,
        )
    return heights + source.to_geodetic(xyz)[:, 2] - over[:, 2], "grid"


def geoid_heights(path: Path, geodetic: FloatArray, name: str | None = None) -> FloatArray:
    """The grid's bilinear value at each latitude and longitude, in metres; NaN off the grid."""
    name = name or str(path)
    if not path.is_file():
        raise SurveyError("the geoid grid is missing", "Check geoid under [heights].", name)
    # PROJ splits a path at commas, and remembers a grid by its path though the file has changed.
    with tempfile.TemporaryDirectory(prefix="geoledger-", ignore_cleanup_errors=True) as folder:
        alias = Path(folder) / ("grid.gtx" if path.suffix.lower() == ".gtx" else "grid.tif")
        try:
            alias.symlink_to(path.resolve())
        except OSError:
            shutil.copyfile(path, alias)
        heights = _sample(alias, geodetic, name)
    return np.where(np.abs(heights) < 1000, heights, np.nan)


def _sample(path: Path, geodetic: FloatArray, name: str) -> FloatArray:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        grid = Transformer.from_pipeline(f'+proj=vgridshift +grids="{path}" +multiplier=1')
        return grid.transform(geodetic[:, 1], geodetic[:, 0], np.zeros(len(geodetic)))[2]
    except ProjError:
        raise SurveyError(
            "the file is no geoid grid that PROJ can read",
            "Give a GTX file, named .gtx, or a GeoTIFF in latitude and longitude.",
            name,
        ) from None
