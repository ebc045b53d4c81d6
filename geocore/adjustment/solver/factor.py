"""The multifrontal Cholesky factor (Duff and Reid 1983), and solutions with it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.sparse import csr_array

from geocore.adjustment.solver.structure import Structure, component_rows
from geocore.adjustment.solver.sweep import Progress, serial_blas, sweep
from geocore.arrays import FloatArray, IntArray

# A pivot this small beside its diagonal element is rounding error, not information.
_VANISHED = 1e-13
# From so many rows on, an update is added in rectangles and only its lower part is computed.
_LARGE = 240


@dataclass(frozen=True, eq=False)
class Factor:
    """N = L Lᵀ, kept as a panel a front: the inverse of L's pivot block above its boundary rows.

    With the small triangles inverted once, every later step is a matrix product.
    """

    structure: Structure
    panels: list[FloatArray]
    defects: IntArray  # components (3 * node + axis) whose pivot vanished and was replaced

    def solve(self, right: FloatArray) -> FloatArray:
        """N⁻¹ times `right`, which is (n, 3) or (n, 3, r)."""
        structure = self.structure
        values = right[structure.order].reshape(3 * len(right), *right.shape[2:])
        steps = list(zip(structure.fronts, self.panels, strict=True))
        with serial_blas():
            for front, panel in steps:
                own = values[front.start : front.stop]
                own[...] = panel[: len(own)] @ own
                values[front.boundary] = values.take(front.boundary, 0) - panel[len(own) :] @ own
            for front, panel in reversed(steps):
                own = values[front.start : front.stop]
                rest = own - panel[len(own) :].T @ values.take(front.boundary, 0)
                own[...] = panel[: len(own)].T @ rest
        return values.reshape(right.shape)[structure.position]

    def project_inverse(self, vectors: csr_array) -> FloatArray:
        """Bᵀ N⁻¹ B, dense, for a sparse B (3n, r).

        A column of L⁻¹B is zero off the paths from its entries to the root, so each front works
        on its own few columns and the whole costs far less than r solutions.
        """
        structure = self.structure
        entries = vectors[component_rows(structure.order)].tocoo()
        rows = entries.row
        # Columns in order of elimination are neighbours in the fronts, and so in the product.
        width = vectors.shape[1]
        earliest = np.full(width, vectors.shape[0])
        np.minimum.at(earliest, entries.col, rows)
        rank = np.argsort(np.argsort(earliest, kind="stable"))
        columns = rank[entries.col]
        ends = np.searchsorted(rows, [0] + [front.stop for front in structure.fronts]).tolist()
        product = np.zeros((width, width))
        waiting: dict[int, tuple[IntArray, FloatArray]] = {}
        with serial_blas():
            for number, front in enumerate(structure.fronts):
                own = slice(ends[number], ends[number + 1])
                handed = {c: waiting.pop(c) for c in front.children if c in waiting}
                if own.start == own.stop and not handed:
                    continue
                active = np.unique(np.concatenate([columns[own], *(h[0] for h in handed.values())]))
                panel, pivots = self.panels[number], front.stop - front.start
                values = np.zeros((len(panel), len(active)))
                at = np.searchsorted(active, columns[own])
                values[rows[own] - front.start, at] = entries.data[own]
                for child, (theirs, update) in handed.items():
                    at = np.searchsorted(active, theirs)
                    values[np.ix_(structure.fronts[child].in_parent, at)] += update
                solved = panel[:pivots] @ values[:pivots]
                _add_lower(product, active, solved.T @ solved)
                waiting[number] = active, values[pivots:] - panel[pivots:] @ solved
        product = np.tril(product)
        product += np.tril(product, -1).T
        return product.take(rank, 0).take(rank, 1)


def factorise(
    structure: Structure, blocks: FloatArray, scale: FloatArray, progress: Progress | None = None
) -> Factor:
    """The factor of the matrix `blocks` (slots, 3, 3) on the structure's pattern.

    A pivot that vanishes beside its `scale` (n, 3) has that scale added and is listed as a defect,
    so that a singular matrix still gives a factor from which its null space can be found.
    """
    entries = blocks.take(structure.slots, 0)
    entries[structure.mirrored] = entries[structure.mirrored].swapaxes(1, 2)
    scale = scale[structure.order].ravel()
    fronts = structure.fronts
    # One allocation, so that the memory goes back to the system with the factor.
    pivots, boundary = structure.front_sizes()
    ends = np.concatenate([[0], np.cumsum(pivots * (pivots + boundary))]).tolist()
    store = np.empty(ends[-1])
    panels = [store[a:b].reshape(-1, p) for (a, b), p in zip(pairwise(ends), pivots, strict=True)]
    updates: dict[int, FloatArray] = {}
    defects: list[int] = []

    def eliminate(number: int) -> None:
        # Only the lower triangles of fronts and updates are kept true.
        front, panel = fronts[number], panels[number]
        size, own = panel.shape
        matrix = np.zeros((size, size))
        at = front.entries
        by_node = matrix.reshape(size // 3, 3, size // 3, 3)
        by_node[structure.rows[at], :, structure.columns[at], :] = entries[at]
        for child in front.children:
            _add_lower(matrix, fronts[child].in_parent, updates.pop(child))
        panel[:own], vanished = _inverse_root(matrix[:own, :own], scale[front.start : front.stop])
        defects.extend(front.start + row for row in vanished)
        np.matmul(matrix[own:, :own], panel[:own].T, out=panel[own:])
        if front.parent >= 0:
            updates[number] = _schur_complement(matrix[own:, own:], panel[own:])

    sweep(structure, eliminate, upward=True, stage="factorising", progress=progress)
    return Factor(structure, panels, component_rows(structure.order)[sorted(defects)])


def _inverse_root(matrix: FloatArray, scale: FloatArray) -> tuple[FloatArray, list[int]]:
    """L⁻¹ of a dense matrix given by its lower triangle, and the rows whose pivots vanished."""
    vanished: list[int] = []
    while True:
        # The transpose of a lower triangle in C order is an upper one in LAPACK's.
        root, failed = dpotrf(matrix.T)
        weak = root.diagonal() ** 2 < _VANISHED * scale
        if failed:
            weak[failed - 1] = True
        if not weak.any():
            return dtrtri(root, overwrite_c=True)[0].T, vanished
        row = int(weak.argmax())
        matrix[row, row] += scale[row] + abs(matrix[row, row])
        vanished.append(row)


def _schur_complement(matrix: FloatArray, rows: FloatArray) -> FloatArray:
    """`matrix` - `rows` `rows`ᵀ, true in its lower triangle."""
    size = len(matrix)
    if size < _LARGE:
        product = rows @ rows.T
        return np.subtract(matrix, product, out=product)
    update = np.zeros((size, size))
    step = max(_LARGE // 2, size // 8)
    for start in range(0, size, step):
        band = np.s_[start : start + step, : start + step]
        np.subtract(matrix[band], rows[band[0]] @ rows[band[1]].T, out=update[band])
    return update


def _add_lower(matrix: FloatArray, at: IntArray, update: FloatArray) -> None:
    """Adds at least the lower triangle of `update` to the ascending rows and columns `at`."""
    if len(at) >= _LARGE:
        cuts = [0, *(np.flatnonzero(np.diff(at) != 1) + 1).tolist(), len(at)]
        if len(cuts) < len(at) // 20:
            runs = [(slice(a, b), slice(at[a], at[a] + b - a)) for a, b in pairwise(cuts)]
            for count, (rows, to_rows) in enumerate(runs, 1):
                for columns, to_columns in runs[:count]:
                    matrix[to_rows, to_columns] += update[rows, columns]
        else:
            for start in range(0, len(at), 64):
                rows, columns = slice(start, start + 64), slice(start + 64)
                _scatter(matrix, at[rows], at[columns], update[rows, columns])
    else:
        _scatter(matrix, at, at, update)


def _scatter(matrix: FloatArray, rows: IntArray, columns: IntArray, values: FloatArray) -> None:
    # On flat indices `add.at` is several times faster than indexing by rows and columns.
    np.add.at(matrix.ravel(), ((rows * len(matrix))[:, None] + columns).ravel(), values.ravel())
