"""The simulated triangle that fixtures/exchange holds in every format, and a way to read it."""

from functools import cache
from pathlib import Path

import numpy as np
import pytest

from flows.ingest.formats import formats
from flows.ingest.reading import Source
from geocore.arrays import unpack_covariance
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE

FIXTURES = Path(__file__).parent / "fixtures" / "exchange"

ENDS = [("N101", "N102"), ("N102", "N103"), ("N101", "N103")]
VECTORS = np.array(
    [
        [-1200.1234, 1500.5678, 33.2101],
        [-900.4321, -1300.8765, 1010.1112],
        [-2100.5535, 199.6893, 1043.3243],
    ]
)
START = np.array([2845455.975, 2160954.307, 5265993.259])
PLACES = {"N101": START, "N102": START + VECTORS[0], "N103": START + VECTORS[2]}
HORIZON = WGS84.horizon_at(START)
# Of every vector; and of the first vector with the second, in formats that have sessions.
OWN = np.array([[9, 1.5, 6], [1.5, 4, -1], [6, -1, 16]]) * 1e-6
BETWEEN = np.array([[0.99, 0.12, 0.36], [0.24, 0.6, 0.48], [0.84, 0.64, 3.04]]) * 1e-6


@cache
def text_of(name):
    return (FIXTURES / name).read_text(encoding="utf-8")


def edited(name, edits):
    """The fixture with the first occurrence of each key of `edits` replaced."""
    text = text_of(name)
    for old, new in edits.items():
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def source_of(name, content, others=None):
    """A file among `others`, which by default are the fixtures beside it."""
    folder, _, name = name.rpartition("/")
    if others is None:
        others = {path.name: text_of(f"{folder}/{path.name}") for path in _beside(folder)}
    files = {}
    for key, data in (others | {name: content}).items():
        files[key] = Source(key, data if isinstance(data, bytes) else data.encode(), others=files)
    return files[name]


@cache
def _beside(folder):
    return list((FIXTURES / folder).iterdir()) if folder else []


def format_of(source):
    return next((each for each in formats() if each.recognise(source)), None)


def read(name, edits=None, *, content=None, others=None):
    source = source_of(name, edited(name, edits or {}) if content is None else content, others)
    return format_of(source).read(source)


def refusal(*arguments, **options):
    with pytest.raises(SurveyError) as caught:
        read(*arguments, **options)
    assert caught.value.file
    assert caught.value.line
    assert caught.value.remedy
    return caught.value


def vectors(table):
    return table[["dx", "dy", "dz"] if "dx" in table else ["x", "y", "z"]].to_numpy()


def covariances(table):
    return unpack_covariance(table[COVARIANCE].to_numpy())


def cross_blocks(reading):
    table = reading.tables["cross_covariances"]
    pairs = zip(table["first"], table["second"], strict=True)
    return dict(zip(pairs, table[CROSS_COVARIANCE].to_numpy().reshape(-1, 3, 3), strict=True))


def codes(reading, severity="warning"):
    return [finding.code for finding in reading.findings if finding.severity == severity]
