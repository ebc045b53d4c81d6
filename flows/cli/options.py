"""Arguments and options that several commands share."""

import json
from typing import Annotated, Any

import typer

ArchiveOption = Annotated[
    str, typer.Option("--archive", metavar="DIR", help="A folder or an s3:// address.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON and nothing else.")]
ReleaseArgument = Annotated[
    str, typer.Argument(metavar="SURVEY", help="A survey's id, or id@number for one release.")
]
NumberArgument = Annotated[
    int | None, typer.Argument(min=1, help="The release's number; the newest if left out.")
]


def print_json(value: Any) -> None:
    print(json.dumps(value, ensure_ascii=False, allow_nan=False))
