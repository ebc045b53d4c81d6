"""`geoledger fit` on simulated lists, each saved system tried by `convert` on other points."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
from numpy.testing import assert_allclose

from flows.ingest.settings import load_settings
from schemas.systems import conversion, resolve_system

PLANE = ["north", "east"]
GEODETIC = ["latitude", "longitude", "ellipsoidal_height"]
MSK = """
[systems.msk]
datum = "sk42"
central_meridian = "35 29"
false_northing = -5712900.566
false_easting = 1250000
zone_width = 3
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("msk.toml").write_text(MSK)


def write(file, columns, values, **more):
    table = pd.DataFrame(np.asarray(values)[:, : len(columns)], columns=columns).assign(**more)
    table.rename(index=lambda row: f"{row:04d}").to_csv(file, index_label="name")


def places(span=(0.3, 0.4), centre=(55.5, 36.2)):
    """Twenty common points, then ten others among them."""
    unit = np.random.default_rng(0).uniform(-1, 1, (30, 3))
    unit[:4, :2], unit[20:] = [[1, 1], [1, -1], [-1, 1], [-1, -1]], unit[20:] * 0.8
    return unit * [*span, 100] + [*centre, 200]


def convert(points, source, target):
    return conversion(source, target, load_settings(Path("msk.toml"))).apply(points)


def by_proj(wgs84):
    grid = pyproj.Proj(proj="tmerc", ellps="krass", lon_0=35.5, x_0=250_000, y_0=-5.7e6)
    sk42 = convert(wgs84, "wgs84", "sk42")
    return np.column_stack(grid(sk42[:, 1], sk42[:, 0])[::-1])


def turned(plane, degrees=31.0, scale=1.0001):
    moved = (plane[:, :2] - plane[0, :2]) @ [1, 1j] * scale * np.exp(1j * np.radians(degrees))
    return np.column_stack([moved.real, moved.imag]) + 60_000


@pytest.fixture
def fit(cli):
    """Fits the first twenty points, and proves the saved system on the rest, there and back."""

    def run(source, columns, start, end, *options, target_columns=PLANE, within=2e-4):
        write("a.csv", columns, start[:20])
        write("b.csv", target_columns, end[:20])
        arguments = ["a.csv", "b.csv", "--from", source, "--config", "msk.toml", *options]
        ran = cli("fit", *arguments, "--save", "saved.toml", "--json")
        assert ran.code == 0, ran.err
        route = conversion(source, "saved.toml", load_settings(Path("msk.toml")))
        start = np.pad(start, ((0, 0), (0, 3 - start.shape[1])))
        carried = route.apply(start[20:])
        size = len(target_columns)
        assert_allclose(carried[:, :size], end[20:, :size], atol=within, rtol=0)
        assert_allclose(route.reverse().apply(carried), start[20:], atol=1e-4, rtol=0)
        assert route.target.area(carried).all()
        return json.loads(ran.out), ran.err

    return run


def values(report):
    return {name: each["value"] for name, each in report["parameters"].items()}


def test_key_is_recovered_and_holds_whichever_datum_shifts_are_chosen_later(fit, cli):
    report, warnings = fit("wgs84", GEODETIC, places(), by_proj(places()))
    assert_allclose(list(values(report).values()), [35.5, -5.7e6, 250_000], atol=1e-4, rtol=0)
    assert warnings == ""
    older = "--parameters", "gost-r-51794-2001"
    ran = cli("convert", "a.csv", "--from", "wgs84", "--to", "saved.toml", *older)
    assert_allclose(
        pd.read_csv(io.StringIO(ran.out))[PLANE], by_proj(places()[:20]), atol=2e-4, rtol=0
    )


def test_key_of_a_turned_and_scaled_city_grid(fit):
    free = "--free", "scale", "--free", "rotation"
    report, _ = fit("wgs84", GEODETIC, places(), turned(by_proj(places())), *free)
    assert values(report)["rotation"] == pytest.approx(-31, abs=1e-4)


def test_key_over_two_zones_with_a_stated_meridian(fit):
    points = places((0.5, 2), (55.5, 39.8))
    options = "--zone-width", "3", "--central-meridian", "38 29"
    report, _ = fit("wgs84", GEODETIC, points, convert(points, "wgs84", "msk"), *options)
    assert values(report)["false_easting"] == pytest.approx(2_250_000, abs=1e-4)


