"""DynAdjust's .geo file: a station's geoid height in metres and its deflections in seconds."""

import re
from pathlib import PurePosixPath

from flows.ingest.formats.records.collector import Collector, Station
from flows.ingest.formats.records.fields import check_last_number, head_of, lines_of, numbers
from flows.ingest.reading import Reading, Source

_HEADER = re.compile(r"^#\s*DNA geoid file", re.I | re.M)
_ROW = re.compile(r"\S.{19} {20}(?: *-?\d+\.\d+ ?){3} *$", re.M)


def recognise(source: Source) -> bool:
    # Without its header the file could be a point list, so the extension must agree too.
    return bool(
        _HEADER.search(head_of(source), 0, 1000)
        or (source.name.lower().endswith(".geo") and _ROW.match(head_of(source)))
    )


def _stations(source: Source) -> list[Station]:
    stations = []
    for line, text in lines_of(source):
        if text.strip() and text[0] not in "#*":
            name, *fields = text.strip().rsplit(None, 3)
            height, xi, eta = numbers(source, fields, 3, line, "a geoid record")
            check_last_number(source, fields, line, "a geoid record")
            stations.append(Station(name, line, geoid_height=height, xi=xi, eta=eta))
    return stations


def read(source: Source) -> Reading:
    found = Collector(source)
    found.stations = _stations(source)
    return found.reading()


def geoid_heights(source: Source) -> dict[str, float]:
    """Geoid heights by station from the survey's .geo files; those beside `source` prevail."""
    folder = PurePosixPath(source.name).parent
    files = sorted(
        filter(recognise, source.others.values()),
        key=lambda other: PurePosixPath(other.name).parent == folder,
    )
    return {row.station: row.geoid_height for other in files for row in _stations(other)}
