import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.frames.ellipsoid import WGS84
from tests.flows.ingest.formats.triangle import (
    HORIZON,
    PLACES,
    VECTORS,
    codes,
    read,
    refusal,
    vectors,
)

SQUARE, G3 = "gama-local/square.gkf", "g3/triangle.xml"
CC = 0.9e-4


def observations(*arguments):
    return read(*arguments).tables["observations"]


def test_gon_degrees_and_default_sigmas_become_degrees_and_metres():
    reading = read(SQUARE)
    table = reading.tables["observations"]
    assert reading.geometry == "local"
    distance = "horizontal_distance"
    assert list(table.kind) == [
        *["direction"] * 2,
        distance,
        "angle",
        distance,
        "height_difference",
    ]
    assert_allclose(table.value, [90, np.degrees(np.arctan2(3, 4)), 500, 90, 400, 1.25], atol=1e-6)
    assert_allclose(table.sigma, [10 * CC, 2 / 3600, 0.004, 15 * CC, 0.003, 0.0015])
    assert table.direction_set[0] == table.direction_set[1]
    assert (table.from_station[3], table.back_station[3], table.to_station[3]) == ("B", "A", "C")
    assert list(table.source_line) == [11, 12, 13, 16, 17, 20]


@pytest.mark.parametrize(
    ("axes", "north", "east"),
    [
        ("ne", 1000, 2300),
        ("sw", -1000, -2300),
        ("es", -2300, 1000),
        ("wn", 2300, -1000),
        ("en", 2300, 1000),
        ("nw", 1000, -2300),
        ("se", -1000, 2300),
        ("ws", -2300, -1000),
    ],
)
def test_any_axes_become_north_and_east(axes, north, east):
    station = read(SQUARE, {'"ne"': f'"{axes}"'}).tables["stations"].iloc[1]
    assert (station.north, station.east) == (north, east)


def test_counterclockwise_angles_become_clockwise_and_zeniths_stay():
    zenith = '<z-angle from="A" to="C" val="99" stdev="9" from_dh="1.5" to_dh="1.2"/>'
    table = observations(SQUARE, {"left-": "right-", "<obs>": f"<obs>{zenith}"})
    assert_allclose(table.value[[0, 3, 4]], [270, 89.1, 270])
    assert (table.instrument_height[3], table.target_height[3]) == (1.5, 1.2)


def test_fix_holds_and_capitals_mark_datum_points():
    stations = read(SQUARE, {'fix="xy"': 'fix="XY" adj="Z"', 'adj="xyz"': 'adj="XYz"'}).tables[
        "stations"
    ]
    assert list(stations.held.fillna("")) == ["neu", "ne", ""]
    assert list(stations.datum_point.fillna("")) == ["", "u", "ne"]


def test_observations_of_coordinates_that_take_no_part_are_rejected():
    table = observations(SQUARE, {'adj="xyz"': 'adj="xy"'})
    assert list(table.status) == ["used"] * 5 + ["rejected"]


def test_a_band_matrix_gives_sigmas_and_covariances_in_our_units_and_signs():
    matrix = '<cov-mat dim="3" band="1">100 5 4 2 9</cov-mat></obs>'
    reading = read(SQUARE, {"</obs>": matrix, "left-": "right-"})
    assert_allclose(reading.tables["observations"].sigma[:3], [10 * CC, 2 / 3600, 0.003])
    cross = reading.tables["cross_covariances"]
    assert list(zip(cross.kind, cross["first"], cross.second, strict=True)) == [
        ("observation", 0, 1),
        ("observation", 1, 2),
    ]
    assert_allclose(cross.cxx, [5 * CC / 3600, -2e-3 / 3600])


def test_observed_coordinates_and_vectors_follow_the_axes():
    groups = (
        '<coordinates><point id="C" x="7" y="8"/><cov-mat dim="2" band="1">4 1 9</cov-mat>'
        '</coordinates><vectors><vec from="A" to="C" dx="1" dy="2" dz="3" from_dh="1.5" to_dh="1"/>'
        '<cov-mat dim="3" band="0">1 4 9</cov-mat></vectors><obs from="A">'
    )
    reading = read(SQUARE, {'"ne"': '"es"', '<obs from="A">': groups})
    table = reading.tables["observations"][:5]
    kinds = ["east", "north", "east_difference", "north_difference", "height_difference"]
    assert list(table.kind) == kinds
    assert_allclose(table.value, [7, -8, 1, -2, 3.5])
    assert_allclose(table.sigma, [0.002, 0.003, 0.001, 0.002, 0.003])
    assert_allclose(reading.tables["cross_covariances"].cxx, [-1e-6])


