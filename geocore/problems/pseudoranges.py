"""A baseline from pseudoranges at its two ends (Ogorodova 2017, formulas 18 to 26).

The model is geometry alone. Satellite clocks, and over a short line the atmosphere, cancel in the
difference between stations; satellite positions must be those at emission, in the frame at
reception. One clock unknown an epoch equals double differencing with its full covariance.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from geocore.arrays import FloatArray, IntArray
from geocore.errors import GeodesyError


@dataclass(frozen=True)
class RangeBaseline:
    """Metres. `cofactor` times the variance of one between-station difference is the covariance.

    `clocks` are rover minus base, one an epoch; `residuals` are observed minus computed.
    `suspect` is the row of a range that the others contradict, at 0.1% risk, if there is one.
    `gain` (3, n) is how the vector answers an error in each difference.
    """

    vector: FloatArray
    cofactor: FloatArray
    clocks: FloatArray
    residuals: FloatArray
    degrees_of_freedom: int
    sigma: float | None
    suspect: int | None
    gain: FloatArray


def double_differences(base_ranges: FloatArray, rover_ranges: FloatArray) -> FloatArray:
    """Rover minus base, each satellite minus the first."""
    single = rover_ranges - base_ranges
    return single[1:] - single[0]


def baseline_from_ranges(
    base: FloatArray,
    satellites: FloatArray,
    differences: FloatArray,
    epochs: IntArray | None = None,
) -> RangeBaseline:
    """The vector from `base`, given rover minus base pseudoranges to `satellites` (n, 3).

    `epochs` numbers each row's epoch from 0; without it all rows are of one moment.
    """
    epochs = np.zeros(len(differences), np.int64) if epochs is None else epochs
    counts = np.bincount(epochs)
    redundant = len(differences) - len(counts) - 3
    if redundant < 0:
        raise GeodesyError("a baseline needs four satellites seen from both ends at once")

    def epoch_means(values: FloatArray) -> FloatArray:
        return np.bincount(epochs, values) / counts

    vector = np.zeros(3)
    from_base = np.linalg.norm(satellites - base, axis=1)
    for _ in range(20):
        sight = satellites - base - vector
        ranges = np.linalg.norm(sight, axis=1)
        misclosure = differences - (ranges - from_base)
        clocks = epoch_means(misclosure)
        residuals = misclosure - clocks[epochs]
        design = np.column_stack([c - epoch_means(c)[epochs] for c in -sight.T / ranges])
        normal = design.T @ design
        if not np.isfinite(normal).all() or np.linalg.cond(normal) > 1e12:
            raise GeodesyError("the satellites' directions do not fix the baseline")
        cofactor = np.linalg.inv(normal)
        step = cofactor @ design.T @ residuals
        if np.abs(step).max() < 1e-6 * max(1, np.sqrt(cofactor.max())):
            break
        vector += step
    else:
        raise GeodesyError("the pseudoranges fit no baseline; check their units and satellites")
    squares = float(residuals @ residuals)
    redundancy = 1 - 1 / counts[epochs] - np.einsum("ni,ij,nj->n", design, cofactor, design)
    share = residuals**2 / np.maximum(redundancy, 1e-6)
    suspect = None
    if redundant > 1 and np.abs(residuals).max() > 0.001:
        others = max(squares - share.max(), 1e-12 * squares) / (redundant - 1)
        chance = 2 * stdtr(redundant - 1, -np.sqrt(share.max() / others))
        suspect = int(share.argmax()) if chance < 0.001 / len(share) else None
    sigma = float(np.sqrt(squares / redundant)) if redundant else None
    gain = cofactor @ design.T
    return RangeBaseline(vector, cofactor, clocks, residuals, redundant, sigma, suspect, gain)


def shared_base_cofactor(
    baselines: Sequence[RangeBaseline], base_rows: Sequence[IntArray]
) -> FloatArray:
    """Cofactors (k, 3, k, 3) between baselines through the base's ranges, half of each difference.

    `base_rows` numbers, for each baseline, the base's range in each of its differences.
    """
    numbers, places = np.unique(np.concatenate(base_rows), return_inverse=True)
    gains = np.zeros((len(baselines), 3, len(numbers)))
    columns = np.split(places, np.cumsum([len(rows) for rows in base_rows])[:-1])
    for gain, baseline, own in zip(gains, baselines, columns, strict=True):
        gain[:, own] = baseline.gain
    return np.tensordot(gains, gains, (2, 2)) / 2


def baseline_in_one_step(
    base: FloatArray, rover: FloatArray, satellites: FloatArray, doubles: FloatArray
) -> FloatArray:
    """The textbook's linear solution, with directions from the middle of the rough baseline."""
    sight = satellites - (base + rover) / 2
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    return np.linalg.lstsq(sight[0] - sight[1:], doubles)[0]
