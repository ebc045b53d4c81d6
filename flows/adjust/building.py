"""The tables of a survey as a network, refused where a row could not be adjusted."""

from dataclasses import replace

import numpy as np
import pandas as pd

from flows.adjust.naming import TABLES, refuse_rows
from geocore.adjustment.models.observations import (
    FRAME_NODES,
    KINDS,
    Correlations,
    Terrestrial,
    Vectors,
)
from geocore.adjustment.models.sites import Earth
from geocore.adjustment.models.terrestrial import MODELS
from geocore.adjustment.network import Network
from geocore.arrays import BoolArray, FloatArray, IntArray, unpack_covariance
from geocore.quality.definiteness import definiteness
from schemas.errors import SurveyError
from schemas.survey import Survey, index_of
from schemas.systems import frame_ellipsoid
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR, XYZ

_CORRECT = "Correct it in the file, or leave it out with `exclude` under [gates]."
# Metres: beyond any orbit that a survey could reach.
_FARTHEST = 1e8


def build(survey: Survey) -> tuple[Network, list[str]]:
    """The network, and the names of the other frames, whose nodes come last in that order."""
    count = nodes = len(survey["stations"])
    present = {name for name in TABLES if len(survey.tables.get(name, ()))}
    sets = {
        name: _vectors(survey, name, columns, axes)
        for name, columns, axes in (
            ("baselines", ["from_station", "to_station"], VECTOR),
            ("observed_positions", ["station"], XYZ),
        )
        if name in present
    }
    sights = {}
    if "observations" in present:
        sights["observations"] = _terrestrial(survey, count)
        nodes = max(count, int(sights["observations"].orientation.max()) + 1)
    if not any(source.used.any() for source in (*sets.values(), *sights.values())):
        raise SurveyError(
            "The survey has no observation to adjust",
            "Add baselines or terrestrial observations, or exclude fewer of them.",
        )

    labels = {name: survey[name]["frame"] for name in sets}
    named = {frame for column in labels.values() for frame in column.dropna().unique()}
    frames = sorted(named - {survey.settings.frame})
    for name, column in labels.items() if frames else ():
        number = index_of(column, frames)
        sets[name] = replace(
            sets[name], frame=np.where(number < 0, -1, nodes + FRAME_NODES * number)
        )
    positions = sets.get("observed_positions")
    if positions is not None and positions.used.any():
        centre = positions.values[positions.used].mean(axis=0)
        sets["observed_positions"] = replace(positions, centre=centre)
    empty = Network(_earth(survey), count, nodes + FRAME_NODES * len(frames), {})
    return empty.including(**sets, **sights), frames


def _earth(survey: Survey) -> Earth:
    refraction = survey.settings.adjustment.refraction
    if survey.geometry == "local":
        return Earth(refraction=refraction)
    deflection = np.radians(np.nan_to_num(survey["stations"][["xi", "eta"]].to_numpy(float)) / 3600)
    return Earth(frame_ellipsoid(survey.settings), None, deflection, refraction)


def _used(table: pd.DataFrame) -> BoolArray:
    return (table["status"] != "rejected").to_numpy(bool)


def _ends(survey: Survey, table: str, columns: list[str]) -> IntArray:
    names = survey["stations"]["station"]
    return np.column_stack([index_of(survey[table][column], names) for column in columns])


def _vectors(survey: Survey, name: str, columns: list[str], axes: list[str]) -> Vectors:
    table = survey[name]
    used, ends = _used(table), _ends(survey, name, columns)
    values = np.ascontiguousarray(table[axes].to_numpy(float))
    packed = table[COVARIANCE].to_numpy(float)

    def refuse(faulty: BoolArray, fault: str, remedy: str = _CORRECT) -> None:
        refuse_rows(survey, name, np.flatnonzero(used & faulty), fault, remedy)

    if survey.geometry == "local":
        refuse(used, "is geocentric, but the network is a plane one", "Adjust the two apart.")
    refuse(ends.min(axis=1) < 0, "names no station of the survey")
    sound = (np.abs(values) < _FARTHEST).all(axis=1)
    refuse(~sound, "has a component that is missing, not finite or impossibly large")
    if len(columns) == 2:
        refuse(ends[:, 0] == ends[:, 1], "runs from a station to itself")
    refuse(~np.isfinite(packed).all(axis=1), "has a covariance that is missing or not finite")
    refuse((packed[:, [0, 3, 5]] <= 0).any(axis=1), "has a zero or negative sigma, so no weight")
    refuse(definiteness(packed) <= 0, "has a covariance that is not positive definite")
    if not (sound := sound & (ends >= 0).all(axis=1)).all():
        values = np.where(sound[:, None], values, np.nan)
    kind = "baseline" if len(columns) == 2 else "position"
    return Vectors(
        ends=np.maximum(ends, 0),
        values=values,
        covariance=np.ascontiguousarray(unpack_covariance(packed)),
        used=used,
        correlations=_correlations(survey, kind),
    )


