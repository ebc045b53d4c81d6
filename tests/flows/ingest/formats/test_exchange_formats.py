"""What holds for every exchange format: the same triangle, however saved, or a located error."""

import random
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from schemas.errors import SurveyError
from tests.flows.ingest.formats.triangle import (
    BETWEEN,
    ENDS,
    OWN,
    PLACES,
    VECTORS,
    codes,
    covariances,
    cross_blocks,
    format_of,
    read,
    refusal,
    source_of,
    text_of,
    vectors,
)

SESSIONS = {
    "dna/triangle.msr": "dna-measurements",
    "dynaml/triangle.xml": "dynaml",
    "g3/triangle.xml": "gama-g3",
    "gfile/gfile": "ngs-gfile",
    "gvx/triangle.gvx": "ngs-gvx",
}
BASELINES = SESSIONS | {
    "ski-ascii/triangle.asc": "leica-ski-ascii",
    "starnet/triangle.gps": "starnet",
    "tdef/triangle.asc": "trimble-tdef",
    "rtklib/xyz.pos": "rtklib-pos",
    "rtklib/llh.pos": "rtklib-pos",
    "rtklib/enu.pos": "rtklib-pos",
}
ALL = BASELINES | {
    "dna/triangle.stn": "dna-stations",
    "dna/triangle.geo": "dna-geoid",
    "gama-local/square.gkf": "gama-local",
    "sinex/triangle.snx": "sinex",
}
XML = [name for name in ALL if text_of(name).startswith("<")]


@pytest.mark.parametrize("name", ALL)
def test_a_format_is_recognised_whatever_the_file_is_called(name):
    assert format_of(source_of("points.csv", text_of(name))).name == ALL[name]


@pytest.mark.parametrize("name", BASELINES)
def test_every_format_gives_the_same_baselines(name):
    reading = read(name)
    table = reading.tables["baselines"]
    count = 1 if name.startswith("rtklib") else 3
    assert list(zip(table.from_station, table.to_station, strict=True)) == ENDS[:count]
    assert_allclose(vectors(table), VECTORS[:count], rtol=0, atol=1e-4 if count == 1 else 1e-9)
    assert_allclose(covariances(table), [OWN] * count, rtol=0, atol=1e-9)
    assert set(table.status) == {"used"}
    assert not codes(reading)
    lines = text_of(name).split("\n")
    assert table.source_line.is_monotonic_increasing
    assert all(lines[line - 1].strip() for line in table.source_line)


@pytest.mark.parametrize("name", SESSIONS)
def test_correlations_between_the_vectors_of_a_session_are_kept(name):
    reading = read(name)
    assert list(cross_blocks(reading)) == [(0, 1)]
    assert_allclose(cross_blocks(reading)[0, 1], BETWEEN)
    first, second, third = reading.tables["baselines"].cluster
    assert first == second
    assert pd.isna(third)


@pytest.mark.parametrize("name", [*list(BASELINES)[1:], "dna/triangle.stn"])
def test_stated_positions_are_geocentric(name):
    stations = read(name).tables["stations"].dropna(subset="x")
    assert_allclose(vectors(stations), [PLACES[key] for key in stations.station], rtol=0, atol=1e-3)


@pytest.mark.parametrize("name", list(BASELINES)[3:])
def test_times_are_utc(name):
    assert read(name).tables["baselines"].start_time[0] == pd.Timestamp("2024-05-14 08:00Z")


RESAVINGS = {
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "mark": lambda text: text.encode("utf-8-sig"),
    "dos": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "mac": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "empty lines": lambda text: f"\n{text}\n\n".replace("\n", "\n\n").encode(),
}


@pytest.mark.parametrize("name", ALL)
def test_resaving_a_file_changes_nothing(name):
    clean = read(name)
    for resave in RESAVINGS.values():
        again = read(name, content=resave(text_of(name)))
        assert again.tables.keys() == clean.tables.keys()
        for key, table in clean.tables.items():
            columns = table.columns.difference(["source_line", "direction_set"])
            assert again.tables[key][columns].equals(table[columns])


RESPELLINGS = {
    "no-break spaces": lambda text: text.replace(" ", "\xa0"),
    "decimal commas": lambda text: re.sub(r"(?<=\d)\.(?=\d{3})(?!20\d\d\b)", ",", text),
    "minus signs": lambda text: re.sub(r"(?<=[ :])-(?=\d)", "\u2212", text),
    "D exponents": lambda text: re.sub(r"(?<=\d)[eE](?=[-+]\d)", "D", text),
}


