"""Rough positions, from the sights themselves, of stations that no file or baseline places."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy.sparse import csr_array
from scipy.sparse.linalg import lsmr

from flows.reductions.places import Places
from geocore.adjustment.models.observations import KINDS, Terrestrial
from geocore.adjustment.models.sites import Earth
from geocore.adjustment.network import Network
from geocore.adjustment.start.coordinates import starting_coordinates, with_observed
from geocore.arrays import BoolArray, FloatArray
from schemas.observations import KINDS as UNITS
from schemas.survey import index_of


def sketched(places: Places, observations: pd.DataFrame, needs_north: bool) -> Places:
    """The places with the gaps filled, as far as the observations reach.

    With `needs_north`, a figure that is free to turn is not drawn: an offset given by its
    azimuth would be laid in an arbitrary direction.
    """
    figure, count = places.ellipsoid, len(places.stations)
    if np.isfinite(places.coordinates).all() or observations.empty:
        return places
    sights = _terrestrial(observations, places)
    network = Network(Earth(figure), count, count + len(observations), {"sights": sights})
    given = places.coordinates if figure is None else figure.to_geodetic(places.coordinates)
    given = with_observed(network, given)
    seen = np.unique(sights.ends[sights.used])
    placed = np.isfinite(given[seen, 0]).sum()
    oriented = placed > 1 or (sights.used & sights.of_kind("azimuth", "astronomic_azimuth")).any()
    if not len(seen) or (needs_north and not oriented) or (figure and not placed):
        return places
    for axes in ([0, 1], [2]):
        if np.isnan(given[seen, axes[0]]).all():
            given[seen[0], axes] = 0
    start = starting_coordinates(network, given)
    free = np.isnan(places.coordinates) & ~start.unplaced[:, None]
    reached = replace(sights, used=sights.used & ~start.unplaced[sights.ends].any(axis=1))
    found = np.where(free, _tightened(network, reached, start.xyz, free), np.nan)
    return replace(
        places, coordinates=np.where(np.isnan(places.coordinates), found, places.coordinates)
    )


def _tightened(
    network: Network, sights: Terrestrial, xyz: FloatArray, free: BoolArray
) -> FloatArray:
    """The `free` coordinates fitted to the sights: drawn on a plane, they are out by metres.

    Every sight counts by its miss on the ground, and damping keeps what none measures in place.
    """
    unknowns = np.vstack([xyz, np.zeros((network.nodes - len(xyz), 3))])
    sights.orient(network.earth, unknowns)
    rows = np.flatnonzero(sights.used & (sights.ends[:, 0] != sights.ends[:, 1]))
    movable = np.vstack([free, np.ones((network.nodes - len(xyz), 3), bool)])
    for _ in range(3 if len(rows) else 0):
        nodes, design, misclosure = sights.linearise(network.earth, unknowns, rows)
        metres = 1 / np.linalg.norm(design[:, 0, 1], axis=1)
        terms = np.nan_to_num(design[:, 0] * metres[:, None, None] * movable[nodes])
        columns = 3 * nodes[:, :, None] + np.arange(3)
        places = np.repeat(np.arange(len(rows)), 9), columns.ravel()
        matrix = csr_array((terms.ravel(), places), (len(rows), unknowns.size))
        scale = 1 / np.maximum(np.sqrt(matrix.power(2).sum(axis=0)), 1)
        step = lsmr(
            matrix * scale, np.nan_to_num(misclosure[:, 0] * metres), damp=0.01, maxiter=500
        )
        unknowns += (step[0] * scale).reshape(-1, 3)
    return unknowns[: len(xyz)]


def _terrestrial(table: pd.DataFrame, places: Places) -> Terrestrial:
    columns = ("from_station", "to_station", "back_station")
    ends = np.column_stack([index_of(table[column], places.stations) for column in columns])
    kind = index_of(table["kind"], list(KINDS))
    angular = table["kind"].map(UNITS) == "deg"
    values = np.where(angular, np.radians(table["value"]), table["value"])
    sets = table.groupby(["from_station", "direction_set"], dropna=False).ngroup().to_numpy()
    return Terrestrial(
        ends=np.where(ends < 0, ends[:, :1], ends),
        values=values[:, None],
        covariance=np.ones((len(table), 1, 1)),
        used=(table["status"] != "rejected").to_numpy() & np.isfinite(values) & (kind >= 0),
        kind=np.maximum(kind, 0),
        orientation=np.where(table["kind"] == "direction", len(places.stations) + sets, -1),
        instrument_height=table["instrument_height"].fillna(0).to_numpy(),
        target_height=table["target_height"].fillna(0).to_numpy(),
    )
