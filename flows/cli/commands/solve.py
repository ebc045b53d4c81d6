"""`geoledger solve`: the geodetic problems, from tables to CSV."""

import math
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.system_options import ConfigOption, print_findings

if TYPE_CHECKING:
    from flows.problems.lists import Desk, PointList
    from flows.problems.writing import Columns

app = typer.Typer(
    help="Solve a geodetic problem and print the answer as CSV.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


class Surface(StrEnum):
    GRID = "grid"
    ELLIPSOID = "ellipsoid"
    SPACE = "space"


Points = Annotated[Path, typer.Argument(help="A point list: text, CSV or a spreadsheet.")]
Lines = Annotated[Path, typer.Argument(help="A table of lines, with from and to.")]
SystemOption = Annotated[
    str,
    typer.Option("--system", metavar="SYSTEM", help="Of the points; plane is a grid with no key."),
]
FromOption = Annotated[
    str | None, typer.Option("--from", metavar="NAME", help="From this point to all the others.")
]
LinesOption = Annotated[
    Path | None,
    typer.Option("--lines", metavar="FILE", help="A table of from and to, or of baselines."),
]
Dms = Annotated[bool, typer.Option("--dms", help="Print angles as degrees, minutes and seconds.")]
NoCheck = Annotated[
    bool, typer.Option("--no-check", help="Go on though the axes look swapped or the zone wrong.")
]


def _desk(config: Path | None, no_check: bool = False) -> "Desk":
    from flows.ingest.settings import load_settings
    from flows.problems.lists import Desk

    if config is None:
        return Desk(checked=not no_check)
    return Desk(load_settings(config), config.parent, not no_check)


def _open(
    points: Path, system: str, config: Path | None, no_check: bool
) -> "tuple[Desk, PointList]":
    from flows.problems.lists import DEFLECTIONS

    desk = _desk(config, no_check)
    return desk, desk.points(points, desk.system(system), DEFLECTIONS)


def _print(desk: "Desk", columns: "Columns", dms: bool = False) -> None:
    from flows.problems.writing import write_csv

    write_csv(columns, sys.stdout, dms)
    print_findings(dict.fromkeys(desk.findings), desk.settings.language)


def _one_way(origin: str | None, lines: Path | None) -> None:
    if origin is not None and lines is not None:
        raise typer.BadParameter("give one of them", param_hint="--from, --lines")


@app.command()
def inverse(
    points: Points,
    system: SystemOption = "plane",
    on: Annotated[
        Surface | None, typer.Option(help="Where the line lies; by default as the system does.")
    ] = None,
    origin: FromOption = None,
    lines: LinesOption = None,
    config: ConfigOption = None,
    dms: Dms = False,
    no_check: NoCheck = False,
) -> None:
    """Direction and distance from each point to the next."""
    from flows.problems.inverse import choose_pairs, in_space, on_ellipsoid, on_grid

    _one_way(origin, lines)
    desk, listed = _open(points, system, config, no_check)
    usual = {"plane": Surface.GRID, "geodetic": Surface.ELLIPSOID, "geocentric": Surface.SPACE}
    on = on or usual[listed.system.kind]
    pairs = choose_pairs(desk, listed, origin, lines, heights=on == Surface.SPACE)
    if on == Surface.SPACE:
        _print(desk, in_space(desk, pairs), dms)
    else:
        _print(desk, on_grid(pairs) if on == Surface.GRID else on_ellipsoid(pairs), dms)


@app.command()
def direct(
    points: Points,
    lines: Lines,
    system: SystemOption = "plane",
    config: ConfigOption = None,
    dms: Dms = False,
    no_check: NoCheck = False,
) -> None:
    """The ends of lines given by direction and distance."""
    from flows.problems.direct import direct

    desk, listed = _open(points, system, config, no_check)
    _print(desk, direct(desk, listed, lines), dms)


@app.command()
def topocentric(
    points: Points,
    system: SystemOption,
    origin: FromOption = None,
    lines: LinesOption = None,
    config: ConfigOption = None,
    dms: Dms = False,
    no_check: NoCheck = False,
) -> None:
    """North, east and up in a point's horizon, and differences of coordinates."""
    from flows.problems.inverse import choose_pairs, in_horizon

    _one_way(origin, lines)
    desk, listed = _open(points, system, config, no_check)
    _print(desk, in_horizon(choose_pairs(desk, listed, origin, lines, heights=True)), dms)


@app.command()
def geodetic(
    points: Points, system: SystemOption, config: ConfigOption = None, dms: Dms = False
) -> None:
    """Latitude, longitude and height from X, Y, Z in closed form, with their errors."""
    from flows.problems.inverse import geodetic_coordinates

    if _desk(config).system(system).kind != "geocentric":
        raise typer.BadParameter("it must be geocentric, as wgs84-xyz is", param_hint="--system")
    desk, listed = _open(points, system, config, no_check=True)
    _print(desk, geodetic_coordinates(listed), dms)


@app.command()
def area(
    corners: Annotated[Path, typer.Argument(help="The corners in order round the parcel.")],
    system: SystemOption = "plane",
    interior: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Summits and hollows within the parcel.")
    ] = None,
    config: ConfigOption = None,
    no_check: NoCheck = False,
) -> None:
    """A parcel's area in square metres on the grid, the ellipsoid and the terrain."""
    from flows.problems.parcels import areas

    desk, listed = _open(corners, system, config, no_check)
    _print(desk, areas(desk, listed, desk.points(interior, listed.system) if interior else None))


@app.command()
def traverse(
    points: Points,
    legs: Lines,
    system: SystemOption,
    corrected: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A list with the start's new coordinates.")
    ] = None,
    config: ConfigOption = None,
    dms: Dms = False,
    no_check: NoCheck = False,
) -> None:
    """Corrections along a traverse in space after its initial data change."""
    from flows.problems.direct import traverse

    desk, listed = _open(points, system, config, no_check)
    new = desk.points(corrected, listed.system) if corrected else None
    _print(desk, traverse(desk, listed, legs, new), dms)


@app.command()
def reduce(
    points: Points,
    lines: Lines,
    system: SystemOption,
    config: ConfigOption = None,
    dms: Dms = False,
    no_check: NoCheck = False,
) -> None:
    """Ground distances and zeniths reduced to the marks and to the ellipsoid."""
    from flows.problems.field import ground_lines

    desk, listed = _open(points, system, config, no_check)
    _print(desk, ground_lines(desk, listed, lines), dms)


@app.command()
def centring(
    field_book: Annotated[Path, typer.Argument(help="The readings at A, B, D and J.")],
    sighted_height: Annotated[
        float, typer.Option(metavar="METRES", help="Of the point sighted over the mark.")
    ] = 0.0,
    config: ConfigOption = None,
    dms: Dms = False,
) -> None:
    """Centring elements and heights of a tower from two bases."""
    from flows.problems.field import tower

    if not math.isfinite(sighted_height):
        raise typer.BadParameter("it is no height", param_hint="--sighted-height")
    desk = _desk(config)
    _print(desk, tower(desk, field_book, sighted_height), dms)


@app.command("phase-centre")
def phase_centre(
    turns: Annotated[Path, typer.Argument(help="A table of turn, bearing and distance.")],
    config: ConfigOption = None,
) -> None:
    """The eccentricity of an antenna's phase centre, from turning it."""
    from flows.problems.field import eccentricity

    desk = _desk(config)
    _print(desk, eccentricity(desk, turns))
