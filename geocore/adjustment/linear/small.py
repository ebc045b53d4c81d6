"""Algebra on long stacks of small matrices."""

from collections.abc import Iterator

import numpy as np

from geocore.arrays import BoolArray, FloatArray
from geocore.parallel import each

# A component whose variance is all but this share explained by the others has none of its own.
_DEPENDENT = 1e-13


def batches(count: int, numbers_each: int) -> Iterator[slice]:
    """Slices of a stack that are small enough for their temporaries to stay in cache."""
    step = max(1, 200_000 // max(numbers_each, 1))
    return (slice(start, start + step) for start in range(0, count, step))


def times(matrices: FloatArray, vectors: FloatArray) -> FloatArray:
    """Each matrix (..., a, b) times its vector (..., b)."""
    return np.einsum("...ab,...b->...a", matrices, vectors)


def diagonals(matrices: FloatArray) -> FloatArray:
    """The diagonals (..., d) of matrices (..., d, d), as a view."""
    return np.einsum("...ii->...i", matrices)


def diagonal_blocks(matrices: FloatArray, size: int) -> FloatArray:
    """The blocks (m, d / size, size, size) along the diagonals of matrices (m, d, d)."""
    parts = matrices.shape[1] // size
    return np.einsum("mpapb->mpab", matrices.reshape(len(matrices), parts, size, parts, size))


def invert_definite(matrices: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Inverses of symmetric matrices (m, d, d), and which of them are positive definite.

    The inverse of any other is meaningless.
    """
    count, size, _ = matrices.shape
    inverses = np.empty(matrices.shape)
    definite = np.empty(count, dtype=bool)
    method = _by_sweeps if size <= 6 else _by_lapack

    def invert(batch: slice) -> None:
        inverses[batch], definite[batch] = method(matrices[batch])
        definite[batch] &= np.isfinite(inverses[batch]).all(axis=(1, 2))

    with np.errstate(all="ignore"):
        each(invert, batches(count, size * size))
    return inverses, definite


def _by_sweeps(matrices: FloatArray) -> tuple[FloatArray, BoolArray]:
    """Gauss-Jordan elimination on the whole stack at once, as LAPACK is slow on tiny matrices."""
    work = np.moveaxis(matrices, 0, -1).copy()
    definite = np.ones(len(matrices), dtype=bool)
    for row in range(len(work)):
        pivot, column = work[row, row].copy(), work[:, row].copy()
        definite &= pivot > _DEPENDENT * np.abs(matrices[:, row, row])
        work -= column[:, None] * column / pivot
        work[row] = work[:, row] = column / pivot
        work[row, row] = -1 / pivot
    return -np.moveaxis(work, -1, 0), definite


def _by_lapack(matrices: FloatArray) -> tuple[FloatArray, BoolArray]:
    try:
        roots = np.asarray(np.linalg.cholesky(matrices), dtype=float)
        inverse_roots = np.linalg.inv(roots)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return matrices, np.zeros(1, dtype=bool)
        inverses, definite = zip(*map(_by_lapack, np.array_split(matrices, 2)), strict=True)
        return np.concatenate(inverses), np.concatenate(definite)
    definite_rows = diagonals(roots) ** 2 > _DEPENDENT * diagonals(matrices)
    return inverse_roots.swapaxes(1, 2) @ inverse_roots, np.asarray(definite_rows.all(axis=1))
