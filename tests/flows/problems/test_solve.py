import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from flows.problems.writing import sexagesimal
from geocore.frames.ellipsoid import KRASOVSKY
from tests.worked_examples import degrees, load

GRID = """name,north,east,ellipsoidal_height,sigma
A,6180000,7410000,150,0.01
B,6183000,7414000,190,0.02
C,6179000,7416000,120,0.01
"""


@pytest.fixture
def solve(cli, tmp_path, monkeypatch):
    """Runs a problem on files given by keyword, for its table or else its refusal."""
    monkeypatch.chdir(tmp_path)

    def run(command, **files):
        for name, rows in files.items():
            text = rows if isinstance(rows, str) else pd.DataFrame(rows).to_csv(index=False)
            Path(f"{name}.csv").write_text(text, encoding="utf-8")
        ran = cli("solve", *command.split())
        if ran.code:
            return ran.err
        table = pd.read_csv(io.StringIO(ran.out), dtype={"name": str})
        table.attrs["warnings"] = ran.err
        return table

    return run


def value(example, key):
    expected = load(example)["expected"][key]["value"]
    return degrees(expected) if key.endswith("_dms") else expected


@pytest.mark.parametrize("on", ["grid", "ellipsoid", "space"])
def test_direct_problem_walks_back_along_what_the_inverse_printed(solve, on):
    lines = solve(f"inverse p.csv --system sk42-gk --on {on}", p=GRID)
    ends = solve("direct a.csv l.csv --system sk42-gk", a=GRID[: GRID.index("B")], l=lines)
    given = pd.read_csv(io.StringIO(GRID))[1:]
    columns = [column for column in given if column in ends][1:]
    assert len(columns) == 2 + (on == "space")
    assert_allclose(ends[columns], given[columns], atol=2e-4, rtol=0)
    assert lines["sigma_distance"][0] == pytest.approx(np.hypot(0.01, 0.02), abs=1e-4)
    # A's own error, that of both ends in the first line, and in the second.
    assert_allclose(ends["sigma_north"], np.sqrt([6e-4, 11e-4]), atol=2e-4)


def test_line_of_the_published_boundary_catalogue(solve, root):
    catalogue = (root / "tests/fixtures/boundary-network/published-catalogue.csv").read_text()
    line = solve("inverse p.csv --lines l.csv", p=catalogue, l="from,to\n0BZ2,20FX\n").iloc[0]
    assert line["distance"] == pytest.approx(13289.970, abs=0.001)
    assert line["bearing"] == pytest.approx(degrees([9, 25, 22.82]), abs=0.02 / 3600)


def test_baseline_shares_its_starts_error_and_reduces_to_the_textbooks_geodesic(solve):
    given = load("ogorodova2017_topocentric")["input"]
    base = [{"name": "A", **dict(zip("xyz", given["base_xyz_m"], strict=True)), "sigma": 2.0}]
    vector = dict(zip(["dx", "dy", "dz"], given["baseline_m"], strict=True))
    covariance = {"cxx": 1e-4, "cxy": 0, "cxz": 0, "cyy": 1e-4, "cyz": 0, "czz": 1e-4}
    files = {"p": base, "l": [{"from": "A", "to": "B", **vector, **covariance}]}
    Path("frame.toml").write_text('frame = "sk95"')
    options = "p.csv --lines l.csv --system sk95-xyz --config frame.toml"
    local = solve(f"topocentric {options}", **files).iloc[0]
    known = value("ogorodova2017_topocentric", "north_east_up_m")
    assert local[["north", "east", "up"]].tolist() == pytest.approx(known, abs=2e-4)
    assert local[["cnn", "cee", "cuu"]].tolist() == pytest.approx([1e-4] * 3, rel=0.1)
    line = solve(f"inverse {options} --on ellipsoid").iloc[0]
    known = [value("ogorodova2017_chord_geodesic", key) for key in ("chord_m", "geodesic_m")]
    assert line[["chord", "distance"]].tolist() == pytest.approx(known, abs=2e-4)
    # By default the vector is in WGS 84, whose scale is 0.23 ppm off that of SK-95.
    turned = solve("inverse p.csv --lines l.csv --system sk95-xyz --on ellipsoid").iloc[0]
    assert turned["distance"] - line["distance"] == pytest.approx(0.0016, abs=2e-4)


