"""A table of pseudoranges and satellite positions, solved for the baselines from one base.

A row is one station's range to one satellite. The base is the station whose position is given.
"""

from typing import Any

import numpy as np
import pandas as pd

from flows.ingest.point_columns import on_earth
from flows.ingest.reading import Format, Reading, Source
from flows.ingest.table import Header, Table, find_header, read_table
from geocore.arrays import FloatArray, pack_covariance
from geocore.errors import GeodesyError
from geocore.problems.pseudoranges import baseline_from_ranges, shared_base_cofactor
from schemas.findings import Finding, FindingKind
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR, XYZ

SUSPECT = FindingKind(
    "ingest",
    "suspect_pseudorange",
    "warning",
    "The range to satellite {satellite} from {to_station} or {from_station} disagrees with the "
    "other satellites; its residual is {value:.3f} m.",
    "Псевдодальность до спутника {satellite} с пункта {to_station} или {from_station} не "
    "согласуется с остальными; остаточное уклонение {value:.3f} м.",
    "Check both ranges, or remove the row.",
    "Проверьте обе псевдодальности или удалите строку.",
)
UNPAIRED = FindingKind(
    "ingest",
    "unpaired_pseudoranges",
    "info",
    "{count} range(s) of {source_file} are to satellites that the base {from_station} did not "
    "observe then, and are not used.",
    "В файле {source_file} не использованы псевдодальности ({count}) до спутников, которые базовая "
    "станция {from_station} в это время не наблюдала.",
)
_SATELLITE = [f"satellite_{axis}" for axis in XYZ]
_STATION = [f"station_{axis}" for axis in XYZ]
_COLUMNS = {
    "station": ("name", "receiver", "пункт", "станция"),
    "satellite": ("sat", "sv", "prn", "спутник", "исз"),
    "pseudorange": ("range", "псевдодальность"),
    "epoch": ("time", "эпоха", "время"),
    "sigma": ("ско",),
    **{name: (f"sat {name[-1]}", f"{name[-1]} спутника") for name in _SATELLITE},
    **{name: (f"base {name[-1]}", f"{name[-1]} пункта") for name in _STATION},
}


def _header(source: Source) -> Header | None:
    return find_header(source, _COLUMNS, lambda found: {"satellite", "pseudorange"} <= found)


def _read(source: Source) -> Reading:
    header = _header(source)
    assert header is not None
    table = read_table(source, header, ["pseudorange", "sigma", *_SATELLITE, *_STATION])
    table.require("station", "satellite", "pseudorange", *_SATELLITE, *_STATION)
    rows = pd.DataFrame(
        {
            "station": table.names("station").to_pandas(),
            "satellite": table.names("satellite").to_pandas(),
            "epoch": table.names("epoch", required="epoch" in table).fill_null("").to_pandas(),
            "range": table.numbers("pseudorange", required=True),
            **{name: table.numbers(name) for name in ("sigma", *_SATELLITE, *_STATION)},
            "row": np.arange(len(table)),
        }
    )
    table.refuse(
        rows.duplicated(["station", "satellite", "epoch"]).to_numpy(),
        "The station has a second range to this satellite",
        "Tell the moments apart in a column epoch, or remove the row.",
    )
    table.refuse(
        ~rows["range"].between(1e5, 1e9).to_numpy(), "The pseudorange is no distance to a satellite"
    )
    base, position, line = _base(table, rows)
    pairs = _pairs(table, rows, base)
    findings = table.findings
    if unpaired := (rows["station"] != base).sum() - len(pairs):
        findings.append(UNPAIRED(count=unpaired, from_station=base, source_file=source.name))
    stations = {"station": [base], "source_line": [line]}
    stations |= {axis: [value] for axis, value in zip(XYZ, position, strict=True)}
    tables = {"stations": stations, **_baselines(table, rows, pairs, base, position, findings)}
    return Reading(tables, findings, geometry="geocentric")


def _base(table: Table, rows: pd.DataFrame) -> tuple[str, FloatArray, int]:
    given = rows.dropna(subset=_STATION, how="all").drop_duplicates(["station", *_STATION])
    if len(given) != 1:
        raise table.source.error(
            int(table.lines[given.index[1]]) if len(given) else table.header_line,
            "The table must give the position of one station, the base",
            "Fill station_x, station_y and station_z for it alone; start a new file for another.",
        )
    position = given[_STATION].to_numpy()
    if not on_earth(position)[0]:
        raise table.error(
            given.index[0], "The position of the base is far from the Earth's surface"
        )
    return given["station"].iloc[0], position[0], int(table.lines[given.index[0]])


