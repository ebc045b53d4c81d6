"""`geoledger convert` and `geoledger systems`, as a user runs them."""

import io
import json
import struct

import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer

from flows.geoid import geoid_heights
from schemas.systems import conversion
from tests.flows.control.simulated import undulation, write_gtx

MOSCOW = "name,latitude,longitude,ellipsoidal_height\nM,55.75,37.62,150\n"
ITRF = "name,x,y,z,vx,vy,vz\nMDVJ,2845455.975,2160954.307,5265993.259,-0.0212,0.0124,0.0072\n"
CONFIG = """
[systems.msk]
central_meridian = "35 29"
zone_width = 3
false_easting = 250000
false_northing = -5700000
[systems.one]
central_meridian = "38 29"
false_easting = 2250000
false_northing = -5700000
"""


@pytest.fixture
def convert(cli, tmp_path):
    (tmp_path / "survey.toml").write_text(CONFIG)

    def run(text, source, target, *options):
        (tmp_path / "points.csv").write_text(text, encoding="utf-8")
        config = ("--config", tmp_path / "survey.toml")
        return cli(
            "convert", tmp_path / "points.csv", "--from", source, "--to", target, *config, *options
        )

    return run


def table(ran):
    assert ran.code == 0, ran.err
    return pd.read_csv(io.StringIO(ran.out), dtype={"name": str})


def test_moscow_in_sk42_is_the_registrys(convert):
    ran = convert(MOSCOW, "wgs84", "sk42")
    assert ran.out.startswith("name,latitude,longitude,ellipsoidal_height\nM,55.74995735")
    got = table(ran).iloc[0]
    assert got["longitude"] == pytest.approx(37.6218740758, abs=1e-8)
    assert got["ellipsoidal_height"] == pytest.approx(145.4601, abs=0.001)
    assert ran.err == ""


@pytest.mark.parametrize("height", ["ellipsoidal_height", "normal_height", "remark"])
@pytest.mark.parametrize("target", ["sk42-gk", "sk95-gk", "sk32", "gsk2011-gk"])
def test_a_list_comes_back_within_a_tenth_of_a_millimetre(convert, target, height):
    rows = "0152,54.7,20.5,12\nedge,60,35.9999,300\nUelen,66.16,-169.8,5\nzero,50,40,0\n"
    text = f"name,latitude,longitude,{height}\n{rows}"
    back = table(convert(convert(text, "wgs84", target).out, target, "wgs84"))
    given = pd.read_csv(io.StringIO(text), dtype={"name": str})
    assert back["name"].tolist() == given["name"].tolist()
    assert list(back) == list(given)
    assert np.abs(back.iloc[:, 1:3] - given.iloc[:, 1:3]).max(axis=None) < 3e-10
    assert np.abs(back[height] - given[height]).max() < 3e-5


