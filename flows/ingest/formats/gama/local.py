"""gama-local: plane, levelling and small spatial networks on a flat Earth."""

from dataclasses import dataclass, field
from math import isnan, nan, sqrt
from typing import NamedTuple
from xml.etree.ElementTree import Element

from flows.ingest.formats.gama.values import MILLIMETRE, angle, band_terms, undeclared
from flows.ingest.formats.records.collector import Collector, Observation, Station
from flows.ingest.formats.records.fields import not_negative, number, station_name, whole
from flows.ingest.formats.records.markup import elements, line_of, root_tag
from flows.ingest.reading import RESTORE, Reading, Source
from schemas.observations import KINDS

# Gama's tag: our kind, and the attribute that holds its default sigma.
_TAGS = {
    "direction": ("direction", "direction-stdev"),
    "angle": ("angle", "angle-stdev"),
    "azimuth": ("azimuth", "azimuth-stdev"),
    "z-angle": ("zenith", "zenith-angle-stdev"),
    "distance": ("horizontal_distance", "distance-stdev"),
    "s-distance": ("slope_distance", "distance-stdev"),
    "dh": ("height_difference", ""),
}
_COMPASS = {"n": ("north", 1), "s": ("north", -1), "e": ("east", 1), "w": ("east", -1)}
_AXES = ["ne", "sw", "es", "wn", "en", "nw", "se", "ws"]
# The coordinates that a kind measures, where those are not north and east.
_COMPONENTS = {
    "height_difference": "u",
    "normal_height": "u",
    "slope_distance": "neu",
    "zenith": "neu",
}


class _Member(NamedTuple):
    """An observation, and what turns the file's unit of error into ours, with its sign."""

    observation: Observation
    unit: float


@dataclass
class _Point:
    line: int
    coordinates: dict[str, float] = field(default_factory=dict)
    # For "ne" and "u": fixed, free or datum.
    roles: dict[str, str] = field(default_factory=dict)

    def having(self, *roles: str) -> str:
        return "".join(part for part in ("ne", "u") if self.roles.get(part) in roles)


def recognise(source: Source) -> bool:
    return root_tag(source) in ("gama-local", "gama-xml")


def read(source: Source) -> Reading:
    network = _Network(source)
    for element in elements(source, ("network", "points-observations")):
        match element.tag:
            case "network":
                network.orient(element)
            case "parameters":
                network.unit_sigma = network.attribute(element, "sigma-apr", network.unit_sigma)
            case "points-observations":
                network.defaults = element
            case "point":
                network.point(element)
            case "obs" | "height-differences" | "coordinates" | "vectors":
                network.cluster(element)
            case "gama-local" | "gama-xml" | "description":
                pass
            case _:
                network.found.skip(f"<{element.tag}>", line_of(element))
    return network.finish()


