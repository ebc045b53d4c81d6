"""The final adjustment, in the datum that the settings or the files ask for."""

from dataclasses import dataclass

import numpy as np

from flows.adjust import findings, naming
from flows.adjust.control import Control
from flows.adjust.job import Job
from flows.adjust.preparing import components
from geocore.adjustment.control import usual_sigma
from geocore.adjustment.datum import Holds, fewest_holds
from geocore.adjustment.iteration import Adjusted, Datum
from geocore.adjustment.models.observations import Ties
from geocore.adjustment.placement import Placement, place
from geocore.arrays import BoolArray, FloatArray, IntArray
from schemas.errors import SurveyError


@dataclass(frozen=True)
class Outcome:
    """The final adjustment. `floating` are the holds at merely preliminary coordinates.

    `tied` (k, 3) are the components of the control that weigh in as observations, and a
    `placement` is still to be applied to the coordinates.
    """

    datum: str
    adjusted: Adjusted
    floating: Holds
    tied: BoolArray | None = None
    placement: Placement | None = None

    @property
    def xyz(self) -> FloatArray:
        xyz = self.adjusted.xyz
        return xyz if self.placement is None else self.placement.apply(xyz)


def datum_points(job: Job) -> BoolArray:
    """The components (n, 3) that the files put under inner constraints."""
    return components(job.survey, "datum_point", "neu") & job.coverage.measured


def chosen_datum(job: Job) -> str:
    """That of the settings; else what the control or the files imply."""
    if job.settings.datum:
        return job.settings.datum
    if len(job.stated) or not job.survey["control"].empty:
        return "constrained"
    return "inner" if datum_points(job).any() else "minimal"


def inner_datum(job: Job, holds: Holds, floating: Holds) -> Datum:
    """Inner constraints on the files' datum points, or on every station where they name none."""
    points, measured = datum_points(job), job.coverage.measured
    for axes in (slice(0, 2), slice(2, 3)):
        if floating.held[:, axes].any() and not points[:, axes].any():
            points[:, axes] = measured[:, axes]
    return Datum(holds, points, job.start)


def completed(job: Job, xyz: FloatArray, holds: Holds) -> Holds:
    """What has to be held beside `holds`; refused if the result would be arbitrary.

    The plan or the heights may float as a whole, with a warning, but not one piece against
    another, and no network may swing about its only control station.
    """
    coverage = job.coverage
    extra = fewest_holds(job.earth, coverage, xyz, holds, job.merit)
    tied = coverage.observed.copy()
    tied[holds.stations] |= holds.held
    chosen = datum_points(job)
    for axes, labels, what, remedy in (
        (slice(0, 2), coverage.plan, "position, bearing or scale", "two control stations"),
        (slice(2, 3), coverage.height, "heights", "a benchmark"),
    ):
        loose = np.unique(labels[extra.stations[extra.held[:, axes].any(axis=1)]])
        measured = coverage.measured[:, axes].any(axis=1)
        if job.settings.datum in (None, "inner"):
            loose = np.setdiff1d(loose, labels[chosen[:, axes].any(axis=1)])
        if len(loose) and not (tied[:, axes].any(axis=1) & measured).any():
            loose = loose[loose != np.argmax(np.bincount(labels[measured]))]
        if len(loose):
            stations = np.flatnonzero(np.isin(labels, loose) & measured)
            raise SurveyError(
                f"The datum is missing: nothing settles the {what} of "
                f"{naming.stations(job.survey, stations)}",
                f"Give them {remedy}, or measure them from the rest of the network. A network "
                'in one piece can be adjusted free, with datum = "minimal" or "inner".',
            )
    return extra


def free_outcome(job: Job, free: Adjusted, floating: Holds) -> Outcome:
    """The free adjustment as the result."""
    return Outcome("minimal" if free.datum.points is None else "inner", free, floating)


