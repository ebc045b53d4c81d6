"""Stations and observations as a message names them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from flows.terms import KIND_NAMES
from geocore.arrays import IntArray
from schemas.errors import SurveyError
from schemas.survey import Survey

# The kind of the rows of each table of observations; None where a column gives it.
TABLES = {"baselines": "baseline", "observed_positions": "position", "observations": None}

SHOWN = 10


def listed(items: Sequence[str], total: int | None = None, russian: bool = False) -> str:
    """The first few of `items`, of which there are `total` in all."""
    more = (len(items) if total is None else total) - min(len(items), SHOWN)
    tail = f" и ещё {more}" if russian else f" and {more} more"
    return ", ".join(items[:SHOWN]) + tail * (more > 0)


def stations(survey: Survey, rows: IntArray, russian: bool = False) -> str:
    """The names of these rows of `stations`."""
    return listed(survey["stations"]["station"].iloc[rows[:SHOWN]].tolist(), len(rows), russian)


def station_facts(survey: Survey, rows: IntArray) -> dict[str, Any]:
    """The keywords of a finding about these rows of `stations`."""
    return {
        "stations": stations(survey, rows),
        "stations_ru": stations(survey, rows, russian=True),
        "from_station": survey["stations"]["station"].iloc[rows[0]] if len(rows) == 1 else None,
    }


def observation_facts(survey: Survey, table: str, rows: Sequence[int] | IntArray) -> list[dict]:
    """For each row, the keywords of a finding: its ends, its source, and `what` it is."""
    part = survey[table].iloc[np.asarray(rows, dtype=np.int64)]
    facts = []
    for row in part.astype(object).where(part.notna(), None).to_dict("records"):
        kind = TABLES[table] or row["kind"]
        start, end = row.get("from_station", row.get("station")), row.get("to_station")
        ends = " – ".join(filter(None, [row.get("back_station"), start, end]))
        english, russian = KIND_NAMES.get(kind, (kind, kind))
        facts.append(
            {
                "what": f"{english} {ends}",
                "what_ru": f"{russian} {ends}",
                "from_station": start,
                "to_station": end,
                "source_file": row["source_file"],
                "source_line": row["source_line"],
            }
        )
    return facts


def located(facts: dict, russian: bool = False) -> str:
    """An observation with its file and line."""
    line = facts["source_line"] and f"{'строка' if russian else 'line'} {facts['source_line']}"
    place = ", ".join(filter(None, [facts["source_file"], line]))
    return facts["what_ru" if russian else "what"] + f" ({place})" * bool(place)


def refuse_rows(survey: Survey, table: str, rows: IntArray, fault: str, remedy: str) -> None:
    """Refuses the survey, if there are any `rows`, at the first; the others are listed."""
    if len(rows):
        first, *others = observation_facts(survey, table, rows[: SHOWN + 1])
        cause = f"The {first['what']} {fault}"
        if others:
            cause += f". The same goes for {listed([located(o) for o in others], len(rows) - 1)}"
        raise SurveyError(cause, remedy, first["source_file"], first["source_line"])


def source_of(table: pd.DataFrame, name: str) -> dict[str, Any]:
    """The file and line at which `table` has the station `name`, as keywords of a finding."""
    for file, line in table.loc[
        table["station"] == name, ["source_file", "source_line"]
    ].to_numpy():
        return {
            "source_file": None if pd.isna(file) else file,
            "source_line": None if pd.isna(line) else int(line),
        }
    return {}
