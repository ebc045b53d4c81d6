"""The reductions in order: towers, baselines, then terrestrial observations."""

import numpy as np
import pandas as pd

from flows.ingest.sources import open_file
from flows.reductions.baselines import reduce_baselines
from flows.reductions.field_book import read_field_book
from flows.reductions.findings import over_tolerance
from flows.reductions.places import Places
from flows.reductions.setups import place_setups, refusal
from flows.reductions.sights import reduce_sights
from flows.reductions.sketch import sketched
from geocore.reductions.centring import Elements
from schemas.findings import Finding
from schemas.settings.reductions import Tower
from schemas.survey import Survey
from schemas.tables import frame


def reduce(survey: Survey) -> Survey:
    stated = survey.settings.reductions
    findings: list[Finding] = []
    places = Places.of_survey(survey)
    towers = _towers(survey, places, findings)
    tables, records = {}, []
    if stated.antenna:
        if survey.geometry == "local":
            raise refusal("antenna 1", "a plane network has no baselines", "Remove the entry.")
        antennas = place_setups("antenna", stated.antenna, towers, places)
        tables["baselines"], record = reduce_baselines(
            survey["baselines"], antennas, places, findings
        )
        records.append(record)
    if stated.instrument or stated.target:
        # Positions that were chained through eccentric antennas have moved to the marks.
        places = Places.of_survey(survey.add(tables)) if tables else places
        tables["observations"], record = _sights(survey, towers, places, findings)
        records.append(record)
    record = pd.concat([frame("reductions", each) for each in records], ignore_index=True)
    rows = record.drop_duplicates(["kind", "row"])["kind"] == "baseline"
    summary = {
        "baselines": int(rows.sum()),
        "observations": int((~rows).sum()),
        "towers": [{"station": name, **found._asdict()} for name, (_, found) in towers.items()],
    }
    return survey.add({**tables, "reductions": record}, findings, {"reductions": summary})


def _sights(
    survey: Survey,
    towers: dict[str, tuple[Tower, Elements]],
    places: Places,
    findings: list[Finding],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Positions drawn from eccentric sights are out by the eccentricity, so are drawn again."""
    stated, observations = survey.settings.reductions, survey["observations"]
    setups = (*stated.instrument, *stated.target)
    eccentric = any(s.north is not None or s.centring or s.tower or s.sigma for s in setups)
    oriented = [*stated.tower, *(each.centring for each in setups if each.centring)]
    needs_north = any(s.north is not None for s in setups) or not all(o.initial for o in oriented)
    reduced, before = observations, places
    for _ in range(20):
        drawn = sketched(places, reduced, needs_north) if eccentric else places
        noticed: list[Finding] = []
        instruments = place_setups("instrument", stated.instrument, towers, drawn)
        targets = place_setups("target", stated.target, towers, drawn)
        reduced, record = reduce_sights(observations, instruments, targets, drawn, noticed)
        if np.allclose(drawn.coordinates, before.coordinates, rtol=0, atol=1e-3, equal_nan=True):
            break
        before = drawn
    findings += noticed
    return reduced, record


def _towers(
    survey: Survey, places: Places, findings: list[Finding]
) -> dict[str, tuple[Tower, Elements]]:
    stated = survey.settings.reductions
    setups = (*stated.antenna, *stated.instrument, *stated.target)
    occupied = {places.name(each.station) for each in setups if each.tower}
    towers: dict[str, tuple[Tower, Elements]] = {}
    for number, tower in enumerate(stated.tower, 1):
        station = places.name(tower.station)
        if station in towers:
            raise refusal(f"tower {number}", f"{station} has a tower already", "Keep one.")
        if station not in occupied:
            raise refusal(
                f"tower {number}",
                f"nothing stands on the tower of {station}",
                'Give its antenna, instrument or target tower = "table" or "target".',
            )
        assert survey.folder is not None
        source = open_file(survey.folder / tower.file, survey.settings.input)[0]
        source.name = tower.file
        found, checks = read_field_book(source, tower.sighted_height, findings)
        findings += [over_tolerance(c, station, tower.file) for c in checks if not c.passed]
        towers[station] = tower, found.elements
    return towers
