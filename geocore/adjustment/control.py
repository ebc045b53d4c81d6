"""Testing control against the free network, before it is allowed to bend it.

Control is nearly always worse than the measurements, so that alone condemns no station. One is
suspect when it disagrees with the others by more than they do among themselves (Rosner's 1983
sequential test, which one bad station cannot blind to another), and by more than the network
could have mismeasured it.
"""

from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import chdtri, fdtri

from geocore.adjustment.datum import Holds
from geocore.adjustment.iteration import Adjusted
from geocore.adjustment.models.sites import Earth
from geocore.arrays import BoolArray, FloatArray, IntArray

# To be a suspect, and to be worth a second look.
_SIGNIFICANCE, _DOUBT = 0.01, 0.05
# A few stations can agree by luck, so the supposed sigma counts as this many degrees of freedom.
_TRUST_USUAL, _TRUST_STATED = 2, 10
# Control that scatters by less than this share of the supposed sigma is judged by itself too.
_FAR_BETTER = 1 / 3
# Metres: no mark is found again better than this.
_MARK = 0.005
# Scale and rotation that an older system may have, allowed for where too few stations show it.
_OLD_SYSTEM = 20e-6
# Stations looked at beyond the last that stood out, and gross misfits that are each given a solve.
_PATIENCE = _WORST = 10


def usual_sigma(earth: Earth) -> FloatArray:
    """Metres north, east and up: what control that states no sigmas is supposed to be worth.

    The heights of a flat network are levelled, and so better than ellipsoidal ones.
    """
    return np.array([0.02, 0.02, 0.01 if earth.ellipsoid is None else 0.04])


@dataclass(frozen=True)
class Verdict:
    """By control station: the `misfit` (k, 3), north, east and up, and what is `suspect` (k, 3).

    A misfit is control minus network, once the network is laid on the sound control with the
    play that the adjustment gives it. It is NaN where the control gives nothing to test.
    It is `gross` (k, 3) where a sound station is beyond the tolerance, and neither the errors of
    measurement, the stated sigmas nor the scale of an older system explain that. It is
    `doubtful` (k, 3) where it stands out, but not surely enough to be a suspect.
    """

    misfit: FloatArray
    suspect: BoolArray
    gross: BoolArray
    doubtful: BoolArray

    @classmethod
    def untested(cls, count: int) -> "Verdict":
        return cls(np.full((count, 3), np.nan), *np.zeros((3, count, 3), bool))


class Play(NamedTuple):
    """Whether the adjustment lets a network `stretch`, `turn` and `tilt` to suit its control.

    It is `oriented` if it has a scale and a bearing of its own, and in the `same_frame` if the
    control is meant to share them.
    """

    stretch: bool
    turn: bool
    tilt: bool
    oriented: bool
    same_frame: bool


def examine(
    free: Adjusted, control: Holds, sigma: FloatArray, play: Play, tolerance: float
) -> Verdict:
    """Tests `control`, of `sigma` (k, 3) or NaN, against the minimal adjustment `free`."""
    earth, points = free.network.earth, free.xyz[control.stations]
    axes = np.array(earth.horizon_at(points))
    middle = earth.horizon_at(points.mean(axis=0))
    difference = control.xyz - points
    difference -= np.median(difference, axis=0)
    rise = np.einsum("ki,ki->k", axes[:, 2], difference)
    # North + i east: a similarity in plan is then a straight line in complex numbers.
    plane = middle[0] + 1j * middle[1]
    place = (points - points.mean(axis=0)) @ plane
    slide = (difference - rise[:, None] * axes[:, 2]) @ plane
    ones = np.ones(len(points))

    verdict = Verdict.untested(len(points))
    for components, observed, design, along in (
        (slice(0, 2), slide, np.column_stack([ones, place]), np.tile(plane, (len(points), 1))),
        (slice(2, 3), rise, np.column_stack([ones, place.real, place.imag]), axes[:, 2]),
    ):
        rows = np.flatnonzero(control.held[:, components].all(axis=1) & ~control.geocentric)
        if not len(rows):
            continue
        in_plan = components.start == 0
        level_only = not in_plan and earth.ellipsoid is None
        few = len(rows) < design.shape[1] + 2 and (play.oriented or not in_plan)
        centre = np.median(place[rows].real) + 1j * np.median(place[rows].imag)
        slack = _OLD_SYSTEM * np.abs(place[rows] - centre) * (not (level_only or play.same_frame))
        line = _Line(
            design[rows, : 1 if few or level_only else None],
            observed[rows],
            sigma[rows, components].max(axis=1),
            float(usual_sigma(earth)[components.start]),
        )
        where = free, control.stations[rows], along[rows]
        sound = ~line.unexplained(line.suspects(), few * slack, *where)
        if sound.all():
            doubtful = line.unexplained(line.outliers(_DOUBT, line.trust), few * slack, *where)
            verdict.doubtful[rows, components] = doubtful[:, None]
        left = line.misfit(sound) + sound * line.bend(sound, play)
        excess = sound * (np.abs(left) - slack - tolerance)
        for row in np.argsort(-excess)[: min(np.count_nonzero(excess > 0), _WORST)]:
            verdict.gross[rows[row], components] = excess[row] > line.noise(row, sound, *where)
        vector = (left[:, None] * along[rows].conj()).real
        found = np.einsum("kij,kj->ki", axes[rows], vector)[:, components]
        verdict.misfit[rows, components] = found
        verdict.suspect[rows, components] = ~sound[:, None]
    return verdict


