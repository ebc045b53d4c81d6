"""The step `ingest`: from a folder of files to the tables of a survey."""

import atexit
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

import pandas as pd
import pyarrow as pa

from flows.ingest import assemble, bundle, duplicates, names
from flows.ingest.assemble import MEASUREMENTS, Part
from flows.ingest.control import match_control, read_control
from flows.ingest.exclusions import exclude
from flows.ingest.locate import locate
from flows.ingest.named_files import NamedFiles
from flows.ingest.points import sheet_with_points
from flows.ingest.reading import Reading, Source
from flows.ingest.recognise import formats_by_file, mark_as_copy, read_all
from flows.ingest.settings import SettingsFile, read_settings
from flows.ingest.sources import StoredSource, open_file, opened
from flows.ingest.station_numbers import check_numbered
from flows.ingest.stations import merge_stations
from flows.reductions import reduce_to_marks
from schemas.errors import SurveyError
from schemas.findings import Finding
from schemas.settings import Settings
from schemas.settings.ingest import Input
from schemas.survey import InputFile, Survey
from schemas.systems import frame_datum, system_kind
from schemas.tables import to_arrow, to_frame

# Zips given straight to `ingest` stay unpacked, since later steps read from the survey's folder.
_UNPACKED = ExitStack()
atexit.register(_UNPACKED.close)

_FORMATS = "The supported formats are listed in docs/formats.md."


def ingest(path: Path, survey_id: str | None = None) -> Survey:
    """The survey in a folder, a zip or a single file. Bad input raises SurveyError.

    A zip stays unpacked until the process ends; `with unpacked(path) as folder` frees it sooner.
    """
    path = Path(path)
    if not path.exists():
        raise SurveyError("There is no such folder or file", "Check the path.", str(path))
    survey_id = survey_id or bundle.survey_name(path)
    path = _UNPACKED.enter_context(bundle.unpacked(path)).absolute()
    folder = bundle.survey_root(path) if path.is_dir() else path.parent
    files = bundle.list_files(folder) if path.is_dir() else [path.name]

    file = _settings_file(folder, files)
    named = NamedFiles(file, files)
    settings = file.settings = named.settings
    roles = dict.fromkeys(named.names, "named") | {file.name: "settings"}
    sources: dict[str, Source] = {}
    stored = {name: StoredSource(folder / name, name, settings.input, sources) for name in files}
    control = _open_all(stored, sources, roles, file)
    parts, found, findings = read_all(list(sources.values()))
    if not any(part.rows(table) for part in parts for table in MEASUREMENTS):
        read = ", ".join(f"{name} ({found[name]})" for name in list(found)[:10]) or "nothing else"
        raise SurveyError(f"The survey has no measurements; it holds {read}", _FORMATS, path.name)

    extra = []
    if settings.control:
        table, noticed = read_control(control, file, folder)
        extra = [Part(control[0].name, "control", {"control": to_arrow("control", table)}, noticed)]
    aliases = names.resolve_aliases(file)
    survey = _assemble(Survey(survey_id, settings, folder=folder), parts + extra, aliases, findings)
    survey = survey.add(findings=names.check_look_alikes(survey))
    if settings.control:
        survey = match_control(survey, settings.control.file)
    if survey.geometry == "geocentric":
        _check_systems(survey, file)
    survey = reduce_to_marks(exclude(survey, file, aliases))
    if survey.geometry == "geocentric":
        survey = locate(survey)

    kinds = formats_by_file(files, found | roles)
    inputs = tuple(InputFile(name, *stored[name].checksum(), kinds[name]) for name in files)
    return replace(survey, inputs=inputs).add(summary={"ingest": _summary(survey, files, found)})


def _settings_file(folder: Path, files: Sequence[str]) -> SettingsFile:
    # Notepad adds .txt, and Windows hides that it did.
    found = [name for name in files if name.lower() in bundle.SETTINGS_NAMES]
    if len(found) > 1:
        raise SurveyError(f"The survey has {found[0]} as well", "Keep one of the two.", found[1])
    return read_settings(folder / found[0], found[0]) if found else SettingsFile()


def _check_systems(survey: Survey, file: SettingsFile) -> None:
    """A misspelt system is refused here, at its line, and not after a long adjustment."""
    if "frame" in file.settings.model_fields_set:
        with file.about("frame"):
            frame_datum(survey.settings.frame)
    for name in survey.settings.output.systems:
        with file.about("output", "systems"):
            system_kind(name, survey.settings, survey.folder)


