"""Preliminary positions: checking baselines against those stated, and chaining the rest."""

import numpy as np
from scipy.sparse import csgraph, csr_array

from flows.ingest.control import control_positions
from flows.reversal import REASON, refusal
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality.graph import must_keep
from schemas.findings import FindingKind
from schemas.survey import Survey, index_of
from schemas.tables.columns import VECTOR, XYZ

_SWAP = (
    "Swap the two station names in the file, or the signs of dX, dY and dZ.",
    "Поменяйте местами названия пунктов в файле либо знаки ΔX, ΔY и ΔZ.",
)
REVERSED = FindingKind(
    "integrity",
    "reversed",
    "error",
    "Baseline {from_station} – {to_station} is reversed: it points the opposite way to the stated "
    "positions of its stations. It is left out.",
    "Вектор {from_station} – {to_station} записан в обратном направлении: он противоположен "
    "разности координат своих пунктов. Вектор исключён.",
    *_SWAP,
)
MAY_BE_REVERSED = FindingKind(
    "integrity",
    "may_be_reversed",
    "warning",
    "Baseline {from_station} – {to_station} may be reversed: it points the opposite way to the "
    "stated positions of its stations, but is too short for them to prove it.",
    "Вектор {from_station} – {to_station}, возможно, записан в обратном направлении: он "
    "противоположен разности координат своих пунктов, но слишком короток для уверенного вывода.",
    *_SWAP,
)


def locate(survey: Survey) -> Survey:
    """The survey with reversed baselines rejected and a position for every station in reach."""
    stations, baselines = survey["stations"], survey["baselines"]
    ends = (baselines[column] for column in ("from_station", "to_station"))
    start, end = (index_of(names, stations["station"]) for names in ends)
    vectors = baselines[VECTOR].to_numpy(float)
    xyz = stations[XYZ].to_numpy(float, copy=True)
    survey = _set_aside_reversed(survey, start, end, vectors, xyz)
    stated = np.isfinite(xyz[:, 0])
    if stated.all():
        return survey
    used = (survey["baselines"]["status"] == "used").to_numpy(bool) & np.isfinite(vectors).all(
        axis=1
    )
    lines = start[used], end[used], vectors[used]
    xyz = chain(xyz, *lines)
    controlled = np.zeros(0, dtype=np.int64)
    if (missing := np.isnan(xyz[:, 0])).any():
        controlled, xyz_of_control = control_positions(survey, missing)
        xyz[controlled] = xyz_of_control
        xyz = chain(xyz, *lines)
    located_by = stations["located_by"].mask(~stated & np.isfinite(xyz[:, 0]), "chain")
    located_by.iloc[controlled] = "control"
    stations = stations.assign(**dict(zip(XYZ, xyz.T, strict=True)), located_by=located_by)
    return survey.add({"stations": stations})


def chain(xyz: FloatArray, start: IntArray, end: IntArray, vectors: FloatArray) -> FloatArray:
    """`xyz` (n, 3) with its NaN rows carried along `vectors` from the nearest known station."""
    count = len(xyz)
    known = np.isfinite(xyz[:, 0])
    useful = np.flatnonzero(~(known[start] & known[end]))
    if not known.any() or not len(useful):
        return xyz
    start, end = start[useful], end[useful]
    # One search from a root that is joined to every known station, and stands at the geocentre.
    seeds = np.flatnonzero(known)
    links = np.r_[start, np.full(len(seeds), count)], np.r_[end, seeds]
    graph = csr_array((np.ones(len(links[0]), dtype=np.float32), links), (count + 1, count + 1))
    parent = csgraph.breadth_first_order(graph, count, directed=False)[1].astype(np.int64)
    step = np.vstack([xyz, np.zeros(3)])
    backward, forward = parent[start] == end, parent[end] == start
    step[start[backward]] = -vectors[useful[backward]]
    step[end[forward]] = vectors[useful[forward]]
    parent[parent < 0] = count
    # Each round doubles the stretch of the path to the root that a step covers.
    while (parent != count).any():
        step += step.take(parent, 0)
        parent = parent[parent]
    return step[:count]


def _set_aside_reversed(
    survey: Survey, start: IntArray, end: IntArray, vectors: FloatArray, xyz: FloatArray
) -> Survey:
    baselines = survey["baselines"]
    used = (baselines["status"] == "used").to_numpy(bool)
    with np.errstate(over="ignore", invalid="ignore"):
        turned = xyz.take(end, 0) - xyz.take(start, 0) + vectors
        misfit, length = (np.sqrt(np.einsum("ij,ij->i", v, v)) for v in (turned, vectors))
    # Turning a line changes it by twice its length; errors of two fixes cannot mimic that if long.
    tolerance = survey.settings.input.position_tolerance
    sure = used & (length > 2 * tolerance) & (misfit < np.minimum(0.2 * length, 2 * tolerance))
    likely = used & ~sure & (length > 0.5) & (length <= 2 * tolerance) & (misfit < 0.05 * length)
    if not (sure.any() or likely.any()):
        return survey

    def facts(rows: BoolArray) -> list[dict]:
        part = baselines.loc[rows, ["from_station", "to_station", "source_file", "source_line"]]
        return part.astype(object).where(part.notna(), None).to_dict("records")

    needed = np.zeros(len(used), dtype=bool)
    needed[used] = must_keep(start[used], end[used], len(xyz), sure[used].astype(float))
    if needed.any():
        raise refusal(REVERSED(**facts(needed)[0]), "The network falls apart without it.")
    findings = [REVERSED(**row) for row in facts(sure)]
    findings += [MAY_BE_REVERSED(**row) for row in facts(likely)]
    baselines = baselines.assign(
        status=baselines["status"].mask(sure, "rejected"),
        reason=baselines["reason"].mask(sure, REASON),
    )
    return survey.add({"baselines": baselines}, findings)
