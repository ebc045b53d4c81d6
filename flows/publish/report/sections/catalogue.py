"""The catalogue, laid out as table 6.6 of Glushkov, Nasretdinov, Sharavin 2002."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from flows.publish.report.layout import in_system, systems
from flows.publish.report.page import Block, Heading, Paragraph, Row, Section, Table
from flows.publish.report.words import Words
from geocore.arrays import IntArray
from schemas.survey import Survey, index_of

# A larger catalogue is cut to some of its control and its weakest stations.
_WHOLE = 1000
_CONTROL_LISTED, _WEAKEST_LISTED = 30, 100
_MOST_LINES = 3500
_GEODETIC_HEADS = {"sigma_north": "sigma_latitude", "sigma_east": "sigma_longitude"}
# By kind of system: each coordinate with the column of its error.
_COLUMNS = {
    "plane": [("north", "sigma_north"), ("east", "sigma_east")],
    "geodetic": [("latitude", "sigma_north"), ("longitude", "sigma_east")],
    "geocentric": [("x", ""), ("y", ""), ("z", "")],
}


def catalogue_section(survey: Survey, words: Words) -> Section | None:
    positions = survey["positions"]
    if not len(survey["coordinates"]):
        return None
    listed = _listed(positions)
    sigmas = positions[["sigma_north", "sigma_east", "sigma_up"]].to_numpy(float)
    decimals = 4 if (sigmas > 0).any() and np.median(sigmas[sigmas > 0]) < 0.003 else 3
    blocks: list[Block] = []
    if _floats(survey, "tie"):
        blocks.append(Paragraph(words("point.tie_none")))
    if survey.geometry == "geocentric" and survey["coordinates"]["normal_height"].isna().all():
        blocks.append(Paragraph(words("heights.none"), quiet=True))
    whole = len(listed) == len(positions)
    note = words(
        "catalogue.whole" if whole else "catalogue.cut", shown=len(listed), count=len(positions)
    )
    blocks.append(Paragraph(note, "catalogue.csv", quiet=whole))
    for number, system in enumerate(systems(survey)):
        lines = in_system(survey, "lines", system["name"]) if whole and not number else None
        if lines is not None and len(lines) > _MOST_LINES:
            blocks.append(Paragraph(words("catalogue.no_lines"), "lines.parquet", quiet=True))
            lines = None
        blocks.append(Heading(_title(system, words)))
        blocks += _table(survey, system, listed, lines, decimals, words)
    return Section("catalogue", words("catalogue.title"), blocks)


def _floats(survey: Survey, tie: str) -> bool:
    return bool(survey.summary.get("adjustment", {}).get(tie) == "none")


def _listed(positions: pd.DataFrame) -> IntArray:
    """The rows of `positions` to print."""
    if len(positions) <= _WHOLE:
        return np.arange(len(positions))
    error = np.nansum(
        positions[["sigma_north", "sigma_east", "sigma_up"]].to_numpy(float) ** 2, axis=1
    )
    control = np.flatnonzero(positions["role"] != "adjusted")[:_CONTROL_LISTED]
    weakest = np.argsort(-error, kind="stable")[:_WEAKEST_LISTED]
    return np.r_[control, weakest[~np.isin(weakest, control)]]


def _title(system: Mapping[str, Any], words: Words) -> str:
    details = [words.term("system", system["kind"])]
    if system.get("datum"):
        details.append(words.term("datum_name", str(system["datum"])))
    if system.get("zone"):
        details.append(words("catalogue.zone", zone=system["zone"]))
    return words("catalogue.system", name=system["name"], details=", ".join(details))


def _table(
    survey: Survey,
    system: Mapping[str, Any],
    listed: IntArray,
    lines: pd.DataFrame | None,
    decimals: int,
    words: Words,
) -> list[Block]:
    stations, table = (
        survey["positions"].iloc[listed],
        in_system(survey, "coordinates", system["name"]),
    )
    found = index_of(stations["station"], table["station"])
    table, roles = table.iloc[found[found >= 0]], stations["role"][found >= 0].tolist()
    pairs = [pair for pair in _COLUMNS[system["kind"]] if table[pair[0]].notna().any()]
    with_lines = lines is not None and bool(lines["distance"].notna().any())
    with_lines &= len(pairs) == 2
    normal = bool(table["normal_height"].notna().any())
    if system["kind"] != "geocentric":
        if (system["kind"] == "geodetic" or not normal) and table[
            "ellipsoidal_height"
        ].notna().any():
            pairs.append(("ellipsoidal_height", "" if normal else "sigma_height"))
        if normal:
            pairs.append(("normal_height", "sigma_height"))
    columns = [column for pair in pairs for column in pair if column]
    renamed = _GEODETIC_HEADS if system["kind"] == "geodetic" else {}
    heads = words.heads("number", "station", *(renamed.get(name, name) for name in columns))

    leaving = defaultdict(list)
    if lines is not None and with_lines:
        bearing = "bearing" if system["kind"] == "plane" else "azimuth"
        second = words.heads("to_station", bearing, "sigma_bearing", "distance", "sigma_distance")
        for place, head in enumerate(second, 1):
            heads[place] += f"\n{head}"
        for line in lines[lines["distance"].notna()].to_dict("records"):
            cells = [
                "",
                f"→ {line['to_station']}",
                words.angle(line["bearing"]),
                words.number(3600 * line["sigma_bearing"], 1),
                words.number(line["distance"], decimals),
                words.number(line["sigma_distance"], decimals),
            ]
            leaving[line["from_station"]].append(Row(cells + [""] * (len(heads) - 6), "sub"))

    rows = []
    for number, role, point in zip(
        listed[found >= 0].tolist(), roles, table.to_dict("records"), strict=True
    ):
        name = point["station"] + (f" ({words.term('role', role)})" if role != "adjusted" else "")
        values = [
            words.angle(point[column], decimals + 2)
            if column in ("latitude", "longitude")
            else words.number(point[column], decimals)
            for column in columns
        ]
        rows += [
            Row([str(number + 1), name, *values], "main" * with_lines),
            *leaving[point["station"]],
        ]
    blocks: list[Block] = [Table(heads, "rl" + "r" * len(columns), rows)]
    from_ellipsoid = "ellipsoidal_height" in columns or system["kind"] == "geocentric"
    if from_ellipsoid and _floats(survey, "height_tie") and not _floats(survey, "tie"):
        blocks.append(Paragraph(words("catalogue.floating_heights")))
    total = table["sigma_normal_height"]
    if system == systems(survey)[0] and (total > table["sigma_height"] + 5e-4).any():
        note = words("catalogue.height_note", largest=words.number(total.max(), 3))
        blocks.append(Paragraph(note, quiet=True))
    return blocks