def _open_all(
    stored: Mapping[str, StoredSource],
    sources: dict[str, Source],
    roles: dict[str, str],
    file: SettingsFile,
) -> list[Source]:
    """Fills `sources` with what is to be read and `roles` with the rest; returns the control."""
    settings, allowance = file.settings, bundle.Allowance()
    wanted = settings.control.file.casefold() if settings.control else None
    patterns = [each.replace("\\", "/").strip("/").casefold() for each in settings.input.ignore]

    def is_within(name: str, other: str | None) -> bool:
        return other is not None and f"{name.casefold()}/".startswith(f"{other}/")

    def is_ignored(name: str) -> bool:
        path = f"/{name.casefold()}/"
        return any(fnmatchcase(path, f"*/{pattern}/*") for pattern in patterns)

    control = []
    for name, whole in stored.items():
        holds_control = is_within(wanted or "", name.casefold())
        if not holds_control and (name in roles or is_ignored(name)):
            roles.setdefault(name, "ignored")
            continue
        for source in opened(whole, allowance):
            if is_within(source.name, wanted):
                control.append(source)
                roles[source.name] = "control"
            elif is_ignored(source.name):
                roles[source.name] = "ignored"
            elif PurePosixPath(source.name).name.lower() in bundle.SETTINGS_NAMES:
                raise source.error(
                    None,
                    "Settings are read only at the top of a survey, so these would be passed over",
                    "Move the file there, upload this part as a survey of its own, or list it "
                    "in [input] ignore.",
                )
            else:
                sources[source.name] = source
    if wanted and not control:
        raise file.error(["control", "file"], "There is no such sheet or entry", "Check its name.")
    if len(control) > 1:
        # The other sheets of the control's workbook may hold measurements.
        chosen = sheet_with_points(control)
        for source in control:
            if source is not chosen:
                sources[source.name] = source
                del roles[source.name]
        return [chosen]
    return control


def _assemble(
    survey: Survey, parts: list[Part], aliases: Mapping[str, str], findings: list[Finding]
) -> Survey:
    settings = survey.settings
    geometry = assemble.choose_geometry(parts)
    check_numbered(parts, aliases)
    if geometry == "geocentric":
        assemble.drop_plane_lists(parts)
    # A list of positions was put there on purpose, so outranks the fixes of the protocols.
    parts.sort(key=lambda part: (part.format not in assemble.LISTS, part.name.count("/")))
    tables, noticed = names.rename(assemble.join(parts), aliases)
    copies = duplicates.find_copies(tables)
    if repeated := duplicates.duplicate_files(parts, tables, copies):
        for copy, original in repeated.items():
            mark_as_copy(parts[copy], parts[original].name)
        tables, _ = names.rename(assemble.join(parts), aliases)
        copies = duplicates.find_copies(tables)
    findings = [*findings, *(each for part in parts for each in part.findings), *noticed]
    for name, originals in copies.items():
        tables[name], noticed = duplicates.reject_copies(tables[name], originals)
        findings += noticed
    if "observations" in tables:
        tables["observations"], noticed = assemble.settle_distances(
            tables["observations"], geometry
        )
        findings += noticed
    frame, noticed = assemble.choose_frame(parts, settings)
    stations, conflicts = merge_stations(tables, settings.input.position_tolerance)
    survey = replace(survey, settings=_resolved(settings, frame, aliases), geometry=geometry)
    made = _frames({"baselines": to_arrow("baselines", {})} | tables) | {"stations": stations}
    return survey.add(made, findings + noticed + conflicts)


def _frames(tables: Mapping[str, pa.Table]) -> dict[str, pd.DataFrame]:
    return {name: to_frame(table) for name, table in tables.items()}


def _resolved(settings: Settings, frame: str, aliases: Mapping[str, str]) -> Settings:
    adjustment = settings.adjustment
    if adjustment.origin and adjustment.origin in aliases:
        adjustment = adjustment.model_copy(update={"origin": aliases[adjustment.origin]})
    changes = {"frame": frame, "adjustment": adjustment}
    return settings.model_copy(
        update={key: value for key, value in changes.items() if value != getattr(settings, key)}
    )


def _summary(survey: Survey, files: Sequence[str], found: Mapping[str, str]) -> dict:
    counts = Counter(found.values())
    return {
        "files": len(files),
        "skipped": counts.pop("skipped", 0),
        "formats": dict(sorted(counts.items())),
        **{name: len(survey[name]) for name in ("stations", *MEASUREMENTS, "control")},
        "rejected": sum(int((survey[name]["status"] == "rejected").sum()) for name in MEASUREMENTS),
        "frame": survey.settings.frame,
    }


def read_file(path: Path, options: Input | None = None) -> Reading:
    """What one file, zip or workbook holds, as DataFrames in the columns of the survey's tables."""
    parts, _, findings = read_all(open_file(path, options))
    if not parts:
        cause = findings[0].message.partition(" was skipped: ")[2] if findings else "it is empty"
        raise SurveyError(f"The file cannot be read: {cause}", _FORMATS, Path(path).name)
    return Reading(
        _frames(assemble.join(parts)),
        [*findings, *(each for part in parts for each in part.findings)],
        next((part.frame for part in parts if part.frame), None),
        next((part.geometry for part in parts if part.geometry), None),
        [name for part in parts for name in part.companions],
    )
