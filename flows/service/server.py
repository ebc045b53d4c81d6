"""Starting a Prefect server, or joining the configured one."""

import ipaddress
import logging
import os
import secrets
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import IO, Any
from urllib.parse import urlsplit

from schemas.errors import SurveyError, TransientError

# The least that Prefect allows; `automations.SILENCE` is three of these.
HEARTBEAT_SECONDS = 30
# At Prefect's own pace the server's chores cost more than the surveys do.
_THRIFT = {
    f"PREFECT_SERVER_SERVICES_{name}": str(value)
    for name, value in {
        "TASK_RUN_RECORDER_BATCH_SIZE": 100,
        "TASK_RUN_RECORDER_FLUSH_INTERVAL": 2,
        "EVENT_PERSISTER_BATCH_SIZE": 200,
        "LATE_RUNS_AFTER_SECONDS": "PT1H",
        "LATE_RUNS_LOOP_SECONDS": 60,
        "PAUSE_EXPIRATIONS_LOOP_SECONDS": 60,
        "CLEANUP_RECONCILER_LOOP_SECONDS": 60,
        "FOREMAN_LOOP_SECONDS": 60,
        "SCHEDULER_RECENT_DEPLOYMENTS_LOOP_SECONDS": 30,
    }.items()
}


@dataclass(frozen=True)
class Server:
    """How to reach a Prefect server; `process` is set where this program started it."""

    api: str
    password: str | None = field(default=None, repr=False)
    process: "subprocess.Popen[bytes] | None" = field(default=None, compare=False)

    def __reduce__(self) -> tuple[type["Server"], tuple[str, str | None]]:
        return Server, (self.api, self.password)

    @property
    def address(self) -> str:
        """Where its UI is, less any credentials in the URL."""
        url = urlsplit(self.api)
        return f"{url.scheme}://{url.netloc.rpartition('@')[2]}{url.path}".removesuffix("/api")

    @property
    def is_local(self) -> bool:
        return is_loopback(urlsplit(self.api).hostname or "")


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def configured() -> Server | None:
    """The server named by PREFECT_API_URL, in the environment or in a Prefect profile."""
    from prefect.settings import get_current_settings

    api = get_current_settings().api
    password = api.auth_string.get_secret_value() if api.auth_string else None
    return Server(api.url.rstrip("/"), password) if api.url else None


@contextmanager
def connected(meanwhile: Callable[[], object] = lambda: None) -> Iterator[Server]:
    """Run flows on the configured server, or else on one embedded for the purpose.

    `meanwhile` is work to do while that one starts.
    """
    if server := configured():
        with attached(server):
            check(server)
            yield server
        return
    # Nobody else has business with an embedded server, so nobody else learns its password.
    password = f"geoledger:{secrets.token_urlsafe()}"
    with _started("127.0.0.1", 0, "embedded", password, meanwhile) as server, attached(server):
        yield server
        _await_records()


@contextmanager
def hosted(host: str, port: int, meanwhile: Callable[[], object]) -> Iterator[Server]:
    """Like `connected`, but a server started here has the UI, schedules and automations."""
    from prefect.settings import get_current_settings

    secret = get_current_settings().server.api.auth_string
    password = secret.get_secret_value() if secret else None
    if not is_loopback(host) and not (password or "").partition(":")[2]:
        raise SurveyError(
            f"with no password, anyone who can reach {host} could control the service",
            "Set PREFECT_SERVER_API_AUTH_STRING to name:password, or leave --host out.",
        )
    if configured():
        with connected() as server:
            yield server
    else:
        with _started(host, port, "full", password, meanwhile) as server, attached(server):
            yield server


@contextmanager
def attached(server: Server) -> Iterator[None]:
    """Point Prefect at `server`."""
    from prefect import settings
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    quieten()
    if server.is_local:
        _bypass_proxy(urlsplit(server.api).hostname or "")
    updates: dict[Any, Any] = {
        settings.PREFECT_API_URL: server.api,
        settings.PREFECT_API_AUTH_STRING: server.password,
        settings.PREFECT_FLOWS_HEARTBEAT_FREQUENCY: HEARTBEAT_SECONDS,
    }
    with settings.temporary_settings(updates):
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=15)
            APILogWorker.drain_all(timeout=15)


