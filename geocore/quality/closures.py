"""What misclosures say: their limits, their variance, and the lines to blame.

Glushkov, Nasretdinov, Sharavin 2002, section 4.3.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr

from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality import graph
from geocore.quality.loops import Loops

# A chain of blunders, each hiding the next, is unravelled this far; the rest are named at once.
_ROUNDS = 25


def closure_limit(sides: IntArray, sigma: float, factor: float = 2.5) -> FloatArray:
    """Largest acceptable misclosure per axis, in metres, of loops with `sides` baselines.

    `sigma` is the error of one baseline component; errors add in quadrature round a loop.
    """
    return factor * sigma * np.sqrt(sides)


def closure_sigma(misclosures: FloatArray, sides: IntArray) -> float:
    """Error m of one baseline component as the misclosures (loops, 3) show it; formula 4.3.2."""
    return float(np.sqrt(np.sum(misclosures**2) / (3 * np.sum(sides))))


def formal_sigma(variances: FloatArray) -> float:
    """Error of one baseline component as the stated variances (baselines, 3) have it; 4.3.1."""
    return float(np.sqrt(np.mean(variances)))


def chance_of_ratio(ratio: float, loops: int) -> float:
    """How often independent loops with true covariances would give so low a variance ratio."""
    return float(chdtr(3 * loops, 3 * loops * ratio))


class Suspects(NamedTuple):
    """The lines to blame, and for each the error (suspects, axes) that its loops point to.

    `rival` is another line that would explain the same loops as well, or -1. `of_loop` is the
    suspect, as a line, of each loop, or -1 where the loop passed.
    """

    line: IntArray
    error: FloatArray
    rival: IntArray
    of_loop: IntArray


def blame(
    loops: Loops,
    misclosures: FloatArray,
    weights: FloatArray,
    failed: BoolArray,
    doubt: FloatArray,
) -> Suspects:
    """The lines whose errors best explain the failed loops.

    A line's score is the fall in the weighted squares of its loops' misclosures if it alone is
    given an error, so a loop that closes speaks for all its sides. Among equals the line of
    greatest `doubt` is taken. Loops once explained drop out, so that a gross error does not draw
    blame on its neighbours.
    """
    of_loop = np.full(len(loops), -1)
    none = np.zeros(0, dtype=np.int64)
    found = [(none, misclosures[:0], none)]
    loop, line, sign, unexplained = loops.loop, loops.line, loops.sign, failed.copy()
    for round_ in range(_ROUNDS):
        if not unexplained.any():
            break
        involved = np.zeros(len(doubt), dtype=bool)
        involved[line[unexplained[loop]]] = True
        loop, line, sign = (items[involved[line]] for items in (loop, line, sign))
        lines, side = np.unique(line, return_inverse=True)
        weight = np.bincount(side, weights[loop])
        pull = [np.bincount(side, sign * weights[loop] * axis[loop]) for axis in misclosures.T]
        error = np.stack(pull, axis=1) / weight[:, None]
        score = np.sum(error**2, axis=1) * weight

        open_loop, open_side = loop[unexplained[loop]], side[unexplained[loop]]
        order = np.lexsort((open_side, -doubt[lines[open_side]], -score[open_side], open_loop))
        heads = np.flatnonzero(graph.firsts(open_loop[order]))
        best, second = open_side[order[heads]], open_side[order[heads + 1]]
        wins = np.bincount(best, minlength=len(lines))
        guilty = wins == np.bincount(open_side, minlength=len(lines))
        if round_ == _ROUNDS - 1:
            guilty = wins > 0
        rival = np.full(len(lines), -1)
        tied = score[second] >= score[best] * (1 - 1e-9)
        rival[best[tied]] = lines[second[tied]]
        found.append((lines[guilty], error[guilty], rival[guilty]))

        settled = open_loop[order[heads]][guilty[best]]
        of_loop[settled], unexplained[settled] = lines[best[guilty[best]]], False
        spoilt = np.zeros(len(loops), dtype=bool)
        spoilt[loop[guilty[side]]] = True
        loop, line, sign = (items[~spoilt[loop]] for items in (loop, line, sign))
    suspects, errors, rivals = (np.concatenate(column) for column in zip(*found, strict=True))
    order = np.argsort(suspects)
    suspects = suspects[order]
    errors = _from_own_loops(loops, misclosures, weights, suspects, errors[order])
    return Suspects(suspects, errors, rivals[order], of_loop)


def _from_own_loops(
    loops: Loops,
    misclosures: FloatArray,
    weights: FloatArray,
    suspects: IntArray,
    errors: FloatArray,
) -> FloatArray:
    """The suspects' errors again, from the loops that hold no other suspect where there are any."""
    suspect = graph.find(loops.line, suspects)
    loop, sign, suspect = (items[suspect >= 0] for items in (loops.loop, loops.sign, suspect))
    weight = weights[loop] * (np.bincount(loop)[loop] == 1)
    pull = np.zeros_like(errors)
    np.add.at(pull, suspect, (sign * weight)[:, None] * misclosures[loop])
    total = np.bincount(suspect, weight, minlength=len(suspects))[:, None]
    return np.divide(pull, total, out=errors, where=total > 0)
