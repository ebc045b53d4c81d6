"""The shape of the network that is left: its parts, and the stations that nothing checks."""

import numpy as np

from flows.gates.bulk import in_bulk
from flows.gates.inspection import Inspection
from geocore.arrays import BoolArray, IntArray
from geocore.quality import graph
from schemas.findings import FindingKind
from schemas.observations import KINDS
from schemas.survey import index_of

_NAMES_SHOWN = 8
# Kinds that give one equation for a station's place in plan.
_PLAN = [
    kind for kind in KINDS if "height" not in kind and kind not in ("zenith", "vertical_angle")
]

DISCONNECTED = FindingKind(
    "integrity",
    "disconnected",
    "error",
    "No observation joins {names} ({count} in all) to the main network: it is disconnected.",
    "Сеть распадается: пункты {names} (всего {count}) не связаны измерениями с основной частью.",
    "Observe a line between the parts, look for a station spelt in two ways, or process the "
    "parts as separate surveys.",
    "Выполните связующее измерение, проверьте, не записан ли один пункт под разными названиями, "
    "либо обработайте части как отдельные объекты.",
)
UNCHECKED = FindingKind(
    "integrity",
    "unchecked_station",
    "warning",
    "Station {from_station} has no check: it is in no loop and has no redundant observation.",
    "Пункт {from_station} определён бесконтрольно: он не входит в полигоны и не имеет избыточных "
    "измерений.",
    "A blunder here would pass unseen. Observe the station again, or from a second station.",
    "Грубая ошибка здесь останется незамеченной. Повторите измерение или определите пункт ещё с "
    "одного пункта.",
)


def check_shape(inspection: Inspection) -> None:
    start, end = inspection.lines()
    observed = graph.degrees(start, end, inspection.ground + 1)[:-1] > 0
    if observed.any():
        _parts(inspection, start, end, observed)
        _unchecked(inspection, start, end, observed)


def _parts(inspection: Inspection, start: IntArray, end: IntArray, observed: BoolArray) -> None:
    stations = np.flatnonzero(observed)
    labels = graph.parts(start, end, inspection.ground + 1)[stations]
    _, part, sizes = np.unique(labels, return_inverse=True, return_counts=True)
    rank = np.argsort(np.argsort(-sizes, kind="stable"))
    apart = np.flatnonzero(inspection.judge("connected", rank))
    if not len(apart):
        return
    names = inspection.names.iloc[stations[np.argsort(part, kind="stable")]].tolist()
    begins = np.cumsum(sizes) - sizes
    for begin, size in zip(begins[apart].tolist(), sizes[apart].tolist(), strict=True):
        shown = names[begin : begin + min(size, _NAMES_SHOWN)] + ["…"] * (size > _NAMES_SHOWN)
        facts = {"from_station": shown[0], "value": float(size), "count": size}
        inspection.fail([DISCONNECTED(**facts, names=", ".join(shown))])


def _given(inspection: Inspection) -> BoolArray:
    """Marks the stations whose coordinates the adjustment will take from control."""
    survey = inspection.survey
    if survey.settings.adjustment.datum in ("minimal", "inner", "fitted"):
        return np.zeros(inspection.ground, dtype=bool)
    held = (survey["stations"]["held"].fillna("") != "").to_numpy(bool)
    return held | (index_of(inspection.names, survey["control"]["station"]) >= 0)


def _unchecked(inspection: Inspection, start: IntArray, end: IntArray, observed: BoolArray) -> None:
    """A station is checked by a loop; the way from one control point to another is one too."""
    count, given = inspection.ground + 1, _given(inspection)
    anchors = np.flatnonzero(given & observed)
    start, end = np.r_[start, anchors], np.r_[end, np.full(len(anchors), inspection.ground)]
    looped = ~graph.bridges(start, end, count)
    checks = graph.degrees(start[looped], end[looped], count)[:-1]

    # A direction and a distance to a side shot make a loop of the graph, and yet check nothing.
    rows = inspection.observations
    plan = rows.used & rows.table["kind"].isin(_PLAN).to_numpy(bool)
    if plan.any():
        equations = graph.degrees(rows.start[plan], rows.end[plan], count)
        equations += np.bincount(rows.back[plan & (rows.back >= 0)], minlength=count)
        terrestrial = (equations[:-1] > 0) & ~given
        for vectors in (inspection.baselines, inspection.positions):
            used = vectors.used
            equations += 2 * graph.degrees(vectors.start[used], vectors.end[used], count)
        checks[terrestrial] = equations[:-1][terrestrial] - 2

    stations = np.flatnonzero(observed)
    alone = stations[inspection.judge("checked_stations", np.clip(checks[stations], 0, 1))]
    if len(alone):
        inspection.note(in_bulk(UNCHECKED, from_station=inspection.names.iloc[alone]))
