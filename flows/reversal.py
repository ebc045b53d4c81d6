"""Reversed baselines: sought by the gates, and by a trial adjustment, which has no gates."""

from typing import NamedTuple

import numpy as np

from geocore.arrays import BoolArray, IntArray
from geocore.quality import graph
from geocore.quality.reversal import find_reversed
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey, index_of
from schemas.tables.columns import VECTOR, XYZ

REASON = "reversed"

REVERSED = FindingKind(
    "integrity",
    "reversed",
    "error",
    "Baseline {from_station} – {to_station} is reversed: its loops close only when it is turned "
    "round. It is left out.",
    "Вектор {from_station} – {to_station} записан в обратном направлении: полигоны замыкаются, "
    "только если его развернуть. Вектор исключён.",
    "Swap the two station names in the file, or the signs of dX, dY and dZ.",
    "Поменяйте местами названия пунктов в файле либо знаки ΔX, ΔY и ΔZ.",
)
ONE_REVERSED = FindingKind(
    "integrity",
    "one_of_two_reversed",
    "error",
    "Either baseline {from_station} – {to_station} or {other} is reversed, and nothing in the "
    "survey tells which.",
    "Либо вектор {from_station} – {to_station}, либо {other_ru} записан в обратном направлении; "
    "по данным сети нельзя установить, какой именно.",
    "Check base and rover in the field book, and swap the station names of the wrong one.",
    "Сверьте базовый и подвижный пункты по полевому журналу и поменяйте местами названия в "
    "ошибочной записи.",
)


class Reversals(NamedTuple):
    """Rows of `baselines` to leave out with their findings, and the cases that remain in doubt."""

    rows: IntArray
    findings: list[Finding]
    doubts: list[Finding]


def refusal(finding: Finding, consequence: str = "") -> SurveyError:
    """The error for a finding that the survey cannot go on with."""
    cause = f"{finding.message} {consequence}".rstrip()
    return SurveyError(cause, finding.remedy, finding.source_file, finding.source_line)


def reversals(survey: Survey, start: IntArray, end: IntArray, used: BoolArray) -> Reversals:
    """The reversed ones among the `used` baselines, whose ends are rows of `stations`."""
    table, stations = survey["baselines"], survey["stations"]
    vectors = table[VECTOR].to_numpy(float)
    rows = np.flatnonzero(used & (start != end) & (np.abs(vectors) < 1e8).all(axis=1))
    start, end = start[rows], end[rows]
    stated = (stations["located_by"] == "file").to_numpy(bool)[:, None]
    known = np.where(stated, stations[XYZ].to_numpy(float), np.nan)
    found = find_reversed(
        start, end, vectors[rows], survey.settings.gates.side_sigma, known[end] - known[start]
    )

    def facts(lines: IntArray) -> list[dict]:
        part = table.iloc[rows[lines]][["from_station", "to_station", "source_file", "source_line"]]
        return part.astype(object).where(part.notna(), None).to_dict("records")

    if not len(found.rows) and not len(found.doubtful):
        return Reversals(found.rows, [], [])
    doubts = []
    for one, other in zip(facts(found.doubtful[:, 0]), facts(found.doubtful[:, 1]), strict=True):
        name = "{from_station} – {to_station} ({source_file}, {word} {source_line})"
        doubts.append(
            ONE_REVERSED(
                **one,
                other=name.format(**other, word="line"),
                other_ru=name.format(**other, word="строка"),
            )
        )
    left_out = np.zeros(len(rows))
    left_out[found.rows] = 1
    if len(needed := np.flatnonzero(graph.must_keep(start, end, len(stations), left_out))):
        raise refusal(REVERSED(**facts(needed[:1])[0]), "The network falls apart without it.")
    return Reversals(rows[found.rows], [REVERSED(**row) for row in facts(found.rows)], doubts)


def set_aside_reversed(survey: Survey) -> Survey:
    """The survey with its reversed baselines rejected; refused if one cannot be singled out."""
    table, names = survey["baselines"], survey["stations"]["station"]
    if len(table) < 2:
        return survey
    start, end = index_of(table["from_station"], names), index_of(table["to_station"], names)
    found = reversals(survey, start, end, (table["status"] != "rejected").to_numpy(bool))
    if found.doubts:
        raise refusal(found.doubts[0])
    if not len(found.rows):
        return survey
    turned = np.zeros(len(table), dtype=bool)
    turned[found.rows] = True
    table = table.assign(
        status=table["status"].mask(turned, "rejected"), reason=table["reason"].mask(turned, REASON)
    )
    return survey.add({"baselines": table}, found.findings)
