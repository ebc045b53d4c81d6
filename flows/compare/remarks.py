"""Findings on the stable stations and on the movements."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from flows.adjust.naming import SHOWN, listed
from flows.compare import findings
from geocore.deformation.displacements import Displacements
from schemas.findings import Finding
from schemas.settings.deformation import Criteria

_MOST_OVER_LIMIT = 500
_PARTS = {"all": ("", ""), "plan": (" in plan", " в плане"), "height": (" in height", " по высоте")}
_REFUSALS = {
    "too_few": findings.TOO_FEW,
    "incongruent": findings.INCONGRUENT,
    "ambiguous": findings.AMBIGUOUS,
}


def listing(names: Sequence[str] | pd.Series, key: str = "stations") -> dict[str, Any]:
    """The keywords of a finding that names stations."""
    first = list(names[:SHOWN])
    return {key: listed(first, len(names)), f"{key}_ru": listed(first, len(names), russian=True)}


def movement(shift: float = np.nan, settlement: float = np.nan) -> dict[str, str]:
    """The keywords that put a movement, in metres, in words."""
    down = ("settlement", "осадка") if settlement >= 0 else ("uplift", "подъём")
    parts = [(("horizontal shift", "горизонтальное смещение"), shift), (down, settlement)]
    return {
        key: ", ".join(
            f"{words[side]} {1000 * abs(size):.1f} {unit}"
            for words, size in parts
            if np.isfinite(size)
        )
        for side, (key, unit) in enumerate([("movement", "mm"), ("movement_ru", "мм")])
    }


def search_findings(
    found: Displacements, names: pd.Series, since: str, release: str, named: bool
) -> list[Finding]:
    """How far the datum of one comparison can be trusted; `named` if marks were."""
    notes = []
    for search in found.searches:
        stability, rows = search.stability, search.candidates
        size, count = int(stability.group.sum()), len(rows)
        facts = {
            "since": since,
            "release": release,
            **dict(zip(("part", "part_ru"), _PARTS[search.part], strict=True)),
            **listing(names.iloc[rows[stability.group]].tolist()),
            **listing(names.iloc[rows[stability.rival]].tolist(), "rival"),
        }
        if search.eligible > count:
            notes.append(findings.THINNED(**facts, value=search.eligible, limit=count))
        if not stability.told:
            notes.append(_REFUSALS[stability.outcome](**facts, value=count))
            continue
        if stability.outcome == "untested":
            notes.append(findings.UNTESTED(**facts))
        # Of many stations, a handful that fail by chance will also agree by chance.
        elif stability.rival.sum() >= max(3, size / 20):
            notes.append(findings.RIVAL(**facts))
        elif 2 * size <= count:
            notes.append(findings.MINORITY(**facts, value=size, limit=count))
        for row in rows[~stability.group].tolist() if named else ():
            north, east, up = found.vectors[row]
            moved = movement(np.hypot(north, east), -up)
            distance = float(np.sqrt(np.nansum(found.vectors[row] ** 2)))
            notes.append(
                findings.MARK_MOVED(**facts, **moved, from_station=names.iloc[row], value=distance)
            )
    return notes


def each_mark_once(notes: list[Finding]) -> list[Finding]:
    """Of a mark that fails in several comparisons, only the first, which tells when it moved."""
    first: dict[str | None, Finding] = {}
    return [
        note
        for note in notes
        if note.code != "mark_moved" or first.setdefault(note.from_station, note) is note
    ]


def movement_findings(table: pd.DataFrame, criteria: Criteria) -> list[Finding]:
    """Limits exceeded in any epoch, who has moved by the last, and who came and went."""
    notes = _over_limits(table, criteria)
    latest = table["release"].iloc[-1]
    for release, epoch in table.groupby("release", sort=False):
        size = epoch[["shift", "settlement"]].abs().max(axis="columns").fillna(0.0)
        rows = epoch.iloc[np.argsort(-size, kind="stable")]
        kinds = {"missing": findings.MISSING, "new": findings.NEW}
        if release == latest:
            kinds |= {"moved": findings.MOVED, "suspect": findings.SUSPECT}
        for status, kind in kinds.items():
            if len(names := rows["station"][rows["status"] == status]):
                facts = {"release": release, "odds": round(1 / criteria.significance)}
                # Where limits are stated, they say which movement matters.
                if status == "moved" and _all_have_limits(rows, criteria):
                    facts["severity"] = "info"
                notes.append(kind(**facts, **listing(names.tolist()), value=len(names)))
    return notes


def _all_have_limits(rows: pd.DataFrame, criteria: Criteria) -> bool:
    limits = {"moved_plan": criteria.plan_limit_mm, "moved_height": criteria.height_limit_mm}
    return all(limit is not None or not rows[flag].any() for flag, limit in limits.items())


def _over_limits(table: pd.DataFrame, criteria: Criteria) -> list[Finding]:
    """One for each station and part, from the epoch in which it is worst."""
    notes, left = [], 0
    for column, flag, limit_mm in (
        ("shift", "moved_plan", criteria.plan_limit_mm),
        ("settlement", "moved_height", criteria.height_limit_mm),
    ):
        if limit_mm is None:
            continue
        over = table.loc[
            table[column].abs() > limit_mm / 1000, ["station", "since", "release", flag, column]
        ]
        over = over.iloc[np.lexsort((-over[column].abs(), ~over[flag].to_numpy(bool)))]
        over = over.drop_duplicates("station")
        left += int(over[flag].iloc[_MOST_OVER_LIMIT:].sum())
        for station, since, release, significant, size in over.head(_MOST_OVER_LIMIT).to_numpy():
            kind = findings.OVER_LIMIT if significant else findings.OVER_LIMIT_UNPROVEN
            facts = {"since": since, "release": release, "limit_mm": limit_mm}
            facts |= movement(**{column: size})
            notes.append(
                kind(**facts, from_station=station, value=abs(size), limit=limit_mm / 1000)
            )
    return notes + [findings.MORE_OVER_LIMIT(value=left)] * (left > 0)
