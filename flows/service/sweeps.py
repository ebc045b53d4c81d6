"""The flows that look after an inbox and an archive.

A sweep compares the inbox with its tickets and the server, and makes whatever runs are missing.
It may run at any time and any number of times, so a lost event costs only a wait.
"""

import time
import uuid
from itertools import islice
from pathlib import Path

from prefect import flow, get_client, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.responses import SetStateStatus
from prefect.states import Cancelled, Completed, Failed

from flows.archive import Archive
from flows.ingest.bundle import survey_name
from flows.service import holds, notes
from flows.service.artifacts import plain
from flows.service.fingerprint import is_utf8
from flows.service.inbox import Answer, Inbox, Ticket
from flows.service.settling import SETTLE_SECONDS, is_zip_file, look

MOST_CRASHES = 3
_PAGE = 100


@flow(name="sweep", flow_run_name="sweep", persist_result=False)
def sweep(
    inbox: Path,
    archive: str,
    deployment: str = "upload/office",
    settle: float = SETTLE_SECONDS,
    wait: bool = False,
) -> State:
    """Queue a run of `deployment` for each upload that needs one.

    With `wait`, for where nothing watches the inbox, new uploads are given their time to settle.
    """
    box, archive = Inbox(inbox), Archive(archive).location
    box.prepare(archive)
    arrivals = look(box, box.names(), archive, settle)
    if wait and arrivals.copying:
        time.sleep(settle)
        arrivals = look(box, box.names(), archive, settle)
    with get_client(sync_client=True) as client:
        queue = _Queue(client, box, deployment)
        standing = set(box.names()) - {*arrivals.settled, *arrivals.stalled, *arrivals.empty}
        for ticket in queue.tickets:
            if ticket.name not in standing:
                queue.withdraw(ticket)
            elif ticket.name not in arrivals.copying and _is_open(ticket):
                queue.follow_up(ticket)
        for name, state in arrivals.settled.items():
            queue.admit(Ticket(name=name, fingerprint=state, archive=archive))
        for answer in box.read_all(Answer):
            queue.hand_over(answer)
    for name, file in arrivals.stalled.items():
        box.leave_note(name, "delayed", notes.stalled(name, file))
    box.remove_stray_notes()
    return Completed(message=f"{queue.count} queued, {len(arrivals.copying)} still being copied.")


@flow(name="verify", flow_run_name="verify", persist_result=False)
def verify(archive: str) -> State:
    """Check every checksum of the archive."""
    damage = Archive(archive).verify()
    if not damage:
        return Completed(message="Every checksum holds.")
    listing = "\n".join(f"- {plain(each)}" for each in damage[:1000])
    create_markdown_artifact(listing, key="damage", description="Damaged files")
    return Failed(message=f"The archive has {len(damage)} damaged files. The first: {damage[0]}")


def _is_open(ticket: Ticket) -> bool:
    return ticket.stage not in ("published", "refused")


class _Queue:
    """An inbox's tickets together with their runs on the server."""

    def __init__(self, client: SyncPrefectClient, box: Inbox, deployment: str) -> None:
        self.client, self.box, self.count = client, box, 0
        self.deployment = client.read_deployment_by_name(deployment).id
        self.tickets = box.read_all(Ticket)
        self.runs: dict[str | None, FlowRun] = {}
        keys = (ticket.key for ticket in self.tickets if _is_open(ticket))
        while page := list(islice(keys, _PAGE)):
            wanted = FlowRunFilter.model_validate({"idempotency_key": {"any_": page}})
            self.runs |= {
                r.idempotency_key: r for r in client.read_flow_runs(flow_run_filter=wanted)
            }

    def admit(self, ticket: Ticket) -> None:
        path = self.box.folder / ticket.name
        if not is_utf8(ticket.name):
            self._refuse(ticket, notes.BAD_NAME)
        elif path.is_symlink() or not (path.is_dir() or is_zip_file(path)):
            self._refuse(ticket, notes.NOT_A_SURVEY)
        else:
            self._schedule(ticket)

    def follow_up(self, ticket: Ticket) -> None:
        """Replace the ticket's run if that has ended without an outcome, or is lost."""
        run = self.runs.get(ticket.key)
        state = run.state if run else None
        if state and not state.is_final():
            return
        if self.box.read(Ticket, ticket.name) != ticket:
            return  # It concluded between the reading of the tickets and that of the runs.
        if ticket.stage == "delayed":
            if time.time() >= ticket.retry_at:
                self._schedule(ticket)
        elif state and state.is_cancelled() and state.name != "Superseded":
            self._refuse(ticket, notes.CANCELLED)
        else:
            ticket.crashes += bool(state and state.is_crashed())
            if ticket.crashes >= MOST_CRASHES:
                self._refuse(ticket, notes.KEEPS_CRASHING)
            else:
                self._schedule(ticket)

    def withdraw(self, ticket: Ticket) -> None:
        """Forget a state of an upload that is no longer there."""
        run = self.runs.get(ticket.key)
        if run and run.state and (run.state.is_paused() or run.state.is_scheduled()):
            state: State = Cancelled(
                name="Superseded", message="The upload has changed or gone since."
            )
            self.client.set_flow_run_state(run.id, state)
        self.box.remove_notes(ticket.name)
        self.box.discard(ticket)

    def hand_over(self, answer: Answer) -> None:
        """Submit a decision from the command line as if it came from the form."""
        ticket = self.box.read(Ticket, answer.name)
        if ticket and ticket.fingerprint == answer.fingerprint and _is_open(ticket):
            run = self.runs.get(ticket.key)
            if not (run and run.state and run.state.is_paused()):
                return  # Its run is on its way to being held; a later sweep finds it there.
            outcome = self.client.resume_flow_run(run.id, holds.as_form(answer.decision))
            if outcome.status != SetStateStatus.ACCEPT:
                return
        self.box.discard(answer)

    def _schedule(self, ticket: Ticket) -> None:
        ticket.key, ticket.stage = uuid.uuid4().hex, "queued"
        # The ticket first: one without a run is followed up, but a run without one is void.
        self.box.save(ticket)
        self.client.create_flow_run_from_deployment(
            self.deployment,
            name=survey_name(self.box.folder / ticket.name),
            parameters={"inbox": str(self.box.folder), "name": ticket.name},
            idempotency_key=ticket.key,
        )
        self.count += 1

    def _refuse(self, ticket: Ticket, reasons: tuple[str, str]) -> None:
        get_run_logger().warning("%a is refused. %s", ticket.name, reasons[0])
        self.box.conclude(ticket, "refused", notes.refused(ticket.name, *reasons))
