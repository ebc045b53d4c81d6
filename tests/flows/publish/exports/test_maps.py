import json
import struct

import lxml.etree
import lxml.html
import numpy as np
import pyogrio
import pytest
from geographiclib.geodesic import Geodesic
from pyproj import CRS, Transformer

from flows.publish.exports.shapes import halves
from geocore.frames.ellipsoid import WGS84
from tests.flows.adjust.simulation import Gnss, on_earth, scatter
from tests.flows.publish.exports.surveys import (
    finished,
    in_system,
    levelling,
    network,
    plane_network,
    said,
    written,
)

KML = {"k": "http://www.opengis.net/kml/2.2"}
KEY = {"datum": "sk42", "central_meridian": 36.5, "false_easting": 50_000}
OWN_SHIFT = {"shifts": [{"from": "sk42", "to": "wgs84", "translation": [30, -100, -60]}]}


def parts(wkb, at=0):
    """The corners of each part of a shape in well-known binary, and where it ends."""
    (kind,) = struct.unpack_from("<I", wkb, at + 1)
    if kind > 3:
        (count,), found, at = struct.unpack_from("<I", wkb, at + 5), [], at + 9
        for _ in range(count):
            more, at = parts(wkb, at)
            found += more
        return found, at
    at += 1 + 4 * kind
    count = 1 if kind == 1 else struct.unpack_from("<I", wkb, at - 4)[0]
    return [np.frombuffer(wkb, "<f8", 2 * count, at).reshape(-1, 2)], at + 16 * count


def read(path, layer=None):
    """The CRS, attributes and shapes that GDAL finds."""
    meta, _, shapes, values = pyogrio.raw.read(path, layer=layer, force_2d=True)
    shapes = [shape and parts(shape)[0] for shape in shapes]
    return CRS(meta["crs"]), dict(zip(meta["fields"], values, strict=True)), shapes


def corners(shapes):
    return np.array([shape[0] for shape in shapes]).squeeze()


def true_places(survey):
    """Longitudes and latitudes by PROJ, of a survey whose frame is WGS 84."""
    xyz = survey["positions"][["x", "y", "z"]].to_numpy().T
    return np.transpose(Transformer.from_crs(4978, 4979, always_xy=True).transform(*xyz))[:, :2]


def test_geopackage_has_three_layers_in_the_registrys_system(example, tmp_path):
    assert not written(example, "gpkg", tmp_path)
    path, expected = tmp_path / "network-sk95-gk.gpkg", in_system(example, "sk95-gk")
    crs, stations, points = read(path, "stations")
    assert crs.to_epsg() == 20007
    assert list(stations["station"]) == expected["station"].tolist()
    np.testing.assert_array_equal(corners(points), expected[["east", "north"]])
    np.testing.assert_allclose(
        stations["normal_height"], expected["normal_height"], atol=5e-5, rtol=0
    )

    _, lines, paths = read(path, "baselines")
    place = dict(zip(stations["station"], corners(points), strict=True))
    ends = [[place[name] for name in lines[end]] for end in ("from_station", "to_station")]
    np.testing.assert_array_equal(corners(paths), np.swapaxes(ends, 0, 1))
    assert len(paths) == 34
    np.testing.assert_allclose(
        np.hypot(*np.subtract(*ends).T), lines["distance"], atol=1e-4, rtol=0
    )

    _, ellipses, rings = read(path, "ellipses")
    assert len(rings) == 13  # the seven control stations have none
    for name, ring in zip(ellipses["station"], corners(rings), strict=True):
        # An ellipse reaches one sigma along each axis; its 24 corners, within 1 % of that.
        reach = (ring - place[name]).max(axis=0) / ellipses["magnification"][0]
        sigmas = expected.set_index("station").loc[name, ["sigma_east", "sigma_north"]]
        np.testing.assert_allclose(reach, sigmas.to_numpy(float), rtol=0.01)


@pytest.mark.parametrize(
    ("system", "settings"),
    [
        ("site", {"keys": {"site": KEY}}),
        ("site", {"keys": {"site": KEY}, "transformation": OWN_SHIFT}),
        ("EPSG:32637", {}),
        ("EPSG:28407", {}),  # whose first axis is north
        ("EPSG:4284", {}),
        ("wgs84", {}),
        ("wgs84-xyz", {}),
    ],
)
def test_proj_takes_a_geopackage_to_the_true_places(tmp_path, system, settings):
    survey = network(systems=[system], **settings)
    assert not written(survey, "gpkg", tmp_path)
    crs, _, points = read(*tmp_path.glob("*.gpkg"), "stations")
    found = Transformer.from_crs(crs, 4326, always_xy=True).transform(*corners(points).T)
    # 1 cm: a GIS shifts datums at height zero.
    np.testing.assert_allclose(np.transpose(found), true_places(survey), rtol=0, atol=1.5e-7)


def test_a_grid_that_no_crs_fits_gets_none(tmp_path):
    survey = network(systems=["site"], keys={"site": KEY | {"rotation": 10}})
    assert "No standard definition" in said(written(survey, "gpkg", tmp_path))
    crs, _, points = read(tmp_path / "network-site.gpkg", "stations")
    assert crs.is_engineering
    np.testing.assert_array_equal(corners(points), survey["coordinates"][["east", "north"]])


