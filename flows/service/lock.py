"""A lock between processes that the system releases when its holder dies."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path


@contextmanager
def locked(path: Path, patience: float) -> Iterator[None]:
    """Hold the lock at `path`; `TimeoutError` if another keeps it for `patience` seconds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    # SQLite's file locking is the one in the standard library that works on every system.
    with closing(sqlite3.connect(path, timeout=patience, isolation_level=None)) as connection:
        try:
            connection.execute("PRAGMA journal_mode=OFF")
            connection.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            fault = TimeoutError if "locked" in str(error) else OSError
            raise fault(f"{path}: {error}") from error
        yield
