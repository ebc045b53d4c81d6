"""A simulated tower, and the readings that two bases would give on it."""

import numpy as np

from geocore.problems.space import to_polar
from geocore.reductions.centring import DIRECTIONS, ZENITHS

# North, east and up from the mark; C is sighted 1.3 m above it.
PLACES = {
    "C": [0, 0, 1.3],
    "J": [0.3, -0.4, 12.0],
    "V": [-0.05, 0.12, 16.5],
    "A": [-10, -40, 0.8],
    "B": [-38, -5, 1.5],
    "D": [-18, 33, 2.0],
    "H": [5000.3, -0.4, 12.0],
}


def readings(mirror=1):
    """Bases, directions and zeniths; `mirror` -1 puts the tower on the bases' other side."""
    places = {name: np.multiply(place, [1, mirror, 1]) for name, place in PLACES.items()}

    def seen(sights, part):
        return {
            at: {to: to_polar(places[to] - places[at])[part] for to in targets}
            for at, targets in sights.items()
        }

    lengths = seen({"B": "AD"}, 2)["B"]
    return (lengths["A"], lengths["D"]), seen(DIRECTIONS, 0), seen(ZENITHS, 1)
