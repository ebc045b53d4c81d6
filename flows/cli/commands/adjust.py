"""`geoledger adjust`: a trial adjustment, with no gates, archive or Prefect."""

import logging
from pathlib import Path
from typing import Annotated

import typer


def command(
    survey: Annotated[Path, typer.Argument(help="A survey folder or zip.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the tables.")],
) -> None:
    """Try an adjustment: ingest, adjust and reproject, with no gates and no archive."""
    from flows.cli.summary import describe
    from flows.publish.files import check_trial_folder, write_trial
    from flows.trial import trial

    check_trial_folder(out, survey)
    progress, logger = logging.StreamHandler(), logging.getLogger("geoledger")
    logger.setLevel(logging.INFO)
    logger.addHandler(progress)
    try:
        result = trial(survey)
    finally:
        logger.removeHandler(progress)
    result = write_trial(result, out)
    print(*describe(result), f"Trial written to {out}; the gates were not run.", sep="\n")
