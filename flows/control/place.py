"""The control's positions in the frame of the baselines (Glushkov et al. 2002, section 6.1.2)."""

from dataclasses import dataclass

import numpy as np

from flows.control.diagnose import diagnose, is_mirrored, swapped
from flows.control.points import SIGMAS, Points, control_system_name
from geocore.arrays import BoolArray, FloatArray, IntArray, propagate
from geocore.frames.conversion import Conversion
from schemas.findings import Finding, FindingKind
from schemas.survey import Survey, index_of
from schemas.systems import conversion, frame_system, resolve_system, system_kind

_RADIUS = 6_371_000.0

NO_HEIGHT = FindingKind(
    "control",
    "no_height_anywhere",
    "warning",
    "No file gives any height, so the control is taken to lie on the ellipsoid, and ellipsoidal "
    "heights are only relative. Unless the scale is estimated, each 100 m of real height puts the "
    "plan out by {value:.3f} m across the network, which the sigmas do not allow for.",
    "Ни в одном файле нет высот, поэтому исходные пункты приняты лежащими на эллипсоиде, а "
    "геодезические высоты условны. Если масштаб не определяется, каждые 100 м действительной "
    "высоты дают в плане ошибку {value:.3f} м на размер сети, не учтённую в СКО.",
    "Give the height of one control station; a few metres is close enough.",
    "Задайте высоту одного исходного пункта; достаточно точности в несколько метров.",
)


@dataclass(frozen=True)
class PlacedControl:
    """A row a control point. Components are north, east and up, along the rows of `horizon`.

    `survey` has the findings and any recovered key. `station` counts rows of its stations.
    A `borrowed` height is the free network's own. `covariance` is in the horizon, and nil
    where `has_sigma` is false.
    """

    survey: Survey
    station: IntArray
    xyz: FloatArray
    controlled: BoolArray
    borrowed: BoolArray
    horizon: FloatArray
    covariance: FloatArray
    has_sigma: BoolArray


def place_control(survey: Survey, xyz: FloatArray) -> PlacedControl:
    """The control of `survey`, whose stations a minimal adjustment has put at `xyz` (n, 3).

    Control given in 3D stays as given. Plane control takes its ellipsoidal heights from the free
    network, so that an error of the geoid cannot bend the plan.
    """
    table = survey["control"]
    station = index_of(table["station"], survey["stations"]["station"])
    matched = station >= 0
    matched[matched] = np.isfinite(xyz[station[matched]]).any(axis=1)
    table, station = table[matched], station[matched]
    if survey.geometry == "local" or table.empty:
        return _as_given(survey, Points.of(table, "plane", "local"), station, xyz[station])
    name = control_system_name(survey)
    points = Points.of(table, system_kind(name, survey.settings, survey.folder), name)
    network, plan = xyz[station], points.in_plan
    located = is_located(survey)
    if name in survey.settings.systems and survey.settings.systems[name].key:
        from flows.control.recover import recover_key

        survey = recover_key(survey, name, points[plan], network[plan], located)
    settings = survey.settings
    system = resolve_system(name, settings, survey.folder)
    points, findings = points.with_prefix(system)
    route = conversion(system, frame_system(settings), settings, survey.folder)
    if plan.any():
        findings += diagnose(survey, points[plan], system, network[plan], located)
    given = np.isfinite(points.coordinates[:, 2])
    placed, jacobian = _positions(points, route, network, located)
    up = given | np.isfinite(points.column("normal_height"))
    if not (up.any() or located):
        findings += _without_heights(survey, xyz)
    up = up if up.any() else plan
    controlled = np.column_stack([plan, plan, up])
    horizon = route.target.ellipsoid.horizon_at(placed)
    covariance, has_sigma = _covariance(points, controlled)
    if points.kind == "plane":
        covariance[plan] = propagate(horizon[plan] @ jacobian, covariance[plan])
    survey = survey.add(findings=findings)
    return PlacedControl(
        survey, station, placed, controlled, ~given, horizon, covariance, has_sigma
    )


