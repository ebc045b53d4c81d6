"""Each model of `geoledger fit`, from the two lists to parameters and a system to save."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from flows.fitting.common import Parameter, Request, Result, common_points, weights
from flows.fitting.notices import judge
from flows.problems.inverse import require_one_zone
from flows.problems.lists import Desk, PointList
from geocore.arrays import FloatArray, propagate
from geocore.frames.conversion import Conversion
from geocore.frames.fitted.helmert import fit_helmert
from geocore.frames.fitted.hull import geodetic_hull, hull_corners
from geocore.frames.fitted.key import fit_key, mean_longitude
from geocore.frames.fitted.plane import PlaneFit, PlaneTransformation, fit_plane
from geocore.frames.fitted.refined import refine_key
from geocore.frames.fitted.triangles import Triangles
from geocore.frames.projection import PREFIX, Key
from geocore.frames.system import System
from schemas.errors import SurveyError
from schemas.systems import conversion
from schemas.systems.local import DEFAULT_DATUM

# The name under which a saved file defines a key of the fit's own making.
_OWN_KEY = "fitted-key"


def fit(desk: Desk, request: Request) -> Result:
    model = {"key": _key, "helmert": _helmert, "refined": _refined}.get(request.model, _plane)
    result = model(desk, request)
    desk.findings.extend(judge(result))
    return result


def _key(desk: Desk, request: Request) -> Result:
    source, target = common_points(desk, request, desk.system("plane"))
    datum = request.target or DEFAULT_DATUM
    route, geodetic, covariance = _onto(desk, source, desk.system(datum))
    latitude, longitude, _ = geodetic.T.copy()
    plane, width = target.coordinates[:, :2].copy(), request.zone_width
    if width:
        # Every zone is laid over the lowest, for which the key is then written.
        zones = plane[:, 1] // PREFIX
        if zones.min() < 1:
            raise target.points.error(
                int(zones.argmin()), "the easting has no zone prefix", "Leave out --zone-width."
            )
        longitude -= (zones - zones.min()) * width
        plane[:, 1] -= (zones - zones.min()) * PREFIX
    elif np.ptp(plane[:, 1]) > PREFIX / 2:
        raise SurveyError("the points lie in different zones", "Give --zone-width.", target.file)
    first, second = weights(target, covariance[:, :2, :2], target.covariance[:, :2, :2])
    found = fit_key(
        latitude,
        longitude,
        plane,
        route.target.ellipsoid,
        None if first is None or second is None else first + second,
        scale="scale" in request.free,
        rotation="rotation" in request.free,
        central_meridian=request.central_meridian,
    )
    units = {"central_meridian": "deg", "false_northing": "m", "false_easting": "m"}
    units |= {"scale": "factor"} if "scale" in request.free else {}
    key = {name: getattr(found, name) for name in units}
    parameters = [Parameter(n, key[n], found.sigmas.get(n, np.nan), units[n]) for n in units]
    if "rotation" in request.free:
        # A key's rotation is that of its axes, so against that of the bearings.
        key |= {"rotation": -found.rotation, "origin": found.centre.tolist()}
        parameters += [
            Parameter("rotation", -found.rotation, found.sigmas["rotation"], "deg"),
            *_named("origin", found.centre, [np.nan] * 2, "m"),
        ]
    saved = {
        "model": "key",
        "hull": geodetic_hull(geodetic[:, 0], geodetic[:, 1]).tolist(),
        "base": _OWN_KEY,
        "systems": {_OWN_KEY: {"datum": datum, "zone_width": width, **key}},
        "shift": _pinned(route, source),
    }
    return Result("key", source.names, parameters, found.quality, first is not None, saved)


def _helmert(desk: Desk, request: Request) -> Result:
    source, target = common_points(desk, request, desk.system(request.target or ""))
    (start, first), (end, second) = source.to("geocentric"), target.to("geocentric")
    figure = target.system.ellipsoid
    used = np.ones((len(source), 3), bool)
    used[:, 2] = source.has_ellipsoidal_height & target.has_ellipsoidal_height & request.heights
    axes = figure.horizon_at(end)
    # A height that is not used needs no sigma.
    unused = axes[:, 2, :, None] * axes[:, 2, None, :] * ~used[:, 2, None, None]
    weighted = first.any() or second.any()
    covariances = weights(target, first + unused * weighted, second)
    try:
        seven = _seven(conversion(source.system, target.system, desk.settings, desk.folder), start)
    except SurveyError:
        seven = np.zeros(7)
    seven[3:6] *= "rotation" not in request.hold
    seven[6] *= "scale" not in request.hold
    found = fit_helmert(
        start,
        end,
        *covariances,
        scale="scale" not in request.hold,
        rotation="rotation" not in request.hold,
        axes=axes,
        used=used,
        start=seven,
    )
    sigmas = np.sqrt(np.diag(found.covariance))
    sigmas[sigmas == 0] = np.nan
    parameters = [
        *_named("translation", found.translation, sigmas[:3], "m", "xyz"),
        *_named("rotation", found.rotation, sigmas[3:6], "arcsec", "xyz"),
        Parameter("scale", found.scale, sigmas[6], "ppm"),
    ]
    saved = {
        "model": "helmert",
        "hull": geodetic_hull(*figure.to_geodetic(end)[:, :2].T).tolist(),
        "base": request.target,
        "shift": _shift(request.source, np.array([each.value for each in parameters])),
    }
    return Result("helmert", source.names, parameters, found.quality, bool(weighted), saved)


def _plane(desk: Desk, request: Request) -> Result:
    source, target = common_points(desk, request, desk.system("plane"))
    start, covariance, saved = _on_a_grid(source)
    end = target.coordinates[:, :2]
    require_one_zone(target, end[:, 1], end[:1, 1])
    covariances = weights(target, covariance[:, :2, :2], target.covariance[:, :2, :2])
    found = fit_plane(start, end, *covariances, two_scales=request.model == "plane5")
    parameters, quality = _plane_parameters(found, request.model == "plane5"), found.quality
    saved["hull"] = end[hull_corners(end)].tolist()
    if request.model.startswith("plane"):
        saved |= {"model": "plane", "plane": _saved_plane(found.transformation)}
    else:
        mesh = Triangles(start, end, 5 if request.model == "triangles5" else 6)
        if (folded := mesh.folded()).any():
            corners = np.isin(np.arange(len(end)), mesh.corners[folded.argmax()])
            raise target.points.error(
                int(corners.argmax()),
                f"the triangle of {target.points.which(corners)} is turned over",
                "One is a wrong point, or they lie almost in line: leave one out with --exclude.",
            )
        triangles = {"parameters": mesh.parameters, "points": np.hstack([start, end]).tolist()}
        saved |= {"model": "triangles", "triangles": triangles}
        quality = mesh.quality()
    weighted = covariances[0] is not None
    return Result(request.model, source.names, parameters, quality, weighted, saved)


def _refined(desk: Desk, request: Request) -> Result:
    system = desk.system(request.target or "")
    if system.kind != "plane":
        raise SurveyError(f'"{system.name}" has no key to refine', "Give --to a plane system.")
    source, target = common_points(desk, request, system)
    route, computed, first = _onto(desk, source, system)
    given, second = target.to("geodetic")
    covariances = weights(target, first[:, :2, :2], second[:, :2, :2])
    key, found = refine_key(system, computed[:, :2], given[:, :2], *covariances)
    meridian = Parameter("central_meridian", key.central_meridian, np.nan, "deg")
    saved = {
        "model": "refined",
        "hull": geodetic_hull(computed[:, 0], computed[:, 1]).tolist(),
        "base": request.target,
        "shift": _pinned(route, source),
        "plane": _saved_plane(found.transformation) | {"central_meridian": key.central_meridian},
    }
    parameters = [meridian, *_plane_parameters(found, True)]
    weighted = covariances[0] is not None
    return Result("refined", source.names, parameters, found.quality, weighted, saved)


def _onto(
    desk: Desk, points: PointList, system: System
) -> tuple[Conversion, FloatArray, FloatArray]:
    """The points' latitude, longitude and height on the datum of `system`, by the usual shifts."""
    geodetic = System(system.name, system.datum, "geodetic")
    route = conversion(points.route("geodetic").source, geodetic, desk.settings, desk.folder)
    return route, *route.propagate(points.coordinates, points.covariance)


