"""The GNSS vectors of a STAR*NET data file."""

from flows.ingest.formats.starnet.vectors import read, recognise
from flows.ingest.reading import Format

FORMATS = [Format("starnet", recognise, read, rank=30)]
