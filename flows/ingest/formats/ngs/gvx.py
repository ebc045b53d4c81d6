"""NGS GVX 1.0, the XML exchange format for post-processed and real-time vectors."""

from datetime import UTC, datetime
from xml.etree.ElementTree import Element

from flows.ingest.formats.records.collector import Baseline, Collector
from flows.ingest.formats.records.fields import (
    correlation,
    from_sigmas,
    geodetic,
    numbers,
    station_name,
    utc_from_gps,
)
from flows.ingest.formats.records.markup import (
    child,
    elements,
    line_of,
    numbers_in,
    root_tag,
    text_in,
)
from flows.ingest.reading import RESTORE, Reading, Source

_DESCRIPTIVE = ("GVX", "SOURCE_DATA", "PROJECT_INFORMATION", "EQUIPMENT", "SURVEY_SETUP", "REMARK")
_SOLUTIONS = {"Fixed": "fixed", "Float": "float"}


def recognise(source: Source) -> bool:
    return root_tag(source) == "GVX"


def read(source: Source) -> Reading:
    file = _File(source)
    for element in elements(source, ()):
        match element.tag:
            case "REFERENCE_SYSTEM":
                file.reference_system(element)
            case "POINT":
                file.point(element)
            case "GNSS_VECTOR":
                file.vector(element)
            case "SESSION":
                file.session(element)
            case tag if tag not in _DESCRIPTIVE:
                file.found.skip(f"<{tag}>", line_of(element))
    return file.finish()


class _File:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.found = Collector(source)
        self.systems: dict[str, str] = {}
        self.system_of_points: str | None = None
        # By id: a point's name and solution; a vector's row and sigmas.
        self.points: dict[str, tuple[str, str]] = {}
        self.vectors: dict[str, tuple[int, list[float]]] = {}

    def _new_id(self, element: Element, known: dict[str, tuple]) -> str:
        if (key := text_in(element, "ID")) in known:
            cause = f"the ID {key!r} of <{element.tag}> stands twice"
            raise self.source.error(line_of(element), cause, RESTORE)
        return key

    def reference_system(self, element: Element) -> None:
        self.systems[text_in(element, "ID")] = text_in(element, "NAME")
        unit = text_in(element, "LINEAR_UNIT", "NAME")
        if unit.lower() not in ("", "meters", "metres"):
            cause = f"the unit is {unit!r}, and GVX allows only metres"
            raise self.source.error(line_of(element), cause, "Export the file again in metres.")

    def point(self, element: Element) -> None:
        source, line = self.source, line_of(element)
        key = self._new_id(element, self.points)
        name = station_name(source, text_in(element, "NAME") or key, line)
        self.points[key] = (name, _SOLUTIONS.get(text_in(element, "POINT_TYPE"), "unknown"))
        if (coordinates := element.find("COORDINATES")) is None:
            return
        self.system_of_points = self.system_of_points or text_in(coordinates, "REFERENCE_SYSTEM_ID")
        if (xyz := coordinates.find("GEOCENTRIC_COORDINATES")) is not None:
            self.found.place(name, line, numbers_in(source, xyz, "XYZ"))
        elif (place := coordinates.find("GEODETIC_COORDINATES")) is not None:
            tags = ["LATITUDE", "LONGITUDE", "ELLIPSOIDAL_HEIGHT"]
            latitude, longitude, height = numbers_in(source, place, tags)
            self.found.place_geodetic(
                name, line, geodetic(source, latitude, longitude, height, line)
            )

    def vector(self, element: Element) -> None:
        source, line = self.source, line_of(element)
        matrix = child(source, element, "CORRELATION_MATRIX")
        sigmas = numbers_in(source, matrix, ["SDX", "SDY", "SDZ"])
        correlations = numbers_in(source, matrix, ["PXY", "PXZ", "PYZ"])
        # The ends are ids until all the points are known.
        baseline = Baseline(
            text_in(element, "INITIAL_POINT_ID"),
            text_in(element, "TERMINAL_POINT_ID"),
            line,
            start_time=_time(text_in(element, "OBSERVATION_TIME", "START")),
            end_time=_time(text_in(element, "OBSERVATION_TIME", "END")),
            reduced_to="marks",
        )
        row = self.found.baselines.add(
            baseline,
            numbers_in(source, child(source, element, "ECEF_DELTAS"), ["DX", "DY", "DZ"]),
            from_sigmas(source, sigmas, correlations, line_of(matrix)),
        )
        self.vectors[self._new_id(element, self.vectors)] = (row, sigmas)

    def session(self, element: Element) -> None:
        source = self.source
        matrix = child(source, element, "CROSS_CORRELATION_MATRIX")
        order = matrix.get("ORDER", "XYZ").strip().upper()
        if sorted(order) != list("XYZ"):
            raise source.error(line_of(matrix), f"ORDER={order!r} does not order XYZ", RESTORE)
        axes = ["XYZ".index(letter) for letter in order]
        for block in matrix.findall("CCM_BLOCK"):
            line = line_of(block)
            keys = [block.get(name, "").strip() for name in ("VECTOR_ID_ROW", "VECTOR_ID_COL")]
            if keys[0] == keys[1] or not all(key in self.vectors for key in keys):
                cause = f"{keys[0]!r} and {keys[1]!r} are not two vectors that stand above"
                raise source.error(line, cause, RESTORE)
            (first, row_sigmas), (second, column_sigmas) = (self.vectors[key] for key in keys)
            fields = text_in(block, "CORRELATIONS").replace(",", " ").split()
            for at, value in enumerate(numbers(source, fields, 9, line, "<CORRELATIONS>")):
                i, j = axes[at // 3], axes[at % 3]
                value = correlation(source, value, line) * row_sigmas[i] * column_sigmas[j]
                self.found.baselines.terms.add(3 * first + i, 3 * second + j, value)

    def finish(self) -> Reading:
        self.found.require_measurements("vector")
        rows = self.found.baselines.rows
        for index, row in enumerate(rows):
            for key in row[:2]:
                if key not in self.points:
                    raise self.source.error(row.source_line, f"no point has ID {key!r}", RESTORE)
            (start, _), (end, solution) = self.points[row[0]], self.points[row[1]]
            rows[index] = Baseline(start, end, row.source_line, solution, *row[4:])
        return self.found.reading(frame=self.systems.get(self.system_of_points or "") or None)


def _time(text: str) -> datetime | None:
    """GVX keeps GPS time."""
    try:
        time = datetime.fromisoformat(text)
        return utc_from_gps(time.astimezone(UTC).replace(tzinfo=None) if time.tzinfo else time)
    except (ValueError, OverflowError):
        return None
