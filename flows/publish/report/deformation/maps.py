"""Movement on the map: arrows for horizontal shift, and bars for settlement."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flows.publish.report.deformation.compared import Compared, flags, prominence
from flows.publish.report.figures.charts import FULL, Chart, round_length
from flows.publish.report.figures.drawing import (
    AMBER,
    BLUE,
    GREEN,
    INK,
    LINE,
    QUIET,
    RED,
    WHITE,
    Mark,
    Paths,
    Text,
    rectangles,
    segments,
    text_width,
)
from flows.publish.report.figures.map_sheet import MapSheet, ellipses, one_a_cell, symbols
from flows.publish.report.layout import Layout, lay_out
from flows.publish.report.page import Figure
from geocore.accuracy import error_ellipse
from geocore.arrays import BoolArray, FloatArray, IntArray
from schemas.survey import Survey
from schemas.tables import frame
from schemas.tables.columns import XYZ

_MOST_DRAWN = 150
_MOST_IN_PROFILE = 45
# Pixels. The sheet has a margin of this much round its stations.
_REACH = 42.0


def movement_figures(compared: Compared) -> list[Figure]:
    """The maps of the last epoch; a profile for heights that have no place in plan."""
    rows, figures = compared.latest, []
    stations = frame("stations", rows[["station", *XYZ, "north", "east"]])
    layout = lay_out(Survey("", tables={"stations": stations}, geometry=compared.survey.geometry))
    if (shifted := rows["shift"].notna().to_numpy(bool) & layout.placed).any():
        figures.append(_shift_map(compared, layout, shifted))
    if (settled := rows["settlement"].notna().to_numpy(bool)).any():
        mapped = layout.placed[settled].all() and np.ptp(layout.places[settled], axis=0).any()
        figures.append(
            _settlement_map(compared, layout, settled) if mapped else _profile(compared, settled)
        )
    return figures


def _kinds(rows: pd.DataFrame, flag: str) -> list[tuple[str, str, BoolArray]]:
    """The legend's key, the colour and the members of each verdict, the gravest last."""
    significant, certain = flags(rows, flag), (rows["status"] == "moved").to_numpy(bool)
    return [
        ("key_still", LINE, ~significant),
        ("key_suspect", AMBER, significant & ~certain),
        ("key_moved", RED, significant & certain),
    ]


def _sheet(
    compared: Compared, layout: Layout, among: BoolArray, part: str
) -> tuple[MapSheet, FloatArray, IntArray]:
    """A sheet, every station's pixel, and the stations that there is room to draw."""
    words = compared.words
    sheet = MapSheet(words, words(f"deformation.{part}"), layout.places[among], False)
    sheet.add(Text(sheet.left + 10, sheet.top + 17, sheet.title, 12, bold=True, halo=True))
    pixels, drawn = sheet.at(layout.places), np.flatnonzero(among)
    if len(drawn) > _MOST_DRAWN:
        sheet.specks(pixels[drawn], LINE)
        size = compared.latest[part].abs().to_numpy(float)
        drawn = drawn[one_a_cell(pixels[drawn], 45, size[drawn])]
    return sheet, pixels, drawn


def _finished(
    compared: Compared,
    sheet: MapSheet,
    rows: pd.DataFrame,
    points: FloatArray,
    bar: float,
    zoom: float,
) -> None:
    """Draws the stations over their movements, and explains the scale of those."""
    words, moved = compared.words, compared.moved_marks(rows)
    stable = flags(rows, "datum")
    for key, members, shape, fill in (
        ("key_station", ~stable & ~moved, "circle", WHITE),
        ("key_stable", stable, "triangle", GREEN),
        ("key_mark", moved, "triangle", RED),
    ):
        if members.any():
            sheet.add(*symbols(points[members], shape, fill))
            sheet.explain_symbol(words(f"deformation.{key}"), shape, fill)
    half = bar * zoom / 2
    ruler = segments([-half, -half, half], [0, -3, -3], [half, -half, half], [0, 3, 3])
    scale = words("deformation.scale", length=words.length(bar))
    sheet.explain(lambda at: [Paths(at + ruler, INK, 1.2)], scale, 2 * half)


