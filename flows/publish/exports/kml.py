"""KML in WGS 84, laid on the ground: its altitudes are not those of any catalogue."""

import numpy as np
import pandas as pd

from flows.publish.catalogue import DECIMALS
from flows.publish.exports import shapes
from flows.publish.exports.job import Files, Job
from flows.publish.exports.text import Texts, choose, fill, fixed, joined, texts, xml, xml_text
from flows.publish.exports.views import View

# The usual balloon would show the name as HTML. This one shows the description, which is escaped.
_BALLOON = "<BalloonStyle><text>$[description]</text></BalloonStyle>"
# Colours are alpha, blue, green, red. No icon is named, as that would be fetched from the web.
_STYLES = {
    "control": "<IconStyle><color>ff0000ff</color><scale>1.2</scale></IconStyle>",
    "origin": "<IconStyle><color>ff00a5ff</color></IconStyle>",
    "adjusted": "<IconStyle><scale>0.8</scale></IconStyle>",
    "used": "<LineStyle><color>ffffff00</color><width>1.5</width></LineStyle>",
    "rejected": "<LineStyle><color>ff0000ff</color><width>2</width></LineStyle>",
}
_PLACEMARK = (
    "<Placemark><name>{name}</name><description>{about}</description>"
    "<styleUrl>#{style}</styleUrl>{shape}</Placemark>\n"
)
_LINE = "<LineString><tessellate>1</tessellate><coordinates>{a} {b}</coordinates></LineString>"


def write(job: Job) -> Files:
    view = job.wgs84()
    lines = view.lines[view.lines["drawn"]]
    if undrawn := len(view.lines) - len(lines):
        job.note("undrawn", count=undrawn)
    about = "<br/>".join(map(xml_text, [job.title, "WGS 84", *job.cautions(), *job.notes()]))
    title = " ".join([*job.cautions(ellipsoidal=False), job.title])
    head = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<kml xmlns="http://www.opengis.net/kml/2.2"><Document>',
        f"<name>{xml_text(title)}</name><description>{xml_text(about)}</description>",
        *(f'<Style id="{name}">{style}{_BALLOON}</Style>' for name, style in _STYLES.items()),
    ]
    folders = {
        "stations": _stations(job, view),
        "baselines": _lines(view, lines[lines["status"] == "used"]),
        "rejected": _lines(view, lines[lines["status"] == "rejected"]),
    }
    parts = ["\n".join([*head, ""]).encode()]
    for name, placemarks in folders.items():
        if len(placemarks):
            parts += [f"<Folder><name>{job.say(name)}</name>\n".encode(), joined(placemarks)]
            parts.append(b"</Folder>\n")
    return {"network.kml": b"".join([*parts, b"</Document></kml>\n"])}


def _places(plan: np.ndarray) -> Texts:
    return fill("{east},{north}", east=fixed(plan[:, 0], 9), north=fixed(plan[:, 1], 9))


def _stations(job: Job, view: View) -> Texts:
    stations = view.stations
    name = xml(stations["station"])
    about = fill("<b>{name}</b>", name=name)
    for column in ("normal_height", "sigma_north", "sigma_east", "sigma_height"):
        value = fixed(stations[column], DECIMALS[column])
        more = fill("{about}<br/>{head}: {value}", about=about, head=job.say(column), value=value)
        about = choose(stations[column].notna(), more, about)
    for caution in job.cautions(ellipsoidal=False):
        about = fill("{about}<br/>{caution}", about=about, caution=caution)
    shape = fill("<Point><coordinates>{place}</coordinates></Point>", place=_places(view.plan))
    return fill(_PLACEMARK, name=name, about=xml(about), style=stations["role"], shape=shape)


def _lines(view: View, lines: pd.DataFrame) -> Texts:
    paths = view.paths(lines)
    shape = fill(_LINE, a=_places(paths[:, 0]), b=_places(paths[:, 1]))
    if len(cut := np.flatnonzero(shapes.crossing(paths))):
        each = shape.to_pylist()
        for row in cut:
            ends = [_places(half).to_pylist() for half in shapes.halves(paths[row])]
            pieces = "".join(_LINE.format(a=a, b=b) for a, b in ends)
            each[row] = f"<MultiGeometry>{pieces}</MultiGeometry>"
        shape = texts(each)
    name = fill("{a} – {b}", a=xml(lines["from_station"]), b=xml(lines["to_station"]))
    about = fill("<b>{name}</b> {reason}", name=name, reason=xml(lines["reason"]))
    return fill(_PLACEMARK, name=name, about=xml(about), style=lines["status"], shape=shape)
