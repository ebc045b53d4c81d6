"""A drawing as a list of marks, in pixels from its top left corner.

The page gets it as SVG, which costs milliseconds and keeps names searchable; Matplotlib draws the
same marks where an image is wanted.
"""

import base64
import io
import threading
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from markupsafe import Markup, escape
from numpy.typing import ArrayLike, NDArray

from geocore.arrays import FloatArray

INK, QUIET, RULE, LINE = "#1c2530", "#586471", "#e1e5ea", "#93a1af"
BLUE, GREEN, AMBER, RED, WHITE = "#2468a8", "#1d7a46", "#dd8a0b", "#c92527", "#ffffff"

Anchor = Literal["start", "middle", "end"]
# Matplotlib's font cache is shared between figures.
_MATPLOTLIB = threading.Lock()
_NO_VERSION: dict[str, Any] = {"Software": None}


@dataclass(frozen=True)
class Paths:
    """Polylines, each (points, 2); with a `fill` they are closed."""

    paths: Sequence[FloatArray] | FloatArray
    stroke: str | None = INK
    width: float = 1.0
    fill: str | None = None
    opacity: float = 1.0
    dashed: bool = False


@dataclass(frozen=True)
class Dots:
    points: FloatArray
    colour: str
    size: float


@dataclass(frozen=True)
class Text:
    """Text whose baseline is at `y`; `upright` turns it to read from below."""

    x: float
    y: float
    text: str
    size: float = 10.0
    anchor: Anchor = "start"
    colour: str = INK
    bold: bool = False
    halo: bool = False
    upright: bool = False


@dataclass(frozen=True)
class Raster:
    """Pixels laid from the top left corner, `zoom` of them to a pixel of the drawing.

    Each is a row of the RGBA `palette`.
    """

    pixels: NDArray[np.uint8]
    palette: NDArray[np.uint8]
    zoom: int

    @property
    def size(self) -> tuple[float, float]:
        return self.pixels.shape[1] / self.zoom, self.pixels.shape[0] / self.zoom


Mark = Paths | Dots | Text | Raster


def text_width(text: str, size: float = 10.0) -> float:
    """A generous guess in pixels, since the reader's font is not known."""
    return size * sum(0.7 if letter.isupper() else 0.58 for letter in text)


def rectangles(left: ArrayLike, top: ArrayLike, right: ArrayLike, bottom: ArrayLike) -> FloatArray:
    sides = np.broadcast_arrays(left, top, right, top, right, bottom, left, bottom, left, top)
    return np.stack(sides, axis=-1).reshape(-1, 5, 2).astype(float)


def segments(x1: ArrayLike, y1: ArrayLike, x2: ArrayLike, y2: ArrayLike) -> FloatArray:
    return np.stack(np.broadcast_arrays(x1, y1, x2, y2), axis=-1).reshape(-1, 2, 2).astype(float)


