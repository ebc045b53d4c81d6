"""How far covariance matrices are from singular, as figures that are above zero when sound."""

import numpy as np

from geocore.arrays import FloatArray, IntArray
from geocore.quality import graph

# A dense test of a larger cluster would cost as much as the adjustment, which tests it anyway.
_LARGEST_CLUSTER = 1000


def definiteness(packed: FloatArray) -> FloatArray:
    """The least leading minor of each correlation matrix, from rows xx xy xz yy yz zz.

    It is -1 where a variance is not above zero or a number is missing.
    """
    xx, xy, xz, yy, yz, zz = packed.T
    with np.errstate(all="ignore"):
        xy, xz, yz = xy / np.sqrt(xx * yy), xz / np.sqrt(xx * zz), yz / np.sqrt(yy * zz)
        least = np.minimum(1 - xy**2, 1 + 2 * xy * xz * yz - xy**2 - xz**2 - yz**2)
    return np.where((xx > 0) & (yy > 0) & (zz > 0) & np.isfinite(least), least, -1.0)


def cluster_definiteness(
    covariances: FloatArray, first: IntArray, second: IntArray, cross: FloatArray
) -> tuple[IntArray, FloatArray]:
    """Each row's cluster, and for each cluster a figure above zero if it is positive definite.

    `covariances` (rows, 3, 3) are sound by themselves, and `cross` (pairs, 3, 3) joins row
    `first` to row `second`. The figure is the least pivot of the joint correlation matrix, or
    where that fails its least eigenvalue.
    """
    cluster = graph.parts(first, second, len(covariances))
    sizes = np.bincount(cluster)
    place = np.empty_like(cluster)
    place[np.argsort(cluster, kind="stable")] = graph.spread(sizes)[1]
    sigma = np.sqrt(np.einsum("nii->ni", covariances))
    own = covariances / (sigma[:, :, None] * sigma[:, None, :])
    cross = np.nan_to_num(cross / (sigma[first, :, None] * sigma[second, None, :]), nan=9.0)
    cross = np.clip(cross, -9.0, 9.0)
    figures = np.ones(len(sizes))
    for size in np.unique(sizes[(sizes > 1) & (sizes <= _LARGEST_CLUSTER)]).tolist():
        alike = sizes == size
        slot = (np.cumsum(alike) - 1)[cluster]
        rows, pairs = np.flatnonzero(alike[cluster]), alike[cluster[first]]
        one, other = first[pairs], second[pairs]
        joint = np.zeros((int(alike.sum()), size, 3, size, 3))
        joint[slot[rows], place[rows], :, place[rows]] = own[rows]
        joint[slot[one], place[one], :, place[other]] = cross[pairs]
        joint[slot[one], place[other], :, place[one]] = cross[pairs].transpose(0, 2, 1)
        matrices = joint.reshape(-1, 3 * size, 3 * size)
        try:
            figures[alike] = np.einsum("nii->ni", np.linalg.cholesky(matrices)).min(axis=1) ** 2
        except np.linalg.LinAlgError:
            figures[alike] = np.linalg.eigvalsh(matrices)[:, 0]
    return cluster, figures
