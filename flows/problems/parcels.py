"""The areas of a parcel whose corners a list holds."""

import numpy as np

from flows.problems.inverse import require_one_zone
from flows.problems.lists import Desk, PointList
from flows.problems.writing import Columns
from geocore.arrays import FloatArray, propagate
from geocore.problems.area import (
    area_sigma,
    crossing_sides,
    ellipsoid_area,
    grid_area,
    inside,
    parcel_on_terrain,
)
from schemas.errors import SurveyError


def areas(desk: Desk, corners: PointList, interior: PointList | None) -> Columns:
    """On each surface that the list allows: the grid, the ellipsoid and the terrain."""
    if len(corners) > 1 and (corners.coordinates[0] == corners.coordinates[-1]).all():
        corners = corners[np.arange(len(corners) - 1)]
    if len(corners) < 3:
        raise SurveyError("a parcel needs three corners", "List them in order.", corners.file)
    system, east = corners.system, corners.coordinates[:, 1]
    if system.kind == "plane":
        require_one_zone(corners, east, east[:1])
    level, errors = _level(corners, corners)
    if crossing := crossing_sides(level[:, :2]):
        first, second = (corners.points.name(corner) for corner in crossing)
        raise corners.points.error(
            crossing[1],
            f"the side that starts at {second} crosses the one that starts at {first}",
            "List the corners in their order round the parcel.",
        )
    found = {}
    if system.kind == "plane":
        found["grid"] = *grid_area(corners.coordinates[:, :2]), corners.covariance[:, :2, :2]
    if system.tied:
        geodetic, covariance = corners.to("geodetic")
        found["ellipsoid"] = (
            *ellipsoid_area(system.ellipsoid, geodetic[:, :2]),
            covariance[:, :2, :2],
        )
    spots = np.empty((0, 3))
    if interior is not None:
        spots, more = _level(interior, corners)
        errors = np.concatenate([errors, more])
        if not (within := inside(level[:, :2], spots[:, :2])).all():
            raise interior.points.error(
                int(within.argmin()),
                f"the parcel does not hold {interior.points.which(~within)}",
                "Keep only points inside it.",
            )
    if interior is not None or corners.has_height.any():
        for each in filter(None, (corners, interior)):
            each.require_heights(desk.findings if system.tied else [])
        found["terrain"] = *parcel_on_terrain(level, spots), errors
    columns: Columns = {"surface": list(found), "area": [area for area, _, _ in found.values()]}
    if errors.any():
        columns["sigma_area"] = [area_sigma(*each[1:]) for each in found.values()]
    return columns


def _level(points: PointList, corners: PointList) -> tuple[FloatArray, FloatArray]:
    """Cartesian north, east and up about the middle of the parcel, and their covariances."""
    if not points.system.tied:
        return points.coordinates, points.covariance
    centre = corners.to("geocentric")[0].mean(axis=0)
    axes = points.system.ellipsoid.horizon_at(centre)
    xyz, covariance = points.to("geocentric")
    return (xyz - centre) @ axes.T, propagate(axes, covariance)