def test_each_point_goes_to_its_own_zone_unless_one_is_forced(convert):
    text = "name,latitude,longitude\nA,55,35.5\nB,55,36.5\n"
    assert (table(convert(text, "sk95", "sk95-gk"))["east"] // 1e6).tolist() == [6, 7]
    assert (table(convert(text, "sk95", "sk95-gk:7"))["east"] // 1e6).tolist() == [7, 7]


def test_names_other_columns_and_rows_with_a_height_alone_are_kept(convert):
    text = 'Пункт;X, м;Y, м;H;"Код, вид"\n"а,""б";6182000,5;7413000,25;150,1;пир.\nRp7;;;140;\n'
    got = table(convert(text, "sk42-gk", "msk"))
    assert got["name"].tolist() == ['а,"б', "Rp7"]
    assert got["normal_height"].tolist() == [150.1, 140]
    assert got["Код, вид"][0] == "пир." and np.isnan(got["north"][1])


def test_sigmas_turn_with_the_grid(convert):
    text = "name,latitude,longitude,sigma_north,sigma_east\nA,70,44,0.05,0\n"
    got = table(convert(text, "sk42", "sk42-gk:7")).iloc[0]
    convergence = np.arctan(np.tan(np.radians(5)) * np.sin(np.radians(70)))
    expected = 0.05 * 1.000445 * np.array([np.cos(convergence), np.sin(convergence)])
    assert [got["sigma_north"], got["sigma_east"]] == pytest.approx(expected, abs=1e-5)
    assert "sigma_height" not in got


def test_sigmas_pass_between_the_horizon_and_x_y_z(convert):
    text = "name,B,L,H,sigma_north,sigma_east,sigma_height\nA,0,90,0,0.01,0.02,0.03\n"
    there = convert(text, "wgs84", "wgs84-xyz")
    assert table(there).iloc[0, 4:].to_dict() == {"sigma_x": 0.02, "sigma_y": 0.03, "sigma_z": 0.01}
    assert table(convert(there.out, "wgs84-xyz", "wgs84")).iloc[0, 1:].tolist() == [
        0,
        90,
        0,
        0.01,
        0.02,
        0.03,
    ]


def test_an_older_set_and_the_users_own_seven_agree_in_either_convention(convert):
    older = table(convert(MOSCOW, "sk42", "wgs84", "--parameters", "gost-r-51794-2001"))
    for rotations, convention in (
        ("-0.35,-0.82", "coordinate-frame"),
        ("0.35,0.82", "position-vector"),
    ):
        shift = f"23.92,-141.27,-80.9,0,{rotations},-0.12"
        own = table(convert(MOSCOW, "sk42", "wgs84", "--shift", shift, "--convention", convention))
        assert np.abs(own.iloc[0, 1:] - older.iloc[0, 1:]).max() < 2e-4
        assert abs(own["latitude"][0] - older["latitude"][0]) < 2e-9
    assert abs(table(convert(MOSCOW, "sk42", "wgs84"))["latitude"][0] - older["latitude"][0]) > 5e-6
    unstated = convert(MOSCOW, "sk42", "wgs84", "--shift", shift)
    assert unstated.code == 2 and "convention" in unstated.err


def test_velocities_carry_a_point_to_another_epoch_and_frame(convert):
    ran = convert(ITRF, "itrf2008-xyz", "itrf2020-xyz", "--epoch", "2010", "--to-epoch", "2025")
    xyz, velocity = np.split(pd.read_csv(io.StringIO(ITRF)).iloc[0, 1:].to_numpy(float), 2)
    operation = Transformer.from_pipeline("EPSG:9992")
    now, later = (
        np.array(operation.transform(*xyz + velocity * t, 2010 + t)[:3]) for t in (15, 16)
    )
    got = table(ran).iloc[0]
    assert np.abs(got[["x", "y", "z"]] - now).max() < 1e-5
    assert np.abs(got[["vx", "vy", "vz"]] - (later - now)).max() < 1e-5
    assert got["epoch"] == 2025
    level = convert(ran.out, "itrf2020-xyz", "itrf2020")
    back = table(convert(level.out, "itrf2020", "itrf2008-xyz", "--to-epoch", "2010")).iloc[0]
    assert np.abs(back[["x", "y", "z"]] - xyz).max() < 3e-4


def test_plate_motion_left_in_draws_a_warning(convert):
    options = (ITRF, "itrf2014-xyz", "gsk2011-gk", "--epoch", "2024.5")
    assert "holds at epoch 2011.0" in convert(*options).err
    assert convert(*options, "--to-epoch", "2011").err == ""
    assert "No epoch" in convert(*options[:3]).err
    still = convert(MOSCOW, "itrf2014", "gsk2011", "--epoch", "2024", "--to-epoch", "2011")
    assert still.code == 1 and "line 2: M has no velocity" in still.err
    assert "metres a year" in convert(ITRF.replace("-0.0212", "-21.2"), *options[1:]).err


def test_a_geoid_fills_in_either_height_and_is_corrected_to_points_with_both(convert, tmp_path):
    grid = ("--geoid", write_gtx(tmp_path / "model.gtx"))
    header = "name,latitude,longitude,ellipsoidal_height,normal_height\n"
    rows = "A,55.5,37.5,150,\nB,55.6,37.4,,130\n"
    got = table(convert(header + rows, "wgs84", "wgs84", *grid))
    assert got["normal_height"][0] == pytest.approx(150 - undulation(55.5, 37.5), abs=1e-4)
    assert got["ellipsoidal_height"][1] == pytest.approx(130 + undulation(55.6, 37.4), abs=1e-4)
    tied = table(convert(header + rows + "C,55.5,37.4,115.5,100\n", "wgs84", "sk42-gk", *grid))
    correction = 15.5 - undulation(55.5, 37.4)
    assert tied["normal_height"][0] == pytest.approx(got["normal_height"][0] - correction, abs=1e-4)
    assert tied["sigma_normal_height"][0] < got["sigma_normal_height"][0] == 0.5
    assert "does not cover far" in convert(header + "far,60,30,1,\n", "wgs84", "sk42", *grid).err


def test_egm96_at_moscow(samples):
    got = geoid_heights(samples / "systems/egm96_15_russia.gtx", np.array([[55.75, 37.6, 0]]))
    assert got[0] == pytest.approx(14.490, abs=0.0005)


def test_a_geotiff_grid_is_read(tmp_path):
    latitude, longitude = np.mgrid[57:53.9:-1, 36:40.1:1]
    cells = undulation(latitude, longitude).astype("<f4").tobytes()
    # Pixel size, the north-west node, and GeoTIFF's keys: geographic, a pixel is a point.
    extra = struct.pack(
        "<9d12H", 1, 1, 0, 0, 0, 0, 36, 57, 0, 1, 1, 0, 2, 1024, 0, 1, 2, 1025, 0, 1, 2
    )
    short = {256: 5, 257: 4, 258: 32, 259: 1, 262: 1, 273: 104, 277: 1, 278: 4, 279: 80, 339: 3}
    tags = [(tag, 3, 1, value) for tag, value in short.items()]
    tags += [(33550, 12, 3, 8), (33922, 12, 6, 32), (34735, 3, 12, 80)]
    directory = struct.pack("<H", len(tags)) + b"".join(struct.pack("<HHII", *tag) for tag in tags)
    (tmp_path / "a.tif").write_bytes(
        struct.pack("<2sHI", b"II", 42, 184) + extra + cells + directory + bytes(4)
    )
    got = geoid_heights(tmp_path / "a.tif", np.array([[55.75, 37.6, 0], [58, 37, 0]]))
    assert got[0] == pytest.approx(undulation(55.75, 37.6), abs=1e-5) and np.isnan(got[1])


def test_x_y_z_without_an_ellipsoidal_height_draw_a_warning(convert):
    assert (
        "tens of metres"
        in convert("name,north,east,H\nA,6182000,7413000,150\n", "sk42-gk", "wgs84-xyz").err
    )


@pytest.mark.parametrize(
    ("row", "source", "target", "words"),
    [
        ("7413000,6182000", "sk42-gk", "wgs84", "swapped"),
        ("7413000,6182000", "sk42-gk:7", "wgs84", "swapped"),
        ("2194648,468283", "msk", "wgs84", "swapped"),
        ("2194648,468283", "one", "wgs84", "swapped"),
        ("6182000,413000", "sk42-gk", "wgs84", "no zone prefix"),
        ("6182000,8413000", "sk42-gk:7", "wgs84", "wrong zone prefix: 8 for 7"),
        ("468283,194648", "one", "wgs84", "zone 2 is missing"),
        ("6182000,413000", "EPSG:28407", "wgs84", "zone 7 is missing"),
        ("6182000,77413000", "sk42-gk", "wgs84", "no such place"),
        ("131.9,43.1", "wgs84", "sk95-gk", "swapped"),
        ("37.6,55.7", "wgs84", "one", "swapped"),
        ("40,-120", "wgs84", "one", "does not reach"),
    ],
)
def test_the_mistakes_of_the_trade_are_refused(convert, row, source, target, words):
    header = "name,latitude,longitude" if source == "wgs84" else "name,north,east"
    ran = convert(f"{header}\nA,{row}\n", source, target)
    assert (ran.code, ran.out) == (1, "")
    assert "line 2" in ran.err and words in ran.err


def test_a_list_that_only_looks_wrong_can_be_converted(convert):
    north, east, _ = conversion("sk42", "sk42-gk:7").apply([[55.0, 50.0, 0]])[0]
    ran = convert(f"name,north,east\nA,{north},{east}\n", "sk42-gk:7", "sk42", "--no-check")
    assert table(ran)["longitude"][0] == pytest.approx(50) and "500 km" in ran.err


def test_systems_lists_the_contracts_and_the_users(cli, root):
    ran = cli("systems", "--config", root / "examples/boundary-network/survey.toml", "--json")
    listed = {row["name"]: row for row in json.loads(ran.out)}
    assert {"wgs84", "pz90.11", "gsk2011", "sk32", "itrf2020", "local"} <= set(listed)
    assert (
        listed["local"]["accuracy"] == listed["sk42"]["accuracy"] == pytest.approx(3.04, abs=0.01)
    )


def test_systems_prints_a_pipeline_that_proj_runs(cli, convert):
    out = cli("systems", "--from", "wgs84", "--to", "sk95-gk:7").out
    assert "GOST 32453-2017" in out and "accuracy: 1.1 m" in out
    got = Transformer.from_pipeline(out[out.index("+proj=pipeline") :]).transform(55.75, 37.62, 150)
    assert (
        np.abs(table(convert(MOSCOW, "wgs84", "sk95-gk")).iloc[0, 1:] - np.array(got)).max() < 2e-5
    )


def test_a_saved_fit_serves_convert_and_a_survey_and_warns_outside_its_hull(convert, cli, boundary):
    saved = boundary / "site.toml"
    saved.write_text(
        'version = 1\nmodel = "plane"\naccuracy = 0.02\nbase = "sk42-gk:7"\n'
        "hull = [[6090000, 7330000], [6130000, 7330000], [6110000, 7360000]]\n"
        "[plane]\ncentre = [6e6, 7e6]\nshift = [1.5, -2.0]\nrotation = 0\nscales = [1, 1]\n"
    )
    ran = convert("name,north,east\nin,6110000,7340000\nout,6150000,7340000\n", "sk42-gk", saved)
    assert table(ran).iloc[0].tolist() == ["in", 6110001.5, 7339998]
    assert "outside the hull" in ran.err and "1, the first out" in ran.err
    settings = (boundary / "survey.toml").read_text().replace('"sk95-gk"', '"site", "sk42-gk"')
    (boundary / "survey.toml").write_text(settings + '[systems.site]\nfile = "site.toml"\n')
    assert cli("adjust", boundary, "--out", boundary.parent / "out").code == 0
    coordinates = pd.read_parquet(boundary.parent / "out/coordinates.parquet")
    north = coordinates.pivot(index="station", columns="system", values="north")
    assert np.abs(north["site"] - north["sk42-gk"] - 1.5).max() < 1e-6
    assert "outside_fitted_area" in set(
        pd.read_parquet(boundary.parent / "out/findings.parquet")["code"]
    )


@pytest.mark.parametrize(("longitude", "target"), [(30.5, "msk"), (33.5, "msk:2")])
def test_an_easting_that_overruns_its_prefix_draws_a_warning(convert, longitude, target):
    ran = convert(f"name,latitude,longitude\nA,55,{longitude}\n", "sk42", target)
    assert ran.code == 0 and "another zone's number" in ran.err


@pytest.mark.filterwarnings("error")
def test_any_numbers_give_a_list_or_a_located_error(convert):
    random = np.random.default_rng(4)
    values = ["", "0", "-1", "55.7", "90", "180", "413000", "6182000", "7413000", "9e8", "1e300"]
    headers = {"wgs84": "B,L,H", "pz90-xyz": "x,y,z", "sk42-gk": "x,y,H", "msk:2": "x,y,H"}
    headers |= {"one": "north,east,ellipsoidal_height", "EPSG:3035": "x,y,H"}
    for _ in range(40):
        source, target = map(str, random.choice(list(headers), 2))
        row = ",".join(random.choice(values, 4))
        ran = convert(f"name,{headers[source]},sigma\nA,{row}\n", source, target)
        assert ran.code == 0 or (ran.code == 1 and "points.csv" in ran.err), row
        assert "inf" not in ran.out


def test_text_is_no_formula_and_comes_back_as_it_went(convert):
    ran = convert("name,latitude,longitude,normal_height,dh\n=1+1,55,37,150,-1.5\n", "sk42", "sk42")
    assert ran.out.endswith("\n'=1+1,55.0000000000,37.0000000000,150.00000,-1.5\n")
    assert convert(ran.out, "sk42", "sk42").out == ran.out


SITE = """
version = 1
accuracy = 0.04
hull = [[55.0, 37.0]]
base = "sk42-gk:7"
"""
FITS = {
    "plane": "[plane]\ncentre = [6e6, 7.4e6]\nshift = [1, 2]\nrotation = 0\nscales = [1, 1]",
    "helmert": '[shift]\nsource = "wgs84"\ntranslation = [0,0,0]\nrotation = [0,0,0]\nscale = 0',
}


@pytest.mark.parametrize(("model", "height"), [("plane", 0.03), ("helmert", 0.05)])
def test_sigmas_take_in_the_error_of_a_fit_and_own_to_a_published_shift(
    convert, tmp_path, model, height
):
    (tmp_path / "site.toml").write_text(f'model = "{model}"{SITE}{FITS[model]}')
    text = "name,B,L,sigma_north,sigma_east,sigma_height\nM,55.75,37.62,0.01,0.01,0.03\n"
    ran = convert(text, "wgs84", "site.toml")
    plan = (0.01**2 + 0.04**2 / 2) ** 0.5
    assert table(ran).filter(like="sigma").iloc[0].tolist() == pytest.approx(
        [plan, plan, height], abs=2e-5
    )
    assert ("good to about 3 m" in ran.err) == (model == "plane")
