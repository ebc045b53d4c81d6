"""Detection and false alarms on the simulated dam, and the cost of comparing large networks.

python -m benchmarks.deformation [--trials 1000]
python -m benchmarks.deformation --stations 10000 100000
"""

import argparse
import time
from dataclasses import replace

import numpy as np

from examples.dam import simulate as dam
from geocore.adjustment.linear.equations import differences
from geocore.adjustment.linear.solution import solve
from geocore.adjustment.models.sites import Earth
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.deformation.displacements import Displacements, displace
from geocore.deformation.epochs import Epoch
from geocore.deformation.significance import plan_and_height
from geocore.frames.ellipsoid import WGS84
from geocore.quality.statistics import per_test

SIGNIFICANCE = 0.05
PLAN, HEIGHT = 0, 1


class Site:
    """A network of baselines between `ends` (m, 2), to be measured again and again."""

    def __init__(self, xyz: FloatArray, ends: IntArray, marks: BoolArray | None = None) -> None:
        self.xyz, self.ends, self.marks = xyz, ends, marks
        count = len(xyz)
        covariance = np.tile(dam.HORIZON.T * dam.SIGMA**2 @ dam.HORIZON, (len(ends), 1, 1))
        free = np.ones((count, 3), bool)
        free[0] = False
        start, end = ends.T
        self.solution = solve([differences(start, end, np.zeros((len(ends), 3)), covariance)], free)
        measured, nodes = np.ones((count, 3), bool), np.arange(count)
        self.exact = Epoch(
            Earth(WGS84), self.solution, nodes, xyz, measured, frozenset(), 1, np.inf
        )

    def measure(self, random: np.random.Generator, moved: FloatArray | float = 0.0) -> Epoch:
        """An epoch, with its own variance factor, after the stations `moved` north, east and up."""
        start, end = self.ends.T
        shift = (moved * np.ones(self.xyz.shape)) @ dam.HORIZON
        noise = random.normal(0, dam.SIGMA, (len(start), 3)) @ dam.HORIZON
        misclosure = shift[end] - shift[start] + noise
        corrections = self.solution.corrections_for([misclosure])
        residuals = (corrections[end] - corrections[start] - misclosure) @ dam.HORIZON.T / dam.SIGMA
        redundancy = self.solution.degrees_of_freedom
        factor = float((residuals**2).sum() / redundancy)
        return replace(
            self.exact, xyz=self.xyz + corrections, variance_factor=factor, redundancy=redundancy
        )

    def trial(self, random: np.random.Generator, moved: FloatArray | float = 0.0) -> Displacements:
        return displace(self.measure(random), self.measure(random, moved), self.marks, SIGNIFICANCE)


def dam_site(named: bool = True) -> Site:
    names = list(dam.PLACES)
    ends = np.array([[names.index(name) for name in line] for line in dam.lines(names)])
    xyz = np.array([dam.position(name) for name in names])
    return Site(xyz, ends, np.isin(names, dam.MARKS) if named else None)


def grid_site(side: int) -> Site:
    """A square of stations 30 m apart, each joined to three neighbours."""
    number = np.arange(side**2).reshape(side, side)
    pairs = [(number[1:], number[:-1]), (number[:, 1:], number[:, :-1])]
    pairs.append((number[1:, 1:], number[:-1, :-1]))
    ends = np.concatenate([np.c_[one.ravel(), other.ravel()] for one, other in pairs])
    local = 30.0 * np.c_[np.column_stack(np.divmod(number.ravel(), side)), np.zeros(side**2)]
    return Site(dam.SITE + local @ dam.HORIZON, ends)


def verdicts(found: Displacements) -> tuple[BoolArray, BoolArray]:
    """Which plan and height tests (n, 2) are significant, and which stations have `moved`."""
    chance = plan_and_height(found.vectors, found.covariance, found.redundancy)
    flagged = chance < SIGNIFICANCE
    moved = flagged & (chance < per_test(SIGNIFICANCE, chance.size))
    return flagged, np.asarray(moved.any(axis=1))


