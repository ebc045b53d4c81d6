"""[control], [systems.NAME], [transformation], [heights]: coordinate systems."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from schemas.angles import parse_angle
from schemas.numbers import parse_number
from schemas.settings.section import Section


def _angle(value: Any) -> Any:
    return parse_angle(value) if isinstance(value, str) else value


def _longitude(value: Any) -> Any:
    return parse_angle(value, "longitude") if isinstance(value, str) else value


def _latitude(value: Any) -> Any:
    return parse_angle(value, "latitude") if isinstance(value, str) else value


def _number(value: Any) -> Any:
    return parse_number(value) if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_number)]
Triple = tuple[Number, Number, Number]


class Control(Section):
    """`tolerance` is how far the receivers' own positions may be from the truth, in metres."""

    file: str
    system: str | None = None
    tolerance: Number = Field(default=60.0, gt=0)


class SevenParameters(Section):
    """A datum shift in metres, arcseconds and ppm, between the datums of two systems."""

    model_config = ConfigDict(populate_by_name=True, serialize_by_alias=True)

    source: str | None = Field(default=None, alias="from")
    target: str | None = Field(default=None, alias="to")
    translation: Triple
    rotation: Triple = (0.0, 0.0, 0.0)
    scale: Number = 0.0
    convention: Literal["coordinate-frame", "position-vector"] | None = None
    accuracy: Number | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _unambiguous(self) -> Self:
        if any(self.rotation) and self.convention is None:
            raise ValueError(
                'rotations need their convention: "coordinate-frame" as in GOST and MapInfo, '
                'or "position-vector" as in +towgs84; the two differ in sign'
            )
        if abs(self.scale - 1) < 1e-3 and self.scale != 1:
            raise ValueError("scale is a difference in ppm, such as -0.22, and not a factor")
        return self


class CityTerms(Section):
    """The small terms of a city grid; b, c and f are per metre."""

    a: float = 0.0
    b: float = 0.0
    c: float = 0.0
    d: float = 0.0
    e: float = 0.0
    f: float = 0.0


_OVERLAY = {"false_northing", "false_easting", "scale", "rotation", "origin", "surface_height"}
_KEY = {"datum", "latitude_of_origin", "zone_width", "zones", "shift", *_OVERLAY}
# The ways to define a system, each with the other keys that may go with it.
_FORMS = {
    "central_meridian": _KEY,
    "key": {"datum", "shift"},
    "base": {"shift", "terms", *_OVERLAY},
    "definition": {"datum", "shift"},
    "file": {"datum", "shift"},
}


class LocalSystem(Section):
    """A key, a key to recover, a grid over a `base`, a `definition` as text, or in a `file`."""

    datum: str | None = None
    central_meridian: Annotated[float, BeforeValidator(_longitude)] | None = Field(
        default=None, ge=-180, le=360
    )
    false_northing: Number = 0.0
    false_easting: Number = 0.0
    scale: Number = Field(default=1.0, gt=0.9, lt=1.1)
    latitude_of_origin: Annotated[float, BeforeValidator(_latitude)] = Field(
        default=0.0, ge=-90, le=90
    )
    zone_width: Annotated[float, BeforeValidator(_angle)] | None = Field(default=None, gt=0, le=30)
    zones: int | None = Field(default=None, ge=1, le=360)
    rotation: Annotated[float, BeforeValidator(_angle)] = 0.0
    origin: tuple[Number, Number] | None = None
    surface_height: Number = Field(default=0.0, ge=-12000, le=9000)
    terms: CityTerms | None = None
    key: Literal["recover"] | None = None
    base: str | None = None
    definition: str | None = None
    file: str | None = None
    shift: SevenParameters | None = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        # By value and not by what was written, so that a dump of the settings reads back.
        fields = type(self).model_fields
        given = {name for name, field in fields.items() if getattr(self, name) != field.default}
        forms = [form for form in _FORMS if form in given]
        if len(forms) != 1:
            found = f", not {' and '.join(forms)} together" if forms else ""
            raise ValueError(
                'a system needs one of central_meridian, key = "recover", base, definition '
                f"and file{found}"
            )
        if stray := sorted(given - _FORMS[forms[0]] - {forms[0]}):
            raise ValueError(f"{', '.join(stray)} cannot go with {forms[0]}")
        if self.zones and not self.zone_width:
            raise ValueError("zones needs zone_width")
        if self.zone_width and (self.rotation or self.surface_height or self.origin):
            raise ValueError(
                "rotation, origin and surface_height belong to one zone: give that zone's own key"
            )
        if self.surface_height and not (self.origin or self.latitude_of_origin):
            raise ValueError(
                "surface_height needs origin = [north, east], the point that it leaves in place"
            )
        if self.shift and (self.shift.source is None) == (self.shift.target is None):
            raise ValueError('the shift of a system needs either from = "..." or to = "..."')
        return self


class Transformation(Section):
    """Which datum shifts to use; the user's own `shifts` rank above the set."""

    parameters: Literal["gost-32453-2017", "gost-r-51794-2008", "gost-r-51794-2001"] = (
        "gost-32453-2017"
    )
    shifts: tuple[SevenParameters, ...] = ()

    @model_validator(mode="after")
    def _both_ends(self) -> Self:
        if any(shift.source is None or shift.target is None for shift in self.shifts):
            raise ValueError('each of the shifts needs from = "..." and to = "..."')
        return self


class Heights(Section):
    """Normal heights: a `geoid` grid over `datum`, good to `sigma` metres on its own."""

    geoid: str | None = None
    datum: str = "wgs84"
    sigma: Number = Field(default=0.5, ge=0)
    benchmarks: bool = True
