"""The named datums, the published shifts between them, and the route from one to another."""

from collections import deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from geocore.arrays import FloatArray
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import GRS80, GSK2011, KRASOVSKY, PZ90, WGS84, Ellipsoid
from geocore.frames.helmert import ARCSECOND, ZERO, Helmert, Triple, triple

# The authority of a shift that was found from common points.
FITTED = "fitted to common points"


@dataclass(frozen=True)
class Shift:
    """A published or fitted Helmert transformation from the datum `source` to `target`.

    `accuracy` is in metres, None where nobody states one. An `inverse` shift is walked from
    `target` to `source`.
    """

    source: str
    target: str
    helmert: Helmert
    accuracy: float | None = None
    authority: str = ""
    inverse: bool = False

    @property
    def ends(self) -> tuple[str, str]:
        """The datums in the order walked."""
        return (self.target, self.source) if self.inverse else (self.source, self.target)

    def reverse(self) -> "Shift":
        return replace(self, inverse=not self.inverse)

    def affine(self, epoch: float | None = None) -> tuple[FloatArray, FloatArray]:
        """Matrix and offset of the shift in the direction walked."""
        helmert = self.helmert.at(epoch)
        matrix, offset = helmert.matrix(), np.array(helmert.translation, dtype=float)
        if not self.inverse:
            return matrix, offset
        back = np.linalg.inv(matrix).astype(float)
        return back, -back @ offset


@dataclass(frozen=True)
class Datum:
    """A datum. One that the standards do not know brings the `link` that ties it to one they do."""

    name: str
    ellipsoid: Ellipsoid
    link: Shift | None = None
    # The datum at the far end of `link`, where that needs a link in its turn.
    parent: "Datum | None" = None

    def links(self) -> list[Shift]:
        own = [self.link] if self.link else []
        return own + (self.parent.links() if self.parent else [])


DATUMS = {
    datum.name: datum
    for datum in (
        Datum("wgs84", WGS84),
        Datum("pz90", PZ90),
        Datum("pz90.02", PZ90),
        Datum("pz90.11", PZ90),
        Datum("gsk2011", GSK2011),
        Datum("sk95", KRASOVSKY),
        Datum("sk42", KRASOVSKY),
        # SK-32's parameters go with this rounding: the usual Bessel ellipsoid moves Z 0.35 m.
        Datum("sk32", Ellipsoid(6377397.0, 299.15, "Bessel, rounded")),
        Datum("itrf2008", GRS80),
        Datum("itrf2014", GRS80),
        Datum("itrf2020", GRS80),
    )
}

# Source, target, metres, arcseconds, ppm, accuracy in metres, epoch. The accuracies are those of
# the EPSG dataset for the same parameters or for their sum to WGS 84; that between WGS 84 and a
# PZ-90 is EPSG:1244's. An epoch is when a fixed datum was tied to a moving frame.
_Row = tuple[str, str, Triple, Triple, float, float | None, float | None]
_TILT = (-0.0023, 0.00354)
_GOST_2017: list[_Row] = [
    ("wgs84", "pz90.11", (-0.013, 0.106, 0.022), (*_TILT, -0.00421), -0.008, 0.5, None),
    ("pz90.02", "pz90.11", (-0.373, 0.186, 0.202), (*_TILT, -0.00421), -0.008, 0.07, None),
    ("pz90", "pz90.11", (-1.443, 0.156, 0.222), (*_TILT, -0.13421), -0.228, 0.2, None),
    ("pz90.11", "itrf2008", (-0.003, -0.001, 0), (19e-6, -42e-6, 2e-6), 0, 0.004, 2010.0),
    ("gsk2011", "pz90.11", (0, 0.014, -0.008), (-562e-6, -19e-6, 53e-6), -6e-4, 0.03, 2011.0),
    ("sk95", "pz90.11", (24.457, -130.784, -81.538), (*_TILT, -0.13421), -0.228, 1.0, None),
    ("sk42", "pz90.11", (23.557, -140.844, -79.778), (-23e-4, -0.34646, -0.79421), -0.228, 3, None),
]  # fmt: skip
_GOST_2008: list[_Row] = [
    ("pz90.02", "wgs84", (-0.36, 0.08, 0.18), ZERO, 0, 0.5, None),
    ("pz90", "pz90.02", (-1.07, -0.03, 0.02), (0, 0, -0.13), -0.22, 0.17, None),
    ("sk95", "pz90.02", (24.83, -130.97, -81.74), (0, 0, -0.13), -0.22, 1.0, None),
    ("sk42", "pz90.02", (23.93, -141.03, -79.98), (0, -0.35, -0.79), -0.22, 3.0, None),
    ("pz90", "wgs84", (-1.10, -0.30, -0.90), (0, 0, -0.20), -0.12, 0.5, None),
]
_GOST_2001: list[_Row] = [
    ("pz90", "wgs84", (-1.08, -0.27, -0.90), (0, 0, -0.16), -0.12, 0.5, None),
    ("sk95", "pz90", (25.90, -130.94, -81.76), ZERO, 0, 1.0, None),
    ("sk42", "pz90", (25, -141, -80), (0, -0.35, -0.66), 0, 4.0, None),
]


