"""Terrestrial observations corrected for the centring of instrument and target.

Heights are handed on in `instrument_height` and `target_height`: the adjustment models them
together with refraction and the deflection of the vertical, so taking them off here would be
both rougher and a second time.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from flows.reductions.findings import OWN_HEIGHT, ROUGH
from flows.reductions.places import Places
from flows.reductions.setups import Setups, match_setups, refusal
from geocore.arrays import FloatArray, IntArray
from geocore.reductions.marks import offset_vector, sight
from schemas.findings import Finding

_HORIZONTAL = ["direction", "angle", "azimuth", "astronomic_azimuth"]
_LEVEL = ["horizontal_distance", "chord_distance", "ellipsoid_distance", "sea_level_distance"]
_STEEP = ["slope_distance", "zenith", "vertical_angle"]
_STATIONS = ["from_station", "to_station", "back_station"]
_HEIGHTS = ["instrument_height", "target_height"]
# An error of the correction worth a warning, in metres across or along the sight.
_NOTICED = 0.002


class _End(NamedTuple):
    setups: Setups
    entry: IntArray


def reduce_sights(
    observations: pd.DataFrame,
    instruments: Setups,
    targets: Setups,
    places: Places,
    findings: list[Finding],
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The centred observations, and their rows of the table `reductions`."""
    sights = observations[observations["kind"].isin([*_HORIZONTAL, *_LEVEL, *_STEEP])]
    ends = _match(sights, instruments, targets, places)
    touched = np.any([end.entry >= 0 for end in ends], axis=0)
    lost = np.isnan(places.of(sights["from_station"]) + places.of(sights["to_station"]))[:, 0]
    touched &= ~(lost & (sights["status"] == "rejected").to_numpy())
    sights = sights[touched].copy()
    ends = [_End(end.setups, end.entry[touched]) for end in ends]
    # The entry -1 picks the row of an end with no set-up.
    offsets = np.array([np.vstack([e.setups.offsets, [0, 0, np.nan]])[e.entry] for e in ends])
    sigmas = np.array([np.append(end.setups.sigmas, 0)[end.entry] for end in ends])
    given = _give_heights(sights, offsets[..., 2], findings)
    offsets[:2, :, 2], offsets[2, :, 2] = sights[_HEIGHTS].fillna(0).to_numpy().T, 0

    (moved,) = np.nonzero(offsets[..., :2].any(axis=(0, 2)) | sigmas.any(axis=0))
    corrections, variances = np.zeros((3, len(sights))), np.zeros(len(sights))
    corrections[:, moved], variances[moved] = _centre(
        sights.iloc[moved],
        [_End(end.setups, end.entry[moved]) for end in ends],
        offsets[:, moved],
        sigmas[:, moved],
        places,
        findings,
    )
    values = sights["value"] + corrections.sum(axis=0)
    sights["value"] = values.where(~sights["kind"].isin(_HORIZONTAL), values % 360)
    sights["sigma"] = np.hypot(sights["sigma"], np.sqrt(variances))
    changed = ["value", "sigma", *_HEIGHTS]
    reduced = observations.copy()
    reduced.loc[sights.index, changed] = sights[changed]
    records = [
        sights[["kind", "from_station", "to_station", "source_file", "source_line"]].assign(
            row=sights.index,
            station=sights[_STATIONS[side]],
            setup=np.append(end.setups.labels, "")[end.entry],
            method=np.append(end.setups.methods, "")[end.entry],
            north=offsets[side, :, 0],
            east=offsets[side, :, 1],
            up=given[side],
            correction=corrections[side],
        )[end.entry >= 0]
        for side, end in enumerate(ends)
    ]
    return reduced, pd.concat(records).sort_values("row", kind="stable")


def _match(
    sights: pd.DataFrame, instruments: Setups, targets: Setups, places: Places
) -> list[_End]:
    """The set-ups of the instrument, the target and an angle's back target."""
    at, to, back = (sights[column] for column in _STATIONS)
    files = sights["source_file"]
    aimed = match_setups(
        targets, places, pd.concat([to, back]), pd.concat([at, at]), pd.concat([files, files])
    )
    return [
        _End(instruments, match_setups(instruments, places, at, to, files)),
        *(_End(targets, entry) for entry in aimed.reshape(2, -1)),
    ]


