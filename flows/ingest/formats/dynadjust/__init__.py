"""DynAdjust's files: DNA stations, measurements and geoid, and DynaML."""

from flows.ingest.formats.dynadjust import dna, dynaml, geoid
from flows.ingest.formats.dynadjust.network import Network
from flows.ingest.reading import Format, Reading, Source


def _parse(source: Source) -> Network:
    return dynaml.parse(source) if dynaml.recognise(source) else dna.parse(source)


def _read(source: Source) -> Reading:
    def other_station_files() -> list[Network]:
        return [
            _parse(other)
            for other in source.others.values()
            if other.name != source.name
            and (dna.holds_stations(other) or dynaml.holds_stations(other))
        ]

    return _parse(source).finish(other_station_files)


FORMATS = [
    Format("dna-stations", dna.holds_stations, _read, rank=30),
    Format("dna-measurements", dna.holds_measurements, _read, rank=30),
    Format("dna-geoid", geoid.recognise, geoid.read, rank=30),
    Format("dynaml", dynaml.recognise, _read, rank=30),
]
