"""The Dask cluster over which surveys fan out."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from flows.service.server import Server, first_line, is_loopback
from schemas.errors import SurveyError, TransientError

if TYPE_CHECKING:
    from distributed import Client


def check_option(dask: str | None) -> None:
    """Refuse a `--dask` that cannot work, before anything is started."""
    if dask is None:
        return
    if not (int(dask) > 0 if dask.isdecimal() else dask.startswith(("tcp://", "tls://"))):
        raise SurveyError(
            f"--dask {dask} is neither a number of workers nor a scheduler",
            "Give a number, or an address such as tcp://scheduler:8786.",
        )
    if find_spec("prefect_dask") is None:
        raise SurveyError("Dask is not installed", "Install geoledger with its `dask` extra.")


@contextmanager
def cluster(dask: str, server: Server) -> Iterator["Client"]:
    """A client of the scheduler at the address `dask`, or of that many new local workers."""
    from distributed import Client, LocalCluster

    if dask.isdecimal():
        # Each of the three addresses defaults to every interface, and Dask has no password.
        local = LocalCluster(
            n_workers=int(dask),
            threads_per_worker=1,
            memory_limit=0,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=50,
        )
        with local, Client(local, set_as_default=False) as client:
            yield client
        return
    if server.is_local and not is_loopback(urlsplit(dask).hostname or ""):
        raise SurveyError(
            f"the workers of {dask} could not reach the Prefect server at {server.address}",
            "Set PREFECT_API_URL to a server that every machine can reach.",
        )
    try:
        client = Client(dask, set_as_default=False)
    except (OSError, ValueError) as error:
        raise TransientError(
            f"the Dask scheduler at {dask} does not answer: {first_line(error)}."
        ) from error
    with client:
        yield client
