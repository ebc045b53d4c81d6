"""The kinds of row in the `observations` table, each with the unit of its value and sigma."""

KINDS = {
    "slope_distance": "m",  # instrument to target
    "horizontal_distance": "m",  # in the plane of a plane network, else in the station's horizon
    "chord_distance": "m",  # between the marks' feet on the ellipsoid
    "ellipsoid_distance": "m",  # along the ellipsoid
    "sea_level_distance": "m",  # along the geoid
    "direction": "deg",  # clockwise circle reading of a direction_set
    "angle": "deg",  # clockwise from back_station to to_station
    "azimuth": "deg",  # geodetic; in a plane network the grid bearing
    "astronomic_azimuth": "deg",
    "zenith": "deg",  # from the plumb line
    "vertical_angle": "deg",  # above the horizon
    "height_difference": "m",  # levelled, to_station minus from_station
    "normal_height": "m",  # of from_station, above the geoid or quasigeoid
    "ellipsoidal_height": "m",  # of from_station
    "latitude": "deg",  # of from_station, geodetic
    "longitude": "deg",
    "astronomic_latitude": "deg",
    "astronomic_longitude": "deg",
    "north": "m",  # of from_station, in a plane network
    "east": "m",
    "north_difference": "m",  # to_station minus from_station, in a plane network
    "east_difference": "m",
}
