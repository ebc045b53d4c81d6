"""`geoledger systems`: the systems that there are, and the exact route between two of them."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli.columns import print_columns, printable
from flows.cli.options import JsonOption, print_json
from flows.cli.system_options import (
    ConfigOption,
    ConventionOption,
    EpochOption,
    ParametersOption,
    ShiftOption,
    chosen_settings,
    print_findings,
)

if TYPE_CHECKING:
    from geocore.frames.conversion import Conversion
    from schemas.settings import Settings


def command(
    system: Annotated[str | None, typer.Argument(help="Short for --to SYSTEM.")] = None,
    source: Annotated[
        str | None, typer.Option("--from", metavar="SYSTEM", help="wgs84 if left out.")
    ] = None,
    target: Annotated[
        str | None, typer.Option("--to", metavar="SYSTEM", help="Print the route to it.")
    ] = None,
    config: ConfigOption = None,
    parameters: ParametersOption = None,
    shift: ShiftOption = None,
    convention: ConventionOption = None,
    epoch: EpochOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the coordinate systems, or print the pipeline between two and its accuracy."""
    from flows.reproject.notices import route_notices
    from schemas.systems import conversion

    if system and target:
        raise typer.BadParameter("give it or SYSTEM, not both", param_hint="--to")
    target = target or system
    ends = (source or "wgs84", target or "wgs84") if source or target else (None, None)
    settings = chosen_settings(config, ends, parameters, shift, convention, epoch)
    folder = config.parent if config else None
    if ends[0] is None or ends[1] is None:
        _print_list(settings, folder, as_json)
        return
    route = conversion(ends[0], ends[1], settings, folder)
    _print_route(route, as_json)
    print_findings(route_notices(route), settings.language)


def _metres(accuracy: float | None) -> str:
    return "not stated" if accuracy is None else f"{accuracy:.2g} m"


def _print_list(settings: "Settings", folder: Path | None, as_json: bool) -> None:
    from flows.reproject.notices import route_notices
    from geocore.frames.datums import DATUMS
    from schemas.systems import conversion, resolve_system

    rows: list[dict[str, Any]] = []
    findings = []
    for name in [*DATUMS, *settings.systems]:
        row: dict[str, Any] = {"name": name, "kind": "plane", "ellipsoid": None, "accuracy": None}
        if name in DATUMS or not settings.systems[name].key:
            system = resolve_system(name, settings, folder)
            row["kind"] = system.kind
            if system.tied:
                route = conversion("wgs84", system, settings, folder)
                row |= {"ellipsoid": system.ellipsoid.name, "accuracy": route.accuracy}
                findings += [] if name in DATUMS else route_notices(route)
        rows.append(row)
    if as_json:
        print_json(rows)
    else:
        print_columns(
            ["system", "kind", "ellipsoid", "accuracy against wgs84"],
            ([r["name"], r["kind"], r["ellipsoid"] or "-", _metres(r["accuracy"])] for r in rows),
        )
        print(
            "\nAdd -xyz to a built-in name for geocentric coordinates, and -gk for 6° Gauss-Krüger:"
            "\nsk95-gk, or sk95-gk:7 in one zone. EPSG:n, PROJ strings, WKT and MapInfo lines"
            "\nserve too. For a pipeline: geoledger systems --from wgs84 --to sk95-gk"
        )
    print_findings(findings, settings.language)


def _print_route(route: "Conversion", as_json: bool) -> None:
    from flows.reproject.notices import shift_record

    shifts = [shift_record(shift, route.epoch) for shift in route.shifts]
    if as_json:
        record = {"from": route.source.name, "to": route.target.name, "accuracy": route.accuracy}
        print_json(record | {"transformations": shifts, "pipeline": route.pipeline()})
        return
    print(printable(f"{route.source.name} -> {route.target.name}"))
    for shift in route.shifts:
        authority = f"{shift.authority}, reversed" if shift.inverse else shift.authority
        print(printable(f"  {' -> '.join(shift.ends)}: {authority}; {_metres(shift.accuracy)}"))
    print(f"accuracy: {_metres(route.accuracy) if shifts else 'exact, with no datum shift'}")
    for system in (route.source, route.target):
        if system.fit:
            error = _metres(system.fit.accuracy)
            print(printable(f"{system.name}: {system.fit.model} fit, leave-one-out error {error}"))
    print("+proj=pipeline")
    for step in route.steps():
        print(printable(f"  +step {step}"))
