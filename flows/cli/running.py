"""What the commands that run the flow share: progress, the outcome in words, the exit code."""

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from flows.cli.options import print_json

if TYPE_CHECKING:
    from flows.pipeline import Result
    from schemas.decision import Decision

SurveyArgument = Annotated[
    Path, typer.Argument(metavar="SURVEY", help="A survey folder or a zip of one.", readable=False)
]
DaskOption = Annotated[
    str | None,
    typer.Option(
        metavar="N|ADDRESS", help="Use Dask: N local workers, or the scheduler at this address."
    ),
]


@contextmanager
def logged(name: str, layout: str) -> Iterator[None]:
    """Show the messages of the logger `name` on standard error."""
    logger, handler = logging.getLogger(name), logging.StreamHandler(sys.stderr)
    handler.setFormatter(logging.Formatter(layout, "%Y-%m-%d %H:%M:%S"))
    logger.setLevel(logging.INFO)
    propagated, logger.propagate = logger.propagate, False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.propagate = propagated


def absolute(path: Path) -> Path:
    """Unlike `resolve`, this leaves a linked survey its own name."""
    return Path(os.path.abspath(path))  # noqa: PTH100


def load_steps() -> None:
    """Import all that a run needs; it takes about as long as a server does to start."""
    import flows.pipeline  # noqa: F401
    from flows.gates import warm_up

    warm_up()


def run_survey(path: Path, archive: str, decision: "Decision | None", as_json: bool) -> NoReturn:
    """Run the flow on one survey, print how it ended, and exit with the matching code."""
    from flows.ingest.bundle import survey_name
    from flows.service.reasons import reason

    path = absolute(path)
    try:
        # Whatever a library prints must not end up in the JSON.
        with redirect_stdout(sys.stderr):
            result = _run(path, archive, decision)
    except Exception as error:
        print(f"error: {reason(error)}", file=sys.stderr)
        if as_json:
            print_json({"survey": survey_name(path), "status": "refused", "release": None})
        raise typer.Exit(1) from None
    print("\n".join([*result.lines, *in_words(result)]), file=sys.stderr if as_json else sys.stdout)
    if as_json:
        print_json(as_object(result))
    raise typer.Exit(3 if result.status == "held" else 0)


def as_object(result: "Result") -> dict[str, str | None]:
    return {"survey": result.survey, "status": result.status, "release": result.release}


def in_words(result: "Result") -> list[str]:
    if result.status == "refused":
        return [f"{result.survey}: refused: {' '.join(result.lines)}"]
    if result.status != "held":
        return [f"{result.survey}: {result.status}, release {result.number} in {result.release}"]
    suspects = "; ".join(f"{start} to {end}" for start, end in result.suspects)
    return [
        *(f"  {english}" for english, _ in result.failures),
        *([f"Most likely to blame: {suspects}"] if suspects else []),
        f"{result.survey}: held for a decision; nothing is published",
        "Go on with `geoledger decide SURVEY --accept`, or `--reject FROM,TO` for each baseline.",
    ]


def _run(path: Path, location: str, decision: "Decision | None") -> "Result":
    from flows.archive import Archive
    from flows.publish.files import refuse_inside
    from flows.service.fingerprint import is_utf8
    from flows.service.server import connected
    from schemas.errors import SurveyError

    if not path.exists():
        raise SurveyError("no such folder or zip", "Check the path.", str(path))
    if not is_utf8(str(path)):
        raise SurveyError(f"the path {str(path)!a} is not UTF-8", "Rename its folder.")
    archive = Archive(location)
    refuse_inside(archive.location, path, "--archive")
    with logged("geoledger.progress", "%(message)s ..."):
        logging.getLogger("geoledger.progress").info("starting")
        with connected(meanwhile=load_steps):
            from prefect import tags

            from flows.pipeline import pipeline
            from flows.service.automations import TAG

            with tags(TAG):
                return pipeline(path, archive.location, decision)