def test_a_crs_that_would_move_the_stations_is_not_written(tmp_path):
    survey = network()
    survey = survey.add({"coordinates": survey["coordinates"].eval("east = east + 0.01")})
    assert "No standard definition" in said(written(survey, "gpkg", tmp_path))


def test_local_networks_go_into_a_geopackage_but_not_on_the_globe(tmp_path, rng):
    survey = plane_network(rng)
    written(survey, "gpkg", tmp_path)
    crs, _, points = read(tmp_path / "network-local.gpkg", "stations")
    assert crs.is_engineering
    np.testing.assert_array_equal(corners(points), survey["positions"][["east", "north"]])
    for format in ("kml", "geojson", "sinex", "dynaml"):
        assert "no place on the Earth" in said(written(survey, format, tmp_path / "none"))
    assert not list((tmp_path / "none").iterdir())

    survey = levelling(rng)
    written(survey, "gpkg", tmp_path)
    _, stations, points = read(tmp_path / "network-local.gpkg", "stations")
    assert points == [None] * 3
    np.testing.assert_allclose(
        stations["normal_height"], survey["positions"]["normal_height"], atol=5e-5
    )


@pytest.mark.parametrize(
    ("format", "file", "layer", "field"),
    [("geojson", "stations.geojson", None, "station"), ("kml", "network.kml", "Stations", "Name")],
)
def test_globe_formats_are_in_wgs84_with_names_intact(
    awkward, tmp_path, format, file, layer, field
):
    assert not written(awkward, format, tmp_path)
    crs, stations, points = read(tmp_path / file, layer)
    assert crs.to_2d().to_epsg() == 4326
    assert list(stations[field]) == awkward["positions"]["station"].tolist()
    np.testing.assert_allclose(corners(points), true_places(awkward), rtol=0, atol=1e-9)


def test_another_frame_is_shifted_to_wgs84(tmp_path):
    survey = finished(Gnss(1, 9).survey(), frame="sk42", output={"systems": ["wgs84"]})
    written(survey, "geojson", tmp_path)
    found = corners(read(tmp_path / "stations.geojson")[2])
    np.testing.assert_allclose(
        found, survey["coordinates"][["longitude", "latitude"]], atol=1e-9, rtol=0
    )
    assert (np.abs(found - true_places(survey))[:, 0] > 1e-3).all()
    assert "taken as one" in said(written(network(frame="GDA2020"), "kml", tmp_path))


def test_geojson_ellipses_point_the_right_way(tmp_path):
    survey = network(systems=["wgs84"])
    written(survey, "geojson", tmp_path)
    expected = survey["coordinates"].set_index("station")
    features = json.loads((tmp_path / "ellipses.geojson").read_bytes())["features"]
    assert len(features) == 6
    for feature in features:
        row = expected.loc[feature["properties"]["station"]]
        ring = feature["geometry"]["coordinates"][0]
        spokes = [Geodesic.WGS84.Inverse(row.latitude, row.longitude, b, a) for a, b in ring]
        longest = max(spokes, key=lambda spoke: spoke["s12"])
        assert longest["azi1"] % 180 == pytest.approx(row.ellipse_bearing, abs=0.01)
        size = row.ellipse_major * feature["properties"]["magnification"]
        assert longest["s12"] == pytest.approx(size, abs=1e-3)


def test_kml_balloons_show_names_as_text(awkward, tmp_path):
    written(awkward, "kml", tmp_path)
    document = lxml.etree.parse(tmp_path / "network.kml")
    balloons = document.xpath("//k:Placemark[k:Point]/k:description/text()", namespaces=KML)
    names = [lxml.html.fromstring(f"<p>{text}</p>")[0].text for text in balloons]
    assert names == awkward["positions"]["station"].tolist()
    assert len(read(tmp_path / "network.kml", "Rejected baselines")[2]) == 1


@pytest.mark.parametrize(
    ("format", "file", "layers"),
    [
        ("geojson", "baselines.geojson", [None]),
        ("geojson", "ellipses.geojson", [None]),
        ("gpkg", "network-wgs84.gpkg", ["baselines", "ellipses"]),
        ("kml", "network.kml", ["Baselines"]),
    ],
)
def test_nothing_is_drawn_round_the_world_from_the_antimeridian(tmp_path, format, file, layers):
    # The middle station is put 10 m from the meridian, so that its ellipse is cut too.
    local = scatter(np.random.default_rng(1), 9, 20_000.0)
    aside = WGS84.to_geodetic(on_earth(local, 66.0, 0.0))[4, 1]
    survey = network(systems=["wgs84"], where={"latitude": 66.0, "longitude": 180.0002 - aside})
    written(survey, format, tmp_path)
    for layer in layers:
        shapes = read(tmp_path / file, layer)[2]
        assert {len(shape) for shape in shapes} == {1, 2}
        longitudes = [part[:, 0] for shape in shapes for part in shape]
        assert all(np.ptp(each) < 1 and np.abs(each).max() <= 180 for each in longitudes)


def test_a_line_is_cut_where_it_meets_the_antimeridian():
    west, east = halves(np.array([[179.0, 60.0], [-177.0, 64.0]]))
    assert west.tolist() == [[179, 60], [180, 61]]
    assert east.tolist() == [[-180, 61], [-177, 64]]