def false_alarms(site: Site, trials: int, seed: int = 1) -> dict[str, float]:
    """Shares of trials, or of tests, that report movement where there is none."""
    random, rows = np.random.default_rng(seed), []
    for _ in range(trials):
        found = site.trial(random)
        flagged, moved = verdicts(found)
        dropped = not found.searches[0].stability.group.all()
        rows.append([*flagged.mean(axis=0), dropped, moved.any(), not found.datum.any()])
    keys = ["plan", "height", "stable set", "moved", "undetermined"]
    return dict(zip(keys, np.array(rows).mean(axis=0).tolist(), strict=True))


def detection(
    site: Site, stations: IntArray, part: int, sigmas: float, trials: int, seed: int = 2
) -> dict[str, float]:
    """Shares of trials that find one of `stations` moved by so many sigmas of its displacement.

    The sigma is that in the direction of the movement, which is random, against the other marks.
    """
    random, rows, covariances = np.random.default_rng(seed), [], []
    for station in stations:
        others = np.arange(len(site.xyz)) != station
        others &= True if site.marks is None else site.marks
        covariances.append(displace(site.exact, site.exact, others).covariance[station])
    for number in range(trials):
        station, covariance = (each[number % len(stations)] for each in (stations, covariances))
        turn = random.uniform(0, 2 * np.pi)
        along = np.array([np.cos(turn), np.sin(turn), 0] if part == PLAN else [0, 0, -1.0])
        planted = np.zeros(site.xyz.shape)
        planted[station] = sigmas * along / np.sqrt(along @ np.linalg.solve(covariance, along))
        found = site.trial(random, planted)
        flagged, moved = verdicts(found)
        search = found.searches[0]
        alone = search.candidates[~search.stability.group].tolist() == [station]
        rows.append([flagged[station, part], moved[station], alone])
    return dict(
        zip(["found", "moved", "singled out"], np.array(rows).mean(axis=0).tolist(), strict=True)
    )


def _rates(trials: int) -> None:
    def show(label: str, shares: dict[str, float]) -> None:
        print(f"{label}: " + ", ".join(f"{key} {100 * v:.1f} %" for key, v in shares.items()))

    named, unnamed = dam_site(), dam_site(named=False)
    is_mark = np.array(named.marks)
    marks, others = np.flatnonzero(is_mark), np.flatnonzero(~is_mark)
    show("still, marks named", false_alarms(named, 5 * trials))
    show("still, none named", false_alarms(unnamed, 5 * trials))
    for label, site, stations in (
        ("station, marks named", named, others),
        ("station, none named", unnamed, others),
        ("reference mark", named, marks),
    ):
        for sigmas in (4, 5, 6):
            for part, name in ((PLAN, "plan"), (HEIGHT, "height")):
                shares = detection(site, stations, part, sigmas, trials, 10 * sigmas + part)
                show(f"{label}, {sigmas} sigma in {name}", shares)


def _cost(stations: int) -> None:
    started = time.process_time()
    site = grid_site(round(stations**0.5))
    site.solution.covariance()
    adjusting, random = time.process_time() - started, np.random.default_rng(1)
    planted = np.zeros(site.xyz.shape)
    planted[: len(planted) // 10, 2] = -np.linspace(0.2, 0.05, len(planted) // 10)
    epochs = site.measure(random), site.measure(random, planted)
    started = time.process_time()
    displace(*epochs)
    comparing = time.process_time() - started
    print(
        f"{len(site.xyz)} stations: one adjustment {adjusting:.1f} s, comparing {comparing:.1f} s, "
        f"ratio {comparing / adjusting:.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=1000)
    parser.add_argument("--stations", type=int, nargs="*", default=[])
    arguments = parser.parse_args()
    for size in arguments.stations:
        _cost(size)
    if not arguments.stations:
        _rates(arguments.trials)
