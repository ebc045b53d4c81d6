"""`geoledger serve`."""

import signal
from pathlib import Path
from threading import Event
from typing import Annotated

import typer

from flows.cli.options import ArchiveOption
from flows.cli.running import DaskOption, logged


def command(
    inbox: Annotated[Path, typer.Argument(metavar="INBOX", help="The folder to watch.")],
    archive: ArchiveOption = "archive",
    port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="Of the UI; 0 takes a free one.")
    ] = 4200,
    host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Beyond loopback, this needs a password.")
    ] = "127.0.0.1",
    workers: Annotated[int, typer.Option(min=1, metavar="N", help="Surveys at a time.")] = 2,
    settle: Annotated[
        float,
        typer.Option(min=0, metavar="SECONDS", help="How long an upload must stay unchanged."),
    ] = 15,
    notify: Annotated[
        str | None,
        typer.Option(
            metavar="URL|BLOCK",
            envvar="GEOLEDGER_NOTIFY",
            help="A webhook, or a notification block, to tell of failed and held runs.",
        ),
    ] = None,
    dask: DaskOption = None,
) -> None:
    """Publish every survey dropped into a folder, with the Prefect UI, until stopped.

    Starts a Prefect server, or joins the one in PREFECT_API_URL.
    """
    from flows.archive import Archive
    from flows.service.cluster import check_option
    from flows.service.inbox import Inbox
    from flows.service.serving import Service, serve

    check_option(dask)
    store, box, stop = Archive(archive), Inbox(inbox), Event()
    box.prepare(store.location)
    store.prepare()
    service = Service(box, store.location, host, port, workers, settle, notify, dask)
    signals = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(number, lambda *_: stop.set()) for number in signals]
    try:
        with logged("geoledger.service", "%(asctime)s %(message)s"):
            serve(service, stop)
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)
