"""The numbers of a DNA file's baselines, read all at once where they stand as a program wrote them.

A national network has millions of such lines. Nothing is refused here: a file with anything
unusual in them is left to the reader of single lines, which can name the fault.
"""

import re
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from flows.ingest.formats.records.collector import Vectors
from flows.ingest.formats.records.fields import LARGEST
from geocore.arrays import FloatArray, IntArray, unpack_covariance
from geocore.parallel import each

_SLICE = 1 << 22  # characters read at a time
_BASELINE = re.compile(r"\n[GXgx]")
_BLANK, _NEWLINE = b" \n"


class Irregular(Exception):
    """The lines of numbers are not all as a program writes them."""


class Bulk(NamedTuple):
    """A file's other lines after their numbers, and its baselines in the order of the file.

    `later` is, for each baseline, the number of those after it that it has covariances with.
    """

    lines: list[tuple[int, str]]
    later: IntArray
    vectors: Vectors


class _Slice(NamedTuple):
    length: int  # in lines
    numbers: IntArray  # of the other lines, from 0
    texts: list[str]
    later: IntArray
    own: FloatArray  # (baselines, 9): x, xx, y, xy, yy, z, xz, yz, zz
    cross: FloatArray


def read_bulk(text: str, columns: list[slice]) -> Bulk:
    """Takes the numbers under each G and X line, from a component's and three terms' `columns`."""
    parts = each(partial(_read_slice, text, columns), _slices(text))
    lines: list[tuple[int, str]] = []
    first_line = 1
    for part in parts:
        lines += zip((first_line + part.numbers).tolist(), part.texts, strict=True)
        first_line += part.length
    later = np.concatenate([part.later for part in parts])
    own = np.concatenate([part.own for part in parts])
    cross = np.concatenate([part.cross for part in parts]).reshape(-1, 3, 3) + 0.0  # no -0
    first = np.repeat(np.arange(len(later)), later)
    second = first + 1 + np.arange(len(first)) - (np.cumsum(later) - later)[first]
    stated = cross.any(axis=(1, 2))
    pairs = np.column_stack([first, second])[stated]
    covariances = unpack_covariance(own[:, [1, 3, 6, 4, 7, 8]])
    return Bulk(lines, later, Vectors(own[:, [0, 2, 5]], covariances, pairs, cross[stated]))


def _slices(text: str) -> Iterator[slice]:
    """Stretches of whole lines that part no baseline from its numbers."""
    start = 0
    while found := _BASELINE.search(text, start + _SLICE):
        yield slice(start, start := found.start() + 1)
    yield slice(start, None)


def _read_slice(text: str, columns: list[slice], part: slice) -> _Slice:
    data = text[part].replace("\xa0", " ").encode()
    if not data.endswith(b"\n"):
        data += b"\n"
    codes = np.frombuffer(data, np.uint8)
    ends = np.flatnonzero(codes == _NEWLINE)
    starts = np.concatenate([[0], ends[:-1] + 1])
    index = np.arange(len(starts))
    # An indented line belongs to the last one that is not.
    heading = np.maximum.accumulate(np.where(codes[starts] == _BLANK, 0, index))
    of_baseline = np.isin(codes[starts], list(b"GXgx"))[heading]
    place = np.where(of_baseline, index - heading, 0)
    counts = np.bincount(heading, minlength=len(index))[of_baseline & (place == 0)] - 1
    if (counts % 3).any() or not counts.all():
        raise Irregular

    def numbers(rows: NDArray[np.bool_], fields: list[slice]) -> FloatArray:
        if not rows.any():
            return np.empty((0, len(fields)))
        if (ends[rows] - starts[rows] != fields[-1].stop).any():
            raise Irregular
        return _numbers(sliding_window_view(codes, fields[-1].stop)[starts[rows]], fields)

    own = np.hstack([numbers(place == row, columns[: row + 1]) for row in (1, 2, 3)])
    cross = numbers(place > 3, columns[1:])
    others = np.flatnonzero(place == 0)
    spans = zip(starts[others].tolist(), ends[others].tolist(), strict=True)
    texts = [data[start:end].decode() for start, end in spans]
    return _Slice(len(index), others, texts, counts // 3 - 1, own, cross)


def _numbers(lines: NDArray[np.uint8], fields: list[slice]) -> FloatArray:
    """The right-aligned numbers in `fields`, which must be all that `lines` (n, width) hold."""
    if (lines[:, : fields[0].start] != _BLANK).any():
        raise Irregular
    edges = np.array([field.start for field in fields])
    offsets = (lines.shape[1] * np.arange(len(lines))[:, None] + edges).ravel()
    # The blanks that begin a line go with its first field.
    offsets[:: len(fields)] -= edges[0]
    buffers = [None, pa.py_buffer(np.append(offsets, lines.size)), pa.py_buffer(lines)]
    texts = pa.Array.from_buffers(pa.large_string(), len(offsets), buffers)
    try:
        values = pc.ascii_ltrim(texts, " ").cast(pa.float64()).to_numpy()
    except (pa.ArrowInvalid, UnicodeError):
        raise Irregular from None
    if not (np.abs(values) < LARGEST).all():
        raise Irregular
    return values.reshape(len(lines), -1)
