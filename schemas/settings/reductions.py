"""[reductions]: from antennas and eccentric set-ups to the marks."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.angles import parse_angle
from schemas.settings.section import Section
from schemas.settings.systems import Number


def _angle(value: Any) -> Any:
    return parse_angle(value) if isinstance(value, str) else value


Angle = Annotated[float, BeforeValidator(_angle), Field(ge=-360, le=360)]
# The bound catches millimetres typed for metres.
Length = Annotated[Number, Field(ge=-700, le=700)]


class Oriented(Section):
    """The initial direction of a set-up: towards a station, or by its azimuth."""

    initial: str | None = None
    initial_azimuth: Angle | None = None


class Centring(Oriented):
    """The mark is `length` from the set-up: in `azimuth`, or `angle` before the initial line."""

    length: Length = Field(ge=0)
    azimuth: Angle | None = None
    angle: Angle | None = None

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        ways = sum(way is not None for way in (self.azimuth, self.initial, self.initial_azimuth))
        if ways != 1 or (self.angle is None) == (self.azimuth is None):
            raise ValueError("give azimuth, or else angle with one of initial and initial_azimuth")
        return self


class InLine(Section):
    """The mark is in line with the antenna and a second one at the station `through`."""

    through: str
    distance: Length
    measured_from: Literal["antenna", "through"] = "antenna"
    # Antenna heights that the processing took off at the two ends of the line.
    applied_heights: tuple[Length, Length] | None = None


class Tower(Oriented):
    """Centring elements and heights from two bases, whose field book is `file`."""

    station: str
    file: str
    sighted_height: Length = 0.0

    @model_validator(mode="after")
    def _one_direction(self) -> Self:
        if (self.initial is None) == (self.initial_azimuth is None):
            raise ValueError("give one of initial and initial_azimuth")
        return self


class Setup(Section):
    """Where something stood at `station`: always, or for lines to `other` or from `source`."""

    station: str
    other: str | None = None
    source: str | None = None
    height: Length | None = None
    north: Length | None = None
    east: Length | None = None
    centring: Centring | None = None
    tower: Literal["table", "target"] | None = None
    sigma: Number = Field(default=0.0, ge=0, le=1)

    @model_validator(mode="after")
    def _one_eccentricity(self) -> Self:
        if (self.north is None) != (self.east is None):
            raise ValueError("north and east go together")
        ways = (self.north, self.centring, self.tower, getattr(self, "in_line", None))
        if sum(way is not None for way in ways) > 1:
            raise ValueError("give only one of north and east, centring, tower and in_line")
        return self


class Antenna(Setup):
    slant_height: Length | None = Field(default=None, gt=0)
    radius: Number | None = Field(default=None, gt=0, le=1)
    phase_centre: Number = Field(default=0.0, ge=-1, le=1)
    # The height that the processing has taken off already.
    applied_height: Length | None = None
    in_line: InLine | None = None

    @model_validator(mode="after")
    def _one_height(self) -> Self:
        if (self.slant_height is None) != (self.radius is None):
            raise ValueError("slant_height and radius go together")
        if self.slant_height and self.radius and self.slant_height <= self.radius:
            raise ValueError("slant_height must be longer than radius")
        if self.slant_height is not None and self.height is not None:
            raise ValueError("give height or slant_height, not both")
        if self.in_line and (self.slant_height or self.phase_centre or self.applied_height):
            raise ValueError("in_line takes only height, that of the line above the mark")
        stated = self.height is not None or self.slant_height or self.tower
        if self.applied_height is not None and not stated:
            raise ValueError("applied_height needs the true height beside it")
        return self


class Reductions(Section):
    """`antenna` is for baselines; `instrument` and `target` are for terrestrial observations."""

    antenna: tuple[Antenna, ...] = ()
    instrument: tuple[Setup, ...] = ()
    target: tuple[Setup, ...] = ()
    tower: tuple[Tower, ...] = ()
