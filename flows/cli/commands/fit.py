"""`geoledger fit`: a key or a transformation from points known in two systems."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.options import JsonOption, print_json
from flows.cli.system_options import ConfigOption, print_findings


class Model(StrEnum):
    KEY = "key"
    HELMERT = "helmert"
    PLANE4 = "plane4"
    PLANE5 = "plane5"
    REFINED = "refined"
    TRIANGLES = "triangles"
    TRIANGLES5 = "triangles5"


class Element(StrEnum):
    SCALE = "scale"
    ROTATION = "rotation"


def command(
    source_list: Annotated[Path, typer.Argument(help="The points in the system you have.")],
    target_list: Annotated[Path, typer.Argument(help="The same names in the system you want.")],
    source: Annotated[
        str,
        typer.Option("--from", metavar="SYSTEM", help="Of the first list; plane if it has no key."),
    ],
    target: Annotated[
        str | None,
        typer.Option(
            "--to",
            metavar="SYSTEM",
            help="Of the second list, for helmert and refined; for key, its datum (sk42).",
        ),
    ] = None,
    model: Annotated[Model, typer.Option(help="What to fit.")] = Model.KEY,
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Save the result as a system.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A point to leave out; repeatable.")
    ] = None,
    free: Annotated[
        list[Element] | None, typer.Option(help="key: estimate this too; repeatable.")
    ] = None,
    central_meridian: Annotated[
        str | None, typer.Option(metavar="ANGLE", help="key: hold the meridian at this.")
    ] = None,
    zone_width: Annotated[
        int | None,
        typer.Option(
            metavar="DEGREES", min=1, max=30, help="key: of the zones that eastings name."
        ),
    ] = None,
    hold: Annotated[
        list[Element] | None, typer.Option(help="helmert: keep this at zero; repeatable.")
    ] = None,
    no_heights: Annotated[
        bool, typer.Option("--no-heights", help="helmert: fit the plan alone.")
    ] = False,
    config: ConfigOption = None,
    no_check: Annotated[
        bool,
        typer.Option("--no-check", help="Go on though the axes look swapped or the zone wrong."),
    ] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the points' errors as CSV.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Recover a local system's key, or fit a transformation, from common points."""
    from flows.fitting import report
    from flows.fitting.common import Request
    from flows.fitting.models import fit
    from flows.fitting.saving import write_fitted
    from flows.ingest.settings import load_settings
    from flows.problems.lists import Desk
    from flows.problems.writing import write_csv
    from schemas.angles import parse_angle
    from schemas.settings import Settings

    for option, given, models in (
        ("--to", target, ("key", "helmert", "refined")),
        ("--free", free, ("key",)),
        ("--central-meridian", central_meridian, ("key",)),
        ("--zone-width", zone_width, ("key",)),
        ("--hold", hold, ("helmert",)),
        ("--no-heights", no_heights, ("helmert",)),
    ):
        if given and model not in models:
            raise typer.BadParameter(f"it is for --model {' or '.join(models)}", param_hint=option)
    if target is None and model in (Model.HELMERT, Model.REFINED):
        raise typer.BadParameter(f"{model} needs the second list's system", param_hint="--to")
    if zone_width and Element.ROTATION in (free or []):
        raise typer.BadParameter("a turned grid has one zone", param_hint="--zone-width")
    if as_csv and as_json:
        raise typer.BadParameter("give one of them", param_hint="--csv, --json")
    if save and save.suffix.lower() != ".toml":
        raise typer.BadParameter("the name must end in .toml", param_hint="--save")
    try:
        meridian = None if central_meridian is None else parse_angle(central_meridian, "longitude")
    except ValueError as error:
        raise typer.BadParameter(str(error), param_hint="--central-meridian") from None

    settings = load_settings(config) if config else Settings()
    desk = Desk(settings, config.parent if config else None, not no_check)
    request = Request(
        model.value,
        source_list,
        target_list,
        source,
        target,
        exclude=tuple(exclude or ()),
        free=frozenset(free or ()),
        central_meridian=meridian,
        zone_width=zone_width,
        hold=frozenset(hold or ()),
        heights=not no_heights,
    )
    result = fit(desk, request)
    if save:
        write_fitted(desk, result, save)
    if as_json:
        print_json(report.as_json(result))
    elif as_csv:
        write_csv(report.point_columns(result), sys.stdout)
    else:
        report.print_report(result)
    print_findings(dict.fromkeys(desk.findings), settings.language)
