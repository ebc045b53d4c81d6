"""Workers and services that are killed or stopped in the middle of a run."""

import os
from contextlib import suppress

import psutil
import pytest

from flows.service.inbox import Inbox, Ticket
from tests.flows.service.harness import Service

pytestmark = [
    pytest.mark.xdist_group("prefect"),
    pytest.mark.skipif(os.name == "nt", reason="a named pipe is what keeps a run standing"),
    # Killed now, so that the server's 90 s of waiting for it pass during the other tests.
    pytest.mark.usefixtures("abandoned"),
]


@pytest.fixture(scope="module")
def branch(tmp_path_factory, office):
    """A service with one worker, and so one slot, that has joined the office's server."""
    folder = tmp_path_factory.mktemp("branch")
    service = Service(folder, "--workers", "1", PREFECT_API_URL=office.api).start()
    try:
        yield service.ready()
    finally:
        service.stop()


def standing(service, name):
    pipe = service.drop_stuck(name)
    run = service.reaches(name, "Running")
    service.until(lambda: service.tasks(run))
    return pipe, run


def kill_workers(service):
    for child in service.family():
        with suppress(psutil.NoSuchProcess):
            # Spawned by the service, or forked by its fork server.
            if "--multiprocessing-fork" in child.cmdline() or child.ppid() != service.process.pid:
                child.kill()


def test_survey_that_kills_its_worker_is_retried_and_at_last_given_up(branch):
    pipe, run = standing(branch, "fatal")
    kill_workers(branch)
    branch.reaches("fatal", "Crashed", "Running")
    assert branch.slots_in_use(run) == 1

    inbox = Inbox(branch.inbox)
    ticket = inbox.read(Ticket, "fatal")
    assert ticket.crashes == 1
    inbox.save(ticket.model_copy(update={"crashes": 2}))
    kill_workers(branch)
    assert "crashed" in branch.note("fatal", "REFUSED")
    assert branch.states("fatal") == ["Crashed", "Crashed"] and branch.slots_in_use(run) == 0
    pipe.unlink()


def test_run_cancelled_in_the_ui_stops_and_is_not_retried(branch):
    pipe, run = standing(branch, "unwanted")
    branch.call(f"/flow_runs/{run['id']}/set_state", {"state": {"type": "CANCELLING"}})
    assert "cancelled" in branch.note("unwanted", "REFUSED")
    assert branch.states("unwanted") == ["Cancelled"] and branch.slots_in_use(run) == 0
    pipe.unlink()


def test_run_outlives_a_stop_and_then_a_kill_of_its_service(branch):
    pipe, run = standing(branch, "interrupted")
    branch.stop()
    assert branch.states("interrupted") == ["Scheduled"] and branch.slots_in_use(run) == 0

    branch.start().ready().reaches("interrupted", "Running")
    branch.kill()
    assert branch.states("interrupted") == ["Running"] and branch.slots_in_use(run) == 1

    pipe.unlink()
    branch.start().ready().reaches("interrupted", "Crashed", "Completed")
    assert branch.slots_in_use(run) == 0
    assert len(branch.archive.releases("interrupted")) == 1
