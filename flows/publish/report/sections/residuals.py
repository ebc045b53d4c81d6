"""Residuals and redundancy numbers, and the observations that were left out."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flows.publish.report.figures.charts import Chart, histogram
from flows.publish.report.figures.drawing import AMBER, BLUE, INK, RED
from flows.publish.report.page import Block, Figure, Heading, Paragraph, Row, Table
from flows.publish.report.words import MISSING, Words
from geocore.arrays import FloatArray
from schemas.observations import KINDS
from schemas.survey import Survey

_LISTED = 10
_REJECTED_LISTED = 25


def residual_blocks(survey: Survey, words: Words) -> list[Block]:
    residuals = survey["residuals"]
    used = (residuals["status"] == "used").to_numpy(bool)
    w, redundancy = residuals[["w", "redundancy"]].to_numpy(float).T
    tested = np.flatnonzero(used & np.isfinite(w))
    if not len(tested) or not survey.summary.get("degrees_of_freedom"):
        return []
    # Scaled by sigma0, the shape shows blunders even where all the stated sigmas are off.
    scale = survey.summary["sigma0"] or 1.0
    charts = [_spread(w[tested] / scale, words), _redundancy(redundancy[used], words)]
    size = np.abs(w[tested])
    listed = min(_LISTED, len(size))
    top = np.flatnonzero(size >= np.partition(size, -listed)[-listed])
    worst = tested[top[np.argsort(-size[top], kind="stable")[:_LISTED]]]
    rows = [
        Row(
            [
                _name(row, words)
                + f", {words.term('component', row['component'])}" * (row["component"] != "value"),
                _measure(row["residual"], row["kind"], words, sign=True),
                words.number(row["w"], 2, sign=True),
                words.number(row["w"] / scale, 2, sign=True),
                words.number(row["redundancy"], 2),
                _measure(row["detectable_bias"], row["kind"], words),
            ]
        )
        for row in residuals.iloc[worst].to_dict("records")
    ]
    heads = words.heads("observation", "residual", "w_test", "tau", "r", "bias")
    return [
        Heading(words("residuals.title")),
        Figure(charts, words("residuals.caption")),
        Table(heads, "lrrrrr", rows, words("residuals.largest")),
        Paragraph(words("residuals.note"), "residuals.parquet", quiet=True),
    ]


def _spread(tau: FloatArray, words: Words) -> Chart:
    step = 0.5 if len(tau) < 1000 else 0.25
    edges = np.arange(-5, 5.01, step)
    colours = np.where(np.abs(edges[:-1] + step / 2) > 3.5, RED, BLUE).tolist()
    peak = len(tau) * step / np.sqrt(2 * np.pi)
    labels = "τ = w / σ₀", words("residuals.count")
    chart = histogram(words, words("residuals.chart"), tau, edges, labels, colours, at_least=peak)
    x = np.linspace(-5, 5, 81)
    chart.line(x, peak * np.exp(-(x**2) / 2), INK)
    return chart


def _redundancy(numbers: FloatArray, words: Words) -> Chart:
    colours = [RED] * 2 + [AMBER] * 4 + [BLUE] * 14
    labels, edges = ("r", words("residuals.count")), np.linspace(0, 1, 21)
    return histogram(
        words, words("residuals.redundancy"), np.nan_to_num(numbers), edges, labels, colours
    )


def _name(row: Mapping[Any, Any], words: Words) -> str:
    ends = (row.get(key) for key in ("back_station", "station", "from_station", "to_station"))
    return f"{words.term('kind', row['kind'])} " + " – ".join(str(e) for e in ends if pd.notna(e))


def _measure(value: float, kind: str, words: Words, sign: bool = False) -> str:
    if not np.isfinite(value):
        return MISSING
    if KINDS.get(kind) == "deg":
        return f"{words.number(3600 * value, 2, sign)}″"
    return f"{words.mm(value, sign)} {words('unit.mm')}"


def rejected_blocks(survey: Survey, words: Words) -> list[Block]:
    rows, count = list[Row](), 0
    for name, kind in (
        ("baselines", "baseline"),
        ("observed_positions", "position"),
        ("observations", ""),
    ):
        table = survey[name][survey[name]["status"] == "rejected"]
        count += len(table)
        # Rare reasons first, or the few blunders would be lost among the weak baselines.
        reason = pd.factorize(table["reason"].fillna(""))[0]
        order = np.argsort(np.bincount(reason)[reason], kind="stable")
        for row in table.iloc[order[: _REJECTED_LISTED - len(rows)]].to_dict("records"):
            place = [str(row[key]) for key in ("source_file", "source_line") if pd.notna(row[key])]
            reason = words.term("reason", row["reason"]) if pd.notna(row["reason"]) else MISSING
            rows.append(Row([_name({"kind": kind} | row, words), reason, ", ".join(place)]))
    if not rows:
        return []
    heads = words.heads("observation", "reason", "place")
    blocks: list[Block] = [Table(heads, "lll", rows, words("residuals.rejected"))]
    if len(rows) < count:
        note = words("page.first", shown=len(rows), count=count)
        blocks.append(Paragraph(note, "residuals.parquet", quiet=True))
    return blocks
