"""Tables that the gates make."""

import pyarrow as pa

from schemas.tables.columns import column, flag, integer, number, text

TABLES = {
    "closures": [
        column("stations", pa.list_(pa.string()), "Stations in order round the loop"),
        *(number(f"w{axis}", "m", f"Misclosure in {axis.upper()}") for axis in "xyz"),
        number("limit", "m", "Largest acceptable misclosure per axis"),
        flag("passed", "Whether every axis is within the limit"),
        text("kind", "baseline, height_difference or horizontal_distance: what the sides are"),
        integer("sides", "Number of sides; 2 is a repeated measurement"),
        number("misclosure", "m", "The largest of wx, wy, wz, or that of heights or distances"),
        integer("suspect", "Row of baselines or observations most likely to blame for a failure"),
        text("status", "used, or rejected where the gates left out one of its sides"),
    ],
}
