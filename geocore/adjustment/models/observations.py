"""Sets of observations, each able to linearise itself at the current unknowns.

The unknowns are rows (nodes) of three numbers: first the stations, then one node for the
orientation of each direction set, then `FRAME_NODES` for each frame whose transformation is
estimated.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from geocore.adjustment.models.sites import Earth
from geocore.adjustment.models.terrestrial import MODELS, Sights
from geocore.arrays import BoolArray, FloatArray, IntArray

KINDS = list(MODELS)

# Rotations in microradians, scale in ppm (and two spare numbers), shifts in metres.
FRAME_NODES = 3
ROTATION, SCALE, SHIFT = range(FRAME_NODES)

Rows = IntArray | slice


class Linearised(NamedTuple):
    """Nodes (m, k), design broadcastable to (m, d, k, 3), and observed minus computed (m, d)."""

    nodes: IntArray
    design: FloatArray
    misclosure: FloatArray


class Correlations(NamedTuple):
    """Covariances (p, d, d) between the rows `first` and `second` of one set."""

    first: IntArray
    second: IntArray
    covariance: FloatArray


@dataclass(frozen=True, kw_only=True)
class Observations:
    """m observations of d numbers each: `values` (m, d) and `covariance` (m, d, d).

    `ends` (m, k) are their stations. A row that is not `used` may hold anything.
    """

    ends: IntArray
    values: FloatArray
    covariance: FloatArray
    used: BoolArray
    correlations: Correlations | None = None

    def linearise(self, earth: Earth, unknowns: FloatArray, rows: Rows) -> Linearised:
        raise NotImplementedError


def similarity_design(vectors: FloatArray) -> FloatArray:
    """Change (m, 3, 4) of vectors by scale and by position-vector rotations about X, Y, Z.

    The matrix C of Glushkov, Nasretdinov, Sharavin (2002), 5.2, whose first column is the vector.
    """
    x, y, z = vectors.T
    zero = np.zeros_like(x)
    return np.stack([x, zero, z, -y, y, -z, zero, x, z, y, -x, zero], axis=-1).reshape(-1, 3, 4)


@dataclass(frozen=True, kw_only=True)
class Vectors(Observations):
    """Baselines, with two ends, or observed positions, with one.

    `frame` (m,) is the first node of the row's frame, or -1 where the row is in the frame of the
    result. Positions are scaled and turned about `centre`.
    """

    frame: IntArray | None = None
    centre: FloatArray = field(default_factory=lambda: np.zeros(3))

    def linearise(self, earth: Earth, unknowns: FloatArray, rows: Rows) -> Linearised:
        ends, values = self.ends[rows], self.values[rows]
        count = ends.shape[1]
        computed = unknowns[ends[:, -1]]
        if count == 2:
            computed -= unknowns[ends[:, 0]]
        plain = np.stack([-np.eye(3), np.eye(3)], axis=1)[None, :, -count:]
        if self.frame is None:
            return Linearised(ends, plain, values - computed)

        frame = self.frame[rows]
        moved = frame >= 0
        extra = np.where(moved[:, None], frame[:, None] + np.arange(4 - count), ends[:, :1])
        lever = np.where(moved[:, None], computed if count == 2 else computed - self.centre, 0.0)
        similarity = similarity_design(lever * 1e-6)
        design = np.zeros((len(ends), 3, 4, 3))
        design[:, :, :count] = plain
        design[:, :, count + ROTATION] = similarity[:, :, 1:]
        design[:, :, count + SCALE, 0] = similarity[:, :, 0]
        del similarity
        if count == 1:
            design[moved, :, count + SHIFT] = np.eye(3)
        computed += np.einsum("mdkc,mkc->md", design[:, :, count:], unknowns[extra])
        for first in np.flatnonzero(np.bincount(frame + 1)[1:]):
            amounts = np.append(unknowns[first + SCALE, 0], unknowns[first + ROTATION]) * 1e-6
            if amounts.any():
                change = (similarity_design(np.eye(3)) @ amounts).T
                design[frame == first, :, :count] += np.einsum("ab,bkc->akc", change, plain[0])
        return Linearised(np.hstack([ends, extra]), design, values - computed)


@dataclass(frozen=True, kw_only=True)
class Ties(Observations):
    """Weighted control: the station's coordinate along the unit vector `axis` (m, 3)."""

    axis: FloatArray

    def linearise(self, earth: Earth, unknowns: FloatArray, rows: Rows) -> Linearised:
        ends, axis = self.ends[rows], self.axis[rows]
        computed = np.einsum("mi,mi->m", axis, unknowns[ends[:, 0]])
        return Linearised(ends, axis[:, None, None], self.values[rows] - computed[:, None])


@dataclass(frozen=True, kw_only=True)
class Terrestrial(Observations):
    """Observations of one number, in metres or radians, of the `kind` (m,) in `KINDS`.

    `ends` are station, target and back target; those a kind has no use for repeat the station.
    `orientation` (m,) is the node of a direction's set, and -1 for other kinds.
    """

    kind: IntArray
    orientation: IntArray
    instrument_height: FloatArray
    target_height: FloatArray

    def of_kind(self, *names: str) -> BoolArray:
        return np.isin(self.kind, [KINDS.index(name) for name in names])

    @property
    def angular(self) -> BoolArray:
        return self.of_kind(*(name for name, model in MODELS.items() if model.angular))

    def linearise(self, earth: Earth, unknowns: FloatArray, rows: Rows) -> Linearised:
        chosen = np.arange(len(self.kind))[rows]
        nodes, kind = self.ends[chosen], self.kind[chosen]
        design = np.zeros((len(chosen), 1, 3, 3))
        misclosure = self.values[chosen]
        for code in np.unique(kind):
            model, at = MODELS[KINDS[code]], np.flatnonzero(kind == code)
            sights = Sights(
                [earth.sites(unknowns, nodes[at, end]) for end in range(model.stations)],
                self.instrument_height[chosen[at]],
                self.target_height[chosen[at]],
            )
            computed, gradients = model.compute(sights)
            misclosure[at, 0] -= computed
            design[at, 0, : model.stations] = np.stack(gradients, axis=1)

        orientation = self.orientation[chosen]
        at = np.flatnonzero(orientation >= 0)
        nodes[at, 2] = orientation[at]
        design[at, 0, 2, 0] = -1.0
        misclosure[at, 0] += unknowns[orientation[at], 0]
        angular = self.angular[chosen]
        misclosure[angular] = (misclosure[angular] + np.pi) % (2 * np.pi) - np.pi
        return Linearised(nodes, design, misclosure)

    def orient(self, earth: Earth, unknowns: FloatArray) -> None:
        """Turns each direction set in `unknowns` to the mean that the coordinates give it."""
        rows = np.flatnonzero(self.used & (self.orientation >= 0))
        sets, member = np.unique(self.orientation[rows], return_inverse=True)
        unknowns[sets] = 0.0
        turn = -self.linearise(earth, unknowns, rows).misclosure[:, 0]
        sine, cosine = (np.bincount(member, part(turn), len(sets)) for part in (np.sin, np.cos))
        unknowns[sets, 0] = np.arctan2(sine, cosine)
