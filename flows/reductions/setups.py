"""The entries of [reductions] as offsets from the marks, and the observations each applies to."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd

from flows.reductions.places import Places
from geocore.arrays import FloatArray, IntArray
from geocore.reductions.centring import Elements
from geocore.reductions.marks import eccentric_offset, vertical_height
from schemas.errors import SurveyError
from schemas.settings.reductions import Antenna, Oriented, Setup, Tower


def refusal(label: str, cause: str, remedy: str) -> SurveyError:
    return SurveyError(f"[reductions] {label}: {cause}", remedy, "survey.toml")


@dataclass(frozen=True)
class Setups:
    """The entries of one `role`. `offsets` are north, east and up; up is NaN if not stated."""

    role: str
    entries: Sequence[Setup]
    offsets: FloatArray
    methods: np.ndarray

    def label(self, entry: int | np.integer) -> str:
        return f"{self.role} {entry + 1}"

    @property
    def labels(self) -> np.ndarray:
        return np.array([self.label(entry) for entry in range(len(self.entries))], dtype=object)

    @property
    def sigmas(self) -> FloatArray:
        return np.array([entry.sigma for entry in self.entries])


def place_setups(
    role: str,
    entries: Sequence[Setup],
    towers: Mapping[str, tuple[Tower, Elements]],
    places: Places,
) -> Setups:
    offsets, methods = np.zeros((len(entries), 3)), np.full(len(entries), "height", dtype=object)
    for index, entry in enumerate(entries):
        label = f"{role} {index + 1}"
        height = _height(entry)
        if entry.north is not None:
            offsets[index, :2], methods[index] = (entry.north, entry.east), "offset"
        elif centring := entry.centring:
            azimuth = centring.azimuth
            if azimuth is None:
                mark = centring.length, centring.angle or 0.0
                azimuth = _to_mark(label, entry.station, centring, *mark, places)
            offsets[index] = eccentric_offset(np.array(centring.length), np.array(azimuth))
            methods[index] = "centring"
        elif entry.tower:
            if (station := places.name(entry.station)) not in towers:
                raise refusal(label, f"{station} has no tower", "Add a [[reductions.tower]].")
            tower, found = towers[station]
            length, angle, lift = (
                (found.centring_length, found.centring_angle, found.instrument_height)
                if entry.tower == "table"
                else (found.target_length, found.target_angle, found.target_height)
            )
            table = found.centring_length, found.centring_angle
            azimuth = _to_mark(label, station, tower, *table, places) + table[1] - angle
            offsets[index] = eccentric_offset(np.array(length), np.array(azimuth))
            height, methods[index] = lift + np.nan_to_num(height), "tower"
        offsets[index, 2] = height
    return Setups(role, entries, offsets, methods)


def _height(entry: Setup) -> float:
    height = np.nan if entry.height is None else entry.height
    if not isinstance(entry, Antenna):
        return height
    if entry.slant_height is not None:
        height = float(vertical_height(np.array(entry.slant_height), np.array(entry.radius)))
    return float(np.nan_to_num(height)) + entry.phase_centre if entry.phase_centre else height


def _to_mark(
    label: str, station: str, oriented: Oriented, length: float, angle: float, places: Places
) -> float:
    """Azimuth from a set-up to its mark, which lies `angle` before the initial direction."""
    if oriented.initial is None:
        return (oriented.initial_azimuth or 0.0) - angle
    azimuth, distance = places.direction(places.name(station), places.name(oriented.initial))
    if not distance > length:
        raise refusal(
            label,
            f"the direction from {station} to {oriented.initial} is unknown",
            "Check the name, give both stations preliminary coordinates, or give initial_azimuth.",
        )
    # The initial line was sighted from the set-up, not from the mark.
    parallax = np.degrees(np.arcsin(length * np.sin(np.radians(angle)) / distance))
    return float(azimuth - parallax - angle)


def match_setups(
    setups: Setups, places: Places, stations: pd.Series, others: pd.Series, files: pd.Series
) -> IntArray:
    """For each end of an observation the entry that applies to it, or -1.

    The narrowest entry wins: `other` with `source`, then `other`, then `source`, then neither.
    """
    found = np.full(len(stations), -1)
    if not setups.entries:
        return found
    ends = pd.DataFrame({"station": stations.array, "other": others.array, "file": files.array})
    ends = ends[ends["station"].isin([places.name(each.station) for each in setups.entries])]
    files_at = ends.drop_duplicates(["station", "file"]).groupby("station")["file"].agg(list)
    wanted = pd.DataFrame(
        [
            (index, places.name(entry.station), entry.other and places.name(entry.other), file)
            for index, entry in enumerate(setups.entries)
            for file in _files(entry.source, files_at.get(places.name(entry.station), []))
        ],
        columns=["entry", "station", "other", "file"],
    )
    matched = np.zeros(len(setups.entries), bool)
    for keys in ([], ["file"], ["other"], ["other", "file"]):
        alike = wanted[
            (wanted[["other", "file"]].notna() == np.isin(["other", "file"], keys)).all(axis=1)
        ]
        if alike.empty:
            continue
        on = ["station", *keys]
        pairs = ends[on].reset_index(names="end").merge(alike[["entry", *on]], on=on)
        if len(twice := pairs[pairs.duplicated("end", keep=False)].sort_values(["end", "entry"])):
            first, second = twice["entry"].iloc[:2]
            raise refusal(
                setups.label(second),
                f"it and {setups.label(first)} apply to the same observation",
                "Remove one, or tell them apart by other or source.",
            )
        found[pairs["end"]], matched[pairs["entry"]] = pairs["entry"], True
    if not matched.all():
        raise _unmatched(setups, int(matched.argmin()), places, stations)
    return found


def _files(pattern: str | None, files: list[str]) -> list[str | None]:
    """The files that `pattern` names: by their path, a folder of theirs, or wildcards."""
    if pattern is None:
        return [None]
    pattern = pattern.replace("\\", "/").rstrip("/")
    return [
        file
        for file in files
        if file == pattern or file.startswith(f"{pattern}/") or fnmatchcase(file, pattern)
    ]


def _unmatched(setups: Setups, index: int, places: Places, stations: pd.Series) -> SurveyError:
    entry = setups.entries[index]
    what = "baseline" if setups.role == "antenna" else f"sight with the {setups.role}"
    cause = f'there is no {what} at "{entry.station}"'
    names = set(stations.dropna())
    if places.name(entry.station) in names:
        cause += f' to "{entry.other}"' * bool(entry.other)
        cause += f' in "{entry.source}"' * bool(entry.source)
    elif near := difflib.get_close_matches(entry.station, sorted(names), 1):
        return refusal(setups.label(index), cause, f'Did you mean "{near[0]}"?')
    return refusal(setups.label(index), cause, "Correct the entry or remove it.")
