"""What each format of GNSS vectors and positions says in its own way."""

import re

import numpy as np
import pytest
from numpy.testing import assert_allclose

from flows.ingest import ingest
from geocore.frames.ellipsoid import WGS84
from tests.flows.ingest.formats.triangle import (
    BETWEEN,
    HORIZON,
    OWN,
    PLACES,
    START,
    VECTORS,
    codes,
    covariances,
    cross_blocks,
    edited,
    read,
    refusal,
    text_of,
    vectors,
)

TDEF, SKI, GFILE = "tdef/triangle.asc", "ski-ascii/triangle.asc", "gfile/gfile"
GVX, STARNET, SINEX = "gvx/triangle.gvx", "starnet/triangle.gps", "sinex/triangle.snx"
POS = "rtklib/xyz.pos"


def baselines(*arguments, **options):
    return read(*arguments, **options).tables["baselines"]


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        (TDEF, {":E:Static": ":D:Static"}),
        (GFILE, {"40 R1354AN101": "40RR1354AN101"}),
        (STARNET, {".GPS": ".GPS IGNORE V1\n.GPS"}),
        (STARNET, {".GPS": ".gps ign N102-N101\n.GPS"}),
    ],
)
def test_a_vector_that_its_file_rejects_stays_as_rejected(name, edits):
    table = baselines(name, edits)
    assert list(table.status) == ["rejected", "used", "used"]
    assert "file" in table.reason[0]


@pytest.mark.parametrize("name", [TDEF, SKI, GFILE, GVX, POS])
def test_vectors_with_antenna_heights_in_them_are_marked_so(name):
    assert set(baselines(name).reduced_to) == {"marks"}


@pytest.mark.parametrize(
    ("name", "edits"),
    [(TDEF, {"MarkToMark": "AntennaToAntenna"}), (STARNET, {"33.2101": "33.2101 1.5/1.6"})],
)
def test_vectors_between_antennas_are_left_as_they_are_with_a_warning(name, edits):
    reading = read(name, edits)
    assert reading.tables["baselines"].reduced_to[0] == "antennas"
    assert_allclose(vectors(reading.tables["baselines"]), VECTORS)
    assert codes(reading) == ["vectors_between_antennas"]


@pytest.mark.parametrize(
    ("name", "edits", "what"),
    [
        (TDEF, {"[GPS]": "[Terrestrial]\nTerrObs=1:?:A:B\nTerrObs=1:?:A:C\n[GPS]"}, "TerrObs"),
        (SKI, {"@+": "@Z 1\n@Z 2\n@+"}, "@Z"),
        (STARNET, {".GPS": "DV A-B 10.0 90-00-00\nDV A-C 12.0 90-00-00\n.GPS"}, "DV"),
        (GVX, {"<POINT>": "<LEVEL/><LEVEL/><POINT>"}, "LEVEL"),
        (SINEX, {"     1 STAX": "    10 VELX   N101\n    11 VELX   N102\n     1 STAX"}, "VELX"),
    ],
)
def test_records_that_are_not_used_are_reported_once_a_kind(name, edits, what):
    (finding,) = (each for each in read(name, edits).findings if each.severity == "warning")
    assert (finding.code, finding.value) == ("unused_records", 2)
    assert what in finding.message
    assert what in edited(name, edits).split("\n")[finding.source_line - 1]


@pytest.mark.parametrize(
    ("name", "edits", "line", "cause"),
    [
        (TDEF, {"DistanceUnits=meters": "DistanceUnits=feet"}, 5, "metres"),
        (TDEF, {"1500.5678": "15OO.5678"}, 15, "not a number"),
        (SKI, {"Cartesian": "Geodetic"}, 2, "geodetic"),
        (SKI, {"@-N102": "@+N102"}, 6, "@-"),
        (GFILE, {"930 2sim": "930 3sim"}, 2, "announces 3"),
        (GFILE, {"  5  6 -1250000": "  5  7 -1250000"}, 7, "outside"),
        (GFILE, {"D  1  2  2500000": "D  1  2 12500000"}, 5, "correlation"),
        (GFILE, {"C00010002 ": "C00010002  "}, 3, "columns"),
        (GVX, {">P3</TERMINAL": ">P9</TERMINAL"}, 59, "P9"),
        (GVX, {"<NAME>meters": "<NAME>feet"}, 13, "metres"),
        (GVX, {"<SDX>": "<SDX>-"}, 57, "negative"),
        (STARNET, {"G1 N101-N102": "G1 N-101-N102"}, 7, "two names"),
        (STARNET, {"G2": "G3"}, 8, "G2"),
        (POS, {"% ref pos": "% ref"}, 14, "ref pos"),
        (POS, {"N10100RUS": "N10200RUS"}, 1, "inp file"),
        (POS, {"%\n": "% (lat/lon/height=WGS84/geodetic,Q=1:fix)\n"}, 11, "ellipsoid"),
        (SINEX, {"%ENDSNX\n": ""}, 33, "cut off"),
        (SINEX, {"     2 STAY": "     2 VELY"}, 10, "lacks"),
    ],
)
def test_a_fault_is_named_with_its_line(name, edits, line, cause):
    error = refusal(name, edits)
    assert cause in error.cause
    assert error.line == line


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        (TDEF, {":Fixed:": ":Float:"}),
        (GFILE, {"IFDDFX": "IFDDFL"}),
        (POS, {"   1   7": "   2   7"}),
        (GVX, {text_of(GVX): text_of(GVX).replace(">Fixed<", ">Float<")}),
    ],
)
def test_float_solutions_are_told_from_fixed(name, edits):
    assert baselines(name).solution[0] == "fixed"
    assert baselines(name, edits).solution[0] == "float"


