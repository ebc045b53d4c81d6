"""`geoledger decide`."""

import getpass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import ArchiveOption, JsonOption, print_json
from flows.cli.running import SurveyArgument, absolute, run_survey

if TYPE_CHECKING:
    from schemas.decision import Decision


def command(
    survey: SurveyArgument,
    accept: Annotated[bool, typer.Option("--accept", help="Go on with every baseline.")] = False,
    reject: Annotated[
        list[str] | None,
        typer.Option(metavar="FROM,TO", help="Go on without this baseline; may be repeated."),
    ] = None,
    operator: Annotated[
        str, typer.Option(metavar="NAME", help="Who decides; by default the user logged in.")
    ] = "",
    comment: Annotated[str, typer.Option(metavar="TEXT", help="Why.")] = "",
    archive: ArchiveOption = "archive",
    as_json: JsonOption = False,
) -> None:
    """Answer for a held survey. The decision is stored in its release.

    A survey held in an inbox is handed back to the service; any other is run here.
    """
    from flows.service.pairs import read_pairs
    from schemas.decision import Decision
    from schemas.errors import SurveyError

    try:
        pairs = read_pairs("\n".join(reject or ()))
    except SurveyError as error:
        raise typer.BadParameter(str(error), param_hint="--reject") from None
    if accept == bool(pairs):
        raise typer.BadParameter("give either --accept or --reject FROM,TO")
    decision = Decision(reject=pairs, operator=operator or getpass.getuser(), comment=comment)
    if not _hand_to_service(absolute(survey), decision, as_json):
        run_survey(survey, archive, decision, as_json)


def _hand_to_service(path: Path, decision: "Decision", as_json: bool) -> bool:
    """Leave the decision in the survey's inbox; False if it lies in none."""
    from flows.gates import gates
    from flows.ingest import ingest
    from flows.ingest.bundle import survey_name
    from flows.service.fingerprint import fingerprint
    from flows.service.inbox import Answer, Inbox, Ticket
    from schemas.errors import SurveyError

    inbox = Inbox(path.parent)
    ticket = inbox.read(Ticket, path.name)
    if ticket is None:
        return False
    if ticket.fingerprint != fingerprint(path):
        raise SurveyError(
            f"{path.name} has changed since the service checked it", "Wait for its new note."
        )
    if ticket.stage != "held":
        raise SurveyError(f"{path.name} is {ticket.stage}, not held", "There is nothing to decide.")
    if decision.reject:
        gates(ingest(path), decision)  # A mistyped station is better refused here and now.
    inbox.save(Answer(name=path.name, fingerprint=ticket.fingerprint, decision=decision))
    if as_json:
        print_json({"survey": survey_name(path), "status": "queued", "release": None})
    else:
        print(f"{survey_name(path)}: the decision is left for the service, which goes on from here")
    return True
