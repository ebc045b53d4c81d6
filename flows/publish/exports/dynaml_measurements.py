"""The measurements of a DynaML file. Rejected ones are there too, marked to be ignored."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from flows.exchange import DYNADJUST_SCALARS
from flows.publish.exports import measurements
from flows.publish.exports.job import Job, UnfitError
from flows.publish.exports.text import (
    Texts,
    choose,
    columns_of,
    fill,
    fixed,
    grouped,
    joined,
    side_by_side,
    texts,
    xml,
)
from flows.publish.exports.views import ENDS
from flows.publish.exports.wording import PHRASES
from geocore.arrays import BoolArray, IntArray
from geocore.quality import graph
from schemas.observations import KINDS
from schemas.survey import index_of
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR, XYZ

_LETTERS = {kind: letter for letter, (kind, _) in DYNADJUST_SCALARS.items()}
_OPEN = "<DnaMeasurement><Type>{type}</Type><Ignore>{ignore}</Ignore>"
_CLOSE = "</DnaMeasurement>\n"
_SCALES = "".join(f"<{scale}scale>1</{scale}scale>" for scale in "VPLH")
_SIGMAS = "".join(f"<Sigma{c[1:].upper()}>{{{c}}}</Sigma{c[1:].upper()}>" for c in COVARIANCE)
_TERMS = [f"m{row}{column}" for row in "123" for column in "123"]
_BLOCK = "".join(f"<{m}>{{{c}}}</{m}>" for m, c in zip(_TERMS, CROSS_COVARIANCE, strict=True))
# A cluster is written with a block for every pair of its members, zero or not.
_MOST_PAIRS_IN_ONE = 500_000


def packed(degrees: Any) -> Texts:
    """Angles as ddd.mmssss, to a millionth of a second."""
    degrees = np.asarray(degrees, float)
    # Rounding comes first, so that no angle has 60 seconds.
    whole, rest = np.divmod(np.rint(np.abs(degrees) * 3600e6).astype(np.int64), 3600 * 10**6)
    minutes, seconds = np.divmod(rest, 60 * 10**6)
    digits = pc.utf8_lpad(texts(minutes * 10**8 + seconds), 10, "0")
    return fill("{sign}{whole}.{rest}", sign=choose(degrees < 0, "-", ""), whole=whole, rest=digits)


def elements(job: Job, stations: pd.Series, frame: str, epoch: str) -> bytes:
    """All the measurements among `stations` that the format has a type for."""
    survey, lost = job.survey, 0

    def writable(table: pd.DataFrame, names: list[str], numbers: list[str]) -> BoolArray:
        nonlocal lost
        sound = np.isfinite(table[numbers].to_numpy(float)).all(axis=1)
        for column in names:
            sound &= (index_of(table[column], stations) >= 0) | table[column].isna().to_numpy()
        lost += int((~sound).sum())
        return sound

    common = f"<ReferenceFrame>{frame}</ReferenceFrame>" + f"<Epoch>{epoch}</Epoch>" * bool(epoch)
    parts = []
    for name, kind, names, axes in (
        ("baselines", "baseline", ENDS, VECTOR),
        ("observed_positions", "position", ["station"], XYZ),
    ):
        table, cross = survey[name], survey["cross_covariances"]
        kept = writable(table, names, axes + COVARIANCE)
        if kept.any():
            parts.append(_vectors(table, kept, cross[cross["kind"] == kind], common + _SCALES))
    sights = survey["observations"]
    typed = sights["kind"].isin(_LETTERS)
    measurements.note_observations(job, sights[~typed])
    measurements.note_correlations(job, "observation")
    sights = sights[typed]
    sights = sights[writable(sights, [*ENDS, "back_station"], ["value", "sigma"])]
    if len(sights):
        parts.append(_scalars(job, sights))
    if lost:
        job.note("unusable_left", count=lost)
    return b"".join(parts)


def _runs(labels: IntArray) -> tuple[IntArray, IntArray]:
    """For labels that stand together: each row's place in its run, and the run's length."""
    starts = np.flatnonzero(np.r_[True, labels[1:] != labels[:-1]])
    lengths = np.diff(np.r_[starts, len(labels)])
    return np.arange(len(labels)) - np.repeat(starts, lengths), np.repeat(lengths, lengths)


def _vectors(table: pd.DataFrame, kept: BoolArray, cross: pd.DataFrame, common: str) -> bytes:
    """G, or X where baselines are correlated; Y for positions."""
    point = "station" in table
    used = kept & (table["status"] != "rejected").to_numpy(bool)
    first, second = (cross[column].to_numpy(np.int64) for column in ("first", "second"))
    # A cluster is ignored as a whole or not at all, so its rejected members stand apart.
    alike = kept[first] & kept[second] & (used[first] == used[second])
    first, second, cross = first[alike], second[alike], cross[alike]
    labels = graph.parts(first, second, len(table))
    leaders = np.unique(labels, return_index=True)[1][labels]
    order = np.flatnonzero(kept)[np.argsort(leaders[kept], kind="stable")]
    place, size = _runs(leaders[order])
    if size.max() * (size.max() - 1) // 2 > _MOST_PAIRS_IN_ONE:
        raise UnfitError(*PHRASES["large_cluster"])
    rows, at = table.iloc[order], np.zeros(len(table), np.int64)
    at[order] = np.arange(len(order))

    opening = fill(
        _OPEN + "{common}{coordinates}{total}",
        type="Y" if point else choose(size > 1, "X", "G"),
        ignore=choose(used[order], "", "*"),
        common=common,
        coordinates="<Coords>XYZ</Coords>" * point,
        total=choose((size > 1) | point, fill("<Total>{size}</Total>", size=size), ""),
    )
    names = [xml(rows[column]) for column in (["station"] if point else ENDS)]
    ends = [
        fill(f"<{tag}>{{n}}</{tag}>", n=n)
        for tag, n in zip(("First", "Second"), names, strict=False)
    ]
    blocks = _blocks(size - place - 1, at[first], at[second], cross, point)
    member = fill(
        "<{tag}><X>{x}</X><Y>{y}</Y><Z>{z}</Z>" + _SIGMAS + "{blocks}</{tag}>",
        tag="Clusterpoint" if point else "GPSBaseline",
        blocks=blocks,
        **{axis: rows[axis if point else f"d{axis}"] for axis in XYZ},
        **columns_of(rows, COVARIANCE),
    )
    closing = choose(place == size - 1, _CLOSE, "\n")
    return joined(side_by_side([choose(place == 0, opening, ""), *ends, member, closing], ""))


def _blocks(
    following: IntArray, first: IntArray, second: IntArray, cross: pd.DataFrame, point: bool
) -> Texts | str:
    """For each member, its covariances with the `following` members of its cluster."""
    if not len(cross):
        return ""
    offsets = np.r_[0, np.cumsum(following)]
    given = cross[CROSS_COVARIANCE].to_numpy(float).reshape(-1, 3, 3)
    given = np.where((first > second)[:, None, None], given.swapaxes(1, 2), given)
    terms = np.zeros((offsets[-1], 9))
    terms[offsets[np.minimum(first, second)] + np.abs(first - second) - 1] = given.reshape(-1, 9)
    blocks = fill(
        "\n<{tag}>" + _BLOCK + "</{tag}>",
        tag="PointCovariance" if point else "GPSCovariance",
        **dict(zip(CROSS_COVARIANCE, terms.T, strict=True)),
    )
    return grouped(blocks, offsets)


def _scalars(job: Job, sights: pd.DataFrame) -> bytes:
    direction = (sights["kind"] == "direction").to_numpy(bool)
    sets = sights.groupby(["from_station", "direction_set"], sort=False, dropna=False).ngroup()
    labels = np.where(direction, sets, -1 - np.arange(len(sights)))
    _, leaders, inverse, sizes = np.unique(
        labels, return_index=True, return_inverse=True, return_counts=True
    )
    # A set is ignored with its first direction, so a used one must lead. One alone says nothing.
    order = np.lexsort([(sights["status"] == "rejected").to_numpy(bool), leaders[inverse]])
    alone = direction & (sizes[inverse] == 1)
    measurements.note_observations(job, sights[alone])
    order = order[~alone[order]]
    if not len(order):
        return b""
    rows = sights.iloc[order]
    place, size = _runs(labels[order])

    letter, angular = rows["kind"].map(_LETTERS), (rows["kind"].map(KINDS) == "deg").to_numpy(bool)
    value, sigma = (rows[column].to_numpy(float) for column in ("value", "sigma"))
    ignore = choose(rows["status"] == "rejected", "*", "")
    reading = fill(
        "<Value>{value}</Value><StdDev>{sigma}</StdDev>",
        value=choose(angular, packed(np.where(angular, value, 0)), texts(value)),
        sigma=fixed(np.where(angular, 3600 * sigma, sigma), 9),
    )
    start, end, back = (xml(rows[column]) for column in (*ENDS, "back_station"))
    targets = choose(
        letter == "A",
        fill("<Second>{back}</Second><Third>{end}</Third>", back=back, end=end),
        choose(rows["to_station"].notna(), fill("<Second>{end}</Second>", end=end), ""),
    )
    heights = fill(
        "<InstHeight>{instrument}</InstHeight><TargHeight>{target}</TargHeight>",
        instrument=rows["instrument_height"].fillna(0),
        target=rows["target_height"].fillna(0),
    )
    leading = fill(
        _OPEN + "<First>{start}</First>{targets}{reading}{heights}{total}",
        type=letter,
        ignore=ignore,
        start=start,
        targets=targets,
        reading=reading,
        heights=choose(letter.isin(list("SVZ")), heights, ""),
        total=choose(size > 1, fill("<Total>{count}</Total>", count=size - 1), ""),
    )
    further = fill(
        "<Directions><Ignore>{ignore}</Ignore><Target>{end}</Target>{reading}</Directions>",
        ignore=ignore,
        end=end,
        reading=reading,
    )
    closing = choose(place == size - 1, _CLOSE, "\n")
    return joined(side_by_side([choose(place == 0, leading, further), closing], ""))
