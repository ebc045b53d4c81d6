"""A [systems.NAME] table as a system."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from geocore.arrays import BoolArray, FloatArray
from geocore.errors import GeodesyError
from geocore.frames.city import CityGrid
from geocore.frames.datums import Datum, Shift
from geocore.frames.helmert import Helmert, triple
from geocore.frames.projection import PREFIX, Key
from geocore.frames.system import System
from schemas.errors import SurveyError
from schemas.settings.systems import LocalSystem, SevenParameters

# Nearly every Russian local system was derived from SK-42.
DEFAULT_DATUM = "sk42"


def own_shift(given: SevenParameters, source: Datum, target: Datum) -> Shift:
    """The user's seven parameters, with their rotations turned into the coordinate frame's."""
    if source.name == target.name:
        raise SurveyError(
            f"a shift leads from {source.name} to itself", "Name two systems on different datums."
        )
    sign = -1 if given.convention == "position-vector" else 1
    helmert = Helmert(given.translation, triple(np.multiply(given.rotation, sign)), given.scale)
    return Shift(source.name, target.name, helmert, given.accuracy, "survey.toml")


def local_datum(name: str, local: LocalSystem, resolve: Callable[[str], System]) -> Datum:
    """The datum of a key, with the table's own shift if it has one."""
    return _shifted(name, resolve(local.datum or DEFAULT_DATUM).datum, local.shift, resolve)


def local_system(name: str, local: LocalSystem, resolve: Callable[[str], System]) -> System:
    if local.key is not None:
        raise SurveyError(
            f'the key of system "{name}" is yet to be recovered',
            "That takes a survey with control in this system, or common points and "
            "`geoledger fit`.",
        )
    if local.central_meridian is not None:
        datum = local_datum(name, local, resolve)
        system = System(name, datum, "plane", _key(local, local.central_meridian, datum))
        origin = local.origin or (local.false_northing, local.false_easting)
        if not (local.rotation or local.surface_height):
            return system
        return _overlay(system, local, CityGrid(origin, origin, local.rotation))
    if local.base is not None:
        system = resolve(local.base)
    else:
        from schemas.systems.definitions import read_definition

        stated = resolve(local.datum).datum if local.datum else None
        system = read_definition(local.definition or "", name, stated)
    if local.shift is not None:
        datum = _shifted(name, system.datum, local.shift, resolve)
        system = replace(system, datum=datum, doubts=(), code=None)
    terms = local.terms.model_dump() if local.terms else {}
    false_origin = (local.false_northing, local.false_easting)
    grid = CityGrid(local.origin or (0.0, 0.0), false_origin, local.rotation, local.scale, **terms)
    return (
        system if grid == CityGrid() and not local.surface_height else _overlay(system, local, grid)
    )


def _shifted(
    name: str, datum: Datum, given: SevenParameters | None, resolve: Callable[[str], System]
) -> Datum:
    if given is None:
        return datum
    own = Datum(name, datum.ellipsoid)
    other = resolve(given.source or given.target or "").datum
    link = own_shift(given, other, own) if given.source else own_shift(given, own, other)
    return replace(own, link=link, parent=other)


def _key(local: LocalSystem, meridian: float, datum: Datum) -> Key:
    false_easting, factor = local.false_easting, local.scale
    if local.zone_width and false_easting >= PREFIX:
        # The key is written for the zone that its false easting names.
        zone, false_easting = divmod(false_easting, PREFIX)
        meridian -= (zone - 1) * local.zone_width
    if local.zone_width and not false_easting > 0:
        raise GeodesyError("zones need a positive false_easting, or eastings cannot carry a prefix")
    return Key(
        datum.ellipsoid,
        meridian,
        local.false_northing,
        false_easting,
        factor,
        local.latitude_of_origin,
        local.zone_width,
        local.zones,
    )


def _overlay(base: System, local: LocalSystem, grid: CityGrid) -> System:
    """`base` with `grid` laid over it, and lifted to the projection surface."""
    if base.kind != "plane":
        raise GeodesyError(f"its base {base.name} is no plane system")
    key = base.zoned_key
    if key is not None and key.zone is None:
        zone = int(grid.origin[1] // PREFIX)
        if zone < 1:
            raise GeodesyError(f'its base needs a zone, as in "{base.name}:7"')
        base = base.in_zone(zone)
    if local.surface_height:
        latitude = base.to_geodetic(np.array([[*grid.origin, 0.0]]))[0, 0]
        figure = base.ellipsoid
        radius = np.sqrt(figure.meridian_radius(latitude) * figure.prime_vertical_radius(latitude))
        grid = replace(grid, scale=grid.scale * (1 + local.surface_height / float(radius)))

    def area(coordinates: FloatArray) -> BoolArray:
        assert base.area is not None
        return base.area(np.column_stack([grid.inverse(coordinates[:, :2]), coordinates[:, 2]]))

    corrections = (*base.corrections, grid)
    return replace(base, corrections=corrections, area=area if base.area else None, code=None)
