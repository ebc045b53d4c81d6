"""Visits the fronts up or down their tree, on several cores, within the memory there is."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from threadpoolctl import ThreadpoolController

from geocore.adjustment.solver.errors import TooLargeError
from geocore.adjustment.solver.memory import memory_available
from geocore.adjustment.solver.structure import Structure
from geocore.adjustment.solver.supernodes import front_cost
from geocore.parallel import cores

Progress = Callable[[str, float], None]

_TASKS = 16  # the tree is cut into about so many subtrees
_WORTH_THREADS = 2e5  # microseconds of work


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


def serial_blas() -> AbstractContextManager[object]:
    """Keeps BLAS to one thread: its own threads slow small fronts, and change the rounding."""
    return _libraries().limit(limits=1, user_api="blas")


def sweep(
    structure: Structure,
    visit: Callable[[int], None],
    *,
    upward: bool,
    stage: str,
    progress: Progress | None = None,
) -> None:
    """Calls `visit` on every front: after its children if `upward`, else after its parent."""
    pivots, boundary = structure.front_sizes()
    costs = list(map(front_cost, (pivots / 3).tolist(), (boundary / 3).tolist()))
    done_by = np.concatenate([[0], np.cumsum(costs)]).tolist()
    total = done_by[-1]
    waves = _waves(structure, done_by) if total > _WORTH_THREADS else [[range(len(costs))]]

    def run(task: range) -> float:
        for number in task if upward else reversed(task):
            visit(number)
        return done_by[task.stop] - done_by[task.start]

    done = 0.0
    if progress:
        progress(stage, done)
    with serial_blas(), ThreadPoolExecutor(cores()) as pool:
        for wave in waves if upward else reversed(waves):
            for cost in pool.map(run, wave) if len(wave) > 1 else map(run, wave):
                done += cost
                if progress:
                    progress(stage, min(round(done / total, 6), 1.0))


def _waves(structure: Structure, done_by: list[float]) -> list[list[range]]:
    """Runs of fronts, in waves: those of one wave depend on earlier waves alone."""
    limit = done_by[-1] / _TASKS
    first: list[int] = []
    height: list[int] = []
    for number, front in enumerate(structure.fronts):
        first.append(first[front.children[0]] if front.children else number)
        small = done_by[number + 1] - done_by[first[-1]] <= limit
        height.append(0 if small else 1 + max((height[c] for c in front.children), default=0))
    waves: list[list[range]] = [[] for _ in range(max(height) + 1)]
    for number, front in enumerate(structure.fronts):
        if height[number]:
            waves[height[number]].append(range(number, number + 1))
        elif front.parent < 0 or height[front.parent]:
            start, runs = first[number], waves[0]
            adjoins = runs and runs[-1].stop == start
            if adjoins and done_by[number + 1] - done_by[runs[-1].start] <= limit:
                start = runs.pop().start
            runs.append(range(start, number + 1))
    waves[0].sort(key=lambda run: done_by[run.start] - done_by[run.stop])
    return waves


def memory_needed(structure: Structure) -> int:
    """Bytes that the factor, the fronts in work and the selected inverse take at their peak."""
    pivots, boundary = structure.front_sizes()
    factor = int((pivots * (pivots + boundary)).sum())
    in_work = 2 * int(np.sort((pivots + boundary) ** 2)[-cores() :].sum())
    waiting = int(np.sort(boundary**2)[-_TASKS // 2 :].sum())
    return 8 * (factor + in_work + waiting + 3 * 9 * structure.pattern.slots)


def require_memory(structure: Structure) -> None:
    """Refuses a structure whose factor would not fit, before any of it is computed."""
    needed, available = memory_needed(structure), memory_available()
    if needed > available:
        raise TooLargeError(needed, available)
