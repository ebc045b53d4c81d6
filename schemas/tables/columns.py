"""Builders of Arrow fields that carry their unit and meaning."""

import pyarrow as pa

XYZ = ["x", "y", "z"]
VECTOR = ["dx", "dy", "dz"]
COVARIANCE = ["cxx", "cxy", "cxz", "cyy", "cyz", "czz"]
CROSS_COVARIANCE = [f"c{row}{column}" for row in XYZ for column in XYZ]


def column(name: str, kind: pa.DataType, meaning: str, unit: str = "") -> pa.Field:
    metadata = {"description": meaning} | ({"unit": unit} if unit else {})
    return pa.field(name, kind, metadata=metadata)


def text(name: str, meaning: str) -> pa.Field:
    return column(name, pa.string(), meaning)


def number(name: str, unit: str, meaning: str) -> pa.Field:
    """A float in `unit`: m, m2, deg, arcsec, ppm, or 1 for a pure number."""
    return column(name, pa.float64(), meaning, unit)


def integer(name: str, meaning: str) -> pa.Field:
    return column(name, pa.int64(), meaning)


def flag(name: str, meaning: str) -> pa.Field:
    return column(name, pa.bool_(), meaning)


def moment(name: str, meaning: str) -> pa.Field:
    return column(name, pa.timestamp("us", tz="UTC"), meaning, "UTC")


def geocentric(meaning: str) -> list[pa.Field]:
    return [number(name, "m", f"{meaning} geocentric {name.upper()}") for name in XYZ]


def covariance(meaning: str) -> list[pa.Field]:
    return [number(name, "m2", f"{meaning}, {name[1:].upper()}") for name in COVARIANCE]


ENDS = [text("from_station", "Station at the start"), text("to_station", "Station at the end")]
SOURCE = [
    text("source_file", "File the row came from, relative to the survey folder"),
    integer("source_line", "Line of that file, from 1"),
]
STATUS = [text("status", "used or rejected"), text("reason", "Why the row was rejected")]
