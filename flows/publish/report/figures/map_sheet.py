"""A map sheet: frame, grid, scale bar, north arrow, symbols, labels and legend."""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from flows.publish.report.figures.charts import FULL, round_length, ticks
from flows.publish.report.figures.drawing import (
    INK,
    QUIET,
    RULE,
    WHITE,
    Dots,
    Drawing,
    Mark,
    Paths,
    Raster,
    Text,
    rectangles,
    segments,
    text_width,
)
from flows.publish.report.words import Words
from geocore.arrays import FloatArray, IntArray
from geocore.quality import graph

# More lines than this are drawn as a tone, from so many samples along them.
MOST_LINES = 5000
_SAMPLES = 2_000_000
_LONGEST_LABEL = 22
_MARGIN, _SIDE = 46.0, 18.0
_SHAPES = {
    "triangle": np.array([[0, -1.15], [1, 0.6], [-1, 0.6]]),
    "square": np.array([[-0.75, -0.75], [0.75, -0.75], [0.75, 0.75], [-0.75, 0.75]]),
}

# Draws a sample of a symbol about the given pixel.
Sample = Callable[[FloatArray], Sequence[Mark]]


def symbols(points: FloatArray, shape: str, fill: str = WHITE, size: float = 5.0) -> list[Mark]:
    """A `circle`, `triangle` or `square` on each pixel (n, 2), outlined in ink."""
    if shape == "circle":
        return [Dots(points, INK, 1.2 * size), Dots(points, fill, 0.8 * size)]
    return [Paths(points[:, None] + size * _SHAPES[shape], INK, 0.9, fill)]


def ellipses(
    points: FloatArray, major: FloatArray, minor: FloatArray, bearing: FloatArray
) -> FloatArray:
    """Outlines about pixels (n, 2), with semi-axes in pixels and bearings in degrees."""
    turn = np.linspace(0, 2 * np.pi, 32, endpoint=False)
    along, across = major[:, None] * np.cos(turn), minor[:, None] * np.sin(turn)
    sine, cosine = np.sin(np.radians(bearing))[:, None], np.cos(np.radians(bearing))[:, None]
    outline = np.stack([along * sine + across * cosine, across * sine - along * cosine], axis=-1)
    return points[:, None] + outline


