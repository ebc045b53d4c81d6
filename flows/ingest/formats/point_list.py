"""A point list that survey.toml does not name: preliminary positions, held where it says so."""

import re

import numpy as np

from flows.ingest.cells import first_lines
from flows.ingest.point_columns import find_point_header, on_earth
from flows.ingest.points import read_points
from flows.ingest.reading import Format, Reading, Source
from flows.ingest.station_numbers import is_called, name_stations
from geocore.frames.ellipsoid import WGS84
from schemas.findings import Finding
from schemas.tables.columns import XYZ

TITLE_LINES = 12


def is_catalogue(source: Source) -> bool:
    """Whether the file is a catalogue.csv: results, in systems that need not be the frame."""
    return bool(re.match(r"\W*station\W+system\W+role\W", source.head))


def _recognise(source: Source) -> bool:
    header = find_point_header(source)
    if header is None:
        return False
    found = set(header.places)
    lines = first_lines(source)
    # A program's report has such a table too, but far down; and a sentence may hold such words.
    below = [line for number, line in lines if number >= header.first_row]
    return (
        ("station" in found or ("n" in found and "e" not in found))
        and len(lines) - len(below) <= TITLE_LINES
        and (
            2 * len(found) > len(header.headings)
            or (header.separator != " " and any(header.separator in line for line in below[:1]))
        )
    )


def read_point_list(source: Source) -> Reading:
    findings: list[Finding] = []
    points = read_points(source, findings=findings)
    kind = points.attrs["kind"]
    kept = ["station", "north", "east", "normal_height", "source_line", "held"]
    stations = {column: points[column] for column in kept if column in points}
    if kind != "plane":
        xyz = points[XYZ].to_numpy()
        if kind == "geodetic":
            height = points["ellipsoidal_height"].fillna(points["normal_height"]).fillna(0.0)
            geodetic = np.column_stack([points["latitude"], points["longitude"], height])
            xyz = WGS84.to_geocentric(geodetic)
            xyz[np.abs(geodetic[:, 0]) > 90] = 0
        wrong = np.isfinite(xyz).all(axis=1) & ~on_earth(xyz)
        if wrong.any():
            raise source.error(
                int(points["source_line"].iloc[wrong.argmax()]),
                "The position is far from the Earth's surface",
                "Look for a lost digit or sign, or for swapped columns.",
            )
        if "held" in points and kind == "geodetic":
            loose = points["held"].str.contains("u") & points["ellipsoidal_height"].isna()
            if loose.any():
                raise source.error(
                    int(points["source_line"][loose].iloc[0]),
                    "The point is fixed in height but has no ellipsoidal height",
                    "Give it one, or name the file under [control] in survey.toml.",
                )
        stations |= dict(zip(XYZ, xyz.T, strict=True))
    return Reading({"stations": stations}, findings)


def _read(source: Source) -> Reading:
    reading = read_point_list(source)
    return name_stations(source, reading, False) if is_called(source, "koor") else reading


FORMATS = [Format("point-list", _recognise, _read, rank=85)]
