"""The tables of a comparison: displacements, velocities, congruence tests and epochs."""

from typing import Any

import numpy as np
import pandas as pd

from flows.publish.report.deformation.compared import Compared, flags, prominence
from flows.publish.report.page import Block, Paragraph, Row, Table
from flows.publish.report.words import MISSING, Words
from geocore.quality.statistics import per_test
from schemas.tables.deformation import VELOCITY

_MOST_ROWS = 300
_WORST = 100


def _shown(
    rows: pd.DataFrame, size: np.ndarray, file: str, words: Words
) -> tuple[pd.DataFrame, list[Block]]:
    if len(rows) <= _MOST_ROWS:
        return rows, []
    more = Paragraph(words("page.worst", shown=_WORST, count=len(rows)), file, quiet=True)
    return rows.iloc[np.argsort(-size, kind="stable")[:_WORST]], [more]


def _measures(
    rows: pd.DataFrame, value: str, sigma: str | None, flag: str | None, words: Words
) -> list[str]:
    """Millimetres with their standard errors; a figure space keeps the unstarred in line."""
    finest = np.nanmedian(rows[["sigma_north", "sigma_up"]].min(axis=1).fillna(1.0))
    decimals = 2 if finest < 0.0003 else 1
    cells = []
    for at, number in enumerate(rows[value].tolist()):
        cell = words.number(1000 * number, decimals)
        if sigma and cell != MISSING:
            cell += f" ± {words.number(1000 * rows[sigma].iloc[at], decimals)}"
        cells.append(cell)
    if flag is None:
        return cells
    stars = np.where(flags(rows, flag), "*", "\u2006\u2009")
    return [cell + star for cell, star in zip(cells, stars.tolist(), strict=True)]


def _table(words: Words, columns: dict[str, list[str]], styles: list[str], caption: str) -> Table:
    """The first column and the last are text."""
    rows = [Row(cells, style) for *cells, style in zip(*columns.values(), styles, strict=True)]
    return Table(words.heads(*columns), f"l{'r' * (len(columns) - 2)}l", rows, caption)


def displacement_blocks(compared: Compared) -> list[Block]:
    words, latest = compared.words, compared.latest
    if latest[["shift", "settlement"]].isna().all(axis=None):
        return []
    size = prominence(latest) + 1e9 * flags(latest, "over_limit")
    rows, more = _shown(latest, size, "displacements.parquet", words)
    columns = {"station": rows["station"].tolist()}
    if latest["shift"].notna().any():
        significant = flags(rows, "moved_plan")
        columns |= {
            "d_north": _measures(rows, "d_north", "sigma_north", None, words),
            "d_east": _measures(rows, "d_east", "sigma_east", None, words),
            "horizontal_shift": _measures(rows, "shift", None, "moved_plan", words),
            # The direction of noise means nothing.
            "shift_bearing": [
                f"{round(bearing) % 360}°" if moved else MISSING
                for bearing, moved in zip(rows["bearing"], significant, strict=True)
            ],
        }
    if latest["settlement"].notna().any():
        columns["settlement"] = _measures(rows, "settlement", "sigma_up", "moved_height", words)
    status = rows["status"].to_numpy(object)
    status[compared.moved_marks(rows) & (status == "moved")] = "mark"
    status[flags(rows, "over_limit") & np.isin(status, ["moved", "suspect", "mark"])] = "over"
    columns["result"] = [words(f"status.{each}") for each in status]
    tones = {"over": "error", "moved": "warning", "mark": "warning", "missing": "info"}
    caption = words("deformation.table_caption", since=compared.since, release=compared.release)
    blocks = [_table(words, columns, [tones.get(each, "") for each in status], caption), *more]

    late = rows[(rows["since"] != compared.since) & (rows["status"] != "new")]
    notes = [
        words("deformation.later_start", name=compared.names(own["station"]), since=since)
        for since, own in late.groupby("since", sort=False)
    ]
    if tests := int(latest[["p_plan", "p_height"]].notna().sum().sum()):
        expected = words.brief(tests * compared.criteria["significance"], 2)
        notes.append(words("deformation.table_note", tests=tests, expected=expected))
    return blocks + [Paragraph(" ".join(notes), quiet=True)] * bool(notes)


