"""Simulated networks, their control, and a geoid grid."""

import struct

import numpy as np

from flows.control.points import COLUMNS
from geocore.frames.ellipsoid import WGS84
from schemas.settings import Settings
from schemas.survey import Survey
from schemas.systems import conversion
from schemas.tables import frame

KEY = {"central_meridian": 38.48333, "false_northing": -5712900.566, "false_easting": 2250000}


def network(centre=(55.6, 37.9, 180.0), extent=15_000.0, count=12):
    """Geocentric positions within `extent` metres of `centre`."""
    offsets = np.random.default_rng(7).uniform(-1, 1, (count, 3))
    degree = extent / 111_000
    return WGS84.to_geocentric(centre + offsets * (degree, degree * 1.7, extent / 300))


def names(count):
    return [f"P{row}" for row in range(count)]


def control_of(xyz, system, heights="normal_height", count=6, systems=None):
    """Columns of a control table; a normal height is 14 m under the WGS 84 ellipsoidal one."""
    there = conversion("wgs84-xyz", system, Settings(systems={"local": KEY, **(systems or {})}))
    columns = dict(zip(COLUMNS[there.target.kind], there.apply(xyz[:count]).T.copy(), strict=True))
    if heights == "normal_height" and columns.pop("ellipsoidal_height", None) is not None:
        columns["normal_height"] = WGS84.to_geodetic(xyz[:count])[:, 2] - 14
    places = {"source_file": ["control.csv"] * count, "source_line": np.arange(count) + 2}
    return {"station": names(count), **columns, **places}


def survey_of(xyz, control=None, system=None, located=True, tolerance=60, systems=None, **settings):
    stations = {"station": names(len(xyz)), **dict(zip("xyz", xyz.T, strict=True))}
    stations["located_by"] = ["file" if located else "control"] * len(xyz)
    if control is not None:
        settings["control"] = {"file": "control.csv", "system": system, "tolerance": tolerance}
    return Survey(
        "simulated",
        Settings(systems={"local": KEY, **(systems or {})}, **settings),
        {"stations": frame("stations", stations), "control": frame("control", control)},
    )


def undulation(latitude, longitude):
    """Bilinear, so that a grid of any spacing holds it exactly."""
    return 14 + 3 * (latitude - 55) - 2 * (longitude - 37) + 4 * (latitude - 55) * (longitude - 37)


def write_gtx(path):
    """`undulation` from 54° to 57° north and 36° to 40° east."""
    latitude, longitude = np.mgrid[54:57.1:0.25, 36:40.1:0.25]
    header = struct.pack(">4d2i", 54, 36, 0.25, 0.25, *latitude.shape)
    path.write_bytes(header + undulation(latitude, longitude).astype(">f4").tobytes())
    return path
