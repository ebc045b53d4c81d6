"""Charts: a pair of axes with round ticks, histograms and bars."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from flows.publish.report.figures.drawing import (
    BLUE,
    QUIET,
    RULE,
    WHITE,
    Dots,
    Drawing,
    Paths,
    Text,
    rectangles,
    segments,
    text_width,
)
from flows.publish.report.words import Words
from geocore.arrays import FloatArray

FULL, HALF = 700, 342


def round_length(value: float) -> float:
    """The largest 1, 2 or 5 times a power of ten that is not above `value`."""
    power = 10.0 ** np.floor(np.log10(value))
    return float(power * max(step for step in (1, 2, 5) if step * power <= value * (1 + 1e-9)))


def ticks(low: float, high: float, most: int = 7, least_step: float = 0.0) -> FloatArray:
    """Round values between `low` and `high`, `most` of them at most."""
    step = max(round_length(2.5 * (high - low) / most), least_step)
    return np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1) * step


class Chart(Drawing):
    """Axes over the ranges `x` and `y`. With no `x_label` the x axis has no ticks."""

    def __init__(
        self,
        words: Words,
        title: str,
        x: tuple[float, float],
        y: tuple[float, float],
        x_label: str,
        y_label: str,
        width: int = HALF,
        counts: bool = False,
    ) -> None:
        super().__init__(width, 220, title)
        x, y = ((low, high if high > low else low + 1) for low, high in (x, y))
        rungs = ticks(*y, least_step=float(counts))
        names = [words.count(int(v)) if counts else words.brief(v, 6) for v in rungs.tolist()]
        self.left = 22 + max(map(text_width, names))
        self.right, self.top, self.bottom = width - 12.0, 24.0, self.height - 36.0
        self._low = np.array([x[0], y[0]])
        spans = np.array([self.right - self.left, self.top - self.bottom])
        self._scale = spans / (np.array([x[1], y[1]]) - self._low)

        levels = self.at(x[0], rungs)[:, 1]
        self.add(
            Text(self.left, 13, title, 11, bold=True),
            Paths(segments(self.left, levels, self.right, levels), RULE, 0.8),
            Paths(segments(self.left, self.bottom, self.right, self.bottom), QUIET, 0.8),
            Text(10, (self.top + self.bottom) / 2, y_label, 10, "middle", QUIET, upright=True),
            Text((self.left + self.right) / 2, self.height - 5, x_label, 10, "middle", QUIET),
        )
        for level, name in zip(levels.tolist(), names, strict=True):
            self.add(Text(self.left - 4, level + 3.5, name, 10, "end", QUIET))
        for value in ticks(*x, 9).tolist() if x_label else ():
            place = float(self.at(value, y[0])[0])
            self.add(
                Paths(segments(place, self.bottom, place, self.bottom + 3), QUIET, 0.8),
                Text(place, self.bottom + 14, words.brief(value, 6), 10, "middle", QUIET),
            )

    def at(self, x: ArrayLike, y: ArrayLike) -> FloatArray:
        """Pixels (..., 2) of values."""
        values = np.stack(np.broadcast_arrays(x, y), axis=-1)
        return (values - self._low) * self._scale + [self.left, self.bottom]

    def line(self, x: ArrayLike, y: ArrayLike, colour: str, dashed: bool = False) -> None:
        self.add(Paths([self.at(x, y)], colour, 1.2, dashed=dashed))

    def bars(self, left: FloatArray, right: FloatArray, height: FloatArray, colour: str) -> None:
        """Bars from zero; however small a value is, it stays visible."""
        some = height > 0
        (x1, top), (x2, _) = self.at(left[some], height[some]).T, self.at(right[some], 0).T
        boxes = rectangles(x1, np.minimum(top, self.bottom - 2), x2, self.bottom)
        self.add(Paths(boxes, WHITE, 0.4, colour))

    def dots(self, x: FloatArray, y: FloatArray, colour: str = BLUE) -> None:
        """A dot for each pair of values, but one only where many fall together."""
        points = self.at(x, y)
        size = 4.5 if len(points) < 300 else 2.5
        cells = np.round(points / (size / 2)).astype(np.int64)
        first = np.unique(cells[:, 0] * 4096 + cells[:, 1], return_index=True)[1]
        self.add(Dots(points[first], colour, size))


def histogram(
    words: Words,
    title: str,
    values: FloatArray,
    edges: FloatArray,
    labels: tuple[str, str],
    colours: Sequence[str] = (),
    width: int = HALF,
    at_least: float = 0.0,
) -> Chart:
    """Counts between `edges`, the outer bars taking all beyond; `colours` has one for each bar."""
    counts = np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0].astype(float)
    top = 1.08 * max(counts.max(), at_least, 1)
    chart = Chart(words, title, (edges[0], edges[-1]), (0, top), *labels, width, counts=True)
    painted = np.array(colours or [BLUE] * len(counts))
    for colour in dict.fromkeys(painted.tolist()):
        chart.bars(edges[:-1], edges[1:], counts * (painted == colour), colour)
    return chart
