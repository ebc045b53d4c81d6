"""The ratio t of the variance that loops show to the variance that the baselines state."""

from typing import Any

import numpy as np
import pandas as pd

from flows.gates.closure import Closed
from flows.gates.covariance import VARIANCES
from flows.gates.inspection import Inspection
from geocore.quality.closures import chance_of_ratio, closure_sigma, formal_sigma
from schemas.findings import FindingKind
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE

# t is remarked on when it is off by more than these, and by more than chance allows.
_LOW, _HIGH, _CHANCE = 0.5, 4.0, 0.01
# Below this the loops close by construction, and t says nothing about the baselines.
_LEAST_SCALE = 1e-4

_FIGURES = (
    "The loops show an error of {closure_mm:.2f} mm against {formal_mm:.2f} mm stated "
    "(t = {value:.3g}): ",
    "СКО по невязкам {closure_mm:.2f} мм при формальной {formal_mm:.2f} мм (t = {value:.3g}): ",
)
TOO_GOOD = FindingKind(
    "variance",
    "closures_too_good",
    "warning",
    _FIGURES[0] + "too good for independent baselines.",
    _FIGURES[1] + "для независимых векторов невязки слишком малы.",
    "Baselines computed from one simultaneous session are dependent and close even when wrong. "
    "Do not quote these misclosures as the accuracy, or rescale by t; close loops with "
    "baselines from different sessions.",
    "Векторы из одного синхронного сеанса зависимы и замыкаются даже при ошибках. Не оценивайте "
    "точность по таким невязкам и не умножайте ковариации на t; замыкайте полигоны векторами "
    "из разных сеансов.",
)
OPTIMISTIC = FindingKind(
    "variance",
    "covariances_optimistic",
    "info",
    _FIGURES[0] + "the stated covariances are optimistic.",
    _FIGURES[1] + "точность в протоколах завышена.",
    "Set [gates] rescale = true to multiply the covariances by t.",
    "Чтобы умножить ковариационные матрицы на t, задайте [gates] rescale = true.",
)
RESCALED = FindingKind(
    "variance",
    "rescaled",
    "info",
    "The covariances of all baselines were multiplied by t = {value:.4g}.",
    "Ковариационные матрицы всех векторов умножены на t = {value:.4g}.",
)
NOT_RESCALED = FindingKind(
    "variance",
    "not_rescaled",
    "warning",
    "The covariances were not rescaled: there is no loop of independent baselines to give t.",
    "Ковариационные матрицы не масштабированы: нет полигонов из независимых векторов для оценки t.",
    "Observe redundant baselines, or remove [gates] rescale.",
    "Выполните избыточные измерения либо уберите параметр [gates] rescale.",
)


def variance_ratio(inspection: Inspection, closed: list[Closed]) -> dict[str, Any]:
    """m, the formal m and t over the baselines and loops in use, for the summary."""
    rows, rescale = inspection.baselines, inspection.settings.rescale
    figures: dict[str, Any] = dict.fromkeys(["closure_sigma", "formal_sigma", "t"])
    if rows.used.any():
        figures["formal_sigma"] = formal_sigma(rows.table[VARIANCES].to_numpy(float)[rows.used])
    parts = [(part, part.used) for part in closed if part.sides.kind == "baseline"]
    if loops := sum(int(used.sum()) for _, used in parts):
        shown = closure_sigma(
            np.concatenate([part.misclosures[used] for part, used in parts]),
            np.concatenate([part.loops.sides[used] for part, used in parts]),
        )
        ratio = (shown / figures["formal_sigma"]) ** 2
        figures |= {"closure_sigma": shown, "t": ratio}
        facts = {"closure_mm": 1000 * shown, "formal_mm": 1000 * figures["formal_sigma"]}
        chance = chance_of_ratio(ratio, loops)
        blunders = any(part.failed[used].any() for part, used in parts)
        if ratio < _LOW and chance < _CHANCE:
            inspection.note([TOO_GOOD(**facts, value=ratio, limit=_LOW)])
        elif ratio > _HIGH and chance > 1 - _CHANCE and not (rescale or blunders):
            inspection.note([OPTIMISTIC(**facts, value=ratio, limit=_HIGH)])
    figures["rescaled"] = rescale and (figures["t"] or 0.0) >= _LEAST_SCALE
    if rescale:
        inspection.note([RESCALED(value=figures["t"]) if figures["rescaled"] else NOT_RESCALED()])
    return figures


def rescaled(baselines: pd.DataFrame, cross: pd.DataFrame, ratio: float) -> dict[str, pd.DataFrame]:
    """The two tables with every covariance of a baseline multiplied by `ratio`."""
    tables = {"baselines": baselines.assign(**(baselines[COVARIANCE] * ratio))}
    if len(cross):
        factor = np.where(cross["kind"] == "baseline", ratio, 1.0)
        tables["cross_covariances"] = cross.assign(**cross[CROSS_COVARIANCE].mul(factor, axis=0))
    return tables
