import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.frames.ellipsoid import GRS80
from tests.flows.ingest.formats.triangle import (
    HORIZON,
    OWN,
    PLACES,
    codes,
    covariances,
    cross_blocks,
    read,
    refusal,
    text_of,
    vectors,
)

STATIONS, MEASUREMENTS, DYNAML = "dna/triangle.stn", "dna/triangle.msr", "dynaml/triangle.xml"
HEADER = "!#=DNA 3.01 MSR\n"

# Letter, stations, the value as DNA and as DynaML spell it; our kind and value.
SCALARS = [
    ("A", "PQR", "  9141 49.5000", "91.41495", "angle", 91 + 41 / 60 + 49.5 / 3600),
    ("B", "PQ", "  1230 00.0000", "12.30", "azimuth", 12.5),
    ("K", "PQ", "  12 6 00.0000", "12.06", "astronomic_azimuth", 12.1),
    ("V", "PQ", "  9000 36.0000", "90.0036", "zenith", 90.01),
    ("Z", "PQ", "  -030 00.0000", "-0.3", "vertical_angle", -0.5),
    ("C", "PQ", None, "101.5", "chord_distance", 101.5),
    ("E", "PQ", None, "102.5", "ellipsoid_distance", 102.5),
    ("M", "PQ", None, "103.5", "sea_level_distance", 103.5),
    ("S", "PQ", None, "104.5", "slope_distance", 104.5),
    ("L", "PQ", None, "-1.25", "height_difference", -1.25),
    ("H", "P", None, "43.5", "normal_height", 43.5),
    ("R", "P", None, "48.5", "ellipsoidal_height", 48.5),
    ("P", "P", None, "-37.4530", "latitude", -(37.75 + 30 / 3600)),
    ("Q", "P", None, "144.15", "longitude", 144.25),
    ("I", "P", None, "-0.45", "astronomic_latitude", -0.75),
    ("J", "P", None, "144.45", "astronomic_longitude", 144.75),
]


def record(letter, names, angle=None, value="", sigma="0.36", heights="", mark=" "):
    stations = "".join(f"{name:20}" for name in names)
    measured = f"{'' if angle else value:>14}{angle or '':14}{sigma:>9}"
    return f"{letter}{mark}{stations:60}{measured}{heights}\n"


def dynaml(body):
    return f"<DnaXmlFormat><DnaMeasurement>{body}</DnaMeasurement></DnaXmlFormat>"


@pytest.mark.parametrize(("letter", "names", "angle", "packed", "kind", "value"), SCALARS)
def test_every_type_of_measurement_reads_alike_in_both_spellings(
    letter, names, angle, packed, kind, value
):
    ends = zip(["First", "Second", "Third"], names, strict=False)
    spellings = [
        HEADER + record(letter, names, angle, packed, heights="  1.500  1.250", mark="*"),
        dynaml(
            f"<Type>{letter}</Type><Ignore>*</Ignore><Value>{packed}</Value><StdDev>0.36</StdDev>"
            "<InstHeight>1.5</InstHeight><TargHeight>1.25</TargHeight>"
            + "".join(f"<{tag}>{name}</{tag}>" for tag, name in ends)
        ),
    ]
    for content in spellings:
        row = read("a", content=content).tables["observations"].iloc[0].fillna("")
        assert (row.kind, row.from_station, row.status) == (kind, "P", "rejected")
        assert (row.back_station, row.to_station) == {1: ("", ""), 2: ("", "Q"), 3: ("Q", "R")}[
            len(names)
        ]
        assert row.value == pytest.approx(value, abs=1e-12)
        assert row.sigma == pytest.approx(1e-4 if letter in "ABKVZPQIJ" else 0.36)
        heights = (1.5, 1.25) if letter in "SVZ" else ("", "")
        assert (row.instrument_height, row.target_height) == heights


def test_a_set_of_directions_shares_one_orientation_and_may_ignore_one():
    dna = (
        record("D", ["P", "Q", "2"], "   000 00.0000")
        + record("D", ["", "", "R"], "  1000 00.0000", mark="*")
        + record("D", ["", "", "S"], "  2000 00.0000")
    )
    xml = (
        "<Type>D</Type><First>P</First><Second>Q</Second><Value>0</Value><StdDev>1</StdDev>"
        "<Total>2</Total><Directions><Ignore>*</Ignore><Target>R</Target><Value>10</Value>"
        "<StdDev>1</StdDev></Directions><Directions><Target>S</Target><Value>20</Value>"
        "<StdDev>1</StdDev></Directions>"
    )
    for content in (HEADER + dna * 2, dynaml(f"{xml}</DnaMeasurement><DnaMeasurement>{xml}")):
        table = read("a", content=content).tables["observations"]
        assert "".join(table.from_station + table.to_station) == "PQPRPS" * 2
        assert list(table.value) == [0, 10, 20] * 2
        assert list(table.status) == ["used", "rejected", "used"] * 2
        assert list(table.direction_set.factorize()[0]) == [0, 0, 0, 1, 1, 1]
    assert "cut off" in refusal("a", content=HEADER + dna[: dna.rindex("D ")]).cause


@pytest.mark.parametrize(
    ("edits", "held"),
    [
        ({}, ["neu", "", ""]),
        ({"CCC": "CFC", "FFF LLH": "CFF LLH", "FFF UTM": "CFF UTM"}, ["xz", "n", "e"]),
        ({"CCC": "FFF", "FFF LLH": "FFC LLH", "FFF UTM": "CCF UTM"}, ["", "u", "ne"]),
    ],
)
def test_constraints_follow_the_order_of_the_coordinates(edits, held):
    assert list(read(STATIONS, edits).tables["stations"].held.fillna("")) == held


