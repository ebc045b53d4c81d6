"""Baselines that their own processing calls weak: large sigmas, and float solutions."""

from typing import Any, NamedTuple

import numpy as np

from flows.gates.bulk import in_bulk
from flows.gates.inspection import Inspection
from geocore.arrays import BoolArray, FloatArray
from geocore.quality import graph
from schemas.findings import FindingKind

VARIANCES = ["cxx", "cyy", "czz"]

_WHAT = "Baseline {from_station} – {to_station}", "Вектор {from_station} – {to_station}"
# What became of a weak baseline: the end of the code, and the sentence that says so.
_FATES = (
    ("", "", ""),
    ("_rejected", " It is left out.", " Вектор исключён."),
    (
        "_kept",
        " It is kept, because the network would fall apart without it.",
        " Вектор оставлен: без него сеть распадается.",
    ),
)
_MAY_STAY = (
    " If its loops close, it may stay with its low weight; to leave it out, list it under "
    "[gates] exclude.",
    " При допустимых невязках его можно оставить с малым весом; чтобы исключить, внесите в "
    "список [gates] exclude.",
)
_OVER_LIMIT = [
    FindingKind(
        "covariance",
        f"sigma_over_limit{code}",
        "warning",
        _WHAT[0]
        + " has a sigma of {mm:.1f} mm in {axis}; the limit is {limit_mm:.1f} mm."
        + english,
        _WHAT[1] + ": СКО по оси {axis} {mm:.1f} мм при допуске {limit_mm:.1f} мм." + russian,
        "Reprocess the baseline or observe it for longer." + _MAY_STAY[0] * (not code),
        "Обработайте вектор заново или повторите сеанс с большей продолжительностью."
        + _MAY_STAY[1] * (not code),
    )
    for code, english, russian in _FATES
]
_FLOAT = [
    FindingKind(
        "integrity",
        f"float_solution{code}",
        "warning",
        _WHAT[0] + " is a float solution: its ambiguities were not fixed." + english,
        _WHAT[1] + ": плавающее решение, неоднозначности не разрешены." + russian,
        "A float solution can be decimetres out whatever its sigmas say. Reprocess the baseline "
        "or observe it again.",
        "Плавающее решение может содержать ошибку в дециметры независимо от СКО. Обработайте "
        "вектор заново или повторите измерение.",
    )
    for code, english, russian in _FATES
]


class Weakness(NamedTuple):
    """For each baseline: its three sigmas in metres, and which of the two tests it fails."""

    sigmas: FloatArray
    over_limit: BoolArray
    floating: BoolArray

    @property
    def doubt(self) -> FloatArray:
        """An order of distrust: by largest sigma, with every float solution above the rest."""
        largest = np.nan_to_num(self.sigmas.max(axis=1), posinf=0.0)
        return largest + self.floating * largest.max(initial=0.0)


def weigh(inspection: Inspection) -> Weakness:
    """Test every baseline in use."""
    table, used = inspection.baselines.table, inspection.baselines.used
    sigmas = np.sqrt(np.abs(table[VARIANCES].to_numpy(float)))
    over, floating = np.zeros((2, len(table)), dtype=bool)
    # A sigma stated as exactly the limit must not fail by the rounding of its square.
    limit = {"sigma_limit": inspection.settings.sigma_limit * (1 + 1e-12)}
    over[used] = inspection.judge("sigma", sigmas[used].max(axis=1), limit)
    solutions = table["solution"].fillna("unknown").to_numpy(object)
    floating[used] = inspection.judge("fixed_solution", solutions[used])
    return Weakness(sigmas, over, floating)


def settle(inspection: Inspection, weakness: Weakness) -> None:
    """Report the weak baselines and, under `reject`, leave out those the network can spare."""
    rows, limit = inspection.baselines, inspection.settings.sigma_limit
    weak = weakness.over_limit | weakness.floating
    if not weak.any():
        return
    kept = np.zeros_like(weak)
    if inspection.rejecting:
        badness = np.where(weak, weakness.doubt, 0.0)[rows.used]
        start, end = rows.start[rows.used], rows.end[rows.used]
        kept[rows.used] = graph.must_keep(start, end, inspection.ground, badness)
        rows.reject(np.flatnonzero(rows.used & ~kept & weakness.over_limit), "sigma over the limit")
        rows.reject(np.flatnonzero(rows.used & ~kept & weakness.floating), "float solution")
    fate = np.where(kept, 2, ~rows.used)

    def named(these: BoolArray) -> dict[str, Any]:
        columns = ("from_station", "to_station", "source_file", "source_line")
        return {column: rows.table[column][these] for column in columns}

    for end in np.unique(fate[weak]).tolist():
        if (over := weakness.over_limit & (fate == end)).any():
            sigmas = weakness.sigmas[over]
            largest, limits = sigmas.max(axis=1), np.full(len(sigmas), limit)
            figures = {"value": largest, "limit": limits, "mm": 1000 * largest}
            axis = np.array(["X", "Y", "Z"])[sigmas.argmax(axis=1)]
            inspection.fail(
                in_bulk(
                    _OVER_LIMIT[end], **named(over), **figures, limit_mm=1000 * limits, axis=axis
                )
            )
        if (floating := weakness.floating & (fate == end)).any():
            inspection.fail(in_bulk(_FLOAT[end], **named(floating)))
