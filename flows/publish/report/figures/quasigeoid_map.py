"""The local quasigeoid in contours (Glushkov, Nasretdinov, Sharavin 2002, figure 6.4)."""

from typing import Any, NamedTuple

import numpy as np

from flows.publish.report.figures.charts import round_length
from flows.publish.report.figures.drawing import BLUE, INK, QUIET, Paths, Text
from flows.publish.report.figures.map_sheet import MapSheet, one_a_cell, symbols
from flows.publish.report.layout import Layout
from flows.publish.report.words import Words
from geocore.arrays import FloatArray
from geocore.heights.quasigeoid import interpolate
from schemas.survey import Survey

_CELL = 5.0
_MOST_LABELS = 60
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
        method = survey.summary["reprojection"]["heights"]["method"]
        exact = method == "benchmarks" and benchmark.any()
        sources = np.flatnonzero(benchmark if exact else np.ones_like(benchmark))
        if len(sources) > 500:
            sources = sources[one_a_cell(pixels[sources], 12, benchmark[sources] * 1.0)]
        _contours(sheet, pixels[sources], anomaly[sources], interval, exact)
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


def _contours(
    sheet: MapSheet, pixels: FloatArray, values: FloatArray, interval: float, exact: bool
) -> None:
    """With `exact`, the very surface that the heights came from; else one through the stations."""
    from contourpy import contour_generator

    x, y = (
        np.linspace(low, high, int((high - low) / _CELL))
        for low, high in ((sheet.left, sheet.right), (sheet.top, sheet.bottom))
    )
    nodes = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    if exact or len(pixels) < 4:
        surface = interpolate(pixels, values, nodes)[0]
    else:
        from scipy.interpolate import LinearNDInterpolator
        from scipy.spatial import Delaunay

        # Joggling lets stations on one line be triangulated.
        surface = LinearNDInterpolator(Delaunay(pixels, qhull_options="QJ"), values)(nodes)
    tracer: Any = contour_generator(
        x, y, surface.reshape(len(y), len(x)), line_type="Separate", fill_type="OuterOffset"
    )
    levels = interval * np.arange(values.min() // interval, values.max() // interval + 2)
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
