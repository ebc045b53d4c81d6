"""The options that `convert` and `systems` share, and the settings that they make."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli.columns import printable

if TYPE_CHECKING:
    from schemas.findings import Finding
    from schemas.settings import Settings


class Parameters(StrEnum):
    GOST_2017 = "gost-32453-2017"
    GOST_2008 = "gost-r-51794-2008"
    GOST_2001 = "gost-r-51794-2001"


class Convention(StrEnum):
    COORDINATE_FRAME = "coordinate-frame"
    POSITION_VECTOR = "position-vector"


ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config", metavar="FILE", help="A survey.toml, for its systems, shifts and geoid."
    ),
]
ParametersOption = Annotated[
    Parameters | None,
    typer.Option("--parameters", help="The set of datum shifts; gost-32453-2017 if left out."),
]
ShiftOption = Annotated[
    str | None,
    typer.Option(
        "--shift",
        metavar="DX,DY,DZ[,RX,RY,RZ,M]",
        help="Your own shift from the first datum to the second: metres, arcseconds, ppm.",
    ),
]
ConventionOption = Annotated[
    Convention | None, typer.Option("--convention", help="What the rotations of --shift turn.")
]
EpochOption = Annotated[
    float | None,
    typer.Option(
        "--epoch", metavar="YEAR", min=1900, max=2200, help="Of the coordinates, as 2024.5."
    ),
]


def chosen_settings(
    config: Path | None,
    ends: tuple[str | None, str | None],
    parameters: Parameters | None,
    shift: str | None,
    convention: Convention | None,
    epoch: float | None,
) -> "Settings":
    """The settings of `config`, overruled by the options; `shift` is between the two `ends`."""
    from pydantic import ValidationError

    from flows.ingest.settings import load_settings
    from schemas.settings import Settings
    from schemas.settings.systems import SevenParameters

    settings = load_settings(config) if config else Settings()
    changes: dict[str, Any] = {"parameters": parameters.value} if parameters else {}
    if convention and shift is None:
        raise typer.BadParameter("it says how to read --shift", param_hint="--convention")
    if shift is not None:
        values = shift.split(",")
        if len(values) not in (3, 7) or None in ends:
            raise typer.BadParameter(
                "give three or seven numbers with commas between, and both --from and --to",
                param_hint="--shift",
            )
        given = {"from": ends[0], "to": ends[1], "translation": values[:3]}
        given |= {"rotation": values[3:6], "scale": values[6]} if values[3:] else {}
        try:
            own = SevenParameters.model_validate(
                given | {"convention": convention and convention.value}
            )
        except ValidationError as error:
            cause = error.errors()[0]["msg"].removeprefix("Value error, ")
            raise typer.BadParameter(cause, param_hint="--shift, --convention") from None
        changes["shifts"] = (own, *settings.transformation.shifts)
    if epoch != epoch:
        raise typer.BadParameter("it is no year", param_hint="--epoch")
    update: dict[str, Any] = {"transformation": settings.transformation.model_copy(update=changes)}
    return settings.model_copy(update=update | ({"epoch": epoch} if epoch else {}))


def print_findings(findings: Iterable["Finding"], language: str) -> None:
    """On standard error, where they stay out of the CSV."""
    for finding in findings:
        english = (finding.message, finding.remedy)
        text = " ".join((finding.message_ru, finding.remedy_ru) if language == "ru" else english)
        label = "note" if finding.severity == "info" else "warning"
        print(printable(f"{label}: {text.rstrip()}"), file=sys.stderr)
