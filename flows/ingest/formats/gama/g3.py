"""gama-g3: vectors, positions and terrestrial observations on the ellipsoid."""

from dataclasses import dataclass, field
from math import cos, isnan, nan, radians, sqrt
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from flows.ingest.formats.gama.values import MILLIMETRE, angle, band_terms, undeclared
from flows.ingest.formats.records.collector import (
    Baseline,
    Collector,
    Observation,
    Position,
    Station,
    Terms,
)
from flows.ingest.formats.records.fields import (
    geodetic,
    not_negative,
    station_name,
    whole,
)
from flows.ingest.formats.records.markup import (
    child,
    elements,
    line_of,
    number_of,
    numbers_in,
    optional_number,
    root_tag,
    text_in,
)
from flows.ingest.reading import RESTORE, Reading, Source
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import BESSEL, GRS80, KRASOVSKY, WGS84, Ellipsoid
from schemas.findings import FindingKind
from schemas.observations import KINDS

OTHER_ELLIPSOID = FindingKind(
    "format",
    "other_ellipsoid",
    "warning",
    "{source_file} is on an ellipsoid with a = {a} m. That places its points, but heights and "
    "verticals are adjusted on the ellipsoid of the survey's frame.",
    "Файл {source_file} задан на эллипсоиде с a = {a} м. По нему вычислены координаты пунктов, но "
    "высоты и нормали при уравнивании отнесены к эллипсоиду системы координат съёмки.",
    "Set frame in survey.toml to a system on the file's ellipsoid.",
    "Укажите в survey.toml (frame) систему на эллипсоиде этого файла.",
)

_SCALARS = {
    "distance": "slope_distance",
    "zenith": "zenith",
    "azimuth": "astronomic_azimuth",
    "angle": "angle",
    "hdiff": "height_difference",
    "height": "normal_height",
}
_ROLES = ("fixed", "free", "constr", "unused")
_ELLIPSOIDS = {"wgs84": WGS84, "grs80": GRS80, "bessel": BESSEL, "krassovski": KRASOVSKY}


class _Component(NamedTuple):
    """Where a row of a cluster's covariance matrix belongs, and its unit in ours."""

    terms: Terms
    row: int
    unit: float


@dataclass
class _Point:
    line: int
    roles: dict[str, str] = field(default_factory=dict)
    xyz: tuple[float, ...] = (nan, nan, nan)
    # height and geoid in metres; db and dl, the plumb line's latitude and longitude, in seconds.
    facts: dict[str, float] = field(default_factory=dict)

    def having(self, *roles: str) -> str | None:
        return "".join(axis for axis in "neu" if self.roles.get(axis) in roles) or None


def recognise(source: Source) -> bool:
    # Gama's results have the same root.
    return root_tag(source) == "gnu-gama-data" and "<g3-adjustment-results" not in source.head


def read(source: Source) -> Reading:
    model = _Model(source)
    for element in elements(source, ("g3-model",)):
        if element.tag == "constants":
            model.constants(element)
        elif element.tag in _ROLES:
            model.roles |= _roles(element)
        elif element.tag == "point":
            model.point(element)
        elif element.tag == "obs":
            model.cluster(element)
        elif element.tag not in ("gnu-gama-data", "g3-model", "text"):
            model.found.skip(f"<{element.tag}>", line_of(element))
    return model.finish()


def _roles(element: Element) -> dict[str, str]:
    return {axis.tag: element.tag for axis in element}