def one_a_cell(points: FloatArray, cell: float, weight: FloatArray) -> IntArray:
    """Of pixels (n, 2), the one of greatest weight in each square of a grid."""
    column, row = (points // cell).astype(np.int64).T
    return graph.least_of_each(column * 4096 + row, -weight)


class MapSheet(Drawing):
    """A sheet that holds the `places` (n, 2) of north and east, in metres.

    With `gridded`, they are a system's own coordinates and its grid is drawn.
    """

    def __init__(self, words: Words, title: str, places: FloatArray, gridded: bool) -> None:
        low, high = places.min(axis=0), places.max(axis=0)
        extent = np.maximum(high - low, 1e-3 * max((high - low).max(), 1.0))
        inner = FULL - _SIDE - 2 * _MARGIN
        tall = float(np.clip(inner * extent[0] / extent[1], 130, 500))
        self.words, self.centre = words, (low + high) / 2
        self.scale = float(min(tall / extent[0], inner / extent[1]))
        self.left, self.top, self.right, self.bottom = _SIDE, 1.0, FULL - 1.0, tall + 2 * _MARGIN
        self.middle = np.array([self.left + self.right, self.top + self.bottom]) / 2
        self._gridded, self._legend = gridded, list[tuple[Sample, str, float]]()
        super().__init__(FULL, int(self.bottom) + 1, title)
        if gridded:
            self._grid()

    def at(self, places: FloatArray) -> FloatArray:
        """Pixels of north and east."""
        return self.middle + (places - self.centre)[..., ::-1] * [self.scale, -self.scale]

    def place(self, pixels: FloatArray) -> FloatArray:
        """North and east of pixels."""
        return self.centre + ((pixels - self.middle) / [self.scale, -self.scale])[..., ::-1]

    def _grid(self) -> None:
        corners = self.place(np.array([[self.left, self.bottom], [self.right, self.top]]))
        step = round_length(190 / self.scale)
        for axis in (0, 1):
            for value in ticks(corners[0, axis], corners[1, axis], 1000, step).tolist():
                x, y = self.at(np.array([value, value])).tolist()
                name = self.words.number(value, 0 if step >= 1 else 3)
                if axis == 0:
                    self.add(Paths(segments(self.left, y, self.right, y), RULE, 0.7))
                    if self.top + 26 < y < self.bottom - 26:
                        self.add(Text(self.left - 5, y, name, 9, "middle", QUIET, upright=True))
                else:
                    self.add(Paths(segments(x, self.top, x, self.bottom), RULE, 0.7))
                    if self.left + 26 < x < self.right - 26:
                        self.add(Text(x, self.bottom + 12, name, 9, "middle", QUIET))

    def lines(self, ends: FloatArray, colour: str, width: float, dashed: bool = False) -> None:
        """Lines between pixels (n, 2, 2); very many become a tone, deeper where they crowd."""
        if len(ends) <= MOST_LINES:
            self.add(Paths(ends, colour, width, dashed=dashed))
            return
        zoom, rows, columns = 2, 2 * int(self.bottom + 1), 2 * self.width
        start, run = zoom * ends[:, 0], zoom * (ends[:, 1] - ends[:, 0])
        length = np.maximum(np.hypot(*run.T), 0.5)
        counts = np.ceil(length / max(length.sum() / _SAMPLES, 0.7)).astype(np.int64)
        line, step = graph.spread(counts)
        # Each line starts its samples at another phase, or those of a fan would form rings.
        along = (step + line * 0.618034 % 1) / counts[line]
        x, y = ((start[line, axis] + along * run[line, axis]).astype(np.int64) for axis in (0, 1))
        ink = np.bincount(y * columns + x, (length / counts)[line], rows * columns)
        shade = -np.expm1(-ink / max(float(np.median(ink[ink > 0])), 1.0))
        pixels = np.round(7 * shade).astype(np.uint8).reshape(rows, columns)
        palette = [[*bytes.fromhex(colour[1:]), 22 * depth] for depth in range(8)]
        self.add(Raster(pixels, np.array(palette, dtype=np.uint8), zoom))

    def specks(self, points: FloatArray, colour: str) -> None:
        """Stations too many for a symbol each."""
        if len(points) <= MOST_LINES:
            self.add(Dots(points, colour, 1.8))
        else:
            self.lines(np.stack([points, points], axis=1), colour, 1.0)

    def label(
        self,
        points: FloatArray,
        texts: Sequence[str],
        bold: Sequence[bool] = (),
        avoid: FloatArray | None = None,
        colour: str = INK,
    ) -> int:
        """Write each text by its pixel where there is room, first come first served; how many."""
        others = points if avoid is None else avoid
        taken = np.r_[np.c_[others - 3, others + 3], np.zeros((len(points), 4))]
        written = 0
        for (x, y), text, heavy in zip(
            points.tolist(), texts, bold or [False] * len(texts), strict=True
        ):
            text = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
            wide = text_width(text) * (1.05 if heavy else 1)
            corners = [*product((x + 6, x - 6 - wide), (y - 15, y + 4, y - 5))]
            corners += [(x - wide / 2, y - 19), (x - wide / 2, y + 8)]
            boxes = np.c_[corners, np.add(corners, [wide, 10])]
            clash = (boxes[:, None, :2] < taken[:, 2:]) & (boxes[:, None, 2:] > taken[:, :2])
            free = ~clash.all(axis=2).any(axis=1)
            free &= (boxes[:, 0] > self.left + 2) & (boxes[:, 2] < self.right - 2)
            if free.any():
                box = taken[len(others) + written] = boxes[free.argmax()]
                on_left = box[2] < x
                self.add(
                    Text(
                        box[2 if on_left else 0],
                        box[3] - 1,
                        text,
                        anchor="end" if on_left else "start",
                        colour=colour,
                        bold=heavy,
                        halo=True,
                    )
                )
                written += 1
        return written

    def explain(self, sample: Sample, text: str, width: float = 22.0) -> None:
        """Add a line to the legend; `width` is that of the sample."""
        self._legend.append((sample, text, width))

    def explain_line(self, text: str, colour: str, width: float, dashed: bool = False) -> None:
        ends = np.array([[[-11.0, 0], [11, 0]]])
        self.explain(lambda at: [Paths(at + ends, colour, width, dashed=dashed)], text)

    def explain_symbol(self, text: str, shape: str, fill: str = WHITE) -> None:
        self.explain(lambda at: symbols(at[None], shape, fill), text, 12)

    def finish(self) -> "MapSheet":
        """Draw the frame, the scale bar, the north arrow and the legend over all else."""
        self.add(Paths(rectangles(self.left, self.top, self.right, self.bottom), QUIET, 0.9))
        metres = round_length(170 / self.scale)
        edges = self.left + 14 + np.linspace(0, metres * self.scale, 5)
        y = self.bottom - 12
        boxes = rectangles(edges[:-1], y, edges[1:], y + 4)
        x = self.right - 18
        arrow = np.array([[[0, 0], [5, 20], [0, 15], [-5, 20]]]) + np.array([x, self.top + 19])
        self.add(
            Paths(boxes[::2], INK, 0.7, INK),
            Paths(boxes[1::2], INK, 0.7, WHITE),
            Text(edges[0], y - 3, "0", 9.5, "middle", halo=True),
            Text(edges[-1], y - 3, self.words.length(metres), 9.5, "middle", halo=True),
            Paths(arrow, None, fill=INK),
            Text(x, self.top + 15, self.words("map.north"), 11, "middle", bold=True, halo=True),
        )
        x, y = self.left, self.bottom + (32 if self._gridded else 18)
        for sample, text, width in self._legend:
            if x + width + 6 + text_width(text) > self.right:
                x, y = self.left, y + 20
            self.add(*sample(np.array([x + width / 2, y])), Text(x + width + 6, y + 3.5, text))
            x += width + 14 + text_width(text)
        self.height = int(y) + 11
        return self
