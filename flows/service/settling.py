"""Deciding that a copy into the inbox is complete."""

import json
import os
import re
import time
import zipfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

from flows.service.fingerprint import files, fingerprint
from flows.service.inbox import UNFINISHED, Inbox, Ticket

SETTLE_SECONDS = 15.0
# A zip with no end to it is waited for this many times longer, and then refused as damaged.
_ZIP_PATIENCE = 8
_RSYNC_DRAFT = re.compile(r"\..+\.\w+\.[A-Za-z0-9]{6}")


class Arrivals(NamedTuple):
    """The uploads that no ticket covers: complete ones with their fingerprints, and the rest."""

    settled: dict[str, str]
    copying: set[str]
    stalled: dict[str, str]  # those of `copying` that stand still, with the unfinished file
    empty: set[str]


def look(inbox: Inbox, names: Iterable[str], archive: str, settle: float) -> Arrivals:
    """Sort the new and changed among `names` by whether they have been still for `settle` s.

    Stillness is observed, never read from file times, which copiers set and servers skew.
    """
    before, now = _sightings(inbox), time.time()
    seen, arrivals = dict(before), Arrivals({}, set(), {}, set())
    for name in names:
        path, ticket = inbox.folder / name, inbox.read(Ticket, name)
        state = fingerprint(path)
        earlier, since = seen.pop(name, ("", now))
        if not state:
            arrivals.empty.add(name)
            continue
        if ticket and (ticket.fingerprint, ticket.archive) == (state, archive):
            continue
        since = min(since, now) if earlier == state else now
        seen[name] = (state, since)
        if now - since < settle * (_ZIP_PATIENCE if _is_cut_zip(path) else 1):
            arrivals.copying.add(name)
        else:
            arrivals.settled[name] = state
    # Listing open files is slow, so it is asked once, and only when something else has settled.
    writing = _open_for_writing() if arrivals.settled else set()
    for name in list(arrivals.settled):
        if file := _unfinished_file(inbox.folder / name, writing):
            del arrivals.settled[name]
            arrivals.copying.add(name)
            arrivals.stalled[name] = file.relative_to(inbox.folder).as_posix()
    seen = {name: value for name, value in seen.items() if os.path.lexists(inbox.folder / name)}
    if seen != before:
        inbox.write(inbox.state / "sightings.json", json.dumps(seen))
    return arrivals


def _sightings(inbox: Inbox) -> dict[str, tuple[str, float]]:
    """For each upload, the state in which it was last seen, and since when it has had it."""
    try:
        stored = json.loads((inbox.state / "sightings.json").read_bytes())
        return {name: (state, float(since)) for name, (state, since) in stored.items()}
    except (OSError, ValueError, TypeError, AttributeError):
        return {}


def is_zip_file(path: Path) -> bool:
    return path.suffix.lower() == ".zip" and not path.is_symlink() and path.is_file()


def _is_cut_zip(path: Path) -> bool:
    return is_zip_file(path) and not zipfile.is_zipfile(path)


def _unfinished_file(path: Path, writing: set[str]) -> Path | None:
    for file, _ in files(path):
        named = UNFINISHED.fullmatch(file.name) or _RSYNC_DRAFT.fullmatch(file.name)
        if named or str(file) in writing or _is_locked(file):
            return file
    return None


def _open_for_writing() -> set[str]:
    """Files that this machine's processes are writing, as far as Linux lets this user see."""
    if not psutil.LINUX:
        return set()
    processes = psutil.process_iter(["open_files"])
    opened = (file for process in processes for file in process.info["open_files"] or ())
    return {file.path for file in opened if file.mode != "r"}


def _is_locked(file: Path) -> bool:
    """Windows keeps others out of a file while it copies it."""
    if os.name == "nt":
        with suppress(FileNotFoundError):
            try:
                file.open("rb").close()
            except PermissionError:
                return True
    return False
