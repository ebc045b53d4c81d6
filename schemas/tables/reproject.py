"""Tables that reprojection makes."""

from schemas.tables.columns import ENDS, flag, number, text

TABLES = {
    "coordinates": [
        text("station", "Name"),
        text("system", "Coordinate system, as survey.toml names it"),
        number("north", "m", "Northing; null outside plane systems"),
        number("east", "m", "Easting; null outside plane systems"),
        number("latitude", "deg", "Latitude on the system's datum"),
        number("longitude", "deg", "Longitude on the system's datum"),
        number("ellipsoidal_height", "m", "Above the system's ellipsoid"),
        number("normal_height", "m", "Above the quasigeoid; null with no benchmarks or grid"),
        number("sigma_north", "m", "Standard deviation"),
        number("sigma_east", "m", "Standard deviation"),
        number("sigma_height", "m", "Standard deviation of the adjusted height"),
        number("sigma_normal_height", "m", "The same with the error of the quasigeoid"),
        number("ellipse_major", "m", "Semi-axis of the standard error ellipse"),
        number("ellipse_minor", "m", "Semi-axis of the standard error ellipse"),
        number("ellipse_bearing", "deg", "Of the major axis, clockwise from the system's north"),
        *(number(axis, "m", f"Geocentric {axis.upper()}, in an -xyz system") for axis in "xyz"),
    ],
    "quasigeoid": [
        text("station", "Name"),
        number("height_anomaly", "m", "Quasigeoid above the ellipsoid of the baselines' frame"),
        number("sigma", "m", "Standard deviation of the anomaly"),
        flag("benchmark", "Whether the station's given normal height shaped the quasigeoid"),
        number("leave_one_out", "m", "Anomaly from the other benchmarks minus the station's own"),
    ],
    "lines": [
        *ENDS,
        text("system", "Coordinate system, as survey.toml names it"),
        number("distance", "m", "On the grid of a plane system, else on the ellipsoid"),
        number("bearing", "deg", "Clockwise from the system's north"),
        number("sigma_distance", "m", "Standard deviation"),
        number("sigma_bearing", "deg", "Standard deviation"),
    ],
}
