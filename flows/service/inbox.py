"""The inbox on disk: its uploads, the ticket kept for each, and the notes beside them.

Nothing is ever written inside an upload. Tickets live in the inbox's `.geoledger` folder, so they
outlast the Prefect database, and a work pool on another machine sees the same ones.
"""

import hashlib
import json
import os
import re
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeVar

from pydantic import BaseModel, Field

from flows.ingest.bundle import is_litter
from schemas.decision import Decision
from schemas.errors import SurveyError

Stage = Literal["queued", "held", "delayed", "published", "refused"]

_NOTE_STAGES = ("HELD", "DELAYED", "PUBLISHED", "REFUSED")
_NOTE = re.compile(rf".*\.({'|'.join(_NOTE_STAGES)})\.txt", re.DOTALL)
# What browsers, FTP clients and sync tools call a file until its last byte has come.
UNFINISHED = re.compile(r".*\.(part|partial|filepart|crdownload|download|!sync)", re.IGNORECASE)
_NOT_UPLOADS = {"lost+found", "$recycle.bin", "system volume information", "@eadir"}


class Ticket(BaseModel):
    """What has become of one state of an upload. `key` names its flow run on the server."""

    name: str
    fingerprint: str
    archive: str
    key: str = Field(default_factory=lambda: uuid.uuid4().hex)
    stage: Stage = "queued"
    crashes: int = 0
    delays: int = 0
    retry_at: float = 0.0  # seconds since 1970
    decision: Decision | None = None


class Answer(BaseModel):
    """A decision left by `geoledger decide` for the state of an upload that was held."""

    name: str
    fingerprint: str
    decision: Decision


Record = TypeVar("Record", Ticket, Answer)


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="surrogatepass")).hexdigest()[:24]


class Inbox:
    """A folder into which surveys are dropped, as folders or zips."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.state = self.folder / ".geoledger"

    def prepare(self, archive: str) -> None:
        """Make the inbox ready for use, or say why it cannot be."""
        if "://" not in archive and Path(archive).resolve().is_relative_to(self.folder):
            raise SurveyError(
                f"the archive {archive} lies inside the inbox, where it would pass for a survey",
                "Name a folder outside it with --archive.",
            )
        try:
            if self.state.is_symlink():
                self.state.unlink()
            self.state.mkdir(parents=True, exist_ok=True)
            self.write(self.state / "about.txt", "What geoledger has done with each upload.\n")
        except OSError as error:
            raise SurveyError(
                f"the inbox {self.folder} cannot be written to: {error.strerror}",
                "Give a folder in which the service may leave its notes.",
            ) from error

    def names(self) -> list[str]:
        return sorted(path.name for path in self.folder.iterdir() if self.is_upload(path.name))

    @staticmethod
    def is_upload(name: str) -> bool:
        return not (
            name.startswith(".")
            or is_litter(name)
            or name.lower() in _NOT_UPLOADS
            or _NOTE.fullmatch(name)
            or UNFINISHED.fullmatch(name)
        )

    def read(self, kind: type[Record], name: str) -> Record | None:
        return self._read(kind, self._path(kind, name))

    def read_all(self, kind: type[Record]) -> list[Record]:
        paths = self.state.glob(f"*.{kind.__name__.lower()}")
        return [record for path in paths if (record := self._read(kind, path))]

    def save(self, record: Ticket | Answer) -> None:
        self.write(self._path(type(record), record.name), json.dumps(record.model_dump()))

    def discard(self, record: Ticket | Answer) -> None:
        self._path(type(record), record.name).unlink(missing_ok=True)

    def conclude(self, ticket: Ticket, stage: Stage, note: str) -> None:
        """Move `ticket` on and leave `note`, unless a newer state of the upload has taken over."""
        current = self.read(Ticket, ticket.name)
        if current is None or current.key == ticket.key:
            # The note first: a ticket without its note would never be looked at again.
            self.leave_note(ticket.name, stage, note)
            self.save(ticket.model_copy(update={"stage": stage}))

    def leave_note(self, name: str, stage: Stage, text: str) -> None:
        """Put `text` beside the upload, in a form that the oldest Notepad shows properly."""
        self.remove_notes(name)
        # An old note that someone has open in Word must not hold up the survey.
        with suppress(PermissionError, IsADirectoryError):
            self.write(self._note(name, stage.upper()), "\ufeff" + text.replace("\n", "\r\n"))

    def remove_notes(self, name: str) -> None:
        for stage in _NOTE_STAGES:
            with suppress(OSError):
                self._note(name, stage).unlink()

    def remove_stray_notes(self) -> None:
        """Remove the notes on unfinished copies that were given up, and so never had a ticket."""
        wanted = {self._note(name, "DELAYED") for name in self.names()}
        for note in set(self.folder.glob("*.DELAYED.txt")) - wanted:
            with suppress(OSError):
                note.unlink()

    def write(self, path: Path, text: str) -> None:
        """Whole or not at all; a link planted at `path` is replaced, not followed."""
        draft = self.state / f"{uuid.uuid4().hex}.draft"
        try:
            draft.write_bytes(text.encode(errors="replace"))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _note(self, name: str, stage: str) -> Path:
        if len(os.fsencode(name)) > 240:
            name = f"{name[:50]}~{digest(name)[:8]}"
        return self.folder / f"{name}.{stage}.txt"

    def _path(self, kind: type[BaseModel], name: str) -> Path:
        return self.state / f"{digest(name)}.{kind.__name__.lower()}"

    def _read(self, kind: type[Record], path: Path) -> Record | None:
        # Uploaders can write here too, so a record that is not what it should be counts as none.
        try:
            record = kind(**json.loads(path.read_bytes()))
        except (OSError, ValueError, TypeError):
            return None
        is_bare = Path(record.name).name == record.name and self.is_upload(record.name)
        return record if is_bare and path == self._path(kind, record.name) else None