@pytest.mark.parametrize("name", [name for name in ALL if name not in XML])
def test_respelling_the_numbers_changes_nothing(name):
    clean = read(name)
    for how, respell in RESPELLINGS.items():
        again = read(name, content=respell(text_of(name)))
        assert all(again.tables[key].equals(table) for key, table in clean.tables.items()), how


def read_or_refuse(name, content):
    """The reading, or None after a located error. The format is the undamaged file's."""
    source = source_of(name, content)
    format_of(source)
    try:
        return format_of(source_of(name, text_of(name))).read(source)
    except SurveyError as error:
        assert error.file
        assert error.remedy
        assert 1 <= error.line <= len(source.lines), error
        return None


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ALL)
def test_a_file_cut_anywhere_is_refused_or_gives_only_true_rows(name):
    text, clean = text_of(name), read(name)
    cuts = {*random.Random(name).sample(range(len(text)), 25), *range(len(text) - 15, len(text))}
    refused = 0
    for cut in cuts:
        if (reading := read_or_refuse(name, text[:cut])) is None:
            refused += 1
            continue
        # An earlier epoch of a .pos file is a whole solution in itself.
        for key, table in () if name.startswith("rtklib") else reading.tables.items():
            numbers = table.select_dtypes("float")
            assert numbers.equals(clean.tables[key][numbers.columns][: len(table)]), (cut, key)
    assert refused >= 10


NOISE = ["", " ", "\n", "-", ".", "0", "9" * 12, "e99", "nan", "x", "Ж", "<", "&", "*", ":", "\0"]


def corrupt(text, chance):
    lines = text.split("\n")
    first, second = (chance.randrange(len(lines)) for _ in range(2))
    match chance.randrange(6):
        case 0:
            del lines[first]
        case 1:
            lines.insert(first, lines[second])
        case _:
            at = chance.randrange(len(text))
            return text[:at] + chance.choice(NOISE) + text[at + chance.randrange(4) :]
    return "\n".join(lines)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ALL)
def test_a_corrupt_file_gives_finite_numbers_or_a_located_error(name):
    chance = random.Random(name)
    for _ in range(30):
        if reading := read_or_refuse(name, corrupt(text_of(name), chance)):
            for key in {"baselines", "observed_positions"} & reading.tables.keys():
                assert np.isfinite(reading.tables[key].select_dtypes("float")).all(axis=None)


@pytest.mark.parametrize("name", ["gfile/serfil", "gfile/bfile"])
def test_a_corrupt_companion_gives_a_result_or_a_located_error(name):
    chance = random.Random(name)
    for _ in range(30):
        others = {"companion": corrupt(text_of(name), chance)}
        try:
            assert len(read("gfile/gfile", others=others).tables["baselines"]) == 3
        except SurveyError as error:
            assert error.file == "companion"
            assert error.line


@pytest.mark.parametrize("name", XML)
@pytest.mark.parametrize(
    "subset", ['[<!ENTITY a "1"><!ENTITY b "&a;&a;">]', '[<!ENTITY a SYSTEM "absent.txt">]']
)
def test_xml_entities_are_refused(name, subset):
    root = next(
        tag
        for tag in ("DnaXmlFormat", "gnu-gama-data", "GVX", "gama-local")
        if tag in text_of(name)
    )
    error = refusal(name, {"?>\n": f"?>\n<!DOCTYPE {root} {subset}>\n"})
    assert "entities" in error.cause
    assert error.line == 2


def test_an_external_dtd_is_not_read_and_cannot_hide_an_entity():
    doctype = {"?>\n": '?>\n<!DOCTYPE gama-local SYSTEM "gama-local.dtd">\n'}
    assert len(read("gama-local/square.gkf", doctype).tables["observations"]) == 6
    error = refusal("gama-local/square.gkf", doctype | {'x="1000"': 'x="1&zero;00"'})
    assert "entities" in error.cause


@pytest.mark.parametrize("encoding", ["iso-8859-2", "utf-8"])
def test_xml_is_read_in_its_declared_encoding_unless_resaved_as_utf8(encoding):
    text = text_of("gama-local/square.gkf").replace('"C"', '"Říp"')
    content = text.replace("?>", ' encoding="iso-8859-2"?>').encode(encoding)
    assert read("a.xml", content=content).tables["stations"].station[2] == "Říp"
