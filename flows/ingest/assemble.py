"""Joining what many files hold into one set of tables, with one geometry and one frame."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.reading import Reading
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.settings import Settings
from schemas.survey import Geometry
from schemas.systems.frames import fold
from schemas.tables import to_arrow

# Each table of measurements, with the word for its row: its number's column, and its `kind` in
# cross_covariances.
MEASUREMENTS = {
    "baselines": "baseline",
    "observed_positions": "position",
    "observations": "observation",
}
LISTS = ("point-list", "koor")
_LABELS = ("cluster", "direction_set")

FRAME_OVERRULED = FindingKind(
    "ingest",
    "frame_overruled",
    "warning",
    "{source_file} states the frame {stated}, but is taken untransformed as {frame}, which "
    "survey.toml states.",
    "В файле {source_file} указана система {stated}, но он принят без преобразования в системе "
    "{frame}, заданной в survey.toml.",
    "Check that the two differ by less than the survey can bear.",
    "Убедитесь, что различием этих систем можно пренебречь.",
)
LIST_NOT_USED = FindingKind(
    "ingest",
    "list_not_used",
    "warning",
    "The plane coordinates or heights in {source_file} are not used: survey.toml does not name "
    "the file as control.",
    "Плоские координаты или высоты из файла {source_file} не использованы: в survey.toml он не "
    "указан как файл исходных пунктов.",
    "To hold them, give its file and system under [control].",
    "Чтобы закрепить их, укажите file и system в разделе [control].",
)
DISTANCES = FindingKind(
    "ingest",
    "distance_kind",
    "info",
    "Distances not marked as slope or horizontal ({count}, the first in {source_file}) are taken "
    "as {kind}.",
    "Расстояния без указания вида ({count}, первое в файле {source_file}) приняты как {kind_ru}.",
    "To choose, write slope_distance or horizontal_distance, or set [input] codes.",
    "Чтобы задать вид, пишите slope_distance или horizontal_distance либо задайте [input] codes.",
)


@dataclass
class Part:
    """One file's reading, with its tables in their full schemas."""

    name: str
    format: str
    tables: dict[str, pa.Table]
    findings: list[Finding] = field(default_factory=list)
    frame: str | None = None
    geometry: Geometry | None = None
    companions: Sequence[str] = ()

    @classmethod
    def of(cls, name: str, format: str, reading: Reading) -> "Part":
        tables = {table: to_arrow(table, columns) for table, columns in reading.tables.items()}
        tables = {table: rows for table, rows in tables.items() if len(rows)}
        stated = reading.frame, reading.geometry, reading.companions
        return cls(name, format, tables, reading.findings, *stated)

    def rows(self, table: str) -> int:
        return len(self.tables.get(table, ()))

    def has(self, table: str, column: str) -> bool:
        return table in self.tables and self.tables[table][column].null_count < self.rows(table)


def put(table: pa.Table, column: str, values: Any) -> pa.Table:
    """`table` with other `values` in `column`."""
    place = table.schema.get_field_index(column)
    values = values if isinstance(values, pa.ChunkedArray | pa.Array) else pa.array(values)
    return table.set_column(place, table.field(place), values.cast(table.field(place).type))


def origins(parts: Sequence[Part], table: str) -> np.ndarray:
    """For each row of the joined `table`, the index of its part."""
    return np.repeat(np.arange(len(parts)), [part.rows(table) for part in parts])


def join(parts: Sequence[Part]) -> dict[str, pa.Table]:
    """The tables of `parts` end to end, numbered, with labels that no two files share."""
    joined = {}
    files = pa.array([part.name for part in parts], pa.string())
    for name in dict.fromkeys(name for part in parts for name in part.tables):
        pieces = [part.tables[name] for part in parts if name in part.tables]
        table = pa.concat_tables(pieces)
        table = table.combine_chunks() if len(pieces) > 16 else table
        owner = origins(parts, name)
        if "source_file" in table.column_names and table["source_file"].null_count:
            table = put(table, "source_file", pc.coalesce(table["source_file"], files.take(owner)))
        if name in MEASUREMENTS:
            table = put(table, MEASUREMENTS[name], np.arange(len(table)))
            table = put(table, "status", table["status"].fill_null("used"))
            unexplained = pc.and_(pc.equal(table["status"], "rejected"), table["reason"].is_null())
            if pc.any(unexplained).as_py():
                reason = pc.if_else(unexplained, "rejected in the file", table["reason"])
                table = put(table, "reason", reason)
        if name == "baselines":
            table = put(table, "solution", table["solution"].fill_null("unknown"))
        for label in set(_LABELS) & set(table.column_names):
            if sum(part.has(name, label) for part in parts) > 1:
                labels = pc.binary_join_element_wise(files.take(owner), table[label], ": ")
                table = put(table, label, labels)
        if name == "cross_covariances":
            shift = np.zeros(len(table), dtype=np.int64)
            for measured, kind in MEASUREMENTS.items():
                before = np.cumsum([0, *(part.rows(measured) for part in parts)])
                shift += before[owner] * np.asarray(pc.equal(table["kind"], kind))
            for column in ("first", "second"):
                table = put(table, column, pc.add(table[column], shift))
        joined[name] = table
    return joined


