"""The network on a map: lines, control, error ellipses, and what failed or was rejected."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flows.publish.report.figures.charts import round_length
from flows.publish.report.figures.drawing import (
    AMBER,
    BLUE,
    INK,
    LINE,
    QUIET,
    RED,
    WHITE,
    Paths,
    segments,
)
from flows.publish.report.figures.map_sheet import MapSheet, ellipses, one_a_cell, symbols
from flows.publish.report.layout import Layout, by_station, in_system
from flows.publish.report.words import Words
from geocore.accuracy import ellipse_factor
from geocore.adjustment.solver.pattern import distinct
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality import graph
from schemas.survey import Survey, index_of

_MOST_STATIONS = 600
_MOST_ELLIPSES = 150
_MOST_LABELS = 200
_MOST_RINGS = 300
_MOST_HEAVY = 1000
_MOST_NAMED_FAULTS = 15
_MOST_CONTROL = 300
# Colour, width and dashes, from the bottom layer up.
_LINES = {
    "baseline": (LINE, 0.8, False),
    "terrestrial": ("#79a376", 0.8, False),
    "weak": (AMBER, 1.4, False),
    "failed": (RED, 2.0, False),
    "rejected": (RED, 1.3, True),
}


class NetworkMap(NamedTuple):
    """The sheet, and whether it shows only some of the ellipses or names."""

    sheet: MapSheet
    thinned: bool


def network_map(survey: Survey, layout: Layout, words: Words) -> NetworkMap | None:
    """None where no station has a place in plan."""
    shown = layout.placed
    if not shown.any():
        return None
    sheet = MapSheet(words, words("map.title"), layout.places[shown], layout.system is not None)
    pixels = sheet.at(layout.places)
    marked = np.zeros(len(pixels), dtype=bool)
    lines = lines_by_state(survey, layout)
    for state, style in _LINES.items():
        if len(lines[state]):
            style = style if len(lines[state]) <= _MOST_HEAVY else (style[0], 0.5, False)
            sheet.lines(pixels[lines[state]], *style)
            sheet.explain_line(words(f"map.{state}"), *style)
    # Faults are pointed out only while they are few enough to stand out; blunders go first.
    for faulty in (np.r_[lines["blamed"], lines["rejected"]], lines["blamed"], lines["failed"]):
        if len(faulty) <= _MOST_RINGS:
            marked[faulty[:_MOST_NAMED_FAULTS]] = True
            _ring_short_lines(sheet, pixels[faulty])
            break

    control = _control(survey, layout) & shown
    all_ellipses = _ellipses(sheet, survey, layout, pixels)
    plain = np.flatnonzero(shown & ~control)
    size = 5.0 if shown.sum() <= 100 else 3.2
    if 0 < len(plain) <= _MOST_STATIONS:
        sheet.add(*symbols(pixels[plain], "circle", size=size))
        sheet.explain_symbol(words("map.station"), "circle")
    elif len(plain):
        sheet.specks(pixels[plain], QUIET)
    _draw_control(sheet, survey, layout, pixels, control)

    named_control = control & (control.sum() <= _MOST_LABELS / 4)
    wanted = np.flatnonzero(shown if shown.sum() <= _MOST_LABELS else named_control | marked)
    wanted = wanted[np.argsort(-2 * control[wanted] - marked[wanted], kind="stable")]
    names = layout.names.iloc[wanted].tolist()
    written = sheet.label(pixels[wanted], names, control[wanted].tolist())
    return NetworkMap(sheet.finish(), bool(written < shown.sum() or not all_ellipses))


def lines_by_state(survey: Survey, layout: Layout) -> dict[str, IntArray]:
    """The ends (n, 2) of the distinct lines that can be drawn, by state.

    `blamed` are those with a blunder, rejected or not; `failed` are those of them still in use.
    """
    count, placed = len(layout.names), np.r_[layout.placed, False]

    def pairs(table: str, far: str = "to_station") -> IntArray:
        start, end = (index_of(survey[table][side], layout.names) for side in ("from_station", far))
        return np.where(placed[start] & placed[end], graph.pair_keys(start, end, count), -1)

    def rejected(table: str) -> BoolArray:
        return (survey[table]["status"] == "rejected").to_numpy(bool)

    baselines, observations = pairs("baselines"), pairs("observations")
    backsights = pairs("observations", "back_station")
    vectors = baselines[~rejected("baselines")]
    sights = np.r_[observations[~rejected("observations")], backsights[~rejected("observations")]]
    left_out = np.r_[baselines[rejected("baselines")], observations[rejected("observations")]]

    findings, named = survey["findings"], pairs("findings")
    grave = (findings["severity"] != "info").to_numpy(bool) & (named >= 0)
    blamed = findings["gate"].isin(["closure", "outlier"]) | (findings["severity"] == "error")
    weak = (findings["gate"] == "covariance") | findings["code"].str.startswith("float_solution")
    states = {
        "baseline": vectors,
        "terrestrial": sights,
        "weak": np.setdiff1d(named[grave & weak.to_numpy(bool)], left_out),
        "failed": np.setdiff1d(named[grave & blamed.to_numpy(bool)], left_out),
        "rejected": left_out,
        "blamed": named[grave & blamed.to_numpy(bool)],
    }
    return {
        state: np.stack(np.divmod(distinct(keys[keys >= 0]), count), axis=1)
        for state, keys in states.items()
    }


def _ring_short_lines(sheet: MapSheet, ends: FloatArray) -> None:
    """Rings round faulty lines that are too short to be seen."""
    middles = ends[np.hypot(*(ends[:, 1] - ends[:, 0]).T) < 8].mean(axis=1)
    middles = middles[one_a_cell(middles, 12, np.zeros(len(middles)))]
    radius = np.full(len(middles), 6.0)
    if len(middles):
        rings = ellipses(middles, radius, radius, radius)
        sheet.add(Paths(rings, RED, 1.3, RED, 0.0))
        sample = rings[:1] - middles[0]
        sheet.explain(
            lambda at: [Paths(at + sample, RED, 1.3, RED, 0.0)], sheet.words("map.ring"), 14
        )


def _control(survey: Survey, layout: Layout) -> BoolArray:
    positions = survey["positions"]
    if len(positions):
        return index_of(layout.names, positions["station"][positions["role"] == "control"]) >= 0
    held = (survey["stations"]["held"].fillna("") != "").to_numpy(bool)
    return held | (index_of(layout.names, survey["control"]["station"]) >= 0)


def _draw_control(
    sheet: MapSheet, survey: Survey, layout: Layout, pixels: FloatArray, control: BoolArray
) -> None:
    tested, positions = survey["control_residuals"], survey["positions"]

    def among(names: pd.Series) -> BoolArray:
        return (index_of(layout.names, names) >= 0) & layout.placed

    doubted = among(tested["station"][tested["status"] != "used"])
    origin = among(positions["station"][positions["role"] == "origin"])
    for key, members, shape, fill in (
        ("control", control & ~doubted, "triangle", INK),
        ("origin", origin, "square", WHITE),
        ("doubted", doubted, "triangle", RED),
    ):
        if len(points := pixels[members]):
            many = len(points) > _MOST_CONTROL
            points = points[one_a_cell(points, 14, np.zeros(len(points)))] if many else points
            sheet.add(*symbols(points, shape, fill, 3.0 if many else 5.5))
            sheet.explain_symbol(sheet.words(f"map.{key}"), shape, fill)


def _ellipses(sheet: MapSheet, survey: Survey, layout: Layout, pixels: FloatArray) -> bool:
    """Draw 95 % ellipses at a scale of their own; whether there was room for all."""
    columns = ["ellipse_major", "ellipse_minor", "ellipse_bearing"]
    major, minor, bearing = by_station(in_system(survey, "coordinates"), columns, layout.names).T
    every = np.flatnonzero((major > 1e-7) & np.isfinite(minor + bearing) & layout.placed)
    if not len(every):
        return True
    few = len(every) <= _MOST_ELLIPSES
    drawn = every if few else every[one_a_cell(pixels[every], 60, major[every])]
    factor = float(ellipse_factor(0.95))
    largest = factor * major[drawn].max()
    zoom = (24 if len(every) <= 40 else 16 if few else 12) / largest
    long, short = (factor * zoom * axis[drawn] for axis in (major, minor))
    outlines = ellipses(pixels[drawn], long, short, (bearing + layout.north)[drawn])
    sheet.add(Paths(outlines, BLUE, 0.9, BLUE, 0.13))

    bar = round_length(2 * largest)
    half, one = bar * zoom / 2, np.ones(1)
    ruler = segments([-half, -half, half], [0, -3, -3], [half, -half, half], [0, 3, 3])
    words = sheet.words
    sheet.explain(
        lambda at: [Paths(ellipses(at[None], 9 * one, 5 * one, 70 * one), BLUE, 0.9, BLUE, 0.13)],
        words("map.ellipse"),
    )
    scale = words("map.ellipse_scale", length=words.length(bar))
    sheet.explain(lambda at: [Paths(at + ruler, BLUE, 1.2)], scale, 2 * half)
    return few
