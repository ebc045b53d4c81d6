"""Datums of the EPSG registry that are not built in, each tied to WGS 84 by one named operation."""

import warnings
from functools import lru_cache

import numpy as np
from pyproj import CRS
from pyproj.crs import CoordinateOperation
from pyproj.database import query_crs_info
from pyproj.enums import PJType
from pyproj.transformer import AreaOfInterest, TransformerGroup

from geocore.errors import GeodesyError
from geocore.frames.datums import Datum, Shift
from geocore.frames.ellipsoid import Ellipsoid
from geocore.frames.helmert import ARCSECOND, Helmert, triple
from schemas.systems.frames import assumed_datum, fold, frame_datum, is_geocentric, named_datum

# EPSG's codes of the parameters, and the sign that each method's rotations take.
_SEVEN = ("8605", "8606", "8607", "8608", "8609", "8610", "8611")
_METHODS = {"geocentric translations": 1, "coordinate frame": 1, "position vector": -1}


def ellipsoid_of(crs: CRS) -> Ellipsoid:
    figure = crs.ellipsoid
    if figure is None or not figure.inverse_flattening:
        raise GeodesyError("it is on a sphere or on no ellipsoid, which a survey cannot use")
    return Ellipsoid(figure.semi_major_metre, figure.inverse_flattening, figure.name)


def helmert_of(operation: CoordinateOperation) -> Helmert | None:
    """The operation's seven parameters, if it is a plain Helmert transformation."""
    method = operation.method_name.casefold()
    signs = [sign for start, sign in _METHODS.items() if method.startswith(start)]
    if not signs:
        return None
    given = {p.code: float(p.value) * p.unit_conversion_factor for p in operation.params}
    values = np.array([given.get(code, 0.0) for code in _SEVEN])
    rotation = np.round(signs[0] * values[3:6] / ARCSECOND, 12)
    return Helmert(triple(values[:3]), triple(rotation), round(float(values[6]) * 1e6, 12))


def registry_datum(crs: CRS) -> Datum | None:
    """The datum of `crs`, if it is a built-in one or one that the registry knows."""
    geodetic = crs.geodetic_crs
    if geodetic is None or geodetic.datum is None:
        return None
    # ESRI writes GCS_Pulkovo_1942 and D_Pulkovo_1942.
    names = [geodetic.name.removeprefix("GCS_"), geodetic.datum.name.removeprefix("D_")]
    if geodetic.datum.name.startswith("World Geodetic System 1984"):
        names.append("wgs84")
    for name in names:
        if datum := named_datum(name):
            return datum
    if is_geocentric(names[0]):
        return frame_datum(names[0])
    code = geodetic.to_epsg(min_confidence=70)
    if code is None or geodetic.datum.name.casefold().startswith("unknown"):
        return None
    area = crs.area_of_use
    return _linked(code, area.bounds if area else None)


@lru_cache(maxsize=32)
def _linked(code: int, bounds: tuple[float, float, float, float] | None) -> Datum:
    """With the gridless operation that the registry ranks first for the system's area of use."""
    geodetic = CRS.from_epsg(code)
    name, figure = fold(geodetic.name), ellipsoid_of(geodetic)
    with warnings.catch_warnings():
        # It warns that a better operation needs a grid; the one chosen is reported anyway.
        warnings.simplefilter("ignore")
        area = AreaOfInterest(*bounds) if bounds else None
        group = TransformerGroup(geodetic, 4326, area_of_interest=area, allow_ballpark=False)
    for candidate in group.transformers:
        operation = CoordinateOperation.from_json(candidate.to_json())
        identifier = operation.to_json_dict().get("id")
        if identifier and not operation.operations and (helmert := helmert_of(operation)):
            accuracy = operation.accuracy if operation.accuracy >= 0 else None
            authority = f"{identifier['authority']}:{identifier['code']}"
            return Datum(name, figure, Shift(name, "wgs84", helmert, accuracy, authority))
    return assumed_datum(name, figure)


def datum_called(name: str) -> Datum | None:
    """The datum of the registry's geographic system with just this name."""
    for entry in query_crs_info("EPSG", PJType.GEOGRAPHIC_2D_CRS):
        if fold(entry.name) == fold(name):
            return registry_datum(CRS.from_epsg(entry.code))
    return None
