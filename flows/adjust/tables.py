"""The tables of a finished adjustment."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from flows.adjust import naming
from flows.adjust.control import Control
from flows.adjust.datums import Outcome
from flows.adjust.job import Job
from flows.adjust.preparing import held_components
from geocore.adjustment.coverage import COMPONENTS
from geocore.adjustment.iteration import Adjusted
from geocore.adjustment.linear.solution import Solution
from geocore.adjustment.models.observations import Observations, Terrestrial
from geocore.adjustment.placement import PlacedCovariance
from geocore.arrays import FloatArray, IntArray, pack_covariance
from geocore.quality.reliability import reliability
from schemas.tables import to_arrow, to_frame
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, XYZ

Columns = dict[str, Any]

# Stations up to which the whole covariance matrix is kept: always, and when SINEX is asked for.
_SMALL_NETWORK, _SINEX_STATIONS = 100, 500

# Columns of `residuals`, and the fields of `Reliability` that fill them.
_STATISTICS = {
    "standardised": "standardised",
    "redundancy": "redundancy",
    "w": "w",
    "tau": "tau",
    "detectable_bias": "detectable_bias",
    "bias_effect": "shift",
}


def result_tables(job: Job, outcome: Outcome, control: Control) -> dict[str, pd.DataFrame]:
    """`positions`, their covariances, `residuals` and, with control, `control_residuals`."""
    adjusted, xyz = outcome.adjusted, outcome.xyz
    solution = adjusted.solution
    accuracy: Solution | PlacedCovariance = solution
    if outcome.placement is not None:
        accuracy = PlacedCovariance(solution, outcome.placement, xyz)
    names = _text(job.survey["stations"]["station"])
    tables = {
        "positions": to_arrow("positions", _positions(job, outcome, control, accuracy, names))
    }

    def between(table: str, start: IntArray, end: IntArray, blocks: FloatArray) -> None:
        columns = {"from_station": names.take(start), "to_station": names.take(end)}
        cross = solution.variance_factor * blocks.reshape(-1, 9).T
        tables[table] = to_arrow(table, columns | dict(zip(CROSS_COVARIANCE, cross, strict=True)))

    lines = _lines(adjusted)
    between("line_covariances", *lines, accuracy.covariance(*lines))
    rows = np.flatnonzero(job.coverage.adjusted)
    limit = _SINEX_STATIONS if "sinex" in job.survey.settings.output.exports else _SMALL_NETWORK
    if job.earth.ellipsoid is not None and len(rows) <= limit:
        first, second = np.triu_indices(len(rows), 1)
        joint = accuracy.joint_covariance(rows).reshape(len(rows), 3, len(rows), 3)
        between("pair_covariances", rows[first], rows[second], joint[first, :, second])
    solution.release()
    job.progress.say("adjust: testing the observations")
    tables["residuals"] = pa.concat_tables(
        to_arrow("residuals", _identity(job, outcome, control, name) | _figures(adjusted, name))
        for name in adjusted.network.sets
    )
    if len(control.given):
        columns = _control(job, xyz, control, names)
        tables["control_residuals"] = to_arrow("control_residuals", columns)
    return {name: to_frame(tables.pop(name)) for name in list(tables)}


def _text(values: Any) -> pa.Array:
    array = pa.array(values, pa.string(), from_pandas=True)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _positions(
    job: Job,
    outcome: Outcome,
    control: Control,
    accuracy: Solution | PlacedCovariance,
    names: pa.Array,
) -> Columns:
    rows = np.flatnonzero(job.coverage.adjusted)
    role = np.zeros(len(names), dtype=np.int8)
    if outcome.adjusted.datum.points is None and len(outcome.floating):
        role[outcome.floating.stations[np.argmax(job.merit[outcome.floating.stations])]] = 1
    if outcome.datum not in ("minimal", "inner"):
        role[control.holds.stations[control.holds.held.any(axis=1)]] = 2
    xyz, measured = outcome.xyz[rows], (job.coverage.measured | held_components(job.survey))[rows]
    covariance = outcome.adjusted.solution.variance_factor * accuracy.covariance(rows)
    horizon = job.earth.horizon_at(xyz)
    variance = np.einsum("nij,nij->ni", horizon @ covariance, horizon)
    # What is held along a turned axis comes back as rounding, of either sign.
    variance[variance < 1e-12 * variance.max(axis=1, keepdims=True)] = 0.0
    sigma = np.where(measured, np.sqrt(variance), np.nan)
    columns = {
        "station": names.take(rows),
        "role": _text(["adjusted", "origin", "control"]).take(role[rows]),
        **{f"sigma_{axis}": values for axis, values in zip(COMPONENTS, sigma.T, strict=True)},
    }
    if job.earth.ellipsoid is not None:
        columns |= dict(zip(XYZ, xyz.T, strict=True))
        return columns | dict(zip(COVARIANCE, pack_covariance(covariance).T, strict=True))
    north, east, height = np.where(measured, xyz, np.nan).T
    mixed = np.where(measured[:, 0], covariance[:, 0, 1], np.nan)
    return columns | {"north": north, "east": east, "normal_height": height, "cne": mixed}


def _lines(adjusted: Adjusted) -> tuple[IntArray, IntArray]:
    """Each pair of stations that a used observation joins, the way round it was first measured."""
    pairs = [np.empty((0, 2), dtype=np.int64)]
    for source in adjusted.network.sets.values():
        ends = source.ends[source.used]
        pairs += [ends[:, [0, other]] for other in range(1, ends.shape[1])]
    start, end = np.concatenate(pairs).T
    key = np.minimum(start, end) * adjusted.network.stations + np.maximum(start, end)
    first = ~pd.Index(key).duplicated() & (start != end)
    return start[first], end[first]


def _identity(job: Job, outcome: Outcome, control: Control, name: str) -> Columns:
    """The columns of `residuals` that say what each row of the set `name` is."""
    source = outcome.adjusted.network.sets[name]
    count, size = source.values.shape
    row = np.repeat(np.arange(count), size)
    columns = {"status": _text(["rejected", "used"]).take(source.used.view(np.int8)[row])}
    if name not in naming.TABLES:
        assert outcome.tied is not None
        row, axis = np.nonzero(outcome.tied)
        return columns | {
            "kind": pa.repeat("control", count),
            "from_station": _text(job.names(source.ends[:, 0])),
            "component": _text([*COMPONENTS, *XYZ]).take(axis + 3 * control.holds.geocentric[row]),
            "row": row,
        }
    table, kind = job.survey[name], naming.TABLES[name]
    for column, own in (("from_station",) * 2, ("to_station",) * 2, ("from_station", "station")):
        if own in table:
            columns[column] = _text(table[own]).take(row)
    return columns | {
        "kind": pa.repeat(kind, len(row)) if kind else _text(table["kind"]),
        "component": _text(XYZ if kind else ["value"]).take(np.tile(np.arange(size), count)),
        "row": row,
    }


def _figures(adjusted: Adjusted, name: str) -> Columns:
    """Residuals and reliability of the set `name`; for rejected rows, residuals alone."""
    network, solution = adjusted.network, adjusted.solution
    source = network.sets[name]
    size = source.values.shape[1]
    columns = {key: np.full(source.values.shape, np.nan) for key in ("residual", *_STATISTICS)}
    for group, batch in enumerate(network.batches):
        if batch.name == name:
            rows, found = (
                batch.rows.ravel(),
                reliability(solution, group, stations=network.stations),
            )
            columns["residual"][rows] = solution.residuals[group].reshape(-1, size)
            for key, field in _STATISTICS.items():
                columns[key][rows] = getattr(found, field).reshape(-1, size)
    rejected = np.flatnonzero(~source.used)
    for key in _STATISTICS:
        columns[key][rejected] = np.nan
    columns["residual"][rejected] = _left_out(adjusted, source, rejected)
    if isinstance(source, Terrestrial):
        for key in ("residual", "detectable_bias"):
            columns[key][source.angular] *= 180 / np.pi
    return {key: values.ravel() for key, values in columns.items()}


def _left_out(adjusted: Adjusted, source: Observations, rows: IntArray) -> FloatArray:
    """Residuals of rows that took no part; NaN where the adjustment does not reach them."""
    network = adjusted.network
    unknowns = adjusted.unknowns
    if isinstance(source, Terrestrial):
        unknowns = unknowns.copy()
        sets = source.orientation[source.orientation >= 0]
        unknowns[sets[~network.estimated()[sets, 0]]] = np.nan
    with np.errstate(invalid="ignore"):
        return -source.linearise(network.earth, unknowns, rows).misclosure


def _control(job: Job, xyz: FloatArray, control: Control, names: pa.Array) -> Columns:
    given = control.given
    residual = np.einsum(
        "kij,kj->ki", job.earth.horizon_at(given.xyz), xyz[given.stations] - given.xyz
    )
    residual[~given.held | given.geocentric[:, None]] = np.nan
    letters = np.where(given.geocentric[:, None], list("xyz"), list("neu"))
    status = np.where(control.verdict.suspect.any(axis=1), "suspect", "used")
    columns = {
        "station": names.take(given.stations),
        "held": ["".join(row) for row in np.where(given.held, letters, "")],
        "status": np.where(control.released, "released", status),
    }
    for axis, component in enumerate(COMPONENTS):
        columns[f"misfit_{component}"] = control.verdict.misfit[:, axis]
        columns[f"residual_{component}"] = residual[:, axis]
    return columns
