"""What a user must be told of a conversion, and its record in a release."""

from typing import Any

import numpy as np
import pandas as pd

from geocore.arrays import BoolArray, FloatArray
from geocore.frames.conversion import Conversion
from geocore.frames.datums import DATUMS, Shift
from geocore.frames.projection import PREFIX, Key
from geocore.frames.system import System
from schemas.findings import Finding, FindingKind
from schemas.systems.frames import ASSUMED, is_geocentric

# South, north, west and east bounds, in degrees east, of the EPSG dataset's areas of use.
AREAS = {
    "sk95": (39.87, 85.19, 18.92, 191.03),
    "gsk2011": (39.87, 85.19, 18.92, 191.03),
    "sk42": (35.14, 85.19, 18.92, 191.03),
}

_GIVE_SHIFT = (
    "Give its seven parameters under [[transformation.shifts]], or keep to systems on that datum.",
    "Задайте семь параметров в [[transformation.shifts]] или используйте системы на той же основе.",
)
ASSUMED_FRAME = FindingKind(
    "reprojection",
    "frame_taken_as_wgs84",
    "warning",
    "The frame {datum} is taken as WGS 84 with no shift, since none is known here; the two may "
    "differ by up to a few metres.",
    "Система отсчёта {datum} принята за WGS 84 без преобразования: параметры неизвестны; "
    "расхождение может достигать нескольких метров.",
    *_GIVE_SHIFT,
)
NO_SHIFT = FindingKind(
    "reprojection",
    "no_datum_shift",
    "error",
    "{datum} states no datum shift (no +towgs84), so none is applied: coordinates may be wrong by "
    "100 m or more.",
    "Для {datum} не задано преобразование датума (нет +towgs84), и оно не выполнено: ошибка "
    "координат может превышать 100 м.",
    'Add datum = "sk42", or whichever it is, beside the definition, or a +towgs84 within it.',
    'Добавьте рядом с определением datum = "sk42" (или верный датум) либо впишите +towgs84.',
)
REGISTRY_SHIFT = FindingKind(
    "reprojection",
    "registry_shift",
    "warning",
    "{datum} is tied to WGS 84 by the registry's operation {authority}; others may suit the area "
    "better.",
    "{datum} связана с WGS 84 операцией {authority} из реестра; для района работ могут быть "
    "более точные.",
    *_GIVE_SHIFT,
)
IGS_FRAME = FindingKind(
    "reprojection",
    "igs_frame",
    "info",
    "The frame {datum} is taken as {other}, to which it is aligned.",
    "Система отсчёта {datum} принята за {other}, с которой она совмещена.",
)
_WRONG_SIGNS = (
    "The rotations of {system} look like GOST values with {what}, which moves points by up "
    "to 25 m.",
    "Углы разворота в {system} похожи на значения ГОСТ с неверными знаками; это сдвигает точки "
    "на величину до 25 м.",
)
DOUBTS = {
    "unflipped_rotations": FindingKind(
        "reprojection",
        "towgs84_signs",
        "warning",
        _WRONG_SIGNS[0].replace("{what}", "their signs not flipped for +towgs84"),
        _WRONG_SIGNS[1],
        "+towgs84 takes the opposite signs to GOST's: for SK-42 its rotations are 0,0.35,0.79. "
        "The definition was used as written.",
        "В +towgs84 знаки углов обратны принятым в ГОСТ: для СК-42 это 0,0.35,0.79. "
        "Определение использовано как записано.",
    ),
    "flipped_rotations": FindingKind(
        "reprojection",
        "mapinfo_signs",
        "warning",
        _WRONG_SIGNS[0].replace("{what}", "their signs flipped"),
        _WRONG_SIGNS[1],
        "MapInfo takes GOST's own signs: for SK-42 its rotations are 0, -0.35, -0.79. The "
        "definition was used as written.",
        "В MapInfo знаки углов те же, что в ГОСТ: для СК-42 это 0, -0.35, -0.79. Определение "
        "использовано как записано.",
    ),
}
NO_EPOCH = FindingKind(
    "reprojection",
    "no_epoch",
    "info",
    "No epoch is given, so the shift from {start} to {end} is taken at {epoch:.1f}.",
    "Эпоха не задана, поэтому преобразование из {start} в {end} взято на эпоху {epoch:.1f}.",
    "State the epoch of the coordinates.",
    "Укажите эпоху координат.",
)
OTHER_EPOCH = FindingKind(
    "reprojection",
    "other_epoch",
    "warning",
    "The shift from {start} to {end} holds at epoch {epoch:.1f}, and the coordinates are of "
    "{given:.1f}. Plate motion in between, some 2.5 cm a year, is not taken out.",
    "Преобразование из {start} в {end} задано на эпоху {epoch:.1f}, а координаты относятся к "
    "{given:.1f}. Движение плит за это время, около 2,5 см в год, не учтено.",
    "Bring the points to that epoch by their velocities, or tie the survey to control of it.",
    "Приведите пункты к этой эпохе по их скоростям или привяжите сеть к пунктам этой эпохи.",
)
OUTSIDE_HULL = FindingKind(
    "reprojection",
    "outside_fitted_area",
    "warning",
    "Points outside the hull of the common points that {system} was fitted to: {value:.0f}, the "
    "first {from_station}. There the fit is an extrapolation.",
    "Пунктов вне контура общих пунктов, по которым определена {system}: {value:.0f}, первый — "
    "{from_station}. Там преобразование экстраполируется.",
    "Add common points around them and fit again.",
    "Добавьте общие пункты вокруг них и повторите определение параметров.",
)
OUTSIDE_AREA = FindingKind(
    "reprojection",
    "outside_area",
    "warning",
    "Points outside the area of {datum}, the datum of {system}: {value:.0f}, the first "
    "{from_station}.",
    "Пунктов вне территории действия {datum} (основа {system}): {value:.0f}, первый — "
    "{from_station}.",
    "Check the system, and that the axes are not swapped.",
    "Проверьте систему координат и порядок осей.",
)
FAR_FROM_MERIDIAN = FindingKind(
    "reprojection",
    "far_from_meridian",
    "warning",
    "Points over 500 km from the central meridian of {system}: {value:.0f}, the first "
    "{from_station}. There the grid stretches lengths by 3 m a kilometre or more.",
    "Пунктов далее 500 км от осевого меридиана {system}: {value:.0f}, первый — {from_station}. "
    "Искажение длин там более 3 м на километр.",
    "Check the zone and the key.",
    "Проверьте зону и ключ.",
)
MISLEADING_PREFIX = FindingKind(
    "reprojection",
    "misleading_prefix",
    "warning",
    "Points so far outside their zone of {system} that the easting starts with another zone's "
    "number: {value:.0f}, the first {from_station}. Read by that number, they land elsewhere.",
    "Пунктов, у которых из-за удаления от зоны {system} ордината начинается с номера другой зоны: "
    "{value:.0f}, первый — {from_station}. По этому номеру они попадут в другое место.",
    "Choose their own zone, or always name the zone with these coordinates.",
    "Выберите их собственную зону или всегда указывайте зону вместе с этими координатами.",
)


