"""Simulated GNSS networks of the shapes that real ones take, at any size."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.spatial import Delaunay, KDTree

from geocore.adjustment.linear.equations import Equations
from geocore.adjustment.solver.pattern import distinct
from geocore.arrays import BoolArray, FloatArray, IntArray, propagate
from geocore.frames.ellipsoid import WGS84

SPACING = 400.0  # metres between neighbouring stations
RECEIVERS = 6  # in a correlated session
BLUNDERS = 100
_CENTRE = np.array([55.0, 39.0])


@dataclass(frozen=True)
class Network:
    """Sessions of k receivers, each giving the vectors from its first station to the others.

    Stations are in no spatial order. Station 0 is held, or all the `control` if there is any.
    """

    xyz: FloatArray  # (n, 3), true
    members: IntArray  # (m, k)
    vectors: FloatArray  # (m, k - 1, 3), as measured
    covariance: FloatArray  # (m, 3k - 3, 3k - 3)
    control: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    blunders: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))

    def equations(self) -> tuple[Equations, BoolArray]:
        """The equations about the true positions, and the free components.

        With control, two more nodes are the three rotations and the scale, in parts per million.
        """
        count, width = self.members.shape
        true = self.xyz[self.members[:, 1:]] - self.xyz[self.members[:, :1]]
        misclosure = (self.vectors - true).reshape(count, -1)
        design = np.kron(np.column_stack([-np.ones(width - 1), np.eye(width - 1)]), np.eye(3))
        equations = Equations(
            self.members, design.reshape(-1, width, 3), misclosure, self.covariance
        )
        free = np.ones(self.xyz.shape, dtype=bool)
        free[0] = free[self.control] = False
        if len(self.control):
            parameters = np.zeros((count, 3, 2, 3))
            parameters[:, :, 0] = 1e-6 * np.cross(np.eye(3), true).swapaxes(1, 2)
            parameters[:, :, 1, 0] = 1e-6 * true[:, 0]
            equations = replace(
                equations,
                nodes=np.column_stack(
                    [self.members, np.tile(len(free) + np.arange(2), (count, 1))]
                ),
                design=np.concatenate([equations.design, parameters], axis=2),
            )
            free = np.vstack([free, [True, True, True], [True, False, False]])
        return equations, free


def grid(stations: int, seed: int = 0) -> Network:
    """A square of Delaunay triangles: three baselines a station."""
    rng = np.random.default_rng(seed)
    plan = _lattice(rng, stations, round(stations**0.5))
    return _measure(rng, plan, _triangle_sides(plan))


def radial(stations: int, seed: int = 0) -> Network:
    """Five base stations, and every other station measured from the two nearest."""
    rng = np.random.default_rng(seed)
    plan = _lattice(rng, stations, round(stations**0.5))
    plan[:5] = np.ptp(plan) * rng.uniform(-0.4, 0.4, (5, 2))
    _, nearest = KDTree(plan[:5]).query(plan[5:], k=2)
    rays = np.column_stack([nearest.ravel(), np.repeat(np.arange(5, stations), 2)])
    return _measure(rng, plan, np.vstack([np.column_stack(np.triu_indices(5, 1)), rays]))


def corridor(stations: int, seed: int = 0) -> Network:
    """One chain of triangles, four stations wide, that winds to and fro as a pipeline might."""
    rng = np.random.default_rng(seed)
    plan = _lattice(rng, stations, 4)
    sides = _triangle_sides(plan)
    sides = sides[np.abs(np.diff(plan[sides, 0], axis=1)[:, 0]) < 3 * SPACING]
    # Wound into a spiral, so that any length fits one map zone.
    along, pitch = plan[:, 0] - plan[:, 0].min() + 100 * SPACING, 8 * SPACING
    angle = np.sqrt(4 * np.pi * along / pitch)
    radius = pitch * angle / (2 * np.pi) + plan[:, 1]
    return _measure(rng, radius[:, None] * np.column_stack([np.cos(angle), np.sin(angle)]), sides)


def towns(stations: int, seed: int = 0) -> Network:
    """Dense towns of about 2,000 stations, each joined to its neighbours by three long lines."""
    rng = np.random.default_rng(seed)
    count = max(4, stations // 2000)
    centres = 80 * _lattice(rng, count, round(count**0.5))
    first = np.linspace(0, stations, count + 1).astype(np.int64)
    plans, sides = [], []
    for centre, start, size in zip(centres, first, np.diff(first), strict=False):
        plans.append(centre + rng.normal(0, 5 * SPACING, (size, 2)))
        sides.append(start + _triangle_sides(plans[-1]))
    pairs = np.repeat(_triangle_sides(centres), 3, axis=0)
    sides.append(rng.integers(first[pairs], first[pairs + 1]))
    return _measure(rng, np.vstack(plans), np.vstack(sides))


def sessions(stations: int, seed: int = 0) -> Network:
    """Overlapping sessions of six receivers, whose five baselines are correlated."""
    rng = np.random.default_rng(seed)
    columns = round(stations**0.5)
    # Blocks of 2 x 3 stations, one for every other station of a row, cover each three times.
    corners = np.arange(stations - columns - 2)
    column = corners % columns
    corners = corners[(column <= columns - 3) & ((column % 2 == 0) | (column == columns - 3))]
    members = corners[:, None] + [0, 1, 2, columns, columns + 1, columns + 2]
    # The unfinished last row is tied to the one before it.
    missed = np.setdiff1d(np.arange(stations), members)
    members = np.vstack([members, missed[:, None] - np.r_[0, columns + np.arange(RECEIVERS - 1)]])
    return _measure(rng, _lattice(rng, stations, columns), members)


def scale_rotation(stations: int, seed: int = 0) -> Network:
    """The grid on nine control stations, with its scale and three rotations unknown."""
    return replace(grid(stations, seed), control=np.arange(9))


def blunders(stations: int, seed: int = 0) -> Network:
    """The grid with a hundred baselines wrong by 5 cm to 2 m."""
    network, rng = grid(stations, seed), np.random.default_rng(seed + 1)
    count = min(BLUNDERS, stations // 20)
    wrong = rng.choice(len(network.members), count, replace=False)
    errors = rng.normal(size=(count, 3))
    errors *= (np.geomspace(0.05, 2, count) / np.linalg.norm(errors, axis=1))[:, None]
    network.vectors[wrong, 0] += errors
    return replace(network, blunders=wrong)


SHAPES: dict[str, Callable[..., Network]] = {
    shape.__name__: shape
    for shape in (grid, radial, corridor, towns, sessions, scale_rotation, blunders)
}


def _lattice(rng: np.random.Generator, count: int, columns: int) -> FloatArray:
    """North and east, in metres, of points shaken off a square lattice."""
    plan = np.column_stack(np.divmod(np.arange(count), columns)) + rng.uniform(
        -0.4, 0.4, (count, 2)
    )
    return SPACING * (plan - plan.mean(axis=0))


def _triangle_sides(plan: FloatArray) -> IntArray:
    sides = np.sort(Delaunay(plan).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)).astype(np.int64)
    return np.column_stack(np.divmod(distinct(sides[:, 0] * len(plan) + sides[:, 1]), len(plan)))


def _measure(rng: np.random.Generator, plan: FloatArray, members: IntArray) -> Network:
    """Vectors with errors of about 3 mm in plan and 6 mm in height, written to 0.1 mm."""
    number = rng.permutation(len(plan))
    plan, members = plan[np.argsort(number)], number[members]
    degrees = _CENTRE + plan / [111_300, 63_900]
    xyz = WGS84.to_geocentric(np.column_stack([degrees, rng.uniform(140, 160, len(plan))])).round(4)
    count, width = members.shape
    local = np.diag([0.003, 0.003, 0.006]) ** 2 * rng.uniform(0.6, 1.5, (count, 1, 1))
    each = propagate(WGS84.horizon_at(xyz[members[:, 0]]).swapaxes(1, 2), local)
    # Baselines of one session share the errors of its first receiver.
    shared = (1 + np.eye(width - 1)) / 2
    covariance = np.einsum("ij,mab->miajb", shared, each).reshape(count, 3 * width - 3, -1)
    errors = np.linalg.cholesky(covariance) @ rng.normal(size=(count, 3 * width - 3, 1))
    vectors = xyz[members[:, 1:]] - xyz[members[:, :1]] + errors.reshape(count, -1, 3)
    return Network(xyz, members, vectors.round(4), covariance)
