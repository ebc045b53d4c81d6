"""Reading an archive. Whatever is read is first checked against its manifest."""

import difflib
import json
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from flows.archive import layout
from flows.archive.store import FolderStore, open_store
from flows.archive.verification import Damage, check_file, read_manifest, verify
from schemas.errors import SurveyError
from schemas.manifest import Manifest, Parent, StoredFile
from schemas.settings import Settings
from schemas.survey import InputFile, Survey
from schemas.tables import frame, to_arrow, to_frame


@dataclass(frozen=True)
class Release:
    """A published release; `location` is the folder or address of its tables."""

    survey: str
    number: int
    location: str
    manifest: Manifest = field(repr=False, compare=False)

    def __str__(self) -> str:
        return f"{self.survey}@{self.number}"


def as_parent(release: Release) -> Parent:
    """The record by which a release computed from this one names it."""
    return Parent(survey=release.survey, number=release.number, checksum=release.manifest.checksum)


class Archive:
    """The releases kept in a folder or at an s3:// address."""

    def __init__(self, location: str | Path = "archive") -> None:
        self.store = open_store(location)
        self.location = self.store.locate()

    def __reduce__(self) -> tuple[type["Archive"], tuple[str]]:
        return type(self), (self.location,)

    def __repr__(self) -> str:
        return f"Archive({self.location!r})"

    def prepare(self) -> None:
        """Make the archive's folder, so that one that cannot be made is known before any work."""
        if isinstance(self.store, FolderStore):
            self.store.root.mkdir(parents=True, exist_ok=True)

    def surveys(self) -> list[str]:
        """The ids of the surveys that have a release."""
        folders = self.store.children(layout.SURVEYS)
        return sorted(
            layout.survey_id(folder)
            for folder in folders
            if layout.manifest_numbers(self.store.children(f"{layout.SURVEYS}/{folder}"))
        )

    def releases(self, survey: str | None = None) -> list[Release]:
        """The releases of one survey or of all, by survey and then by number."""
        surveys = self.surveys() if survey is None else [survey]
        return [self._release(name, number) for name in surveys for number in self._numbers(name)]

    def latest(self, survey: str) -> Release | None:
        """The newest release of a survey, if it has any."""
        numbers = self._numbers(survey)
        return self._release(survey, numbers[-1]) if numbers else None

    def release(self, survey: str, number: int | None = None) -> Release:
        """A release by number, or the newest. `survey` may carry the number, as in `dam@2`."""
        numbers = self._numbers(survey)
        if not numbers and number is None and (match := re.fullmatch(r"(.+)@([0-9]+)", survey)):
            return self.release(match[1], int(match[2]))
        if not numbers:
            near = difflib.get_close_matches(survey, self.surveys(), n=1)
            raise SurveyError(
                f"the archive {self.location} has no survey '{survey}'",
                f"Did you mean '{near[0]}'?" if near else "`geoledger list` shows what it has.",
            )
        if number is not None and number not in numbers:
            raise SurveyError(
                f"'{survey}' has no release {number}", f"Its newest is number {numbers[-1]}."
            )
        return self._release(survey, number or numbers[-1])

    def table(self, release: Release, name: str) -> pd.DataFrame:
        """One table of a release. Columns newer than the release are null."""
        if not any(file.name == f"{name}.parquet" for file in release.manifest.outputs):
            return frame(name)
        table = pq.read_table(pa.BufferReader(self.read(release, f"{name}.parquet")))
        return to_frame(to_arrow(name, dict(zip(table.column_names, table.columns, strict=True))))

    def read(self, release: Release, name: str) -> bytes:
        """The content of one file of a release."""
        for file in release.manifest.outputs:
            if file.name == name:
                key = f"{layout.survey_key(release.survey)}/{release.manifest.folder}/{name}"
                return self._checked(key, file)
        raise SurveyError(f"{release} has no file {name}", "`geoledger show` lists its files.")

    def load(self, release: Release, tables: Iterable[str] | None = None) -> Survey:
        """A release's settings, summary and tables: all of them, or those named."""
        manifest = release.manifest
        if tables is None:
            paths = [file.name for file in manifest.outputs]
            tables = [path.removesuffix(".parquet") for path in paths if path.endswith(".parquet")]
        return Survey(
            id=release.survey,
            settings=Settings.model_validate(manifest.settings),
            tables={name: self.table(release, name) for name in tables},
            summary=json.loads(self.read(release, "summary.json")),
            inputs=tuple(InputFile(**file.model_dump()) for file in manifest.inputs),
            geometry=manifest.geometry,
        )

    def restore(self, release: Release, folder: str | Path) -> None:
        """Write the files that a release was made from into a new or empty folder."""
        folder = Path(folder).resolve()
        if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
            raise SurveyError(f"{folder} is not an empty folder", "Restore into a new one.")
        # All are checked first: half a survey would adjust without complaint.
        for file in release.manifest.inputs:
            self._checked(layout.raw_key(file.sha256), file)
            if not (folder / file.name).resolve().is_relative_to(folder):
                raise SurveyError(
                    f"on this system the name '{file.name}' leads out of {folder}",
                    "Restore the release on the kind of system that published it.",
                )
        folder.mkdir(parents=True, exist_ok=True)
        for file in release.manifest.inputs:
            self.restore_file(release, file.name, folder)

    def restore_file(self, release: Release, name: str, folder: Path) -> None:
        """Write one input of a release, under its own name, into `folder`."""
        (file,) = (each for each in release.manifest.inputs if each.name == name)
        path = folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("xb") as stream:
            stream.write(self._checked(layout.raw_key(file.sha256), file))

    def verify(self) -> list[Damage]:
        """Everything that is missing or differs from its checksum; empty if all is well."""
        return verify(self.store).damage

    def _numbers(self, survey: str) -> list[int]:
        return layout.manifest_numbers(self.store.children(layout.survey_key(survey)))

    def _release(self, survey: str, number: int) -> Release:
        manifest = read_manifest(self.store, survey, number)
        location = self.store.locate(f"{layout.survey_key(survey)}/{manifest.folder}")
        return Release(survey, number, location, manifest)

    def _checked(self, key: str, file: StoredFile) -> bytes:
        data = self.store.get(key)
        if cause := check_file(data, file):
            raise SurveyError(
                cause,
                "Restore it from a backup; `geoledger verify` lists all that is damaged.",
                self.store.locate(key),
            )
        assert data is not None
        return data
