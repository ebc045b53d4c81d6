"""File formats, a module each. A module registers itself by defining `FORMATS`, a list."""

import importlib
import pkgutil
from functools import cache

from flows.ingest.reading import Format


@cache
def formats() -> list[Format]:
    """Every format, in the order in which they are tried."""
    modules = [
        importlib.import_module(f"{__name__}.{m.name}") for m in pkgutil.iter_modules(__path__)
    ]
    found = [each for module in modules for each in getattr(module, "FORMATS", [])]
    return sorted(found, key=lambda each: (each.rank, each.name))
