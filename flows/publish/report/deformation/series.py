"""Time series: a chart for each of the stations that moved most."""

import numpy as np
import pandas as pd

from flows.publish.report.deformation.compared import Compared, prominence
from flows.publish.report.deformation.listings import date_of
from flows.publish.report.figures.charts import Chart
from flows.publish.report.figures.drawing import (
    BLUE,
    GREEN,
    INK,
    QUIET,
    RED,
    Dots,
    Paths,
    Text,
    segments,
    text_width,
)
from flows.publish.report.page import Block, Figure, Paragraph, Section
from schemas.tables.deformation import AXES

_MOST_CHARTS = 12
_WITH_NO_MOVEMENT = 4
_COLOURS = dict(zip(AXES, (BLUE, GREEN, RED), strict=True))


def series_section(compared: Compared) -> Section | None:
    words, table = compared.words, compared.table
    table = table.assign(prominence=prominence(table), moved=table["status"] == "moved")
    table = table[table["prominence"] >= 0]
    if len(compared.epochs) < 3 or table.empty:
        return None
    stations = table.groupby("station", sort=False)[["prominence", "moved"]].max()
    count = min(int(stations["moved"].sum()), _MOST_CHARTS) or _WITH_NO_MOVEMENT
    chosen = stations.index.isin(stations["prominence"].nlargest(count).index)
    rows = table[table["station"].isin(stations.index[chosen])]
    rows = rows.assign(multiple=compared.multiples(rows, 1))

    reach = [
        1000 * (rows[f"d_{axis}"] + sign * rows["multiple"] * rows[f"sigma_{axis}"])
        for axis in AXES
        for sign in (-1, 1)
    ]
    low, high = min(np.nanmin(reach), 0.0), max(np.nanmax(reach), 0.0)
    span = (low - 0.05 * (high - low), high + 0.05 * (high - low))
    charts = [_chart(compared, own, span) for _, own in rows.groupby("station", sort=False)]
    text = words("deformation.series_caption", level=compared.level)
    if len(charts) < len(stations):
        text += " " + words("deformation.series_chosen", count=len(stations), shown=len(charts))
    blocks: list[Block] = [Figure(charts[at : at + 2], "") for at in range(0, len(charts), 2)]
    return Section("series", words("deformation.series"), [Paragraph(text, quiet=True), *blocks])


def _chart(compared: Compared, rows: pd.DataFrame, span: tuple[float, float]) -> Chart:
    words, epochs, name = compared.words, compared.epochs, rows["station"].iloc[0]
    dates = [each["epoch"] for each in epochs]
    dated = None not in dates and len(set(dates)) == len(dates)
    times = {each["release"]: each["epoch"] if dated else at for at, each in enumerate(epochs, 1)}
    first, last = min(times.values()), max(times.values())
    margin = 0.05 * (last - first)
    chart = Chart(
        words,
        name[:18] + "…" * (len(name) > 18),
        (first - margin, last + margin),
        span,
        "",
        words("unit.mm"),
    )
    chart.height, taken = int(chart.bottom) + 22, -np.inf
    for number, each in enumerate(epochs, 1):
        text = date_of(each, words) if dated else words("deformation.epoch", number=number)
        half, x = text_width(text, 9) / 2, float(chart.at(times[each["release"]], 0)[0])
        chart.add(Paths(segments(x, chart.bottom, x, chart.bottom + 3), QUIET, 0.8))
        if (x := min(x, chart.width - half)) - half > taken:
            chart.add(Text(x, chart.bottom + 14, text, 9, "middle", QUIET))
            taken = x + half + 4
    chart.add(Paths([chart.at([first - margin, last + margin], 0)], INK, 0.6))

    right = chart.right
    for offset, axis in zip((2.5, 0.0, -2.5), AXES[::-1], strict=True):
        own, colour = rows[rows[f"d_{axis}"].notna()], _COLOURS[axis]
        if own.empty:
            continue
        years = np.array([times[label] for label in (own["since"].iloc[0], *own["release"])])
        y = 1000 * np.r_[0.0, own[f"d_{axis}"]]
        error = 1000 * np.r_[0.0, own["multiple"] * own[f"sigma_{axis}"]]
        # Side by side, or the three intervals of an epoch would hide one another.
        points, low, high = (
            chart.at(years, y + k * error) + np.array([offset, 0]) for k in (0, -1, 1)
        )
        chart.add(
            Paths(np.stack([low, high], axis=1), colour, 0.8),
            Paths([points], colour, 1.4),
            Dots(points, colour, 4.2),
        )
        text = words(f"deformation.{axis}")
        chart.add(Text(right, 13, text, 10, "end", colour, bold=True))
        right -= text_width(text) + 10
    return chart
