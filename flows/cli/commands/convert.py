"""`geoledger convert`: a point list in another system."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.system_options import (
    ConfigOption,
    ConventionOption,
    EpochOption,
    ParametersOption,
    ShiftOption,
    chosen_settings,
    print_findings,
)


def command(
    file: Annotated[Path, typer.Argument(help="A point list: text, CSV or a spreadsheet.")],
    source: Annotated[str, typer.Option("--from", metavar="SYSTEM", help="The list's system.")],
    target: Annotated[str, typer.Option("--to", metavar="SYSTEM", help="The system wanted.")],
    config: ConfigOption = None,
    parameters: ParametersOption = None,
    shift: ShiftOption = None,
    convention: ConventionOption = None,
    epoch: EpochOption = None,
    to_epoch: Annotated[
        float | None,
        typer.Option(
            metavar="YEAR", min=1900, max=2200, help="Move the points by their velocities to it."
        ),
    ] = None,
    geoid: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A GTX or GeoTIFF grid, to fill in missing heights."),
    ] = None,
    no_check: Annotated[
        bool,
        typer.Option("--no-check", help="Convert though the axes look swapped or the zone wrong."),
    ] = False,
) -> None:
    """Print a point list in another system, as CSV."""
    from flows.convert.points import Request, convert_file
    from flows.convert.writing import csv_blocks

    if to_epoch != to_epoch:
        raise typer.BadParameter("it is no year", param_hint="--to-epoch")
    settings = chosen_settings(config, (source, target), parameters, shift, convention, epoch)
    folder = config.parent if config else None
    request = Request(source, target, settings, folder, geoid, to_epoch, not no_check)
    converted = convert_file(file, request)
    sys.stdout.writelines(csv_blocks(converted.columns))
    print_findings(converted.findings, settings.language)
