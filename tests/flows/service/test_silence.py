"""The server's own watch over runs that nothing is left to answer for."""

import os

import pytest

pytestmark = pytest.mark.xdist_group("prefect")


@pytest.mark.skipif(os.name == "nt", reason="a named pipe is what keeps a run standing")
def test_run_killed_with_its_service_ends_as_crashed_and_frees_its_slot(office, abandoned, webhook):
    run = office.reaches("abandoned", "Crashed")
    assert "No heartbeat" in run["state"]["message"]
    assert office.slots_in_use(abandoned) == 0
    office.until(lambda: any("abandoned: crashed" in text for text in webhook.texts))
