"""key = "recover": a local system's key from the control and the free network (section 6.2)."""

from dataclasses import replace

import numpy as np

from flows.control.diagnose import is_mirrored, swapped
from flows.control.points import Points, swap
from geocore.arrays import BoolArray, FloatArray
from geocore.errors import GeodesyError
from geocore.frames.ellipsoid import Ellipsoid
from geocore.frames.fitted.key import KeyFit, fit_key
from geocore.frames.projection import Key
from geocore.frames.system import System
from schemas.errors import SurveyError
from schemas.findings import FindingKind
from schemas.settings.systems import LocalSystem
from schemas.survey import Survey
from schemas.systems import conversion, frame_system, resolve_system
from schemas.systems.local import local_datum

# A point whose residual passes this, in metres and metres a metre of the extent, is left out.
_BLUNDER = (0.25, 5e-6)

RECOVERED = FindingKind(
    "control",
    "key_recovered",
    "info",
    "The key of {system} was recovered from {count} control points: central meridian "
    "{central_meridian:.6f}°, false northing {false_northing:.3f} m, false easting "
    "{false_easting:.3f} m; the largest residual is {value:.3f} m.",
    "Ключ системы {system} восстановлен по исходным пунктам ({count}): осевой меридиан "
    "{central_meridian:.6f}°, смещение по X {false_northing:.3f} м, по Y {false_easting:.3f} м; "
    "наибольшее остаточное расхождение {value:.3f} м.",
    "It holds for this survey alone. It takes up the error of the receivers' own positions, so "
    "coordinates in every other system are no better than those positions.",
    "Ключ действителен только для этой сети. Он вбирает погрешность навигационных координат, "
    "поэтому в других системах координаты не точнее навигационных.",
)


def recover_key(
    survey: Survey, name: str, points: Points, network: FloatArray, located: bool
) -> Survey:
    """The survey with a key in place of `key = "recover"`; `network` is at the same `points`."""
    settings, local = survey.settings, survey.settings.systems[name]
    if not located or len(points) < 2:
        raise SurveyError(
            f'the key of "{name}" cannot be recovered: that takes two control points with north '
            "and east, and a rough position of some station in the survey's files",
            "Add them, or give the key.",
            "survey.toml",
        )
    datum = local_datum(name, local, lambda other: resolve_system(other, settings, survey.folder))
    geodetic = System(name, datum, "geodetic")
    places = conversion(frame_system(settings), geodetic, settings, survey.folder).apply(network)
    plane = points.coordinates[:, :2]
    rough = Key(datum.ellipsoid, places[0, 1]).forward(places[:, :2])
    fitted = None if is_mirrored(plane, rough) else _fit(places, plane, rough, datum.ellipsoid)
    if fitted is None:
        if _fit(places, swap(points.coordinates)[:, :2], rough, datum.ellipsoid):
            raise swapped(points, np.ones(len(points), bool))
        raise points.error(
            0,
            f'no Gauss-Krüger key fits the control of "{name}"',
            "Check the coordinates and that all are in one zone. If the grid is turned or scaled, "
            "fit it with `geoledger fit`.",
        )
    fit, used = fitted
    key = {
        "central_meridian": fit.central_meridian,
        "false_northing": fit.false_northing,
        "false_easting": fit.false_easting,
    }
    found = LocalSystem.model_validate({"datum": local.datum, "shift": local.shift, **key})
    settings = settings.model_copy(update={"systems": {**settings.systems, name: found}})
    worst = float(np.hypot(*fit.quality.residuals.T).max())
    sigmas = {f"sigma_{element}": float(sigma) for element, sigma in fit.sigmas.items()}
    record = {"system": name, **key, **sigmas, "points": int(used.sum()), "largest_residual": worst}
    return replace(survey, settings=settings).add(
        findings=[RECOVERED(system=name, count=int(used.sum()), value=worst, **key)],
        summary={"recovered_key": record},
    )


def _fit(
    places: FloatArray, plane: FloatArray, rough: FloatArray, ellipsoid: Ellipsoid
) -> tuple[KeyFit, BoolArray] | None:
    """The key of the points that agree, which must be most of them, and which those are."""
    used = np.ones(len(plane), bool)
    extent = np.hypot(*np.ptp(rough, axis=0))
    while True:
        try:
            fit = fit_key(places[used, 0], places[used, 1], plane[used], ellipsoid)
            if np.hypot(*fit.quality.residuals.T).max() <= _BLUNDER[0] + _BLUNDER[1] * extent:
                return fit, used
            miss = np.hypot(*fit.quality.residuals.T)
        except GeodesyError:
            apart = (plane - rough)[used]
            miss = np.hypot(*(apart - np.median(apart, axis=0)).T)
        if used.sum() <= max(3, 0.7 * len(used), len(used) - 20):
            return None
        used[np.flatnonzero(used)[miss.argmax()]] = False