def choose_geometry(parts: Sequence[Part]) -> Geometry:
    """On the Earth if any file puts the network there; else on a plane."""
    stated = {part.geometry: part.name for part in reversed(parts) if part.geometry}
    for part in parts:
        if part.rows("baselines") or part.rows("observed_positions"):
            stated.setdefault("geocentric", part.name)
    if len(stated) > 1:
        raise SurveyError(
            f"The file holds a network on a local plane, but {stated['geocentric']} holds a "
            "geocentric one, and nothing relates the two",
            "Make them separate surveys, or give the terrestrial observations as a table.",
            stated["local"],
        )
    if stated:
        return next(iter(stated))
    return "geocentric" if any(part.has("stations", "x") for part in parts) else "local"


def drop_plane_lists(parts: Sequence[Part]) -> None:
    """Sets aside plane coordinates in a geocentric survey: nobody has said in what system."""
    for part in parts:
        if part.format in LISTS and not part.has("stations", "x"):
            if part.has("stations", "held"):
                raise SurveyError(
                    "The file fixes plane coordinates or heights, but their system is not stated",
                    "Give its file and system under [control] in survey.toml.",
                    part.name,
                )
            part.tables = {}
            part.findings.append(LIST_NOT_USED(source_file=part.name))


def choose_frame(parts: Sequence[Part], settings: Settings) -> tuple[str, list[Finding]]:
    """The frame that survey.toml states, or else the one that the files agree on."""
    # Preliminary positions may be metres out, so their frame decides only where no other does.
    stating = [part for part in parts if part.frame]
    binding = [
        part
        for part in stating
        if part.rows("baselines") or part.rows("observed_positions") or part.has("stations", "held")
    ]
    if not stating:
        return settings.frame, []

    def key(frame: str | None) -> str:
        # The IGS aligns each of its frames to an ITRF.
        folded = fold(str(frame).removesuffix("-xyz"))
        return f"itrf20{folded[-2:]}" if folded[:3] in ("igs", "igb", "igc") else folded

    if "frame" in settings.model_fields_set:
        return settings.frame, [
            FRAME_OVERRULED(source_file=part.name, stated=part.frame, frame=settings.frame)
            for part in binding
            if key(part.frame) != key(settings.frame)
        ]
    first, *others = binding or stating[:1]
    for other in others:
        if key(other.frame) != key(first.frame):
            raise SurveyError(
                f"The file is in the frame {other.frame}, but {first.name} is in {first.frame}",
                "Process them in one frame; or, if the difference does not matter, take both as "
                f'one by writing frame = "{first.frame}" in survey.toml.',
                other.name,
            )
    return str(first.frame), []


def settle_distances(table: pa.Table, geometry: Geometry) -> tuple[pa.Table, list[Finding]]:
    """A plain "distance" is horizontal in a plane network with no zeniths, and else a slope."""
    plain = pc.equal(table["kind"], "distance")
    if not (count := pc.sum(plain).as_py()):
        return table, []
    steep = pc.any(pc.is_in(table["kind"], pa.array(["zenith", "vertical_angle"]))).as_py()
    flat = geometry == "local" and not steep
    kind, russian = ("horizontal", "горизонтальные") if flat else ("slope", "наклонные")
    row = pc.index(plain, True).as_py()
    place = {column: table[column][row].as_py() for column in ("source_file", "source_line")}
    table = put(table, "kind", pc.if_else(plain, f"{kind}_distance", table["kind"]))
    return table, [DISTANCES(count=count, kind=kind, kind_ru=russian, **place)]
