"""The vector formats of the US National Geodetic Survey: the G-file and GVX."""

from flows.ingest.formats.ngs import gfile, gvx
from flows.ingest.reading import Format

FORMATS = [
    Format("ngs-gfile", gfile.recognise, gfile.read, rank=30),
    Format("ngs-gvx", gvx.recognise, gvx.read, rank=30),
]
