"""A local quasigeoid from benchmarks (Glushkov, Nasretdinov, Sharavin 2002, section 6.3)."""

from typing import NamedTuple

import numpy as np

from geocore.arrays import FloatArray, IntArray
from geocore.errors import GeodesyError

# Of more benchmarks than this, only the nearest count: the work must not grow with their number.
NEIGHBOURS = 32
# Metres a metre, for a lone benchmark: a deflection of the vertical of 5", usual in the plains,
# and of 1" for what a geoid model leaves out.
BARE_SLOPE = 25e-6
MODELLED_SLOPE = 5e-6
_BLOCK = 32768


class Interpolated(NamedTuple):
    """Values and standard deviations at the points; each benchmark's miss when left out."""

    value: FloatArray
    sigma: FloatArray
    leave_one_out: FloatArray


def interpolate(
    benchmarks: FloatArray,
    values: FloatArray,
    points: FloatArray,
    variances: FloatArray | None = None,
    slope: float = BARE_SLOPE,
) -> Interpolated:
    """Height anomalies at `points` by inverse squared distance (formula 6.3.2), in metres.

    Places are rows of Cartesian coordinates. The error of interpolating is taken to grow in
    proportion to 1 / sqrt(sum of the weights), which is nil on a benchmark and about the distance
    to the nearest elsewhere. Its rate is found by predicting each benchmark from the others, with
    `slope` as one more opinion, so that two benchmarks that agree by chance promise no miracle.
    `variances` of the values add to it.
    """
    if not len(benchmarks):
        raise GeodesyError("a quasigeoid needs at least one benchmark")
    variances = np.zeros(len(values)) if variances is None else variances
    missed = np.full(len(values), np.nan)
    rates = np.array([slope**2])
    if len(values) > 1:
        weights, rows, reach = _weights(benchmarks, benchmarks, leave_out=True)
        missed = (weights * values[rows]).sum(axis=1) - values
        # Benchmarks side by side differ by their own errors, which say nothing of the slope.
        apart = reach > 0.2 * np.median(reach) + 1.0
        rates = np.append(rates, (missed[apart] / reach[apart]) ** 2)
    value, variance = np.empty(len(points)), np.empty(len(points))
    for start in range(0, len(points), _BLOCK):
        block = slice(start, start + _BLOCK)
        weights, rows, reach = _weights(benchmarks, points[block])
        value[block] = (weights * values[rows]).sum(axis=1)
        variance[block] = rates.mean() * reach**2 + (weights**2 * variances[rows]).sum(axis=1)
    return Interpolated(value, np.sqrt(variance), missed)


def _weights(
    benchmarks: FloatArray, points: FloatArray, leave_out: bool = False
) -> tuple[FloatArray, IntArray, FloatArray]:
    """Weights that sum to one, the benchmarks that they belong to, and the reach in metres."""
    if len(benchmarks) <= NEIGHBOURS:
        rows = np.broadcast_to(np.arange(len(benchmarks)), (len(points), len(benchmarks)))
        squares = np.zeros(rows.shape)
        for axis in range(points.shape[1]):
            squares += (points[:, axis, None] - benchmarks[:, axis]) ** 2
    else:
        from scipy.spatial import KDTree

        distances, rows = KDTree(benchmarks).query(points, NEIGHBOURS)
        squares = distances**2
    # The floor, a micrometre, gives a point on a benchmark that benchmark's value.
    weights = 1 / np.maximum(squares, 1e-12)
    if leave_out:
        weights[rows == np.arange(len(points))[:, None]] = 0
    total = weights.sum(axis=1)
    return weights / total[:, None], rows, total**-0.5


def blunders(
    benchmarks: FloatArray, values: FloatArray, sigmas: FloatArray, slope: float = BARE_SLOPE
) -> list[tuple[int, float, float]]:
    """Row, miss and limit, in metres, of each benchmark that the others cannot account for.

    The limit is a decimetre, three `sigmas` of the value, and four times the interpolation error
    that the others show among themselves. It takes three others to outvote one.
    """
    found: list[tuple[int, float, float]] = []
    kept = np.arange(len(values))
    while len(kept) > 3 and len(found) < min(20, len(values) / 3):
        weights, rows, reach = _weights(benchmarks[kept], benchmarks[kept], leave_out=True)
        missed = (weights * values[kept][rows]).sum(axis=1) - values[kept]
        floor = 0.1 + 3 * sigmas[kept]
        # A blunder spoils its neighbours' predictions too, so the worst few are each tried.
        trials = []
        for worst in np.argsort(-np.abs(missed) / (floor + 4 * slope * reach))[:3]:
            others = np.delete(kept, worst)
            place = benchmarks[kept[worst]][None]
            guess = interpolate(benchmarks[others], values[others], place, slope=slope)
            limit = floor[worst] + 4 * max(guess.sigma[0], slope * reach[worst] / 2)
            trials.append((abs(missed[worst]) / limit, worst, limit))
        excess, worst, limit = max(trials)
        if excess <= 1:
            break
        found.append((int(kept[worst]), float(missed[worst]), float(limit)))
        kept = np.delete(kept, worst)
    return found