def test_astronomic_azimuth_is_the_same_from_any_datum(solve, cli):
    world = "name,latitude,longitude,ellipsoidal_height\nA,50,50,0\nB,50.2,50.25,50\n"
    true = solve("inverse p.csv --system wgs84 --on space", p=world)["azimuth"][0]
    moved = pd.read_csv(io.StringIO(cli("convert", "p.csv", "--from", "wgs84", "--to", "sk42").out))
    moved["xi"] = (50 - moved["latitude"][0]) * 3600
    moved["eta"] = (50 - moved["longitude"][0]) * 3600 * np.cos(np.radians(50))
    line = solve("inverse q.csv --system sk42 --on space", q=moved).iloc[0]
    assert abs(line["azimuth"] - true) * 3600 > 3
    assert line["astronomic_azimuth"] == pytest.approx(true, abs=0.005 / 3600)


def test_areas_differ_by_the_projections_scale_and_the_height(solve):
    square = [(0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)]
    corners = [
        {"name": n % 4, "x": 6.18e6 + north, "y": 7.7e6 + east, "ellipsoidal_height": 500}
        for n, (north, east) in enumerate(square)
    ]
    grid, ellipsoid, terrain = solve("area p.csv --system sk42-gk", p=corners)["area"]
    radius = np.sqrt(KRASOVSKY.meridian_radius(55.7) * KRASOVSKY.prime_vertical_radius(55.7))
    assert grid == 1e6
    assert ellipsoid == pytest.approx(1e6 / np.cosh(200_500 / radius) ** 2, abs=1)
    assert terrain == pytest.approx(ellipsoid * (1 + 500 / radius) ** 2, abs=0.01)
    summit = [{"name": "S", "x": 6_180_500, "y": 7_700_500, "ellipsoidal_height": 875}]
    assert solve("area p.csv --interior s.csv", s=summit)["area"].tolist() == [1e6, 1.25e6]


def test_traverse_gives_the_corrections_of_full_recomputation(solve):
    example = load("filippov1969_traverse")
    given = example["input"]
    start = np.array([given["lat_deg"], given["lon_deg"], given["h_m"]])
    moved = start + np.array(
        [given["dlat_arcsec"] / 3600, given["dlon_arcsec"] / 3600, given["dh_m"]]
    )
    old, new = (
        "name,latitude,longitude,ellipsoidal_height\n0,{},{},{}\n".format(*p)
        for p in (start, moved)
    )
    names = ["astronomic_latitude", "astronomic_longitude", "azimuth", "zenith", "distance"]
    headings = ["from", "to", *names, *(f"d_{name}_arcsec" for name in names[:4]), "d_distance"]
    legs = [
        dict(zip(headings, [n, n + 1, *leg.values()], strict=False))
        for n, leg in enumerate(example["leg"])
    ]
    table = solve("traverse p.csv l.csv --system sk42 --corrected q.csv", p=old, q=new, l=legs)
    known = [leg["expected"]["recomputed_dlat_dlon_arcsec"]["value"] for leg in example["leg"]]
    assert_allclose(table[["d_latitude_arcsec", "d_longitude_arcsec"]], known, atol=5e-6)
    legs[1]["astronomic_longitude"] += 1
    assert "l.csv, line 3: The astronomic" in solve("traverse p.csv l.csv --system sk42", l=legs)


def test_ground_line_reduces_to_the_marks_and_to_the_true_geodesic(solve):
    example = load("glushkov2002_slope_distance_to_marks")
    case = example["case"][1]
    points = "name,latitude,longitude,ellipsoidal_height\nA,55,37,150\nB,55.04,37,400\n"
    lines = f"from,to,slope_distance,hi,ht\nA,B,{case['measured_m']},1.5,25\n"
    found = solve("reduce p.csv l.csv --system sk42", p=points, l=lines).iloc[0]
    assert found["mark_distance"] == pytest.approx(
        case["expected"]["mark_to_mark_m"]["value"], abs=1e-4
    )
    true = solve("inverse p.csv --system sk42")["distance"][0]
    assert found["distance"] == pytest.approx(true, abs=2e-4)


