"""The geoid under a network whose observations refer to it."""

from dataclasses import replace

import numpy as np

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
    geoid = survey["stations"]["geoid_height"].to_numpy(float, copy=True)
    if np.isnan(geoid).all():
        wanting[sights.ends[sights.used & sights.of_kind(*_ON_THE_GEOID)]] = True
        return network, wanting
    geoid[np.isnan(geoid)] = np.nanmedian(geoid)
    return replace(network, earth=replace(network.earth, geoid=geoid)), wanting