def _on_a_grid(points: PointList) -> tuple[FloatArray, FloatArray, dict[str, Any]]:
    """North and east in the points' own grid, or else in one through their middle."""
    system, east = points.system, points.coordinates[:, 1]
    if system.kind == "plane":
        require_one_zone(points, east, east[:1])
        key = system.zoned_key
        zone = int(east[0] // PREFIX) if key and not key.zone else None
        return points.coordinates[:, :2], points.covariance, {"base": system.name, "zone": zone}
    meridian = round(mean_longitude(points.to("geodetic")[0][:, 1]), 2)
    grid = System(_OWN_KEY, system.datum, "plane", Key(system.ellipsoid, meridian))
    plane, jacobian = Conversion(system, grid).with_jacobian(points.coordinates)
    systems = {_OWN_KEY: {"datum": system.name, "central_meridian": meridian}}
    return (
        plane[:, :2],
        propagate(jacobian, points.covariance),
        {"base": _OWN_KEY, "systems": systems},
    )


def _seven(route: Conversion, xyz: FloatArray) -> FloatArray:
    """A chain of shifts as one set of seven parameters, exact at the middle of `xyz`."""
    matrix, offset = route.affine
    factor, skew = np.trace(matrix) / 3, (matrix - matrix.T) / 2
    translation = offset + (matrix - factor * np.eye(3) - skew) @ xyz.mean(axis=0)
    rotation = np.degrees(skew[[1, 2, 0], [2, 0, 1]] / factor) * 3600
    return np.array([*translation, *rotation, (factor - 1) * 1e6])


def _pinned(route: Conversion, source: PointList) -> dict[str, Any] | None:
    """The shifts that the fit went through, so that another choice of them cannot move it."""
    if not route.shifts:
        return None
    return _shift(source.system.name, _seven(route, source.to("geocentric")[0]))


def _shift(source: str, seven: FloatArray) -> dict[str, Any]:
    values = seven.tolist()
    return {
        "source": source,
        "translation": values[:3],
        "rotation": values[3:6],
        "scale": values[6],
    }


def _saved_plane(plane: PlaneTransformation) -> dict[str, Any]:
    return {name: np.asarray(value).tolist() for name, value in vars(plane).items()}


def _plane_parameters(found: PlaneFit, two_scales: bool) -> list[Parameter]:
    plane, sigmas = found.transformation, np.sqrt(np.diag(found.covariance))
    scales = _named("scale", (plane.scales - 1) * 1e6, sigmas[3:] * 1e6, "ppm")
    return [
        *_named("centre", plane.centre, [np.nan] * 2, "m"),
        *_named("shift", plane.shift, sigmas[:2], "m"),
        Parameter("rotation", plane.rotation * 3600, sigmas[2] * 3600, "arcsec"),
        *(scales if two_scales else [scales[0]._replace(name="scale")]),
    ]


def _named(
    name: str,
    values: Iterable[float],
    sigmas: Iterable[float],
    unit: str,
    axes: Iterable[str] = ("north", "east"),
) -> list[Parameter]:
    return [
        Parameter(f"{name}_{axis}", value, sigma, unit)
        for axis, value, sigma in zip(axes, values, sigmas, strict=True)
    ]
