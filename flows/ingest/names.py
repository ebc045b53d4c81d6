"""Station names: aliases, and one station hiding behind two spellings."""

import difflib
import json
import re
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.numbers import Strings, matches
from flows.ingest.settings import SettingsFile
from geocore.arrays import IntArray
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.names import skeleton, skeletons
from schemas.numbers import is_number, quoted
from schemas.survey import Survey, index_of
from schemas.tables.columns import XYZ

NAME_COLUMNS = ("station", "from_station", "to_station", "back_station")

UNUSED_ALIAS = FindingKind(
    "ingest",
    "unused_alias",
    "warning",
    "No file has a station {name}, for which survey.toml gives an alias.",
    "Ни в одном файле нет пункта {name}, для которого в survey.toml задан псевдоним.",
    'Under [aliases] write "name in the files" = "name to use".',
    'В разделе [aliases] пишите "название в файлах" = "нужное название".',
)
SIMILAR_NAMES = FindingKind(
    "integrity",
    "similar_names",
    "warning",
    "The names {from_station} and {to_station} look alike, but are taken as two stations: they "
    "lie apart, or are measured one from the other.",
    "Названия {from_station} и {to_station} похожи, но приняты за два пункта: они находятся в "
    "разных местах или связаны измерением.",
    "If they are one, merge them under [aliases]; if not, list them in [input] distinct.",
    "Если это один пункт, объедините их в [aliases]; если нет, укажите в [input] distinct.",
)


def resolve_aliases(file: SettingsFile) -> dict[str, str]:
    """Each alias with the name at the end of its chain."""
    given = {key.strip(): name.strip() for key, name in file.settings.aliases.items()}
    resolved = {}
    for alias, name in given.items():
        seen = {alias}
        while name in given and name not in seen:
            seen.add(name)
            name = given[name]
        if not name or given.get(name, name) != name:
            cause = "leads round in a circle" if name else "is empty"
            raise file.error(
                ["aliases", alias],
                f"The alias of {quoted(alias)} {cause}",
                'Write "name in the files" = "name to use".',
            )
        resolved[alias] = name
    return resolved


def rename(
    tables: Mapping[str, pa.Table], aliases: Mapping[str, str]
) -> tuple[dict[str, pa.Table], list[Finding]]:
    """The tables with every alias replaced by its name, and a finding for each that is unused."""
    renamed = dict(tables)
    if not aliases:
        return renamed, []
    old, new = pa.array(list(aliases)), pa.array(list(aliases.values()))
    met: set[str] = set(aliases.values())
    for name, table in tables.items():
        for column in set(NAME_COLUMNS) & set(table.column_names):
            rows = pc.index_in(table[column], old)
            met.update(old.take(pc.unique(rows).drop_null()).to_pylist())
            names = pc.coalesce(new.take(rows), table[column])
            table = table.set_column(table.column_names.index(column), table.field(column), names)
        renamed[name] = table
    return renamed, [UNUSED_ALIAS(name=quoted(alias)) for alias in aliases if alias not in met]


def check_characters(table: pa.Table, column: str, names: Strings) -> None:
    """Refuses a control character among `names`, which are the distinct ones of the column."""
    if (odd := matches(names, r"[\p{Cc}\x{FFFD}]")).any():
        name = names[int(odd.argmax())].as_py()
        row = pc.index(table[column], name).as_py()
        raise SurveyError(
            f"The station name {json.dumps(name[:60], ensure_ascii=False)} holds a control "
            "character or a damaged one",
            "Retype the name.",
            table["source_file"][row].as_py(),
            table["source_line"][row].as_py(),
        )


def keys(names: Strings) -> Strings:
    """Skeletons, with whole numbers as Excel leaves them: 0152 and 152.0 are 152."""
    return pc.replace_substring_regex(skeletons(names), r"^0*(\d+)(?:[.,]0+)?$", r"\1")


def difference(first: str, second: str) -> str:
    """How two names that look alike differ, as the end of a sentence."""
    if skeleton(first) != skeleton(second):
        if is_number(first) and is_number(second):
            return "as numbers do: Excel drops leading zeros, turning 0152 into 152"
        return "in a letter typed for a digit"
    if "".join(first.split()) == "".join(second.split()):
        return "in blanks"
    if "".join(first.upper().split()) == "".join(second.upper().split()):
        return "in case"
    cyrillic = [c for c in first + second if "CYRILLIC" in unicodedata.name(c, "")]
    odd = [c for c in cyrillic if (c.upper() in first.upper()) != (c.upper() in second.upper())]
    if not cyrillic:
        return "in a dash or an invisible character"
    return f"in Cyrillic and Latin look-alike letters (Cyrillic {(odd or cyrillic)[0]})"


