"""The operator's rejections: `exclude` in survey.toml."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from flows.ingest.names import nearest
from flows.ingest.settings import SettingsFile
from geocore.arrays import IntArray
from schemas.errors import SurveyError
from schemas.findings import FindingKind
from schemas.numbers import quoted
from schemas.survey import Survey, index_of

REASON = "excluded in survey.toml"

EXCLUDED = FindingKind(
    "ingest",
    "excluded",
    "info",
    "The measurements between {from_station} and {to_station} ({count}) are excluded in "
    "survey.toml.",
    "Измерения между пунктами {from_station} и {to_station} ({count}) исключены в survey.toml.",
)


def exclude(survey: Survey, file: SettingsFile, aliases: Mapping[str, str]) -> Survey:
    """Rejects the baselines between each pair, or its observations if it has no baseline."""
    given = survey.settings.gates.exclude
    if not given:
        return survey
    pairs = [[aliases.get(name.strip(), name.strip()) for name in pair] for pair in given]
    names = list(dict.fromkeys(name for pair in pairs for name in pair))

    def keys(start: pd.Series | list[str], end: pd.Series | list[str]) -> IntArray:
        first, second = index_of(start, names), index_of(end, names)
        low, high = np.minimum(first, second), np.maximum(first, second)
        return np.where(low < 0, -1, low * len(names) + high)

    wanted = keys([pair[0] for pair in pairs], [pair[1] for pair in pairs])
    counts = np.zeros(len(pairs), dtype=np.int64)
    tables = {}
    for name in ("baselines", "observations"):
        table = survey[name]
        measured = keys(table["from_station"], table["to_station"])
        hit = np.isin(measured, wanted[counts == 0])
        if hit.any():
            found = np.sort(measured[hit])
            counts += np.searchsorted(found, wanted, "right") - np.searchsorted(found, wanted)
            hit &= (table["status"] == "used").to_numpy(bool)
            tables[name] = table.assign(
                status=table["status"].mask(hit, "rejected"),
                reason=table["reason"].mask(hit, REASON),
            )
    if not counts.all():
        row = int(counts.argmin())
        raise _unmatched(survey, file, pairs[row], given[row])
    findings = [
        EXCLUDED(from_station=pairs[row][0], to_station=pairs[row][1], count=counts[row])
        for row in np.sort(np.unique(wanted, return_index=True)[1])
    ]
    return survey.add(tables, findings)


def _unmatched(
    survey: Survey, file: SettingsFile, pair: list[str], given: tuple[str, str]
) -> SurveyError:
    stations = survey["stations"]["station"]
    cause, remedy, near = "no baseline joins them", "Correct the pair, or remove it.", given[0]
    for name, written, row in zip(pair, given, index_of(pair, stations), strict=True):
        if row < 0:
            cause, near = f"there is no station {quoted(name)}", written
            if guess := nearest(name, stations):
                remedy = f"Did you mean {quoted(guess)}?"
    return file.error(
        ["gates", "exclude"],
        f"The pair {quoted(given[0])}, {quoted(given[1])} in exclude matches nothing: {cause}",
        remedy,
        near,
    )
