"""A system as a pyproj CRS, for the files that carry one."""

from pyproj import CRS

from geocore.frames.datums import DATUMS, route, summed_parameters
from geocore.frames.projection import ellipsoid_terms, gauss_kruger
from geocore.frames.system import System

_GEOGRAPHIC = {
    "wgs84": 4326,
    "pz90": 4740,
    "pz90.02": 9474,
    "pz90.11": 9475,
    "gsk2011": 7683,
    "sk95": 4200,
    "sk42": 4284,
    "itrf2008": 8999,
    "itrf2014": 9000,
    "itrf2020": 9990,
}
# Adding a zone's number, from 4 to 32, gives the code of its Gauss-Krüger system.
_ZONES = {"sk42": 28400, "sk95": 20000, "gsk2011": 20900}


def to_crs(system: System) -> CRS | None:
    """The CRS, with a +towgs84 unless the registry has it; None where no CRS can say it.

    That is so for a grid laid over another, and until a system with zones is put in one of them.
    """
    datum, key = system.datum, system.zoned_key
    step = getattr(system.projection, "step", None)
    if system.corrections or (system.kind == "plane" and step is None) or (key and not key.zone):
        return None
    if system.code:
        return CRS(system.code)
    if system.kind == "geodetic" and datum.name in _GEOGRAPHIC:
        return CRS.from_epsg(_GEOGRAPHIC[datum.name])
    zone = key.zone if key and key == gauss_kruger(system.ellipsoid, key.zone) else None
    if zone and 4 <= zone <= 32 and datum.name in _ZONES:
        return CRS.from_epsg(_ZONES[datum.name] + zone)
    total = summed_parameters(route(datum, DATUMS["wgs84"]))
    total[3:6] *= -1
    kind = "geocent" if system.kind == "geocentric" else "longlat"
    step = step or f"+proj={kind} {ellipsoid_terms(system.ellipsoid)}"
    return CRS(f"{step} +towgs84={','.join(f'{value + 0:.9f}' for value in total)} +type=crs")
