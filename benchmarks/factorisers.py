"""Times one sparse factoriser on the normal matrix of a simulated network.

Started by benchmarks.scale, a process each: python -m benchmarks.factorisers NAME SHAPE STATIONS
It leaves the seconds, positions and a priori covariances in answer.npz, in the working folder.
"""

import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from benchmarks.networks import SHAPES
from geocore.adjustment.linear.equations import Equations
from geocore.adjustment.linear.solution import Solution, solve
from geocore.adjustment.solver.structure import component_rows
from geocore.arrays import BoolArray, FloatArray

Solver = Callable[[FloatArray], FloatArray]
SAMPLED = np.arange(1, 4)  # stations whose covariances are compared


def engine(equations: Equations, free: BoolArray) -> tuple[float, Solution]:
    """The ordering, the factor and the selected inverse; like the others, not the assembly."""
    clock: dict[tuple[str, float], float] = {}

    def note(stage: str, fraction: float) -> None:
        clock[stage, fraction] = time.perf_counter()

    solution = solve([equations], free, progress=note)
    began = time.perf_counter()
    solution.covariance(SAMPLED)
    seconds = time.perf_counter() - began
    earlier = sum(clock[stage, 1.0] - clock[stage, 0.0] for stage in ("ordering", "factorising"))
    return earlier + seconds, solution


def superlu(normal: sparse.csc_array) -> tuple[float, Solver]:
    """The factorisation alone, in symmetric mode."""
    began = time.perf_counter()
    factor = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    return time.perf_counter() - began, factor.solve


def cholmod(normal: sparse.csc_array) -> tuple[float, Solver]:
    """The analysis and the supernodal factorisation."""
    from cvxopt import cholmod, matrix, spmatrix

    lower = sparse.tril(normal).tocoo()
    given = spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int), normal.shape)
    began = time.perf_counter()
    factor = cholmod.symbolic(given)
    cholmod.numeric(given, factor)
    seconds = time.perf_counter() - began

    def solver(right: FloatArray) -> FloatArray:
        values = matrix(right)
        cholmod.solve(factor, values)
        return np.array(values)

    return seconds, solver


def normal_equations(equations: Equations, free: BoolArray) -> tuple[sparse.csc_array, FloatArray]:
    """AᵀPA and AᵀPl on the free components, by SciPy alone, as a check on the engine."""
    count, rows, width, _ = equations.design.shape
    columns = np.repeat(component_rows(equations.nodes.ravel()).reshape(count, -1), rows, axis=0)
    starts = 3 * width * np.arange(count * rows + 1)
    design = sparse.csr_array(
        (equations.design.flatten(), columns.ravel(), starts), shape=(count * rows, free.size)
    )
    design.eliminate_zeros()
    design = design[:, free.ravel()]
    blocks = np.linalg.inv(equations.covariance), np.arange(count), np.arange(count + 1)
    weighted = design.T @ sparse.bsr_array(blocks).tocsr()
    return (weighted @ design).tocsc(), weighted @ equations.misclosure.ravel()


def main(name: str, shape: str, stations: int) -> None:
    network = SHAPES[shape](stations)
    equations, free = network.equations()
    sampled = SAMPLED + len(network.control)
    if name == "engine":
        seconds, solution = engine(equations, free)
        corrections, covariance = solution.corrections, solution.covariance(sampled)
    else:
        normal, right = normal_equations(equations, free)
        seconds, solver = {"superlu": superlu, "cholmod": cholmod}[name](normal)
        rows = (np.cumsum(free) - 1)[component_rows(sampled)]
        picks = np.zeros((len(right), len(rows)))
        picks[rows, np.arange(len(rows))] = 1
        solved = solver(np.column_stack([right, picks]))
        corrections = np.zeros(free.shape)
        corrections[free] = solved[:, 0]
        covariance = np.einsum("iaib->iab", solved[rows, 1:].reshape(len(sampled), 3, -1, 3))
    xyz = network.xyz + corrections[:stations]
    np.savez("answer.npz", seconds=seconds, xyz=xyz, sampled=sampled, covariance=covariance)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], int(sys.argv[3]))
