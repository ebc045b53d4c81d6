"""Small helpers for writing and changing the files of a test survey."""

import io
import zipfile
from pathlib import Path

from flows.ingest.assemble import Part, join
from flows.ingest.reading import Source
from flows.ingest.recognise import format_of
from schemas.settings.ingest import Input
from schemas.tables import to_frame

PROTOCOLS = Path(__file__).parent / "fixtures" / "protocols"


def source(content, name="file.txt", **options):
    return Source(name, content.encode() if isinstance(content, str) else content, Input(**options))


def read(content, name="file.txt", **options):
    """The tables of a file in whatever format it is recognised as."""
    file = source(content, name, **options)
    format = format_of(file)
    assert format is not None, "not recognised"
    part = Part.of(name, format.name, format.read(file))
    return {name: to_frame(table) for name, table in join([part]).items()}


def edit(path, old, new):
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new), encoding="utf-8")


def append(path, text):
    with path.open("a", encoding="utf-8") as file:
        file.write(text)


def findings(survey, code):
    return survey["findings"][survey["findings"]["code"] == code]


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return packed.getvalue()
