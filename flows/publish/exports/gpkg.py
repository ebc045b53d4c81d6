"""GeoPackage, a file a system."""

import re
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock

import numpy as np
import pyogrio
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from flows.publish.exports.job import Files, Job
from flows.publish.exports.layers import layers
from flows.publish.exports.sheets import system_line
from flows.publish.exports.views import View
from geocore.frames.datums import summed_parameters
from geocore.frames.system import System
from schemas.systems import conversion
from schemas.systems.crs import to_crs

# GeoPackage's own word for a grid that is nowhere; with none at all, a GIS would guess degrees.
_UNDEFINED = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'
# In place of the clock, so that equal surveys give equal files. GDAL's options are global.
_CLOCK, _CHANGED, _ONE_WRITER = "OGR_CURRENT_DATE", "2000-01-01T00:00:00.000Z", Lock()
_AGREEMENT = 1e-8  # degrees: a millimetre


def write(job: Job) -> Files:
    files = {}
    with TemporaryDirectory() as folder, _ONE_WRITER:
        before = pyogrio.get_gdal_config_option(_CLOCK)
        pyogrio.set_gdal_config_options({_CLOCK: _CHANGED})
        try:
            for number, view in enumerate(job.views):
                path = Path(folder, f"{number}.gpkg")
                _package(job, view, path)
                files[f"network-{job.stem(view)}.gpkg"] = path.read_bytes()
        finally:
            pyogrio.set_gdal_config_options({_CLOCK: before})
    return files


def _package(job: Job, view: View, path: Path) -> None:
    about = [job.title, system_line(job, view), *job.cautions()]
    crs = view.system and _crs(view, view.system)
    if view.system and crs is None:
        about.append(job.note("no_crs", name=view.name)[job.language == "ru"])
    for layer in layers(job, view):
        layer.write(
            path,
            driver="GPKG",
            crs=crs or _UNDEFINED,
            # The GDAL of an older QGIS warns of any later version.
            dataset_options={"VERSION": "1.2"},
            layer_options={"DESCRIPTION": "\n".join(about)},
        )


def _crs(view: View, system: System) -> str | None:
    """A definition under which PROJ finds the stations where the catalogue has them."""
    if system.kind == "geocentric":
        system = System(system.name, system.datum, "geodetic")
    crs = to_crs(system)
    if crs is None or (view.plane and not _agrees(view, crs)):
        return None
    if not crs.is_bound:
        return crs.srs if re.fullmatch(r"(?i)epsg:\d+", crs.srs) else crs.to_wkt()
    # The way to WGS 84 must be the survey's own, which need not be the default one.
    settings = view.survey.settings
    total = summed_parameters(conversion(system, "wgs84", settings, view.survey.folder).shifts)
    total[3:6] *= -1
    shift = "+towgs84=" + ",".join(f"{value + 0:.9f}" for value in total)
    return CRS(re.sub(r"\+towgs84=\S+", shift, crs.srs)).to_wkt()


def _agrees(view: View, crs: CRS) -> bool:
    own = crs.source_crs if crs.is_bound else crs
    base = own and own.geodetic_crs
    some = slice(None, None, len(view.plan) // 100 + 1)
    try:
        found = Transformer.from_crs(own, base, always_xy=True).transform(*view.plan[some].T)
    except ProjError:
        return False
    apart = np.transpose(found) - view.stations[["longitude", "latitude"]].to_numpy(float)[some]
    with np.errstate(invalid="ignore"):
        return bool((np.abs((apart + 180) % 360 - 180) < _AGREEMENT).all())
