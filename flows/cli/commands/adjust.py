"""`geoledger adjust`: a trial adjustment, with no gates, archive or Prefect."""

from pathlib import Path
from typing import Annotated

import typer

from flows.cli.running import logged


def command(
    survey: Annotated[Path, typer.Argument(help="A survey folder or zip.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the tables.")],
) -> None:
    """Try an adjustment: ingest, adjust and reproject, with no gates and no archive."""
    from flows.cli.summary import describe
    from flows.progress import ProgressLog
    from flows.publish.files import check_trial_folder, write_trial
    from flows.trial import trial

    check_trial_folder(out, survey)
    with logged("geoledger.progress", "%(message)s ..."):
        progress = ProgressLog()
        result = trial(survey)
        progress.say("write")
    result = write_trial(result, out)
    print(*describe(result), f"Trial written to {out}; the gates were not run.", sep="\n")
