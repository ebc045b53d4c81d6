"""Eccentricity of an antenna's phase centre (Glushkov et al. 2002, example 8.7.2)."""

from dataclasses import dataclass

import numpy as np

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError


@dataclass(frozen=True)
class PhaseCentre:
    """North and east in metres; the eccentricity is that of the first orientation.

    `offsets` are the phase centre's places about the antenna's axis, and `residuals` what the
    eccentricity leaves of them. `sigma` is of each component.
    """

    eccentricity: FloatArray
    sigma: float | None
    offsets: FloatArray
    residuals: FloatArray


def phase_centre(turn: FloatArray, bearing: FloatArray, distance: FloatArray) -> PhaseCentre:
    """From a short baseline to the antenna, measured with it turned clockwise by `turn` degrees.

    If the last occupation repeats the first orientation, its misclosure is taken for a drift
    and spread evenly over the others.
    """
    bearing = np.unwrap(bearing, period=360)
    if len(turn) > 2 and abs((turn[-1] - turn[0] + 180) % 360 - 180) < 1e-6:
        share = np.linspace(0, 1, len(turn))
        bearing, distance = ((v - share * (v[-1] - v[0]))[:-1] for v in (bearing, distance))
        turn = turn[:-1]
    # North is the real part and east the imaginary, so that a clockwise turn is a product.
    places = distance * np.exp(1j * np.radians(bearing))
    turns = np.exp(1j * np.radians(turn - turn[:1]))
    spread = turns - turns.mean() if len(turns) else turns
    weight = np.vdot(spread, spread).real
    if weight < 1e-6:
        raise GeodesyError("the antenna must be observed in at least two orientations")
    eccentricity = np.vdot(spread, places - places.mean()) / weight
    offsets = places - (places - eccentricity * turns).mean()
    residuals = offsets - eccentricity * turns
    redundant = 2 * len(turns) - 4
    sigma = np.sqrt(np.vdot(residuals, residuals).real / redundant / weight) if redundant else None
    return PhaseCentre(
        np.array([eccentricity.real, eccentricity.imag]),
        None if sigma is None else float(sigma),
        np.column_stack([offsets.real, offsets.imag]),
        np.column_stack([residuals.real, residuals.imag]),
    )