def test_tdef_obeys_its_separator():
    content = text_of(TDEF).replace(":", ";").replace("N102", "ПП:2")
    assert baselines(TDEF, content=content).to_station[0] == "ПП:2"


def test_ski_ascii_obeys_its_unit_and_keeps_blanks_in_names():
    table = baselines(SKI, {" m\n": " fts\n", "@-N102    ": "@-ПП 7 1.5"})
    assert table.to_station[0] == "ПП 7 1.5"
    assert_allclose(vectors(table), VECTORS * 1200 / 3937)
    assert_allclose(covariances(table)[0], OWN * (1200 / 3937) ** 2)


def test_a_gfile_alone_names_stations_by_number():
    reading = read(GFILE, others={})
    assert list(reading.tables["baselines"].to_station) == ["0002", "0003", "0003"]
    assert codes(reading, "info") == ["stations_by_number"]
    assert sorted(read(GFILE).companions) == ["bfile", "serfil"]


def test_a_station_that_serfil_leaves_out_goes_by_its_code_in_the_vectors():
    table = baselines(GFILE, others={"serfil": "BASE   0001 THE BASE\n"})
    assert (table.from_station[0], table.to_station[0]) == ("BASE", "N102")


def test_a_gfile_takes_long_vectors_and_covariances():
    head = text_of(GFILE).split("\n")[7]
    vector = "F00010003-123456789012   30      1996893   20     10433243   40"
    table = baselines(
        GFILE, content=f"{head}\n{vector}\nE{'  1  2':6}{150:12}  1  3{600:12}  2  3{-100:12}\n"
    )
    assert table.dx[0] == -12345678.9012
    assert_allclose(covariances(table)[0], OWN)


def test_the_gvx_fixture_follows_the_schema(samples):
    from lxml import etree

    schema = etree.XMLSchema(etree.parse(samples / "formats/gvx/GVX_Schema.xsd"))
    schema.assertValid(etree.fromstring(text_of(GVX).encode()))


def test_gvx_blocks_go_by_their_rows_columns_and_order():
    swapped = {'ROW="V1" VECTOR_ID_COL="V2"': 'ROW="V2" VECTOR_ID_COL="V1"'}
    assert_allclose(cross_blocks(read(GVX, swapped))[0, 1], BETWEEN.T)
    block = cross_blocks(read(GVX, {'ORDER="XYZ"': 'ORDER="ZXY"'}))[0, 1]
    assert block[2, 0] == pytest.approx(0.02 * 0.004 * 0.003)
    assert read(GVX).frame == "ITRF2014"


def grid_records(order):
    places = {
        name: [*(HORIZON @ (xyz - START))[:2] + np.array([6.2e6, 4e5]), WGS84.to_geodetic(xyz)[2]]
        for name, xyz in PLACES.items()
    }
    return "".join(f"C {name} {p[order[0]]} {p[order[1]]} {p[2]}\n" for name, p in places.items())


@pytest.mark.parametrize(
    "stations",
    [
        f"C N101 {START[0]} {START[1]} {START[2]}\n",
        "P N101 56-01-17.37 -37-12-52.22 257\n",
        "P N101 56.011737 37.125222 257\n",
        grid_records([0, 1]),
        grid_records([1, 0]),
    ],
    ids=["geocentric", "west positive", "east positive", "north east", "east north"],
)
def test_starnet_factors_scale_sigmas_in_the_horizon(stations):
    text = re.sub(r"^C .*\n", "", text_of(STARNET), flags=re.M)
    text = text.replace("G0 'V2", ".GPS FACTOR 2 VERT 3\nG0 'V2")
    reading = read(STARNET, content=stations + text.replace("G0 'V3", ".GPS FACTOR OFF\nG0 'V3"))
    first, second, third = covariances(reading.tables["baselines"])
    expected = HORIZON @ OWN @ HORIZON.T * np.outer([2, 2, 3], [2, 2, 3])
    # One vertical serves the whole file: over these 2 km it turns by 3e-4 rad.
    assert_allclose(HORIZON @ second @ HORIZON.T, expected, atol=2e-8)
    assert_allclose([first, third], [OWN, OWN])
    assert not codes(reading)


