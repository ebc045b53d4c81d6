"""The comparison itself: every station from the epoch in which it was first measured."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from difflib import get_close_matches
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from flows.compare import findings, tables
from flows.compare.campaigns import Campaign
from flows.compare.free_network import FreeNetwork, free_network
from flows.compare.remarks import each_mark_once, listing, movement_findings, search_findings
from geocore.adjustment.datum import STRETCH, TILT_EAST, TILT_NORTH, TURN
from geocore.arrays import BoolArray, FloatArray
from geocore.deformation.congruence import Test
from geocore.deformation.displacements import Displacements, displace
from geocore.deformation.epochs import Epoch
from geocore.deformation.velocities import fit_velocities
from schemas.errors import SurveyError
from schemas.findings import Finding
from schemas.settings.deformation import Criteria
from schemas.survey import index_of
from schemas.systems import frame_system
from schemas.tables import frame

# Stations. Beyond this the factors of past epochs are dropped, and made again when needed.
_LARGE = 50_000
# Metres by which two geoids may differ in shape before levelling would show it.
_SAME_GEOID = 0.0005


@dataclass(frozen=True)
class Result:
    tables: dict[str, pd.DataFrame]
    findings: list[Finding]
    summary: dict[str, Any]


def analyse(campaigns: Sequence[Campaign], criteria: Criteria, velocities: bool) -> Result:
    """Compares each of `campaigns` with those before it."""
    _refuse_mixed_geometry(campaigns)
    networks = [_solved(each) for each in campaigns]
    names = pd.concat([each.names[each.epoch.measured.any(axis=1)] for each in networks])
    names = names.drop_duplicates().reset_index(drop=True)
    epochs = [each.among(names) for each in networks]
    present = np.stack([epoch.measured.any(axis=1) for epoch in epochs])
    _refuse_strangers(campaigns, present)
    marks, notes = _marks(campaigns, criteria, names), _cautions(campaigns, networks, names)
    since = present.argmax(axis=0)
    stations = tables.Stations(names, marks, _places(networks, names), campaigns[0].survey.geometry)

    rows: list[list[pd.DataFrame]] = [[] for _ in campaigns]
    speeds, comparisons = [], []
    for first in np.unique(since).tolist():
        own, series, years = since == first, [], []
        start = campaigns[first]
        if first:
            rows[first].append(tables.unmeasured(stations, own, start, start, "new"))
        for later in range(first + 1, len(campaigns)):
            end = campaigns[later]
            seen = own & (epochs[first].measured & epochs[later].measured).any(axis=1)
            rows[later].append(tables.unmeasured(stations, own & ~seen, start, end, "missing"))
            if not seen.any():
                continue
            one = epochs[first]
            if _frame(start) != _frame(end):
                one = replace(one, loose=frozenset({TURN, STRETCH, TILT_NORTH, TILT_EAST}))
            found = displace(one, epochs[later], marks, criteria.significance)
            _spare_memory(epochs[later])
            rows[later].append(tables.displacements(stations, seen, start, end, found, criteria))
            notes += search_findings(found, names, start.label, end.label, marks is not None)
            comparisons.append(_record(found, names, start, end))
            if velocities and found.first is not None:
                series.append(found)
                years.append((end.epoch or 0.0) - (start.epoch or 0.0))
        _spare_memory(epochs[first])
        if len(series) > 1:
            fitted = fit_velocities(series, years, np.flatnonzero(own))
            speeds.append(tables.velocities(stations, own, series, years, fitted, criteria))

    # Within an epoch the stations keep the order in which they first appeared.
    table = pd.concat([part for epoch in rows for part in _sorted(epoch)], ignore_index=True)
    table = tables.with_statuses(table, criteria)
    latest = table[table["release"] == campaigns[-1].label]
    summary = {
        "criteria": criteria.model_dump(mode="json", include=set(Criteria.model_fields)),
        "epochs": [_epoch_record(*each) for each in zip(campaigns, networks, strict=True)],
        "comparisons": comparisons,
        "determined": not (table["status"] == "undetermined").any(),
        "stations": {name: int((latest["status"] == name).sum()) for name in tables.STATUSES},
        "over_limit": int(latest["over_limit"].sum()),
    }
    moving = pd.concat([frame("velocities"), *speeds], ignore_index=True)
    return Result(
        {"displacements": table, "velocities": moving},
        [*each_mark_once(notes), *movement_findings(table, criteria)],
        summary,
    )


def _solved(campaign: Campaign) -> FreeNetwork:
    network = free_network(campaign.survey, campaign.label)
    _spare_memory(network.epoch)
    return network


def _spare_memory(epoch: Epoch) -> None:
    if len(epoch.nodes) > _LARGE:
        epoch.solution.release()


def _sorted(parts: list[pd.DataFrame]) -> list[pd.DataFrame]:
    return [pd.concat(parts).sort_index()] if parts else []


def _frame(campaign: Campaign) -> str:
    survey = campaign.survey
    return "" if survey.geometry == "local" else frame_system(survey.settings).datum.name


def _places(networks: Sequence[FreeNetwork], names: pd.Series) -> FloatArray:
    """Where each station was in the first epoch that places it."""
    places = np.full((len(names), 3), np.nan)
    for network in reversed(networks):
        rows = index_of(network.names, names)
        known = network.placed & (rows >= 0)
        places[rows[known]] = network.epoch.xyz[known]
    return places


def _refuse_mixed_geometry(campaigns: Sequence[Campaign]) -> None:
    kinds = {each.survey.geometry: each.label for each in campaigns}
    if len(kinds) > 1:
        raise SurveyError(
            f"{kinds['local']} is a local network and {kinds['geocentric']} a geocentric one",
            "Give the local one's stations latitudes and longitudes, and run it again.",
        )


def _refuse_strangers(campaigns: Sequence[Campaign], present: BoolArray) -> None:
    for number in range(1, len(campaigns)):
        if not (present[number] & present[:number]).any():
            raise SurveyError(
                f"{campaigns[number].label} has no station in common with "
                f"{', '.join(each.label for each in campaigns[:number])}",
                "Compare epochs of one network. If stations were renamed, restore their names "
                "under [aliases].",
            )


def _marks(campaigns: Sequence[Campaign], criteria: Criteria, names: pd.Series) -> BoolArray | None:
    if not criteria.marks:
        return None
    aliases = campaigns[-1].survey.settings.aliases
    rows = index_of(criteria.marks, names)
    renamed = index_of([aliases.get(mark, mark) for mark in criteria.marks], names)
    rows = np.where(rows < 0, renamed, rows)
    if (rows < 0).any():
        unknown = criteria.marks[int(rows.argmin())]
        near = get_close_matches(unknown, names[:10_000], 1)
        raise SurveyError(
            f"The reference mark '{unknown}' is not a station of any of the epochs",
            f"Did you mean '{near[0]}'?" if near else "Correct it in `marks` or --mark.",
        )
    return np.isin(np.arange(len(names)), rows)


def _cautions(
    campaigns: Sequence[Campaign], networks: Sequence[FreeNetwork], names: pd.Series
) -> list[Finding]:
    """What the epochs, or their differences in method, mean for the comparison."""
    notes = []
    for campaign, network in zip(campaigns, networks, strict=True):
        if network.adrift:
            notes.append(findings.ADRIFT(release=campaign.label, **listing(network.adrift)))
        if np.isinf(network.epoch.redundancy):
            notes.append(findings.A_PRIORI(release=campaign.label))
    for (one, early), (other, late) in combinations(zip(campaigns, networks, strict=True), 2):
        pair = {"since": one.label, "release": other.label}
        if shared := len(one.sources & other.sources):
            notes.append(findings.SHARED_FILES(**pair, value=shared))
        if one is campaigns[0] and _frame(one) != _frame(other):
            notes.append(findings.OTHER_FRAME(**pair, first=_frame(one), second=_frame(other)))
        if one.epoch is not None and other.epoch is not None and other.epoch < one.epoch:
            notes.append(findings.BACKWARDS(**pair))
        change = late.geoid(names) - early.geoid(names)
        if len(change := change[np.isfinite(change)]) and np.ptp(change) > _SAME_GEOID:
            notes.append(findings.OTHER_GEOID(**pair, value=float(np.ptp(change))))
    return notes


def _epoch_record(campaign: Campaign, network: FreeNetwork) -> dict[str, Any]:
    return campaign.record() | {
        "stations": int(network.epoch.measured.any(axis=1).sum()),
        "degrees_of_freedom": network.degrees_of_freedom,
        "sigma0": network.sigma0,
    }


def _record(
    found: Displacements, names: pd.Series, start: Campaign, end: Campaign
) -> dict[str, Any]:
    def test(result: Test | None) -> dict[str, float] | None:
        if result is None:
            return None
        statistic = result.squares / result.rank
        return {"f": statistic, "degrees_of_freedom": result.rank, "p_value": result.p_value}

    searches = []
    for search in found.searches:
        stability = search.stability
        searches.append(
            {
                "part": search.part,
                "outcome": stability.outcome,
                "candidates": len(search.candidates),
                "stable": names.iloc[search.candidates[stability.group & stability.told]].tolist(),
                "test_of_all": test(stability.whole),
                "test_of_stable": test(stability.own if stability.told else None),
            }
        )
    return {
        "since": start.label,
        "release": end.label,
        "redundancy": None if np.isinf(found.redundancy) else found.redundancy,
        "searches": searches,
    }
