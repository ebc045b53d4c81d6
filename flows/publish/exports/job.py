"""What every writer is given: the survey, its views in each system, and a way to own up."""

import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from functools import cached_property

import pandas as pd

from flows.publish.exports.views import View, in_system, in_wgs84
from flows.publish.exports.wording import PHRASES, Phrase
from schemas.survey import Survey
from schemas.systems import conversion, frame_system
from schemas.systems.frames import ASSUMED

Files = dict[str, bytes]


class UnfitError(Exception):
    """The format cannot serve this survey. The arguments say why, in English and in Russian."""


class Job:
    """The export of one survey, a format at a time."""

    def __init__(self, survey: Survey, systems: Sequence[str] = ()) -> None:
        self.survey = survey
        self.language = survey.settings.language
        self.title = survey.settings.title or survey.id
        self._noted: dict[Phrase, None] = {}
        self._systems = systems
        adjustment = survey.summary["adjustment"]
        self.tie, self.height_tie = adjustment["tie"], adjustment["height_tie"]

    @cached_property
    def views(self) -> list[View]:
        """The survey in each system that is wanted, the main one first."""
        records = {each["name"]: each for each in self.survey.summary["reprojection"]["systems"]}
        return [in_system(self.survey, records[name]) for name in self._systems or records]

    @cached_property
    def _wgs84(self) -> View:
        return in_wgs84(self.survey)

    def wgs84(self) -> View:
        """The survey in WGS 84, whatever its own systems are."""
        self.require_earth()
        settings = self.survey.settings
        route = conversion(frame_system(settings), "wgs84", settings, self.survey.folder)
        if any(shift.authority == ASSUMED for shift in route.shifts):
            self.note("frame_assumed", frame=settings.frame)
        return self._wgs84

    def require_coordinates(self) -> None:
        if self.survey.geometry != "local" and self.survey["positions"]["x"].isna().all():
            raise UnfitError(*PHRASES["no_position"])

    def require_earth(self) -> None:
        if self.survey.geometry == "local":
            raise UnfitError(*PHRASES["not_on_earth"])

    def say(self, key: str, language: str = "", **facts: object) -> str:
        """A phrase in the survey's language, or in the one given."""
        return PHRASES[key][(language or self.language) == "ru"].format_map(facts)

    def note(self, key: str, **facts: object) -> Phrase:
        """Records something that the file in hand cannot carry."""
        what, what_ru = (self.say(key, language, **facts) for language in ("en", "ru"))
        self._noted[what, what_ru] = None
        return what, what_ru

    def notes(self, language: str = "") -> list[str]:
        """All that has been noted of the format in hand."""
        return [phrase[(language or self.language) == "ru"] for phrase in self._noted]

    def begin(self) -> None:
        """Forgets the notes of the last format."""
        self._noted = {}

    def cautions(self, language: str = "", ellipsoidal: bool = True) -> list[str]:
        """What no file may hide. `ellipsoidal`: whether it has such heights, or X, Y, Z."""
        floats, local = self.tie != "none" == self.height_tie, self.survey.geometry == "local"
        levelled = self.survey["positions"]["sigma_up"].notna().any()
        applies = {
            "untied": self.tie == "none",
            "heights_float": floats and ellipsoidal and not local,
            "level_floats": floats and local and levelled,
            "trial": "gates" not in self.survey.summary,
        }
        return [self.say(key, language) for key, holds in applies.items() if holds]

    def stem(self, view: View) -> str:
        """The system's name as part of a file's, safe anywhere and unlike that of the others."""

        def plain(name: str) -> str:
            return re.sub(r"[^\w.-]+", "_", name)[:40].strip("._") or "system"

        alike = [v for v in self.views if plain(v.name).lower() == plain(view.name).lower()]
        return plain(view.name) + (f"({alike.index(view) + 1})" if len(alike) > 1 else "")

    @cached_property
    def period(self) -> tuple[datetime, datetime] | None:
        """The first and last moment of the GNSS measurements used, if every one has a time."""
        baselines, positions = (
            table[table["status"] != "rejected"]
            for table in (self.survey["baselines"], self.survey["observed_positions"])
        )
        start, end = baselines["start_time"], baselines["end_time"]
        times = pd.concat([start.fillna(end), end.fillna(start), positions["epoch"]])
        if times.empty or times.isna().any():
            return None
        return times.min().to_pydatetime(), times.max().to_pydatetime()

    @property
    def epoch(self) -> datetime | None:
        """That of survey.toml, else the middle of the measurements."""
        if (years := self.survey.settings.epoch) is not None:
            start, end = (datetime(int(years) + step, 1, 1, tzinfo=UTC) for step in (0, 1))
            return start + timedelta(seconds=round(years % 1 * (end - start).total_seconds()))
        return self.period and self.period[0] + (self.period[1] - self.period[0]) / 2
