"""The datum: which motions the observations leave open, and the fewest holds that stop them."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np

from geocore.adjustment.coverage import Coverage
from geocore.adjustment.models.sites import Earth
from geocore.arrays import BoolArray, FloatArray, IntArray

# The seven motions of a similarity, about the horizon at the middle of the stations.
NORTH, EAST, UP, TURN, STRETCH, TILT_NORTH, TILT_EAST = range(7)

_NEGLIGIBLE = 1e-7


@dataclass(frozen=True)
class Holds:
    """`stations` (k,), each once, `held` (k, 3) at `xyz` (k, 3).

    The components are north, east and up, or X, Y and Z where `geocentric` (k,).
    """

    stations: IntArray
    xyz: FloatArray
    held: BoolArray
    geocentric: BoolArray

    @classmethod
    def of(cls, stations: IntArray, xyz: FloatArray, held: BoolArray) -> "Holds":
        return cls(stations, xyz, held, np.zeros(len(stations), bool))

    @classmethod
    def none(cls) -> "Holds":
        return cls.of(np.empty(0, dtype=np.int64), np.empty((0, 3)), np.empty((0, 3), bool))

    def __len__(self) -> int:
        return len(self.stations)

    def __getitem__(self, rows: IntArray | BoolArray) -> "Holds":
        return Holds(*(getattr(self, each.name)[rows] for each in fields(self)))

    def only(self, components: BoolArray) -> "Holds":
        """These holds in `components` (k, 3) alone."""
        held = self.held & components
        return Holds(self.stations, self.xyz, held, self.geocentric)[
            np.flatnonzero(held.any(axis=1))
        ]

    def along_with(self, other: "Holds", earth: Earth) -> "Holds":
        """Both sets of holds. Where both hold a component, this one says where."""
        _, mine, theirs = np.intersect1d(self.stations, other.stations, return_indices=True)
        xyz, held = self.xyz.copy(), self.held.copy()
        alike = self.geocentric[mine] == other.geocentric[theirs]
        rows, twins = mine[alike], theirs[alike]
        xyz[rows] = self[rows].settle(other.xyz[twins], earth)
        held[rows] |= other.held[twins]
        both = Holds(self.stations, xyz, held, self.geocentric)
        rest = other[np.setdiff1d(np.arange(len(other)), theirs)]
        return Holds(
            *(np.concatenate([getattr(both, f.name), getattr(rest, f.name)]) for f in fields(self))
        )

    def axes(self, earth: Earth, xyz: FloatArray | None = None) -> FloatArray:
        """Unit vectors (k, 3, 3) of the components, at the held positions or at `xyz` (k, 3)."""
        horizon = earth.horizon_at(self.xyz if xyz is None else xyz)
        return np.where(self.geocentric[:, None, None], np.eye(3), horizon)

    def settle(self, xyz: FloatArray, earth: Earth) -> FloatArray:
        """The stations' positions `xyz` (k, 3), with the held components put where they belong."""
        settled = np.where(self.held, self.xyz, xyz)
        curved = ~self.geocentric & ~self.held.all(axis=1)
        if earth.ellipsoid is not None and curved.any():
            wanted, present = (earth.ellipsoid.to_geodetic(p[curved]) for p in (self.xyz, xyz))
            mixed = np.where(self.held[curved], wanted, present)
            settled[curved] = earth.ellipsoid.to_geocentric(mixed)
        return settled


def motions(local: FloatArray, which: list[int]) -> FloatArray:
    """Displacements (n, 3, r) of points (n, 3), north, east and up, under the motions `which`."""
    north, east, up = local.T
    zero, one = np.zeros(len(local)), np.ones(len(local))
    table = [
        (one, zero, zero),
        (zero, one, zero),
        (zero, zero, one),
        (-east, north, zero),
        (north, east, up),
        (-up, zero, north),
        (zero, -up, east),
    ]
    return np.stack([np.column_stack(table[motion]) for motion in which], axis=-1)


