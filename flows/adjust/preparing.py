"""From a survey to a job: its network, starting coordinates and weights."""

from dataclasses import replace
from difflib import get_close_matches

import numpy as np
import pandas as pd

from flows.adjust import findings, naming
from flows.adjust.building import build
from flows.adjust.geoid import with_geoid
from flows.adjust.job import Job
from geocore.adjustment import weights
from geocore.adjustment.coverage import Coverage, cover
from geocore.adjustment.datum import Holds
from geocore.adjustment.models.observations import FRAME_NODES, Terrestrial
from geocore.adjustment.models.sites import MEAN_RADIUS
from geocore.adjustment.network import Network
from geocore.adjustment.start.coordinates import starting_coordinates, with_observed
from geocore.arrays import BoolArray, FloatArray, IntArray
from schemas.errors import SurveyError
from schemas.findings import Finding
from schemas.settings.adjustment import Adjustment
from schemas.survey import Survey, index_of
from schemas.tables.columns import XYZ

LOCAL = ["north", "east", "normal_height"]

# Metres from the ellipsoid: a preliminary position beyond this is no place on the Earth.
_HIGHEST = 1e5
_USUAL_REFRACTION = 0.13
# Metres of height in one sight.
_NOTICEABLE = 0.005


def prepare(survey: Survey) -> Job:
    """The job of adjusting `survey`."""
    network, frames = build(survey)
    coverage = cover(network)
    local = survey.geometry == "local"
    given = survey["stations"][LOCAL if local else XYZ].to_numpy(float, copy=True)
    given[~np.isfinite(given)] = np.nan
    stated = _stated_holds(survey, given, coverage)
    control = index_of(survey["control"]["station"], survey["stations"]["station"])
    _refuse_parts(survey, coverage, np.concatenate([stated.stations, control[control >= 0]]))
    if local:
        rows, values = control[control >= 0], survey["control"][LOCAL].to_numpy(float)[control >= 0]
        given[rows] = np.where(np.isnan(given[rows]), values, given[rows])
    merit = _merit(survey, coverage, stated, given)

    network, no_geoid = with_geoid(
        survey, network, np.where(coverage.adjusted[:, None], given, np.nan)
    )
    start, unlevelled = _start(survey, network, coverage, given, merit)
    if network.terrestrial is not None:
        coverage = cover(network, start)
        stated = _stated_holds(survey, given, coverage)
        _refuse_blind_slopes(survey, network.terrestrial, unlevelled)
    start[~coverage.adjusted] = np.nan
    if np.isnan(given[coverage.adjusted]).any():
        network, no_geoid = with_geoid(survey, network, start)
    stated = replace(stated, xyz=start[stated.stations])
    network = _with_added_errors(network, start, survey.settings.adjustment)

    first = network.nodes - FRAME_NODES * len(frames)
    nodes = dict(zip(range(first, network.nodes, FRAME_NODES), frames, strict=True))
    job = Job(survey, network, nodes, coverage, start, stated, merit)
    adjusted, measured = coverage.adjusted, coverage.measured | held_components(survey)
    for kind, which in (
        (findings.NOT_ADJUSTED, ~adjusted),
        (findings.NO_GEOID, no_geoid),
        (findings.HEIGHT_NOT_MEASURED, adjusted & ~measured[:, 2] & (not local)),
        (findings.PLAN_NOT_MEASURED, adjusted & ~measured[:, 0] & (not local)),
    ):
        if which.any():
            job.findings.append(kind(**naming.station_facts(survey, np.flatnonzero(which))))
    job.findings += _refraction_findings(network, start)
    return job


def _refraction_findings(network: Network, start: FloatArray) -> list[Finding]:
    sights, earth = network.terrestrial, network.earth
    if sights is None or earth.refraction is not None:
        return []
    ends = sights.ends[sights.used & sights.of_kind("zenith", "vertical_angle")]
    longest = np.linalg.norm(start[ends[:, 1]] - start[ends[:, 0]], axis=1).max(initial=0.0)
    effect = abs((earth.ellipsoid is None) - _USUAL_REFRACTION) * longest**2 / (2 * MEAN_RADIUS)
    return [findings.NO_REFRACTION(value=effect)] if effect > _NOTICEABLE else []