def _arrows(starts: FloatArray, runs: FloatArray, colour: str) -> list[Mark]:
    length = np.hypot(*runs.T)[:, None]
    back = runs / np.maximum(length, 1e-9) * np.minimum(0.6 * length, 7.0)
    side, tips = 0.38 * back[:, ::-1] * [1, -1], starts + runs
    heads = np.stack([tips, tips - back + side, tips - back - side], axis=1)
    return [
        Paths(np.stack([starts, tips - back], axis=1), colour, 1.7),
        Paths(heads, None, 0, colour),
    ]


def _shift_map(compared: Compared, layout: Layout, among: BoolArray) -> Figure:
    words = compared.words
    sheet, pixels, drawn = _sheet(compared, layout, among, "shift")
    rows, points, north = compared.latest.iloc[drawn], pixels[drawn], layout.north[drawn]
    covariance = rows[["cnn", "cne", "cne", "cee"]].to_numpy(float).reshape(-1, 2, 2)
    major, minor, turn = error_ellipse(covariance)
    multiple, shift = compared.multiples(rows, 2), rows["shift"].to_numpy(float)
    bearing = np.radians(rows["bearing"].to_numpy(float) + north)
    heading = np.c_[np.sin(bearing), -np.cos(bearing)]

    # As large as the frame allows, and no longer than an eighth of its width.
    runs, radius = shift[:, None] * heading, (multiple * major)[:, None]
    room = np.c_[points - [sheet.left, sheet.top], [sheet.right, sheet.bottom] - points] - 4
    reach = np.maximum(np.c_[radius - runs, radius + runs], 1e-6)
    longest = 2 * _REACH if len(drawn) <= 40 else 0.8 * _REACH
    zoom = float(min((room / reach).min(), longest / reach.max()))
    tips = points + zoom * runs
    outlines = ellipses(tips, zoom * multiple * major, zoom * multiple * minor, turn + north)
    sheet.add(Paths(outlines, BLUE, 0.7, BLUE, 0.08))
    for key, colour, members in _kinds(rows, "moved_plan"):
        if members.any():
            sheet.add(*_arrows(points[members], zoom * runs[members], colour))
            sheet.explain(
                lambda at, colour=colour: _arrows(
                    at[None] - [11, 0], np.array([[22.0, 0]]), colour
                ),  # type: ignore[misc]
                words(f"deformation.{key}"),
            )
    one = np.ones(1)
    sheet.explain(
        lambda at: [Paths(ellipses(at[None], 9 * one, 5 * one, 70 * one), BLUE, 0.7, BLUE, 0.08)],
        words("deformation.ellipse", level=compared.level),
    )
    _finished(compared, sheet, rows, points, round_length(60 / zoom), zoom)
    _label(sheet, rows, points, tips, rows["station"].tolist())
    caption = words("deformation.shift_caption", release=compared.release)
    return _figure(compared, sheet, caption, len(drawn) < int(among.sum()))


