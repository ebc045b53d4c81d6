"""DXF, a drawing for each plane system, with X east and Y north.

ezdxf makes the document. Its entities are written a column at a time, as objects for a large
network would take minutes and gigabytes.
"""

import io
import re
from threading import Lock
from typing import Any

import ezdxf
import numpy as np
import pyarrow.compute as pc

from flows.publish.exports.job import Files, Job, UnfitError
from flows.publish.exports.sheets import system_line
from flows.publish.exports.text import Texts, choose, fill, fixed, joined, matching, replaced, texts
from flows.publish.exports.views import ELLIPSE, View, round_down
from flows.publish.exports.wording import PHRASES
from geocore.arrays import FloatArray

# With AutoCAD's colour numbers.
_LAYERS = {
    "STATIONS": 7,
    "CONTROL": 1,
    "NO_HEIGHT": 30,
    "NAMES": 7,
    "BASELINES": 8,
    "REJECTED": 6,
    "ELLIPSES": 3,
    "NOTES": 7,
}
_STYLE = "GEOLEDGER"
_ENTITY = "0\n{type}\n5\n{handle}\n330\n{owner}\n100\nAcDbEntity\n8\n{layer}\n{body}"
_PLACE = "{group}\n{x}\n{north_group}\n{y}\n{up_group}\n{z}\n"
_ENTITIES = "  0\nSECTION\n  2\nENTITIES\n"
# MTEXT can escape what CAD would obey, and TEXT cannot. Empty braces part %% and \U+.
_CODED = r"%%|%<|[\\^\x00-\x1f]"
_ESCAPES = {
    "\\": "\\\\",
    "{": "\\{",
    "}": "\\}",
    "%": "%{}",
    "\\U+": "\\{}U+",
    "\\M+": "\\{}M+",
    "^": "^ ",
    "\r\n": "\n",
    "\n": "\\P",
}
_ONE_WRITER = Lock()  # ezdxf's options are global


def write(job: Job) -> Files:
    views = [view for view in job.views if view.plane]
    if not views:
        raise UnfitError(*PHRASES["no_plane"])
    if not views[0].placed.any():
        raise UnfitError(*PHRASES["no_plan"])
    with _ONE_WRITER:
        # Despite its name, this is ezdxf's way to leave out the clock and random identifiers.
        before = ezdxf.options.write_fixed_meta_data_for_testing
        ezdxf.options.write_fixed_meta_data_for_testing = True
        try:
            files = {f"network-{job.stem(view)}.dxf": _draw(job, view) for view in views}
        finally:
            ezdxf.options.write_fixed_meta_data_for_testing = before
    for view in job.views:
        if not view.plane:
            job.note("not_plane", name=view.name)
    return files


class _Drawing:
    def __init__(self) -> None:
        self.document = ezdxf.new("R2000", units=ezdxf.units.M)
        self.document.styles.add(_STYLE, font="arial.ttf")
        for name, colour in _LAYERS.items():
            self.document.layers.add(name, color=colour)
        self._parts: list[bytes] = []

    def add(self, kind: Texts | str, layer: Texts | str, body: Texts) -> None:
        # Decimal digits make hexadecimal handles as unique as any.
        handles = self.document.entitydb.handles
        first = int(str(handles), 16)
        handles.reset(str(first + len(body)))
        owner = self.document.modelspace().layout_key
        numbers = np.arange(first, first + len(body))
        rows = fill(_ENTITY, type=kind, handle=numbers, owner=owner, layer=layer, body=body)
        self._parts.append(joined(rows))

    def label(self, layer: str, words: Any, places: FloatArray, height: float) -> None:
        coded = matching(words, _CODED)
        safe = pc.replace_substring_regex(replaced(words, _ESCAPES), r"[\x00-\x1f]", " ")
        # A value stops at 250 characters; MTEXT takes the pieces before its last under code 3.
        pieces = pc.replace_substring_regex(safe, r"((?:\\.|\^ |[^\\^]){100})", "\\1\n3\n")
        pieces = pc.replace_substring_regex(
            fill("3\n{text}", text=pieces), r"(^|\n)3\n([^\n]*)$", "\\11\n\\2"
        )
        coded = coded | (np.asarray(pc.utf8_length(texts(words))) > 250)
        common = {"place": _place(places), "height": f"{height:g}", "style": _STYLE}
        single = "100\nAcDbText\n{place}40\n{height}\n1\n{text}\n7\n{style}\n100\nAcDbText\n"
        multiple = "100\nAcDbMText\n{place}40\n{height}\n41\n0\n71\n7\n{text}\n7\n{style}\n"
        body = choose(
            coded, fill(multiple, text=pieces, **common), fill(single, text=words, **common)
        )
        self.add(choose(coded, "MTEXT", "TEXT"), layer, body)

    def finish(self, low: FloatArray, high: FloatArray, size: float) -> bytes:
        document = self.document
        document.header["$PDMODE"], document.header["$PDSIZE"] = 32, size / 2
        document.header["$LUPREC"] = 4
        document.modelspace().reset_extents((*low, 0), (*high, 0))
        document.set_modelspace_vport(1.1 * float((high - low).max()), tuple((low + high) / 2))
        # ezdxf would register these in the order of a set, which differs from run to run.
        document.classes.add_required_classes(document.dxfversion)
        document.classes.classes = type(document.classes.classes)(
            sorted(document.classes.classes.items())
        )
        entities = b"".join(self._parts).decode()
        # GDAL, and so QGIS, goes by the code page even where a later version of DXF has UTF-8.
        document.encoding = "cp1251" if re.search("[А-я]", entities) else "cp1252"
        stream = io.StringIO()
        document.write(stream)
        before, opening, after = stream.getvalue().partition(_ENTITIES)
        return document.encode("".join([before, opening, entities, after]))


