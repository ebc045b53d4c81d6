"""The adjustment proper: linearise, solve and correct until the coordinates stand still."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from geocore.adjustment.coverage import Coverage
from geocore.adjustment.datum import Holds, freedoms
from geocore.adjustment.linear.inner import InnerConstraints
from geocore.adjustment.linear.solution import Solution, solve
from geocore.adjustment.network import Network
from geocore.adjustment.solver.errors import SingularError
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.errors import GeodesyError

# Metres. The step after one this small is smaller still by orders of magnitude.
CONVERGED = 1e-5
# A linear network is solved in one step, unless that is so long that its rounding would show.
_LONGEST_EXACT_STEP = 1e3
_RUNAWAY = 1e8

Progress = Callable[[str, float], None]


class ConvergenceError(GeodesyError):
    """The iteration did not settle. `stations` still moved, the farthest first, by `step` m."""

    def __init__(self, stations: IntArray, step: float, iterations: int) -> None:
        super().__init__(f"corrections are still {step:.3g} m after {iterations} iterations")
        self.stations = stations
        self.step = step
        self.iterations = iterations


@dataclass(frozen=True)
class Datum:
    """`holds`, and inner constraints for whatever those leave open.

    The inner constraints keep the components `points` (n, 3) nearest to `reference` (n, 3).
    """

    holds: Holds
    points: BoolArray | None = None
    reference: FloatArray | None = None


@dataclass(frozen=True)
class Adjusted:
    """The `unknowns` (nodes, 3) that fit `network` best, and the last linear `solution`."""

    network: Network
    datum: Datum
    unknowns: FloatArray
    solution: Solution
    iterations: int

    @property
    def xyz(self) -> FloatArray:
        return self.unknowns[: self.network.stations]


def iterate(
    network: Network,
    coverage: Coverage,
    start: FloatArray,
    datum: Datum,
    *,
    limit: int = 25,
    structure: Any = None,
    progress: Progress | None = None,
) -> Adjusted:
    """Adjusts `network` by Gauss-Newton steps from the stations' coordinates `start` (n, 3).

    Components that nothing measures stay as they start.
    """
    earth, count, holds = network.earth, network.stations, datum.holds
    unknowns = np.zeros((network.nodes, 3))
    xyz = unknowns[:count]
    xyz[:] = start
    xyz[holds.stations] = holds.settle(xyz[holds.stations], earth)
    free = network.estimated()
    free[:count] = coverage.measured
    free[holds.stations] &= ~holds.held
    partial = np.flatnonzero(free[:count].any(axis=1) & ~free[:count].all(axis=1))
    kept = Holds(
        partial, xyz[partial], ~free[partial], np.isin(partial, holds.stations[holds.geocentric])
    )
    sights = network.terrestrial
    if sights is not None:
        sights.orient(earth, unknowns)

    step = np.zeros(count)
    for iteration in range(1, limit + 1):
        axes = None
        if len(kept) and earth.ellipsoid is not None:
            axes = np.tile(np.eye(3), (network.nodes, 1, 1))
            axes[partial] = kept.axes(earth, xyz[partial])
        try:
            solution = solve(
                network.equations(unknowns),
                free,
                axes,
                inner=_inner(network, coverage, xyz, datum),
                structure=structure,
                progress=progress,
            )
        except SingularError:
            if iteration == 1:
                raise
            break  # The geometry was sound at the start, so the iteration has run wild.
        unknowns += solution.corrections
        settled = kept.settle(xyz[partial], earth)
        slip = np.abs(settled - xyz[partial]).max(initial=0.0)
        xyz[partial] = settled
        step = np.abs(solution.corrections[:count]).max(axis=1)
        # Baselines are linear but for the product of a station's step and a frame's, in ppm.
        slip += 1e-6 * step.max() * np.abs(solution.corrections[count:]).max(initial=0.0)
        exact = sights is None and slip < CONVERGED and step.max() < _LONGEST_EXACT_STEP
        if exact or step.max() < CONVERGED:
            return Adjusted(network, datum, unknowns, solution, iteration)
        if not step.max() < _RUNAWAY:
            break
        structure = solution.structure
        del solution
    moving = np.argsort(-step, kind="stable")[: np.count_nonzero(~(step < 0.3 * step.max()))]
    raise ConvergenceError(moving, float(step.max()), iteration)


def _inner(
    network: Network, coverage: Coverage, xyz: FloatArray, datum: Datum
) -> InnerConstraints | None:
    if datum.points is None or datum.reference is None:
        return None
    earth, count, sights = network.earth, network.stations, network.terrestrial
    columns = []
    for freedom in freedoms(earth, coverage, xyz, datum.holds):
        basis = np.zeros((network.nodes, 3, freedom.shifts.shape[2]))
        basis[freedom.stations] = freedom.horizon.T @ freedom.shifts
        if sights is not None:
            turns = np.zeros((count, basis.shape[2]))
            turns[freedom.stations] = freedom.turns
            read = sights.used & (sights.orientation >= 0)
            basis[sights.orientation[read], 0] = turns[sights.ends[read, 0]]
        columns.append(basis)
    if not columns:
        return None
    basis = np.concatenate(columns, axis=2)

    # Curvature leaves a trace of the motions in components that are held or not measured.
    free = coverage.measured.copy()
    free[datum.holds.stations] &= ~datum.holds.held
    rows = np.flatnonzero(coverage.adjusted & ~free.all(axis=1))
    skew = np.isin(rows, datum.holds.stations[datum.holds.geocentric])
    axes = Holds(rows, xyz[rows], ~free[rows], skew).axes(earth) * free[rows, :, None]
    basis[rows] = axes.swapaxes(1, 2) @ axes @ basis[rows]

    points = np.zeros((network.nodes, 3), bool)
    points[:count] = datum.points & free
    offset = np.zeros((network.nodes, 3))
    offset[:count] = np.nan_to_num(xyz - datum.reference)
    if earth.ellipsoid is not None:
        points[:] = points.any(axis=1, keepdims=True)
    return InnerConstraints(basis, points, offset)
