"""Systems spelt out as an EPSG code, a PROJ string, WKT or a MapInfo line."""

import re
import warnings
from dataclasses import replace
from functools import cache
from zlib import crc32

import numpy as np
from pyproj import CRS
from pyproj.exceptions import ProjError

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError
from geocore.frames.datums import (
    DATUMS,
    DEFAULT_PARAMETERS,
    PARAMETER_SETS,
    Datum,
    Shift,
    route,
    summed_parameters,
)
from geocore.frames.ellipsoid import Ellipsoid
from geocore.frames.helmert import Helmert
from geocore.frames.projection import Key, Projection, ProjProjection, ellipsoid_terms
from geocore.frames.system import Kind, System
from schemas.systems.frames import assumed_datum
from schemas.systems.mapinfo import is_mapinfo, mapinfo_to_proj
from schemas.systems.registry import ellipsoid_of, helmert_of, registry_datum

UNFLIPPED = "unflipped_rotations"
FLIPPED = "flipped_rotations"

# These make PROJ open other files, which a release could not vouch for.
_OPENS_FILES = re.compile(r"nadgrids|geoidgrids|\bgrids\s*=|\bfile\s*=|init\s*=(?!\s*epsg:)", re.I)
# What a PROJ string says of datum, units and axes, as against the projection itself.
_NOT_PROJECTION = {"ellps", "datum", "towgs84", "a", "b", "rf", "f", "R", "units", "to_meter"}
_NOT_PROJECTION |= {"vunits", "no_defs", "type", "wktext", "nadgrids", "geoidgrids", "geoid_crs"}
_TERMS = _NOT_PROJECTION | {"proj", "init", "title", "pm", "axis", "zone", "south", "k", "k_0"}
_TERMS |= {"x_0", "y_0", "lat_0", "lat_1", "lat_2", "lat_ts", "lon_0", "lon_1", "lon_2", "lonc"}
_TERMS |= {"alpha", "gamma", "no_uoff", "no_off", "no_rot", "h_0", "approx", "algo", "e", "es"}


def read_definition(text: str, name: str, datum: Datum | None = None) -> System:
    """The system that `text` defines; on `datum`, if given, whatever the text says of its own."""
    text = text.strip()
    mapinfo = is_mapinfo(text)
    crs = _parse(mapinfo_to_proj(text) if mapinfo else text)
    code = re.fullmatch(r"epsg\s*:\s*(\d+)", text, re.IGNORECASE)
    if crs.is_compound:
        crs = crs.sub_crs_list[0]
    helmert = None
    if crs.is_bound and crs.source_crs and crs.coordinate_operation and crs.target_crs:
        helmert = helmert_of(crs.coordinate_operation)
        if helmert is None or registry_datum(crs.target_crs) != DATUMS["wgs84"]:
            raise GeodesyError("its own datum shift is not seven parameters to WGS 84")
        crs = crs.source_crs
    if not (crs.is_projected or crs.is_geographic or crs.is_geocentric):
        raise GeodesyError(f"{crs.name} is neither a plane, a geodetic nor a geocentric system")
    if crs.prime_meridian and crs.prime_meridian.longitude:
        raise GeodesyError(f"it counts longitude from {crs.prime_meridian.name}, not Greenwich")
    figure, doubts = ellipsoid_of(crs), []
    if datum is None and helmert is not None:
        datum = _own_datum(name, figure, helmert)
        if _has_wrong_signs(helmert):
            doubts.append(FLIPPED if mapinfo else UNFLIPPED)
    datum = datum or registry_datum(crs) or assumed_datum(_label(name), figure)
    if not _same_figure(figure, datum.ellipsoid):
        raise GeodesyError(f"its ellipsoid, {figure.name}, is not that of {datum.name}")
    kind: Kind = "plane" if crs.is_projected else "geocentric" if crs.is_geocentric else "geodetic"
    projection = _projection(crs, datum.ellipsoid) if crs.is_projected else None
    if kind == "plane" and crs.axis_info[0].unit_conversion_factor != 1:
        raise GeodesyError(
            f"its unit is the {crs.axis_info[0].unit_name}, and only metres are read"
        )
    system = System(name, datum, kind, projection, doubts=tuple(doubts))
    return replace(system, code=f"EPSG:{code[1]}") if code else system


def _parse(text: str) -> CRS:
    if found := _OPENS_FILES.search(text):
        raise GeodesyError(f"the definition refers to another file ({found[0].rstrip('= ')})")
    if re.match(r"epsg\s*:", text, re.IGNORECASE):
        text = text.replace(" ", "")
    elif not re.search(r"[=\[:]", text):
        # PROJ would search the registry for any name that is somewhat like it.
        raise GeodesyError("the definition is no EPSG code, PROJ string, WKT or MapInfo line")
    elif "[" not in text and "proj=" in text:
        _check_proj_string(text)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FutureWarning)
            return CRS.from_user_input(text)
    except (ProjError, ValueError) as error:
        reason = str(error).rpartition("proj_create: ")[2].rstrip(")")
        raise GeodesyError(f"PROJ cannot read the definition ({reason[:200]})") from None


