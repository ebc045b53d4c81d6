"""The adjustment step: first free, then on the control."""

from flows.adjust import datums, naming, unlocated
from flows.adjust.control import Control, tested_control
from flows.adjust.datums import Outcome
from flows.adjust.free import free_adjustment
from flows.adjust.job import Job
from flows.adjust.preparing import prepare
from flows.adjust.screening import screen
from flows.adjust.summary import conclude, figures
from flows.adjust.tables import result_tables
from flows.reversal import set_aside_reversed
from geocore.adjustment.datum import Holds
from schemas.errors import SurveyError
from schemas.survey import Survey

_ON_CONTROL = ("constrained", "weighted", "fitted")


def adjust(survey: Survey) -> Survey:
    """The survey with `positions`, `residuals` and `line_covariances` from least squares.

    Blunders, weights and the control are judged on the free network, where the errors of the
    control cannot be mistaken for those of the measurements.
    """
    if "gates" not in survey.summary:
        survey = set_aside_reversed(survey)
    if unlocated.is_unlocated(survey):
        adjusted = _adjust(unlocated.on_arbitrary_origin(survey))
        return unlocated.without_place(adjusted, survey["stations"])
    return _adjust(survey)


def _adjust(survey: Survey) -> Survey:
    job = prepare(survey)
    with job.explained():
        outcome, control = _solve(job, datums.chosen_datum(job))
        tables = result_tables(job, outcome, control)
        summary = conclude(job, outcome, control, tables)
    return job.survey.add(tables, job.findings, summary)


def _solve(job: Job, datum: str) -> tuple[Outcome, Control]:
    binding = datum in _ON_CONTROL
    free, floating = free_adjustment(job, datum, binding)
    if free is not None:
        free = screen(job, free)
        job.summary["minimal"] = figures(free.solution)
    control = tested_control(job, free, binding)

    if binding and not control.holds.held.any():
        if free is None or (job.settings.datum and not job.coverage.observed.any()):
            stations = naming.stations(job.survey, job.coverage.adjusted.nonzero()[0])
            raise SurveyError(
                f"The datum is missing: a {datum} adjustment needs control, and none of "
                f"{stations} has any that could be held",
                'Give control under [control], or set datum = "minimal".',
            )
        binding, floating = False, datums.completed(job, job.start, Holds.none())
    if free is not None and not binding:
        return datums.free_outcome(job, free, floating), control
    if free is not None and datum == "fitted":
        return datums.fitted(job, free, control), control
    outcome = datums.on_control(job, datum, free, control)
    if free is None:
        outcome = Outcome(datum, screen(job, outcome.adjusted), outcome.floating, outcome.tied)
    return outcome, control