@pytest.mark.parametrize(
    ("name", "edits", "line", "cause"),
    [
        (SQUARE, {' stdev="15"': ""}, 16, "no standard deviation"),
        (SQUARE, {'"ne"': '"nn"'}, 3, "axes-xy"),
        (SQUARE, {"36-52": "36-62"}, 12, "minutes"),
        (SQUARE, {' z="100"': ""}, 7, "fixed"),
        (SQUARE, {"</obs>": '<cov-mat dim="3" band="1">1 1 1</cov-mat></obs>'}, 14, "5 terms"),
        (SQUARE, {"</obs>": "</ob>"}, 14, "malformed"),
        (G3, {"wgs84": "pear"}, 5, "ellipsoid"),
        (G3, {"<obs>": "<obs><height><id>N101</id><val>1</val></height>"}, 11, "7 observed"),
    ],
)
def test_a_fault_is_named_with_its_line(name, edits, line, cause):
    error = refusal(name, edits)
    assert cause in error.cause
    assert error.line == line


def test_g3_roles_hold_until_changed_and_a_point_may_have_its_own():
    own = "<id>N103</id><constr><n/><e/></constr>"
    geoid = "</h><geoid>14.5</geoid><db>2</db><dl>4</dl><fixed><u/></fixed>"
    stations = read(G3, {"<id>N103</id>": own, "</h>": geoid}).tables["stations"]
    assert list(stations.held.fillna("")) == ["neu", "u", ""]
    assert list(stations.datum_point.fillna("")) == ["", "", "ne"]
    assert (stations.geoid_height[1], stations.xi[1]) == (14.5, 2)
    assert stations.eta[1] == pytest.approx(4 * np.cos(np.radians(56.022)), abs=1e-4)
    unused = read(G3, {"<id>N103</id>": "<id>N103</id><unused><n/><e/><u/></unused>"})
    assert list(unused.tables["baselines"].status) == ["used", "rejected", "rejected"]


def test_g3_takes_antenna_heights_off_along_the_normals():
    table = read(G3, {"</dz>": "</dz><from-dh>2</from-dh><to-dh>1</to-dh>"}).tables["baselines"]
    expected = VECTORS[0] + 2 * HORIZON[2] - WGS84.horizon_at(PLACES["N102"])[2]
    assert_allclose(vectors(table), [expected, *VECTORS[1:]], rtol=0, atol=1e-6)
    assert table.reduced_to[0] == "marks"


def test_g3_warns_where_its_ellipsoid_bears_on_the_observations():
    height = "<obs><height><id>N101</id><val>1</val><stdev>1</stdev></height></obs><obs>"
    assert not codes(read(G3, {"wgs84": "bessel"}))
    assert codes(read(G3, {"wgs84": "bessel", "<obs>": height})) == ["other_ellipsoid"]


def test_g3_terrestrial_observations_and_positions():
    ends = "<from>N101</from><to>N102</to>"
    group = (
        f"<obs><distance>{ends}<val>10</val><stdev>3</stdev><to-dh>1.5</to-dh></distance>"
        f"<zenith>{ends}<val>100</val><variance>4</variance></zenith>"
        "<angle><from>N101</from><left>N102</left><right>N103</right><val>10-30-00</val>"
        "<stdev>2</stdev></angle><xyz><id>N103</id><x>1</x><y>2</y><z>3</z></xyz>"
        "<cov-mat><dim>3</dim><band>0</band><flt>1</flt><flt>4</flt><flt>9</flt></cov-mat></obs>"
    )
    tables = read(G3, {"<obs>": group + "<obs>"}).tables
    table = tables["observations"]
    assert list(table.kind) == ["slope_distance", "zenith", "angle"]
    assert_allclose(table.value, [10, 90, 10.5])
    assert_allclose(table.sigma, [0.003, 2 * CC, 2 / 3600])
    assert (table.target_height[0], table.back_station[2]) == (1.5, "N102")
    assert tables["observed_positions"].czz[0] == pytest.approx(9e-6)
