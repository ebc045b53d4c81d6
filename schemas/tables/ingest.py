"""Tables that ingest makes from the raw files."""

from schemas.tables.columns import (
    CROSS_COVARIANCE,
    ENDS,
    SOURCE,
    STATUS,
    VECTOR,
    covariance,
    geocentric,
    integer,
    moment,
    number,
    text,
)

_CLUSTER = text("cluster", "Rows that share it are correlated; see cross_covariances")
_GROUP = text("group", "Receiver or instrument, the unit of variance component estimation")
_FRAME = text("frame", "Reference frame, where it is not the survey's own and is fitted to it")

TABLES = {
    "stations": [
        text("station", "Name"),
        *geocentric("Preliminary"),
        number("north", "m", "Preliminary northing in a plane network"),
        number("east", "m", "Preliminary easting in a plane network"),
        number("normal_height", "m", "Preliminary height above the geoid or quasigeoid"),
        number("geoid_height", "m", "Geoid above the ellipsoid, as the files state it"),
        number("xi", "arcsec", "Deflection of the vertical in the meridian"),
        number("eta", "arcsec", "Deflection of the vertical in the prime vertical"),
        text("held", "Components that the files hold fixed: letters of 'neu' or of 'xyz'"),
        text("datum_point", "Components that the files put under inner constraints, of 'neu'"),
        text("located_by", "file, control, or chain: carried along baselines"),
        *SOURCE,
    ],
    "baselines": [
        *ENDS,
        *(number(name, "m", f"Mark to mark, geocentric {name[1].upper()}") for name in VECTOR),
        *covariance("Covariance of the vector"),
        text("solution", "fixed, float or unknown"),
        *SOURCE,
        integer("baseline", "Row number, from 0"),
        _CLUSTER,
        _GROUP,
        moment("start_time", "Start of the session"),
        moment("end_time", "End of the session"),
        *STATUS,
        text("reduced_to", "marks or antennas, where the file says which the vector joins"),
        _FRAME,
    ],
    "observed_positions": [
        text("station", "Name"),
        *geocentric("Observed"),
        *covariance("Covariance of the position"),
        *SOURCE,
        integer("position", "Row number, from 0"),
        _CLUSTER,
        _GROUP,
        moment("epoch", "Moment at which the position holds"),
        *STATUS,
        _FRAME,
    ],
    "cross_covariances": [
        text("kind", "baseline or position"),
        integer("first", "Row of baselines or observed_positions"),
        integer("second", "Another row of the same cluster; a pair stands once"),
        *(
            number(
                name, "m2", f"Covariance of {name[1].upper()} of first, {name[2].upper()} of second"
            )
            for name in CROSS_COVARIANCE
        ),
    ],
    "observations": [
        text("kind", "One of schemas.observations.KINDS"),
        *ENDS,
        text("back_station", "An angle at from_station runs clockwise from it to to_station"),
        number("value", "m or deg", "Observed value, in the unit of its kind"),
        number("sigma", "m or deg", "Standard deviation, in the unit of the value"),
        number("instrument_height", "m", "Above from_station"),
        number("target_height", "m", "Above to_station"),
        text("direction_set", "Directions that share it share one orientation"),
        *SOURCE,
        integer("observation", "Row number, from 0"),
        _GROUP,
        *STATUS,
    ],
    "control": [
        text("station", "Name"),
        number("north", "m", "Northing in the control's system"),
        number("east", "m", "Easting in the control's system"),
        number("latitude", "deg", "Latitude in the control's system"),
        number("longitude", "deg", "Longitude in the control's system"),
        *geocentric("Given"),
        number("normal_height", "m", "Height above the quasigeoid"),
        number("ellipsoidal_height", "m", "Height above the system's ellipsoid"),
        number("sigma_north", "m", "Standard deviation, where given"),
        number("sigma_east", "m", "Standard deviation, where given"),
        number("sigma_height", "m", "Standard deviation, where given"),
        *SOURCE,
    ],
}
