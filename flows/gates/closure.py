"""The closure gate: loops of baselines, loops of levelling, and repeated distances."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flows.gates.inspection import Inspection, Rows
from geocore.arrays import BoolArray, FloatArray, IntArray
from geocore.quality import graph
from geocore.quality.closures import Suspects, blame, closure_limit
from geocore.quality.loops import Loops, find_loops
from schemas.findings import Finding, FindingKind
from schemas.tables import to_arrow, to_frame
from schemas.tables.columns import VECTOR

# Leaving a side out opens new loops, which are tested in turn, so many times at most.
_ROUNDS = 8
# Baselines that err alike by more than this, in metres, end at another mark.
_OTHER_MARK = 1.0
_NAMES_SHOWN = 8

_LOOP = (
    "Loop {loop} misses by {mm:.1f} mm{axis}; the limit is {limit_mm:.1f} mm{more}. ",
    "Невязка полигона {loop}{axis_ru} составляет {mm:.1f} мм при допуске {limit_mm:.1f} мм"
    "{more_ru}. ",
)
_BLAMED = (
    "{what} is most likely to blame, with an error of about {error_mm:.0f} mm.",
    "Наиболее вероятная причина: {what_ru_lower}, ошибка около {error_mm:.0f} мм.",
    "Check antenna or instrument heights, centring and station names; then reprocess or observe "
    "again.",
    "Проверьте высоты антенн или приборов, центрирование и названия пунктов; затем повторите "
    "обработку или измерение.",
)
_AMBIGUOUS = (
    "{what} is suspected as the weakest side, but the loops cannot tell it from {rival}.",
    "Под подозрением {what_ru_lower} как наименее точная сторона, но по невязкам её нельзя "
    "отличить от {rival}.",
    "The stations of this loop may be wrong by the whole misclosure, whichever side is left out. "
    "Observe a further line to them.",
    "Пункты этого полигона могут содержать ошибку, равную всей невязке, какую бы сторону ни "
    "исключить. Выполните на них дополнительное измерение.",
)


def _kind(code: str, words: tuple[str, ...], left_out: bool) -> FindingKind:
    advise = words is _BLAMED and not left_out
    return FindingKind(
        "closure",
        code + "_rejected" * left_out,
        "warning" if left_out and words is _BLAMED else "error",
        _LOOP[0] + words[0] + " It is left out." * left_out,
        _LOOP[1] + words[1] + " Измерение исключено." * left_out,
        words[2] + " To leave it out, list it under [gates] exclude." * advise,
        words[3] + " Чтобы исключить измерение, внесите его в список [gates] exclude." * advise,
    )


_MISCLOSURE = {
    (ambiguous, left_out): _kind(code, words, left_out)
    for ambiguous, code, words in (
        (False, "misclosure", _BLAMED),
        (True, "misclosure_ambiguous", _AMBIGUOUS),
    )
    for left_out in (False, True)
}
TWO_MARKS = FindingKind(
    "integrity",
    "name_at_two_places",
    "error",
    "The name {from_station} seems to stand for two places {value:.2f} m apart: {count} of its "
    "baselines agree on one, and the others on another.",
    "Название {from_station}, по-видимому, относится к двум точкам, отстоящим на {value:.2f} м: "
    "часть векторов ({count}) приходит в одну, остальные в другую.",
    "Check which mark was occupied in each session and at what antenna height, and give "
    "different marks different names.",
    "Проверьте, на каком центре и с какой высотой антенны выполнен каждый сеанс, и дайте разным "
    "центрам разные названия.",
)
THINNED = FindingKind(
    "closure",
    "triangles_thinned",
    "info",
    "The network has too many triangles to list, so a share of them was tested; every side that "
    "can be checked is in a tested loop.",
    "В сети слишком много треугольников, поэтому проверена их часть; каждая сторона, которую "
    "можно проконтролировать, входит в проверенный полигон.",
)


@dataclass(frozen=True)
class Sides:
    """Observations of one kind that add up round a loop; the arrays cover their whole table."""

    kind: str
    rows: Rows
    member: BoolArray
    vectors: FloatArray
    doubt: FloatArray
    # Baselines have one sigma for all; other kinds are held to their own.
    variances: FloatArray | None = None


@dataclass(frozen=True)
class Closed:
    """Loops that were tested, with their lines as rows of the table."""

    sides: Sides
    loops: Loops
    misclosures: FloatArray
    limits: FloatArray
    failed: BoolArray
    suspect: IntArray

    @property
    def used(self) -> BoolArray:
        return ~self.loops.touching(~self.sides.rows.used)

    def select(self, wanted: BoolArray) -> "Closed":
        figures = self.misclosures[wanted], self.limits[wanted], self.failed[wanted]
        return Closed(self.sides, self.loops.select(wanted), *figures, self.suspect[wanted])


def kinds_of_side(inspection: Inspection, doubt: FloatArray) -> Iterator[Sides]:
    """The baselines, whose order of distrust is `doubt`, and the terrestrial kinds that close."""
    rows = inspection.baselines
    yield Sides("baseline", rows, rows.used.copy(), rows.table[VECTOR].to_numpy(float), doubt)
    rows = inspection.observations
    value, sigma = (rows.table[column].to_numpy(float) for column in ("value", "sigma"))
    # Signed by its ends, a distance measured there and back closes as a levelled line does.
    for kind, signed in (
        ("height_difference", value),
        ("horizontal_distance", np.where(rows.start < rows.end, value, -value)),
    ):
        member = rows.used & (rows.table["kind"] == kind).to_numpy(bool)
        yield Sides(kind, rows, member, signed[:, None], sigma, sigma**2)


def close(inspection: Inspection, sides: Sides, earlier: list[Closed]) -> list[Closed]:
    """Test the loops that `earlier` has not; under `reject`, until no failing loop is left."""
    rows, settings = sides.rows, inspection.settings
    seen = [done.loops.fingerprints() for done in earlier if done.sides is sides]
    closed = []
    for _ in range(_ROUNDS):
        lines = np.flatnonzero(sides.member & rows.used)
        start, end = rows.start[lines], rows.end[lines]
        only_repeats = sides.kind == "horizontal_distance"
        loops = find_loops(start, end, sides.vectors[lines], only_repeats).renumbered(lines)
        prints = loops.fingerprints()
        new = ~np.isin(prints, np.concatenate([prints[:0], *seen]))
        if not new.any():
            break
        seen.append(prints[new])

        misclosures = loops.misclosures(sides.vectors)
        if sides.variances is None:
            limits = closure_limit(loops.sides, settings.side_sigma, settings.tolerance_factor)
        else:
            limits = settings.tolerance_factor * np.sqrt(loops.total(sides.variances))
        failed = np.zeros(len(loops), dtype=bool)
        failed[new] = inspection.judge(
            "misclosure", (np.abs(misclosures).max(axis=1) / limits)[new]
        )
        suspects = blame(loops, misclosures, limits**-2.0, failed, sides.doubt)
        whole = Closed(sides, loops, misclosures, limits, failed, suspects.of_loop)
        closed.append(whole.select(new))

        if inspection.rejecting and failed.any():
            badness = np.zeros(len(rows.used))
            badness[suspects.line] = np.abs(suspects.error).max(axis=1)
            spare = ~graph.must_keep(start, end, inspection.ground + 1, badness[lines])
            rows.reject(lines[spare & (badness[lines] > 0)], "misclosure over the limit")
        inspection.fail(_blamed(inspection, whole, suspects))
        if sides.variances is None:
            inspection.fail(_two_marks(inspection, rows, suspects))
        if loops.thinned and len(seen) == 1:
            inspection.note([THINNED()])
        if not (inspection.rejecting and failed.any()):
            break
    return closed


def _blamed(inspection: Inspection, closed: Closed, suspects: Suspects) -> Iterator[Finding]:
    """One finding a suspect, about the worst of the loops that it explains."""
    if not len(suspects.line):
        return
    rows, loops, names = closed.sides.rows, closed.loops, inspection.names.tolist()
    failed = np.flatnonzero(closed.failed)
    size = np.abs(closed.misclosures[failed])
    worst = graph.least_of_each(closed.suspect[failed], -size.max(axis=1) / closed.limits[failed])
    stations = loops.stations(rows.start, rows.end)
    for facts, rival, ambiguous, used, count, error, loop, axes in zip(
        rows.facts(suspects.line),
        rows.facts(suspects.rival),
        (suspects.rival >= 0).tolist(),
        rows.used[suspects.line].tolist(),
        np.bincount(closed.suspect[failed])[suspects.line].tolist(),
        np.linalg.norm(suspects.error, axis=1).tolist(),
        failed[worst].tolist(),
        size[worst].tolist(),
        strict=True,
    ):
        round_ = stations[loops.offsets[loop] : loops.offsets[loop + 1]]
        shown = [names[station] for station in round_[:_NAMES_SHOWN].tolist()]
        value, limit = max(axes), float(closed.limits[loop])
        axis = "XYZ"[axes.index(value)] if len(axes) == 3 else ""
        place = f"{rival['source_file']}:{rival['source_line']}"
        yield _MISCLOSURE[ambiguous, not used](
            **facts,
            what_ru_lower=facts["what_ru"][0].lower() + facts["what_ru"][1:],
            loop=" – ".join([*shown, *["…"] * (len(round_) > _NAMES_SHOWN), shown[0]]),
            rival=rival["ends"] + f" ({place})" * (len(round_) == 2),
            value=value,
            limit=limit,
            mm=1000 * value,
            limit_mm=1000 * limit,
            error_mm=1000 * error,
            axis=axis and f" in {axis}",
            axis_ru=axis and f" по оси {axis}",
            more=f" ({count} loops fail in all)" * (count > 1),
            more_ru=f" (всего недопустимых невязок: {count})" * (count > 1),
        )


def _two_marks(inspection: Inspection, rows: Rows, suspects: Suspects) -> Iterator[Finding]:
    """Stations at which two or more suspects have the same gross error."""
    gross = np.linalg.norm(suspects.error, axis=1) > _OTHER_MARK
    lines, error = suspects.line[gross], suspects.error[gross]
    station, shift = np.r_[rows.end[lines], rows.start[lines]], np.r_[error, -error]
    other = np.r_[rows.start[lines], rows.end[lines]]
    size = np.linalg.norm(shift, axis=1)
    order = np.lexsort((size, station))
    station, other, shift, size = station[order], other[order], shift[order], size[order]
    tolerance = 5 * inspection.settings.side_sigma
    alike = (station[1:] == station[:-1]) & (other[1:] != other[:-1])
    alike &= np.linalg.norm(np.diff(shift, axis=0), axis=1) < tolerance
    twice, first, pairs = np.unique(station[1:][alike], return_index=True, return_counts=True)
    for name, apart, count in zip(
        inspection.names.iloc[twice], size[1:][alike][first].tolist(), pairs.tolist(), strict=True
    ):
        yield TWO_MARKS(from_station=name, value=apart, count=count + 1)


def closures_table(inspection: Inspection, closed: list[Closed]) -> pd.DataFrame:
    names = pa.array(inspection.names, pa.string(), from_pandas=True)
    names = names.combine_chunks() if isinstance(names, pa.ChunkedArray) else names
    pieces = [to_arrow("closures", {})]
    for part in closed:
        rows, loops, misclosures = part.sides.rows, part.loops, part.misclosures
        stations = names.take(loops.stations(rows.start, rows.end))
        columns: dict[str, Any] = {
            "stations": pa.ListArray.from_arrays(loops.offsets.astype(np.int32), stations),
            "limit": part.limits,
            "passed": ~part.failed,
            "kind": pa.repeat(part.sides.kind, len(loops)),
            "sides": loops.sides,
            "misclosure": misclosures[np.arange(len(loops)), np.abs(misclosures).argmax(axis=1)],
            "suspect": pa.array(part.suspect, mask=part.suspect < 0),
            "status": pa.array(["rejected", "used"]).take(part.used.astype(np.int8)),
        }
        if part.sides.variances is None:
            columns |= dict(zip(("wx", "wy", "wz"), misclosures.T, strict=True))
        pieces.append(to_arrow("closures", columns))
    return to_frame(pa.concat_tables(pieces))
