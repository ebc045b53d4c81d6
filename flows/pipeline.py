"""The Prefect flow: ingest, gates, adjust, reproject, publish, with a task a step."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import Any, Literal, ParamSpec, TypeVar

from prefect import Task, flow
from prefect.cache_policies import NO_CACHE
from prefect.runtime import flow_run
from pydantic import BaseModel

import flows.adjust
import flows.compare
import flows.gates
import flows.ingest
import flows.publish
import flows.reproject
from flows.archive import Archive, Release
from flows.cli.summary import describe
from flows.ingest.bundle import survey_name
from flows.publish import Outcome
from flows.service import artifacts
from flows.service.fingerprint import fingerprint
from flows.service.pace import paced
from schemas.decision import Decision
from schemas.errors import TransientError
from schemas.survey import Survey

progress = logging.getLogger("geoledger.progress")

P = ParamSpec("P")
R = TypeVar("R")
Status = Literal["published", "unchanged", "held", "refused"]
RETRY_SECONDS = [paced(seconds) for seconds in (1.0, 3.0, 9.0)]


@dataclass(frozen=True)
class Result:
    """How a run ended: `release` is the folder of its tables, `lines` a summary for people."""

    survey: str
    status: Status
    release: str | None = None
    number: int | None = None
    lines: tuple[str, ...] = ()
    failures: tuple[tuple[str, str], ...] = ()  # why it is held, in English and in Russian
    suspects: tuple[tuple[str, str], ...] = ()  # the baselines most likely to blame


class Renewal(BaseModel):
    """Marks a run on the raw files of release `number` of `survey`, restored from the archive."""

    survey: str
    number: int
    force: bool = False


class ChangedError(TransientError):
    """The survey's files changed under a run, so only a run from the start can succeed."""


def _is_transient(_task: Any, _run: Any, state: Any) -> bool:
    error = state.data
    return isinstance(error, TransientError) and not isinstance(error, ChangedError)


def step(function: Callable[P, R]) -> Task[P, R]:
    """`function` as a task that reports its start, and is tried again if the storage fails."""

    @wraps(function)
    def announced(*args: P.args, **kwargs: P.kwargs) -> R:
        progress.info(function.__name__)
        return function(*args, **kwargs)

    return Task(
        announced,
        task_run_name=function.__name__,
        # The cache would hash every table, and can answer for a changed file with its old content.
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_SECONDS),
        retry_delay_seconds=RETRY_SECONDS,
        retry_condition_fn=_is_transient,
    )


@step
def ingest(
    path: Path, archive: Archive, decision: Decision | None, renewal: Renewal | None
) -> tuple[Survey, Release | None]:
    """The survey as read, and the release that these very files have made already, if any."""
    survey = flows.ingest.ingest(path, renewal.survey if renewal else None)
    return survey, None if renewal else flows.publish.unchanged(survey, archive, decision)


@step
def gates(survey: Survey, decision: Decision | None) -> Survey:
    survey = flows.gates.gates(survey, decision)
    artifacts.show_gates(survey)
    return survey


@step
def adjust(survey: Survey) -> Survey:
    survey = flows.adjust.adjust(survey)
    artifacts.show_adjustment(survey)
    return survey


@step
def reproject(survey: Survey) -> Survey:
    survey = flows.reproject.reproject(survey)
    artifacts.show_network(survey)
    return survey


@step
def compare(survey: Survey, archive: Archive, renewal: Renewal | None) -> Survey:
    return flows.compare.compare_with_reference(
        survey, archive, renewal.number if renewal else None
    )


@step
def publish(
    survey: Survey,
    archive: Archive,
    decision: Decision | None,
    renewal: Renewal | None,
    source: tuple[Path, str],
) -> Outcome:
    path, as_read = source
    if fingerprint(path) != as_read:
        raise ChangedError(
            f"{path.name} changed while it was being processed. "
            "Run it again once the copy is complete."
        )
    if renewal is None:
        return flows.publish.publish(survey, archive, decision)
    # Old raw files must not bury a release that was made from newer ones meanwhile.
    if (newest := archive.release(survey.id)).number != renewal.number:
        return Outcome("unchanged", newest)
    return flows.publish.publish(survey, archive, decision, renew=True, force=renewal.force)


def _run_name() -> str:
    given = flow_run.parameters
    renewal = given.get("renewal")
    return Renewal.model_validate(renewal).survey if renewal else survey_name(Path(given["path"]))


@flow(name="survey", flow_run_name=_run_name, persist_result=False)
def pipeline(
    path: Path, archive: str, decision: Decision | None = None, renewal: Renewal | None = None
) -> Result:
    """Check, adjust, reproject and publish the survey in the folder or zip at `path`."""
    store, source = Archive(archive), (path.resolve(), fingerprint(path.resolve()))

    with flows.ingest.unpacked(path) as folder, artifacts.sending():
        survey, standing = ingest(folder, store, decision, renewal)
        if standing:
            return _released(Outcome("unchanged", standing))
        survey = gates(survey, decision)
        if survey.summary["gates"]["held"]:
            return _held(survey)
        survey = adjust(survey)
        survey = reproject(survey)
        if survey.settings.deformation and survey.settings.deformation.reference:
            survey = compare(survey, store, renewal)
        outcome = publish(survey, store, decision, renewal, source)

    return _released(outcome, *describe(survey))


def _released(outcome: Outcome, *lines: str) -> Result:
    release = outcome.release
    return Result(release.survey, outcome.status, release.location, release.number, lines)


def _held(survey: Survey) -> Result:
    artifacts.show_network(survey)
    return Result(
        survey.id,
        "held",
        failures=tuple(artifacts.failures(survey)),
        suspects=tuple((start, end) for start, end in survey.summary["gates"]["suspects"]),
    )
