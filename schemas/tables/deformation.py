"""Tables that a comparison of epochs makes."""

import pyarrow as pa

from schemas.tables.columns import flag, geocentric, integer, number, text

AXES = ["north", "east", "up"]
DISPLACEMENT = [f"d_{axis}" for axis in AXES]
VELOCITY = [f"velocity_{axis}" for axis in AXES]
SIGMA = [f"sigma_{axis}" for axis in AXES]
HORIZON_COVARIANCE = ["cnn", "cne", "cnu", "cee", "ceu", "cuu"]


def _accuracy(unit: str, squared: str) -> list[pa.Field]:
    return [
        *(number(name, unit, "Standard deviation") for name in SIGMA),
        *(number(name, squared, "Covariance in north, east, up") for name in HORIZON_COVARIANCE),
        number("p_plan", "1", "Chance of so large a horizontal part with no movement"),
        number("p_height", "1", "Chance of so large a vertical part with no movement"),
        flag("moved_plan", "Whether the horizontal part is significant"),
        flag("moved_height", "Whether the vertical part is significant"),
    ]


TABLES = {
    # A row for each station in each epoch after the first, from the epoch in which it appears.
    "displacements": [
        text("station", "Name"),
        text("since", "Release in which the station was first measured"),
        text("release", "Release that is compared with it"),
        number("epoch", "year", "Date of that release's observations"),
        text("status", "moved, suspect, unmoved, stable, undetermined, new or missing"),
        flag("mark", "Whether the station was named as a reference mark"),
        flag("datum", "Whether it is of the stable set that displacements are reckoned from"),
        *(number(name, "m", "Displacement in the station's own horizon") for name in DISPLACEMENT),
        number("shift", "m", "Length of the horizontal displacement"),
        number("bearing", "deg", "Of the horizontal displacement, clockwise from north"),
        number("settlement", "m", "Vertical displacement, positive downwards"),
        *_accuracy("m", "m2"),
        flag("over_limit", "Whether shift or settlement exceeds its limit; null with no limit"),
        *geocentric("Approximate"),
        number("north", "m", "Approximate northing in a plane network"),
        number("east", "m", "Approximate easting in a plane network"),
    ],
    "velocities": [
        text("station", "Name"),
        integer("epochs", "Number of epochs in the fit"),
        number("years", "year", "Time from the first of them to the last"),
        *(number(name, "m/year", "Velocity in the station's own horizon") for name in VELOCITY),
        *_accuracy("m/year", "m2/year2"),
        number("p_steady", "1", "Chance of so poor a fit if the velocity were constant"),
        flag("steady", "Whether a constant velocity fits"),
    ],
}
