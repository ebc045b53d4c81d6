"""Baselines brought from the antennas to the marks."""

import numpy as np
import pandas as pd

from flows.reductions.findings import ALREADY_APPLIED, SHORT_LINE, TAKEN_ON_TRUST
from flows.reductions.places import Places
from flows.reductions.setups import Setups, match_setups, refusal
from geocore.arrays import FloatArray, IntArray, pack_covariance, propagate, unpack_covariance
from geocore.errors import GeodesyError
from geocore.reductions.marks import in_line_offset, offset_vector
from schemas.findings import Finding
from schemas.settings.reductions import Antenna
from schemas.tables.columns import COVARIANCE, VECTOR


def reduce_baselines(
    baselines: pd.DataFrame, setups: Setups, places: Places, findings: list[Finding]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The reduced baselines, and their rows of the table `reductions`."""
    count = len(baselines)
    starts, ends = baselines["from_station"], baselines["to_station"]
    stations = pd.concat([starts, ends], ignore_index=True)
    files = pd.concat([baselines["source_file"]] * 2)
    entry = match_setups(setups, places, stations, pd.concat([ends, starts]), files)
    # A rejected baseline may be all that reaches its station, and then needs no reduction.
    rejected = np.tile((baselines["status"] == "rejected").to_numpy(), 2)
    (end,) = np.nonzero((entry >= 0) & ~(rejected & np.isnan(places.of(stations)[:, 0])))
    entry, row, stations = entry[end], end % count, stations.iloc[end]
    marks = places.of(stations)
    if np.isnan(marks).any():
        lost = np.isnan(marks).any(axis=1).argmax()
        raise refusal(
            setups.label(entry[lost]),
            f"{stations.iloc[lost]} has no position, so the vertical there is unknown",
            "Give one station of its network coordinates good to 100 m.",
        )
    touched = baselines.iloc[row]
    offsets, methods = setups.offsets.copy(), setups.methods.copy()
    errors = setups.sigmas[:, None, None] ** 2 * np.eye(3)
    antennas = [each for each in setups.entries if isinstance(each, Antenna)]
    for index, antenna in enumerate(antennas):
        if antenna.in_line:
            label = setups.label(index)
            offsets[index], error = _in_line(label, antenna, baselines, places, findings)
            errors[index] += error
            methods[index] = "in_line"
    offsets, methods = offsets[entry], methods[entry]
    offsets[:, 2] = _heights_left(
        setups, antennas, entry, touched, offsets[:, 2], methods, findings
    )

    assert places.ellipsoid is not None
    change = offset_vector(places.ellipsoid, marks, offsets) * np.where(end < count, 1, -1)[:, None]
    vectors = baselines[VECTOR].to_numpy(copy=True)
    covariances = baselines[COVARIANCE].to_numpy(copy=True)
    np.add.at(vectors, row, change)
    np.add.at(covariances, row, pack_covariance(errors)[entry])
    reduced = baselines.copy()
    reduced[VECTOR], reduced[COVARIANCE] = vectors, covariances
    both = np.bincount(row, minlength=count) == 2
    reduced.loc[both, "reduced_to"] = "marks"
    record = touched[["from_station", "to_station", "source_file", "source_line"]].assign(
        kind="baseline",
        row=row,
        station=stations.array,
        setup=setups.labels[entry],
        method=methods,
        **dict(zip(["north", "east", "up", *VECTOR], np.hstack([offsets, change]).T, strict=True)),
    )
    return reduced, record.sort_values("row", kind="stable")


def _heights_left(
    setups: Setups,
    antennas: list[Antenna],
    entry: IntArray,
    touched: pd.DataFrame,
    heights: FloatArray,
    methods: np.ndarray,
    findings: list[Finding],
) -> FloatArray:
    """The part of each height that the processing has not taken off already."""
    applied = np.array([each.applied_height for each in antennas], dtype=float)[entry]
    applied[(touched["reduced_to"] == "antennas").to_numpy()] = 0.0
    done = (touched["reduced_to"] == "marks").to_numpy() & np.isnan(applied) & ~np.isnan(heights)
    done &= methods != "in_line"
    if (doubtful := done & (methods == "tower")).any():
        raise refusal(
            setups.label(entry[doubtful.argmax()]),
            f"{touched['source_file'].iloc[doubtful.argmax()]} has had an antenna height taken "
            "off, which may or may not include the tower",
            "State it as applied_height.",
        )
    skipped = touched.assign(entry=entry)[done].groupby(["entry", "source_file"])["source_line"]
    findings += [
        ALREADY_APPLIED(
            from_station=antennas[index].station, count=size, source_file=file, source_line=line
        )
        for (index, file), size, line in skipped.agg(["size", "first"]).itertuples()
    ]
    silent = touched["reduced_to"].isna().to_numpy() & np.isnan(applied) & ~np.isnan(heights)
    if len(files := touched["source_file"][silent].unique()):
        findings.append(TAKEN_ON_TRUST(count=len(files), source_file=files[0]))
    return np.where(done, 0.0, np.nan_to_num(heights - np.nan_to_num(applied)))


def _in_line(
    label: str, antenna: Antenna, baselines: pd.DataFrame, places: Places, findings: list[Finding]
) -> tuple[FloatArray, FloatArray]:
    """The offset of the point that the baselines end at, and its geocentric covariance."""
    line = antenna.in_line
    assert line is not None and places.ellipsoid is not None
    station, through = places.name(antenna.station), places.name(line.through)
    starts, ends = baselines["from_station"], baselines["to_station"]
    joins = ((starts == station) & (ends == through)) | ((starts == through) & (ends == station))
    found = baselines[joins & (baselines["status"] != "rejected")]
    if len(found) != 1:
        raise refusal(
            label,
            f'{len(found)} baselines join "{station}" and "{through}", and the line needs one',
            "Name the second antenna of this set-up in through, by a name of its own.",
        )
    if line.applied_heights is None and found["reduced_to"].iloc[0] == "marks":
        raise refusal(
            label,
            f"{found['source_file'].iloc[0]} has had the antenna heights taken off the line",
            "State them as applied_heights, or [0, 0] if the tape ran between the ground points.",
        )
    axes = places.ellipsoid.horizon_at(places.at(station))
    own, other = line.applied_heights or (0.0, 0.0)
    vector = found[VECTOR].to_numpy()[0] * (1 if found["from_station"].iloc[0] == station else -1)
    vector = vector + (other - own) * axes[2]
    try:
        to_mark, jacobian = in_line_offset(
            vector, np.array(line.distance), line.measured_from == "through"
        )
    except GeodesyError as error:
        raise refusal(label, str(error), "Check the baseline between them.") from None
    if (ratio := float(np.linalg.norm(to_mark) / np.linalg.norm(vector))) > 3:
        findings.append(SHORT_LINE(from_station=station, to_station=through, value=ratio, limit=3))
    covariance = propagate(jacobian[:, :3], unpack_covariance(found[COVARIANCE].to_numpy()[0]))
    return np.array([0, 0, (antenna.height or 0.0) - own]) - axes @ to_mark, covariance
