"""Files that survey.toml names: each must be one of the survey's own."""

import difflib
import posixpath
import re
import unicodedata
from collections.abc import Sequence
from typing import Any

from pydantic import BaseModel

from flows.ingest.settings import Key, SettingsFile
from schemas.numbers import quoted
from schemas.settings import Settings

_FILE_KEY = re.compile(r"file|grid|geoid|.*_file")
# A system may be named by the file that defines it.
_SYSTEM_KEYS = ("system", "systems", "base")
_SYSTEM_FILE = re.compile(r".*\.(toml|prj|wkt)", re.IGNORECASE)


class NamedFiles:
    """`settings` has each file under its true name, and `names` lists those files."""

    def __init__(self, file: SettingsFile, present: Sequence[str]) -> None:
        self._file, self._present = file, present
        self.names: set[str] = set()
        self.settings: Settings = self._resolved(file.settings, [])

    def _resolved(self, value: Any, key: Key) -> Any:
        if isinstance(value, BaseModel):
            fields = {name: self._resolved(each, [*key, name]) for name, each in value}
            changed = {name: each for name, each in fields.items() if each != getattr(value, name)}
            return value.model_copy(update=changed) if changed else value
        if isinstance(value, dict) and key != ["aliases"]:
            return {name: self._resolved(each, [*key, str(name)]) for name, each in value.items()}
        if isinstance(value, tuple) and value and isinstance(value[0], str | BaseModel):
            return tuple(self._resolved(each, key) for each in value)
        if isinstance(value, str) and (
            _FILE_KEY.fullmatch(str(key[-1]))
            or (key[-1] in _SYSTEM_KEYS and _SYSTEM_FILE.fullmatch(value.strip()))
        ):
            return self._find(value, key)
        return value

    def _find(self, given: str, key: Key) -> str:
        path = posixpath.normpath(given.strip().replace("\\", "/"))
        if re.match(r"/|\.\.(/|$)|[A-Za-z]:|~/", path):
            raise self._file.error(
                key,
                f"The file {quoted(given)} is outside the survey, so could not be kept with it",
                "Copy it into the survey's folder, and give its path from there.",
            )
        # The control may be a sheet of a workbook or a file in a zip.
        whole, inner = path, ""
        while whole:
            if name := self._true_name(whole):
                if not inner:
                    self.names.add(name)
                return name + inner
            if list(key) != ["control", "file"]:
                break
            whole, _, last = whole.rpartition("/")
            inner = f"/{last}{inner}"
        close = difflib.get_close_matches(path, self._present[:10_000], 1)
        raise self._file.error(
            key,
            f"The survey has no file {quoted(given)}",
            f"Did you mean {close[0]}?" if close else "Put it in the survey's folder.",
        )

    def _true_name(self, path: str) -> str | None:
        """The file that Windows or macOS would open for `path`."""
        if path in self._present:
            return path

        def fold(name: str) -> str:
            return unicodedata.normalize("NFC", name).casefold()

        found = [name for name in self._present if fold(name) == fold(path)]
        return found[0] if len(found) == 1 else None
