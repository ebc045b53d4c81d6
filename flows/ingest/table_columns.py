"""Columns that the tables of baselines and of terrestrial observations have in common."""

import re
from collections.abc import Mapping
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from flows.ingest.numbers import Strings
from flows.ingest.table import Table
from schemas.findings import FindingKind
from schemas.numbers import is_number, parse_number, quoted

UNREAD_TIMES = FindingKind(
    "ingest",
    "unread_times",
    "info",
    "Times such as {text} in {source_file} are ambiguous or malformed and were left empty.",
    "Время вида {text} в файле {source_file} неоднозначно или записано неверно и не прочитано.",
    "Write them as 1996-06-13 08:13:40 or 13.06.1996 08:13:40.",
    "Запишите его как 1996-06-13 08:13:40 или 13.06.1996 08:13:40.",
)
ENDS = {
    "from_station": (
        *("from", "from point", "station 1", "n1", "base", "ref", "at", "station"),
        *("от", "от пункта", "с пункта", "начальный пункт", "пункт 1", "база", "станция", "пункт"),
    ),
    "to_station": (
        *("to", "to point", "station 2", "n2", "rover", "rov", "target", "foresight"),
        *("до", "до пункта", "на", "на пункт", "конечный пункт", "пункт 2", "ровер", "цель"),
    ),
}
STATUS = {
    "group": ("receiver", "instrument", "группа", "приёмник", "прибор"),
    "status": ("статус",),
    "reason": ("причина",),
}
_STATUSES = {"used": r"used?|ok|yes|да|принят.*", "rejected": r"reject.*|no|нет|исключ.*|отбрак.*"}


def choice(table: Table, column: str, spellings: Mapping[str, str]) -> Strings:
    """Each cell as the key of `spellings` whose regular expression it matches; null if empty."""
    cells = table.text(column)
    words = pc.unique(cells).drop_null()
    meanings = []
    for word in words.to_pylist():
        plain = " ".join(re.sub(r"[-_]|\.0*$", " ", normalize("NFKC", word).lower()).split())
        plain = f"{parse_number(plain):g}" if is_number(plain) else plain
        meaning = next((key for key, rule in spellings.items() if re.fullmatch(rule, plain)), None)
        if meaning is None and plain:
            raise table.error(
                pc.index(cells, word).as_py(),
                f"The value of {column}, {quoted(word)}, is not known",
                f"Write one of {', '.join(spellings)}.",
            )
        meanings.append(meaning)
    return pa.array(meanings, pa.string()).take(pc.index_in(cells, words))


def status_columns(table: Table) -> dict[str, Any]:
    return {
        "group": table.names("group", required=False),
        "status": choice(table, "status", _STATUSES),
        "reason": table.names("reason", required=False),
    }


def times(table: Table, column: str) -> Strings:
    """The column as UTC times. No result depends on them, so an unreadable one is only noted."""
    cells = table.text(column)
    words = pc.unique(cells).drop_null()
    kind = pa.timestamp("us", tz="UTC")
    if not len(words):
        return pa.nulls(len(table), kind)
    iso = pc.replace_substring_regex(words, r"^(\d\d?)\.(\d\d?)\.(\d{4})", r"\3-\2-\1")
    iso = pc.if_else(pc.match_substring_regex(iso, r"^(19|20)\d\d[-/]"), iso, None)
    parsed = pd.to_datetime(iso.to_pandas(), format="ISO8601", utc=True, errors="coerce")
    if len(unread := np.flatnonzero(parsed.isna())):
        text = quoted(words[int(unread[0])].as_py())
        table.findings.append(UNREAD_TIMES(text=text, source_file=table.source.name))
    return pa.array(parsed).cast(kind, safe=False).take(pc.index_in(cells, words))
