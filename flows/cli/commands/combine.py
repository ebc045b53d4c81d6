"""`geoledger combine`: archived surveys adjusted together into a release of their own."""

import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from flows.cli.options import ArchiveOption, JsonOption, print_json


def command(
    surveys: Annotated[
        list[str], typer.Argument(metavar="SURVEY...", help="Ids, or id@number for older releases.")
    ],
    name: Annotated[str, typer.Option(help="The id of the combined survey.")],
    settings: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="A folder with survey.toml and control; else the first survey's settings and "
            "the control of all.",
        ),
    ] = None,
    own_frame: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SURVEY", help="Estimate its transformation, whatever frame it states."
        ),
    ] = None,
    apart: Annotated[
        list[str] | None,
        typer.Option(metavar="STATION", help="A name that is a different mark in each survey."),
    ] = None,
    accept: Annotated[
        bool, typer.Option("--accept", help="Go on where the gates would hold.")
    ] = False,
    archive: ArchiveOption = "archive",
    as_json: JsonOption = False,
) -> None:
    """Adjust archived surveys together, into a release that records its parents."""
    from flows.adjust import adjust
    from flows.archive import Archive
    from flows.cli.summary import describe
    from flows.combine.folder import lay_out
    from flows.compare import compare_with_reference
    from flows.gates import gates
    from flows.ingest import ingest
    from flows.publish import publish
    from flows.reproject import reproject
    from schemas.decision import Decision
    from schemas.errors import SurveyError

    if len(surveys) < 2:
        raise typer.BadParameter("name at least two surveys")
    status, location = "refused", None
    try:
        opened = Archive(archive)
        parents = [opened.release(survey) for survey in surveys]
        latest = opened.latest(name)
        if latest and (not latest.manifest.parents or name in {each.survey for each in parents}):
            raise SurveyError(f"'{name}' is a survey of its own", "Choose another --name.")
        decision = Decision() if accept else None
        with TemporaryDirectory() as folder:
            lay_out(opened, parents, Path(folder), settings, own_frame or (), apart or ())
            survey = gates(ingest(Path(folder), name), decision)
            if survey.summary["gates"]["held"]:
                status, ending = (
                    "held",
                    "nothing is published. Go on with --accept, or use --settings.",
                )
            else:
                survey = compare_with_reference(reproject(adjust(survey)), opened)
                outcome = publish(survey, opened, decision, parents=parents)
                status, location = outcome.status, outcome.release.location
                ending = f"release {outcome.release.number} in {location}"
    finally:
        if as_json:
            print_json({"survey": name, "status": status, "release": location})
    lines = [*describe(survey), f"{name}: {status}, {ending}"]
    print(*lines, sep="\n", file=sys.stderr if as_json else sys.stdout)
    raise typer.Exit(3 if status == "held" else 0)
