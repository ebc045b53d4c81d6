import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

from benchmarks.network_files import write_dna
from benchmarks.networks import SHAPES
from flows.ingest.formats.dynadjust import dna, dna_bulk
from flows.ingest.reading import Source
from schemas.errors import SurveyError

COLUMNS = dna._LAYOUTS["3.01"].vector


def written(network, folder):
    write_dna(network, folder)
    return (folder / "network.msr").read_text(encoding="ascii")


def outcome(text):
    try:
        return dna.parse(Source("network.msr", text.encode())).finish(list)
    except SurveyError as error:
        return str(error)


def assert_reads_as_line_by_line(text, monkeypatch):
    def irregular(*_):
        raise dna_bulk.Irregular

    at_once = outcome(text)
    with monkeypatch.context() as patch:
        patch.setattr(dna, "read_bulk", irregular)
        by_line = outcome(text)
    if isinstance(by_line, str):
        assert at_once == by_line
        return
    assert at_once.findings == by_line.findings
    assert at_once.tables.keys() == by_line.tables.keys()
    for name, table in by_line.tables.items():
        assert_frame_equal(at_once.tables[name], table, check_exact=True)


@pytest.mark.parametrize("shape", ["grid", "sessions"])
def test_numbers_read_at_once_are_those_written(shape, tmp_path, monkeypatch):
    monkeypatch.setattr(dna_bulk, "_SLICE", 3000)
    network = SHAPES[shape](100)
    text = written(network, tmp_path)
    vectors = dna_bulk.read_bulk(text, COLUMNS).vectors
    assert_array_equal(vectors.values, network.vectors.reshape(-1, 3))
    each = network.vectors.shape[1]
    blocks = network.covariance.reshape(-1, each, 3, each, 3)
    (session, first), second = np.divmod(vectors.pairs[:, 0], each), vectors.pairs[:, 1] % each
    assert len(session) == len(blocks) * each * (each - 1) // 2
    assert_allclose(vectors.cross, blocks[session, first, :, second], rtol=1e-12)
    assert_reads_as_line_by_line(text.replace("S1 ", "Ж1 "), monkeypatch)


def test_a_damaged_file_reads_or_fails_as_it_does_line_by_line(tmp_path, monkeypatch):
    lines = written(SHAPES["sessions"](100), tmp_path).splitlines(keepends=True)[:101]
    rng = np.random.default_rng(0)
    for _ in range(150):
        at = rng.integers(1, len(lines))
        line = lines[at]
        column = rng.integers(len(line))
        mark = rng.choice(list(" -,9*XЖ\n"))
        changes = [
            "",
            line * 2,
            "* a comment\n" + line,
            line[:column] + mark + line[column:],
            line[:column] + mark + line[column + 1 :],
            line[:-21] + f"{rng.choice(['nan', 'inf', '1e99', '0', '1_0']):>20}\n",
        ]
        text = "".join([*lines[:at], rng.choice(changes), *lines[at + 1 :]])
        cut = len(text) - rng.choice([0, 0, 0, 1, 3])
        assert_reads_as_line_by_line(text[:cut], monkeypatch)
