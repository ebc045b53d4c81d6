"""The local quasigeoid in contours (Glushkov, Nasretdinov, Sharavin 2002, figure 6.4)."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from flows.publish.report.figures.charts import round_length
from flows.publish.report.figures.drawing import BLUE, INK, QUIET, Paths, Text
from flows.publish.report.figures.map_sheet import MapSheet, one_a_cell, symbols
from flows.publish.report.layout import Layout
from flows.publish.report.words import Words
from geocore.arrays import BoolArray, FloatArray
from geocore.heights.quasigeoid import interpolate
from schemas.survey import Survey

_CELL = 5.0
_MOST_LABELS = 60
_MOST_POINTS = 500
_LOW, _HIGH = np.array([243, 248, 252]), np.array([150, 190, 224])


class QuasigeoidMap(NamedTuple):
    """The sheet, and its contour interval in metres; None where the surface is level."""

    sheet: MapSheet
    interval: float | None


def quasigeoid_map(survey: Survey, layout: Layout, words: Words) -> QuasigeoidMap | None:
    """None where fewer than two stations have a height anomaly and a place."""
    table = survey["quasigeoid"]
    places, anomaly = layout.of(table["station"]), table["height_anomaly"].to_numpy(float)
    known = np.isfinite(places).all(axis=1) & np.isfinite(anomaly)
    if known.sum() < 2:
        return None
    table, places, anomaly = table[known], places[known], anomaly[known]
    benchmark = table["benchmark"].fillna(False).to_numpy(bool)
    sheet = MapSheet(words, words("heights.title"), places, layout.system is not None)
    pixels, grid_marks = sheet.at(places), len(sheet.marks)

    interval = None
    if np.ptp(anomaly) >= 0.002:
        interval = max(round_length(np.ptp(anomaly) / 5), 0.001)
        _contours(
            sheet, pixels, anomaly, interval, surface(pixels, anomaly, benchmark, interval / 5)
        )
        # The grid goes over the tints, which would hide it.
        sheet.marks = sheet.marks[grid_marks:] + sheet.marks[:grid_marks]

    if (~benchmark).any() and len(pixels) <= 300:
        sheet.add(*symbols(pixels[~benchmark], "circle", size=4.0))
        sheet.explain_symbol(words("map.station"), "circle")
    if len(marks := np.flatnonzero(benchmark)):
        if len(marks) > _MOST_LABELS:
            marks = marks[one_a_cell(pixels[marks], 80, np.zeros(len(marks)))]
        sheet.add(*symbols(pixels[marks], "square", INK, 4.0))
        sheet.explain_symbol(words("heights.benchmark"), "square", INK)
        texts = [
            f"{name if len(name) < 13 else name[:11] + '…'}: {words.number(value, 3)}"
            for name, value in zip(table["station"].iloc[marks], anomaly[marks], strict=True)
        ]
        sheet.label(pixels[marks], texts, [True] * len(marks))
    if interval:
        sheet.explain_line(words("heights.contour"), BLUE, 0.8)
    return QuasigeoidMap(sheet.finish(), interval)


def surface(
    pixels: FloatArray, values: FloatArray, benchmark: BoolArray, tolerance: float
) -> Callable[[FloatArray], FloatArray]:
    """A surface over the sheet that gives the stations their own anomalies.

    Heights from benchmarks come from a tilt between two ellipsoids plus inverse squared
    distances, so that is tried first. Failing it, planes between the stations serve.
    """
    some = np.arange(len(pixels))
    if len(some) > _MOST_POINTS:
        some = one_a_cell(pixels, 10, benchmark.astype(float))
    marks = np.flatnonzero(benchmark) if len(some) >= 4 else some
    if len(marks):
        known, tested = pixels[marks], pixels[some]
        unmet = np.array(
            [axis[some] - interpolate(known, axis[marks], tested).value for axis in pixels.T]
        )
        left = values[some] - interpolate(known, values[marks], tested).value
        tilt = np.linalg.lstsq(unmet.T, left, rcond=1e-3)[0]
        if np.abs(tilt @ unmet - left).max() <= tolerance:
            rest = values[marks] - known @ tilt
            return lambda at: at @ tilt + interpolate(known, rest, at).value
    from scipy.interpolate import LinearNDInterpolator
    from scipy.spatial import Delaunay

    # Joggling lets stations on one line be triangulated.
    return LinearNDInterpolator(Delaunay(pixels[some], qhull_options="QJ"), values[some])


def _contours(
    sheet: MapSheet,
    pixels: FloatArray,
    values: FloatArray,
    interval: float,
    height_at: Callable[[FloatArray], FloatArray],
) -> None:
    from contourpy import contour_generator

    x, y = (
        np.linspace(low, high, int((high - low) / _CELL))
        for low, high in ((sheet.left, sheet.right), (sheet.top, sheet.bottom))
    )
    nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    heights = height_at(nodes).reshape(len(y), len(x))
    tracer: Any = contour_generator(x, y, heights, line_type="Separate", fill_type="OuterOffset")
    # A tilted surface runs on past the stations' range towards the frame.
    low, high = (pick(np.r_[values, heights.ravel()]) for pick in (np.nanmin, np.nanmax))
    low, high = max(low, values.min() - 8 * interval), min(high, values.max() + 8 * interval)
    levels = interval * np.arange(low // interval, high // interval + 2)
    for band, share in enumerate(np.linspace(0, 1, len(levels) - 1)):
        outlines = zip(*tracer.filled(levels[band], levels[band + 1]), strict=True)
        rings = [ring for points, ends in outlines for ring in np.split(points, ends[1:-1])]
        tint = "#" + bytes(np.round(_LOW + share * (_HIGH - _LOW)).astype(np.uint8)).hex()
        sheet.add(Paths(rings, None, fill=tint))
    decimals, names = max(int(np.ceil(-np.log10(interval) - 1e-9)), 0), []
    taken = pixels if len(pixels) <= _MOST_LABELS else pixels[:0]
    for level in levels[1:-1].tolist():
        lines = tracer.lines(level)
        sheet.add(Paths(lines, BLUE, 0.7))
        for line in sorted(lines, key=len)[-2:]:
            # Its height is written where the contour is clearest of the frame and other text.
            room = np.minimum(line - [sheet.left, sheet.top], [sheet.right, sheet.bottom] - line)
            room = room.min(axis=1) - 20
            if len(taken):
                apart = np.abs(line[:, None] - taken) * [0.45, 1]
                room = np.minimum(room, apart.max(axis=2).min(axis=1))
            if room.max() > 18:
                at = line[room.argmax()]
                taken = np.r_[taken, [at]]
                name = sheet.words.number(level, decimals)
                names.append(Text(at[0], at[1] + 3, name, 9, "middle", QUIET, halo=True))
    sheet.add(*names)
