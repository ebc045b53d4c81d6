"""A comparison's tables and summary, in the terms that its report needs."""

import tomllib
from collections.abc import Sequence
from functools import cache

import numpy as np
import pandas as pd

from flows.publish.report.words import Words, asset
from geocore.arrays import BoolArray, FloatArray
from geocore.deformation.significance import critical_multiple
from schemas.survey import Survey
from schemas.tables.deformation import DISPLACEMENT, SIGMA

_MOST_NAMES = 12


@cache
def phrases() -> dict[str, Sequence[str]]:
    """The wording that `Words` needs beyond its own."""
    groups = tomllib.loads(asset("deformation.toml"))
    return {f"{group}.{key}": pair for group, keys in groups.items() for key, pair in keys.items()}


def flags(rows: pd.DataFrame, column: str) -> BoolArray:
    return rows[column].fillna(False).to_numpy(bool)


def prominence(rows: pd.DataFrame, columns: list[str] = DISPLACEMENT) -> FloatArray:
    """The largest component of each row in its own sigmas; -1 where there is none."""
    values, sigmas = rows[columns].to_numpy(float), rows[SIGMA].to_numpy(float)
    return np.nan_to_num(np.abs(values) / np.maximum(sigmas, 1e-6), nan=-1.0).max(axis=1)


class Compared:
    """`table` has every epoch's displacements, and `latest` the last epoch's."""

    def __init__(self, survey: Survey, words: Words) -> None:
        self.survey, self.words, self.summary = survey, words, survey.summary["deformation"]
        self.table, self.epochs = survey["displacements"], self.summary["epochs"]
        self.since, self.release = self.epochs[0]["release"], self.epochs[-1]["release"]
        self.latest = self.table[self.table["release"] == self.release].reset_index(drop=True)
        self.criteria = self.summary["criteria"]
        self.level = words.brief(100 * (1 - self.criteria["significance"]), 9)

    def multiples(self, rows: pd.DataFrame, rank: int) -> FloatArray:
        """By how much each row's standard ellipse (rank 2) or sigma (1) makes a confidence one."""
        multiple = np.full(len(rows), np.nan)
        for each in self.summary["comparisons"]:
            own = (rows["since"] == each["since"]) & (rows["release"] == each["release"])
            multiple[own.to_numpy(bool)] = critical_multiple(
                self.criteria["significance"], rank, each["redundancy"] or np.inf
            )
        return multiple

    def moved_marks(self, rows: pd.DataFrame) -> BoolArray:
        """The reference marks that were tested and are not of the stable set."""
        known = rows[DISPLACEMENT].notna().any(axis=1).to_numpy(bool)
        return flags(rows, "mark") & ~flags(rows, "datum") & known

    def names(self, names: Sequence[str] | pd.Series) -> str:
        first = ", ".join(list(names)[:_MOST_NAMES])
        more = len(names) - _MOST_NAMES
        return self.words("deformation.and_more", names=first, count=more) if more > 0 else first
