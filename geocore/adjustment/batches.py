"""Observations in batches of equal shape: the independent ones, and clusters by their size."""

from dataclasses import dataclass

import numpy as np

from geocore.adjustment.linear.equations import Equations
from geocore.adjustment.models.observations import Linearised, Observations, Rows
from geocore.adjustment.models.sites import Earth
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality.graph import parts


@dataclass(frozen=True)
class Batch:
    """c clusters of q observations each, which are `rows` (c, q) of the set `name`.

    `covariance` (c, qd, qd) and `used` (c, qd) are those in force, which variance components
    and snooping change.
    """

    name: str
    rows: IntArray
    covariance: FloatArray
    used: BoolArray

    def equations(self, source: Observations, earth: Earth, unknowns: FloatArray) -> Equations:
        clusters, members = self.rows.shape
        whole = members == 1 and clusters == len(source.used)
        rows: Rows = slice(None) if whole else self.rows.ravel()
        linear = source.linearise(earth, unknowns, rows)
        if members > 1:
            linear = _joined(linear, clusters, members)
        return Equations(*linear, self.covariance, used=self.used, size=source.values.shape[1])


def _joined(linear: Linearised, clusters: int, members: int) -> Linearised:
    """The equations of each cluster's members as one, over the nodes that the cluster touches."""
    size, reach = linear.misclosure.shape[1], linear.nodes.shape[1]
    nodes = linear.nodes.reshape(clusters, members * reach)
    order = np.argsort(nodes, axis=1)
    ordered = np.take_along_axis(nodes, order, axis=1)
    rank = np.cumsum(np.sign(np.diff(ordered, axis=1, prepend=ordered[:, :1])), axis=1)
    distinct = np.repeat(ordered[:, :1], rank.max() + 1, axis=1)
    np.put_along_axis(distinct, rank, ordered, axis=1)
    slot = np.empty_like(rank)
    np.put_along_axis(slot, order, rank, axis=1)

    single = np.broadcast_to(linear.design, (clusters * members, size, reach, 3))
    design = np.zeros((clusters * members, size, distinct.shape[1], 3))
    each = np.arange(clusters * members)
    for end, place in enumerate(slot.reshape(-1, reach).T):
        design[each, :, place] += single[:, :, end]
    return Linearised(
        distinct,
        design.reshape(clusters, members * size, -1, 3),
        linear.misclosure.reshape(clusters, -1),
    )


def batch(name: str, source: Observations) -> list[Batch]:
    """The used rows of `source`. A cluster is whatever their correlations join."""
    count, size = source.values.shape
    rows = np.flatnonzero(source.used)
    if not len(rows):
        return []
    if source.correlations is None:
        covariance = source.covariance if len(rows) == count else source.covariance[rows]
        return [Batch(name, rows[:, None], covariance, np.ones((len(rows), size), bool))]

    first, second, cross = source.correlations
    kept = source.used[first] & source.used[second]
    first, second, cross = first[kept], second[kept], cross[kept]
    cluster = parts(first, second, count)
    members = np.bincount(cluster)[cluster]
    rows = rows[np.argsort(cluster[rows], kind="stable")]
    batches = []
    place = np.zeros(count, dtype=np.int64)
    for length in np.unique(members[rows]):
        chosen = rows[members[rows] == length]
        place[chosen] = np.arange(len(chosen))
        covariance = np.zeros((len(chosen) // length, length, size, length, size))
        which, member = np.divmod(place[chosen], length)
        covariance[which, member, :, member] = source.covariance[chosen]
        pairs = members[first] == length
        which, row = np.divmod(place[first[pairs]], length)
        column = place[second[pairs]] % length
        covariance[which, row, :, column] = cross[pairs]
        covariance[which, column, :, row] = cross[pairs].swapaxes(1, 2)
        covariance = covariance.reshape(-1, length * size, length * size)
        used = np.ones(covariance.shape[:2], bool)
        batches.append(Batch(name, chosen.reshape(-1, length), covariance, used))
    return batches