def test_grid_coordinates_do_not_place_a_starnet_file(tmp_path):
    text = grid_records([0, 1]) + re.sub(r"^C .*\n", "", text_of(STARNET), flags=re.M)
    (tmp_path / "job.dat").write_text(text)
    alone = ingest(tmp_path)
    assert np.isnan(vectors(alone["stations"])).all()
    (tmp_path / "known.csv").write_text("name,x,y,z\nN101,{},{},{}\n".format(*START))
    placed = ingest(tmp_path)
    assert_allclose(vectors(placed["stations"]), list(PLACES.values()), rtol=0, atol=0.01)


def test_starnet_says_so_when_nothing_shows_the_vertical():
    text = re.sub(r"^C .*\n", "", text_of(STARNET), flags=re.M)
    assert codes(read(STARNET, content=".GPS FACTOR 2 VERT 3\n" + text)) == ["rough_vertical"]
    reading = read(STARNET, content=".GPS FACTOR 2\n.GPS CENTERING 0.001\n" + text)
    assert_allclose(covariances(reading.tables["baselines"])[0], 4 * OWN + 2e-6 * np.eye(3))
    assert not codes(reading)


def test_starnet_takes_sigmas_and_correlations_another_separator_and_data_switched_off():
    table = baselines(
        STARNET,
        content=".GPS WEIGHT STDERRCORR\n.SEP /\n.DATA OFF\nG1 A/B 1 2 3\n.DATA ON\n"
        "G1 N-1/N-2 1 2 3 'a remark\nG2 0.003 0.002 0.004 # sigmas\nG3 0.25 0.5 -0.125\n",
    )
    assert list(table.to_station) == ["N-2"]
    assert_allclose(covariances(table)[0], OWN)


def test_a_pos_covariance_made_singular_by_rounding_is_restored():
    last = text_of(POS).split("\n")[-2]
    rounded = last[: last.index("   1   7") + 8] + "  0.0002" * 6 + " 0.00 99.9"
    reading = read(POS, {last: rounded})
    variances = np.linalg.eigvalsh(covariances(reading.tables["baselines"])[0])
    assert 1e-4**2 < variances[0] < 2e-4**2
    assert variances[2] == pytest.approx(3 * 2e-4**2)
    assert codes(reading, "info") == ["rounded_covariance"]


def test_a_pos_file_of_one_receiver_is_a_position():
    reading = read(POS, {"% ref pos": "% none", "   1   7": "   6   7", "Static": "PPP Static"})
    assert list(reading.tables["observed_positions"].station) == ["N102"]
    assert_allclose(vectors(reading.tables["observed_positions"])[0], PLACES["N102"], atol=1e-6)


def test_kinematic_and_code_solutions_are_warned_of():
    reading = read(POS, {"Static": "Kinematic", "   1   7": "   5   7"})
    assert codes(reading) == ["not_static", "code_solution"]


def sinex_with(title, matrix):
    lines = [
        f"{i + 1:6}{j + 1:6} {matrix[i, j]:21.14E}"
        for i, j in zip(*np.triu_indices(9), strict=True)
    ]
    head = text_of(SINEX).partition("+SOLUTION/MATRIX")[0]
    block = f"SOLUTION/MATRIX_ESTIMATE U {title}"
    return "\n".join([f"{head}+{block}", *lines, f"-{block}", "%ENDSNX"])


@pytest.mark.parametrize("kind", ["COVA", "CORR", "INFO", None])
def test_sinex_matrices_of_every_kind_give_the_covariance_without_the_variance_factor(kind):
    full = np.kron(np.eye(3), OWN)
    full[:3, 3:6], full[3:6, :3] = BETWEEN, BETWEEN.T
    sigmas = np.sqrt(np.diag(full))
    correlations = full / np.outer(sigmas, sigmas) + np.diag(sigmas - 1)
    matrices = {"COVA": full, "CORR": correlations, "INFO": np.linalg.inv(full)}
    reading = read(SINEX, content=kind and sinex_with(kind, matrices[kind]))
    table = reading.tables["observed_positions"]
    assert list(table.station) == list(PLACES)
    assert_allclose(vectors(table), list(PLACES.values()), rtol=0, atol=1e-6)
    assert_allclose(covariances(table), [OWN] * 3)
    assert_allclose(cross_blocks(reading)[0, 1], BETWEEN)
    assert str(table.epoch[0]) == "2024-05-14 08:00:00+00:00"


def test_sinex_keeps_points_apart_and_uses_the_latest_solution():
    text = text_of(SINEX).replace("N102  A    1", "N101  A    2").replace("N103  A", "N101  B")
    table = read(SINEX, content=text).tables["observed_positions"]
    assert list(table.station) == ["N101_A", "N101_A", "N101_B"]
    assert list(table.status) == ["rejected", "used", "used"]


def test_sinex_without_a_matrix_falls_back_on_its_sigmas():
    reading = read(SINEX, content=text_of(SINEX).partition("+SOLUTION/MATRIX")[0] + "%ENDSNX")
    assert_allclose(covariances(reading.tables["observed_positions"])[0], np.diag(np.diag(OWN)))
    assert codes(reading) == ["no_covariance_matrix"]
