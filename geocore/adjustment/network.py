"""A network: its observations, their weights in force, and the unknowns they bear on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geocore.adjustment.batches import Batch, batch
from geocore.adjustment.linear.equations import Equations
from geocore.adjustment.models.observations import (
    FRAME_NODES,
    ROTATION,
    SCALE,
    SHIFT,
    Observations,
    Terrestrial,
    Vectors,
)
from geocore.adjustment.models.sites import Earth
from geocore.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Network:
    """Named sets of observations over `nodes` unknowns, of which the first are `stations`."""

    earth: Earth
    stations: int
    nodes: int
    sets: Mapping[str, Observations]
    batches: tuple[Batch, ...] = ()

    def including(self, **sets: Observations) -> "Network":
        """The network with further sets of observations; empty ones are left out."""
        sets = {name: source for name, source in sets.items() if len(source.used)}
        batches = [each for name, source in sets.items() for each in batch(name, source)]
        return replace(self, sets={**self.sets, **sets}, batches=(*self.batches, *batches))

    def in_own_frame(self) -> "Network":
        """The network with a transformation, in its last nodes, for vectors that have none."""
        sets = dict(self.sets)
        for name, source in sets.items():
            if isinstance(source, Vectors):
                frame = np.full(len(source.used), -1) if source.frame is None else source.frame
                sets[name] = replace(source, frame=np.where(frame < 0, self.nodes, frame))
        return replace(self, sets=sets, nodes=self.nodes + FRAME_NODES)

    def weighted_as(self, equations: Sequence[Equations]) -> "Network":
        """The network with the covariances and rejections of `equations`, one to a batch."""
        batches = tuple(
            replace(old, covariance=new.covariance, used=np.asarray(new.used))
            for old, new in zip(self.batches, equations, strict=True)
        )
        used = {name: source.used.copy() for name, source in self.sets.items()}
        for each in batches:
            used[each.name][each.rows] = each.used.reshape(*each.rows.shape, -1).all(axis=2)
        sets = {name: replace(source, used=used[name]) for name, source in self.sets.items()}
        return replace(self, sets=sets, batches=batches)

    @property
    def terrestrial(self) -> Terrestrial | None:
        """The terrestrial observations, if any is used. Without them the network is linear."""
        found = (s for s in self.sets.values() if isinstance(s, Terrestrial) and s.used.any())
        return next(found, None)

    @property
    def vectors(self) -> list[Vectors]:
        """The sets of baselines and of positions of which any is used."""
        return [s for s in self.sets.values() if isinstance(s, Vectors) and s.used.any()]

    def estimated(self) -> BoolArray:
        """Which numbers (nodes, 3) are orientations and frame parameters in use."""
        free = np.zeros((self.nodes, 3), bool)
        if (sights := self.terrestrial) is not None:
            free[sights.orientation[sights.used & (sights.orientation >= 0)], 0] = True
        for vectors in self.vectors:
            if vectors.frame is not None:
                first = np.flatnonzero(np.bincount(vectors.frame[vectors.used] + 1)[1:])
                free[first + ROTATION] = free[first + SCALE, 0] = True
                free[first + SHIFT] |= vectors.ends.shape[1] == 1
        return free

    def equations(self, unknowns: FloatArray) -> list[Equations]:
        """The observation equations at `unknowns`, one to a batch."""
        return [each.equations(self.sets[each.name], self.earth, unknowns) for each in self.batches]
