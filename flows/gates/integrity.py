"""Observations that no adjustment can use: they are left out whatever `on_failure` says."""

import numpy as np
from numpy.typing import NDArray

from flows.gates.inspection import Inspection, Rows
from flows.reversal import refusal
from geocore.arrays import FloatArray, IntArray, unpack_covariance
from geocore.quality import graph
from geocore.quality.definiteness import cluster_definiteness, definiteness
from schemas.findings import Finding, FindingKind
from schemas.observations import KINDS
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR, XYZ

_CORRECT = "The observation is left out. Correct it in its file, or list it under [gates] exclude."
_CORRECT_RU = "Измерение исключено. Исправьте его в файле либо внесите в список [gates] exclude."


def _unusable(code: str, cause: str, cause_ru: str) -> FindingKind:
    message, message_ru = f"{{what}} {cause}.", f"{{what_ru}}: {cause_ru}."
    return FindingKind("integrity", code, "error", message, message_ru, _CORRECT, _CORRECT_RU)


# By check: the finding, and the reason that stays in the table.
_FAULTS = {
    "finite": (
        _unusable(
            "not_finite",
            "holds a value that is missing, not finite or larger than the Earth",
            "значение отсутствует, не является конечным числом или превышает размеры Земли",
        ),
        "value not finite",
    ),
    "distinct_ends": (
        _unusable("self_observation", "runs from a station to itself", "пункт указан дважды"),
        "from a station to itself",
    ),
    "positive_definite": (
        _unusable(
            "not_positive_definite",
            "has a covariance matrix that is not positive definite",
            "ковариационная матрица не является положительно определённой",
        ),
        "covariance not positive definite",
    ),
    "cluster_definite": (
        _unusable(
            "cluster_not_positive_definite",
            "is one of a correlated cluster whose joint covariance is not positive definite",
            "совместная ковариационная матрица сеанса не является положительно определённой",
        ),
        "covariance of the cluster not positive definite",
    ),
    "positive_sigma": (
        _unusable(
            "zero_sigma",
            "has a sigma that is zero, negative or missing",
            "СКО равна нулю, отрицательна или не задана",
        ),
        "sigma not above zero",
    ),
    "possible_value": (
        _unusable(
            "impossible_value",
            "has a value that is missing or impossible for its kind",
            "значение отсутствует или невозможно для измерения этого вида",
        ),
        "impossible value",
    ),
}

_RANGES = {
    **{kind: (-1e8, 1e8) if unit == "m" else (-360, 720) for kind, unit in KINDS.items()},
    **{kind: (1e-6, 2.1e7) for kind in KINDS if kind.endswith("distance")},
    **dict.fromkeys(["height_difference", "normal_height", "ellipsoidal_height"], (-1e5, 1e5)),
    **dict.fromkeys(["vertical_angle", "latitude", "astronomic_latitude"], (-90, 90)),
    "zenith": (0, 180),
}


def leave_out_unusable(inspection: Inspection) -> None:
    """Reject what cannot be adjusted; refuse the survey if the network hangs on it."""
    before = [rows.used.copy() for rows in inspection.tables]
    faults: dict[tuple[str, int], Finding] = {}

    def test(check: str, rows: Rows, figures: NDArray, of_row: IntArray | None = None) -> None:
        tested = np.flatnonzero(rows.used)
        if of_row is None:
            failed = tested[inspection.judge(check, figures[tested])]
        else:
            failed = tested[inspection.judge(check, figures)[of_row]]
        kind, reason = _FAULTS[check]
        rows.reject(failed, reason)
        for row, facts in zip(failed.tolist(), rows.facts(failed), strict=True):
            faults[rows.name, row] = kind(**facts)

    for rows in (inspection.baselines, inspection.observations):
        twice = (rows.start == rows.end) | (rows.back == rows.start) | (rows.back == rows.end)
        test("distinct_ends", rows, twice.astype(np.int64))
    for rows, kind, columns in (
        (inspection.baselines, "baseline", VECTOR),
        (inspection.positions, "position", XYZ),
    ):
        if not rows.used.any():
            continue
        covariances = rows.table[COVARIANCE].to_numpy(float)
        values = np.c_[rows.table[columns].to_numpy(float), covariances]
        test("finite", rows, np.abs(values).max(axis=1))
        test("positive_definite", rows, definiteness(covariances))
        if clusters := _clusters(inspection, rows, kind, covariances):
            test("cluster_definite", rows, *clusters)
    if (rows := inspection.observations).used.any():
        test("positive_sigma", rows, rows.table["sigma"].to_numpy(float))
        test("possible_value", rows, _margins(rows))
    if faults:
        _refuse_if_needed(inspection, before, faults)
        inspection.fail(faults.values())


def _clusters(
    inspection: Inspection, rows: Rows, kind: str, covariances: FloatArray
) -> tuple[FloatArray, IntArray] | None:
    """The figure of each cluster, and the cluster of each row in use; None if none is joined."""
    cross = inspection.survey["cross_covariances"]
    cross = cross[cross["kind"] == kind]
    first, second = (cross[column].to_numpy(np.int64) for column in ("first", "second"))
    both = rows.used[first] & rows.used[second]
    if not both.any():
        return None
    place = np.cumsum(rows.used) - 1
    cluster, figures = cluster_definiteness(
        unpack_covariance(covariances[rows.used]),
        place[first[both]],
        place[second[both]],
        cross[CROSS_COVARIANCE].to_numpy(float)[both].reshape(-1, 3, 3),
    )
    return figures, cluster


def _margins(rows: Rows) -> FloatArray:
    """How far inside the range of its kind each value lies; NaN if it or a height is no number."""
    kinds, value = rows.table["kind"], rows.table["value"].to_numpy(float)
    lowest, highest = (
        kinds.map({kind: ends[side] for kind, ends in _RANGES.items()}).to_numpy(float)
        for side in (0, 1)
    )
    heights = rows.table[["instrument_height", "target_height"]].to_numpy(float)
    margin = np.minimum(value - lowest, highest - value)
    return np.where(np.isinf(heights).any(axis=1), np.nan, margin)


def _refuse_if_needed(
    inspection: Inspection, before: list[NDArray], faults: dict[tuple[str, int], Finding]
) -> None:
    part = graph.parts(*inspection.lines(), inspection.ground + 1)
    for rows, was_used in zip(inspection.tables, before, strict=True):
        needed = np.flatnonzero(was_used & ~rows.used & (part[rows.start] != part[rows.end]))
        if len(needed):
            finding = faults[rows.name, int(needed[0])]
            remedy = "Correct it, or list it under [gates] exclude to go on without what it ties."
            raise refusal(finding._replace(remedy=remedy), "The network falls apart without it.")
    if not any(rows.used.any() for rows in inspection.tables):
        finding = next(iter(faults.values()))._replace(remedy="Correct it in its file.")
        raise refusal(finding, "No usable observation is left.")
