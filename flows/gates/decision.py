"""The operator's answer to a held survey, applied before any gate."""

import numpy as np

from flows.gates.inspection import Inspection
from geocore.quality import graph
from schemas.decision import Decision
from schemas.errors import SurveyError
from schemas.findings import FindingKind
from schemas.survey import index_of

REJECTED = FindingKind(
    "decision",
    "rejected_by_operator",
    "info",
    "{what} was rejected by the operator.",
    "{what_ru}: исключено решением оператора.",
)
STRANDED = FindingKind(
    "decision",
    "station_dropped",
    "warning",
    "The operator's rejections leave station {from_station} with no observation, so it gets no "
    "coordinates.",
    "После отбраковки оператором у пункта {from_station} не осталось измерений, поэтому его "
    "координаты не определены.",
    "Observe the station again.",
    "Повторите измерения на этом пункте.",
)


def apply_decision(inspection: Inspection, decision: Decision) -> None:
    """Reject every observation between each pair, in either direction."""
    if not decision.reject:
        return
    aliases, count = inspection.survey.settings.aliases, inspection.ground + 1
    start, end = (
        index_of([aliases.get(name, name) for name in names], inspection.names)
        for names in zip(*decision.reject, strict=True)
    )
    wanted = np.where((start < 0) | (end < 0), -1, graph.pair_keys(start, end, count))
    observed = graph.degrees(*inspection.lines(), count)[:-1] > 0
    matched = np.zeros(len(wanted), dtype=bool)
    for rows in (inspection.baselines, inspection.observations):
        keys = graph.pair_keys(rows.start, rows.end, count)
        matched |= np.isin(wanted, keys)
        named = np.flatnonzero(np.isin(keys, wanted) & rows.used)
        rows.reject(named, "rejected by the operator")
        inspection.note(REJECTED(**facts) for facts in rows.facts(named))
    if not matched.all():
        one, other = decision.reject[int(np.argmin(matched))]
        raise SurveyError(
            f"The decision rejects {one} – {other}, but no observation joins these stations",
            "Name the two stations as the findings do.",
        )
    stranded = observed & (graph.degrees(*inspection.lines(), count)[:-1] == 0)
    inspection.note(STRANDED(from_station=name) for name in inspection.names[stranded])