def alias_line(alias: str, name: str) -> str:
    """The line of [aliases] that turns `alias` into `name`."""
    return " = ".join(json.dumps(each, ensure_ascii=False) for each in (alias, name))


def twins_of(names: pd.Series, among: pd.Series) -> IntArray:
    """For each of `names` the row of one in `among` that looks the same, or -1."""
    wanted, known = (pa.array(each, pa.string()) for each in (names, among))
    rows = np.asarray(pc.index_in(keys(wanted), keys(known)).fill_null(-1), dtype=np.int64)

    def digits(texts: Strings) -> Strings:
        texts = pc.if_else(pc.match_substring_regex(texts, r"\d"), skeletons(texts), None)
        return pc.replace_substring(pc.replace_substring(texts, "O", "0"), "З", "3")

    def powers(texts: Strings) -> Strings:
        # Excel reads the name 20E3 as a number and writes it back as 2.00E+04, or as 20000.
        number = pc.match_substring_regex(texts, r"^\d{1,15}([.,]\d+)?([Ee]\+?\d{1,2})?$")
        return pc.if_else(number, pc.replace_substring(texts, ",", "."), None).cast(pa.float64())

    if (rows < 0).any():
        exponents = pc.if_else(pc.match_substring(known, "e", ignore_case=True), known, None)
        for left, right in ((digits(wanted), digits(known)), (powers(wanted), powers(exponents))):
            found = pc.index_in(left, right, skip_nulls=True).fill_null(-1)
            rows = np.where(rows < 0, found, rows)
    return rows


def nearest(name: str, among: pd.Series) -> str | None:
    """The station that `name` was likeliest meant to be."""
    if (row := twins_of(pd.Series([name]), among)[0]) >= 0:
        return among.iloc[row]
    return next(iter(difflib.get_close_matches(name, among[:20_000].tolist(), 1, 0.7)), None)


def check_look_alikes(survey: Survey) -> list[Finding]:
    """Refuses two spellings that may be one station: the network would not close through it."""
    stations, options = survey["stations"], survey.settings.input
    group = pd.factorize(keys(pa.array(stations["station"], pa.string())).to_pandas())[0]
    if len(group) == 0 or group.max() + 1 == len(group):
        return []
    rows = np.flatnonzero(np.bincount(group)[group] > 1)
    rows = rows[~stations["station"].iloc[rows].isin(options.distinct).to_numpy()]
    rows = rows[np.argsort(group[rows], kind="stable")]
    same = group[rows[1:]] == group[rows[:-1]]
    first, second = rows[:-1][same], rows[1:][same]
    local = survey.geometry == "local"
    place = stations[["north", "east"] if local else XYZ].to_numpy(float)
    apart = np.linalg.norm(place[first] - place[second], axis=1) > (
        1.0 if local else options.position_tolerance
    )
    count = len(stations)
    for name in ("baselines", "observations"):
        start, end = (index_of(survey[name][e], stations["station"]) for e in NAME_COLUMNS[1:3])
        pairs = (np.minimum(start, end) * count + np.maximum(start, end))[end >= 0]
        apart |= np.isin(first * count + second, pairs)
    names = stations["station"].to_numpy()
    if not apart.all():
        pairs_left = list(zip(first[~apart], second[~apart], strict=True))
        raise _two_spellings(stations, pairs_left)
    return [
        SIMILAR_NAMES(from_station=names[one], to_station=names[other])
        for one, other in zip(first, second, strict=True)
    ]


def _two_spellings(stations: pd.DataFrame, pairs: list[tuple[int, int]]) -> SurveyError:
    def proper_first(pair: tuple[int, int]) -> list[pd.Series]:
        # The spelling with its zeros, and in one alphabet, is likelier to be the right one.
        def rank(row: pd.Series) -> tuple[bool, bool]:
            name = row["station"]
            mixed = bool(re.search("[A-Za-z]", name) and re.search("[А-я]", name))
            return mixed, not name.startswith("0")

        return sorted((stations.iloc[row] for row in pair), key=rank)

    ordered = [proper_first(pair) for pair in pairs[:10]]
    right, wrong = ordered[0]
    lines = "; ".join(alias_line(other["station"], one["station"]) for one, other in ordered)
    more = f"; {len(pairs) - 1} more pairs are alike" if len(pairs) > 1 else ""
    how = difference(wrong["station"], right["station"])
    return SurveyError(
        f"The names {quoted(wrong['station'])} and {quoted(right['station'])} (in "
        f"{right['source_file']}) differ only {how}{more}",
        f"If they are one station, add under [aliases] in survey.toml: {lines}. If they are two, "
        "list them in [input] distinct.",
        wrong["source_file"],
        None if pd.isna(wrong["source_line"]) else int(wrong["source_line"]),
    )
