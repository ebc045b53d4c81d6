import io
import random
import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from flows.ingest import read_file
from flows.ingest.recognise import read_all
from flows.ingest.text import decode
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.tables.columns import COVARIANCE, VECTOR, XYZ
from tests.flows.ingest import simulated
from tests.flows.ingest.files import PROTOCOLS, read, source
from tests.worked_examples import load

NAMES = {"from_station": str, "to_station": str}
EXPECTED = pd.read_csv(PROTOCOLS / "expected.csv", dtype=NAMES, index_col="file")
SKI, ZEMLEMER, DIMENSION, GG24 = EXPECTED.index


@cache
def text_of(name):
    return decode((PROTOCOLS / name).read_bytes(), name)


def assert_is_expected(table, name):
    (row,), right = table.to_dict("records"), EXPECTED.loc[name]
    for column in (*NAMES, "solution", *VECTOR):
        assert row[column] == right[column]
    assert [row[column] for column in COVARIANCE] == pytest.approx(list(right[COVARIANCE]), 1e-7)


@pytest.mark.parametrize("name", EXPECTED.index)
def test_read_prints_what_each_real_protocol_must_yield(cli, name):
    ran = cli("read", PROTOCOLS / name)
    assert (ran.code, ran.err) == (0, "")
    assert_is_expected(pd.read_csv(io.StringIO(ran.out), dtype=NAMES), name)


@pytest.mark.parametrize("name", EXPECTED.index)
def test_a_protocol_reads_the_same_however_it_is_saved(name):
    text = text_of(name)
    for saved in (
        text.replace("\n", "\r\n").encode("utf-16"),
        text.replace("\n", "\r").encode("cp1251") + b"\x1a",
        text.rstrip().encode("koi8-r"),
        re.sub(" +", " ", text),
        re.sub(" +", "\t", text),
        text.replace(" ", "\u00a0"),
        re.sub(r"(?<=\d)\.(?=\d)", ",", text),
        re.sub(r"-(?=\d)", "−", text),
        re.sub(r"(?<=\d)E", "D", text),
    ):
        assert_is_expected(read(saved)["baselines"], name)


def test_the_printed_position_is_the_rover_in_ski_and_the_first_station_in_zemlemer():
    ski, zemlemer = (
        read(text_of(name))["stations"].set_index("station") for name in (SKI, ZEMLEMER)
    )
    assert ski.loc["1039", XYZ].tolist() == [2876047.6745, 2169417.93, 5245865.89]
    assert ski.loc["RUB001", "x"] == 2875401.0877
    assert zemlemer.loc["BIC", XYZ].tolist() == [2891024.3162, 2289638.267, 5186679.497]


def test_session_times_are_read():
    starts = [
        read(text_of(name))["baselines"].loc[0, "start_time"] for name in (SKI, DIMENSION, GG24)
    ]
    assert [f"{start:%Y-%m-%d %H:%M}" for start in starts] == [
        "1996-10-28 10:34",
        "1996-06-13 08:13",
        "1997-09-01 01:17",
    ]


@pytest.mark.parametrize("format", simulated.WRITERS)
@pytest.mark.parametrize("centre", [(55, 37), (-0.02, -179.99)])
def test_many_baselines_to_a_file_each_traced_to_its_line(format, centre):
    lines = list(simulated.lines(12, centre=centre))
    text = simulated.text_of(format, lines)
    table = read(text)["baselines"]
    assert table["to_station"].tolist() == [line.end for line in lines]
    np.testing.assert_array_equal(table[VECTOR], [line.vector for line in lines])
    np.testing.assert_allclose(table[COVARIANCE], [line.packed for line in lines], rtol=1e-7)
    rest = "\n".join(text.split("\n")[table["source_line"].iloc[-1] - 1 :])
    assert rest.count(f"{lines[-1].vector[0]:.4f}") == 1
    assert f"{lines[-2].vector[0]:.4f}" not in rest


def test_listings_of_both_layouts_in_one_file():
    table = read(text_of(DIMENSION) + text_of(GG24) + text_of(DIMENSION))["baselines"]
    assert table["dx"].tolist() == [2378.0951, 0.8519, 2378.0951]


