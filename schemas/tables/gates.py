"""Tables that the gates make."""

import pyarrow as pa

from schemas.tables.columns import column, flag, number

TABLES = {
    "closures": [
        column("stations", pa.list_(pa.string()), "Stations in order round the loop"),
        *(number(f"w{axis}", "m", f"Misclosure in {axis.upper()}") for axis in "xyz"),
        number("limit", "m", "Largest acceptable misclosure per axis"),
        flag("passed", "Whether every axis is within the limit"),
    ],
}