def quieten() -> None:
    """Keep Prefect's log, with its tracebacks, for the UI and off the terminal."""
    import prefect.main  # noqa: F401  Prefect sets up its logging on this import.
    from prefect.logging.handlers import PrefectConsoleHandler

    for name in (None, *logging.root.manager.loggerDict):
        for handler in logging.getLogger(name).handlers:
            if isinstance(handler, PrefectConsoleHandler):
                handler.setLevel(logging.CRITICAL + 1)


def check(server: Server) -> None:
    """Say in a sentence why the server cannot be used, if it cannot."""
    import httpx
    from prefect import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello().raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL, RuntimeError) as error:
        raise TransientError(
            f"the Prefect server at {server.address} cannot be used: {first_line(error)}. "
            "Check PREFECT_API_URL and PREFECT_API_AUTH_STRING, or unset them."
        ) from error


def first_line(error: BaseException) -> str:
    return str(error).strip().partition("\n")[0].rstrip(".") or type(error).__name__


def _bypass_proxy(host: str) -> None:
    """An office's proxy cannot reach this machine's loopback, and should not see its surveys."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if exempt != "*" and host not in exempt.split(","):
        os.environ["no_proxy"] = f"{exempt},{host}".lstrip(",")


@contextmanager
def _started(
    host: str, port: int, kind: str, password: str | None, meanwhile: Callable[[], object]
) -> Iterator[Server]:
    from prefect.settings import get_current_settings

    home = get_current_settings().home
    home.mkdir(parents=True, exist_ok=True)
    defaults = {
        # The UI is served from the API's own origin, so no other origin needs to be let in.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "",
        "PREFECT_SERVER_UI_API_URL": "/api",
        # Prefect would otherwise unpack the UI into its installation, which may be read-only.
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_SERVER_DATABASE_CONNECTION_TIMEOUT": "60",
        "PREFECT_SERVER_DEPLOYMENTS_CONCURRENCY_SLOT_WAIT_SECONDS": "2",
    }
    if kind == "full":
        defaults |= _THRIFT
    environment = defaults | dict(os.environ) | {"PREFECT_HOME": str(home), "PYTHONUTF8": "1"}
    if kind == "embedded":
        # It uses no blocks, and must not record for later servers that it has registered them.
        environment["PREFECT_SERVER_REGISTER_BLOCKS_ON_START"] = "false"
        environment["PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION"] = "false"
    if password:
        environment["PREFECT_SERVER_API_AUTH_STRING"] = password
        environment["PREFECT_API_AUTH_STRING"] = password
    with (
        tempfile.TemporaryFile() if kind == "embedded" else (home / "server.log").open("w+b") as log
    ):
        process = subprocess.Popen(
            # -P: a folder named `flows` in the working directory is not this package.
            [sys.executable, "-P", "-m", "flows.service.server_process", host, str(port), kind],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env=environment,
            # Out of reach of Ctrl+C: the server must stay until the runs have been put in order.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        try:
            meanwhile()
            reached = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
            reached = f"[{reached}]" if ":" in reached else reached
            yield Server(f"http://{reached}:{_await_port(process, log)}/api", password, process)
        finally:
            process.communicate()


def _await_port(process: "subprocess.Popen[bytes]", log: IO[bytes]) -> int:
    assert process.stdout is not None
    for line in process.stdout:
        if line.startswith(b"port "):
            return int(line.split()[1])
    process.wait()
    log.seek(0)
    lines = log.read().decode(errors="replace").splitlines()
    errors = [line for line in lines if "Error" in line.partition(" ")[0]] or lines or ["no reason"]
    remedy = (
        "Choose another --port, or set PREFECT_API_URL to join the server that is there."
        if errors[-1].startswith("cannot listen")
        else "Check the folder in PREFECT_HOME (by default ~/.prefect) and its free space."
    )
    raise TransientError(f"the Prefect server did not start: {errors[-1].rstrip('.')}. {remedy}")


def _await_records(seconds: float = 5.0) -> None:
    """Let the server store the last task's events, which it does after it has taken them."""
    from prefect import get_client
    from prefect.client.schemas.sorting import TaskRunSort
    from prefect.events.worker import EventsWorker

    EventsWorker.drain_all(timeout=15)
    deadline = time.monotonic() + seconds
    with suppress(Exception), get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            time.sleep(0.1)
            last = client.read_task_runs(sort=TaskRunSort.EXPECTED_START_TIME_DESC, limit=1)
            if all(run.state and run.state.is_final() for run in last):
                return