def velocity_blocks(compared: Compared) -> list[Block]:
    words, table = compared.words, compared.survey["velocities"]
    if table.empty:
        return []
    rows, more = _shown(table, prominence(table, VELOCITY), "velocities.parquet", words)
    columns = {"station": rows["station"].tolist(), "epoch_count": [*map(str, rows["epochs"])]}
    for axis, flag in (("north", "plan"), ("east", "plan"), ("up", "height")):
        if table[f"velocity_{axis}"].notna().any():
            cells = _measures(rows, f"velocity_{axis}", f"sigma_{axis}", f"moved_{flag}", words)
            columns[f"d_{axis}"] = cells
    moving = flags(rows, "moved_plan") | flags(rows, "moved_height")
    uneven = ~rows["steady"].fillna(True).to_numpy(bool)
    tests = int(table[["p_plan", "p_height"]].notna().sum().sum())
    strict = per_test(compared.criteria["significance"], tests)
    certain = (rows[["p_plan", "p_height"]] < strict).any(axis=1).to_numpy(bool)
    motion = np.select([uneven, certain, moving], ["uneven", "steady", "possible"], "still")
    columns["motion"] = [words(f"deformation.{each}") for each in motion]
    styles = np.where(certain, "warning", "").tolist()
    return [
        _table(words, columns, styles, words("deformation.velocity_caption")),
        *more,
        Paragraph(words("deformation.velocity_note"), quiet=True),
    ]


def congruence_blocks(compared: Compared) -> list[Block]:
    words, rows = compared.words, []

    def cells(test: dict[str, Any] | None) -> list[str]:
        if test is None:
            return [MISSING, MISSING]
        tiny = test["p_value"] < 0.001
        return [
            words.number(test["f"], 2),
            "< " * tiny + words.number(max(test["p_value"], 0.001), 3),
        ]

    for each in compared.summary["comparisons"]:
        for search in each["searches"]:
            epochs, outcome = f"{each['since']} → {each['release']}", search["outcome"]
            if search["part"] != "all":
                epochs = words(f"outcome.{search['part']}", epochs=epochs)
            stable = compared.names(search["stable"])
            if outcome != "congruent":
                stable = words(f"outcome.{outcome}", names=stable)
            tests = [*cells(search["test_of_all"]), *cells(search["test_of_stable"])]
            style = "" if search["stable"] else "error"
            rows.append(Row([epochs, words.count(search["candidates"]), *tests, stable], style))
    heads = ["epochs", "candidates", "f_all", "p_value", "f_stable", "p_value", "stable_stations"]
    note = Paragraph(words("deformation.congruence_note"), quiet=True)
    return [Table(words.heads(*heads), "lrrrrrl", rows), note]


def date_of(epoch: dict[str, Any], words: Words) -> str:
    """The day where the observations give it, else the decimal year of the settings."""
    if not epoch["date"]:
        return words.brief(epoch["epoch"], 7)
    return ".".join(epoch["date"].split("-")[::-1]) if words.language == "ru" else epoch["date"]


def epoch_blocks(compared: Compared) -> list[Block]:
    words, epochs = compared.words, compared.epochs
    rows = [
        Row(
            [
                each["release"],
                date_of(each, words),
                words.count(each["stations"]),
                words.count(each["degrees_of_freedom"]),
                words.number(each["sigma0"], 2),
            ]
        )
        for each in epochs
    ]
    heads = [f"epoch_{key}" for key in ("release", "date", "stations", "freedom", "sigma0")]
    checksums = [Row([each["release"], each["checksum"]]) for each in epochs]
    return [
        Table(words.heads(*heads), "lrrrr", rows),
        Table(
            words.heads("epoch_release", "epoch_checksum"),
            "lc",
            checksums,
            words("deformation.checksums"),
        ),
    ]
