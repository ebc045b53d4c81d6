"""New releases from the raw files that the archive keeps."""

import logging
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from prefect import flow, tags, task, unmapped
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import ThreadPoolTaskRunner

from flows.archive import Archive
from flows.pipeline import Renewal, Result, pipeline
from flows.service.automations import TAG
from flows.service.cluster import cluster
from flows.service.reasons import reason
from flows.service.server import Server, quieten

progress = logging.getLogger("geoledger.reprocess")


@task(cache_policy=NO_CACHE, persist_result=False, task_run_name="{survey}")
def renew(archive: str, survey: str, force: bool) -> Result:
    """Run a survey again on the files of its newest release, under the decision stored there."""
    try:
        store = Archive(archive)
        release = store.release(survey)
        renewal = Renewal(survey=survey, number=release.number, force=force)
        with tempfile.TemporaryDirectory(prefix="geoledger-") as folder:
            store.restore(release, folder)
            return pipeline(Path(folder).resolve(), archive, release.manifest.decision, renewal)
    except Exception as error:
        return Result(survey, "refused", lines=(reason(error),))


@flow(name="reprocess", flow_run_name="reprocess", persist_result=False)
def reprocess(archive: str, surveys: list[str] | None = None, force: bool = False) -> list[Result]:
    """Renew the named surveys, or all. One that fails does not stop the others."""
    names = surveys or Archive(archive).surveys()
    results: list[Result] = []
    for future in renew.map(unmapped(archive), names, unmapped(force)):
        name = names[len(results)]
        result = future.result(raise_on_failure=False)
        if not isinstance(result, Result):
            result = Result(
                name, "refused", lines=("its worker died, perhaps of too little memory",)
            )
        results.append(result)
        progress.info("%d of %d: %s", len(results), len(names), name)
    return results


def fan_out(
    server: Server, archive: str, surveys: Sequence[str], force: bool, dask: str | None
) -> list[Result]:
    """Run `reprocess` a survey at a time in this process, or side by side on Dask."""

    def run_on(runner: Any) -> list[Result]:
        with tags(TAG):
            return reprocess.with_options(task_runner=runner)(archive, list(surveys), force)

    if dask is None:
        return run_on(ThreadPoolTaskRunner(max_workers=1))
    from prefect_dask import DaskTaskRunner

    with cluster(dask, server) as client:
        client.run(quieten)
        return run_on(DaskTaskRunner(address=client.scheduler.address))
