"""Steady velocities through the displacements from one epoch to several later ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from geocore.arrays import FloatArray, IntArray
from geocore.deformation.displacements import Displacements
from geocore.deformation.significance import p_value, pseudo_inverse

_NUMBERS_AT_ONCE = 20_000_000
# m². A component that the datum holds has no variance, and a weight needs some.
_LEAST_VARIANCE = 1e-15


@dataclass(frozen=True)
class Velocities:
    """North, east and up `vectors` (m, 3) a year, NaN with under three epochs, and `covariance`.

    `steady` (m,) is the chance of so poor a fit if the velocity were constant.
    """

    vectors: FloatArray
    covariance: FloatArray
    steady: FloatArray
    redundancy: float


def fit_velocities(
    series: Sequence[Displacements], years: Sequence[float], rows: IntArray
) -> Velocities:
    """The velocities of the stations `rows`, from displacements over so many `years` each.

    The displacements all carry the first epoch's errors, and the fit knows it: the first epoch
    counts as one among the others, and the line need not pass through it.
    """
    redundancy = min(each.redundancy for each in series)
    step = _NUMBERS_AT_ONCE // (3 * len(series)) ** 2 + 1
    pieces = [
        _fit(series, np.asarray(years), rows[start : start + step], redundancy)
        for start in range(0, len(rows), step)
    ]
    vectors, covariance, steady = (np.concatenate(each) for each in zip(*pieces, strict=True))
    return Velocities(vectors, covariance, steady, redundancy)


def _fit(
    series: Sequence[Displacements], years: FloatArray, rows: IntArray, redundancy: float
) -> tuple[FloatArray, FloatArray, FloatArray]:
    count, size = len(rows), 3 * len(series)
    values = np.stack([each.vectors[rows] for each in series], axis=1)
    known = np.isfinite(values)
    times = np.where(known, years[:, None], 0.0)
    enough = (known.sum(axis=1) >= 2) & times.any(axis=1)
    known &= enough[:, None]

    joint = np.zeros((count, len(series), 3, len(series), 3))
    for one, each in enumerate(series):
        joint[:, one, :, one] = each.covariance[rows]
        for other, earlier in enumerate(series[:one]):
            if each.first is not None and earlier.first is not None:
                joint[:, one, :, other] = block = each.first.covariance(earlier.first, rows)
                joint[:, other, :, one] = block.swapaxes(1, 2)
    used = known.reshape(count, size)
    joint = np.where(used[:, :, None] & used[:, None], joint.reshape(count, size, size), 0.0)
    joint += np.where(used, _LEAST_VARIANCE, 1.0)[:, None] * np.eye(size)

    design = ((times * known)[..., None] * np.eye(3)).reshape(count, size, 3)
    both = np.concatenate([design, np.where(known, values, 0.0).reshape(count, size, 1)], axis=2)
    normals = both.swapaxes(1, 2) @ np.linalg.solve(joint, both)
    # Weights may differ by many orders between components, so each is brought to one first.
    root = np.sqrt(np.where(enough, np.einsum("nii->ni", normals[:, :3, :3]), 1.0))
    scale = root[:, :, None] * root[:, None]
    covariance = pseudo_inverse(normals[:, :3, :3] / scale, 1e-6)[0] / scale
    vectors = np.einsum("nij,nj->ni", covariance, normals[:, :3, 3])
    left = normals[:, 3, 3] - np.einsum("ni,ni->n", vectors, normals[:, :3, 3])
    steady = p_value(left, used.sum(axis=1) - enough.sum(axis=1), redundancy)
    covariance[covariance.diagonal(axis1=1, axis2=2).max(axis=1) < 100 * _LEAST_VARIANCE] = 0.0
    return (
        np.where(enough, vectors, np.nan),
        np.where(enough[:, :, None] & enough[:, None], covariance, np.nan),
        steady,
    )
