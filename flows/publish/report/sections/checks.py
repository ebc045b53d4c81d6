"""The gates: what was tested, and the closures against their limits."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flows.publish.report.figures.charts import FULL, Chart, histogram
from flows.publish.report.figures.drawing import BLUE, INK, QUIET, RED, Paths, Text
from flows.publish.report.page import (
    Block,
    Facts,
    Figure,
    Heading,
    Paragraph,
    Point,
    Row,
    Section,
    Table,
)
from flows.publish.report.words import MISSING, Words
from geocore.arrays import FloatArray
from schemas.survey import Survey

_LISTED, _WORST_LISTED = 40, 20
_NAMES_SHOWN = 6


def checks_section(survey: Survey, words: Words) -> Section | None:
    if not (summary := survey.summary.get("gates")):
        return None
    rows = [
        Row(
            [
                words.term("check", check["check"]),
                *map(words.count, (check["tested"], check["failed"])),
            ],
            "warning" * (check["failed"] > 0),
        )
        for check in summary["checks"]
    ]
    blocks: list[Block] = [Table(words.heads("check", "tested", "failed"), "lrr", rows)]
    closures, points = survey["closures"], []
    for check in summary["checks"]:
        if check["check"] == "sigma":
            key = "point.sigmas_over" if check["failed"] else "point.sigmas_within"
            limit = words.mm(summary["sigma_limit"])
            text = words(key, failed=check["failed"], count=check["tested"], limit=limit)
            points.append(
                Point("warning" if check["failed"] else "good", words("point.sigmas"), text)
            )
    if len(closures):
        blocks += [Heading(words("closures.title")), *_closures(closures, summary, words)]
        points.append(_closure_point(closures, words))
    elif len(survey["baselines"]):
        blocks.append(Paragraph(words("closures.none")))
        points.append(Point("warning", words("point.closures"), words("closures.none")))
    return Section("checks", words("checks.title"), blocks, points)


def _closure_point(closures: pd.DataFrame, words: Words) -> Point:
    failed, used = ~closures["passed"].to_numpy(bool), (closures["status"] == "used").to_numpy(bool)
    label, count = words("point.closures"), len(closures)
    if in_use := int((failed & used).sum()):
        return Point("error", label, words("point.closures_failed", failed=in_use, count=count))
    if failed.any():
        text = words("point.closures_rejected", failed=int(failed.sum()), count=count)
        return Point("warning", label, text)
    worst = closures.iloc[int((closures["misclosure"].abs() / closures["limit"]).argmax())]
    figures = {"value": words.mm(abs(worst["misclosure"])), "limit": words.mm(worst["limit"])}
    return Point("good", label, words("point.closures_passed", count=count, **figures))


def _closures(closures: pd.DataFrame, summary: Mapping[str, Any], words: Words) -> list[Block]:
    size, limit = np.abs(closures[["misclosure", "limit"]].to_numpy(float).T)
    share = size / limit
    worst = np.argsort(-share, kind="stable")[:_LISTED]
    blocks: list[Block] = []
    if summary.get("t") is not None:
        facts = [
            (words("closures.shown"), words.number(1000 * summary["closure_sigma"], 2)),
            (words("closures.formal"), words.number(1000 * summary["formal_sigma"], 2)),
            (words("closures.ratio"), words.brief(summary["t"])),
        ]
        blocks.append(Facts(facts))
    if len(closures) <= _LISTED:
        chart = _bars(1000 * size[worst], 1000 * limit[worst], words)
        blocks.append(Figure([chart], words("closures.bars_caption")))
    else:
        worst = worst[:_WORST_LISTED]
        labels = words("closures.share"), words("closures.loops")
        edges, colours = np.linspace(0, 2, 41), [BLUE] * 20 + [RED] * 20
        chart = histogram(words, words("closures.chart"), share, edges, labels, colours, FULL)
        chart.add(Paths([np.c_[chart.at([1, 1], 0)[:, 0], [chart.top, chart.bottom]]], INK, 1.2))
        if over := int((share > 1).sum()):
            note = words("closures.count_over", count=over)
            chart.add(Text(chart.right, chart.top + 12, note, 11, "end", RED, True, halo=True))
        blocks.append(Figure([chart], words("closures.histogram_caption")))
    blocks.append(_table(closures.iloc[worst], words))
    if len(worst) < len(closures):
        note = words("closures.worst", shown=len(worst), count=len(closures))
        blocks.append(Paragraph(note, "closures.parquet", quiet=True))
    return blocks


def _bars(size: FloatArray, limit: FloatArray, words: Words) -> Chart:
    """A bar for each loop under its limit, in millimetres; a gross one is cut and labelled."""
    top = 1.15 * max(limit.max(), min(size.max(), 3 * limit.max()))
    title, label = words("closures.chart"), words("unit.mm")
    chart = Chart(words, title, (0, max(len(size), 8)), (0, top), "", label, FULL)
    middle, drawn = np.arange(len(size)) + 0.5, np.minimum(size, top / 1.1)
    for colour, these in ((BLUE, size <= limit), (RED, size > limit)):
        chart.bars(middle - 0.32, middle + 0.32, drawn * these, colour)
    chart.add(Paths(chart.at(middle[:, None] + [-0.5, 0.5], limit[:, None]), INK, 1.4))
    for number, (x, y) in enumerate(chart.at(middle, drawn).tolist()):
        chart.add(Text(x, chart.bottom + 13, str(number + 1), 9.5, "middle", QUIET))
        if drawn[number] < size[number]:
            chart.add(Text(x, y - 3, "↑", 11, "middle", RED, bold=True))
    chart.add(
        Text((chart.left + chart.right) / 2, 215, words("closures.number"), 10, "middle", QUIET)
    )
    return chart


def _table(closures: pd.DataFrame, words: Words) -> Table:
    axes = ["wx", "wy", "wz"] * int(closures["wx"].notna().any())
    scalar = bool(closures["wx"].isna().any())
    rows = []
    for number, loop in enumerate(closures.to_dict("records"), 1):
        names = [*loop["stations"][:_NAMES_SHOWN], *["…"] * (loop["sides"] > _NAMES_SHOWN)]
        kind = f" ({words.term('kind', loop['kind'])})" * (scalar and loop["kind"] != "baseline")
        values = [words.mm(loop[axis], sign=True) for axis in axes]
        if scalar:
            single = loop["kind"] != "baseline"
            values.append(words.mm(loop["misclosure"], sign=True) if single else MISSING)
        result = (
            "passed" if loop["passed"] else "failed" if loop["status"] == "used" else "rejected"
        )
        cells = [str(number), " – ".join(names) + kind, str(loop["sides"]), *values]
        cells += [words.mm(loop["limit"]), words(f"closures.{result}")]
        rows.append(Row(cells, {"passed": "", "failed": "error", "rejected": "warning"}[result]))
    heads = words.heads("number", "loop", "sides", *axes, *["w"] * scalar, "limit_mm", "result")
    return Table(heads, "rl" + "r" * (len(heads) - 3) + "l", rows)