def within_area(datum: str, geodetic: FloatArray) -> BoolArray:
    """Whether points lie in the bounds of a national datum; all do in those of any other."""
    south, north, west, east = AREAS.get(datum, (-90, 90, 0, 360))
    latitude, longitude = geodetic[:, 0], geodetic[:, 1] % 360
    return (latitude >= south) & (latitude <= north) & (longitude >= west) & (longitude <= east)


def route_notices(route: Conversion) -> list[Finding]:
    """All doubts about `route`, for coordinates that are truly in its source."""
    return shift_notices(route) + epoch_notices(route)


def shift_notices(route: Conversion) -> list[Finding]:
    """Doubts about the definitions and shifts of `route`."""
    findings = [
        DOUBTS[doubt](system=system.name)
        for system in (route.source, route.target)
        for doubt in system.doubts
        if route.shifts
    ]
    for shift in route.shifts:
        ends = dict(zip(("start", "end"), shift.ends, strict=True))
        if shift.authority == ASSUMED:
            figures = {
                system.datum.name: system.ellipsoid for system in (route.source, route.target)
            }
            figure = figures.get(shift.source, DATUMS["wgs84"].ellipsoid)
            near = is_geocentric(shift.source) or abs(figure.a - 6378137) < 2
            findings.append((ASSUMED_FRAME if near else NO_SHIFT)(datum=_title(shift.source)))
        elif shift.authority.startswith("EPSG"):
            findings.append(REGISTRY_SHIFT(datum=_title(shift.source), authority=shift.authority))
        elif shift.authority.startswith("IGS"):
            findings.append(IGS_FRAME(datum=_title(shift.source), other=_title(shift.target)))
        elif shift.helmert.drifts and route.epoch is None:
            findings.append(NO_EPOCH(**ends, epoch=shift.helmert.epoch))
    return findings