def test_heights_above_the_geoid_need_the_geoid_file_and_ellipsoidal_ones_do_not():
    def height(reading):
        return GRS80.to_geodetic(vectors(reading.tables["stations"])[1])[2]

    assert height(read(STATIONS)) == pytest.approx(243.4838 + 14.52)
    assert height(read(STATIONS, {"LLH": "LLh"})) == pytest.approx(243.4838)
    alone = read(STATIONS, {"FFF LLH": "FFC LLH"}, others={})
    assert height(alone) == pytest.approx(243.4838)
    assert codes(alone) == ["no_geoid_height"]
    geoid = read("dna/triangle.geo").tables["stations"].iloc[1]
    assert (geoid.geoid_height, geoid.xi, geoid.eta) == (14.52, 1.25, -2.5)


@pytest.mark.parametrize(
    ("name", "edits"),
    [
        (
            MEASUREMENTS,
            {"10.00      1.00      1.00      1.00": "10.00      4.00      9.00     16.00"},
        ),
        (
            DYNAML,
            {"10</Vscale>": "10</Vscale><Pscale>4</Pscale><Lscale>9</Lscale><Hscale>16</Hscale>"},
        ),
    ],
)
def test_partial_scales_act_in_the_horizon_and_vscale_acts_once(name, edits):
    scaled = covariances(read(name, edits).tables["baselines"])[2]
    expected = HORIZON @ OWN @ HORIZON.T * np.outer([2, 3, 4], [2, 3, 4])
    assert_allclose(HORIZON @ scaled @ HORIZON.T, expected, atol=1e-12)


def test_partial_scales_without_the_station_file_are_refused():
    error = refusal(MEASUREMENTS, {"10.00      1.00": "10.00      4.00"}, others={})
    assert "position of N101" in error.cause


def test_a_geodetic_cluster_of_points_becomes_geocentric():
    variances = np.array([1e-18, 4e-18, 9e-4])

    def point(values):
        rows = np.diag(variances)
        return "".join(
            f"{'':62}{value:>20}"
            + "".join(f"{term:20.6e}" for term in rows[axis, : axis + 1])
            + "\n"
            for axis, value in enumerate(values)
        )

    place = ["56.0119252980", "37.1443110853", "243.4838"]
    between = "".join(
        " " * 82 + "".join(f"{term:20.6e}" for term in row) + "\n" for row in np.diag(variances / 2)
    )
    first = f"Y {'N102':20}{'LLH':20}{'2':20}{'4.00':>10}\n"
    content = HEADER + first + point(place) + between + "Y N102\n" + point(place)
    reading = read(MEASUREMENTS, content=content)
    table = reading.tables["observed_positions"]
    assert_allclose(vectors(table)[0], PLACES["N102"], rtol=0, atol=3e-4)
    geodetic = GRS80.to_geodetic(PLACES["N102"])
    steps = np.diag([np.degrees(1e-7), np.degrees(1e-7), 1])
    differences = GRS80.to_geocentric(geodetic + steps) - GRS80.to_geocentric(geodetic - steps)
    jacobian = differences.T / [2e-7, 2e-7, 2]
    expected = 4 * jacobian @ np.diag(variances) @ jacobian.T
    assert_allclose(covariances(table)[0], expected, rtol=1e-5)
    assert_allclose(cross_blocks(reading)[0, 1], expected / 2, rtol=1e-5)


@pytest.mark.parametrize("padding", ["ПП7" + " " * 17, "ПП7" + " " * 15], ids=["letters", "bytes"])
def test_cyrillic_names_may_be_padded_by_letters_or_by_bytes(padding):
    edits = {"N101" + " " * 16: padding}
    assert read(STATIONS, edits).tables["stations"].station[0] == "ПП7"
    table = read(MEASUREMENTS, edits).tables["baselines"]
    assert (table.from_station[0], table.to_station[0]) == ("ПП7", "N102")
    assert_allclose(covariances(table)[0], OWN)


@pytest.mark.parametrize(("version", "name", "width"), [("3.00", 20, 14), ("1.00", 10, 11)])
def test_older_versions_have_narrower_columns(version, name, width):
    rows = [
        " " * (2 + 3 * name)
        + f"{axis:14.4f}"
        + "".join(f"{v:{width}.3e}" for v in OWN[axis, : axis + 1])
        for axis in range(3)
    ]
    content = "\n".join([f"!#=DNA {version} MSR", f"G {'P':{name}}Q", *rows, ""])
    table = read("a", content=content).tables["baselines"]
    assert (table.to_station[0], table.dz[0]) == ("Q", 2)
    assert_allclose(covariances(table)[0], OWN)


def test_heights_written_a_column_late_are_read_whole():
    content = HEADER + record("S", "PQ", None, "10.5", heights="   1.505  1.255")
    row = read("a", content=content).tables["observations"].iloc[0]
    assert (row.instrument_height, row.target_height) == (1.505, 1.255)


def test_a_shifted_line_is_refused_rather_than_misread():
    line = text_of(MEASUREMENTS).split("\n")[3]
    error = refusal(MEASUREMENTS, {line: " " + line})
    assert (error.line, "columns" in error.cause) == (4, True)


def test_other_frames_and_missing_records_are_warned_of():
    reading = read(
        MEASUREMENTS, {"            ITRF2014": "            ITRF2008", "   2\n": "   3\n"}
    )
    assert reading.frame == "ITRF2014"
    assert sorted(codes(reading)) == ["fewer_records", "mixed_frames"]
