import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from flows.ingest.numbers import parse_numbers
from schemas.numbers import is_number, parse_number

SPELLINGS = {
    "6082307,730": 6082307.73,
    "6 082 307,730": 6082307.73,
    "6\u00a0082\u202f307.730": 6082307.73,
    "6,082,307.730": 6082307.73,
    "6.082.307,730": 6082307.73,
    "6'082'307.73": 6082307.73,
    "0,123 456": 0.123456,
    "−12,5": -12.5,
    "– 12.5": -12.5,
    "+1.5D-03": 0.0015,
    "1,5Е−3": 0.0015,
    " .5 ": 0.5,
    "－１２．５": -12.5,
}
NOT_NUMBERS = ["", "nan", "inf", "1e999", "1_000", "55 45 30", "12 5", "1.2.3", "1,23.4", "1.5E-"]


def test_every_spelling_gives_its_number():
    assert [parse_number(text) for text in SPELLINGS] == list(SPELLINGS.values())
    assert parse_numbers(list(SPELLINGS)).tolist() == list(SPELLINGS.values())


@pytest.mark.parametrize("text", NOT_NUMBERS)
def test_what_is_no_finite_number_is_refused(text):
    with pytest.raises(ValueError, match="not a number"):
        parse_number(text)
    assert np.isnan(parse_numbers([text])[0])


@given(st.lists(st.text("0123456789.,-−+ eD", max_size=8), max_size=30))
def test_a_column_reads_as_its_cells_do(texts):
    one_by_one = [parse_number(text) if is_number(text) else np.nan for text in texts]
    np.testing.assert_array_equal(parse_numbers(texts), one_by_one)
