"""The flow for one upload: the pipeline, and around it the hold and the note for the uploader."""

import time
from pathlib import Path

import httpx
from prefect import flow, get_run_logger
from prefect.client.schemas.objects import FlowRun, State
from prefect.context import FlowRunContext
from prefect.states import Cancelled, Completed, Failed

from flows.pipeline import Result, pipeline
from flows.service import holds, notes
from flows.service.fingerprint import fingerprint
from flows.service.inbox import Inbox, Ticket
from flows.service.reasons import reason
from geocore.errors import GeodesyError
from schemas.errors import SurveyError, TransientError

_FIRST_DELAY_SECONDS = 60
_LONGEST_DELAY_SECONDS = 3600


@flow(name="upload", persist_result=False)
def upload(inbox: Path, name: str) -> State:
    """Publish one survey of an inbox. Runs of this flow are made by `sweep`."""
    context = FlowRunContext.get()
    assert context and context.flow_run
    run, box = context.flow_run, Inbox(inbox)
    ticket = box.read(Ticket, name)

    def is_current() -> bool:
        return ticket is not None and fingerprint(box.folder / name) == ticket.fingerprint

    superseded: State = Cancelled(
        name="Superseded", message="The upload has changed or gone since."
    )
    if ticket is None or ticket.key != run.idempotency_key or not is_current():
        return superseded
    try:
        result, complaint = _process(box, ticket, run)
    except Exception as error:
        return _fail(box, ticket, error) if is_current() else superseded
    if result.status == "held":
        ticket.decision = None
        box.conclude(ticket, "held", notes.held(name, result.failures))
        holds.ask(run, result, complaint)
        return Failed(message="The survey is held, but the run could not be suspended.")
    note = notes.published(name, result.number, result.release, result.lines)
    box.conclude(ticket, "published", note)
    return Completed(message=f"{result.status.capitalize()}: release {result.number}.")


def _process(box: Inbox, ticket: Ticket, run: FlowRun) -> tuple[Result, str]:
    """The pipeline's result, and what was wrong with the operator's decision, if anything."""
    path = box.folder / ticket.name
    try:
        if ticket.decision is None and (decision := holds.answer(run)):
            # Kept on the ticket, it survives a crash of this run.
            ticket.decision = decision
            box.save(ticket)
        # The flow's body and not the flow: a subflow could not be suspended.
        return pipeline.fn(path, ticket.archive, ticket.decision), ""
    except (SurveyError, GeodesyError) as error:
        if ticket.stage != "held" and ticket.decision is None:
            raise
        # A mistyped station, or a rejection that splits the network, is asked about again.
        return pipeline.fn(path, ticket.archive), f"The decision could not be followed: {error}"


def _fail(box: Inbox, ticket: Ticket, error: Exception) -> State:
    if isinstance(error, TransientError | OSError | httpx.HTTPError):
        delay = min(_FIRST_DELAY_SECONDS * 2**ticket.delays, _LONGEST_DELAY_SECONDS)
        ticket.delays += 1
        ticket.retry_at = time.time() + delay
        box.conclude(ticket, "delayed", notes.delayed(ticket.name, reason(error)))
        return Failed(message=f"Delayed: {reason(error)}")
    if not isinstance(error, SurveyError | GeodesyError):
        get_run_logger().error("Unexpected fault", exc_info=error)
    box.conclude(ticket, "refused", notes.refused(ticket.name, reason(error)))
    return Failed(message=f"Refused: {reason(error)}")