def _give_heights(sights: pd.DataFrame, stated: FloatArray, findings: list[Finding]) -> FloatArray:
    """Fills the empty heights of `sights`, and returns those given, a row an end."""
    given = np.full_like(stated, np.nan)
    steep = sights["kind"].isin(_STEEP).to_numpy()
    for side, column in enumerate(_HEIGHTS):
        own = sights[column].to_numpy()
        given[side] = np.where(steep & np.isnan(own), stated[side], np.nan)
        differing = sights.assign(stated=stated[side])[steep & (np.abs(own - stated[side]) > 5e-4)]
        findings += [
            OWN_HEIGHT(
                from_station=station,
                count=len(rows),
                value=rows[column].iloc[0],
                limit=rows["stated"].iloc[0],
                source_file=rows["source_file"].iloc[0],
                source_line=rows["source_line"].iloc[0],
            )
            for station, rows in differing.groupby(_STATIONS[side])
        ]
        sights[column] = np.where(np.isnan(own), given[side], own)
    return given


def _centre(
    sights: pd.DataFrame,
    ends: list[_End],
    offsets: FloatArray,
    sigmas: FloatArray,
    places: Places,
    findings: list[Finding],
) -> tuple[FloatArray, FloatArray]:
    """The correction due to each of the three ends, and the variance that the set-ups add."""
    kinds = sights["kind"].to_numpy()
    angle, horizontal = kinds == "angle", np.isin(kinds, _HORIZONTAL)
    marks = np.array([places.of(sights[column]) for column in _STATIONS])
    marks[2, ~angle] = marks[1, ~angle]
    if places.ellipsoid is None:
        marks[:, ~np.isin(kinds, _STEEP), 2] = 0
    if np.isnan(marks).any():
        side, row, _ = np.argwhere(np.isnan(marks))[0]
        setups, entry = next(end for end in ends if end.entry[row] >= 0)
        raise refusal(
            setups.label(entry[row]),
            f"centring needs preliminary coordinates of {sights[_STATIONS[side]].iloc[row]}",
            "List it in a file of points: the observations alone do not place it.",
        )

    def seen(offsets: FloatArray) -> FloatArray:
        figure = places.ellipsoid
        at, to, back = marks + (
            offsets if figure is None else offset_vector(figure, marks, offsets)
        )
        azimuth, zenith, length = sight(figure, at, to).T
        return np.select(
            [
                angle,
                horizontal,
                kinds == "zenith",
                kinds == "vertical_angle",
                np.isin(kinds, _LEVEL),
            ],
            [
                azimuth - sight(figure, at, back)[:, 0],
                azimuth,
                zenith,
                90 - zenith,
                length * np.sin(np.radians(zenith)),
            ],
            length,
        )

    angular = horizontal | np.isin(kinds, _STEEP[1:])

    def apart(first: FloatArray, second: FloatArray) -> FloatArray:
        return first - second - angular * 360 * np.round((first - second) / 360)

    eccentric = seen(offsets)
    variances = np.zeros(len(sights))
    for side in np.flatnonzero(sigmas.any(axis=1)):
        for axis in range(3):
            nudged = offsets.copy()
            nudged[side, :, axis] += sigmas[side]
            variances += apart(seen(nudged), eccentric) ** 2
    stages, centred = [eccentric], offsets.copy()
    for side in range(3):
        centred[side, :, :2] = 0
        stages.append(seen(centred))

    # The preliminary coordinates' share of error passes to the correction, and shows as the
    # observation's own miss. A set of directions shows it about its mean orientation.
    miss = apart(sights["value"].to_numpy(), eccentric)
    turns = pd.Series(np.exp(1j * np.radians(miss)))
    sets = [sights[column].array for column in ("kind", "from_station", "direction_set")]
    zero = turns.groupby(sets, dropna=False).transform("sum").to_numpy()
    miss = apart(miss, np.angle(zero, deg=True) * (kinds == "direction"))
    share = np.where(angular, np.radians(miss), miss / np.maximum(sights["value"].abs(), 1e-3))
    doubt = np.abs(share) * np.hypot(offsets[..., 0], offsets[..., 1]).sum(axis=0)
    rough = sights.assign(doubt=doubt)[doubt > _NOTICED].sort_values("doubt", ascending=False)
    findings += [
        ROUGH(
            from_station=row.from_station,
            to_station=row.to_station,
            value=row.doubt,
            limit=_NOTICED,
            source_file=row.source_file,
            source_line=row.source_line,
        )
        for row in rough.drop_duplicates("from_station").itertuples()
    ]
    return apart(np.array(stages[1:]), np.array(stages[:-1])), variances