def test_seven_parameters_equal_those_of_proj(fit):
    xyz = convert(places((3, 4)), "wgs84", "wgs84-xyz")
    step = "+proj=helmert +x=-20 +y=135 +z=85 +rx=0.3 +ry=0.5 +rz=0.9 +s=1.5"
    moved = pyproj.Transformer.from_pipeline(f"{step} +convention=coordinate_frame").transform(
        *xyz.T
    )
    options = "--model", "helmert", "--to", "sk42-xyz"
    axes = list("xyz")
    report, _ = fit("wgs84-xyz", axes, xyz, np.column_stack(moved), *options, target_columns=axes)
    assert_allclose(list(values(report).values()), [-20, 135, 85, 0.3, 0.5, 0.9, 1.5], atol=1e-5)


def test_seven_parameters_to_a_catalogue_without_heights(fit):
    catalogue = convert(places(), "wgs84", "msk")
    catalogue[:, :2] += [1.2, -0.7] + (catalogue[:, :2] - catalogue[0, :2]) * 4e-6
    options = "--model", "helmert", "--to", "msk"
    report, warnings = fit("wgs84", GEODETIC, places(), catalogue, *options, within=1e-3)
    assert report["points"][0]["residual_up"] is None
    assert "does not settle heights" in warnings


@pytest.mark.parametrize("model", ["plane4", "plane5", "triangles", "triangles5"])
@pytest.mark.parametrize("source", ["plane", "sk42-gk", "msk"])
def test_plane_models_over_a_bare_a_state_and_a_local_grid(fit, model, source):
    start = convert(places(centre=(55.5, 36.5)), "wgs84", source.replace("plane", "msk"))[:, :2]
    report, _ = fit(source, PLANE, start, turned(start), "--model", model)
    assert values(report)["rotation"] == pytest.approx(31 * 3600)
    assert report["accuracy"] < 1e-6


def test_site_grid_straight_from_satellite_positions(fit):
    site = places((0.003, 0.005)) * [1, 1, 0.1]
    fit("wgs84", GEODETIC, site, turned(by_proj(site)), "--model", "plane4", within=1e-3)


def test_refined_key_takes_sk95_to_an_old_local_system_over_three_zones(fit):
    old = places((1.5, 3.9), (55.5, 38.5))
    # The old network is shifted, stretched and turned against the standard datum shift.
    distorted = old + (old - old.mean(axis=0)) * [4e-6, 4e-6, 0] + [1e-5, -2e-5, 0]
    new, local = convert(old, "sk42", "sk95-gk"), convert(distorted, "sk42", "msk")
    assert np.abs(convert(new, "sk95-gk", "msk") - local).max() > 1
    options = "--model", "refined", "--to", "msk"
    columns = [*PLANE, "ellipsoidal_height"]
    report, _ = fit("sk95-gk", columns, new, local, *options, within=0.06)
    assert values(report)["scale_north"] == pytest.approx(4, abs=0.3)
    # The file holds the old key itself, and a zone can still be forced.
    forced = conversion("sk95-gk", resolve_system("saved.toml:2")).apply(new)
    in_zone = convert(local, "msk", "msk:2")
    assert_allclose(forced[:, :2], in_zone[:, :2], atol=0.1, rtol=0)


def test_a_fit_on_a_fitted_system_carries_a_copy_of_it(fit):
    grid = by_proj(places())
    fit("wgs84", GEODETIC, places(), grid)
    Path("saved.toml").rename("key.toml")
    fit("key.toml", PLANE, grid, turned(grid), "--model", "triangles")
    Path("key.toml").unlink()
    assert_allclose(
        convert(places(), "wgs84", "saved.toml")[:, :2], turned(grid), atol=2e-4, rtol=0
    )


