"""Simulated surveys, built as ingest leaves them."""

import numpy as np

from geocore.frames.ellipsoid import WGS84
from schemas.settings import Settings
from schemas.survey import Survey
from schemas.tables import frame
from schemas.tables.columns import COVARIANCE, VECTOR, XYZ


def _origin(count):
    return {
        "source_file": ["simulated.csv"] * count,
        "source_line": np.arange(count) + 2,
        "status": ["used"] * count,
    }


def gnss(start, end, *, plan=None, noise=0.003, sigma=0.003, **settings):
    """Baselines between stations P0, P1, ... at `plan`, in a unit square some 20 km wide."""
    start, end = np.asarray(start), np.asarray(end)
    rng, count = np.random.default_rng(7), int(max(start.max(), end.max())) + 1
    plan = rng.random((count, 2)) if plan is None else plan
    xyz = WGS84.to_geocentric(
        np.c_[[55.0, 37.0] + plan * [0.2, 0.35], rng.uniform(100, 200, count)]
    )
    names = np.char.add("P", np.arange(count).astype(str)).astype(object)
    vectors = xyz[end] - xyz[start] + rng.normal(0, noise, (len(start), 3))
    variances = np.outer([1, 0, 0, 1, 0, 1], np.full(len(start), sigma**2))
    stations = {"station": names, "located_by": ["chain"] * count}
    baselines = {
        "from_station": names[start],
        "to_station": names[end],
        "solution": ["fixed"] * len(start),
        "baseline": np.arange(len(start)),
        **dict(zip(VECTOR + COVARIANCE, [*vectors.T, *variances], strict=True)),
        **_origin(len(start)),
    }
    tables = {
        "stations": frame("stations", stations | dict(zip(XYZ, xyz.T, strict=True))),
        "baselines": frame("baselines", baselines),
    }
    return Survey("simulated", Settings(**settings), tables)


def terrestrial(rows, **settings):
    """A local network from rows of kind, from, to, value, sigma, and for an angle its backsight."""
    columns = ["kind", "from_station", "to_station", "value", "sigma", "back_station"]
    table = dict(zip(columns, zip(*[(*row, None)[:6] for row in rows], strict=True), strict=True))
    names = sorted({*table["from_station"], *table["to_station"], *table["back_station"]} - {None})
    tables = {
        "stations": frame("stations", {"station": names}),
        "observations": frame("observations", table | _origin(len(rows))),
    }
    return Survey("simulated", Settings(**settings), tables, geometry="local")


def changed(survey, row, table="baselines", **values):
    """The survey with cells of one row set; a function is applied to the old value."""
    rows = survey[table].copy()
    for column, value in values.items():
        rows.loc[row, column] = value(rows.loc[row, column]) if callable(value) else value
    return survey.add({table: rows})


def found(survey, code):
    return survey["findings"][survey["findings"]["code"] == code]


def rejected(survey, table="baselines"):
    return survey[table].index[survey[table]["status"] == "rejected"].tolist()
