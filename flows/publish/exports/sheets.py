"""The catalogue as people read it in a spreadsheet: a table for each system."""

from collections.abc import Iterator

import pandas as pd

from flows.publish.exports.job import Job
from flows.publish.exports.views import View

# Excel's rows, less the heading.
MOST_ROWS = 1_048_575


def table(job: Job, view: View, language: str) -> tuple[pd.DataFrame, list[str]]:
    """The rows, under the names of `coordinates`, and their headings.

    A caution stands in every row, where sorting and copying cannot part it from the numbers.
    """
    roles = {role: job.say(role, language) for role in ("control", "origin", "adjusted")}
    rows = view.stations[["station", *view.numbers]].assign(
        role=view.stations["role"].map(roles), system=view.name
    )
    if cautions := job.cautions(language, ellipsoidal=False):
        rows["note"] = " ".join(cautions)
    floating = ("ellipsoidal_height", "x", "y", "z") if job.height_tie == "none" else ()
    headings = [
        job.say("approximate", language, heading=job.say(name, language))
        if name in floating
        else job.say(name, language)
        for name in rows
    ]
    return rows, headings


def pages(rows: pd.DataFrame) -> Iterator[tuple[int, pd.DataFrame]]:
    """The rows in lots that fit a sheet, numbered from 1."""
    for number, first in enumerate(range(0, len(rows), MOST_ROWS), 1):
        yield number, rows.iloc[first : first + MOST_ROWS]


def system_line(job: Job, view: View) -> str:
    """The system's name with its datum and zone."""
    system = view.system
    details = [system.datum.name if system and system.tied else job.say("own_grid")]
    if system and system.zoned_key:
        details.append(job.say("zone", zone=system.zoned_key.zone))
    return job.say("system_line", name=view.name, details=", ".join(details))
