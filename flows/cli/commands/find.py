"""`geoledger find`: a station's history across the archive."""

from typing import Annotated

import typer

from flows.cli.options import ArchiveOption, JsonOption, print_json

_FORMATS = {
    "north": ".3f",
    "east": ".3f",
    "latitude": ".8f",
    "longitude": ".8f",
    "normal_height": ".3f",
    "moved": ".4f",
    "distance": ".1f",
}


def command(
    name: Annotated[str | None, typer.Argument(help="A station's name; * and ? match any.")] = None,
    near: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LATITUDE LONGITUDE", help="Search round this WGS 84 point."),
    ] = None,
    within: Annotated[float, typer.Option(min=0, help="Radius of the search, in metres.")] = 100.0,
    archive: ArchiveOption = "archive",
    as_json: JsonOption = False,
) -> None:
    """Find stations in all surveys, by name or by distance, with their history."""
    from flows.archive import Archive
    from flows.archive.difference import records
    from flows.archive.search import find_stations
    from flows.cli.columns import figure, print_columns
    from schemas.angles import parse_angle

    if name is None and near is None:
        raise typer.BadParameter("give a station's name, --near, or both")
    try:
        centre = near and (parse_angle(near[0], "latitude"), parse_angle(near[1], "longitude"))
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--near") from None
    if centre and abs(centre[0]) > 90:
        raise typer.BadParameter("latitude comes first, and ends at 90°", param_hint="--near")
    found = find_stations(Archive(archive), name, centre, within)
    if as_json:
        print_json(records(found))
    elif found.empty:
        print("No station matches.")
    else:
        found = found.dropna(axis="columns", how="all")
        rows = [
            [
                figure(value, _FORMATS[key]) if key in _FORMATS else value
                for key, value in row.items()
            ]
            for row in records(found)
        ]
        print_columns(list(found.columns), rows)
