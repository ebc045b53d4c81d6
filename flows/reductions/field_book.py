"""The field book of a tower's two bases, and the findings on its tolerances."""

import numpy as np

from flows.ingest.reading import Source
from flows.ingest.table import Table, find_header, read_table, unread_columns
from geocore.arrays import FloatArray
from geocore.errors import GeodesyError
from geocore.reductions.centring import Centring, Check, centring_elements
from schemas.findings import Finding

COLUMNS = {
    "station": ("at", "from", "станция", "точка стояния"),
    "target": ("to", "цель", "точка визирования"),
    "direction": ("направление", "кл"),
    "direction_right": ("кп",),
    "zenith": ("зенитное расстояние",),
    "zenith_right": (),
    "distance": ("base", "расстояние", "базис"),
}
# A Russian keyboard gives the look-alikes of the book's letters.
_LETTERS = str.maketrans("АВСН", "ABCH")
_FACES_ARCSEC = 20


def read_field_book(
    source: Source, sighted_height: float, findings: list[Finding]
) -> tuple[Centring, list[Check]]:
    """The tower's elements, and every check on them, those between the two faces first.

    What is noticed in reading is added to `findings`.
    """
    header = find_header(source, COLUMNS, lambda found: {"station", "target"} <= found)
    if header is None:
        raise source.error(
            None,
            "This is no field book of two bases",
            "It needs the columns station, target, direction, zenith and distance.",
        )
    table = read_table(source, header)
    table.require("direction", "zenith", "distance")
    findings += [*table.findings, *unread_columns(source, header)]
    stations, targets = (
        [name.upper().translate(_LETTERS) for name in table.names(column).to_pylist()]
        for column in ("station", "target")
    )
    sights = list(zip(stations, targets, strict=True))
    for row, sight in enumerate(sights):
        if sights.index(sight) != row:
            raise table.error(row, "The sight is entered twice", "Keep one row a sight.")
    directions, checks = _directions(table, np.array(stations))
    left, right = table.angles("zenith"), table.angles("zenith_right")
    zeniths = np.where(np.isnan(right), left, (left + 360 - right) / 2)
    table.refuse((zeniths <= 0) | (zeniths >= 180), "The zenith distance is not within 0° to 180°")
    distances = table.numbers("distance")
    table.refuse(distances <= 0, "The base is not longer than zero")

    def base(ends: str) -> float:
        taped = distances[[set(sight) == set(ends) for sight in sights]]
        if np.isnan(taped).all():
            raise GeodesyError(f"the length of base {ends} is missing")
        return float(np.nanmean(taped))

    def by_sight(values: FloatArray) -> dict[str, dict[str, float]]:
        nested: dict[str, dict[str, float]] = {}
        for (station, target), value in zip(sights, values, strict=True):
            if np.isfinite(value):
                nested.setdefault(station, {})[target] = float(value)
        return nested

    try:
        bases = base("BA"), base("DB")
        found = centring_elements(bases, by_sight(directions), by_sight(zeniths), sighted_height)
    except GeodesyError as error:
        raise source.error(None, str(error), "Check the field book against the sketch.") from None
    return found, [*checks, *found.checks]


def _directions(table: Table, stations: np.ndarray) -> tuple[FloatArray, list[Check]]:
    """Means of the two faces, and how far the faces disagree once each is brought to zero."""
    left, right = table.angles("direction"), table.angles("direction_right")
    apart = (right - left) % 360 - 180
    checks = []
    for station in dict.fromkeys(stations[np.isfinite(apart)]):
        own = stations == station
        table.refuse(own & np.isfinite(left) & np.isnan(right), "The face right reading is missing")
        both = apart[own & np.isfinite(apart)]
        spread = float(np.abs(both - both[0]).max() * 3600)
        checks.append(Check(f"faces at {station}", spread, _FACES_ARCSEC, "arcsec"))
    return left + np.nan_to_num(apart) / 2, checks
