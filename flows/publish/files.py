"""The files of a release or a trial, as bytes."""

import io
import json
from collections.abc import Callable, Mapping
from functools import partial
from operator import call
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from flows.archive.layout import is_in_release
from flows.publish.catalogue import catalogue_csv
from geocore.parallel import each
from schemas.errors import SurveyError
from schemas.survey import Survey
from schemas.tables import schemas, to_arrow

# Written even when empty; any other table only where the survey has rows for it.
_ALWAYS = {
    "stations",
    "baselines",
    "closures",
    "findings",
    "positions",
    "residuals",
    "coordinates",
    "lines",
}


def parquet(table: pa.Table) -> bytes:
    """A table as Parquet. Measured values neither repeat nor compress, so only the rest tries."""
    rest = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    # A dictionary pays for a few labels, not for stations' names or row numbers.
    labels = [n for n in rest if table.schema.field(n).type == pa.string() and "station" not in n]
    sink = io.BytesIO()
    codecs = {name: "zstd" if name in rest else "none" for name in table.column_names}
    pq.write_table(table, sink, use_dictionary=labels, compression=codecs, write_statistics=False)
    return sink.getvalue()


def _result_makers(survey: Survey) -> dict[str, Callable[[], bytes]]:
    """What makes each table, the summary and the catalogue, by file name."""

    def table(name: str) -> bytes:
        return parquet(to_arrow(name, survey[name]))

    names = sorted(_ALWAYS | {name for name, rows in survey.tables.items() if len(rows)})
    summary = json.dumps(dict(survey.summary), indent=2, ensure_ascii=False, allow_nan=False)
    return {f"{name}.parquet": partial(table, name) for name in names} | {
        "summary.json": f"{summary}\n".encode,
        "catalogue.csv": partial(catalogue_csv, survey),
    }


def _with_exports(survey: Survey) -> tuple[Survey, dict[str, bytes]]:
    """The exports come first, since what they leave out is among the survey's findings."""
    if not survey.settings.output.exports:
        return survey, {}
    from flows.publish.exports.step import with_exports

    return with_exports(survey)


def release_files(survey: Survey, provenance: Mapping[str, Any]) -> dict[str, bytes]:
    """Every file of a release by name."""
    from flows.publish.report import render_report

    survey, exports = _with_exports(survey)
    makers, listed = _result_makers(survey), {**provenance}
    listed["files"] = [*makers, *exports]
    # The report takes longest, so it starts first.
    report, *results = each(
        call, [lambda: render_report(survey, listed).encode(), *makers.values()]
    )
    return dict(zip(makers, results, strict=True)) | exports | {"report.html": report}


def refuse_inside(target: str | Path, survey: Path | None, option: str) -> None:
    """Refuse to write results where the survey's next run would read them as its input."""
    local = not str(target).startswith("s3://")
    if survey and local and Path(target).resolve().is_relative_to(survey.resolve()):
        raise SurveyError(
            f"{target} lies inside the survey's folder, where results would be read as input",
            f"Name a folder outside it with {option}.",
        )


def check_trial_folder(folder: Path, survey: Path) -> None:
    """Refuse a folder in which a trial would spoil its own input or a release."""
    refuse_inside(folder, survey, "--out")
    if is_in_release(folder):
        raise SurveyError(
            f"{folder} belongs to a release, which is never rewritten",
            "Name another folder with --out.",
        )


def _earlier_exports(folder: Path) -> list[Path]:
    """The exports that an earlier trial's summary lists; other files there are the user's."""
    try:
        listed = set(json.loads((folder / "summary.json").read_bytes())["exports"])
    except (OSError, ValueError, KeyError, TypeError):
        return []
    return [path for path in folder.glob("*/*") if path.relative_to(folder).as_posix() in listed]


def write_trial(survey: Survey, folder: Path) -> Survey:
    """Write a survey's results into `folder`, in place of an earlier trial's.

    The survey comes back with the findings of its exports.
    """
    survey, exports = _with_exports(survey)
    folder.mkdir(parents=True, exist_ok=True)
    for path in _earlier_exports(folder):
        path.unlink()
    # A table left from another trial would pass for part of this one.
    for name in [*(f"{table}.parquet" for table in schemas()), "summary.json", "catalogue.csv"]:
        (folder / name).unlink(missing_ok=True)
    makers = _result_makers(survey)
    # The longest jobs go first, so that the cores finish together.
    slow = ["residuals.parquet", "catalogue.csv", "baselines.parquet"]
    each(lambda name: (folder / name).write_bytes(makers[name]()), dict.fromkeys([*slow, *makers]))
    for name, data in exports.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(data)
    return survey