class _Line:
    """A weighted regression of misfits, complex in plan and real in height."""

    def __init__(self, design: NDArray, observed: NDArray, sigma: FloatArray, usual: float) -> None:
        self.design, self.observed = design, observed
        self.dimension = 2 if np.iscomplexobj(observed) else 1
        self.stated = np.maximum(np.nan_to_num(sigma), _MARK)
        self.sigma = np.where(np.isnan(sigma), usual, self.stated)
        self.trust = _TRUST_USUAL if np.isnan(sigma).any() else _TRUST_STATED

    def _gain(self, sound: BoolArray) -> NDArray:
        """The parameters (p, k) by the misfits of the `sound` stations."""
        weight = sound / self.sigma
        return np.linalg.pinv(self.design * weight[:, None], rcond=1e-10) * weight

    def misfit(self, sound: BoolArray) -> NDArray:
        return self.observed - self.design @ (self._gain(sound) @ self.observed)

    def bend(self, sound: BoolArray, play: Play) -> NDArray:
        """What of the fitted scale, turn and tilts the network will have to take as strain."""
        slopes = (self._gain(sound) @ self.observed)[1:]
        lever = self.design[:, 1:] - self.design[sound, 1:].mean(axis=0)
        if self.dimension == 1:
            return lever @ slopes * (not play.tilt)
        factor = 1 + slopes
        taken = np.abs(factor) ** play.stretch * np.exp(1j * np.angle(factor) * play.turn)
        return lever @ (factor - taken)

    def suspects(self) -> IntArray:
        """The stations that stand out, from the supposed sigma or from control that is better."""
        found = [self.outliers(_SIGNIFICANCE, self.trust)]
        if self.trust == _TRUST_USUAL:
            # The others' own scatter is an exact test whatever their sigma, and has the most
            # degrees of freedom about a mere shift.
            shifted = copy(self)
            shifted.design = self.design[:, :1]
            found += [line.outliers(_SIGNIFICANCE / 2, 0) for line in (self, shifted)]
        return max(found, key=len)

    def unexplained(
        self,
        doubted: IntArray,
        slack: FloatArray,
        free: Adjusted,
        stations: IntArray,
        along: NDArray,
    ) -> BoolArray:
        """Marks those of the `doubted` that miss by more than noise and `slack` allow."""
        sound = np.ones(len(self.observed), bool)
        sound[doubted] = False
        limits = [self.noise(row, sound, free, stations, along) for row in doubted]
        sound[doubted] = np.abs(self.misfit(sound)[doubted]) <= limits + slack[doubted]
        return ~sound

    def outliers(self, significance: float, trust: int) -> IntArray:
        """The stations that stand out from the rest, the worst first.

        The sigma counts as `trust` degrees of freedom. No misfit that it explains is named.
        """
        count, parameters = self.design.shape
        sound = np.ones(count, bool)
        worst: list[int] = []
        found = 0
        while len(worst) < min(count // 3, found + _PATIENCE):
            left = count - len(worst)
            if left < parameters + 2:
                break
            gain = self._gain(sound)
            squares = (
                np.abs((self.observed - self.design @ (gain @ self.observed)) / self.sigma) ** 2
            )
            share = 1 - np.einsum("kp,pk->k", self.design, gain).real
            drop = np.where(sound & (share > 1e-6), squares / np.maximum(share, 1e-6), 0.0)
            worst.append(int(np.argmax(drop)))
            freedom = self.dimension * (left - 1 - parameters) + trust
            scatter = (max(squares[sound].sum() - drop.max(), 0.0) + trust) / freedom
            limit = self.dimension * fdtri(self.dimension, freedom, 1 - significance / left)
            telling = trust > 0 or scatter < _FAR_BETTER**2
            if telling and drop.max() > max(limit * scatter, chdtri(self.dimension, _SIGNIFICANCE)):
                found = len(worst)
            sound[worst[-1]] = False
        return np.array(worst[:found], dtype=np.int64)

    def noise(
        self, row: int, sound: BoolArray, free: Adjusted, stations: IntArray, along: NDArray
    ) -> float:
        """The largest misfit at `row` that errors of measurement and stated sigmas explain."""
        weights = -self.design[row] @ self._gain(sound)
        weights[row] += 1
        solution = free.solution
        load = np.zeros((len(solution.corrections), 3, self.dimension))
        functional = weights[:, None] * along
        load[stations] = np.stack([functional.real, functional.imag][: self.dimension], axis=-1)
        response = solution.apply_inverse(load)
        covariance = np.einsum("kir,kis->rs", load[stations], response[stations])
        factor = solution.variance_factor
        if solution.degrees_of_freedom < _TRUST_STATED:
            factor = max(factor, 1.0)
        variance = factor * np.linalg.eigvalsh(covariance)[-1]
        variance += np.sum(np.abs(weights * self.stated) ** 2)
        return float(np.sqrt(variance * chdtri(self.dimension, _SIGNIFICANCE / len(stations))))
