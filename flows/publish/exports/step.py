"""Making the exports, for a release or for `geoledger export`."""

import importlib
from collections.abc import Sequence

from flows.publish.exports.job import Files, Job, UnfitError
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey

FOLDER = "exports"

SKIPPED = FindingKind(
    "export",
    "export_skipped",
    "warning",
    "No {format} export was made: {why}.",
    "Экспорт {format} не выполнен: {why_ru}.",
    "Choose another format, or another system.",
    "Выберите другой формат или другую систему координат.",
)
INCOMPLETE = FindingKind(
    "export",
    "export_incomplete",
    "warning",
    "Export {format}: {what}",
    "Экспорт {format}: {what_ru}",
    "Tell whoever receives the file. The release's tables are complete.",
    "Сообщите об этом получателю файла. В таблицах выпуска данные полные.",
)


def export(
    survey: Survey, formats: Sequence[str], systems: Sequence[str] = ()
) -> tuple[Files, list[Finding]]:
    """The files by name, and a finding for whatever a format had to leave out.

    `systems` are some of those that the survey has coordinates in; by default, all.
    """
    job, findings = Job(survey, systems), []
    files: Files = {}
    for name in dict.fromkeys(formats):
        job.begin()
        try:
            job.require_coordinates()
            files |= importlib.import_module(f"{__package__}.{name}").write(job)
        except UnfitError as error:
            why, why_ru = error.args
            findings.append(SKIPPED(format=name, why=why, why_ru=why_ru))
        else:
            notes = zip(job.notes("en"), job.notes("ru"), strict=True)
            findings += [INCOMPLETE(format=name, what=en, what_ru=ru) for en, ru in notes]
    return files, findings


def with_exports(survey: Survey) -> tuple[Survey, Files]:
    """The files that survey.toml asks for, and the survey with their findings and names."""
    made, findings = export(survey, survey.settings.output.exports)
    files = {f"{FOLDER}/{name}": data for name, data in made.items()}
    return survey.add(findings=findings, summary={"exports": list(files)}), files