def epoch_notices(route: Conversion) -> list[Finding]:
    """A warning if `route` joins a moving frame to a fixed datum away from their common epoch."""
    moving = any(end.startswith("itrf") for shift in route.shifts for end in shift.ends)
    fixed = [shift for shift in route.shifts if shift.helmert.epoch and not shift.helmert.drifts]
    if moving and fixed and route.epoch is not None:
        epochs = np.array([shift.helmert.epoch for shift in fixed], dtype=float)
        if np.abs(epochs - route.epoch).min() > 0.5:
            shift = fixed[int(epochs.argmax())]
            start, end = shift.ends
            return [OTHER_EPOCH(start=start, end=end, epoch=epochs.max(), given=route.epoch)]
    return []


def _title(datum: str) -> str:
    return datum.upper() if datum.isascii() and datum.isalnum() else datum


def off_meridian(system: System, coordinates: FloatArray) -> BoolArray:
    """Whether points of a keyed system are over 500 km from its meridian."""
    key = system.projection
    if system.corrections or not isinstance(key, Key) or (key.zone_width and not key.zone):
        return np.zeros(len(coordinates), bool)
    return np.abs(coordinates[:, 1] - key.false_easting - (key.zone or 0) * PREFIX) > 500_000


def place_notices(
    system: System, coordinates: FloatArray, geodetic: FloatArray | None, names: pd.Series
) -> list[Finding]:
    """Points where `system` does not hold. `geodetic` may be on any datum."""
    checks = [(FAR_FROM_MERIDIAN, off_meridian(system, coordinates))]
    if geodetic is not None:
        checks.append((OUTSIDE_AREA, ~within_area(system.datum.name, geodetic)))
    if (key := system.zoned_key) and not system.corrections:
        # Points beyond the first or last zone go to that one, and may overrun its prefix too.
        prefix = key.prefix(coordinates[:, 1])
        stray = prefix != key.zone if key.zone else (prefix < 1) | (prefix > key.last_zone)
        checks.append((MISLEADING_PREFIX, stray))
    if system.area is not None:
        checks.append((OUTSIDE_HULL, ~system.area(coordinates)))
    return [
        kind(
            system=system.name,
            datum=_title(system.datum.name),
            value=float(rows.sum()),
            from_station=str(names.iloc[int(rows.argmax())]),
        )
        for kind, rows in checks
        if rows.any()
    ]


def shift_record(shift: Shift, epoch: float | None) -> dict[str, Any]:
    """A shift as published, from `from` to `to`; `inverse` if it was walked the other way."""
    helmert = shift.helmert.at(epoch)
    return {
        "from": shift.source,
        "to": shift.target,
        "inverse": shift.inverse,
        "authority": shift.authority,
        "accuracy": shift.accuracy,
        "translation": [float(value) for value in helmert.translation],
        "rotation": [float(value) for value in helmert.rotation],
        "scale": float(helmert.scale),
        "convention": "coordinate-frame",
        "epoch": helmert.epoch,
    }
