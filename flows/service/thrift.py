"""Sparing a short flow run what Prefect's engine does for the sake of long ones."""

import contextvars
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

_SHORT_SECONDS = 3.0


def postponed(
    watch: Callable[..., AbstractContextManager[Any]], seconds: float
) -> Callable[..., AbstractContextManager[None]]:
    """`watch`, entered in the background only once the block has lasted `seconds`."""

    @contextmanager
    def later(*args: Any, **kwargs: Any) -> Iterator[None]:
        ended = threading.Event()

        def wait() -> None:
            if not ended.wait(seconds):
                with watch(*args, **kwargs):
                    ended.wait()

        threading.Thread(target=contextvars.copy_context().run, args=(wait,), daemon=True).start()
        try:
            yield
        finally:
            ended.set()

    return later


def postpone_suspension_watch() -> None:
    """Listen for the UI's Suspend button only in runs long enough for someone to press it.

    The listener takes a client, a websocket and up to 0.2 s to stop, which is as much as a small
    survey. A run that suspends itself, as a held one does, has no need of it.
    """
    from prefect import flow_engine

    name = "observe_flow_run_suspension"
    if watch := getattr(flow_engine, name, None):
        setattr(flow_engine, name, postponed(watch, _SHORT_SECONDS))
