"""`geoledger read`: the baselines of a file, as CSV."""

import sys
from pathlib import Path
from typing import Annotated

import typer


def command(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A protocol or table in any supported format.")
    ],
    config: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A survey.toml whose [input] says how to read it."),
    ] = None,
) -> None:
    """Print the baselines of a file as CSV."""
    from flows.ingest import read_file
    from flows.ingest.formats.baselines_table import write_baselines
    from flows.ingest.settings import load_settings
    from schemas.tables import frame

    reading = read_file(file, load_settings(config).input if config else None)
    for finding in reading.findings:
        print(f"{finding.severity}: {finding.message}", file=sys.stderr)
    if "baselines" not in reading.tables:
        held = (f"{len(rows)} {name.replace('_', ' ')}" for name, rows in reading.tables.items())
        print(f"warning: {file.name} has no baselines, only {', '.join(held)}.", file=sys.stderr)
    baselines = reading.tables.get("baselines", frame("baselines"))
    write_baselines(baselines, reading.tables.get("cross_covariances"), sys.stdout)
