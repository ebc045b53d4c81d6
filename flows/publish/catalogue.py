"""The catalogue of coordinates: a row for each station in each output system."""

import codecs

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from schemas.survey import Survey, index_of

# A tenth of a millimetre on the ground, in metres and in degrees.
DECIMALS = {
    "north": 4,
    "east": 4,
    "latitude": 9,
    "longitude": 9,
    "ellipsoidal_height": 4,
    "normal_height": 4,
    "sigma_north": 4,
    "sigma_east": 4,
    "sigma_height": 4,
    "sigma_normal_height": 4,
    "x": 4,
    "y": 4,
    "z": 4,
}


def catalogue(survey: Survey) -> pd.DataFrame:
    """Station, system, role, the columns of `DECIMALS`, and what the result is tied to.

    There is x, y, z only if a system has them: empty, they would pass for plane coordinates.
    """
    coordinates, positions = survey["coordinates"], survey["positions"]
    numbers = [name for name in DECIMALS if name not in "xyz" or coordinates[name].notna().any()]
    table = coordinates[["station", "system", *numbers]]
    roles = positions["role"].array.take(
        index_of(table["station"], positions["station"]), allow_fill=True
    )
    table.insert(2, "role", roles)
    adjustment = survey.summary.get("adjustment", {})
    # The file travels alone, and coordinates that float on a navigation fix look like any others.
    return table.assign(tie=adjustment.get("tie"), height_tie=adjustment.get("height_tie"))


def catalogue_csv(survey: Survey) -> bytes:
    """The catalogue as plain CSV for programs: commas, decimal points, UTF-8."""
    columns = {
        name: _fixed(values, DECIMALS[name]) if name in DECIMALS else inert(values)
        for name, values in catalogue(survey).items()
    }
    sink = pa.BufferOutputStream()
    sink.write(",".join(columns).encode() + b"\n")
    pyarrow.csv.write_csv(pa.table(columns), sink, pyarrow.csv.WriteOptions(include_header=False))
    data = sink.getvalue().to_pybytes()
    # Excel needs the mark to read anything beyond ASCII; other programs are better off without.
    return data if data.isascii() else codecs.BOM_UTF8 + data


def _fixed(values: pd.Series, decimals: int) -> pa.Array:
    return pa.array(values, from_pandas=True).cast(pa.decimal128(24, decimals))


def inert(values: pd.Series) -> pa.Array:
    """Text with an apostrophe before whatever a spreadsheet would run as a formula."""
    return pc.replace_substring_regex(
        pa.array(values, pa.large_string()), r"^([=+\-@\t\r])", r"'\1"
    )
