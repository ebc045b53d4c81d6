"""Tests of vectors against their covariances."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from geocore.arrays import FloatArray, IntArray
from geocore.quality.statistics import chi_squared_limit, fisher_limit

# A direction with less than this share of a block's variance is one that the datum holds.
_HELD = 1e-8


def p_value(squares: ArrayLike, rank: ArrayLike, redundancy: ArrayLike) -> FloatArray:
    """Chance of a quadratic form this large with no movement; NaN where `rank` is 0.

    It is Fisher's F, for variances estimated with `redundancy`, which is infinite for known ones.
    """
    squares, rank = np.maximum(squares, 0.0), np.where(np.greater(rank, 0), rank, np.nan)
    known = np.isinf(redundancy)
    estimated = special.fdtrc(rank, np.where(known, 1.0, redundancy), squares / rank)
    return np.where(known, special.chdtrc(rank, squares), estimated)


def critical_multiple(significance: float, rank: int, redundancy: float) -> float:
    """How many times the standard ellipse (rank 2) or sigma (rank 1) a significant movement is."""
    if np.isinf(redundancy):
        return float(np.sqrt(chi_squared_limit(significance, rank)))
    return float(np.sqrt(rank * fisher_limit(significance, rank, redundancy)))


def pseudo_inverse(blocks: FloatArray, scale: ArrayLike) -> tuple[FloatArray, IntArray]:
    """Inverses and ranks of symmetric blocks (n, k, k), in which values near `scale` are usual."""
    sizes, directions = np.linalg.eigh(blocks)
    kept = sizes > _HELD * np.reshape(scale, (-1, 1))
    inverse = np.divide(1.0, sizes, out=np.zeros_like(sizes), where=kept)
    return (directions * inverse[:, None]) @ directions.swapaxes(1, 2), kept.sum(axis=1)


def quadratic(vectors: FloatArray, weights: FloatArray) -> FloatArray:
    return np.einsum("ni,nij,nj->n", vectors, weights, vectors)


def plan_and_height(
    vectors: FloatArray, covariance: FloatArray, redundancy: ArrayLike
) -> FloatArray:
    """p-values (n, 2) of the horizontal and the vertical part of north, east, up vectors (n, 3).

    A part that is NaN, or that the datum holds, has none.
    """
    vectors, covariance = np.nan_to_num(vectors), np.nan_to_num(covariance)
    # The floor keeps the rounding at a station that is held outright from counting as variance.
    scale = np.maximum(np.trace(covariance, axis1=1, axis2=2), 1e-6)
    found = []
    for part in (slice(0, 2), slice(2, 3)):
        weights, rank = pseudo_inverse(covariance[:, part, part], scale)
        found.append(p_value(quadratic(vectors[:, part], weights), rank, redundancy))
    return np.column_stack(found)