class _Model:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.ellipsoid = WGS84
        self.roles: dict[str, str] = {}
        self.points: dict[str, _Point] = {}
        # Antenna heights at the start and end, by row of the baselines.
        self.antennas: dict[int, list[float]] = {}

    def constants(self, constants: Element) -> None:
        if (element := constants.find("ellipsoid")) is None:
            return
        source, line = self.source, line_of(element)
        if name := text_in(element, "id"):
            if name.lower() not in _ELLIPSOIDS:
                remedy = "State it by <a> and <inv-f>."
                raise source.error(line, f"the ellipsoid {name!r} is not known", remedy)
            self.ellipsoid = _ELLIPSOIDS[name.lower()]
            return
        by_axes = element.find("b") is not None
        a, second = numbers_in(source, element, ["a", "b" if by_axes else "inv-f"])
        try:
            self.ellipsoid = Ellipsoid(a, a / (a - second) if by_axes else second)
        except (GeodesyError, ZeroDivisionError):
            raise source.error(line, "these numbers describe no ellipsoid", RESTORE) from None

    def _name(self, element: Element, tag: str) -> str:
        return station_name(self.source, text_in(element, tag), line_of(element))

    def _angle(self, element: Element, tag: str) -> tuple[float, float]:
        value = child(self.source, element, tag)
        return angle(self.source, value.text or "", line_of(value))

    def point(self, element: Element) -> None:
        source, line = self.source, line_of(element)
        point = self.points.setdefault(self._name(element, "id"), _Point(line))
        point.roles = dict(self.roles)
        tags = {part.tag for part in element}
        if tags & set("xyz"):
            point.xyz = tuple(numbers_in(source, element, "xyz"))
        elif tags & set("blh"):
            latitude, longitude = (self._angle(element, tag)[0] for tag in "bl")
            place = geodetic(source, latitude, longitude, numbers_in(source, element, "h")[0], line)
            point.xyz = tuple(self.ellipsoid.to_geocentric(place).tolist())
        for part in element:
            if part.tag in _ROLES:
                point.roles |= _roles(part)
            elif part.tag in ("height", "geoid", "db", "dl"):
                point.facts[part.tag] = number_of(source, part)
            elif part.tag not in ("id", *"xyzblh"):
                self.found.skip(f"<{part.tag}>", line_of(part))

    def cluster(self, group: Element) -> None:
        """The covariance matrix is the sigmas and cov-mats of the group, down the diagonal."""
        source, found = self.source, self.found
        components: list[_Component] = []
        terms: list[tuple[int, int, float]] = []
        size = 0
        for element in group:
            line = line_of(element)
            if element.tag == "cov-mat":
                dim = whole(source, text_in(element, "dim"), line, "<dim>", 1)
                band = whole(source, text_in(element, "band"), line, "<band>")
                values = [number_of(source, term) for term in element.findall("flt")]
                block = band_terms(source, dim, band, values, line)
                terms += [(size + i, size + j, value) for i, j, value in block]
                size += dim
            elif element.tag in ("vector", "xyz"):
                components += self._triple(element)
            elif element.tag in _SCALARS:
                components.append(self._scalar(element))
                for tag, power in (("stdev", 2), ("variance", 1)):
                    if not isnan(value := optional_number(source, element, tag, nan)):
                        terms.append((size, size, not_negative(source, value, line, tag) ** power))
                        size += 1
            else:
                found.skip(f"<{element.tag}>", line)
        if size != len(components):
            cause = f"<obs> has {len(components)} observed values and {size} variances"
            raise source.error(line_of(group), cause, "Give each value a <stdev> or a <cov-mat>.")
        for i, j, value in terms:
            first, second = components[i], components[j]
            value *= first.unit * second.unit
            if i == j and first.terms is found.observation_terms:
                row = found.observations[first.row]
                found.observations[first.row] = row._replace(sigma=sqrt(value))
            elif first.terms is second.terms:
                first.terms.add(first.row, second.row, value)
            elif value:
                found.skip("covariance between unlike observations", line_of(group))

    def _heights(self, element: Element, default: float) -> list[float]:
        return [optional_number(self.source, element, tag, default) for tag in ("from-dh", "to-dh")]

    def _triple(self, element: Element) -> list[_Component]:
        line = line_of(element)
        if element.tag == "xyz":
            triples = self.found.positions
            position = Position(self._name(element, "id"), line)
            row = triples.add(position, numbers_in(self.source, element, "xyz"))
        else:
            triples, heights = self.found.baselines, self._heights(element, 0.0)
            baseline = Baseline(
                self._name(element, "from"),
                self._name(element, "to"),
                line,
                reduced_to="marks" if any(heights) else None,
            )
            row = triples.add(baseline, numbers_in(self.source, element, ["dx", "dy", "dz"]))
            if any(heights):
                self.antennas[row] = heights
        return [_Component(triples.terms, 3 * row + axis, MILLIMETRE) for axis in range(3)]

    def _scalar(self, element: Element) -> _Component:
        kind = _SCALARS[element.tag]
        if KINDS[kind] == "deg":
            value, unit = self._angle(element, "val")
        else:
            value, unit = numbers_in(self.source, element, ["val"])[0], MILLIMETRE
        alone = element.tag == "height"
        at = self._name(element, "id" if alone else "from")
        to = None if alone else self._name(element, "right" if kind == "angle" else "to")
        back = self._name(element, "left") if kind == "angle" else None
        sighted = kind in ("slope_distance", "zenith")
        instrument, target = self._heights(element, nan) if sighted else (nan, nan)
        rows = self.found.observations
        rows.append(
            Observation(kind, at, to, value, nan, line_of(element), back, instrument, target)
        )
        return _Component(self.found.observation_terms, len(rows) - 1, unit)

    def _reduce_to_marks(self) -> None:
        """Takes antenna heights off along the normals; one known end places both."""
        baselines, rows = self.found.baselines, list(self.antennas)
        values = baselines.close().values
        start, end = (
            np.array([self.points.get(baselines.rows[row][at], _Point(0)).xyz for row in rows])
            for at in (0, 1)
        )
        start = np.where(np.isnan(start), end - values[rows], start)
        for index in np.flatnonzero(np.isnan(start[:, 0])):
            line = baselines.rows[rows[index]].source_line
            remedy = "Give approximate coordinates to one of its points."
            raise self.source.error(line, "the vector's antenna heights have no vertical", remedy)
        ups = self.ellipsoid.horizon_at(np.stack([start, start + values[rows]], axis=1))[:, :, 2]
        heights = np.array(list(self.antennas.values()))
        values[rows] += heights[:, :1] * ups[:, 0] - heights[:, 1:] * ups[:, 1]

    def finish(self) -> Reading:
        found = self.found
        if not self.points:
            found.require_measurements("point or observation")
        if found.observations and abs(self.ellipsoid.a - WGS84.a) > 0.01:
            found.note(OTHER_ELLIPSOID, None, a=self.ellipsoid.a)
        if self.antennas:
            self._reduce_to_marks()
        for name, point in self.points.items():
            height, geoid, xi, eta = (
                point.facts.get(tag, nan) for tag in ("height", "geoid", "db", "dl")
            )
            x, y, z = point.xyz
            if isnan(x) and (point.having("fixed") or not isnan(eta)):
                cause = f"point {name} is fixed, or has a deflection, but has no position"
                raise self.source.error(point.line, cause, "Give its x, y, z or b, l, h.")
            if not isnan(eta):
                eta *= cos(radians(self.ellipsoid.to_geodetic(point.xyz)[0]))
            held, datum = point.having("fixed"), point.having("constr")
            found.stations.append(
                Station(name, point.line, x, y, z, nan, nan, height, geoid, xi, eta, held, datum)
            )
        active = {
            name for name, point in self.points.items() if point.having("fixed", "free", "constr")
        }
        for rows in (found.baselines.rows, found.positions.rows, found.observations):
            for index, row in enumerate(rows):
                for end in ("station", "from_station", "to_station", "back_station"):
                    if (station := getattr(row, end, None)) and station not in active:
                        rows[index] = row._replace(reason=undeclared(station))
        return found.reading()