def test_suspect_is_named_then_excluded_and_far_points_draw_a_warning(cli):
    grid = by_proj(places()) + np.random.default_rng(1).normal(0, 0.01, (30, 2))
    grid[7, 0] += 0.4
    write("a.csv", GEODETIC, places())
    write("b.csv", PLANE, grid[:20], sigma_north=0.01, sigma_east=0.01)
    command = "fit", "a.csv", "b.csv", "--from", "wgs84", "--save", "saved.toml"
    ran = cli(*command, "--csv")
    table = pd.read_csv(io.StringIO(ran.out), dtype={"name": str})
    assert table.query("status == 'suspect'")["name"].tolist() == ["0007"]
    assert table["left_out_north"][7] == pytest.approx(-0.4, abs=0.03)
    assert "0007 disagrees" in ran.err
    assert "Only in a.csv, so not in the fit: 0020" in ran.err
    report = json.loads(cli(*command, "--exclude", "0007", "--json").out)
    assert report["sigma0"] == pytest.approx(1, abs=0.3)
    write("far.csv", GEODETIC, [[55.5, 36.2, 0], [56.2, 36.2, 0]])
    warning = cli("convert", "far.csv", "--from", "wgs84", "--to", "saved.toml").err
    assert "outside" in warning
    assert "0001" in warning


def test_saved_key_serves_the_boundary_survey(cli, boundary):
    def catalogue(name):
        ran = cli("adjust", boundary, "--out", name)
        assert ran.code == 0, ran.err
        return pd.read_parquet(f"{name}/coordinates.parquet").set_index(["system", "station"])

    before = catalogue("before")
    before.loc["sk95-gk"][[*PLANE, "ellipsoidal_height"]].to_csv("state.csv")
    saved = boundary / "local.toml"
    cli("fit", "state.csv", boundary / "control.csv", "--from", "sk95-gk", "--save", saved)
    settings = (boundary / "survey.toml").read_text()
    key = settings[settings.index('datum = "sk42"') : settings.index("[output]")]
    (boundary / "survey.toml").write_text(settings.replace(key, 'file = "local.toml"\n'))
    assert_allclose(catalogue("after")[PLANE], before[PLANE], atol=1e-3, rtol=0)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda t: t.rename(columns={"north": "east", "east": "north"}), [], "swapped"),
        (lambda t: t.assign(name=range(30)), [], "no name in common"),
        (lambda t: t.assign(name="0001"), [], "line 3: 0001 is listed twice"),
        (lambda t: t[:1], [], "needs 2 common points"),
        (lambda t: t.assign(east=t["east"] + 1e6 * (t.index > 9)), [], "--zone-width"),
        (lambda t: t.assign(sigma=[None] + [0.01] * 29), [], "line 2: neither list gives"),
        (lambda t: t, ["--exclude", "7"], '"7" is no common point'),
        (lambda t: t, ["--save", "msk.toml"], "exists and is no saved system"),
        (lambda t: t, ["--model", "refined", "--to", "sk42"], "no key to refine"),
        (
            lambda t: t.assign(north=t["north"] + 4e4 * (t.index == 25)),
            ["--model", "triangles"],
            "turned over",
        ),
    ],
)
def test_lists_that_make_no_fit_are_refused(cli, change, options, cause):
    write("a.csv", GEODETIC, places())
    write("b.csv", PLANE, by_proj(places()))
    change(pd.read_csv("b.csv", dtype={"name": str})).to_csv("b.csv", index=False)
    ran = cli("fit", "a.csv", "b.csv", "--from", "wgs84", *options)
    assert (ran.code, ran.out) == (1, "")
    assert cause in ran.err
    assert Path("msk.toml").read_text() == MSK


@pytest.mark.parametrize(
    "options", [["--model", "helmert"], ["--no-heights"], ["--save", "b.csv"], ["--csv", "--json"]]
)
def test_options_that_do_not_go_together_are_wrong_usage(cli, options):
    assert cli("fit", "a.csv", "b.csv", "--from", "wgs84", *options).code == 2


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[: text.index("[plane]")],
        lambda text: text.replace("version = 1", "version = 2"),
        lambda text: text.replace("= [", "= (", 1),
    ],
)
def test_a_damaged_saved_system_is_refused(cli, fit, damage):
    grid = by_proj(places())
    fit("plane", PLANE, grid, turned(grid), "--model", "plane4")
    Path("saved.toml").write_text(damage(Path("saved.toml").read_text()))
    ran = cli("convert", "a.csv", "--from", "plane", "--to", "saved.toml")
    assert ran.code == 1
    assert "saved.toml: this is no saved system" in ran.err