def test_names_stay_text_and_normal_heights_draw_a_warning(solve):
    points = "Пункт;X, м;Y, м;Н, м\n=1+1;6180000,5;7410000;150\n0152;6180000,5;7410100;150\n"
    line = solve("inverse p.csv --system sk42-gk --on space --dms", p=points)
    assert line["from_station"][0] == "'=1+1"
    assert line["zenith"][0].startswith("90 00 01.6")
    assert "Normal heights stand in" in line.attrs["warnings"]


def test_seconds_carry_into_minutes_and_zero_has_no_sign():
    angles = (10.99999999, -0.5, -1e-12)
    assert [sexagesimal(each, 2) for each in angles] == ["11 00 00.00", "-0 30 00.00", "0 00 00.00"]


@pytest.mark.parametrize(
    ("command", "files", "cause"),
    [
        ("inverse p.csv --on space", {}, "State their system"),
        ("inverse p.csv --from Q", {}, 'no point "Q"'),
        (
            "inverse p.csv --lines l.csv",
            {"l": "from,to\nA,B\nA,Q\n"},
            'line 3: "Q" is not in p.csv',
        ),
        ("inverse p.csv --system sk42-gk", {"p": GRID.replace("7416", "8316")}, "different zones"),
        (
            "inverse p.csv --system sk42-gk",
            {"p": GRID.replace("north,east", "east,north")},
            "swapped",
        ),
        (
            "inverse p.csv --system sk42-gk --on space",
            {"p": GRID.replace(",190", ",")},
            "line 3: there is no height for B",
        ),
        ("direct p.csv l.csv", {"l": "from,to,bearing,distance\nQ,R,1,2\n"}, '"Q" is neither'),
        ("direct p.csv l.csv", {"l": "from,to,bearing,distance\nA,R,1,-2\n"}, "positive length"),
        ("direct p.csv l.csv", {"l": "from,to,bearing,distance\nA,R,,2\n"}, "bearing is missing"),
        ("direct p.csv l.csv", {"l": "from,to,distance\nA,R,2\n"}, "no direct problem"),
        ("area p.csv", {"p": GRID + "D,6184000,7411000,0,\nE,6190000,7420000,0,\n"}, "crosses"),
        ("area p.csv --interior i.csv", {"i": "name,x,y,h\nS,6170000,7410000,5\n"}, "not hold S"),
        (
            "reduce p.csv l.csv --system sk42-gk",
            {"l": "from,to,slope_distance\nA,B,30\n"},
            "no longer than",
        ),
        ("geodetic p.csv --system wgs84-xyz", {"p": "name,x,y,z\nG,2e7,1e7,1e7\n"}, "within 10 km"),
        ("centring p.csv", {}, "no field book"),
        ("phase-centre p.csv", {}, "needs the columns turn"),
    ],
)
def test_a_problem_with_no_answer_is_refused(solve, command, files, cause):
    assert cause in solve(command, **({"p": GRID} | files))


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("on", ["grid", "ellipsoid", "space"])
def test_coincident_points_have_a_distance_but_no_direction(solve, on):
    points = GRID.replace("6183000,7414000,190", "6180000,7410000,150")
    line = solve(f"inverse p.csv --system sk42-gk --on {on}", p=points).iloc[0]
    assert line["distance"] == 0
    assert np.isnan(line.iloc[2])


def test_a_misspelt_column_is_not_passed_over_in_silence(solve):
    lines = "from,to,azimuth,zenit,distance\nA,R,10,80,500\n"
    ends = solve("direct p.csv l.csv --system sk42-gk", p=GRID, l=lines)
    assert 'not read: "zenit"' in ends.attrs["warnings"]
