"""The answer to a problem as CSV."""

import csv
import re
from collections.abc import Mapping, Sequence
from typing import Any, TextIO

import numpy as np

from geocore.accuracy import deviation
from geocore.arrays import FloatArray

Columns = dict[str, Any]

# The decimals of a degree; a length has four.
_ANGLES = {"latitude": 9, "longitude": 9, "azimuth": 8, "bearing": 8, "zenith": 8, "angle": 8}


def with_sigmas(names: Sequence[str], values: FloatArray, covariance: FloatArray) -> Columns:
    """The columns `names`, and their sigmas if there are any: an angle's in arcseconds."""
    return dict(zip(names, values.T, strict=True)) | sigmas(names, covariance)


def sigmas(names: Sequence[str], covariance: FloatArray) -> Columns:
    if not np.nan_to_num(covariance).any():
        return {}
    spread = deviation(np.diagonal(covariance, axis1=1, axis2=2))
    return {
        f"sigma_{name}" + "_arcsec" * is_angle: sigma * (3600 if is_angle else 1)
        for name, sigma in zip(names, spread.T, strict=True)
        for is_angle in [name.rpartition("_")[2] in _ANGLES]
    }


def write_csv(columns: Mapping[str, Any], stream: TextIO, dms: bool = False) -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(_cells(*column, dms) for column in columns.items()), strict=True))


def sexagesimal(degrees: float, decimals: int) -> str:
    """Degrees, minutes and seconds with blanks between."""
    minutes, seconds = divmod(round(abs(degrees) * 3600 * 10**decimals), 60 * 10**decimals)
    sign = "-" if degrees < 0 and (minutes or seconds) else ""
    second = f"{seconds / 10**decimals:0{decimals + 3}.{decimals}f}"
    return f"{sign}{minutes // 60} {minutes % 60:02d} {second}"


def _cells(name: str, values: Any, dms: bool) -> list[str]:
    values = np.asarray(values)
    if values.dtype.kind != "f":
        # The apostrophe keeps a spreadsheet from running a name as a formula.
        return [re.sub(r"^(?='*[-=+@])", "'", str(value)) for value in values]
    places = _ANGLES.get(name.rpartition("_")[2])
    spec = f"z.{places or (6 if name.endswith('_arcsec') else 4)}f"
    spec = "z.5e" if re.fullmatch("c[neu]{2}", name) else spec
    return [
        ""
        if not np.isfinite(value)
        else sexagesimal(value, places - 4)
        if places and dms
        else format(value, spec)
        for value in values.tolist()
    ]
