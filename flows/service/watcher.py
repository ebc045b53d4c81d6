"""Watching an inbox, and telling the server when an upload has settled."""

import logging
import time
from collections.abc import Iterator
from pathlib import Path
from threading import Event

from prefect.events import emit_event
from watchfiles import watch

from flows.service.fingerprint import is_utf8
from flows.service.inbox import Answer, Inbox, digest
from flows.service.pace import paced
from flows.service.settling import look

log = logging.getLogger("geoledger.service")

SETTLED = "geoledger.upload.settled"
DECIDED = "geoledger.upload.decided"
_TICK_SECONDS = paced(0.5)
# An event may be lost, so one that has led to nothing in this time is sent again.
_REPEAT_SECONDS = 30.0
# A long copy of many surveys settles them one by one; a sweep for each would be a waste.
_GAP_SECONDS = paced(2.0)
# Some network shares report no changes, so everything is looked at this often regardless.
_RESCAN_SECONDS = 60.0


def resource(inbox: Inbox) -> dict[str, str]:
    """The inbox as the subject of Prefect events."""
    return {"prefect.resource.id": f"geoledger.inbox.{digest(str(inbox.folder))}"}


def watch_inbox(inbox: Inbox, archive: str, settle: float, stop: Event) -> None:
    """Emit an event whenever there is work for a sweep, until `stop` is set."""
    known: set[str] = set()
    waiting: set[str] = set()
    told: dict[tuple[str, str, str], float] = {}
    rescanned = emitted = -_RESCAN_SECONDS
    complaint = ""
    for touched in _changes(inbox, stop):
        now = time.monotonic()
        try:
            names = set(inbox.names())
            if now - rescanned >= _RESCAN_SECONDS:
                known, rescanned = set(), now
            waiting = (waiting | touched | (names - known)) & names
            arrivals = look(inbox, sorted(waiting), archive, settle)
            known, waiting = names, {*arrivals.copying, *arrivals.settled, *arrivals.empty}
            work = {(SETTLED, name, state) for name, state in arrivals.settled.items()}
            work |= {(DECIDED, each.name, each.fingerprint) for each in inbox.read_all(Answer)}
        except OSError as error:
            if complaint != (complaint := str(error.strerror)):
                log.error("The inbox cannot be used: %s", error)
            continue
        complaint = ""
        told = {
            item: at for item, at in told.items() if item in work and now - at < _REPEAT_SECONDS
        }
        if (news := work - set(told)) and now - emitted >= _GAP_SECONDS:
            for event in {event for event, _, _ in news}:
                uploads = sorted(name for kind, name, _ in news if kind == event and is_utf8(name))
                emit_event(event, resource(inbox), payload={"uploads": uploads[:1000]})
            told |= dict.fromkeys(news, now)
            emitted = now


def _changes(inbox: Inbox, stop: Event) -> Iterator[set[str]]:
    """Each tick, the uploads in which the system has reported a change."""
    tick = int(_TICK_SECONDS * 1000)
    while not stop.is_set():
        try:
            for changes in watch(
                inbox.folder,
                watch_filter=None,
                debounce=tick,
                rust_timeout=tick,
                yield_on_timeout=True,
                stop_event=stop,
                ignore_permission_denied=True,
            ):
                paths = {Path(path) for _, path in changes} - {inbox.folder}
                inside = (path for path in paths if path.is_relative_to(inbox.folder))
                yield {path.relative_to(inbox.folder).parts[0] for path in inside}
                stop.wait(_TICK_SECONDS / 2)
        except (OSError, RuntimeError) as error:
            log.warning("Changes inside uploads may take a minute to be noticed: %s", error)
            until = time.monotonic() + 10 * _RESCAN_SECONDS
            while time.monotonic() < until and not stop.wait(_TICK_SECONDS):
                yield set()
