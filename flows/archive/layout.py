"""The keys under which an archive keeps things. Old archives depend on every one of them."""

import re
from pathlib import Path

from schemas.errors import SurveyError

SURVEYS = "surveys"
RAW = "raw"

_MANIFEST = re.compile(r"([0-9]{4}|[1-9][0-9]{4,})\.json")
# What a path, a glob or an object key would misread on some system, and the escape sign itself.
_UNSAFE = re.compile(
    r"""[\x00-\x1f\x7f/\\:*?"<>|%#!=~^`{}\[\]]|^[. ]|[. ]$"""
    r"|^(?=(?:con|prn|aux|nul|com[0-9]|lpt[0-9])(?:\.|$)).",
    re.IGNORECASE,
)
_LONGEST_NAME = 240  # bytes; file systems stop at 255


def survey_key(survey: str) -> str:
    """The folder of a survey: its id, with each unsafe character as ! and two hex digits."""
    name = _UNSAFE.sub(lambda match: f"!{ord(match[0]):02X}", survey)
    if re.search("[\ud800-\udfff]", name):
        raise SurveyError(f"the survey's name {survey!a} is not UTF-8", "Rename its folder.")
    if not 0 < len(name.encode()) <= _LONGEST_NAME:
        raise SurveyError(
            f"the survey's name '{survey}' is empty or over {_LONGEST_NAME} bytes long",
            "Rename its folder.",
        )
    return f"{SURVEYS}/{name}"


def survey_id(folder: str) -> str:
    """The id of the survey kept in the folder of this name."""
    return re.sub("!([0-9A-F]{2})", lambda match: chr(int(match[1], 16)), folder)


def raw_key(checksum: str) -> str:
    return f"{RAW}/{checksum[:2]}/{checksum}"


def manifest_key(survey: str, number: int) -> str:
    return f"{survey_key(survey)}/{number:04}.json"


def manifest_numbers(names: list[str]) -> list[int]:
    """The release numbers, rising, among the names in a survey's folder."""
    return sorted(int(match[1]) for name in names if (match := _MANIFEST.fullmatch(name)))


def release_folder(number: int, content: str) -> str:
    """The name of a release's folder, from the checksum of all its content.

    Rivals for one number therefore never share a folder unless they write the same bytes.
    """
    return f"{number:04}-{content[:16]}"


def is_in_release(path: Path) -> bool:
    """Whether a path is a release's folder or lies in one."""
    pattern = f"/{SURVEYS}/[^/]+/[0-9]{{4,}}-[0-9a-f]{{16}}(/|$)"
    return re.search(pattern, path.resolve().as_posix()) is not None
