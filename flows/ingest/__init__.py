"""Ingest: from the files of a survey, in whatever format, to its tables."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flows.ingest.bundle import unpacked
    from flows.ingest.step import ingest, read_file

__all__ = ["ingest", "read_file", "unpacked"]


def __getattr__(name: str) -> Any:
    # Commands that read only a point list need not load the whole step, and SciPy with it.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "bundle" if name == "unpacked" else "step"
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
