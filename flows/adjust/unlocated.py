"""Baselines with no position at all: their statistics are the same anywhere on the Earth."""

import numpy as np
import pandas as pd

from flows.adjust.findings import NO_TIE
from schemas.errors import SurveyError
from schemas.findings import FindingKind
from schemas.survey import Survey, index_of
from schemas.tables.columns import XYZ

NO_POSITION = FindingKind(
    "datum",
    "no_position",
    "warning",
    "THERE ARE NO COORDINATES: no file gives the position of a measured station, and baselines "
    "alone do not say where on the Earth they are. The network is adjusted on an arbitrary origin, "
    "which leaves its statistics and residuals as they would be anywhere.",
    "КООРДИНАТЫ НЕ ПОЛУЧЕНЫ: ни в одном файле нет координат пунктов сети, а по одним векторам её "
    "положение не определяется. Сеть уравнена от условного начала; на поправки и статистику "
    "уравнивания это не влияет.",
    "Add a point list with name, x, y, z (or latitude, longitude) of one station, or control.",
    "Добавьте список с названием и X, Y, Z (или B, L) одного пункта либо исходные пункты.",
)

_ANYWHERE = [6378137.0, 0.0, 0.0]
# North, east and up are as unknown as the place; covariances in X, Y, Z hold anywhere.
_OF_THE_PLACE = [*XYZ, "sigma_north", "sigma_east", "sigma_up"]


def _ends(survey: Survey) -> pd.Series:
    used = survey["baselines"].loc[lambda rows: rows["status"] == "used"]
    return pd.concat([used["from_station"], used["to_station"]])


def is_unlocated(survey: Survey) -> bool:
    """Whether the survey is baselines alone, and none of their stations has a position."""
    stations = survey["stations"]
    placed = stations["x"].notna()
    if survey.geometry == "local" or placed.all() or len(survey["control"]):
        return False
    if any((survey[t]["status"] == "used").any() for t in ("observations", "observed_positions")):
        return False
    ends = _ends(survey)
    wanted = placed | (stations["held"].fillna("") != "")
    return len(ends) > 0 and bool((index_of(ends, stations["station"][wanted]) < 0).all())


def on_arbitrary_origin(survey: Survey) -> Survey:
    """The survey with its origin, or else its most measured station, put somewhere."""
    settings, stations = survey.settings.adjustment, survey["stations"].copy()
    if settings.centring_error or settings.antenna_height_error:
        raise SurveyError(
            "Errors of centring and antenna height need the vertical, but no position is given",
            NO_POSITION.remedy,
            "survey.toml",
        )
    origin = settings.origin or _ends(survey).value_counts(sort=False).idxmax()
    stations.loc[stations["station"] == origin, [*XYZ, "located_by"]] = [*_ANYWHERE, "file"]
    stations["located_by"] = stations["located_by"].fillna("chain")
    return survey.add({"stations": stations})


def without_place(adjusted: Survey, stations: pd.DataFrame) -> Survey:
    """`adjusted` with the `stations` that were read, and nothing that came of the origin."""
    positions = adjusted["positions"].assign(**dict.fromkeys(_OF_THE_PLACE, np.nan))
    findings = adjusted["findings"].loc[lambda rows: rows["code"] != NO_TIE.code]
    tables = {"stations": stations, "positions": positions, "findings": findings.iloc[:0]}
    # The finding goes first, since every other is to be read in its light.
    survey = adjusted.add(tables, [NO_POSITION()])
    findings = pd.concat([survey["findings"], findings], ignore_index=True)
    return survey.add({"findings": findings})