def components(survey: Survey, column: str, letters: str) -> BoolArray:
    """Which of three `letters` each station has in `column`."""
    text = survey["stations"][column]
    found = np.zeros((len(text), 3), bool)
    rows = np.flatnonzero(text.notna())
    if len(rows):
        codes, spellings = pd.factorize(text.iloc[rows])
        found[rows] = np.array([[letter in each for letter in letters] for each in spellings])[
            codes
        ]
    return found


def held_components(survey: Survey) -> BoolArray:
    """Which of north, east and up (n, 3) the files hold fixed."""
    return components(survey, "held", "neu") | components(survey, "held", "xyz").all(
        axis=1, keepdims=True
    )


def _stated_holds(survey: Survey, given: FloatArray, coverage: Coverage) -> Holds:
    level, skew = (components(survey, "held", letters) for letters in ("neu", "xyz"))
    geocentric = np.isin(skew.sum(axis=1), (1, 2))
    held = (level | skew) & np.where(
        geocentric[:, None], coverage.adjusted[:, None], coverage.measured
    )
    if len(blank := np.flatnonzero((held & np.isnan(given)).any(axis=1))):
        raise SurveyError(
            f"The files hold {naming.stations(survey, blank)} fixed, but give no coordinates",
            "Give the coordinates, or free the stations.",
        )
    rows = np.flatnonzero(held.any(axis=1))
    return Holds(rows, given[rows], held[rows], geocentric[rows])


def _refuse_parts(survey: Survey, coverage: Coverage, control: IntArray) -> None:
    """Refuses a network in pieces, unless each piece has a datum of its own."""
    sizes = np.bincount(coverage.part[coverage.adjusted], minlength=coverage.part.max() + 1)
    if np.count_nonzero(sizes) < 2:
        return
    tied = np.zeros(len(sizes), bool)
    tied[coverage.part[coverage.observed.any(axis=1)]] = True
    if survey.settings.adjustment.datum in (None, "constrained", "weighted"):
        tied[coverage.part[control]] = True
    if not tied[sizes > 0].any():
        tied[np.argmax(sizes)] = True
    if len(adrift := np.flatnonzero(coverage.adjusted & ~tied[coverage.part])):
        raise SurveyError(
            f"The network falls into {np.count_nonzero(sizes)} disconnected parts: no observation "
            f"in use joins {naming.stations(survey, adrift)} to the rest",
            "Measure a connection, give each part control of its own, or adjust the parts as "
            "separate surveys. If a station has two spellings, merge them under [aliases].",
        )


def _merit(survey: Survey, coverage: Coverage, stated: Holds, given: FloatArray) -> FloatArray:
    """The origin first; then held stations, those that a file places, and the most measured."""
    stations = survey["stations"]
    merit = coverage.degree / (coverage.degree.max() + 1)
    merit += np.isfinite(given).sum(axis=1) + 2 * (stations["located_by"] != "chain").to_numpy(bool)
    merit += 4 * (stations["located_by"] == "file").to_numpy(bool)
    merit[stated.stations] += 10 * stated.held.sum(axis=1)
    if (origin := survey.settings.adjustment.origin) is not None:
        row = index_of([origin], stations["station"])[0]
        if row < 0 or not coverage.adjusted[row]:
            near = get_close_matches(origin, stations["station"][coverage.adjusted][:10_000], 1)
            raise SurveyError(
                f"The origin {origin} is not a station that any observation in use reaches",
                f"Did you mean {near[0]}?" if near else "Name another under [adjustment].",
                "survey.toml",
            )
        merit[row] = 100
    return merit