@dataclass(frozen=True)
class Freedom:
    """The r motions left open to the `stations` of one part of a network.

    `shifts` (n, 3, r) are north, east and up in the `horizon` of the part's middle, and
    `turns` (n, r) is the angle, clockwise, through which each station's surroundings turn.
    """

    stations: IntArray
    horizon: FloatArray
    shifts: FloatArray
    turns: FloatArray


def freedoms(earth: Earth, coverage: Coverage, xyz: FloatArray, holds: Holds) -> Iterator[Freedom]:
    """What neither the observations nor `holds` settle, for each part that has any such motion."""
    fixed = coverage.observed.copy()
    level = holds[~holds.geocentric]
    fixed[level.stations] |= level.held
    skew = holds[holds.geocentric]
    loose = (coverage.measured & ~fixed).any(axis=1)
    order = np.argsort(coverage.part, kind="stable")
    bounds = np.searchsorted(coverage.part[order], np.arange(coverage.part.max() + 2))
    for label in np.unique(coverage.part[loose]):
        stations = order[bounds[label] : bounds[label + 1]]
        centre = xyz[stations].mean(axis=0)
        horizon = np.array(earth.horizon_at(centre))
        # The motions are taken on a flat Earth: there each is either open or not, whereas
        # curvature would let control in plan seem to settle the heights.
        local = (xyz[stations] - centre) @ horizon.T
        size = max(float(np.abs(local).max()), 1.0)
        shifts, turns = _open_motions(coverage, stations, local / size)
        inside = np.isin(skew.stations, stations)
        along_xyz = horizon.T @ shifts[np.searchsorted(stations, skew.stations[inside])]
        stopped = np.concatenate([shifts[fixed[stations]], along_xyz[skew.held[inside]]])
        left = _null_space(stopped)
        if left.shape[1]:
            yield Freedom(stations, horizon, shifts @ left, turns @ left / size)


def _open_motions(
    coverage: Coverage, stations: IntArray, local: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The motions that change no observation between `stations`, and how they turn them."""
    measured, shape = coverage.measured[stations], coverage.shape[stations]
    shifts, turns = [], []
    for labels, component in ((coverage.plan, 0), (coverage.height, 2)):
        pieces = np.unique(labels[stations][measured[:, component]])
        for piece in pieces:
            inside = (labels[stations] == piece) & measured[:, component]
            scale, bearing, level = shape[inside].any(axis=0) | (inside.sum() == 1)
            if component == 0:
                which = [NORTH, EAST] + [TURN] * (not bearing) + [STRETCH] * (not scale)
            else:
                which = [UP] + [TILT_NORTH, TILT_EAST] * (not level)
            shifts.append(motions(local, which) * (measured & inside[:, None])[:, :, None])
            turns.append(inside[:, None] * (np.array(which) == TURN))
    return np.concatenate(shifts, axis=2), np.concatenate(turns, axis=1)


def _null_space(rows: FloatArray) -> FloatArray:
    if not len(rows):
        return np.eye(rows.shape[1])
    _, sizes, directions = np.linalg.svd(rows, full_matrices=len(rows) < rows.shape[1])
    return directions[np.count_nonzero(sizes > _NEGLIGIBLE) :].T


def fewest_holds(
    earth: Earth, coverage: Coverage, xyz: FloatArray, holds: Holds, merit: FloatArray
) -> Holds:
    """The components to hold at `xyz`, beside `holds`, to settle the datum and strain nothing.

    Of the stations that would stop a motion well, the one of highest `merit` (n,) is taken.
    """
    held = np.zeros(xyz.shape, bool)
    for freedom in freedoms(earth, coverage, xyz, holds):
        shifts = freedom.shifts
        while shifts.shape[2]:
            reach = np.sqrt(np.einsum("nir,nir->ni", shifts, shifts))
            if reach.max() < _NEGLIGIBLE:
                break
            fit = reach.max(axis=1) >= 0.3 * reach.max()
            station = np.argmax(np.where(fit, merit[freedom.stations], -np.inf))
            component = np.argmax(reach[station])
            held[freedom.stations[station], component] = True
            shifts = shifts @ _null_space(shifts[station, component][None])
    stations = np.flatnonzero(held.any(axis=1))
    return Holds.of(stations, xyz[stations], held[stations])
