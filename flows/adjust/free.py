"""The free adjustment, in which nothing but the observations shapes the network."""

from contextlib import suppress

import numpy as np

from flows.adjust import datums
from flows.adjust.job import Job
from geocore.adjustment.datum import Holds, fewest_holds
from geocore.adjustment.iteration import Adjusted, ConvergenceError, Datum
from geocore.adjustment.solver.errors import SingularError
from geocore.adjustment.start.coordinates import starting_coordinates
from geocore.arrays import FloatArray

# A variance factor like this may mean that the iteration has settled on a folded network.
_FOLDED = 1e4


def free_adjustment(job: Job, datum: str, binding: bool) -> tuple[Adjusted | None, Holds]:
    """The minimal or inner adjustment, and the holds that give it a datum.

    It is None for a network that stands only on its control, as a resection does.
    """
    if binding:
        floating = fewest_holds(job.earth, job.coverage, job.start, Holds.none(), job.merit)
    else:
        floating = datums.completed(job, job.start, Holds.none())
    held = datums.inner_datum(job, Holds.none(), floating) if datum == "inner" else Datum(floating)
    free, failure = None, None
    try:
        free = job.run(job.network, job.start, held)
    except (SingularError, ConvergenceError) as error:
        failure = error
    if job.network.terrestrial is None and failure is not None:
        raise failure

    # One mistyped coordinate is enough to spoil a start, so the observations get their own try.
    doubtful = free is None or free.solution.variance_factor > _FOLDED
    if doubtful and job.network.terrestrial and (start := _fresh_start(job)) is not None:
        holds = fewest_holds(job.earth, job.coverage, start, Holds.none(), job.merit)
        with suppress(SingularError, ConvergenceError):
            other = job.run(job.network, start, held if datum == "inner" else Datum(holds))
            if free is None or other.solution.chi_squared < 0.5 * free.solution.chi_squared:
                return other, holds
    if failure is not None and datum not in ("constrained", "weighted"):
        raise failure
    return free, floating


def _fresh_start(job: Job) -> FloatArray | None:
    """Coordinates carried from one station, then laid on the others; None if they do not reach."""
    ellipsoid, measured = job.earth.ellipsoid, job.coverage.measured
    stations = np.flatnonzero(measured[:, 0])
    if not len(stations):
        return None
    known = job.start.copy() if ellipsoid is None else ellipsoid.to_geodetic(job.start)
    seed = stations[np.argmax(job.merit[stations])]
    known[stations[stations != seed], :2] = np.nan
    start = starting_coordinates(job.network, known)
    if start.unplaced[stations].any():
        return None
    xyz = np.where(job.coverage.adjusted[:, None], start.xyz, np.nan)
    plan = np.tile([True, True, False], (len(stations), 1))
    turned = datums.moved_onto(job, xyz, Holds.of(stations, job.start[stations], plan))
    return turned + (job.start[seed] - turned[seed]) * measured[:, :1]