def _start(
    survey: Survey, network: Network, coverage: Coverage, given: FloatArray, merit: FloatArray
) -> tuple[FloatArray, BoolArray]:
    """Starting coordinates, and the stations whose height in them is only a neighbour's."""
    ellipsoid, measured = network.earth.ellipsoid, coverage.measured
    if ellipsoid is not None:
        radius = np.linalg.norm(given, axis=1)
        astray = (radius < ellipsoid.b - _HIGHEST) | (radius > ellipsoid.a + _HIGHEST)
        # Only the origin's position matters to baselines, and it is chosen among the sound.
        best = np.argmax(np.where(coverage.adjusted, merit - 50 * astray, -np.inf))
        if astray[best] or (network.terrestrial is not None and (astray & coverage.adjusted).any()):
            raise SurveyError(
                f"The preliminary position of "
                f"{naming.stations(survey, np.flatnonzero(astray & coverage.adjusted))} is not "
                "on the surface of the Earth",
                "Give geocentric X, Y, Z in metres.",
                *naming.source_of(
                    survey["stations"], survey["stations"]["station"].iloc[best]
                ).values(),
            )
        merit[astray] -= 50
    if np.isfinite(given[coverage.adjusted]).all():
        return given, np.zeros(len(given), bool)

    known = given
    if ellipsoid is not None:
        known = ellipsoid.to_geodetic(given)
        geoid = 0.0 if network.earth.geoid is None else network.earth.geoid
        levelled = survey["stations"]["normal_height"].to_numpy(float) + geoid
        known[:, 2] = np.where(np.isnan(known[:, 2]), levelled, known[:, 2])
    known = with_observed(network, known)
    for axes in (slice(0, 2), slice(2, 3)):
        among = measured[:, axes.start] if ellipsoid is None else coverage.adjusted
        if among.any() and np.isnan(known[among, axes]).any(axis=1).all():
            if ellipsoid is not None and axes.start == 0:
                raise SurveyError(
                    "The datum is missing: nothing says where on the Earth "
                    f"{naming.stations(survey, np.flatnonzero(among))} are",
                    "Give control under [control], or the approximate position of one station.",
                )
            known[np.argmax(np.where(among, merit, -np.inf)), axes] = 0.0
    start = starting_coordinates(network, known)
    if len(unplaced := np.flatnonzero(start.unplaced & measured[:, 0])):
        raise SurveyError(
            f"No starting coordinates can be found for {naming.stations(survey, unplaced)}: the "
            "observations do not determine them, or fit two places equally well",
            "Give them approximate coordinates, or add observations to them.",
        )
    return np.where(np.isfinite(given), given, start.xyz), start.unlevelled


def _refuse_blind_slopes(survey: Survey, sights: Terrestrial, unlevelled: BoolArray) -> None:
    slopes = sights.used & sights.of_kind("slope_distance")
    naming.refuse_rows(
        survey,
        "observations",
        np.flatnonzero(slopes & unlevelled[sights.ends[:, :2]].any(axis=1)),
        "cannot be used, as nothing gives the heights of its ends",
        "Add a zenith distance or the stations' heights, or give it as a horizontal_distance.",
    )


def _with_added_errors(network: Network, start: FloatArray, settings: Adjustment) -> Network:
    centring, height = settings.centring_error, settings.antenna_height_error
    if not (centring or height or settings.added_mm or settings.added_ppm):
        return network
    earth, sets = network.earth, {}
    for name, source in network.sets.items():
        covariance = source.covariance.copy()
        if isinstance(source, Terrestrial):
            covariance[:, 0, 0] += weights.sight_variance(source, earth, start, centring)
        else:
            up = earth.horizon_at(np.nan_to_num(start))[:, 2]
            for end in source.ends.T:
                covariance += weights.set_up_covariance(up[end], centring, height)
            if source.ends.shape[1] == 2:
                added = weights.length_variance(
                    source.values, settings.added_mm, settings.added_ppm
                )
                covariance += added[:, None, None] * np.eye(3)
        sets[name] = replace(source, covariance=covariance)
    return replace(network, sets={}, batches=()).including(**sets)