def _published(authority: str, rows: Iterable[_Row]) -> tuple[Shift, ...]:
    return tuple(
        Shift(source, target, Helmert(triple(t), triple(r), m + 0.0, epoch), accuracy, authority)
        for source, target, t, r, m, accuracy, epoch in rows
    )


DEFAULT_PARAMETERS = "gost-32453-2017"
PARAMETER_SETS = {
    DEFAULT_PARAMETERS: _published("GOST 32453-2017", _GOST_2017),
    "gost-r-51794-2008": _published("GOST R 51794-2008", _GOST_2008),
    "gost-r-51794-2001": _published("GOST R 51794-2001", _GOST_2001),
}

_BEYOND_GOST = (
    Shift(
        "itrf2008",
        "itrf2014",
        Helmert((-0.0016, -0.0019, -0.0024), ZERO, 0.00002, 2010.0, (0, 0, 0.0001), ZERO, -0.00003),
        0.01,
        "IERS, EPSG:7790",
    ),
    Shift(
        "itrf2014",
        "itrf2020",
        Helmert((0.0014, 0.0009, -0.0014), ZERO, 0.00042, 2015.0, (0, 0.0001, -0.0002)),
        0.001,
        "IERS, EPSG:9991",
    ),
    Shift(
        "sk32",
        "pz90",
        Helmert(
            (375.3, 154.0, 582.0), triple(np.array([0, -1.77e-6, 2.996e-6]) / ARCSECOND), 0.424
        ),
        None,
        "Ogorodova 2017, table 2",
    ),
)


def route(
    source: Datum, target: Datum, parameters: str = DEFAULT_PARAMETERS, own: Sequence[Shift] = ()
) -> tuple[Shift, ...]:
    """The shifts that lead from `source` to `target`, in the order walked.

    The user's `own` shifts rank first, then the datums' links, then the chosen set, and the
    default set serves for the datums that an older one lacks. A shift that would close a loop
    with those above it serves only its own two ends, so no route can bypass a preferred shift.
    """
    if source.name == target.name:
        return ()
    ranked = [*own, *source.links(), *target.links()]
    ranked += [*PARAMETER_SETS[parameters], *PARAMETER_SETS[DEFAULT_PARAMETERS], *_BEYOND_GOST]
    tree: list[Shift] = []
    for shift in ranked:
        if _walk(tree, shift.source, shift.target) is None:
            tree.append(shift)
    path = _walk(tree, source.name, target.name)
    if path is None:
        raise GeodesyError(f"no transformation is known from {source.name} to {target.name}")
    chosen = PARAMETER_SETS[parameters]
    if all(replace(shift, inverse=False) in chosen for shift in path):
        # GOST R 51794-2008 gives PZ-90 to WGS 84 outright, and not as the sum of its other sets.
        for shift in (*chosen, *(shift.reverse() for shift in chosen)):
            if shift.ends == (source.name, target.name):
                return (shift,)
    return path


def _walk(tree: Sequence[Shift], start: str, end: str) -> tuple[Shift, ...] | None:
    paths: dict[str, tuple[Shift, ...]] = {start: ()}
    queue = deque([start])
    while queue and end not in paths:
        here = queue.popleft()
        for shift in tree:
            for near, far in ((shift.source, shift.target), (shift.target, shift.source)):
                if near == here and far not in paths:
                    paths[far] = (*paths[here], shift if near == shift.source else shift.reverse())
                    queue.append(far)
    return paths.get(end)


def combined_accuracy(shifts: Iterable[Shift]) -> float | None:
    """Root sum of squares of the shifts' accuracies in metres; None if one states none."""
    stated = [shift.accuracy for shift in shifts]
    return None if None in stated else float(np.linalg.norm(np.array(stated, dtype=float)))


def summed_parameters(shifts: Iterable[Shift]) -> FloatArray:
    """The seven parameters of a route as one set, which they give to first order by adding."""
    total = np.zeros(7)
    for shift in shifts:
        helmert = shift.helmert
        seven = np.array([*helmert.translation, *helmert.rotation, helmert.scale])
        total += -seven if shift.inverse else seven
    return total
