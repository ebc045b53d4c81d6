"""Where the service's flow runs execute: in a warm process, a thread, or on Dask.

Prefect's own runner starts a process for each run, and importing the libraries takes several times
as long as a small survey. These workers import them once and take run after run.
"""

import contextvars
import gc
import multiprocessing
import os
import signal
import threading
from abc import ABC, abstractmethod
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import TYPE_CHECKING, Any

import psutil

from flows.service.server import Server, attached
from flows.service.thrift import postpone_suspension_watch
from schemas.errors import TransientError

if TYPE_CHECKING:
    from distributed import Client

# A worker that a large survey has left bigger than this is replaced, to give the memory back.
_MOST_IDLE_BYTES = 2 * 2**30
_MOST_FALSE_STARTS = 3
PRELOADED = ["flows.service.uploads", "great_expectations"]


def execute(flow_name: str, run: str) -> str | None:
    """Carry out a Pending flow run, given as JSON, in this thread; if it completes, say how."""
    from prefect.client.schemas.objects import FlowRun
    from prefect.exceptions import Abort, Pause
    from prefect.flow_engine import run_flow

    from flows.service import sweeps, uploads

    flows: dict[str, Any] = {f.name: f for f in (uploads.upload, sweeps.sweep, sweeps.verify)}
    flow_run = FlowRun.model_validate_json(run)
    with suppress(Abort, Pause):
        state: Any = run_flow(flows[flow_name], flow_run=flow_run, return_type="state")
        if state.is_completed():
            return f"{flow_run.name}: {state.message}"
    return None


class Worker(ABC):
    """Takes one run at a time."""

    # How its last run completed, where it can tell; that spares the server a question.
    completion: str | None = None

    @abstractmethod
    def is_idle(self) -> bool:
        """Whether it has finished its run, or died of it."""

    def is_ready(self) -> bool:
        """Whether, being idle, it can take another."""
        return True

    @abstractmethod
    def start(self, flow_name: str, run: str) -> None: ...

    @abstractmethod
    def interrupt(self) -> None:
        """Stop its run at once, where that is possible."""

    def close(self) -> None:
        self.interrupt()


class ThreadWorker(Worker):
    """For sweeps and verification, which are light and must not queue behind surveys."""

    thread: threading.Thread | None = None

    def is_idle(self) -> bool:
        return self.thread is None or not self.thread.is_alive()

    def start(self, flow_name: str, run: str) -> None:
        def work() -> None:
            with suppress(Exception):  # The runner finds the run unfinished, and says so.
                execute(flow_name, run)

        context = contextvars.copy_context()
        self.thread = threading.Thread(target=context.run, args=(work,), daemon=True)
        self.thread.start()

    def interrupt(self) -> None:
        """A thread cannot be stopped; it ends with the process, and has nothing half written."""


class ProcessWorker(Worker):
    """For surveys: one that exhausts the memory takes only this process with it."""

    def __init__(self, server: Server) -> None:
        self.server = server
        self.false_starts = 0
        self._spawn()

    def is_idle(self) -> bool:
        try:
            if self.pipe.poll():
                self.completion = self.pipe.recv()
                self.busy, self.false_starts = False, 0
            if self.process.is_alive():
                return not self.busy
        except (EOFError, OSError):
            pass
        self.close()
        if self.false_starts >= _MOST_FALSE_STARTS:
            raise TransientError("the workers die as they start. Check the installation.")
        self._spawn()
        return True

    def is_ready(self) -> bool:
        # Not until it has reported: a survey must not be blamed for a worker that cannot start.
        return self.false_starts == 0

    def start(self, flow_name: str, run: str) -> None:
        self.busy, self.completion = True, None
        with suppress(OSError):  # `is_idle` finds it dead.
            self.pipe.send((flow_name, run))

    def interrupt(self) -> None:
        self.process.kill()
        self.process.join()

    def close(self) -> None:
        self.pipe.close()
        # An idle worker may have the events of its last run still to send.
        self.process.join(3 if self.is_ready() and not self.busy else 0)
        self.interrupt()

    def _spawn(self) -> None:
        context = _starter()
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_work, args=(self.server, theirs), daemon=True)
        self.process.start()
        theirs.close()
        self.busy = False
        self.false_starts += 1


def _starter() -> Any:
    return multiprocessing.get_context("forkserver" if psutil.LINUX else "spawn")


def preload() -> None:
    """Where forking is safe, begin the imports that every worker will then start with."""
    if psutil.LINUX:
        from multiprocessing import forkserver

        # A folder named `flows` in the working directory is not this package.
        os.environ["PYTHONSAFEPATH"] = "1"
        _starter().set_forkserver_preload(PRELOADED)
        forkserver.ensure_running()


def _work(server: Server, pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C is for the service to deal with.
    threading.Thread(target=_die_with_parent, daemon=True).start()
    from prefect.context import SyncClientContext
    from tqdm import tqdm

    import flows.service.uploads  # noqa: F401
    from flows.gates import warm_up

    # Great Expectations' progress bars would make a system semaphore that a killed worker leaks.
    tqdm.set_lock(threading.RLock())
    postpone_suspension_watch()
    # One client for all runs: making one reads every root certificate.
    with attached(server), SyncClientContext.get_or_create(), suppress(EOFError, BrokenPipeError):
        warm_up()
        gc.freeze()  # The libraries are no garbage, and there is a great deal of them to search.
        completion = None
        while True:
            pipe.send(completion)
            order, completion = pipe.recv(), None
            with suppress(Exception):
                completion = execute(*order)
            if psutil.Process().memory_info().rss > _MOST_IDLE_BYTES:
                break
    os._exit(0)


def _die_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


class DaskWorker(Worker):
    """One place on a Dask cluster."""

    def __init__(self, server: Server, client: "Client") -> None:
        self.server, self.client = server, client
        self.future: Any = None

    def is_idle(self) -> bool:
        return self.future is None or bool(self.future.done())

    def start(self, flow_name: str, run: str) -> None:
        self.future = self.client.submit(_execute_on, self.server, flow_name, run, pure=False)

    def interrupt(self) -> None:
        if self.future is not None:
            self.future.cancel()


def _execute_on(server: Server, flow_name: str, run: str) -> None:
    with attached(server):
        execute(flow_name, run)