def _place(plan: FloatArray, z: Texts | str = "0", group: int = 10) -> Texts:
    return fill(
        _PLACE,
        **{"group": str(group), "north_group": str(group + 10), "up_group": str(group + 20)},
        x=fixed(plan[:, 0], 4),
        y=fixed(plan[:, 1], 4),
        z=z,
    )


def _draw(job: Job, view: View) -> bytes:
    drawing, size = _Drawing(), round_down(view.spacing / 20)
    lines = view.lines[view.lines["drawn"]]
    paths = view.paths(lines)
    drawing.add(
        "LINE",
        choose(lines["status"] == "used", "BASELINES", "REJECTED"),
        fill("100\nAcDbLine\n{a}{b}", a=_place(paths[:, 0]), b=_place(paths[:, 1], group=11)),
    )
    drawing.add("ELLIPSE", "ELLIPSES", _ellipses(view))

    stations, plan = view.stations[view.placed], view.plan[view.placed]
    heights = stations["normal_height"].to_numpy(float)
    levelled = bool(np.isfinite(heights).any())
    missing = np.isnan(heights) & levelled
    layer = choose(
        missing, "NO_HEIGHT", choose(stations["role"] == "control", "CONTROL", "STATIONS")
    )
    place = _place(plan, fixed(np.nan_to_num(heights), 4))
    drawing.add("POINT", layer, fill("100\nAcDbPoint\n{place}", place=place))
    drawing.label("NAMES", stations["station"], plan + size / 2, size)

    for key, count in (
        ("unplaced", len(view.stations) - len(stations)),
        ("undrawn", len(view.lines) - len(lines)),
        ("no_height", missing.sum()),
    ):
        if count:
            job.note(key, count=count)
    notes = [
        job.title,
        *job.cautions(ellipsoidal=False),
        system_line(job, view),
        f"{job.say('cad_axes')} {job.say('cad_heights' if levelled else 'cad_flat')}",
        *([job.say("magnified", factor=view.magnification)] if len(view.with_ellipse) else []),
        *job.notes(),
    ]
    low, high = plan.min(axis=0) - 4 * size, plan.max(axis=0) + 4 * size
    # The notes are to be read with the whole network in sight.
    large = max(size, round_down((high - low).max() / 50))
    places = low - np.outer(np.arange(1, len(notes) + 1), [0, 1.8 * large])
    drawing.label("NOTES", notes, places, large)
    return drawing.finish(places[-1], high, size)


def _ellipses(view: View) -> Texts:
    rows = view.with_ellipse
    major, minor, bearing = view.stations[ELLIPSE].to_numpy(float)[rows].T
    direction = np.column_stack([np.sin(np.radians(bearing)), np.cos(np.radians(bearing))])
    axis = (view.magnification * major)[:, None] * direction
    return fill(
        "100\nAcDbEllipse\n{centre}11\n{east}\n21\n{north}\n31\n0\n40\n{ratio}\n41\n0\n42\n{turn}\n",
        centre=_place(view.plan[rows]),
        east=fixed(axis[:, 0], 8),
        north=fixed(axis[:, 1], 8),
        # CAD refuses an ellipse that is a line.
        ratio=fixed(np.clip(minor / major, 1e-4, 1), 6),
        turn=repr(2 * np.pi),
    )