def _pairs(table: Table, rows: pd.DataFrame, base: str) -> pd.DataFrame:
    """Each rover's row beside the base's of the same satellite and epoch."""
    at_base = (rows["station"] == base).to_numpy()
    radius = np.hypot.reduce(rows[_SATELLITE].to_numpy(), axis=1)
    table.refuse(
        (at_base | np.isfinite(radius)) & ~((radius > 6.5e6) & (radius < 1e8)),
        "The satellite's position is missing or is in no orbit",
        "Give its geocentric X, Y, Z in metres, at least in the base's row.",
    )
    keys = ["satellite", "epoch"]
    pairs = rows[~at_base].merge(rows[at_base], on=keys, suffixes=("", "_base"))
    for name in _SATELLITE:
        pairs[name] = pairs[name].fillna(pairs[f"{name}_base"])
    own, bases = (pairs[[name + end for name in _SATELLITE]].to_numpy() for end in ("", "_base"))
    # Emission times differ by milliseconds, in which a satellite moves metres.
    if (moved := np.abs(own - bases).max(axis=1, initial=0) > 1000).any():
        raise table.error(
            pairs["row"].iloc[moved.argmax()],
            "The satellite is over a kilometre from where the base's row has it",
        )
    return pairs


def _baselines(
    table: Table,
    rows: pd.DataFrame,
    pairs: pd.DataFrame,
    base: str,
    position: FloatArray,
    findings: list[Finding],
) -> dict[str, dict[str, Any]]:
    rovers = rows[rows["station"] != base].drop_duplicates("station")
    if rovers.empty:
        raise table.error(0, "The table has ranges of the base alone", "Add a second station.")
    groups = dict(iter(pairs.groupby("station")))
    solutions, shared = [], []
    for rover, row in zip(rovers["station"], rovers["row"], strict=True):
        own = groups.get(rover, pairs[:0])
        satellites = own[_SATELLITE].to_numpy()
        # The base's range is carried to the satellite's place in the rover's row.
        carried = own["range_base"].to_numpy() + np.linalg.norm(satellites - position, axis=1)
        carried -= np.linalg.norm(
            own[[f"{n}_base" for n in _SATELLITE]].to_numpy() - position, axis=1
        )
        epochs = pd.factorize(own["epoch"])[0]
        try:
            found = baseline_from_ranges(
                position, satellites, own["range"].to_numpy() - carried, epochs
            )
        except GeodesyError as error:
            raise table.error(row, f"At {rover}, {error}", "Add or check its rows.") from None
        if found.suspect is not None:
            findings.append(
                SUSPECT(
                    from_station=base,
                    to_station=rover,
                    satellite=own["satellite"].iloc[found.suspect],
                    value=float(found.residuals[found.suspect]),
                    source_file=table.source.name,
                    source_line=int(table.lines[own["row"].iloc[found.suspect]]),
                )
            )
        solutions.append(found)
        shared.append(own["row_base"].to_numpy())

    # A baseline's own scatter is known too poorly from a few satellites, so the file's is pooled.
    stated = rows["sigma"].dropna().drop_duplicates()
    redundant = sum(each.degrees_of_freedom for each in solutions)
    squares = sum(float(each.residuals @ each.residuals) for each in solutions)
    if len(stated) > 1 or (stated <= 0).any():
        raise table.error(stated.index[-1], "The column sigma must hold one positive value")
    if not len(stated) and not (redundant and squares > 1e-10):
        raise table.source.error(
            table.header_line,
            "Nothing shows how good the ranges are",
            "Add a column sigma with the error of one pseudorange, or more than four satellites.",
        )
    variance = 2 * stated.iloc[0] ** 2 if len(stated) else squares / redundant
    first, second = np.triu_indices(len(solutions), 1)
    cross = variance * shared_base_cofactor(solutions, shared)[first, :, second]
    covariances = pack_covariance(variance * np.array([each.cofactor for each in solutions]))
    return {
        "baselines": {
            "from_station": [base] * len(solutions),
            "to_station": rovers["station"].tolist(),
            **dict(zip(VECTOR, np.array([each.vector for each in solutions]).T, strict=True)),
            **dict(zip(COVARIANCE, covariances.T, strict=True)),
            "solution": ["unknown"] * len(solutions),
            "reduced_to": ["antennas"] * len(solutions),
            "cluster": ["1" if len(first) else None] * len(solutions),
            "source_line": table.lines[rovers["row"]],
        },
        "cross_covariances": {
            "kind": ["baseline"] * len(first),
            "first": first,
            "second": second,
            **dict(zip(CROSS_COVARIANCE, cross.reshape(-1, 9).T, strict=True)),
        },
    }


FORMATS = [Format("pseudoranges", lambda source: _header(source) is not None, _read, rank=65)]
