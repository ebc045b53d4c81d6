"""A survey as one epoch of several: its name, its date, and the files it was measured in."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from flows.archive import Release
from flows.compare.free_network import MEASUREMENTS
from schemas.survey import Survey

_MOMENTS = {"baselines": ["start_time", "end_time"], "observed_positions": ["epoch"]}


@dataclass(frozen=True)
class Campaign:
    """`release` is None for a survey that is not yet published.

    `epoch` is a decimal year, and `date` the day, where the observations give it. `sources` are
    the checksums of the files whose observations are used.
    """

    survey: Survey
    release: Release | None
    epoch: float | None
    date: str | None
    sources: frozenset[str]

    @classmethod
    def of(cls, survey: Survey, release: Release | None = None) -> "Campaign":
        # The observations come first: the setting may be that of the frame, alike in every survey.
        moment = _middle(survey)
        if moment is None:
            return cls(survey, release, survey.settings.epoch, None, _sources(survey))
        return cls(survey, release, _decimal_year(moment), f"{moment:%Y-%m-%d}", _sources(survey))

    @property
    def label(self) -> str:
        return str(self.release or self.survey.id)

    def repeats(self, other: "Campaign") -> bool:
        """Whether all the measurements of one of the two are also the other's."""
        least = min(self.sources, other.sources, key=len)
        return bool(least) and least == self.sources & other.sources

    def record(self) -> dict[str, Any]:
        """What a summary says of it; the checksum is that of the release's manifest."""
        return {
            "release": self.label,
            "survey": self.survey.id,
            "number": self.release and self.release.number,
            "checksum": self.release and self.release.manifest.checksum,
            "epoch": self.epoch,
            "date": self.date,
        }


def _used(survey: Survey, name: str) -> pd.Series:
    return survey[name]["status"] != "rejected"


def _middle(survey: Survey) -> pd.Timestamp | None:
    for name, columns in _MOMENTS.items():
        moments = pd.concat([survey[name][column][_used(survey, name)] for column in columns])
        if moments.notna().any():
            return moments.mean().round("s")
    return None


def _decimal_year(moment: pd.Timestamp) -> float:
    start, end = (pd.Timestamp(moment.year + k, 1, 1, tz="UTC") for k in (0, 1))
    return round(moment.year + (moment - start) / (end - start), 8)


def _sources(survey: Survey) -> frozenset[str]:
    """A part of a zip or a workbook is called `file/part`, and counts as its file."""
    checksums = {file.name: file.sha256 for file in survey.inputs}
    found = set()
    for table in MEASUREMENTS:
        for name in survey[table]["source_file"][_used(survey, table)].dropna().unique():
            while name and name not in checksums:
                name = name.rpartition("/")[0]
            found.add(checksums.get(name))
    return frozenset(filter(None, found))