@pytest.mark.parametrize(
    ("name", "end", "dx", "solution"),
    [
        (DIMENSION, "INTEGER FIXED", 2378.0889, "float"),
        (DIMENSION, "THE FIXED", 2378.0957, "fixed"),
        (GG24, "THE FIXED", 0.859, "float"),
    ],
)
def test_without_its_final_solution_a_listing_falls_back_and_says_so(name, end, dx, solution):
    (part,), _, _ = read_all([source(text_of(name).partition(end)[0])])
    assert part.tables["baselines"].select(["dx", "solution"]).to_pylist() == [
        {"dx": dx, "solution": solution}
    ]
    assert [finding.code for finding in part.findings] == ["no_fixed_solution"]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (SKI, "646.5868", "646.6868", "line 1.*Slope differs"),
        (SKI, "-7696.0012", "7696.0012", "line 1.*dLat"),
        (SKI, "2876047.6745", "2876947.6745", "line 1.*Lat, Lon"),
        (SKI, "0.0032", "0.0320", "line 1.*sX"),
        (SKI, "2766.3973", "27б6.3973", "line 5.*dZ"),
        (SKI, "Rov:", "Rav:", "line 5.*Rov"),
        (ZEMLEMER, "qy   7.988", "qy   7.088", "not symmetric"),
        (ZEMLEMER, "BIC - 8297", "BIC", "line 1.*names"),
        (DIMENSION, "2378.0951", "2378.0051", "line 137.*Mark2 minus Mark1"),
        (DIMENSION, "THE FIXED DOUBLE", "THE F1XED DOUBLE", "line 137.*heading"),
        (GG24, "THE FIXED DOUBLE", "TH3 FIXED DOUBLE", "second Baseline vector"),
        (GG24, "Y -0.597", "Y -1.597", "correlation"),
    ],
)
def test_a_protocol_that_contradicts_itself_is_refused(name, old, new, message):
    with pytest.raises(SurveyError, match=message):
        read(text_of(name).replace(old, new))


def test_the_tail_of_a_protocol_is_not_skipped_as_no_survey_data():
    with pytest.raises(SurveyError, match="damaged protocol"):
        read_all([source("".join(text_of(SKI).splitlines(keepends=True)[-2:]))])


def test_the_points_file_gives_the_books_positions():
    expected = load("glushkov2002_pts_file")["expected"]
    stations = read_file(PROTOCOLS / "basharsk.pts").tables["stations"].set_index("station")
    assert len(stations) == expected["count"]
    assert [name for name in stations.index if name.isalpha()] == expected["control_sites"]
    for site in ("AL23", "BAZA", "THUR"):
        xyz, right = stations.loc[site, XYZ].to_numpy(float), expected[site]
        assert xyz == pytest.approx(right["xyz_m"]["value"], abs=right["xyz_m"]["tol"])
        angles = right["lat_lon_deg"]
        assert WGS84.to_geodetic(xyz)[:2] == pytest.approx(angles["value"], abs=angles["tol"])


def test_a_points_file_in_feet_is_refused():
    with pytest.raises(SurveyError, match=r"line 9.*UNITS"):
        read(text_of("basharsk.pts").replace("METER   Meter", "USFT"))


def outcome(data):
    """The parts read, or None for a refusal, which has to say where."""
    try:
        return read_all([source(data)])[0]
    except SurveyError as error:
        assert error.file and error.line and error.remedy, error
        return None


def rows_of(parts):
    table = parts[0].tables["baselines"].select([*NAMES, *VECTOR, *COVARIANCE])
    return table.to_pylist()


SIMULATED = {name: simulated.text_of(name, simulated.lines(4)) for name in simulated.WRITERS}


@pytest.mark.parametrize("format", SIMULATED)
def test_a_cut_file_gives_whole_baselines_or_a_located_error(format):
    data = SIMULATED[format].encode()
    whole = rows_of(outcome(data))
    cuts = [*random.Random(1).sample(range(len(data) // 2, len(data)), 30), *range(-14, 0)]
    refused = 0
    for cut in cuts:
        if (parts := outcome(data[:cut])) is None:
            refused += 1
        else:
            assert (rows := rows_of(parts)) == whole[: len(rows)], data[:cut][-80:]
    assert refused > len(cuts) / 2


@pytest.mark.parametrize("name", [*SIMULATED, *EXPECTED.index, "basharsk.pts"])
def test_a_corrupted_file_is_read_or_refused_but_never_skipped(name):
    whole = SIMULATED[name].encode() if name in SIMULATED else (PROTOCOLS / name).read_bytes()
    dice = random.Random(2)
    for _ in range(25):
        at, size = dice.randrange(len(whole)), dice.choice([1, 1, 3, 40])
        noise = dice.choice([b"", b"\0" * size, b"\n", b'"', b"e9", dice.randbytes(size)])
        assert outcome(whole[:at] + noise + whole[at + size :]) != [], (at, size, noise)
