"""`geoledger diff`: what changed between two releases."""

from typing import Annotated, Any

import typer

from flows.cli.options import ArchiveOption, JsonOption, print_json

_SHOWN = 20
_SHIFTS = ["north", "east", "ellipsoidal_height", "normal_height"]


def command(
    releases: Annotated[
        list[str],
        typer.Argument(
            metavar="SURVEY [OLD NEW]",
            help="A survey, for its last two releases; a survey and two numbers; "
            "or two releases, as id@number.",
        ),
    ],
    archive: ArchiveOption = "archive",
    as_json: JsonOption = False,
) -> None:
    """Show what changed between two releases."""
    from flows.archive import Archive
    from flows.archive.difference import difference
    from schemas.errors import SurveyError

    opened = Archive(archive)
    match releases:
        case [survey]:
            new = opened.release(survey)
            if new.number == 1:
                raise SurveyError(f"{new} has no release before it", "Name two releases.")
            old = opened.release(new.survey, new.number - 1)
        case [first, second]:
            old, new = opened.release(first), opened.release(second)
        case [survey, first, second] if first.isdecimal() and second.isdecimal():
            old, new = opened.release(survey, int(first)), opened.release(survey, int(second))
        case _:
            raise typer.BadParameter("give SURVEY, or SURVEY OLD NEW, or SURVEY@OLD SURVEY@NEW")
    changes = difference(opened, old, new)
    if as_json:
        print_json(changes)
    else:
        _print(changes)


def _print(changes: dict[str, Any]) -> None:
    from flows.cli.columns import figure, print_columns

    def section(header: list[str], rows: list[list[Any]]) -> None:
        if rows:
            print()
            print_columns(header, rows[:_SHOWN])
        if len(rows) > _SHOWN:
            print(f"and {len(rows) - _SHOWN} more, which --json lists")

    def verb(change: dict[str, Any]) -> str:
        return "added" if change["old"] is None else "changed" if change["new"] else "removed"

    def value(given: Any) -> Any:
        return "-" if given is None else f"{given:.10g}" if isinstance(given, float) else given

    def label(change: dict[str, Any]) -> str:
        names = [
            change.get(key) for key in ("station", "back_station", "from_station", "to_station")
        ]
        kind = change.get("kind", change["table"].removesuffix("s"))
        return f"{kind} {' - '.join(filter(None, names))}"

    print(f"From {changes['old']} to {changes['new']}")
    section(["input", "change"], [[each["name"], verb(each)] for each in changes["inputs"]])
    for key, title in (("settings", "setting"), ("versions", "software"), ("summary", "figure")):
        rows = [[each["name"], value(each["old"]), value(each["new"])] for each in changes[key]]
        section([title, "old", "new"], rows)
    rows = [[name, word] for word in ("added", "removed") for name in changes[f"stations_{word}"]]
    section(["station", "change"], rows)
    section(["observation", "change"], [[label(c), c["change"]] for c in changes["observations"]])
    rows = [
        [shift["station"], shift["system"], *(figure(shift[key], "+.4f") for key in _SHIFTS)]
        for shift in changes["shifts"]
    ]
    section(["moved", "system", *(f"{key.replace('_', ' ')}, m" for key in _SHIFTS)], rows)
    if not rows:
        print("\nNo station has moved in a system that both releases have.")
