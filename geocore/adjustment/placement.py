"""A free network laid on its control as one rigid body: the method of Rezavi.

Glushkov, Nasretdinov, Sharavin (2002), sections 5.1 and 7.2.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from geocore.adjustment.datum import (
    EAST,
    NORTH,
    STRETCH,
    TILT_EAST,
    TILT_NORTH,
    TURN,
    UP,
    Holds,
    motions,
)
from geocore.adjustment.linear.solution import Solution
from geocore.adjustment.models.sites import Earth
from geocore.arrays import FloatArray, IntArray

# Control that is this much narrower than it is long cannot tilt a network about its length.
_NARROWEST = 0.05


@dataclass(frozen=True)
class Placement:
    """The similarity x -> target + matrix (x - source), made of the motions `which`.

    `gain` (r, k, 3) is how each motion answers a misfit at the k control `stations`.
    """

    source: FloatArray
    target: FloatArray
    matrix: FloatArray
    horizon: FloatArray
    which: list[int]
    stations: IntArray
    gain: FloatArray

    def apply(self, xyz: FloatArray) -> FloatArray:
        return self.target + (xyz - self.source) @ self.matrix.T

    def motions(self, placed: FloatArray) -> FloatArray:
        """Displacements (n, 3, r) of placed stations under each motion."""
        return self.horizon.T @ motions((placed - self.target) @ self.horizon.T, self.which)


def place(
    earth: Earth, xyz: FloatArray, control: Holds, weights: FloatArray, stretch: bool, tilt: bool
) -> Placement:
    """The least-squares placement of the network `xyz` on `control`, with `weights` (k, 3).

    It shifts, and turns about the vertical; scales if `stretch`; tilts if `tilt`: each as far
    as the control is able to settle it.
    """
    points = xyz[control.stations]
    source = points.mean(axis=0)
    horizon = np.array(earth.horizon_at(source))
    plan, height = control.held[:, :2].all(axis=1), control.held[:, 2]
    local = (points - source) @ horizon.T
    which = [NORTH, EAST] * bool(plan.any()) + [UP] * bool(height.any())
    matrix = np.eye(3)
    if plan.sum() > 1:
        which += [TURN] + [STRETCH] * stretch
        # A local network may face any way, so the turn starts from its closed form.
        have, want = (p[plan] @ (horizon[0] + 1j * horizon[1]) for p in (points, control.xyz))
        turn = np.angle(np.vdot(have - have.mean(), want - want.mean()))
        matrix = _finite(np.array([turn]), [TURN], horizon)
    if tilt and height.sum() > 2:
        spread = np.linalg.svd(local[height, :2] - local[height, :2].mean(axis=0))[1]
        which += [TILT_NORTH, TILT_EAST] * bool(spread[1] > _NARROWEST * spread[0])

    target, gain = source.copy(), np.zeros((len(which), len(control), 3))
    scaled = control.axes(earth) * np.sqrt(weights * control.held)[:, :, None]
    for _ in range(8 if which else 0):
        placed = target + (points - source) @ matrix.T
        design = scaled @ horizon.T @ motions((placed - target) @ horizon.T, which)
        inverse = np.linalg.pinv(design.reshape(-1, len(which)), rcond=1e-12)
        gain = np.einsum("rki,kij->rkj", inverse.reshape(len(which), -1, 3), scaled)
        amounts = np.einsum("rkj,kj->r", gain, control.xyz - placed)
        target = target + horizon.T @ motions(np.zeros((1, 3)), which)[0] @ amounts
        matrix = _finite(amounts, which, horizon) @ matrix
    return Placement(source, target, matrix, horizon, which, control.stations, gain)


def _finite(amounts: FloatArray, which: list[int], horizon: FloatArray) -> FloatArray:
    """The exact rotation and scale that small `amounts` of the motions stand for."""
    rate = (motions(np.eye(3), which) - motions(np.zeros((3, 3)), which)) @ amounts
    return horizon.T @ expm(rate.T) @ horizon


class PlacedCovariance:
    """Covariances of a placed network: Baarda's S-transformation of those of its `solution`."""

    def __init__(self, solution: Solution, placement: Placement, placed: FloatArray) -> None:
        self.solution, self.matrix = solution, placement.matrix
        gain = placement.gain.transpose(1, 2, 0)
        load = np.zeros((len(solution.corrections), 3, gain.shape[2]))
        load[placement.stations] = self.matrix.T @ gain
        response = self.matrix @ solution.apply_inverse(load)[: len(placed)]
        among = np.einsum("kir,kis->rs", gain, response[placement.stations])
        self.motions = np.nan_to_num(placement.motions(placed))
        self.response = response - self.motions @ among / 2

    def covariance(self, first: IntArray, second: IntArray | None = None) -> FloatArray:
        """As `Solution.covariance`, for stations."""
        blocks = self.matrix @ self.solution.covariance(first, second) @ self.matrix.T
        second = first if second is None else second
        blocks -= self.motions[first] @ self.response[second].swapaxes(1, 2)
        blocks -= self.response[first] @ self.motions[second].swapaxes(1, 2)
        return blocks

    def joint_covariance(self, stations: IntArray) -> FloatArray:
        """As `Solution.joint_covariance`."""
        count = len(stations)
        joint = self.solution.joint_covariance(stations).reshape(count, 3, count, 3)
        joint = np.einsum("ab,ibjc,dc->iajd", self.matrix, joint, self.matrix, optimize=True)
        change = np.tensordot(self.motions[stations], self.response[stations], axes=(2, 2))
        return (joint - change - change.transpose(2, 3, 0, 1)).reshape(3 * count, -1)