def _correlations(survey: Survey, kind: str, unit: FloatArray | None = None) -> Correlations | None:
    """The cross covariances of `kind`; single numbers are multiplied by the `unit` of each row."""
    table = survey.tables.get("cross_covariances")
    if table is None or (table := table[table["kind"] == kind]).empty:
        return None
    first, second = (table[column].to_numpy(np.int64) for column in ("first", "second"))
    if unit is None:
        return Correlations(
            first, second, table[CROSS_COVARIANCE].to_numpy(float).reshape(-1, 3, 3)
        )
    covariance = table["cxx"].to_numpy(float) * unit[first] * unit[second]
    return Correlations(first, second, covariance[:, None, None])


def _terrestrial(survey: Survey, stations: int) -> Terrestrial:
    table = survey["observations"]
    used, kind = _used(table), index_of(table["kind"], KINDS)
    ends = _ends(survey, "observations", ["from_station", "to_station", "back_station"])
    value, sigma = (table[column].to_numpy(float) for column in ("value", "sigma"))
    heights = table[["instrument_height", "target_height"]].fillna(0.0).to_numpy(float)
    models = list(MODELS.values())
    needed = np.arange(3) < np.array([model.stations for model in models])[kind, None]
    unit = np.array([np.pi / 180 if model.angular else 1.0 for model in models])[kind]
    other_earth = "round" if survey.geometry == "local" else "flat"
    misplaced = np.array([model.needs == other_earth for model in models])[kind]
    distance = np.array([name.endswith("_distance") for name in KINDS])[kind]
    repeated = (ends[:, [1, 2, 2]] == ends[:, [0, 0, 1]]) & needed[:, [1, 2, 2]]

    sound = np.ones(len(table), bool)
    for faulty, fault in (
        (kind < 0, "is of no known kind"),
        (((ends < 0) & needed).any(axis=1), "lacks one of its stations"),
        (repeated.any(axis=1), "runs from a station to itself"),
        (~(np.abs(value) < _FARTHEST), "has a value that is missing, not finite or too large"),
        (
            ~np.isfinite(heights).all(axis=1),
            "has an instrument or target height that is not finite",
        ),
        (distance & (value <= 0), "is not above zero"),
        (misplaced, f"has no meaning in a {survey.geometry} network"),
    ):
        refuse_rows(survey, "observations", np.flatnonzero(used & faulty), fault, _CORRECT)
        sound &= ~faulty
    refuse_rows(
        survey,
        "observations",
        np.flatnonzero(used & ~((sigma > 0) & (sigma < _FARTHEST))),
        "has a zero, negative or missing sigma, so no weight",
        "Give it the standard deviation of the instrument.",
    )

    ends = np.maximum(np.where(needed, ends, ends[:, :1]), 0)
    # Directions at a station that name no set are one set.
    directions = np.flatnonzero(kind == KINDS.index("direction"))
    label = pd.factorize(table["direction_set"].iloc[directions])[0] + 1
    orientation = np.full(len(table), -1)
    orientation[directions] = stations + pd.factorize(label * stations + ends[directions, 0])[0]
    return Terrestrial(
        ends=ends,
        values=np.where(sound, value * unit, np.nan)[:, None],
        covariance=((sigma * unit) ** 2)[:, None, None],
        used=used,
        correlations=_correlations(survey, "observation", unit),
        kind=np.maximum(kind, 0),
        orientation=orientation,
        instrument_height=heights[:, 0],
        target_height=heights[:, 1],
    )
