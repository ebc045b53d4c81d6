"""Preliminary positions of the marks, good enough to tell directions and the vertical."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from flows.ingest.locate import locate
from flows.ingest.names import resolve_aliases
from flows.ingest.settings import SettingsFile
from geocore.arrays import FloatArray
from geocore.frames.ellipsoid import Ellipsoid
from geocore.reductions.marks import sight
from schemas.survey import Survey, index_of
from schemas.systems import frame_ellipsoid
from schemas.tables.columns import XYZ

_PLANE = ["north", "east", "normal_height"]


@dataclass(frozen=True)
class Places:
    """X, Y, Z; or with no `ellipsoid`, north, east and height. NaN where unknown."""

    stations: pd.Series
    coordinates: FloatArray
    ellipsoid: Ellipsoid | None
    aliases: Mapping[str, str]

    @classmethod
    def of_survey(cls, survey: Survey) -> "Places":
        file = SettingsFile()
        file.settings = survey.settings
        aliases = resolve_aliases(file)
        names = survey["stations"]["station"]
        if survey.geometry == "geocentric":
            xyz = locate(survey)["stations"][XYZ].to_numpy(float)
            return cls(names, xyz, frame_ellipsoid(survey.settings), aliases)
        listed = survey["stations"][_PLANE].to_numpy(float)
        control = survey["control"]
        held = cls(control["station"], control[_PLANE].to_numpy(float), None, aliases).of(names)
        return cls(names, np.where(np.isnan(held), listed, held), None, aliases)

    def name(self, given: str) -> str:
        """The station that survey.toml means by a name."""
        return self.aliases.get(given.strip(), given.strip())

    def of(self, names: pd.Series) -> FloatArray:
        return self._with_unknown[index_of(names, self.stations)]

    def at(self, name: str) -> FloatArray:
        return self._with_unknown[self._index.get_indexer([name])[0]]

    def direction(self, start: str, end: str) -> tuple[float, float]:
        """Azimuth and level distance between two marks."""
        ends = np.array([self.at(start), self.at(end)])
        if self.ellipsoid is None:
            ends[:, 2] = 0
        azimuth, zenith, length = sight(self.ellipsoid, ends[0], ends[1])
        return azimuth, length * np.sin(np.radians(zenith))

    @cached_property
    def _index(self) -> pd.Index:
        return pd.Index(self.stations)

    @cached_property
    def _with_unknown(self) -> FloatArray:
        """With a last row for the names that are not found, which are numbered -1."""
        return np.vstack([self.coordinates, np.full(3, np.nan)])
