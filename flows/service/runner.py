"""Handing the deployments' due runs to workers, and answering for runs whose worker has died."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.responses import OrchestrationResult, SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Pending, Scheduled

from flows.service.pace import paced
from flows.service.workers import Worker

log = logging.getLogger("geoledger.service")

_POLL_SECONDS = paced(1.0)  # while a worker waits for a survey
_CHECK_SECONDS = paced(5.0)  # in any case
_UNDER_WAY = ("PENDING", "RUNNING", "CANCELLING")


@dataclass
class Lane:
    """A deployment, the workers that serve it, and the run that each is busy with."""

    flow: str
    deployment: UUID
    workers: Sequence[Worker]
    running: dict[Worker, UUID] = field(default_factory=dict)
    due: list[UUID] = field(default_factory=list)

    def is_hungry(self) -> bool:
        return len(self.running) < len(self.workers) and not self.due


class Runner:
    """Serves the lanes of one inbox. No other runner may serve the same deployments."""

    def __init__(self, client: SyncPrefectClient, lanes: Sequence[Lane]) -> None:
        self.client = client
        self.lanes = {lane.flow: lane for lane in lanes}
        self.polled = self.checked = -math.inf

    def recover(self) -> None:
        """End the runs that an earlier runner was killed in the middle of, then sweep."""
        for run in self._runs(_UNDER_WAY):
            self._end(run, Crashed(message="The service was killed during this run."))
        self.request_sweep()

    def request_sweep(self) -> None:
        self.client.create_flow_run_from_deployment(self.lanes["sweep"].deployment, name="sweep")

    def poll(self) -> None:
        """Ask the server what is due and what is to be cancelled, if it is time to ask.

        Each question costs the server about as much as a step of a survey does, so they are few.
        """
        now = time.monotonic()
        if now - self.checked >= _CHECK_SECONDS:
            self._cancel()
            self.checked = now
        elif now - self.polled < _POLL_SECONDS or not self.lanes["upload"].is_hungry():
            return
        hungry = {lane.deployment: lane for lane in self.lanes.values() if not lane.due}
        if hungry:
            for run in self.client.get_scheduled_flow_runs_for_deployments(
                list(hungry), datetime.now(UTC), limit=50
            ):
                assert run.deployment_id
                hungry[run.deployment_id].due.append(run.id)
        self.polled = now

    def dispatch(self) -> None:
        """Collect finished runs, and give idle workers the next ones."""
        for lane in self.lanes.values():
            for worker in lane.workers:
                if worker.is_idle():
                    if worker in lane.running:
                        self._collect(lane, worker)
                    if worker.is_ready():
                        self._assign(lane, worker)

    def stop(self) -> None:
        """Put unfinished runs back in the queue, where the next start finds them."""
        for lane in self.lanes.values():
            for worker in lane.running:
                if not worker.is_idle():
                    worker.interrupt()
        for run in self._runs(_UNDER_WAY):
            self._end(run, Scheduled(message="The service was stopped during this run."))

    def _cancel(self) -> None:
        busy = {run: worker for lane in self.lanes.values() for worker, run in lane.running.items()}
        for run in self._runs(["CANCELLING"]):
            if run.id in busy:
                busy[run.id].interrupt()
            else:
                self._end(run, Cancelled())

    def _assign(self, lane: Lane, worker: Worker) -> None:
        while lane.due:
            try:
                # It may have been cancelled since the poll, and Prefect would revive it.
                run = self.client.read_flow_run(lane.due.pop(0))
                if not (run.state and run.state.is_scheduled()):
                    continue
                claim: OrchestrationResult = self.client.set_flow_run_state(run.id, Pending())
            except ObjectNotFound:
                continue
            if claim.status == SetStateStatus.ACCEPT:
                run.state = claim.state
                lane.running[worker] = run.id
                worker.start(lane.flow, run.model_dump_json())
            return

    def _collect(self, lane: Lane, worker: Worker) -> None:
        if worker.completion:
            log.info("%s", worker.completion)
            del lane.running[worker]
            return
        try:
            run = self.client.read_flow_run(lane.running[worker])
        except ObjectNotFound:
            del lane.running[worker]
            return
        state = run.state
        # A run resumed at once may be with another worker by now.
        is_ours = list(lane.running.values()).count(run.id) == 1
        if state and state.type.value in _UNDER_WAY and is_ours:
            state = self._end(run, Crashed(message="Its worker died, perhaps for want of memory."))
        del lane.running[worker]
        if lane.flow == "sweep":
            self.polled = -math.inf  # What it has queued is due now.
        if state is None or (lane.flow == "sweep" and state.is_completed()):
            return
        if state.is_paused():
            log.info("%s: Held for a decision.", run.name)
        else:
            log.info("%s: %s", run.name, state.message or state.name)
        if lane.flow == "upload" and (state.is_crashed() or state.is_cancelled()):
            self.request_sweep()

    def _end(self, run: FlowRun, state: State) -> State:
        if run.state and run.state.is_cancelling():
            state = Cancelled()
        self.client.set_flow_run_state(run.id, state)
        return state

    def _runs(self, types: Sequence[str]) -> list[FlowRun]:
        ours = [lane.deployment for lane in self.lanes.values()]
        return self.client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": ours}}),
            flow_run_filter=FlowRunFilter.model_validate({"state": {"type": {"any_": types}}}),
        )
