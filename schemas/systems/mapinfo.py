"""MapInfo's way of writing a system: a line of MAPINFOW.PRJ, or a CoordSys clause of a MIF file."""

import re

from geocore.errors import GeodesyError

_ELLIPSOIDS = {
    0: "+ellps=GRS80",
    3: "+ellps=krass",
    4: "+ellps=intl",
    10: "+ellps=bessel",
    28: "+ellps=WGS84",
    52: "+a=6378136 +rf=298.257839303",
}
# Ellipsoid and seven parameters to WGS 84, with rotations of the coordinate frame. GDAL's table
# has the same parameters, but puts SK-42 and SK-95 on PZ-90's ellipsoid instead of Krasovsky's.
_DATUMS = {
    104: (28, 0, 0, 0, 0, 0, 0, 0),
    1001: (3, 24, -123, -94, -0.02, 0.25, 0.13, 1.1),
    1012: (52, -1.08, -0.27, -0.9, 0, 0, -0.16, -0.12),
    1013: (3, 23.92, -141.27, -80.9, 0, -0.35, -0.82, -0.12),
    1014: (3, 24.82, -131.21, -82.66, 0, 0, -0.16, -0.12),
}
_METRES = 7
_LINE = re.compile(
    r'(?:CoordSys\s+Earth\s+Projection\s+|"[^"]*"\s*,\s*|(?=\d+\s*,))(.*)', re.I | re.S
)


def is_mapinfo(text: str) -> bool:
    return _LINE.fullmatch(text) is not None


def mapinfo_to_proj(text: str) -> str:
    """The PROJ string of a transverse Mercator or longitude/latitude line."""
    line = _LINE.fullmatch(text)
    body = re.split(r"\bBounds\b", line[1] if line else text, flags=re.IGNORECASE)[0]
    try:
        fields = [float(field) for field in body.replace('"m"', str(_METRES)).split(",")]
        kind, code, *rest = fields
    except ValueError:
        raise GeodesyError("a MapInfo line must hold only numbers after its name") from None
    # Thousands mark an affine transformation (1000) and bounds (2000) at the end of the line.
    extras, kind = divmod(kind, 1000)
    if extras not in (0, 2):
        raise GeodesyError("a MapInfo affine transformation is not read; use base and rotation")
    datum, rest = _datum(code, rest[:-4] if extras else rest)
    if kind == 1 and not rest:
        return f"+proj=longlat {datum}"
    if kind != 8:
        raise GeodesyError(f"of MapInfo's projections only 1 and 8 are read, and this is {kind:g}")
    if len(rest) != 6:
        raise GeodesyError(
            "after its datum a MapInfo line needs six numbers: unit, central meridian, latitude "
            f"of origin, scale, false easting and false northing; this has {len(rest)}"
        )
    if rest[0] != _METRES:
        raise GeodesyError(f"its unit is {rest[0]:g}, and only metres, {_METRES}, are read")
    return "+proj=tmerc +lon_0={} +lat_0={} +k={} +x_0={} +y_0={} ".format(*rest[1:]) + datum


def _datum(code: float, rest: list[float]) -> tuple[str, list[float]]:
    """The datum's PROJ terms, and the fields that follow it."""
    count = {999.0: 4, 9999.0: 9}.get(code, 0)
    if len(rest) < count:
        raise GeodesyError(f"MapInfo's datum {code:g} must be followed by {count} numbers")
    if not count and code not in _DATUMS:
        raise GeodesyError(f"MapInfo's datum {code:g} is not known; write it out as datum 9999")
    values = [*(rest[:count] or _DATUMS[int(code)]), 0, 0, 0, 0, 0][:9]
    figure, dx, dy, dz, rx, ry, rz, scale, meridian = values
    if figure not in _ELLIPSOIDS or meridian:
        raise GeodesyError(f"MapInfo's ellipsoid {figure:g} or its prime meridian is not known")
    shift = ",".join(str(value + 0.0) for value in (dx, dy, dz, -rx, -ry, -rz, scale))
    return f"{_ELLIPSOIDS[int(figure)]} +towgs84={shift}", rest[count:]
