"""Which systems a survey comes out in, each in one zone throughout."""

import numpy as np

from flows.control.points import control_system_name
from flows.reproject.notices import within_area
from geocore.arrays import FloatArray
from geocore.frames.system import System
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey
from schemas.systems import conversion, frame_system, resolve_system
from schemas.tables.columns import XYZ

DEFAULT, ELSEWHERE = "sk95-gk", "wgs84"

OUTSIDE_SK95 = FindingKind(
    "reprojection",
    "outside_sk95",
    "info",
    "The survey lies outside the area of SK-95, so its coordinates are given in wgs84.",
    "Сеть лежит вне территории действия СК-95, поэтому координаты даны в wgs84.",
    "Choose other systems under [output] in survey.toml.",
    "Другие системы задаются в разделе [output] файла survey.toml.",
)


def chosen_names(survey: Survey, xyz: FloatArray) -> tuple[list[str], list[Finding]]:
    if survey.settings.output.systems:
        return list(dict.fromkeys(survey.settings.output.systems)), []
    geodetic = frame_system(survey.settings).to_geodetic(xyz)
    if 2 * within_area("sk95", geodetic).sum() >= len(xyz):
        return [DEFAULT], []
    return [ELSEWHERE], [OUTSIDE_SK95()]


def output_systems(survey: Survey) -> list[System]:
    """The systems of an adjusted geocentric survey's coordinates, the main one first."""
    xyz = survey["positions"][XYZ].to_numpy(float)
    return [in_one_zone(survey, name, xyz) for name in chosen_names(survey, xyz)[0]]


def in_one_zone(survey: Survey, name: str, xyz: FloatArray) -> System:
    """The system, in the zone of the control if that is in it, else in that of most stations."""
    settings = survey.settings
    system = resolve_system(name, settings, survey.folder)
    key = system.zoned_key
    if key is None or key.zone is not None or not len(xyz):
        return system
    east = survey["control"]["east"].dropna().to_numpy(float)
    if len(east) and not system.corrections:
        stated = resolve_system(control_system_name(survey), settings, survey.folder).zoned_key
        if stated is not None and stated.in_zone(None) == key:
            zones = np.array([stated.zone]) if stated.zone else key.prefix(east)
            # Control that straddles zones has no say.
            if (zones == zones[0]).all() and 1 <= zones[0] <= key.last_zone:
                return system.in_zone(int(zones[0]))
    geodetic = System(name, system.datum, "geodetic")
    route = conversion(frame_system(settings), geodetic, settings, survey.folder)
    longitude = route.apply(xyz[:: len(xyz) // 10_000 + 1])[:, 1]
    return system.in_zone(int(np.bincount(key.zone_at(longitude)).argmax()))
