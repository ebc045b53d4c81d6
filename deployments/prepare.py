"""Make the work pool and the automations that prefect.yaml needs on the server in PREFECT_API_URL.

GEOLEDGER_NOTIFY, if set, is the webhook or notification block to tell of failed and held runs.
`prefect work-pool create` would do for the pool, but it makes the server call GitHub.
"""

import os
import sys
from contextlib import suppress

from flows.service.server import attached, check, configured
from schemas.errors import SurveyError, TransientError


def prepare() -> None:
    from prefect import get_client
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.exceptions import ObjectAlreadyExists
    from prefect.workers.process import ProcessWorker

    from flows.service import automations

    template = ProcessWorker.get_default_base_job_template()
    pool = WorkPoolCreate(name="geoledger", type="process", base_job_template=template)
    with get_client(sync_client=True) as client, suppress(ObjectAlreadyExists):
        client.create_work_pool(pool)
    automations.install(os.environ.get("GEOLEDGER_NOTIFY"))


if __name__ == "__main__":
    server = configured() or sys.exit("error: PREFECT_API_URL is not set.")
    try:
        with attached(server):
            check(server)
            prepare()
    except (SurveyError, TransientError) as error:
        sys.exit(f"error: {error}")
    print(f"The work pool and the automations are on {server.address}")
