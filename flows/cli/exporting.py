"""Exporting a release after the fact, in its own systems or in others."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from flows.archive import Archive, Release, layout
from flows.publish.exports.step import export
from flows.reproject import reproject
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey

_IN_ANY_SYSTEM = {"csv", "xlsx", "gpkg", "dxf"}
_OWN_SYSTEM = FindingKind(
    "export",
    "export_system",
    "warning",
    "--system does not apply to {formats}: the format settles the system.",
    "--system не действует на {formats}: систему координат задаёт сам формат.",
)
_UNTIED = FindingKind(
    "export",
    "export_untied",
    "warning",
    "The network is tied to no control: these are not catalogue coordinates, as the files say.",
    "Сеть не привязана к исходным пунктам: координаты не каталожные, что отмечено в файлах.",
)
# No export reads these, and in a large release they are half of it.
_UNNEEDED = {"residuals", "closures"}


def check_folder(folder: Path, archive: Archive) -> None:
    kept = [Path(archive.location, part).resolve() for part in (layout.SURVEYS, layout.RAW)]
    if layout.is_in_release(folder) or any(map(folder.resolve().is_relative_to, kept)):
        raise SurveyError(
            f"{folder} belongs to an archive, whose releases are never rewritten",
            "Name another folder with --out.",
        )
    if folder.exists() and not folder.is_dir():
        raise SurveyError(f"{folder} is a file", "Name a folder with --out.")


def export_release(
    archive: Archive, release: Release, formats: Sequence[str], systems: Sequence[str]
) -> tuple[dict[str, bytes], list[Finding]]:
    """The files by name, and what their user should know."""
    outputs = [file.name for file in release.manifest.outputs]
    tables = [name.removesuffix(".parquet") for name in outputs if name.endswith(".parquet")]
    survey = archive.load(release, [name for name in tables if name not in _UNNEEDED])
    systems = list(dict.fromkeys(systems))
    with TemporaryDirectory() as folder:
        for file in release.manifest.inputs:
            if file.format == "named":  # by the settings: a geoid grid, or a system's definition
                archive.restore_file(release, file.name, Path(folder))
        survey, notices = _also_in(replace(survey, folder=Path(folder)), systems)
        files, findings = export(survey, formats, systems)
    if systems and (settled := [name for name in formats if name not in _IN_ANY_SYSTEM]):
        notices.append(_OWN_SYSTEM(formats=", ".join(settled)))
    if files and survey.summary["adjustment"]["tie"] == "none":
        notices.append(_UNTIED())
    return files, notices + findings


def _also_in(survey: Survey, systems: Sequence[str]) -> tuple[Survey, list[Finding]]:
    """The survey with those of `systems` that it lacks; its published figures stay as they are."""
    record = survey.summary["reprojection"]
    known = [each["name"] for each in record["systems"]]
    if not (new := tuple(name for name in systems if name not in known)):
        return survey, []
    if survey.geometry == "local":
        raise SurveyError(
            f'a plane or levelling network stays in its own grid, "{known[0]}"',
            "Leave out --system, and convert the catalogue with `geoledger convert`.",
        )
    output = survey.settings.output.model_copy(update={"systems": new})
    settings = survey.settings.model_copy(update={"output": output})
    try:
        more = reproject(replace(survey, settings=settings))
    except SurveyError as error:
        # The fault lies in the option, not in the survey.toml that the step would blame.
        raise SurveyError(error.cause, error.remedy.replace("under [output]", "")) from None
    added = more["findings"].iloc[len(survey["findings"]) :]
    added = added[
        (added["severity"] != "info") & ~added["message"].isin(survey["findings"]["message"])
    ]
    tables = {
        name: pd.concat([survey[name], more[name]], ignore_index=True)
        for name in ("coordinates", "lines")
    }
    records = [*record["systems"], *more.summary["reprojection"]["systems"]]
    notices = [Finding(*row) for row in added[list(Finding._fields)].itertuples(index=False)]
    return survey.add(tables, summary={"reprojection": record | {"systems": records}}), notices


def save(files: Mapping[str, bytes], folder: Path, overwrite: bool) -> list[Path]:
    """Write all of the files, or none where one would replace another: izm may be raw data."""
    paths = {folder / name: data for name, data in files.items()}
    for path, data in paths.items():
        if not overwrite and path.exists() and path.read_bytes() != data:
            raise SurveyError(
                f"{path} exists already, and differs",
                "Name another folder with --out, or add --overwrite.",
            )
    for path, data in paths.items():
        folder.mkdir(parents=True, exist_ok=True)
        # A new file, so that a link to one in a release is not written through.
        path.unlink(missing_ok=True)
        path.write_bytes(data)
    return list(paths)
