"""Giving each file to the reader of its format, and accounting for those that have none."""

import hashlib
import re
from collections.abc import Iterable, Mapping

from flows.ingest.assemble import MEASUREMENTS, Part
from flows.ingest.duplicates import DUPLICATE_FILE
from flows.ingest.formats import formats
from flows.ingest.formats.point_list import is_catalogue
from flows.ingest.joined import refuse_joined
from flows.ingest.reading import Format, Source
from flows.ingest.sources import release
from flows.ingest.text import is_document
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind

SKIPPED = FindingKind(
    "ingest",
    "skipped",
    "warning",
    "{source_file} was skipped: {why}.",
    "Файл {source_file} пропущен: {why_ru}.",
    "It is kept with the survey. If it holds measurements, export them in a supported format.",
    "Он хранится вместе со съёмкой. Если в нём есть измерения, выгрузите их в поддерживаемом "
    "формате.",
)
_PROTOCOL_NAME = re.compile(
    r"(?i)((^|/)(izm|koor|gfile)|\.(lst|pos|snx|gvx|msr|stn|gkf|xlsx?|ods))$"
)
_PACKED = (b"Rar!", b"7z\xbc\xaf", b"\x1f\x8b", b"\xfd7zXZ", b"BZh", b"\x60\xea")
# Fragments that only a protocol has: what is left of one whose heading is lost.
_REMAINS = re.compile(
    r"(?m)^\s*(Baseline\s+[vV]ector\s*:\s*-?\d|Mark[12][ _](xyz|XYZ)\s*:|q[xyz]\s+[-+]?\d[.,]\d+E"
    r"|[dD]X\s+-?\d+[.,]\d.*\b[dD]Y\s|Sigma ?[xyzXYZ] *(\(m\):|=) *\d|a posteriori rms: *\d)"
)


def format_of(source: Source) -> Format | None:
    if not source.head.strip() or is_catalogue(source):
        return None
    return next((each for each in formats() if each.recognise(source)), None)


def read_all(sources: Iterable[Source]) -> tuple[list[Part], dict[str, str], list[Finding]]:
    """What the files hold, the format of each by its name, and a finding for each skipped one."""
    parts: dict[str, Part] = {}
    refusals: dict[str, SurveyError] = {}
    skipped: dict[str, Finding] = {}
    companions: dict[str, str] = {}
    seen: dict[bytes, Part] = {}
    for source in sources:
        if source.name in companions:
            continue
        try:
            if (format := format_of(source)) is None:
                skipped[source.name] = _skip(source)
            else:
                part = parts[source.name] = _read(source, format, seen)
                for name in set(part.companions) - {part.name}:
                    companions.setdefault(name, format.name)
        except SurveyError as error:
            # It may yet turn out to be read along with another file.
            refusals[source.name] = error
        release(source)
    for name, refusal in refusals.items():
        if name not in companions:
            raise refusal
    kept = [part for name, part in parts.items() if name not in companions]
    found = dict.fromkeys(skipped, "skipped") | {part.name: part.format for part in kept}
    findings = [finding for name, finding in skipped.items() if name not in companions]
    return kept, found | companions, findings


def _read(source: Source, format: Format, seen: dict[bytes, Part]) -> Part:
    refuse_joined(source, format.name)
    part = Part.of(source.name, format.name, format.read(source))
    # However few its readings, a file that equals another to the byte is a copy. Larger
    # files, and those whose companions give them other stations, are compared by their rows.
    if part.rows("observations") and not part.companions and len(source.data) < 10_000:
        original = seen.setdefault(hashlib.sha256(source.data).digest(), part)
        if original is not part:
            mark_as_copy(part, original.name)
    return part


def mark_as_copy(part: Part, original: str) -> None:
    """Drops the measurements of `part`, all of which the file `original` has."""
    dropped = {*MEASUREMENTS, "cross_covariances"}
    part.tables = {name: table for name, table in part.tables.items() if name not in dropped}
    part.findings = [DUPLICATE_FILE(source_file=part.name, original=original)]


def _skip(source: Source) -> Finding:
    if remains := _REMAINS.search(source.head):
        raise source.error(
            source.head.count("\n", 0, remains.start(1)) + 1,
            "The file looks like a damaged protocol: it has a part of one, but not its start",
            "Export it again. If it is no protocol, list it in survey.toml: [input] ignore.",
        )
    severity, start = "warning", source.start
    blank = not is_document(start) and not source.head.strip("\0 \n\t")
    if (blank or len(start) < 40) and _PROTOCOL_NAME.search(source.name):
        raise source.error(1, "The file is empty or cut off at its start", "Copy it again.")
    if is_document(start):
        severity, why = "info", ("it is a document or a picture", "это документ или изображение")
    elif is_catalogue(source):
        why = (
            "it is the catalogue of an earlier adjustment, which is read only as [control]",
            "это каталог прежнего уравнивания, он читается только как файл раздела [control]",
        )
    elif start.startswith(_PACKED):
        why = "of packed files only zips are opened", "из архивов открываются только zip"
    elif blank:
        why = "it is empty, as a failed copy is", "он пуст, как бывает при сбое копирования"
    else:
        why = "it is no survey data in a known format", "это не данные съёмки известного формата"
    return SKIPPED(source_file=source.name, why=why[0], why_ru=why[1], severity=severity)


def formats_by_file(names: Iterable[str], found: Mapping[str, str]) -> dict[str, str]:
    """The format of each stored file; that of a zip or a workbook of several sheets is its kind."""
    return {
        name: found.get(name, "zip" if name.lower().endswith(".zip") else "container")
        for name in names
    }
