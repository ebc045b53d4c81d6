"""The work file nazv, which gives names to the station numbers of the files beside it."""

import re
from collections.abc import Mapping, Sequence
from pathlib import PurePosixPath

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.assemble import Part
from flows.ingest.names import NAME_COLUMNS
from flows.ingest.numbers import parse_numbers, strings
from flows.ingest.reading import RESTORE, Reading, Source
from flows.ingest.text import is_document
from schemas.errors import SurveyError
from schemas.findings import FindingKind
from schemas.numbers import quoted

NO_NAMES = FindingKind(
    "ingest",
    "no_names",
    "warning",
    "There is no file nazv beside {source_file}, so its stations are called by their numbers.",
    "Рядом с файлом {source_file} нет файла nazv, поэтому пункты названы своими номерами.",
    "Put nazv in the same folder.",
    "Положите файл nazv в ту же папку.",
)
_ROW = re.compile(r'\s*"?(\d{1,9}(?:\.\d+)?(?:[Ee]\+?\d\d?)?)"?(?:\s*[,;]|\s)\s*"?(.*?)"?[\s,;]*')
_NUMBERS = re.compile(r"\d[.,]\d.*[\s,;]-?\d|\d[,;\t].*[,;\t].*\d")


def _stem(source: Source) -> str:
    return PurePosixPath(source.name).stem.lower()


def is_called(source: Source, word: str, exactly: bool = False) -> bool:
    """Whether the file's name is `word`, or unless `exactly` holds it, whatever its extension."""
    # nazv2 and old_izm, but not mehanizm.
    pattern = word if exactly else rf"(.*[^a-z])?{word}([^a-z].*)?"
    return bool(re.fullmatch(pattern, _stem(source))) and not is_document(source.start)


def name_stations(source: Source, reading: Reading, expected: bool) -> Reading:
    """`reading` with its station numbers turned to names, where a nazv lies beside `source`."""
    ((name, table),) = reading.tables.items()
    table = dict(table)
    columns = {column: strings(table[column]) for column in NAME_COLUMNS if column in table}
    numbered = np.concatenate(
        [parse_numbers(c.drop_null()[:100]) % 1 == 0 for c in columns.values()]
    )
    nazv = _find(source) if numbered.mean() > 0.5 else None
    if nazv is None:
        if expected and numbered.all():
            reading.findings.append(NO_NAMES(source_file=source.name))
        return reading
    numbers, names = _read(nazv)
    for column, given in columns.items():
        rows = pc.index_in(parse_numbers(given), numbers)
        unknown = np.asarray(rows.is_null()) & np.asarray(given.is_valid())
        if unknown.any():
            row = int(unknown.argmax())
            raise source.error(
                int(table["source_line"][row]),
                f"Station number {quoted(given[row].as_py())} is not in {nazv.name}",
                f"Add it there, and check that {nazv.name} is not cut off.",
            )
        table[column] = names.take(rows)
    reading.tables[name] = table
    reading.companions.append(nazv.name)
    return reading


def check_numbered(parts: Sequence[Part], aliases: Mapping[str, str]) -> None:
    """Refuses an izm with no nazv beside protocols that name stations: the two cannot meet."""
    bare = [part for part in parts if any(each.code == NO_NAMES.code for each in part.findings)]
    if not bare or aliases:
        return

    def ends(part: Part) -> set[str]:
        table = part.tables["baselines"]
        return {name for end in NAME_COLUMNS[1:3] for name in pc.unique(table[end]).to_pylist()}

    others = [part for part in parts if part.rows("baselines") and part.name != bare[0].name]
    numbers = ends(bare[0])
    if others and all(numbers.isdisjoint(ends(part)) for part in others):
        raise SurveyError(
            f"There is no nazv to name its numbers, so none is a station of {others[0].name}",
            NO_NAMES.remedy,
            bare[0].name,
        )


def _find(source: Source) -> Source | None:
    """The nazv of `source`: by its name or else, where the files were renamed, by its content."""
    # A workbook's own sheet goes before what lies beside the workbook.
    circles = (source.neighbours, source.neighbours_in_workbooks)
    tests = (lambda other: is_called(other, "nazv"), _looks_like_names)
    searches = (list(filter(test, circle())) for test in tests for circle in circles)
    found = next(filter(None, searches), [])
    if len(found) > 1:
        # izm2 goes with nazv2, and izm.001 with nazv.001.
        own = re.sub("izm|koor", "nazv", source.name.lower())
        found = [other for other in found if other.name.lower() == own] or found
    if len(found) > 1 and len({other.data for other in found}) > 1:
        raise source.error(
            None,
            f"Its station numbers could be those of {found[0].name} or of {found[1].name}",
            "Keep each set of work files in a folder of its own.",
        )
    return found[0] if found else None


def _looks_like_names(source: Source) -> bool:
    lines = [line for line in source.head.split("\n", 50)[:50] if line.strip()]
    rows = [re.match(r"\s*(\d{1,9})\s*[,;\t]\s*(\S.{0,39})$", line) for line in lines]
    return len(rows) > 1 and all(
        row and int(row[1]) == number and not _NUMBERS.search(row[2])
        for number, row in enumerate(rows, 1)
    )


def _read(nazv: Source) -> tuple[pa.Array, pa.Array]:
    names: dict[float, str] = {}
    lines: dict[float, int] = {}
    text = nazv.lines
    for number, line in enumerate(text, 1):
        row = _ROW.fullmatch(line[:200])
        if not row and (not re.search(r"\w", line) or not (names or re.match(r"\s*\d", line))):
            continue
        if not row or not row[2]:
            if number == len(text):
                raise nazv.cut_off(number, "its last name")
            raise nazv.error(number, f"The row {quoted(line)} is not a number and a name", RESTORE)
        key, name = float(row[1]), row[2].replace('""', '"').strip("\0 ")
        if name.count('"') % 2:
            name += '"'
        if names.setdefault(key, name) != name:
            raise nazv.error(number, f"Number {key:g} already names {quoted(names[key])}", RESTORE)
        lines.setdefault(key, number)
    if len(names) > 2 and max(lines.values()) == len(text):
        *earlier, last = names.values()
        if len({len(name) for name in earlier}) == 1 and len(last) < len(earlier[0]):
            raise nazv.error(
                len(text),
                "The file is cut off in its last name",
                "Copy it again; or, if the name is whole, end it with a line break.",
            )
    return pa.array(list(names), pa.float64()), pa.array(list(names.values()), pa.string())
