"""The file in which `geoledger fit` saves a system. It depends on no other file or setting."""

import tomllib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, PositiveFloat, ValidationError, model_validator

from geocore.arrays import BoolArray, FloatArray
from geocore.errors import GeodesyError
from geocore.frames.datums import FITTED, Datum, Shift
from geocore.frames.fitted.hull import hull_corners, outside, outside_geodetic
from geocore.frames.fitted.plane import PlaneTransformation
from geocore.frames.fitted.refined import RefinedKey
from geocore.frames.fitted.triangles import Triangles
from geocore.frames.helmert import Helmert
from geocore.frames.system import Fitted, PlaneMap, System
from schemas.errors import SurveyError
from schemas.settings import Settings
from schemas.settings.section import Section
from schemas.settings.systems import LocalSystem
from schemas.systems import resolve_system

Pair = tuple[float, float]
Triple = tuple[float, float, float]


class SavedShift(Section):
    """From the datum of `source`: metres, arcseconds (coordinate frame) and ppm."""

    source: "str | SavedFit"
    translation: Triple
    rotation: Triple
    scale: float


class SavedPlane(Section):
    """A `PlaneTransformation`: on the base's grid, or in the wide zone of `central_meridian`."""

    centre: Pair
    shift: Pair
    rotation: float
    scales: tuple[PositiveFloat, PositiveFloat]
    central_meridian: float | None = None


class SavedTriangles(Section):
    """Each of `points` is north and east in the base, then in the fitted system."""

    parameters: Literal[5, 6]
    points: tuple[tuple[float, float, float, float], ...] = Field(min_length=3)


class SavedFit(Section):
    """The system `base` in `zone`, reached by `shift` and overlaid by `plane` or `triangles`.

    Names are looked up in `systems`. `hull` is the outermost common points: their latitude and
    longitude on the fitted system's datum, or north and east for a plane or triangles fit.
    """

    version: Literal[1]
    model: Literal["key", "helmert", "plane", "refined", "triangles"]
    accuracy: float | None = Field(default=None, ge=0)
    hull: tuple[Pair, ...] = Field(min_length=1)
    base: "str | SavedFit"
    zone: int | None = None
    shift: SavedShift | None = None
    plane: SavedPlane | None = None
    triangles: SavedTriangles | None = None
    systems: dict[str, LocalSystem] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _whole(self) -> Self:
        needed = {"helmert": ["shift"], "refined": ["plane"], "key": []}.get(
            self.model, [self.model]
        )
        if missing := [part for part in needed if getattr(self, part) is None]:
            raise ValueError(f"the table [{missing[0]}] is missing")
        if any(local.file for local in self.systems.values()):
            raise ValueError("a saved system cannot refer to another file")
        return self

    def system(self, name: str) -> System:
        system = self._resolve(self.base, f"{name} (base)")
        if self.zone is not None:
            system = system.in_zone(self.zone)
        if self.shift:
            parent = self._resolve(self.shift.source, f"{name} (source)").datum
            helmert = Helmert(self.shift.translation, self.shift.rotation, self.shift.scale)
            link = Shift(parent.name, name, helmert, self.accuracy, FITTED)
            system = replace(system, datum=Datum(name, system.ellipsoid, link, parent))
        if overlay := self._overlay(system):
            if system.kind != "plane":
                raise GeodesyError(f"its base {system.name} is no plane system")
            system = replace(system, corrections=(*system.corrections, overlay))
        hull = np.array(self.hull)

        def area(coordinates: FloatArray) -> BoolArray:
            if self.model in ("plane", "triangles"):
                return ~outside(hull[hull_corners(hull)], coordinates[:, :2])
            return ~outside_geodetic(hull, *system.to_geodetic(coordinates)[:, :2].T)

        fit = Fitted(self.model, self.accuracy)
        return replace(system, name=name, area=area, fit=fit, code=None, doubts=())

    def _resolve(self, reference: "str | SavedFit", name: str) -> System:
        if isinstance(reference, SavedFit):
            return reference.system(name)
        if reference not in self.systems and reference.lower().endswith(".toml"):
            raise GeodesyError("a saved system cannot refer to another file")
        return resolve_system(reference, Settings(systems=self.systems))

    def _overlay(self, base: System) -> PlaneMap | None:
        if self.triangles:
            points = np.array(self.triangles.points)
            return Triangles(points[:, :2], points[:, 2:], self.triangles.parameters)
        if (saved := self.plane) is None:
            return None
        plane = PlaneTransformation(
            np.array(saved.centre), np.array(saved.shift), saved.rotation, np.array(saved.scales)
        )
        if saved.central_meridian is None:
            return plane
        return RefinedKey(base, saved.central_meridian, plane)


def read_fitted(path: Path) -> SavedFit:
    try:
        return SavedFit.model_validate(tomllib.loads(path.read_text(encoding="utf-8-sig")))
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}".removeprefix(": ")
    except ValueError as error:
        cause = str(error)
    raise SurveyError(
        f"this is no saved system ({cause})", "Save it again with `geoledger fit`.", path.name
    )


def load_fitted(path: Path, name: str, resolve: Callable[[str], System] | None = None) -> System:
    """The system saved at `path`; the survey's own names, which `resolve` knows, play no part."""
    return read_fitted(path).system(name)
