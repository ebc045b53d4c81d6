"""The service as a whole: server, deployments, automations, workers and the inbox's watcher."""

import contextvars
import logging
import re
import socket
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from datetime import timedelta
from importlib import import_module
from threading import Event, Thread
from typing import TYPE_CHECKING, Any
from uuid import UUID

from flows.service.cluster import cluster
from flows.service.inbox import Inbox, digest
from flows.service.lock import locked
from flows.service.server import Server, first_line, hosted
from flows.service.thrift import postpone_suspension_watch
from flows.service.workers import DaskWorker, ProcessWorker, ThreadWorker, Worker, preload
from schemas.errors import SurveyError, TransientError

if TYPE_CHECKING:
    from flows.service.runner import Runner

log = logging.getLogger("geoledger.service")

SWEEP_INTERVAL = timedelta(minutes=5)
VERIFY_CRON = "0 3 * * *"
_DISPATCH_SECONDS = 0.02


@dataclass(frozen=True)
class Service:
    """The options of `geoledger serve`."""

    inbox: Inbox
    archive: str
    host: str
    port: int
    workers: int
    settle: float
    notify: str | None
    dask: str | None

    @property
    def name(self) -> str:
        """The name of its deployments, which tells it from others on the same server."""
        folder = self.inbox.folder
        label = re.sub(r"\W+", "-", folder.name).strip("-") or "inbox"
        return f"{label}-{digest(f'{socket.gethostname()} {folder}')[:6]}"


def serve(service: Service, stop: Event) -> None:
    """Run the service until `stop` is set."""
    from prefect import get_client
    from prefect.settings import get_current_settings

    with ExitStack() as stack:
        try:
            lock = get_current_settings().home / f"geoledger-{digest(service.name)}.lock"
            stack.enter_context(locked(lock, patience=2))
        except TimeoutError:
            raise SurveyError(
                f"{service.inbox.folder} is being served already", "Stop that service first."
            ) from None
        if service.dask is None:
            preload()
        server = stack.enter_context(
            hosted(service.host, service.port, lambda: import_module("flows.service.uploads"))
        )
        from flows.service import automations
        from flows.service.runner import Lane, Runner
        from flows.service.watcher import watch_inbox

        postpone_suspension_watch()
        workers = _workers(service, server, stack)
        automations.install(service.notify)
        deployed = deploy(service, len(workers))
        lanes = [
            Lane("upload", deployed["upload"], workers),
            Lane("sweep", deployed["sweep"], [ThreadWorker()]),
            Lane("verify", deployed["verify"], [ThreadWorker()]),
        ]
        runner = Runner(stack.enter_context(get_client(sync_client=True)), lanes)
        runner.recover()
        watching = (watch_inbox, service.inbox, service.archive, service.settle, stop)
        watcher = Thread(target=contextvars.copy_context().run, args=watching, daemon=True)
        watcher.start()
        log.info("Watching %s, publishing to %s", service.inbox.folder, service.archive)
        log.info("The UI is at %s", server.address)
        try:
            _keep_running(runner, server, watcher, stop)
        finally:
            stop.set()
            log.info("Stopping")
            with suppress(Exception):  # With the server gone, the next start recovers the runs.
                runner.stop()
            watcher.join(5)


def deploy(service: Service, slots: int) -> dict[str, UUID]:
    """Register the service's deployments, and give their ids by flow."""
    from prefect.events import DeploymentEventTrigger
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from flows.service.automations import TAG
    from flows.service.sweeps import sweep, verify
    from flows.service.uploads import upload
    from flows.service.watcher import DECIDED, SETTLED, resource

    shared: dict[str, Any] = {
        "name": service.name,
        "tags": [TAG],
        "entrypoint_type": EntrypointType.MODULE_PATH,
    }
    trigger = DeploymentEventTrigger(
        name=f"geoledger: sweep {service.name} on upload",
        expect={SETTLED, DECIDED},
        match=resource(service.inbox),  # type: ignore[arg-type]
    )
    sweeping = {
        "inbox": str(service.inbox.folder),
        "archive": service.archive,
        "deployment": f"upload/{service.name}",
        "settle": service.settle,
    }
    nightly = Cron(VERIFY_CRON, timezone=_timezone())
    deployments: list[Any] = [
        upload.to_deployment(**shared, concurrency_limit=slots),
        sweep.to_deployment(
            **shared, parameters=sweeping, interval=SWEEP_INTERVAL, triggers=[trigger]
        ),
        verify.to_deployment(**shared, parameters={"archive": service.archive}, schedule=nightly),
    ]
    return {deployment.flow_name: deployment.apply() for deployment in deployments}


def _timezone() -> str:
    """This machine's offset from UTC, to the hour. The Etc zones count westwards."""
    hours = round(time.localtime().tm_gmtoff / 3600)
    return f"Etc/GMT{-hours:+d}" if hours else "UTC"


def _workers(service: Service, server: Server, stack: ExitStack) -> list[Worker]:
    if service.dask is None:
        return [stack.enter_context(closing(ProcessWorker(server))) for _ in range(service.workers)]
    client = stack.enter_context(cluster(service.dask, server))
    places = max(sum(client.nthreads().values()), 1)
    return [DaskWorker(server, client) for _ in range(places)]


def _keep_running(runner: "Runner", server: Server, watcher: Thread, stop: Event) -> None:
    import httpx

    is_cut_off = False
    while not stop.wait(_DISPATCH_SECONDS):
        if server.process and server.process.poll() is not None:
            raise TransientError("the Prefect server has stopped; see server.log in PREFECT_HOME.")
        if not watcher.is_alive() and not stop.is_set():
            raise TransientError("the inbox's watcher has stopped. Start the service again.")
        try:
            runner.poll()
            runner.dispatch()
            is_cut_off = False
        except httpx.HTTPError as error:
            if not is_cut_off:
                log.warning("Waiting for the Prefect server: %s", first_line(error))
            is_cut_off = True
            stop.wait(5)
