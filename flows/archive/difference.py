"""What changed between two releases: files, settings, observations and coordinates."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from flows.archive.archive import Archive, Release
from geocore.frames.ellipsoid import WGS84
from schemas.tables.columns import COVARIANCE, VECTOR, XYZ

_FIGURES = ["stations", "baselines", "degrees_of_freedom", "chi_squared", "sigma0"]
# Half the last digit of a catalogue, in metres: anything less is no change to a surveyor.
_VISIBLE = 0.00005
_ENDS = ["from_station", "to_station"]
# For each table, the columns that say which observation a row is, and those that it measures.
_MEASURED = {
    "baselines": (_ENDS, [*VECTOR, *COVARIANCE]),
    "observations": (["kind", *_ENDS, "back_station"], ["value", "sigma"]),
    "observed_positions": (["station"], [*XYZ, *COVARIANCE]),
}


def difference(archive: Archive, old: Release, new: Release) -> dict[str, Any]:
    """The changes from `old` to `new`, as plain JSON values."""
    tables = [*_MEASURED, "positions", "coordinates"]
    before, after = archive.load(old, tables), archive.load(new, tables)
    stations = [set(survey["positions"]["station"]) for survey in (before, after)]
    inputs = [{file.name: file.sha256 for file in s.inputs} for s in (before, after)]
    settings = [s.settings.model_dump(mode="json") for s in (before, after)]
    figures = [{key: s.summary.get(key) for key in _FIGURES} for s in (before, after)]
    decisions = [
        release.manifest.model_dump(mode="json", include={"decision"}) for release in (old, new)
    ]
    return {
        "old": str(old),
        "new": str(new),
        "inputs": _changes(*inputs),
        "settings": _changes(*settings) + _changes(*decisions),
        "versions": _changes(old.manifest.versions, new.manifest.versions),
        "summary": _changes(*figures),
        "stations_added": sorted(stations[1] - stations[0]),
        "stations_removed": sorted(stations[0] - stations[1]),
        "observations": [
            {"table": name, **change}
            for name, (keys, values) in _MEASURED.items()
            for change in _observation_changes(before[name], after[name], keys, values)
        ],
        "shifts": records(_shifts(before["coordinates"], after["coordinates"])),
    }


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """Rows as dictionaries, with None for what is missing."""
    return table.astype(object).where(table.notna(), None).to_dict("records")


def _flatten(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _changes(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[dict[str, Any]]:
    old, new = dict(_flatten(old)), dict(_flatten(new))
    return [
        {"name": key, "old": old.get(key), "new": new.get(key)}
        for key in old | new
        if old.get(key) != new.get(key)
    ]


def _observation_changes(
    old: pd.DataFrame, new: pd.DataFrame, keys: list[str], values: list[str]
) -> list[dict[str, Any]]:
    """Rows are matched by content, not by number or line, which an inserted row would move."""

    def paired(left: pd.DataFrame, right: pd.DataFrame, by: list[str]) -> pd.DataFrame:
        # Repeats of one observation pair off in order.
        left, right = (
            rows[[*keys, *values, "status"]]
            .astype(dict.fromkeys(keys, object))  # pandas cannot merge on two empty text columns
            .assign(repeat=rows.groupby(by, dropna=False).cumcount())
            for rows in (left, right)
        )
        return left.merge(right, "outer", [*by, "repeat"], suffixes=("_old", ""), indicator="side")

    equal = paired(old, new, [*keys, *values])
    judged = equal[(equal["side"] == "both") & (equal["status"] != equal["status_old"])]
    rest = paired(equal[equal["side"] == "left_only"], equal[equal["side"] == "right_only"], keys)
    words = {"left_only": "removed", "right_only": "added", "both": "changed"}
    return records(judged[keys].assign(change=judged["status"].map("now {}".format))) + records(
        rest[keys].assign(change=rest["side"].astype(str).map(words))
    )


def _shifts(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Metres by which each station has moved in each system that both releases have."""
    pairs = old.merge(new, on=["station", "system"], suffixes=("_old", ""))

    def moved(column: str) -> pd.Series:
        return pairs[column] - pairs[f"{column}_old"]

    latitude = pairs["latitude"].to_numpy()
    north = np.radians(moved("latitude")) * WGS84.meridian_radius(latitude)
    parallel = WGS84.prime_vertical_radius(latitude) * np.cos(np.radians(latitude))
    east = np.radians((moved("longitude") + 180) % 360 - 180) * parallel
    parts = pd.DataFrame(
        {
            "north": moved("north").fillna(north),
            "east": moved("east").fillna(east),
            "ellipsoidal_height": moved("ellipsoidal_height"),
            "normal_height": moved("normal_height"),
        }
    )
    size = parts.abs().max(axis=1)
    largest_first = size[size >= _VISIBLE].sort_values(ascending=False, kind="stable").index
    return pairs[["station", "system"]].join(parts).loc[largest_first]
