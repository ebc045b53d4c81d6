"""The mistakes of the trade in a control file, found by setting it against the free network.

A mistake is named only where undoing it brings the control onto the network. A single point that
is merely off is left to the adjustment, which tests each one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from flows.control.points import Points, reprefix, swap, where_possible
from geocore.arrays import BoolArray, FloatArray
from geocore.frames.datums import DATUMS
from geocore.frames.projection import PREFIX, Key, gauss_kruger
from geocore.frames.system import System
from schemas.errors import SurveyError
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey
from schemas.systems import conversion, frame_system, resolve_system

# No navigation fix is this far out, in metres.
FARTHEST_FLOAT = 1000.0
# A free network and its control agree in shape at least this well: metres, and metres a metre.
_SHAPE = (0.5, 5e-5)
# Shapes that differ by less than this, in metres, are alike.
_MARKS = 0.02
_USUAL_DATUMS = ("sk42", "sk95", "wgs84", "gsk2011")

FLOATS = FindingKind(
    "control",
    "far_from_preliminary",
    "warning",
    "The control lies {value:.0f} m from the positions in the files, more than a navigation fix "
    "explains ({limit:.0f} m).",
    "Исходные пункты отстоят от координат из файлов на {value:.0f} м: больше погрешности "
    "навигационного решения ({limit:.0f} м).",
    "Check the control's system and its key. If the positions are only rough, nothing is wrong.",
    "Проверьте систему координат исходных пунктов и её ключ. Если координаты в файлах лишь "
    "приближённые, ошибки нет.",
)


@dataclass(frozen=True)
class _Agreement:
    """Horizontal metres, a row a point: from the network, and from it once moved onto them."""

    offset: FloatArray
    misfit: FloatArray


@dataclass(frozen=True)
class _Trial:
    """The control set against `network`; `located` if that has a position of its own."""

    survey: Survey
    network: FloatArray
    located: bool
    tolerance: float
    # How far a mistake may leave the control from the network, when undone, and still be named.
    reach: float = 0.0

    def agreement(self, system: System, coordinates: FloatArray) -> _Agreement:
        settings = self.survey.settings
        frame = frame_system(settings)
        xyz = where_possible(conversion(system, frame, settings, self.survey.folder), coordinates)
        placed = np.isfinite(xyz[:, 0])
        offset, misfit = np.full((2, len(xyz)), np.inf)
        if placed.any():
            apart = (xyz - self.network)[placed]
            level = frame.ellipsoid.horizon_at(xyz[placed])[:, :2]
            # The chord, less what heights may differ by: far round the Earth it turns vertical.
            chord = np.linalg.norm(apart, axis=1) - 10_000
            offset[placed] = np.maximum(_length(level, apart), chord)
            misfit[placed] = _length(level, apart - np.median(apart, axis=0))
        return _Agreement(offset, misfit)

    @property
    def shape_limit(self) -> float:
        return _SHAPE[0] + _SHAPE[1] * float(np.linalg.norm(np.ptp(self.network, axis=0)))

    def wrong(self, stated: _Agreement) -> BoolArray:
        astray = stated.offset > self.tolerance if self.located else np.isinf(stated.offset)
        return astray | (stated.misfit > self.shape_limit)

    def cured(self, stated: _Agreement, tried: _Agreement) -> BoolArray:
        """The points that are wrong as stated and right as tried."""
        wrong, sound = self.wrong(stated), ~self.wrong(stated)
        in_shape = tried.misfit <= np.minimum(self.shape_limit, stated.misfit / 10)
        if sound.any() or len(wrong) == 1:
            in_shape = np.zeros_like(wrong)
        if not self.located:
            return wrong & in_shape & np.isfinite(tried.offset)
        near = np.isfinite(tried.offset) & (
            tried.offset <= np.maximum(self.tolerance, np.minimum(stated.offset / 100, self.reach))
        )
        return wrong & near & ((tried.offset < 0.6 * stated.offset) | in_shape)


def _length(level: FloatArray, vectors: FloatArray) -> FloatArray:
    return np.linalg.norm(np.einsum("nij,nj->ni", level, vectors), axis=1)


def diagnose(
    survey: Survey, points: Points, system: System, network: FloatArray, located: bool
) -> list[Finding]:
    """Refuse control, all with a place in plan, that a known mistake keeps off `network`."""
    tolerance = survey.settings.control.tolerance if survey.settings.control else 60.0
    trial = _Trial(survey, network, located, tolerance)
    stated = trial.agreement(system, points.filled())
    wrong = trial.wrong(stated)
    if not wrong.any():
        return []

    for reach in (0.0, 10 * FARTHEST_FLOAT):
        _refuse_known_mistake(replace(trial, reach=reach), points, system, stated)
    if (lost := np.isinf(stated.offset)).any():
        raise no_place(points, lost, system)
    # The nearer of two, as either may be the mistyped one.
    distance = float(np.quantile(stated.offset, 0.5, method="lower"))
    if not located or distance <= tolerance:
        return []
    if distance > max(FARTHEST_FLOAT, tolerance):
        raise points.error(
            int(wrong.argmax()),
            f'read in the system "{system.name}", the control lies {distance / 1000:.1f} km from '
            "the positions in the survey's files, so it is in another system or the key is wrong",
            'Correct system under [control] or its key, or set key = "recover". If the positions '
            "are that rough, raise tolerance under [control].",
        )
    return [FLOATS(value=distance, limit=tolerance)]


def _refuse_known_mistake(
    trial: _Trial, points: Points, system: System, stated: _Agreement
) -> None:
    coordinates, wrong = points.filled(), trial.wrong(stated)

    def cured(changed: FloatArray) -> BoolArray:
        """By a change to all the points, or to the wrong ones alone."""
        rows = trial.cured(stated, trial.agreement(system, changed))
        if not rows.any() and not wrong.all():
            mixed = trial.agreement(system, np.where(wrong[:, None], changed, coordinates))
            rows = wrong & ~trial.wrong(mixed) & (mixed.misfit < stated.misfit / 10)
        return rows

    if system.kind != "geocentric" and (rows := cured(swap(coordinates))).any():
        raise swapped(points, rows)
    if system.kind == "plane":
        for zone in _likely_zones(trial, system, coordinates):
            changed = reprefix(coordinates, zone)
            if (rows := cured(changed) & (changed[:, 1] != coordinates[:, 1])).any():
                raise wrong_prefix(points, rows, system, zone)
    if system.kind == "geodetic" and cured(_unpacked(coordinates)).mean() > 0.5:
        raise points.error(
            0,
            "the latitudes and longitudes are degrees, minutes and seconds packed as DD.MMSS",
            'Write them as decimal degrees, or with blanks: "55 45 30.5".',
        )
    if wrong.mean() > 0.5:
        _refuse_other_system(trial, points, system, stated)


def _likely_zones(trial: _Trial, system: System, coordinates: FloatArray) -> list[int]:
    """The prefixes worth trying: none, those in use, and that of the network's own zone."""
    zones = {0, *np.unique(coordinates[:, 1] // PREFIX).clip(0, 99).astype(int).tolist()}
    key = system.projection
    if isinstance(key, Key) and (key.zone or not key.zone_width):
        zones.add(key.zone or max(int(key.false_easting // PREFIX), 0))
    elif isinstance(key, Key) and trial.located:
        longitude = system.ellipsoid.to_geodetic(trial.network[:1])[:, 1]
        zones.update(key.zone_at(longitude + np.array([-1, 0, 1]) * key.zone_width).tolist())
    elif isinstance(key, Key):
        zones.update(range(1, min(key.last_zone, 60) + 1))
    return sorted(zones)


def swapped(points: Points, rows: BoolArray) -> SurveyError:
    first, second = ("latitude", "longitude") if points.kind == "geodetic" else ("north", "east")
    hint = " A column headed x is north." if points.kind == "plane" else ""
    return points.error(
        int(rows.argmax()),
        f"{first} and {second} are swapped at {points.which(rows)}",
        f"Exchange the two columns or their headings.{hint}",
    )


def wrong_prefix(points: Points, rows: BoolArray, system: System, zone: int) -> SurveyError:
    row = int(rows.argmax())
    east = points.coordinates[row, 1]
    given = int(east // PREFIX)
    if zone == 0:
        fault = f'has the zone prefix {given}, and "{system.name}" has none'
    elif given == 0:
        fault = f"has no zone prefix: that of zone {zone} is missing"
    else:
        fault = f"has the wrong zone prefix: {given} for {zone}"
    remedy = f"For {points.name(row)} write {east % PREFIX + zone * PREFIX:.3f}."
    if given == 0 and zone > 1 and system.zoned_key and not system.zoned_key.zone:
        remedy += f' Or state the system as "{system.name}:{zone}".'
    return points.error(row, f"the easting of {points.which(rows)} {fault}", remedy)


def no_place(points: Points, rows: BoolArray, system: System) -> SurveyError:
    row = int(rows.argmax())
    if system.zoned_key and not system.corrections and points.coordinates[row, 1] < PREFIX:
        return points.error(
            row,
            f"the easting of {points.which(rows)} has no zone prefix",
            f'Put the zone\'s number before it, or name the zone, as in "{system.name}:7".',
        )
    return points.error(
        row,
        f'the system "{system.name}" has no such place as that of {points.which(rows)}',
        "Check the coordinates, their units, and the system stated for them.",
    )


def _unpacked(coordinates: FloatArray) -> FloatArray:
    degrees, rest = np.divmod(np.round(np.abs(coordinates[:, :2]) * 1e4, 8), 1e4)
    minutes, seconds = np.divmod(rest, 100)
    angles = np.copysign(degrees + minutes / 60 + seconds / 3600, coordinates[:, :2])
    return np.column_stack([angles, coordinates[:, 2]])


def _refuse_other_system(trial: _Trial, points: Points, system: System, stated: _Agreement) -> None:
    likely: list[tuple[float, str]] = []
    for other in _other_systems(trial, system):
        tried = trial.agreement(other, points.filled())
        # A bad fix may point towards another system by chance, but cannot mend the control's shape.
        misshapen = np.median(tried.misfit) > 3 * np.median(stated.misfit) + _MARKS
        if trial.cured(stated, tried).mean() > 0.5 and not misshapen:
            nearness = tried.offset if trial.located else tried.misfit
            likely.append((float(np.median(nearness)), other.name))
    if not likely:
        return
    best, *others = (name for _, name in sorted(likely))
    rivals = f" (or {' or '.join(others)}: the network cannot tell them apart)" if others else ""
    evidence = "does not fit the network"
    if trial.located and np.isfinite(distance := np.median(stated.offset)):
        evidence = f"lies {distance:,.0f} m from the positions in the survey's files"
    raise points.error(
        0,
        f'the control seems to be in another system than stated: in "{system.name}" it '
        f"{evidence}, while it fits {best}{rivals}",
        "Correct system under [control]. If it is right and the positions are that rough, raise "
        "tolerance there.",
    )


def _other_systems(trial: _Trial, system: System) -> Iterator[System]:
    settings = trial.survey.settings
    suffix = {"plane": "-gk", "geodetic": "", "geocentric": "-xyz"}[system.kind]
    for name in [*(datum + suffix for datum in _USUAL_DATUMS), *settings.systems]:
        try:
            other = resolve_system(name, settings, trial.survey.folder)
        except SurveyError:
            continue
        if name != system.name and other.kind == system.kind and other.tied:
            yield other
    key = system.projection
    if isinstance(key, Key) and key.in_zone(None) != gauss_kruger(key.ellipsoid):
        for name in _USUAL_DATUMS[:3]:
            datum = DATUMS[name]
            moved = replace(key, ellipsoid=datum.ellipsoid)
            label = f'the same key with datum = "{name}"'
            yield replace(system, name=label, datum=datum, projection=moved)
    if system.kind == "plane" and trial.located:
        latitude, longitude, _ = DATUMS["wgs84"].ellipsoid.to_geodetic(trial.network[0])
        own = int((longitude + 180) // 6)
        for zone in ((own + step) % 60 + 1 for step in (0, -1, 1)):
            south = latitude < 0
            utm = Key(DATUMS["wgs84"].ellipsoid, 6.0 * zone - 183, 1e7 * south, 500_000.0, 0.9996)
            label = f"UTM zone {zone}, EPSG:{32600 + 100 * south + zone}"
            yield System(label, DATUMS["wgs84"], "plane", utm)


def is_mirrored(control: FloatArray, network: FloatArray) -> bool:
    """Whether plane points (n, 2) match the network's far better with their axes exchanged."""
    if len(control) < 3:
        return False
    given, measured = ((points - points.mean(axis=0)) @ (1, 1j) for points in (control, network))
    size = np.vdot(measured, measured).real
    if not size:
        return False
    direct, mirrored = (
        np.linalg.norm(given - np.vdot(figure, given) / size * figure)
        for figure in (measured, measured.conj())
    )
    return bool(direct > _SHAPE[0] and mirrored < direct / 20)
