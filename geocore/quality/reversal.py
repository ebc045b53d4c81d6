"""Baselines entered with their ends the wrong way round."""

from typing import NamedTuple

import numpy as np

from geocore.arrays import FloatArray, IntArray
from geocore.quality import graph
from geocore.quality.loops import Loops, find_loops

_ROUNDS = 10
# Turning a baseline counts as closing a loop only if the misclosure falls at least this much.
_GAIN = 10
# A loop may keep this share of the baseline's length: a float solution can be reversed as well.
_SLACK = 1e-3


class Reversed(NamedTuple):
    """The rows that are reversed, and pairs (n, 2) of rows of which one is, but not known which."""

    rows: IntArray
    doubtful: IntArray


def find_reversed(
    start: IntArray,
    end: IntArray,
    vectors: FloatArray,
    sigma: float,
    known: FloatArray | None = None,
) -> Reversed:
    """Baselines whose loops fail by twice their own vector, and close once they are turned.

    `sigma` is the error of a baseline component. `known` holds the vector of each baseline as
    independent coordinates give it, or NaN; it decides between equal suspects.
    """
    vectors = vectors.copy()
    turned, doubtful = np.zeros(len(start), dtype=bool), np.zeros((0, 2), dtype=np.int64)
    if len(start) and _may_hide_one(start, end, vectors, sigma):
        loops = find_loops(start, end, vectors)
        for _ in range(_ROUNDS):
            rows, doubtful = _closing_when_turned(loops, vectors, sigma, known)
            if not len(rows):
                break
            vectors[rows] *= -1
            turned[rows] = ~turned[rows]
    return Reversed(np.flatnonzero(turned), doubtful)


def _length(vectors: FloatArray) -> FloatArray:
    return np.sqrt(np.einsum("ij,ij->i", vectors, vectors))


def _may_hide_one(start: IntArray, end: IntArray, vectors: FloatArray, sigma: float) -> bool:
    """Whether a loop of a spanning tree fails by the shortest baseline, and by more than noise."""
    count = int(max(start.max(), end.max())) + 1
    forest = graph.Forest.from_lines(start, end, count)
    positions = forest.chain(vectors)
    noise = 2.5 * sigma * np.sqrt(2.0 ** len(forest.ancestors))
    misfit = _length(positions.take(end, 0) - positions.take(start, 0) - vectors)
    return bool(misfit.max() > max(_length(vectors).min(), noise))


def _closing_when_turned(
    loops: Loops, vectors: FloatArray, sigma: float, known: FloatArray | None
) -> Reversed:
    misclosures, lines = loops.misclosures(vectors), len(vectors)
    size, limit = _length(misclosures), 5 * sigma * np.sqrt(loops.sides)
    loop, line = loops.loop, loops.line
    # A loop that closes clears its sides, unless it merely repeats one the same way round.
    cleared = np.zeros(lines, dtype=bool)
    cleared[line[((size <= limit) & (loops.sides > 2))[loop]]] = True
    open_ = np.flatnonzero((size > limit)[loop] & ~cleared[line])
    loop, line, sign = loop[open_], line[open_], loops.sign[open_]
    left = _length(misclosures[loop] - 2 * sign[:, None] * vectors[line])
    closes = (left <= limit[loop] + _SLACK * size[loop]) & (left * _GAIN < size[loop])
    loop, line = loop[closes], line[closes]

    # Where two sides of a loop would each close it, as in a repeat or a parallelogram, the one
    # that closes more loops is taken; then one that no repeat confirms; then the coordinates'.
    confirmed = np.zeros(lines, dtype=bool)
    confirmed[loops.line[(size <= limit)[loops.loop]]] = True
    spare = np.bincount(loops.line, minlength=lines) - np.bincount(line, minlength=lines)
    score = np.bincount(line, minlength=lines) * 8.0 - 2 * (spare > 0)
    confirmed[line[loops.sides[loop] > 2]] = False
    score[confirmed] = -np.inf
    if known is not None:
        score += _length(vectors + known) < 0.1 * _length(vectors)
    order = np.lexsort((line, -score[line], loop))
    loop, line = loop[order], line[order]
    heads = graph.firsts(loop)
    best = line[heads][np.cumsum(heads) - 1]
    level = ~heads & (score[line] == score[best])
    beaten = np.zeros(lines, dtype=bool)
    beaten[line[~heads]] = beaten[best[level]] = True
    doubtful = np.unique(np.stack([best[level], line[level]], axis=1), axis=0)
    return Reversed(np.unique(line[~beaten[line]]), doubtful)
