"""The files of a survey as `Source`s, with zips and workbooks opened."""

import hashlib
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

from flows.ingest import bundle, workbook
from flows.ingest.bundle import Allowance, Zip
from flows.ingest.reading import HEAD_BYTES, Source
from schemas.errors import SurveyError
from schemas.settings.ingest import Input


class StoredSource(Source):
    """A file on disk, read only when asked for: a survey may carry gigabytes of raw data."""

    def __init__(self, path: Path, name: str, options: Input, others: Mapping[str, Source]) -> None:
        self.path, self.name, self.options, self.others = path, name, options, others
        self._checksum: tuple[str, int] | None = None

    def __repr__(self) -> str:
        return f"StoredSource({self.name!r})"

    @cached_property
    def data(self) -> bytes:  # type: ignore[override]
        bundle.check_size(self.name, self.path.stat().st_size)
        data = self.path.read_bytes()
        self._checksum = self._checksum or (hashlib.sha256(data).hexdigest(), len(data))
        return data

    @property
    def start(self) -> bytes:
        if "data" in vars(self):
            return self.data[:HEAD_BYTES]
        with self.path.open("rb") as file:
            return file.read(HEAD_BYTES)

    def checksum(self) -> tuple[str, int]:
        """SHA-256 and size: of the very bytes that were read, where they were."""
        if self._checksum is None:
            with self.path.open("rb") as file:
                self._checksum = hashlib.file_digest(file, "sha256").hexdigest(), file.tell()
        return self._checksum


def release(source: Source) -> None:
    """Frees the memory of a file that has been read."""
    for cached in (
        ("text", "head", "data") if isinstance(source, StoredSource) else ("text", "head")
    ):
        vars(source).pop(cached, None)


def opened(source: Source, allowance: Allowance, depth: int = 0) -> Iterator[Source]:
    """The file itself; or the files of a zip, or the sheets of a workbook, as `name/part`."""
    start = source.start
    if bundle.is_zip(source.name, start):
        archive = Zip(source.data, source.name, allowance)
        if not archive.is_office_file:
            if depth == bundle.MAX_ZIP_DEPTH:
                raise source.error(
                    None,
                    f"Zips are nested deeper than the limit of {bundle.MAX_ZIP_DEPTH}",
                    "Unpack the inner ones.",
                )
            for entry in archive.entries:
                part = _part(source, f"{source.name}/{entry}", archive.read(entry))
                yield from opened(part, allowance, depth + 1)
            return
        if not workbook.is_workbook(archive):
            yield source
            return
        workbook.check_extent(archive)
        book = workbook.with_errors_shown(archive, source.data)
    elif workbook.is_old_workbook(source.name, start):
        book = source.data
    else:
        yield source
        return
    sheets = workbook.sheets(book, source.name)
    for sheet, text in sheets.items():
        name = source.name if len(sheets) == 1 else f"{source.name}/{sheet}"
        yield Source(name, text, source.options, source.others, workbook=source.name)
    if not sheets:
        yield source


def _part(whole: Source, name: str, data: bytes) -> Source:
    return Source(name, data, whole.options, whole.others)


def open_file(path: Path, options: Input | None = None) -> list[Source]:
    """One file, opened, with the other files of its folder in reach."""
    path = Path(path)
    if not path.is_file():
        cause = "This is a folder, not a file" if path.is_dir() else "There is no such file"
        raise SurveyError(cause, "Check the path.", str(path))
    options = options or Input()
    others: dict[str, Source] = {}
    for other in sorted(path.parent.iterdir()):
        try:
            if other.is_file() and not bundle.is_litter(other.name):
                other.open("rb").close()
                others[other.name] = StoredSource(other, other.name, options, others)
        except OSError:
            continue  # A neighbour that may not be read is none of this file's business.
    parts = list(opened(StoredSource(path, path.name, options, others), Allowance()))
    others.pop(path.name, None)
    others.update({part.name: part for part in parts})
    return parts
