"""GNU Gama's XML input: local networks, and g3 networks on the ellipsoid."""

from flows.ingest.formats.gama import g3, local
from flows.ingest.reading import Format

FORMATS = [
    Format("gama-local", local.recognise, local.read, rank=30),
    Format("gama-g3", g3.recognise, g3.read, rank=30),
]