def on_control(job: Job, datum: str, free: Adjusted | None, control: Control) -> Outcome:
    """The constrained or weighted adjustment."""
    network, holds = job.network, control.holds.only(control.holds.held)
    start = job.start if free is None else moved_onto(job, free.xyz, holds)
    floating = completed(job, start, holds)
    if estimate := job.settings.estimate_scale_rotation and bool(network.vectors):
        network = network.in_own_frame()
    if free is not None and datum == "constrained" and not estimate and _same(free.datum, holds):
        return Outcome(datum, free, floating)

    tied = None
    if datum == "weighted":
        sigma = control_sigmas(job, control)
        tied = control.holds.held & (sigma > 0)
        rows, axes = np.nonzero(tied)
        axis = control.holds.axes(job.earth)[rows, axes]
        ties = Ties(
            ends=control.holds.stations[rows, None],
            values=np.einsum("mi,mi->m", axis, control.holds.xyz[rows])[:, None],
            covariance=sigma[rows, axes, None, None] ** 2,
            used=np.ones(len(rows), bool),
            axis=axis,
        )
        network, holds = network.including(control=ties), control.holds.only(~tied)
    if free is not None:
        free.solution.release()
    if len(floating) and job.settings.datum is None and datum_points(job).any():
        return Outcome(datum, job.run(network, start, inner_datum(job, holds, floating)), floating)
    adjusted = job.run(network, start, Datum(holds.along_with(floating, job.earth)))
    return Outcome(datum, adjusted, floating, tied)


def fitted(job: Job, free: Adjusted, control: Control) -> Outcome:
    """The free network, laid on the control with its shape unchanged."""
    holds = control.holds
    floating = completed(job, free.xyz, holds.only(holds.held))
    sigma = np.maximum(np.nan_to_num(control.sigma, nan=usual_sigma(job.earth)[0]), 1e-4)
    # Without distances a network has no scale but that of its control.
    stretch = job.settings.estimate_scale_rotation or not job.coverage.shape[:, 0].any()
    tilt = job.earth.ellipsoid is not None and bool(job.coverage.measured[:, 2].any())
    placement = place(job.earth, free.xyz, holds, sigma**-2, stretch, tilt)
    return Outcome("fitted", free, floating, placement=placement)


def control_sigmas(job: Job, control: Control) -> FloatArray:
    """The sigmas (k, 3) of weighted control, with a finding where they had to be supposed."""
    missing, usual = np.isnan(control.sigma), usual_sigma(job.earth)
    if len(rows := np.flatnonzero((missing & control.holds.held).any(axis=1))):
        facts = naming.station_facts(job.survey, control.holds.stations[rows])
        job.findings.append(findings.SIGMA_ASSUMED(**facts, plan=usual[0], height=usual[2]))
    return np.where(missing, usual, control.sigma)


def _same(datum: Datum, holds: Holds) -> bool:
    """Whether the free adjustment held just these, as when the files fix one station."""
    mine, theirs = datum.holds, holds[np.argsort(holds.stations)]
    return (
        datum.points is None
        and np.array_equal(mine.stations, theirs.stations)
        and np.array_equal(mine.held, theirs.held)
        and np.array_equal(mine.xyz, theirs.xyz)
        and not theirs.geocentric.any()
    )


def moved_onto(job: Job, xyz: FloatArray, holds: Holds) -> FloatArray:
    """The free network brought to its control, to start the next adjustment from."""
    moved, coverage = xyz.copy(), job.coverage
    for part in np.unique(coverage.part[holds.stations]):
        rows: IntArray = np.flatnonzero(coverage.part == part)
        own = holds[coverage.part[holds.stations] == part]
        if job.network.terrestrial is None:
            moved[rows] += np.median(own.xyz - xyz[own.stations], axis=0)
            continue
        stretch = not coverage.shape[rows, 0].any()
        placed = place(job.earth, xyz, own, np.ones(own.held.shape), stretch, False).apply(
            xyz[rows]
        )
        unmeasured = Holds.of(rows, xyz[rows], ~coverage.measured[rows])
        moved[rows] = unmeasured.settle(placed, job.earth)
    return moved
