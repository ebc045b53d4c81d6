"""Work on several cores. Threads will do: NumPy and Arrow let go of Python while they run."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def cores() -> int:
    """The cores worth using: beyond four, threads mostly wait for each other."""
    allowed = getattr(os, "sched_getaffinity", None)
    return min(len(allowed(0)) if allowed else os.cpu_count() or 1, 4)


def each(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`function` of every item, in order; of several errors, the earliest item's is raised."""
    items = list(items)
    if len(items) < 2 or cores() < 2:
        return [function(item) for item in items]
    context = copy_context()  # It holds `np.errstate`, which a thread would not inherit.
    with ThreadPoolExecutor(cores()) as pool:
        return list(pool.map(lambda item: context.copy().run(function, item), items))