def _check_proj_string(text: str) -> None:
    """Refuse what PROJ would pass over: it reads 35,5 as 35, and drops a term strange to it."""
    for term in re.sub(r"\s*([=,])\s*", r"\1", text).split():
        key, _, value = term.lstrip("+").partition("=")
        if "," in value and key != "towgs84":
            raise GeodesyError(f"{term} has a decimal comma, and PROJ needs a point")
        if key not in _TERMS or not term.isascii():
            raise GeodesyError(f"{term} is no term of a PROJ string")
    if not re.search(r"\b(ellps|datum|a|R)\s*=", text):
        raise GeodesyError("the PROJ string names no ellipsoid; add +ellps=krass or the right one")


def _label(name: str) -> str:
    """A name for a definition's own datum: that of the system, unless it is the whole text."""
    if len(name) <= 40:
        return name
    return f"datum-{crc32(name.encode()):08x}"


def _own_datum(name: str, figure: Ellipsoid, helmert: Helmert) -> Datum:
    """The datum of a +towgs84, with the accuracy of the standard set whose values it has."""
    for datum in DATUMS.values():
        if _same_figure(figure, datum.ellipsoid) and _agree(helmert, _to_wgs84(datum.name)):
            # Its own link, so that choosing another set does not overrule the definition.
            shift = Shift(_label(name), "wgs84", helmert, _accuracy(datum.name), "its definition")
            return datum if datum.name == "wgs84" else Datum(_label(name), datum.ellipsoid, shift)
    return Datum(
        _label(name), figure, Shift(_label(name), "wgs84", helmert, None, "its definition")
    )


def _same_figure(first: Ellipsoid, second: Ellipsoid) -> bool:
    return abs(first.a - second.a) < 1e-3 and abs(first.b - second.b) < 1e-3


@cache
def _to_wgs84(datum: str, parameters: str = DEFAULT_PARAMETERS) -> FloatArray:
    return summed_parameters(route(DATUMS[datum], DATUMS["wgs84"], parameters))


def _accuracy(datum: str) -> float | None:
    stated = [shift.accuracy or 0.0 for shift in route(DATUMS[datum], DATUMS["wgs84"])]
    return max(stated, default=0.0) or None


def _agree(helmert: Helmert, seven: FloatArray) -> bool:
    given = [*helmert.translation, *helmert.rotation, helmert.scale]
    return bool(np.allclose(given, seven, rtol=0, atol=1e-6))


def _has_wrong_signs(helmert: Helmert) -> bool:
    """Whether the translation is a GOST set's while the rotations point against that set's."""
    for parameters in PARAMETER_SETS:
        for datum in ("sk42", "sk95", "pz90"):
            gost = _to_wgs84(datum, parameters)
            near = np.linalg.norm(gost[:3] - helmert.translation) < (0.2 if datum == "pz90" else 3)
            opposed = np.linalg.norm(gost[3:6] + helmert.rotation) < 0.3 * np.linalg.norm(gost[3:6])
            if near and opposed:
                return True
    return False


def _projection(crs: CRS, figure: Ellipsoid) -> Projection:
    with warnings.catch_warnings():
        # The warning is of losing the datum, which is dealt with apart.
        warnings.simplefilter("ignore", UserWarning)
        try:
            terms = crs.to_dict()
        except ProjError:
            terms = {}
    if "proj" not in terms:
        raise GeodesyError("PROJ cannot compute its projection")
    if terms.get("axis", "enu") != "enu":
        raise GeodesyError("its axes do not point north and east")
    if terms["proj"] in ("tmerc", "etmerc"):
        meridian, north, east, origin = (
            float(terms.get(term, 0)) for term in ("lon_0", "y_0", "x_0", "lat_0")
        )
        return Key(figure, meridian, north, east, float(terms.get("k", 1)), origin)
    if terms["proj"] == "utm":
        south = 1e7 if "south" in terms else 0.0
        return Key(figure, 6.0 * int(terms["zone"]) - 183, south, 500_000.0, 0.9996)
    if terms["proj"] == "merc" and terms.get("b") == terms.get("a") is not None:
        terms["proj"] = "webmerc"
    kept = [
        f"+{term}" if value is None or value is True else f"+{term}={value}"
        for term, value in terms.items()
        if term not in _NOT_PROJECTION
    ]
    return ProjProjection(figure, " ".join([*kept, ellipsoid_terms(figure)]))
