"""Which releases are compared: those that a user names, or a survey's reference."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from flows.archive import Archive, Release
from flows.compare import findings
from flows.compare.campaigns import Campaign
from flows.compare.comparison import analyse
from flows.compare.free_network import TABLES
from schemas.errors import SurveyError
from schemas.settings.deformation import Criteria
from schemas.survey import Survey

_NAME_TWO = "Name two releases that were measured at different times."


def compare(
    archive: Archive, releases: Sequence[str], *, velocities: bool = True, **criteria: Any
) -> Survey:
    """The `displacements`, `velocities` and `findings` between releases, as `id` or `id@number`.

    One id alone stands for every epoch of that survey. `criteria` are keys of [deformation], and
    take the place of the latest epoch's own.
    """
    whole = len(releases) == 1
    named = [archive.release(name) for name in releases]
    if whole and releases[0] == named[0].survey:
        named = archive.releases(releases[0])
    with ExitStack() as stack:
        campaigns = [stack.enter_context(_opened(archive, release)) for release in named]
        notes = []
        if whole:
            campaigns, replaced = _newest_of_each_epoch(campaigns)
            notes = [findings.SUPERSEDED(release=old, other=new) for old, new in replaced]
        campaigns = _in_order(campaigns, releases)
        if velocities := velocities and len(campaigns) > 2:
            _refuse_undated(campaigns)
        latest = campaigns[-1].survey
        stated = latest.settings.deformation
        own = stated.model_dump(exclude={"reference"}) if stated else {}
        result = analyse(campaigns, Criteria(**own | criteria), velocities)
    blank = Survey(latest.id, latest.settings, geometry=latest.geometry)
    return blank.add(result.tables, [*notes, *result.findings], {"deformation": result.summary})


def compare_with_reference(survey: Survey, archive: Archive, renewed: int | None = None) -> Survey:
    """The adjusted survey with its `displacements` since the release that [deformation] names.

    When its own release number `renewed` is reprocessed, the reference stays the one it had.
    """
    settings = survey.settings.deformation
    if settings is None or settings.reference is None:
        return survey
    release = _pinned(archive, survey.id, renewed) or _reference(
        archive, survey, settings.reference
    )
    with _opened(archive, release) as reference:
        campaigns = [reference, Campaign.of(survey)]
        if reference.repeats(campaigns[1]):
            return survey.add(findings=[findings.SAME_MEASUREMENTS(release=reference.label)])
        result = analyse(campaigns, settings, velocities=False)
    summary = {"reference": reference.record(), **result.summary}
    return survey.add(result.tables, result.findings, {"deformation": summary})


def _reference(archive: Archive, survey: Survey, name: str) -> Release:
    if name == survey.id:
        raise SurveyError(
            f"The reference '{name}' is this survey itself, whose newest release keeps changing",
            f'Name one release of it, as in reference = "{name}@1".',
            "survey.toml",
        )
    try:
        return archive.release(name)
    except SurveyError as error:
        if error.file:
            raise
        raise SurveyError(
            f"The reference release '{name}' is missing: {error.cause}",
            f"{error.remedy} Publish the reference first, or correct it under [deformation].",
            "survey.toml",
        ) from None


def _pinned(archive: Archive, survey: str, number: int | None) -> Release | None:
    if number is None:
        return None
    summary = archive.load(archive.release(survey, number), tables=()).summary
    if not (pin := summary.get("deformation", {}).get("reference")):
        return None
    release = archive.release(pin["survey"], pin["number"])
    if release.manifest.checksum != pin["checksum"]:
        raise SurveyError(
            f"{release} is not the release that {survey}@{number} was compared with",
            "Restore the reference from a backup of the archive.",
        )
    return release


@contextmanager
def _opened(archive: Archive, release: Release) -> Iterator[Campaign]:
    """A release's measurements, beside the geoid grid and systems that its settings name."""
    survey = archive.load(release, TABLES)
    with TemporaryDirectory(prefix="geoledger-", ignore_cleanup_errors=True) as folder:
        for file in survey.inputs if len(survey["observations"]) else ():
            if file.format == "named":
                archive.restore_file(release, file.name, Path(folder))
        yield Campaign.of(replace(survey, folder=Path(folder)), release)


def _newest_of_each_epoch(
    campaigns: list[Campaign],
) -> tuple[list[Campaign], list[tuple[str, str]]]:
    """Releases of one survey, less those that a later one only corrects or reprocesses."""
    kept: list[Campaign] = []
    replaced = []
    for old in reversed(campaigns):
        same = (new for new in kept if new.repeats(old) or (old.date and new.epoch == old.epoch))
        if new := next(same, None):
            replaced.append((old.label, new.label))
        else:
            kept.append(old)
    return kept[::-1], replaced[::-1]


def _in_order(campaigns: list[Campaign], names: Sequence[str]) -> list[Campaign]:
    """By date where all have one, and otherwise as they were named."""
    if len(campaigns) < 2:
        raise SurveyError(
            f"{', '.join(names)} is one epoch only, so nothing can have moved", _NAME_TWO
        )
    for one, other in combinations(campaigns, 2):
        if one.release == other.release:
            raise SurveyError(f"{one.label} is named twice", _NAME_TWO)
        if one.repeats(other):
            raise SurveyError(
                f"{one.label} and {other.label} rest on the same measurements",
                f"{_NAME_TWO} `geoledger diff` shows how two computations differ.",
            )
    if any(each.epoch is None for each in campaigns):
        return campaigns
    return sorted(campaigns, key=lambda each: each.epoch or 0.0)


def _refuse_undated(campaigns: list[Campaign]) -> None:
    remedy = (
        "Give each survey its own date in survey.toml, as in epoch = 2024.37, and run it again; "
        "or compare with --no-velocities."
    )
    if undated := [each.label for each in campaigns if each.epoch is None]:
        raise SurveyError(
            f"Velocities need dates, and neither the observations nor the settings of "
            f"{', '.join(undated)} give one",
            remedy,
        )
    for one, other in combinations(campaigns, 2):
        if one.epoch == other.epoch:
            raise SurveyError(
                f"Velocities need dates that differ, but {one.label} and {other.label} are both "
                f"of {one.date or one.epoch}",
                remedy,
            )
