"""The geoid under a network whose observations refer to it."""

from dataclasses import replace

import numpy as np

from flows.geoid import geoid_model
from geocore.adjustment.network import Network
from geocore.arrays import BoolArray, FloatArray
from schemas.survey import Survey

_ON_THE_GEOID = ("height_difference", "normal_height", "sea_level_distance")


def with_geoid(survey: Survey, network: Network, xyz: FloatArray) -> tuple[Network, BoolArray]:
    """The network with geoid heights, and the stations that need one and have none.

    Stations whose `xyz` (n, 3) is not yet known get the middle value of the others.
    """
    sights, wanting = network.terrestrial, np.zeros(len(xyz), bool)
    if sights is None or network.earth.ellipsoid is None:
        return network, wanting
    geoid, source = np.full(len(xyz), np.nan), None
    known = np.isfinite(xyz).all(axis=1)
    if known.any():
        geoid[known], source = geoid_model(survey, survey["stations"]["station"][known], xyz[known])
    if source is None:
        wanting[sights.ends[sights.used & sights.of_kind(*_ON_THE_GEOID)]] = True
        return network, wanting
    geoid[np.isnan(geoid)] = np.nanmedian(geoid)
    return replace(network, earth=replace(network.earth, geoid=geoid)), wanting
