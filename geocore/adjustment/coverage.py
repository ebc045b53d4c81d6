"""What a network's observations measure, before any number is looked at."""

from dataclasses import dataclass

import numpy as np

from geocore.adjustment.models.observations import KINDS, Terrestrial
from geocore.adjustment.models.terrestrial import MODELS
from geocore.adjustment.network import Network
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality.graph import parts

COMPONENTS = ("north", "east", "up")
SHAPE = ("scale", "bearing", "level")

# Slope distances alone give a height only where they are this steep, net of the plan.
_LEAST_SLOPE = 0.05


@dataclass(frozen=True)
class Coverage:
    """By station: the components (n, 3) that are `measured`, and those `observed` outright.

    `plan`, `height` and `part` (n,) label the stations that are joined in plan, in height and
    in either. `shape` (n, 3) is whether an observation there gives each of `SHAPE`.
    """

    measured: BoolArray
    observed: BoolArray
    shape: BoolArray
    plan: IntArray
    height: IntArray
    part: IntArray
    degree: IntArray

    @property
    def adjusted(self) -> BoolArray:
        return self.measured[:, 0] | self.measured[:, 2]


def cover(network: Network, xyz: FloatArray | None = None) -> Coverage:
    """The coverage of `network`. Given `xyz`, steep slope distances count for heights."""
    count = network.stations
    measured, observed, shape = np.zeros((3, count, 3), bool)
    degree = np.zeros(count, dtype=np.int64)
    none = np.empty((0, 2), dtype=np.int64)
    plan, height = [none], [none]
    for vectors in network.vectors:
        ends = vectors.ends[vectors.used]
        degree += np.bincount(ends.ravel(), minlength=count)
        if ends.shape[1] == 2:
            shape[ends[:, 0]] = True
            plan.append(ends)
            height.append(ends)
            continue
        foreign = np.zeros(len(ends), bool)
        if vectors.frame is not None:
            frame = vectors.frame[vectors.used]
            foreign = frame >= 0
            # Positions in a frame of their own only say how their stations lie to one another.
            _, first, member = np.unique(frame[foreign], return_index=True, return_inverse=True)
            star = np.column_stack([ends[foreign][first][member], ends[foreign]])
            plan.append(star)
            height.append(star)
        observed[ends[~foreign, 0]] = True
    measured[degree > 0] = True

    sights = network.terrestrial
    if sights is None:
        part = _joined(plan, count)
        return Coverage(measured, observed, shape, part, part, part, degree)

    for code in np.unique(sights.kind[sights.used]):
        model = MODELS[KINDS[code]]
        ends = sights.ends[sights.used & (sights.kind == code), : model.stations]
        degree += np.bincount(ends.ravel(), minlength=count)
        in_plan = model.measures == "plan"
        measured[ends.ravel(), slice(0, 2) if in_plan else 2] = True
        (plan if in_plan else height).extend(ends[:, [0, end]] for end in range(1, model.stations))
        for gift in model.gives:
            if gift in SHAPE:
                shape[ends.ravel(), SHAPE.index(gift)] = True
            else:
                observed[ends[:, 0], COMPONENTS.index(gift)] = True
    if xyz is not None:
        steep = _steep_distances(network, sights, xyz, ~measured[:, 2])
        measured[steep.ravel(), 2] = True
        height.append(steep)
    labels = _joined(plan, count), _joined(height, count), _joined(plan + height, count)
    return Coverage(measured, observed, shape, *labels, degree)


def _joined(lines: list[IntArray], count: int) -> IntArray:
    start, end = np.concatenate(lines).T
    return parts(start, end, count)


def _steep_distances(
    network: Network, sights: Terrestrial, xyz: FloatArray, wanting: BoolArray
) -> IntArray:
    """The ends of the slope distances at those `wanting` stations whose height they settle."""
    ends = sights.ends[sights.used & sights.of_kind("slope_distance"), :2]
    ends = np.concatenate([ends, ends[:, ::-1]])
    ends = np.unique(ends[wanting[ends[:, 0]]], axis=0)
    vector = xyz[ends[:, 1]] - xyz[ends[:, 0]]
    along = np.einsum("mij,mj->mi", network.earth.horizon_at(xyz[ends[:, 0]]), vector)
    along /= np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
    stations, member = np.unique(ends[:, 0], return_inverse=True)
    normal = np.tile(1e-12 * np.eye(3), (len(stations), 1, 1))
    np.add.at(normal, member, along[:, :, None] * along[:, None, :])
    settled = np.linalg.inv(normal)[:, 2, 2] < _LEAST_SLOPE**-2
    return ends[settled[member]]
