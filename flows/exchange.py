"""What the readers and the writers of exchange formats have to agree on."""

# DynAdjust's letter: our kind, and how many stations it names.
DYNADJUST_SCALARS = {
    "A": ("angle", 3),
    "B": ("azimuth", 2),
    "C": ("chord_distance", 2),
    "D": ("direction", 2),
    "E": ("ellipsoid_distance", 2),
    "H": ("normal_height", 1),
    "I": ("astronomic_latitude", 1),
    "J": ("astronomic_longitude", 1),
    "K": ("astronomic_azimuth", 2),
    "L": ("height_difference", 2),
    "M": ("sea_level_distance", 2),
    "P": ("latitude", 1),
    "Q": ("longitude", 1),
    "R": ("ellipsoidal_height", 1),
    "S": ("slope_distance", 2),
    "V": ("zenith", 2),
    "Z": ("vertical_angle", 2),
}

# SINEX has no field for these, so they stand in FILE/COMMENT, each line after its keyword.
# A name follows its site code in percent-encoded UTF-8, and may run on over several lines.
SINEX_NAME = "GEOLEDGER-NAME"
SINEX_FRAME = "GEOLEDGER-FRAME"
SINEX_TIE = "GEOLEDGER-TIE"
