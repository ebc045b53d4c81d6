"""A fit as a file that survey.toml and `convert` take for a system."""

from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from flows.fitting.common import Result
from flows.ingest.text import decode
from flows.problems.lists import Desk
from schemas.errors import SurveyError
from schemas.fitted import SavedFit, read_fitted
from schemas.settings.systems import LocalSystem

_HEADING = """\
# A coordinate system fitted by `geoledger fit`. Use it as `--to FILE`, or in survey.toml as
# [systems.NAME] file = "FILE".
"""


def write_fitted(desk: Desk, result: Result, path: Path) -> None:
    """Save the fit with a copy of every system that it stands on."""
    if path.exists():
        try:
            read_fitted(path)
        except SurveyError:
            raise SurveyError(
                "the file exists and is no saved system", "Give --save another name.", path.name
            ) from None
    fields = {"version": 1, "accuracy": result.quality.accuracy, **result.saved}
    try:
        own = {name: LocalSystem(**each) for name, each in fields.get("systems", {}).items()}
        copies = _Copies(desk, own)
        fields["base"] = copies.reference(fields["base"])
        if shift := fields.get("shift"):
            fields["shift"] = shift | {"source": copies.reference(shift["source"])}
        saved = SavedFit.model_validate(fields | {"systems": copies.systems})
    except ValidationError as error:
        first = error.errors()[0]
        raise SurveyError(
            f"the fit makes no system ({'.'.join(map(str, first['loc']))}: {first['msg']})",
            "Check the two lists, or try another model.",
        ) from None
    saved.system(path.name)
    text = tomli_w.dumps(saved.model_dump(exclude_defaults=True))
    path.write_text(_HEADING + text, encoding="utf-8", newline="\n")


class _Copies:
    """Gathers the definitions behind the names of systems."""

    def __init__(self, desk: Desk, own: dict[str, LocalSystem]) -> None:
        self.folder = desk.folder or Path()
        self.known = {**desk.settings.systems, **own}
        self.systems: dict[str, LocalSystem] = {}

    def reference(self, name: str) -> Any:
        """The name, with its definition copied; or the saved fit that it stands for."""
        file = self._file(name)
        if file and file.suffix.lower() == ".toml":
            return read_fitted(file)
        self._copy(name)
        return name

    def _file(self, name: str) -> Path | None:
        file = self.known[name].file if name in self.known else name
        if file and file.lower().endswith((".toml", ".prj", ".wkt")):
            return self.folder / file
        return None

    def _copy(self, name: str) -> None:
        name = name.strip()
        if name not in self.known and name.rpartition(":")[2].strip().isdigit():
            name = name.rpartition(":")[0]
        if file := self._file(name):
            if file.suffix.lower() == ".toml":
                raise SurveyError(
                    f'the fit cannot be saved: it reaches the fitted system "{name}" through a '
                    "definition or a zone",
                    "Name the saved file itself in --from or --to, with points in its own grid.",
                )
            self.systems[name] = LocalSystem(definition=decode(file.read_bytes(), file.name))
        elif name in self.known and name not in self.systems:
            local = self.systems[name] = self.known[name]
            ends = (local.shift.source, local.shift.target) if local.shift else ()
            for other in filter(None, (local.base, local.datum, *ends)):
                self._copy(other)