class _Network:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.points: dict[str, _Point] = {}
        self.defaults = Element("points-observations")
        self.axes = {"x": _COMPASS["n"], "y": _COMPASS["e"], "z": ("normal_height", 1)}
        self.clockwise = 1
        self.unit_sigma = 10.0
        # Rows whose sigma goes by sigma-apr, which may stand later in the file.
        self.levelled_by_length: list[int] = []

    def attribute(self, element: Element, name: str, default: float | None = None) -> float:
        text = element.get(name, "")
        if default is not None and not text.strip():
            return default
        return number(self.source, text, line_of(element), f"{name} of <{element.tag}>")

    def orient(self, network: Element) -> None:
        axes = network.get("axes-xy", "ne").strip()
        angles = network.get("angles", "left-handed").strip()
        if axes not in _AXES or angles not in ("left-handed", "right-handed"):
            raise self.source.error(
                line_of(network),
                f"axes-xy={axes!r} with angles={angles!r} is not known",
                f"The axes are one of {', '.join(_AXES)}; the angles left-handed or right-handed.",
            )
        self.axes |= {"x": _COMPASS[axes[0]], "y": _COMPASS[axes[1]]}
        self.clockwise = 1 if angles == "left-handed" else -1

    def point(self, element: Element, observed: bool = False) -> list[_Member]:
        """Notes a point, and gives its coordinates as observations."""
        line = line_of(element)
        name = station_name(self.source, element.get("id"), line)
        point = self.points.setdefault(name, _Point(line))
        if ("x" in element.attrib) != ("y" in element.attrib):
            raise self.source.error(line, f"point {name} has only one of x and y", RESTORE)
        members = []
        for axis, (kind, sign) in self.axes.items():
            if axis in element.attrib:
                value = sign * self.attribute(element, axis)
                if not (observed and kind in point.coordinates):
                    point.coordinates[kind] = value
                row = Observation(kind, name, None, value, nan, line)
                members.append(_Member(row, sign * MILLIMETRE))
        for attribute in ("adj", "fix"):
            letters = element.get(attribute, "").strip()
            if letters.lower() not in ("", "xy", "z", "xyz"):
                raise self.source.error(
                    line, f"{attribute}={letters!r} is not xy, z or xyz", RESTORE
                )
            for part, letter in (("ne", "x"), ("u", "z")):
                if letter in letters.lower():
                    role = "free" if letter in letters else "datum"
                    point.roles[part] = "fixed" if attribute == "fix" else role
        return members

    def cluster(self, group: Element) -> None:
        start = len(self.found.observations)
        members: list[_Member] = []
        matrix = group.find("cov-mat")
        for element in group:
            if element.tag in _TAGS:
                members.append(self._measurement(element, group, start))
                if element.tag == "dh" and "stdev" not in element.attrib and matrix is None:
                    self.levelled_by_length.append(start + len(members) - 1)
            elif element.tag == "point":
                members += self.point(element, observed=True)
            elif element.tag == "vec":
                members += self._vector(element)
            elif element is not matrix:
                self.found.skip(f"<{element.tag}>", line_of(element))
        rows = [member.observation for member in members]
        if matrix is not None:
            line = line_of(matrix)
            size = whole(self.source, matrix.get("dim", ""), line, "dim of <cov-mat>", 1)
            band = whole(self.source, matrix.get("band", ""), line, "band of <cov-mat>")
            if size != len(rows):
                cause = f"cov-mat of dim {size} stands for {len(rows)} observed values"
                raise self.source.error(line, cause, RESTORE)
            terms = [number(self.source, t, line, "cov-mat") for t in (matrix.text or "").split()]
            for i, j, term in band_terms(self.source, size, band, terms, line):
                term *= members[i].unit * members[j].unit
                if i == j:
                    rows[i] = rows[i]._replace(sigma=sqrt(term))
                else:
                    self.found.observation_terms.add(start + i, start + j, term)
        for row in rows:
            if isnan(row.sigma):
                raise self.source.error(
                    row.source_line,
                    f"the {row.kind.replace('_', ' ')} has no standard deviation",
                    "Give it a stdev, a default in <points-observations>, or a <cov-mat>.",
                )
        self.found.observations += rows

    def _measurement(self, element: Element, group: Element, start: int) -> _Member:
        source, line = self.source, line_of(element)
        kind, default = _TAGS[element.tag]
        if KINDS[kind] == "deg":
            value, unit = angle(source, element.get("val", ""), line)
            if kind != "zenith":
                value, unit = self.clockwise * value % 360, self.clockwise * unit
        else:
            value, unit = self.attribute(element, "val"), MILLIMETRE
        if "stdev" in element.attrib:
            sigma = not_negative(source, self.attribute(element, "stdev"), line, "stdev")
        elif element.tag == "dh":
            sigma = sqrt(not_negative(source, self.attribute(element, "dist", nan), line, "dist"))
        else:
            sigma = self._default_sigma(default, value)
        back, target = None, element.get("to")
        if kind == "angle":
            # Old files call the sights to and rs.
            back = station_name(source, element.get("bs", target), line)
            target = element.get("fs", element.get("rs"))
        instrument = height = nan
        if kind in ("slope_distance", "zenith"):
            instrument = self.attribute(element, "from_dh", self.attribute(group, "from_dh", nan))
            height = self.attribute(element, "to_dh", nan)
        at = station_name(source, element.get("from", group.get("from")), line)
        to = station_name(source, target, line)
        circle = f"{start}:{at}" if kind == "direction" else None
        row = Observation(kind, at, to, value, sigma * abs(unit), line, back, instrument, height)
        return _Member(row._replace(direction_set=circle), unit)

    def _default_sigma(self, name: str, value: float) -> float:
        """That of an angle, or a + b D^c of a distance D in kilometres."""
        if not (texts := self.defaults.get(name, "").split()):
            return nan
        line = line_of(self.defaults)
        given = [
            not_negative(self.source, number(self.source, text, line, name), line, name)
            for text in texts
        ]
        a, b, c = (*given, *(0.0, 0.0, 1.0)[len(given) :])[:3]
        if len(given) > (3 if name == "distance-stdev" else 1) or c > 4:
            raise self.source.error(line, f"{name}={' '.join(texts)!r} is no error model", RESTORE)
        return a + b * abs(value / 1000) ** c

    def _vector(self, element: Element) -> list[_Member]:
        line = line_of(element)
        at, to = (station_name(self.source, element.get(end), line) for end in ("from", "to"))
        members = []
        for axis, (coordinate, sign) in self.axes.items():
            value = sign * self.attribute(element, f"d{axis}")
            if axis == "z":
                value += self.attribute(element, "from_dh", 0) - self.attribute(element, "to_dh", 0)
            kind = f"{coordinate.removeprefix('normal_')}_difference"
            members.append(_Member(Observation(kind, at, to, value, nan, line), sign * MILLIMETRE))
        return members

    def finish(self) -> Reading:
        found, rows = self.found, self.found.observations
        if not self.points:
            found.require_measurements("point or observation")
        for index in self.levelled_by_length:
            rows[index] = rows[index]._replace(sigma=rows[index].sigma * abs(self.unit_sigma))
        active = {}
        for name, point in self.points.items():
            active[name] = point.having("fixed", "free", "datum")
            north, east, height = (
                point.coordinates.get(kind, nan) for kind in ("north", "east", "normal_height")
            )
            held = point.having("fixed")
            if ("n" in held and isnan(north)) or ("u" in held and isnan(height)):
                cause = f"point {name} is fixed in a coordinate that it does not have"
                raise self.source.error(point.line, cause, "Give the coordinate, or use adj.")
            found.stations.append(
                Station(name, point.line, north=north, east=east, normal_height=height)._replace(
                    held=held or None, datum_point=point.having("datum") or None
                )
            )
        for index, row in enumerate(rows):
            for end in filter(None, (row.from_station, row.to_station, row.back_station)):
                if _COMPONENTS.get(row.kind, "ne") not in active.get(end, ""):
                    rows[index] = row._replace(reason=undeclared(end))
        return found.reading(geometry="local")
