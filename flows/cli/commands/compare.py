"""`geoledger compare`: what has moved between releases of one network."""

from enum import StrEnum
from math import isfinite
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from flows.cli.options import ArchiveOption, JsonOption, print_json

if TYPE_CHECKING:
    from schemas.survey import Survey

_SHOWN = 20


class Language(StrEnum):
    en = "en"
    ru = "ru"


def _limit(value: float | None) -> float | None:
    if value is not None and not (value > 0 and isfinite(value)):
        raise typer.BadParameter("give millimetres above zero")
    return value


def _significance(value: float | None) -> float | None:
    if value is not None and not 1e-9 <= value < 0.5:
        raise typer.BadParameter("give a probability from 1e-9 to under 0.5, such as 0.05")
    return value


def command(
    releases: Annotated[
        list[str],
        typer.Argument(
            metavar="RELEASE...",
            help="Ids, or id@number; one id alone stands for all the epochs of that survey.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write tables and report.")],
    mark: Annotated[
        list[str] | None,
        typer.Option(metavar="STATION", help="A reference mark on firm ground; repeat for each."),
    ] = None,
    plan_limit_mm: Annotated[
        float | None, typer.Option(callback=_limit, help="Largest acceptable horizontal shift.")
    ] = None,
    height_limit_mm: Annotated[
        float | None, typer.Option(callback=_limit, help="Largest acceptable settlement or uplift.")
    ] = None,
    significance: Annotated[
        float | None,
        typer.Option(callback=_significance, help="Chance of a false alarm in a test."),
    ] = None,
    no_velocities: Annotated[
        bool, typer.Option("--no-velocities", help="Give displacements only; needs no dates.")
    ] = False,
    language: Annotated[Language | None, typer.Option(help="Of the report.")] = None,
    archive: ArchiveOption = "archive",
    as_json: JsonOption = False,
) -> None:
    """Find the stable stations, and the displacements and velocities of all.

    Options that are left out come from the survey.toml of the latest epoch.
    """
    from flows.archive import Archive
    from flows.cli.columns import printable
    from flows.compare import compare
    from flows.compare.files import check_folder, write_comparison
    from schemas.errors import SurveyError

    options = {
        "marks": mark or None,
        "plan_limit_mm": plan_limit_mm,
        "height_limit_mm": height_limit_mm,
        "significance": significance,
    }
    given = {key: value for key, value in options.items() if value is not None}
    answer = {"status": "refused", "out": None}
    try:
        check_folder(out)
        comparison = compare(Archive(archive), releases, velocities=not no_velocities, **given)
        write_comparison(comparison, out, language and language.value)
        summary = comparison.summary["deformation"]
        status = "compared" if summary["determined"] else "undetermined"
        answer = {"status": status, "out": str(out), **summary}
    finally:
        if as_json:
            print_json(answer)
    if not as_json:
        _print(comparison)
        print(f"Written to {out}; open report.html.")
    findings = comparison["findings"]
    if len(refusals := findings[findings["code"] == "no_stable_set"]):
        raise SurveyError(printable(refusals["message"].iloc[0]), refusals["remedy"].iloc[0])


def _print(comparison: "Survey") -> None:
    from flows.cli.columns import figure, print_columns
    from flows.cli.summary import describe

    table = comparison["displacements"]
    latest = table[table["release"] == table["release"].iloc[-1]]
    moved = latest[latest["status"].isin(["moved", "suspect"])]
    size = moved[["shift", "settlement"]].abs().max(axis="columns")
    moved = moved.loc[size.sort_values(ascending=False, kind="stable").index]
    print(*describe(comparison), sep="\n")
    if len(moved):
        print_columns(
            ["station", "since", "shift mm", "bearing", "settlement mm", "status"],
            (
                [
                    row.station,
                    row.since,
                    figure(1000 * row.shift, ".1f"),
                    figure(row.bearing, ".0f"),
                    figure(1000 * row.settlement, "z.1f"),
                    row.status,
                ]
                for row in moved.head(_SHOWN).itertuples()
            ),
        )
    if len(moved) > _SHOWN:
        print(f"And {len(moved) - _SHOWN} more.")
