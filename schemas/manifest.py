"""The manifest: the file whose creation commits a release, and that vouches for all of it."""

import hashlib
import json
import re
from datetime import datetime
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from schemas.decision import Decision
from schemas.errors import SurveyError
from schemas.survey import Geometry

FORMAT_VERSION = 1

_SEAL = re.compile(rb'"checksum": "([0-9a-f]{64})"')
_BLANK = "0" * 64
_FROM_BACKUP = "Restore it from a backup."


def _inside(name: str) -> str:
    if any(part in ("", ".", "..") for part in name.split("/")):
        raise ValueError(f"the path {name!r} leaves its folder")
    return name


Checksum = Annotated[str, Field(pattern="^[0-9a-f]{64}$")]
RelativePath = Annotated[str, AfterValidator(_inside)]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)


class StoredFile(_Record):
    """A file of a release; `size` is in bytes."""

    name: RelativePath
    sha256: Checksum
    size: int


class RawFile(StoredFile):
    """A file of the survey as it was uploaded, and what it was read as."""

    format: str


class Parent(_Record):
    """A release that another was computed from, pinned by the checksum in its manifest."""

    survey: str
    number: int
    checksum: Checksum


class Manifest(_Record):
    """What a release consists of and how it was made.

    `checksum` is the SHA-256 of the manifest's own file with that value as 64 zeros, and
    `previous` is the `checksum` of the release before, so a survey's manifests form a chain.
    """

    checksum: Checksum = _BLANK
    format_version: int = FORMAT_VERSION
    survey: str
    number: int
    created: datetime
    folder: RelativePath
    previous: Checksum | None
    geometry: Geometry
    versions: dict[str, str]
    settings: dict[str, Any]
    transformations: list[Any]
    decision: Decision | None
    parents: list[Parent]
    inputs: list[RawFile]
    outputs: list[StoredFile]

    def sealed(self) -> bytes:
        """The content of the manifest's file."""
        fields = self.model_dump(mode="json") | {"checksum": _BLANK}
        blank = (json.dumps(fields, indent=2, ensure_ascii=False) + "\n").encode()
        return blank.replace(_BLANK.encode(), hashlib.sha256(blank).hexdigest().encode(), 1)

    @classmethod
    def from_bytes(cls, data: bytes, file: str) -> "Manifest":
        """The manifest in `data`, which must match its own checksum."""
        seal = _SEAL.search(data)
        blank = seal and data[: seal.start(1)] + _BLANK.encode() + data[seal.end(1) :]
        if not (seal and blank and hashlib.sha256(blank).hexdigest().encode() == seal[1]):
            raise SurveyError("the manifest does not match its checksum", _FROM_BACKUP, file)
        try:
            fields = json.loads(data)
            if (version := fields["format_version"]) > FORMAT_VERSION:
                raise SurveyError(
                    f"the release is in format {version}, and this geoledger reads up to "
                    f"{FORMAT_VERSION}",
                    "Upgrade geoledger.",
                    file,
                )
            return cls.model_validate(fields)
        except (ValidationError, ValueError, KeyError, TypeError) as error:
            cause = " ".join(str(error).split("\n")[:3])
            raise SurveyError(f"the manifest is malformed: {cause}", _FROM_BACKUP, file) from None
