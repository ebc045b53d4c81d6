"""Laying out archived surveys as the folder of one."""

import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from flows.archive import Archive, Release
from flows.combine import measurements
from flows.combine.measurements import Member
from flows.combine.settings import inherit_settings
from flows.ingest.bundle import list_files
from flows.ingest.settings import load_settings
from schemas.errors import SurveyError
from schemas.settings import Settings


def lay_out(
    archive: Archive,
    parents: Sequence[Release],
    folder: Path,
    settings: Path | None = None,
    own_frame: Collection[str] = (),
    apart: Collection[str] = (),
) -> None:
    """Fill the empty `folder` with the measurements of `parents`, and with settings.

    `settings` is a folder with survey.toml and the files it names. A survey in `own_frame` gets a
    transformation whatever frame it states; a station in `apart` is another mark in each survey.
    """
    surveys = [archive.load(release, measurements.TABLES) for release in parents]
    ids = [survey.id for survey in surveys]
    if len(set(ids)) < len(ids):
        raise SurveyError("a survey is named twice", "Name one release of each.")
    stations = (
        {name for survey in surveys for name in survey["stations"]["station"]} if apart else set()
    )
    for option, given, known in (("--own-frame", own_frame, ids), ("--apart", apart, stations)):
        if unknown := sorted(set(given) - set(known)):
            raise SurveyError(f"{option} {unknown[0]} matches nothing here", "Check its spelling.")

    common = _copy_settings(settings, folder) if settings else surveys[0].settings
    members = [
        Member(
            release,
            measurements.kept_apart(survey, apart),
            survey.id
            if survey.id in own_frame
            else measurements.frame_label(survey.settings, common),
        )
        for release, survey in zip(parents, surveys, strict=True)
    ]
    if all(member.frame for member in members):
        raise SurveyError(
            f"none of the surveys is in the common frame, {common.frame}",
            "Leave one out of --own-frame, and state its frame in survey.toml.",
        )
    measurements.check_namesakes(members, common.input.position_tolerance)
    if settings is None:
        inherit_settings(archive, members, folder)
    for member in members:
        measurements.write_measurements(member, folder)


def _copy_settings(source: Path, folder: Path) -> Settings:
    if not (source / "survey.toml").is_file():
        raise SurveyError(
            "there is no survey.toml here", "--settings names a folder with one.", str(source)
        )
    for name in list_files(source):
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(source / name, folder / name)
    return load_settings(folder / "survey.toml")
