"""Reading survey.toml, with every mistake traced to its line."""

import difflib
import re
import tomllib
import typing
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from flows.ingest.text import decode
from geocore.errors import GeodesyError
from schemas.errors import SurveyError
from schemas.numbers import quoted
from schemas.settings import Settings

MAX_BYTES = 64 * 2**20
Key = Sequence[str | int]

_STRING_OR_COMMENT = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*'''
_NAME = r""""[^"]*"|'[^']*'|[^\s.=\[\]#"']+"""
_DOTTED = rf"(?:{_NAME})(?:\s*\.\s*(?:{_NAME}))*"
# What the line looks like, and how to mend it.
_REMEDIES = {
    r'"[^"]*\\': 'Write a path with forward slashes: "data/control.csv".',
    r"=\s*-?\d+,\d": "Write numbers with a decimal point: 12900.566.",
    r"[=\[,]\s*0\d": 'Put names and angles in quotes: "0159", "35 29 00".',
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"^[^=\"']*[^\x00-\x7f]": 'Put a name that is not in Latin letters in quotes: [systems."МСК"].',
    r"=\s*[^\s\"'\[{]": 'Put text in quotes: system = "local".',
}


class SettingsFile:
    """The settings of one file, and where in it each stands."""

    def __init__(self, data: bytes = b"", name: str = "survey.toml") -> None:
        self.name = name
        try:
            self._text = _as_toml(decode(data, name))
        except SurveyError as error:
            raise SurveyError(error.cause, "Save the file as UTF-8.", name, error.line) from None
        try:
            self.settings = Settings.model_validate(tomllib.loads(self._text))
        except tomllib.TOMLDecodeError as error:
            raise self._syntax_error(error) from None
        except ValidationError as error:
            raise self._value_error(error) from None
        except RecursionError:
            raise SurveyError("Brackets are nested too deeply", "Remove them.", name) from None
        except (SurveyError, GeodesyError) as error:
            raise SurveyError(str(error), "", name) from None

    def error(self, key: Key, cause: str, remedy: str, near: str = "") -> SurveyError:
        """An error at the line of `key`, or at the first after it that holds the text `near`."""
        line = self._line_of(key)
        if line and near:
            rest = self._text.split("\n")[line - 1 :]
            line += next((n for n, text in enumerate(rest) if near in text), 0)
        return SurveyError(cause, remedy, self.name, line)

    @contextmanager
    def about(self, *key: str) -> Iterator[None]:
        """Gives the line of `key` to an error that its value causes within the block."""
        try:
            yield
        except SurveyError as error:
            if error.file not in (None, "survey.toml") or error.line:
                raise
            raise self.error(key, error.cause, error.remedy) from None

    def _line_of(self, key: Key) -> int | None:
        wanted = [part for part in key if isinstance(part, str)]
        repeats = next((part for part in key if isinstance(part, int)), 0)
        table: list[str] = []
        best, depth = None, 0
        for number, line in enumerate(self._text.split("\n"), 1):
            if match := re.match(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]+\s*(#|$)", line):
                path = table = _parts(match[2])
                if match[1] == "[[" and table == wanted[: len(table)]:
                    repeats -= 1
                    if repeats != -1:
                        table = [""]
                        continue
            elif match := re.match(rf"\s*({_DOTTED})\s*=", line):
                path = table + _parts(match[1])
            else:
                continue
            shared = min(len(path), len(wanted))
            if shared > depth and path[:shared] == wanted[:shared]:
                best, depth = number, shared
        return best

    def _syntax_error(self, error: tomllib.TOMLDecodeError) -> SurveyError:
        lines = self._text.rstrip("\n").split("\n")
        place = re.search(r"at line (\d+)", str(error))
        number = min(int(place[1]), len(lines)) if place else len(lines)
        cause = re.sub(r"\s*\(at [^(]*\)$", "", str(error))
        remedy = next(
            (text for pattern, text in _REMEDIES.items() if re.search(pattern, lines[number - 1])),
            'A line is a [section] or key = value, with text in quotes: system = "local".',
        )
        if "overwrite" in cause or "twice" in cause:
            cause, remedy = "it repeats a key or a section", "Keep one of the two."
        cause = f"{quoted(lines[number - 1])} is not valid TOML: {cause[0].lower()}{cause[1:]}"
        return SurveyError(cause, remedy, self.name, number)

    def _value_error(self, error: ValidationError) -> SurveyError:
        # A misspelt key also shows as a missing one; the misspelling is the cause.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key, value = _own_keys(problem["loc"]), problem["input"]
        dotted = ".".join(part for part in key if isinstance(part, str)) or "the file"
        if problem["type"] == "extra_forbidden":
            return self.error(key, f"Unknown key {dotted}", _nearest_key(key))
        if problem["type"] == "missing" and isinstance(key[-1], str):
            return self.error(key, f"The key {dotted} is missing", "Add it.")
        cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
        remedy = "Correct it."
        if problem["type"] == "literal_error":
            choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
            if close := difflib.get_close_matches(str(value).lower(), choices, 1):
                remedy = f'Did you mean "{close[0]}"?'
        elif problem["type"] == "string_type" and isinstance(value, int | float):
            remedy = f'Put it in quotes, with any leading zeros: "{value}".'
        elif key[:2] == ["gates", "exclude"]:
            cause, remedy = "it should be a list of pairs", 'Write exclude = [["0152", "0159"]].'
        elif problem["type"] == "tuple_type":
            cause, remedy = "it should be a list", "Put it in square brackets."
        elif problem["type"] in ("model_type", "dict_type"):
            cause, remedy = "it should be a section", f"Write [{dotted}] with its keys below."
        shown = "" if isinstance(value, dict | list) else f" {quoted(str(value))}"
        return self.error(key, f"Wrong value{shown} of {dotted}: {cause}", remedy)


def load_settings(path: Path) -> Settings:
    """The settings in the survey.toml at `path`; a mistake raises SurveyError with its line."""
    path = Path(path)
    if not path.is_file():
        raise SurveyError("There is no such file", "Check the path.", str(path))
    return read_settings(path, path.name).settings


def read_settings(path: Path, name: str) -> SettingsFile:
    if path.stat().st_size > MAX_BYTES:
        raise SurveyError("The file is too large to be settings", "Check the path.", name)
    return SettingsFile(path.read_bytes(), name)


def _as_toml(text: str) -> str:
    """`text` with what a word processor or a web page did to it undone, outside its strings."""

    def mend(match: re.Match[str]) -> str:
        if match["curly"] is not None:
            return f'"{match["curly"]}"'
        return {"\u00a0": " ", "−": "-"}.get(match[0], "" if match["fence"] else match[0])

    odd = r'[“„«](?P<curly>[^"“”«»\n]*)[”“»]|\u00a0|−|(?P<fence>^```.*)'
    return re.sub(f"{_STRING_OR_COMMENT}|{odd}", mend, text, flags=re.MULTILINE)


def _parts(dotted: str) -> list[str]:
    return [part.strip("\"'") for part in re.findall(_NAME, dotted)]


def _section(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section, typing.get_args(annotation))), None)


def _keys(section: type[BaseModel]) -> dict[str, Any]:
    return {field.alias or name: field.annotation for name, field in section.model_fields.items()}


def _own_keys(location: Key) -> list[str | int]:
    """`location` without the names of types that pydantic adds for a union."""
    types = r"str|float|int|bool|constrained-\w+|\[key\]|[\w-]+\[.*\]"
    return [part for part in location if not re.fullmatch(types, str(part))] or list(location)


def _nearest_key(key: Key) -> str:
    section: type[BaseModel] = Settings
    for part in key[:-1]:
        section = _section(_keys(section).get(str(part))) or section
    name, known = str(key[-1]).lower().replace("-", "_"), list(_keys(section))
    homes = dict.fromkeys(_keys(Settings), "above the first [section]")
    for title, annotation in _keys(Settings).items():
        if inner := _section(annotation):
            title += ".NAME" if typing.get_origin(annotation) is dict else ""
            homes = dict.fromkeys(_keys(inner), f"under [{title}]") | homes
    close = difflib.get_close_matches(name, known, 1)
    if name in homes and not difflib.get_close_matches(name, known, 1, 0.85):
        return f"It belongs {homes[name]}."
    if close:
        return f"Did you mean {close[0]}?"
    return f"The keys here are {', '.join(known)}."
