"""Tables that the adjustment makes."""

from schemas.tables.columns import (
    CROSS_COVARIANCE,
    ENDS,
    covariance,
    geocentric,
    integer,
    number,
    text,
)

# Without x, y, z the axes are north, east, up.
_BETWEEN = [
    *ENDS,
    *(
        number(
            name,
            "m2",
            f"Covariance of {name[1].upper()} at the start, {name[2].upper()} at the end",
        )
        for name in CROSS_COVARIANCE
    ),
]

TABLES = {
    "positions": [
        text("station", "Name"),
        text("role", "control, origin or adjusted"),
        *geocentric("Adjusted"),
        *covariance("Covariance of the position"),
        number("sigma_north", "m", "Standard deviation in the station's horizon"),
        number("sigma_east", "m", "Standard deviation in the station's horizon"),
        number("sigma_up", "m", "Standard deviation along the normal"),
        number("north", "m", "Adjusted northing in a plane network, where x, y, z are null"),
        number("east", "m", "Adjusted easting in a plane network"),
        number("normal_height", "m", "Adjusted height in a levelling or local 3D network"),
        number("cne", "m2", "Covariance of north and east in a plane network"),
    ],
    "residuals": [
        text("kind", "baseline, position, control, or the kind of a terrestrial observation"),
        *ENDS,
        text("component", "x, y or z of a vector; north, east or up of control; else value"),
        number("residual", "m or deg", "Adjusted minus observed"),
        number("standardised", "1", "Residual over its own a priori standard deviation"),
        number("redundancy", "1", "Share of an error that shows in the residual"),
        text("status", "used or rejected"),
        integer("row", "Row of baselines, observed_positions, observations or control_residuals"),
        number("w", "1", "Baarda's w; the same as standardised where nothing is correlated"),
        number("tau", "1", "Pope's tau: w over the a posteriori sigma0"),
        number("detectable_bias", "m or deg", "Least error found 4 times in 5 by w at 0.1 %"),
        number("bias_effect", "m", "Most that such an error moves a station it was measured at"),
    ],
    "control_residuals": [
        text("station", "Name"),
        text("held", "Components that the control gives, of 'neu'"),
        *(
            number(f"misfit_{axis}", "m", "Control minus the free network laid on sound control")
            for axis in ("north", "east", "up")
        ),
        *(
            number(f"residual_{axis}", "m", "Adjusted minus control")
            for axis in ("north", "east", "up")
        ),
        text("status", "used, suspect (but used) or released (adjusted as a new station)"),
    ],
    # One row for each pair of stations that an observation joins.
    "line_covariances": _BETWEEN,
    # One row for every pair of stations of a small network.
    "pair_covariances": _BETWEEN,
}
