"""The record of what the reductions to marks changed."""

from schemas.tables.columns import ENDS, SOURCE, VECTOR, integer, number, text

TABLES = {
    # A row for each end of an observation that a set-up applies to.
    "reductions": [
        text("kind", "baseline, or the kind of a terrestrial observation"),
        integer("row", "Row of baselines or observations"),
        *ENDS,
        text("station", "Station of the set-up"),
        text("setup", "Entry of [reductions] in survey.toml, counted from 1: antenna 2"),
        text("method", "height, offset, centring, tower or in_line"),
        number("north", "m", "Of the set-up from the mark"),
        number("east", "m", "Of the set-up from the mark"),
        number("up", "m", "Height taken off a baseline, or given to a terrestrial observation"),
        *(number(name, "m", f"Added to the baseline's {name}") for name in VECTOR),
        number("correction", "m or deg", "Added to the terrestrial observation's value"),
        *SOURCE,
    ],
}
