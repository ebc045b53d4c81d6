"""A geoid grid, GTX or GeoTIFF, read through PROJ."""

import shutil
import tempfile
from pathlib import Path

import numpy as np

from geocore.arrays import FloatArray
from schemas.errors import SurveyError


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
