"""The heights of a point list: whichever of the two is missing, where a geoid grid gives it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flows.control.points import Points
from flows.geoid import geoid_heights
from flows.reproject.heights import BAD_BENCHMARK
from geocore.arrays import BoolArray, FloatArray
from geocore.frames.conversion import Conversion
from geocore.frames.system import System
from geocore.heights.quasigeoid import MODELLED_SLOPE, blunders, interpolate
from schemas.findings import Finding, FindingKind
from schemas.settings import Settings
from schemas.systems import conversion, resolve_system

NO_HEIGHT = FindingKind(
    "heights",
    "no_ellipsoidal_height",
    "warning",
    "Points with no ellipsoidal height: {value:.0f}, the first {from_station}. The normal height, "
    "or else nought, stands in for it, so their X, Y, Z are out by tens of metres along the "
    "vertical.",
    "Пунктов без геодезической высоты: {value:.0f}, первый — {from_station}. Вместо неё взята "
    "нормальная высота или нуль, поэтому их X, Y, Z ошибочны по вертикали на десятки метров.",
    "Give ellipsoidal heights, or normal heights and --geoid.",
    "Задайте геодезические высоты либо нормальные высоты и --geoid.",
)
CORRECTED = FindingKind(
    "heights",
    "geoid_corrected",
    "info",
    "The geoid grid is corrected to the points that have both heights ({count}), by {value:+.3f} m "
    "on average.",
    "Модель геоида исправлена по пунктам с обеими высотами ({count}), в среднем на {value:+.3f} м.",
)


@dataclass(frozen=True)
class HeightsOfList:
    """`coordinates` all have an ellipsoidal height, which is a stand-in where it is not `known`."""

    coordinates: FloatArray
    known: BoolArray
    normal: FloatArray
    sigma_anomaly: FloatArray
    findings: list[Finding]


def heights_of_list(
    points: Points, route: Conversion, settings: Settings, folder: Path | None, geoid: Path | None
) -> HeightsOfList:
    source, coordinates = route.source, points.filled()
    known, normal = np.isfinite(points.coordinates[:, 2]), points.column("normal_height")
    sigma = np.full(len(points), np.nan)
    findings: list[Finding] = []
    if geoid is None and settings.heights.geoid:
        geoid = (folder or Path()) / settings.heights.geoid
    if geoid is not None or (route.shifts and source.tied and not known.all()):
        datum = resolve_system(settings.heights.datum, settings, folder).datum
        over = conversion(source, System("geoid", datum, "geodetic"), settings, folder)
        geodetic, anomaly = over.apply(coordinates), np.zeros(len(points))
        if geoid is not None:
            anomaly, sigma, findings = _anomaly(points, geodetic, over.target, geoid, settings)
            levelled = np.isfinite(normal) & np.isfinite(anomaly)
            normal = np.where(known & np.isnan(normal), geodetic[:, 2] - anomaly, normal)
        # A stand-in counts from one ellipsoid whichever way the list goes, so it comes back whole.
        wanted = np.nan_to_num(normal) + anomaly
        coordinates[~known, 2] += (wanted - geodetic[:, 2])[~known]
        if geoid is not None:
            known = known | levelled
            sigma = np.where(known, sigma, np.nan)
    if route.target.kind == "geocentric" and not known.all():
        first = points.name(int(known.argmin()))
        findings.append(NO_HEIGHT(value=float((~known).sum()), from_station=first))
    return HeightsOfList(coordinates, known, normal, sigma, findings)


def _anomaly(
    points: Points, geodetic: FloatArray, system: System, geoid: Path, settings: Settings
) -> tuple[FloatArray, FloatArray, list[Finding]]:
    """The geoid's height and its sigma, corrected to the points that have both heights."""
    anomaly = geoid_heights(geoid, geodetic)
    if (off := np.isnan(anomaly)).any():
        raise points.error(
            int(off.argmax()),
            f"the geoid grid {geoid.name} does not cover {points.which(off)}",
            "Give a grid that covers all the points.",
        )
    rest = geodetic[:, 2] - points.column("normal_height") - anomaly
    rows = np.flatnonzero(np.isfinite(rest + points.coordinates[:, 2]))
    if not (len(rows) and settings.heights.benchmarks):
        return anomaly, np.full(len(points), settings.heights.sigma), []
    feet = system.ellipsoid.to_geocentric(geodetic * (1, 1, 0))
    sigmas = np.nan_to_num(points.column("sigma_height"))
    bad = blunders(feet[rows], rest[rows], sigmas[rows], MODELLED_SLOPE)
    findings = [
        BAD_BENCHMARK(**points.place(rows[row]), value=miss, limit=limit)
        for row, miss, limit in bad
    ]
    rows = np.delete(rows, [row for row, _, _ in bad])
    surface = interpolate(feet[rows], rest[rows], feet, sigmas[rows] ** 2, MODELLED_SLOPE)
    findings.append(CORRECTED(count=len(rows), value=float(rest[rows].mean())))
    return anomaly + surface.value, surface.sigma, findings
