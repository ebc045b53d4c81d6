"""The process of a Prefect server: `python -m flows.service.server_process HOST PORT KIND`.

It prints its port once it answers, and stops when its standard input closes, so it cannot outlive
the process that started it, however that one ends.
"""

import asyncio
import gc
import os
import socket
import sys
import threading
import time
from typing import Any

import uvicorn
from uvicorn.loops.auto import auto_loop_factory

from flows.service.lock import locked

_START_SECONDS = 600.0
_STOP_SECONDS = 10.0


def _await_parent(gone: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1):
        pass
    gone.set()
    time.sleep(_STOP_SECONDS)
    os._exit(1)


async def _serve(listener: socket.socket, embedded: bool, gone: threading.Event) -> None:
    gc.disable()  # Nearly all that the start creates is there to stay.
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    from flows.service.database import queue_writers

    settings = get_current_settings()
    app: Any = queue_writers(lambda: create_app(ephemeral=embedded, final=True))
    host, port = listener.getsockname()[:2]
    if settings.server.api.auth_string is None:
        # Or a web page could reach the server by pointing a name of its own at loopback.
        app = TrustedHostMiddleware(app, ["localhost", host, f"[{host}]"])
    config = uvicorn.Config(
        app,
        log_level="error",
        access_log=False,
        lifespan="on",
        timeout_graceful_shutdown=2,
        ws_per_message_deflate=False,
    )
    server = uvicorn.Server(config)
    # Servers that start together on a new database would each try to make its tables.
    with locked(settings.home / "geoledger-start.lock", _START_SECONDS):
        serving = asyncio.create_task(server.serve([listener]))
        while not (server.started or serving.done()):
            await asyncio.sleep(0.02)
    gc.freeze()
    gc.set_threshold(20_000)  # A request makes thousands of objects, and few cycles.
    gc.enable()
    if server.started:
        print(f"port {port}", flush=True)
    while not (gone.is_set() or serving.done()):
        await asyncio.sleep(0.1)
    server.should_exit = True
    await serving


def main(host: str, port: str, kind: str) -> None:
    gone = threading.Event()
    threading.Thread(target=_await_parent, args=(gone,), daemon=True).start()
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, int(port)), family=family)
    except OSError as error:
        sys.exit(f"cannot listen on {host}, port {port}: {error.strerror}")
    # Accepted sockets inherit this; without it every small answer waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    # uvloop, where the system has it, spares the server some of its time.
    with asyncio.Runner(loop_factory=auto_loop_factory()) as runner:
        runner.run(_serve(listener, kind == "embedded", gone))
    os._exit(0)  # All is written by now, and unloading the server's modules takes a second.


if __name__ == "__main__":
    main(*sys.argv[1:])
