"""Telling, without reading it, whether a survey has changed or is still being copied."""

import hashlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from flows.ingest.bundle import is_litter

# Ingest refuses a survey long before this, so looking further would only stall the inbox.
_MOST_ENTRIES = 500_000


def files(path: Path) -> Iterator[tuple[Path, os.stat_result]]:
    """`path` if it is a file, else all files below it. Links are listed, not followed."""
    waiting = [path]
    for _ in range(_MOST_ENTRIES):
        if not waiting:
            return
        entry = waiting.pop()
        try:
            status = entry.lstat()
        except OSError:
            continue
        if stat.S_ISDIR(status.st_mode):
            try:
                waiting += sorted(each for each in entry.iterdir() if not is_litter(each.name))
            except OSError:
                yield entry, status  # so that mending its permissions counts as a change
        else:
            yield entry, status


def fingerprint(path: Path) -> str:
    """A digest of the names, sizes and times of the files at `path`; empty if there are none."""
    digest, found = hashlib.sha256(), False
    for file, status in files(path):
        # Copiers put the old modification time back; on POSIX they cannot do so with ctime.
        facts = (status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        digest.update(ascii((file.relative_to(path).parts, facts)).encode())
        found = True
    return digest.hexdigest()[:32] if found else ""


def is_utf8(name: str) -> bool:
    """False for a name in some code page, as a careless unzipping on Linux leaves them."""
    return not any("\ud800" <= letter <= "\udfff" for letter in name)
