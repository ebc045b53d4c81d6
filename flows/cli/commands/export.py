"""`geoledger export`: an archived release as files for other programs."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import ArchiveOption, NumberArgument, ReleaseArgument


def _formats(given: list[str]) -> list[str]:
    from schemas.settings.output import export_format

    formats = []
    for name in ",".join(given).split(","):
        try:
            formats.append(export_format(name))
        except ValueError as error:
            raise typer.BadParameter(f'"{name}": {error}') from None
    return formats


def command(
    survey: ReleaseArgument,
    formats: Annotated[
        list[str],
        typer.Option(
            "--format",
            metavar="FORMAT",
            callback=_formats,
            help="csv, xlsx, gpkg, geojson, dxf, kml, sinex, dynaml or izm. Repeat it for several.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the files.")],
    number: NumberArgument = None,
    systems: Annotated[
        list[str] | None,
        typer.Option(
            "--system",
            metavar="SYSTEM",
            help="For csv, xlsx, gpkg and dxf; the release's own if left out. May be repeated.",
        ),
    ] = None,
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace files of the same names.")
    ] = False,
    archive: ArchiveOption = "archive",
) -> None:
    """Write a release for Excel, a GIS, CAD or another adjustment program."""
    from flows.archive import Archive
    from flows.cli.columns import printable
    from flows.cli.exporting import check_folder, export_release, save

    opened = Archive(archive)
    check_folder(out, opened)
    files, findings = export_release(opened, opened.release(survey, number), formats, systems or [])
    for path in save(files, out, overwrite):
        print(printable(str(path)))
    for finding in findings:
        label = "error" if finding.code == "export_skipped" else "warning"
        print(printable(f"{label}: {finding.message}"), file=sys.stderr)
    if any(finding.code == "export_skipped" for finding in findings):
        raise typer.Exit(1)