def _without_heights(survey: Survey, xyz: FloatArray) -> list[Finding]:
    """What it costs to lay a network of unknown height on the ellipsoid."""
    measured = xyz[np.isfinite(xyz).all(axis=1)]
    extent = float(np.linalg.norm(np.ptp(measured, axis=0))) if len(measured) else 0.0
    scaled = survey.settings.adjustment.estimate_scale_rotation
    return [NO_HEIGHT(value=100 * extent / _RADIUS, severity="info" if scaled else "warning")]


def is_located(survey: Survey) -> bool:
    """Whether the measurements' own files say where on Earth the network is."""
    stations = survey["stations"]
    stated = stations["x"].notna() & ~stations["located_by"].isin(["control", "chain"])
    return bool(stated.any()) or not survey["observed_positions"].empty


def _positions(
    points: Points, route: Conversion, network: FloatArray, located: bool
) -> tuple[FloatArray, FloatArray]:
    """Geocentric positions, and the derivatives of those in plan by their own coordinates."""
    plan, given = points.in_plan, np.isfinite(points.coordinates[:, 2])
    figure, back = route.target.ellipsoid, route.reverse()
    own = route.source.ellipsoid
    matrix, offset = back.affine

    def heights(xyz: FloatArray) -> FloatArray:
        return own.to_geodetic(xyz @ matrix.T + offset)[:, 2]

    # The free network floats with its origin's fix: 30 m aside, its heights tilt by 5 mm a
    # kilometre. So it is first slid onto the control, and raised to it where heights are given.
    coordinates = points.filled()
    if given.any() and points.kind != "geocentric":
        level, wanted = given, points.coordinates[:, 2]
    elif located:
        level, wanted = np.ones(len(points), bool), heights(network)
    else:
        level, wanted = np.isfinite(points.column("normal_height")), coordinates[:, 2]
        level = level if level.any() else np.ones(len(points), bool)
    moved = network
    for _ in range(3):
        if plan.any():
            slide = np.median(route.apply(coordinates[plan]) - moved[plan], axis=0)
            aside = np.linalg.norm(figure.horizon_at(moved[0])[:2] @ slide)
            # A slide within the accuracy of the datum shift is no sign of a bad fix.
            if moved is not network or given.any() or not located or aside > (route.accuracy or 0):
                moved = moved + slide
            else:
                coordinates[:, 2] = wanted
                break
        if points.kind == "geocentric" and plan.any():
            break
        rise = np.median((wanted - heights(moved))[level])
        moved = moved + rise * figure.horizon_at(moved[level].mean(axis=0))[2]
        coordinates[~given, 2] = heights(moved)[~given]
    placed = moved.copy()
    placed[plan], jacobian = route.with_jacobian(coordinates[plan])
    if (lone := given & ~plan).any():
        short = points.coordinates[lone, 2] - heights(moved[lone])
        placed[lone] += short[:, None] * figure.horizon_at(moved[lone])[:, 2]
    return placed, jacobian


def _covariance(points: Points, controlled: BoolArray) -> tuple[FloatArray, BoolArray]:
    sigmas = points.table[SIGMAS].to_numpy(float)
    has_sigma = np.isfinite(sigmas) & controlled
    return np.where(has_sigma, sigmas, 0.0)[:, :, None] ** 2 * np.eye(3), has_sigma


def _as_given(
    survey: Survey, points: Points, station: IntArray, network: FloatArray
) -> PlacedControl:
    """Control of a plane or levelling network, which is in the network's own grid."""
    given = np.column_stack([points.coordinates[:, :2], points.column("normal_height")])
    controlled = np.isfinite(given) & np.isfinite(network)
    plan = controlled[:, 0]
    if is_mirrored(given[plan, :2], network[plan, :2]):
        raise swapped(points, plan)
    horizon = np.tile(np.eye(3), (len(points), 1, 1))
    placed, borrowed = np.where(controlled, given, network), np.zeros(len(points), bool)
    return PlacedControl(
        survey, station, placed, controlled, borrowed, horizon, *_covariance(points, controlled)
    )
