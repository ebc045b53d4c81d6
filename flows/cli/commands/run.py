"""`geoledger run`."""

from flows.cli.options import ArchiveOption, JsonOption
from flows.cli.running import SurveyArgument, run_survey


def command(
    survey: SurveyArgument, archive: ArchiveOption = "archive", as_json: JsonOption = False
) -> None:
    """Check, adjust, reproject and publish a survey.

    Exits with 0 when it is published or unchanged, 1 when refused, 3 when held for a decision.
    """
    run_survey(survey, archive, None, as_json)
