"""A survey's results without gates or archive: for trying settings, and for scripts."""

from pathlib import Path

from flows.adjust import adjust
from flows.ingest import ingest
from flows.progress import ProgressLog
from flows.reproject import reproject
from schemas.survey import Survey


def trial(path: Path) -> Survey:
    """Ingest, adjust and reproject the survey in a folder or zip."""
    progress = ProgressLog()
    survey = ingest(path)
    progress.say("adjust")
    survey = adjust(survey)
    progress.say("reproject")
    survey = reproject(survey)
    if (wanted := survey.settings.deformation) and wanted.reference:
        from flows.compare.findings import NOT_COMPARED

        return survey.add(findings=[NOT_COMPARED(release=wanted.reference)])
    return survey
