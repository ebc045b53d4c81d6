"""Looking up names, by each of the ways that their number chooses."""

import gc

import numpy as np
import pandas as pd
import pytest

from schemas import survey
from schemas.survey import index_of


def column(rng, count, largest):
    names = pd.Series(rng.integers(largest, size=count).astype(str), dtype="str")
    return names.mask(rng.random(count) < 0.1)


@pytest.mark.parametrize(
    "wanted, known", [(0, 5), (5, 0), (50, 50), (40, 30_000), (50_000, 30_000)]
)
def test_each_name_is_found_at_its_first_place(wanted, known):
    rng = np.random.default_rng(wanted)
    names, among = column(rng, wanted, known + 5), column(rng, known, known + 5)
    first = {name: row for row, name in among.dropna()[::-1].items()}

    assert index_of(names, among).tolist() == [first.get(name, -1) for name in names]


def test_remembered_answer_follows_a_changed_column_and_goes_with_it():
    before = set(survey._FOUND)
    among = pd.Series(np.arange(30_000).astype(str), dtype="str")
    names = among[::-1].copy()

    index_of(names, among)[:] = 0
    assert index_of(names, among)[0] == 29_999
    names.iloc[0] = "7"
    assert index_of(names, among)[0] == 7
    among.iloc[7] = "gone"
    assert index_of(names, among)[0] == -1

    del names, among
    gc.collect()
    assert set(survey._FOUND) <= before