def _settlement_map(compared: Compared, layout: Layout, among: BoolArray) -> Figure:
    words = compared.words
    sheet, pixels, drawn = _sheet(compared, layout, among, "settlement")
    rows, points = compared.latest.iloc[drawn], pixels[drawn]
    settlement = rows["settlement"].to_numpy(float)
    # Noise must look small, so the scale allows for what would have been significant.
    noise = np.median(compared.multiples(rows, 1) * rows["sigma_up"].to_numpy(float))
    zoom = _REACH / max(np.abs(settlement).max(), 2 * float(noise), 1e-5)
    (x, y), ends = points.T, points[:, 1] + zoom * settlement
    for key, colour, members in _kinds(rows, "moved_height"):
        if members.any():
            bars = rectangles(x - 2.5, y, x + 2.5, ends)[members]
            sheet.add(Paths(bars, None, 0, colour))
            sheet.explain_line(words(f"deformation.{key}"), colour, 5)
    _finished(compared, sheet, rows, points, round_length(50 / zoom), zoom)
    texts = [
        f"{name[:12]}{'…' * (len(name) > 12)}: {words.mm(value)}" if significant else name
        for name, value, significant in zip(
            rows["station"], settlement, flags(rows, "moved_height"), strict=True
        )
    ]
    _label(sheet, rows, points, np.c_[x, ends], texts)
    caption = words("deformation.settlement_caption", release=compared.release)
    return _figure(compared, sheet, caption, len(drawn) < int(among.sum()))


def _label(
    sheet: MapSheet, rows: pd.DataFrame, points: FloatArray, tips: FloatArray, texts: list[str]
) -> None:
    """The most prominent are named first, and no name lies across a movement."""
    order = np.argsort(-prominence(rows), kind="stable")[: None if len(rows) <= 60 else 30]
    along = np.linspace(0, 1, 12)[:, None, None]
    avoid = (points + along * (tips - points)).reshape(-1, 2)
    sheet.label(points[order], [texts[row] for row in order], avoid=avoid)


def _figure(compared: Compared, sheet: MapSheet, caption: str, thinned: bool) -> Figure:
    return Figure([sheet.finish()], caption + f" {compared.words('deformation.thinned')}" * thinned)


def _profile(compared: Compared, among: BoolArray) -> Figure:
    words, rows = compared.words, compared.latest[among]
    worst = np.sort(np.argsort(-prominence(rows), kind="stable")[:_MOST_IN_PROFILE])
    thinned, rows = len(worst) < len(rows), rows.iloc[worst]
    up = 1000 * rows["d_up"].to_numpy(float)
    error = 1000 * compared.multiples(rows, 1) * rows["sigma_up"].to_numpy(float)
    low, high = min((up - error).min(), 0.0), max((up + error).max(), 0.0)
    span = (low - 0.06 * (high - low), high + 0.06 * (high - low))
    label = f"{words('deformation.up')}, {words('unit.mm')}"
    chart = Chart(words, words("deformation.settlement"), (0, len(rows)), span, "", label, FULL)
    middle = np.arange(len(rows)) + 0.5
    (x, y), zero = chart.at(middle, up).T, float(chart.at(0, 0)[1])
    half = min(0.3 * (chart.right - chart.left) / len(rows), 12.0)
    for _, colour, members in _kinds(rows, "moved_height"):
        chart.add(Paths(rectangles(x - half, zero, x + half, y)[members], None, 0, colour))
    whiskers = np.stack([chart.at(middle, up - error), chart.at(middle, up + error)], axis=1)
    chart.add(
        Paths(whiskers, INK, 0.9), Paths(segments(chart.left, zero, chart.right, zero), QUIET)
    )
    names = [name[:12] + "…" * (len(name) > 12) for name in rows["station"]]
    longest = 1.1 * max(map(text_width, names))
    upright = bool(longest > (chart.right - chart.left) / len(rows))
    for place, name, stable in zip(x.tolist(), names, flags(rows, "datum").tolist(), strict=True):
        text = Text(place, chart.bottom + 14, name, 10, "middle", GREEN if stable else INK, stable)
        turned = replace(text, x=place + 3, y=chart.bottom + 5, anchor="end", upright=True)
        chart.add(turned if upright else text)
    chart.height = int(chart.bottom + 20 + longest * upright)
    caption = words("deformation.profile_caption", release=compared.release, level=compared.level)
    if thinned:
        caption += " " + words("deformation.series_chosen", count=int(among.sum()), shown=len(rows))
    return Figure([chart], caption)