@dataclass
class Drawing:
    width: int
    height: int
    title: str = ""
    marks: list[Mark] = field(default_factory=list)

    def add(self, *marks: Mark) -> None:
        self.marks += marks

    def svg(self) -> Markup:
        half = ' class="half"' * (self.width < 400)
        body = "\n".join(filter(None, map(self._element, self.marks)))
        return Markup(
            f'<svg viewBox="0 0 {self.width} {self.height}"{half} role="img" '
            f'aria-label="{escape(self.title)}" stroke-linejoin="round">\n{body}\n</svg>'
        )

    def _element(self, mark: Mark) -> str:
        if isinstance(mark, Text):
            return _svg_text(mark)
        if isinstance(mark, Raster):
            from PIL import Image

            sink, image = io.BytesIO(), Image.fromarray(mark.pixels)
            image.putpalette(mark.palette.tobytes(), "RGBA")
            image.save(sink, "png")
            return (
                f'<image width="{mark.size[0]}" height="{mark.size[1]}" '
                f'href="data:image/png;base64,{base64.b64encode(sink.getvalue()).decode()}"/>'
            )
        if isinstance(mark, Dots):
            steps = _steps(mark.points[:, None], "h0")
            style = f'stroke="{mark.colour}" stroke-width="{mark.size}" stroke-linecap="round"'
        else:
            steps = _steps(mark.paths, "Z" if mark.fill else "")
            style = (
                f'fill="{mark.fill or "none"}" fill-opacity="{mark.opacity}" '
                f'stroke="{mark.stroke or "none"}" stroke-width="{mark.width}"'
            ) + ' stroke-dasharray="5 3"' * mark.dashed
        return steps and f'<path {style} d="{steps}"/>'

    def png(self, zoom: float = 2.0) -> bytes:
        from matplotlib.backends.backend_agg import FigureCanvasAgg
        from matplotlib.figure import Figure

        with _MATPLOTLIB:
            # At 72 dots an inch a point is a pixel of the drawing.
            figure = Figure((self.width / 72, self.height / 72), dpi=72 * zoom, facecolor=WHITE)
            axes = figure.add_axes((0, 0, 1, 1))
            for order, mark in enumerate(self.marks):
                self._paint(axes, mark, order)
            axes.set(xlim=(0, self.width), ylim=(self.height, 0))
            axes.set_axis_off()
            sink = io.BytesIO()
            FigureCanvasAgg(figure).print_png(sink, metadata=_NO_VERSION)
        return sink.getvalue()

    def _paint(self, axes: Any, mark: Mark, order: int) -> None:
        from matplotlib.collections import PathCollection
        from matplotlib.colors import to_rgba
        from matplotlib.path import Path
        from matplotlib.patheffects import withStroke

        if isinstance(mark, Text):
            axes.text(
                mark.x,
                mark.y,
                mark.text,
                # Its font is wider than a browser's.
                fontsize=0.92 * mark.size,
                ha={"start": "left", "middle": "center", "end": "right"}[mark.anchor],
                color=mark.colour,
                fontweight="bold" if mark.bold else "normal",
                rotation=90 * mark.upright,
                rotation_mode="anchor",
                path_effects=[withStroke(linewidth=2.5, foreground=WHITE)] * mark.halo,
                parse_math=False,
                usetex=False,
                zorder=order,
            )
        elif isinstance(mark, Raster):
            extent = (0, *mark.size, 0)
            axes.imshow(
                mark.palette[mark.pixels],
                extent=extent,
                origin="upper",
                aspect="auto",
                zorder=order,
            )
        elif isinstance(mark, Dots):
            axes.scatter(*mark.points.T, s=mark.size**2, c=mark.colour, lw=0, zorder=order)
        elif len(mark.paths):
            paths = [
                Path(np.r_[p, p[:1]], closed=True) if mark.fill else Path(p) for p in mark.paths
            ]
            collection = PathCollection(
                [Path.make_compound_path(*paths)] if mark.fill else paths,
                facecolors=to_rgba(mark.fill, mark.opacity) if mark.fill else "none",
                edgecolors=mark.stroke or "none",
                linewidths=mark.width,
                linestyles="dashed" if mark.dashed else "solid",
                zorder=order,
            )
            axes.add_collection(collection, autolim=False)


def _steps(paths: Iterable[FloatArray], ending: str) -> str:
    return "".join(
        "M" + " ".join(f"{value:.1f}" for value in path.ravel().tolist()) + ending for path in paths
    )


def _svg_text(mark: Text) -> str:
    place = f'x="{mark.x:.1f}" y="{mark.y:.1f}"'
    if mark.upright:
        place = f'transform="translate({mark.x:.1f} {mark.y:.1f}) rotate(-90)"'
    style = f'font-size="{mark.size}" text-anchor="{mark.anchor}" fill="{mark.colour}"'
    style += ' font-weight="bold"' * mark.bold
    style += f' stroke="{WHITE}" stroke-width="2.5" paint-order="stroke"' * mark.halo
    return f"<text {place} {style}>{escape(mark.text)}</text>"
