"""The settings and control of a combined survey, where the user gives none: its parents'."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import tomli_w

from flows.archive import Archive
from flows.combine.measurements import Member
from flows.control.points import control_system_name
from schemas.errors import SurveyError

# These name a parent's own files or baselines, or have done their work in its tables.
_SPENT: dict[str, Any] = {
    "title": True,
    "aliases": True,
    "input": True,
    "reductions": True,
    "deformation": True,
    "gates": {"exclude", "rescale"},
}
_OWN_SETTINGS = "Give the combined survey its own survey.toml and control with --settings."


def inherit_settings(archive: Archive, members: Sequence[Member], folder: Path) -> None:
    """Write the first parent's settings, and the control of all, into `folder`."""
    first = members[0]
    settings = first.survey.settings
    written = settings.model_dump(
        mode="json", exclude=_SPENT, exclude_defaults=True, exclude_none=True
    )
    written |= {
        "title": ", ".join(str(member.release) for member in members),
        "frame": settings.frame,
    }
    for file in first.survey.inputs:
        if file.format == "named":  # by the settings: a geoid grid, or a system's definition
            archive.restore_file(first.release, file.name, folder)
    if controlled := [member for member in members if len(member.survey["control"])]:
        _check_one_system(first, controlled)
        system = control_system_name(first.survey)
        written["control"] |= {"file": "control.csv", "system": system}
        _control(controlled).to_csv(folder / "control.csv", index=False, lineterminator="\n")
    (folder / "survey.toml").write_bytes(tomli_w.dumps(written).encode())


def _check_one_system(first: Member, controlled: Sequence[Member]) -> None:
    def system(member: Member) -> tuple[str, object]:
        name = control_system_name(member.survey)
        return name, member.survey.settings.systems.get(name.partition(":")[0])

    if controlled[0] is not first:
        raise SurveyError(
            f"{controlled[0].release} has control, but the settings would be those of "
            f"{first.release}, which has none",
            f"Name {controlled[0].release.survey} first, or use --settings.",
        )
    for member in controlled[1:]:
        if system(member) != system(first):
            raise SurveyError(
                f"the control of {member.release} is not in the system of that of {first.release}",
                _OWN_SETTINGS,
            )


def _control(controlled: Sequence[Member]) -> pd.DataFrame:
    rows = pd.concat([member.survey["control"] for member in controlled], ignore_index=True)
    rows = rows.drop(columns=["source_file", "source_line"]).dropna(axis="columns", how="all")
    stations = rows.groupby("station", sort=False)
    disputed = stations.nunique().max(axis="columns") > 1
    if disputed.any():
        raise SurveyError(
            f"the surveys give different control for {', '.join(disputed.index[disputed][:10])}",
            _OWN_SETTINGS,
        )
    return stations.first().rename_axis("name").reset_index()
