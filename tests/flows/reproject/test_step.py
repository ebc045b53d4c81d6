"""Coordinates, errors, lines and heights of simulated adjusted networks."""

from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod

from flows.reproject import reproject
from geocore.arrays import pack_covariance
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.systems import conversion
from schemas.tables import frame
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE
from tests.flows.control.simulated import (
    control_of,
    names,
    network,
    survey_of,
    undulation,
    write_gtx,
)

XYZ = network()
# The joint covariance of the first two stations is ROOT @ ROOT.T.
ROOT = np.random.default_rng(2).normal(0, 0.01, (6, 6))
JOINT = ROOT @ ROOT.T


def adjusted(xyz=XYZ, control=None, system=None, **settings):
    covariance = np.tile(np.eye(3) * 1e-4, (len(xyz), 1, 1))
    covariance[:2] = JOINT[:3, :3], JOINT[3:, 3:]
    sigmas = {f"sigma_{axis}": np.full(len(xyz), 0.01) for axis in ("north", "east", "up")}
    positions = {"station": names(len(xyz)), **sigmas}
    positions |= dict(
        zip([*"xyz", *COVARIANCE], [*xyz.T, *pack_covariance(covariance).T], strict=True)
    )
    line = {"from_station": ["P0"], "to_station": ["P1"]}
    line |= dict(zip(CROSS_COVARIANCE, JOINT[:3, 3:].reshape(9, 1), strict=True))
    tables = {
        "positions": frame("positions", positions),
        "line_covariances": frame("line_covariances", line),
    }
    return survey_of(xyz, control, system, **settings).add(tables)


def codes(survey):
    return survey["findings"]["code"].tolist()


@pytest.mark.parametrize("system", ["sk42-gk:6", "local", "sk95", "pz90.11-xyz", "EPSG:3035"])
def test_errors_equal_those_of_simulated_measurements(system):
    survey = reproject(adjusted(output={"systems": [system]}))
    noise = np.random.default_rng(0).normal(size=(40_000, 6)) @ ROOT.T
    there = conversion("wgs84-xyz", system.removesuffix("-xyz"), survey.settings)
    start, end = there.apply(XYZ[0] + noise[:, :3]), there.apply(XYZ[1] + noise[:, 3:])
    if there.target.kind == "plane":
        north, east, _ = (end - start).T
        distance, bearing = np.hypot(north, east), np.degrees(np.arctan2(east, north))
    else:
        figure = there.target.ellipsoid
        geod = Geod(a=figure.a, b=figure.b)
        bearing, _, distance = geod.inv(start[:, 1], start[:, 0], end[:, 1], end[:, 0])
        start = figure.to_geocentric(start) @ figure.horizon_at(XYZ[0]).T
    station, line = survey["coordinates"].iloc[0], survey["lines"].iloc[0]
    got = station[["sigma_north", "sigma_east", "sigma_height"]].tolist()
    assert got == pytest.approx(start.std(axis=0), rel=0.015)
    variances, axes = np.linalg.eigh(np.cov(start[:, :2].T))
    assert [station["ellipse_minor"], station["ellipse_major"]] == pytest.approx(
        variances**0.5, rel=0.015
    )
    assert station["ellipse_bearing"] == pytest.approx(
        np.degrees(np.arctan2(*axes[::-1, 1])) % 180, abs=1.5
    )
    assert line["distance"] == pytest.approx(distance.mean(), abs=0.001)
    assert line["bearing"] == pytest.approx(bearing.mean() % 360, abs=1e-5)
    assert [line["sigma_distance"], line["sigma_bearing"]] == pytest.approx(
        [distance.std(), bearing.std()], rel=0.015
    )
    assert np.isnan(station["x"]) != system.endswith("-xyz")


@pytest.mark.parametrize(
    ("longitude", "zone"), [(35.97, 6), (36.03, 7), (179.95, 30), (-179.95, 31)]
)
def test_a_survey_across_a_zone_edge_keeps_the_zone_of_most_stations(longitude, zone):
    xyz = network((66.0, longitude, 100), count=200)
    survey = reproject(adjusted(xyz))
    assert set(survey["coordinates"]["system"]) == {"sk95-gk"}
    assert set(survey["coordinates"]["east"] // 1e6) == {zone}
    assert len(set(conversion("wgs84-xyz", "sk95-gk").apply(xyz)[:, 1] // 1e6)) == 2
    assert codes(survey) == []


def test_the_zone_of_the_control_is_kept():
    survey = reproject(adjusted(XYZ, control_of(XYZ, "sk95-gk:6"), "sk95-gk"))
    assert set(survey["coordinates"]["east"] // 1e6) == {6}


def test_a_survey_abroad_comes_out_in_wgs84_and_says_what_its_frame_was():
    xyz = network((-37.8, 145.0, 50))
    survey = reproject(adjusted(xyz, frame="GDA2020"))
    assert set(survey["coordinates"]["system"]) == {"wgs84"}
    assert codes(survey) == ["outside_sk95", "frame_taken_as_wgs84"]
    (shift,) = survey.summary["reprojection"]["transformations"]
    assert (shift["from"], shift["authority"], shift["accuracy"]) == ("gda2020", "assumed", None)
    assert survey["coordinates"]["normal_height"].isna().all()


def test_an_output_system_that_does_not_suit_the_place_is_reported():
    assert codes(reproject(adjusted(output={"systems": ["sk95-gk:9"]}))) == [
        "far_from_meridian",
        "misleading_prefix",
    ]
    with pytest.raises(SurveyError, match="does not reach station P0"):
        reproject(adjusted(output={"systems": ["sk95-gk:30"]}))


def levelled(offset=0.0, count=6):
    latitude, longitude, height = WGS84.to_geodetic(XYZ).T
    truth = height - undulation(latitude, longitude) + offset
    return truth, {"station": names(count), "normal_height": truth[:count].copy()}


def with_grid(tmp_path, control=None, name="геоид, 2008.gtx", **heights):
    write_gtx(tmp_path / name)
    survey = adjusted(XYZ, control, heights={"geoid": name, **heights})
    return reproject(replace(survey, folder=tmp_path))


def test_a_grid_alone_gives_heights_with_its_own_sigma(tmp_path):
    survey = with_grid(tmp_path, sigma=0.2)
    assert np.abs(survey["coordinates"]["normal_height"] - levelled()[0]).max() < 1e-5
    assert survey["coordinates"]["sigma_normal_height"].tolist() == pytest.approx(
        [np.hypot(0.2, 0.01)] * 12
    )
    assert codes(survey) == ["geoid_without_benchmarks"]


def test_a_grid_corrected_to_benchmarks_beats_either_alone(tmp_path):
    truth, control = levelled(offset=0.8)
    both, bare = with_grid(tmp_path, control), reproject(adjusted(XYZ, control))
    assert np.abs(both["coordinates"]["normal_height"] - truth).max() < 1e-5
    assert both.summary["reprojection"]["heights"]["method"] == "grid+benchmarks"
    miss = np.abs(bare["coordinates"]["normal_height"] - truth)
    sigma = bare["coordinates"]["sigma_normal_height"]
    assert miss[:6].max() == 0 and miss.max() > 0.05 and (miss <= 3 * sigma).all()
    assert (both["coordinates"]["sigma_normal_height"][6:] < sigma[6:] / 3).all()
    assert codes(both) == codes(bare) == []


def test_a_mistyped_benchmark_is_named_and_left_out(tmp_path):
    truth, control = levelled()
    control["normal_height"][3] += 1
    survey = with_grid(tmp_path, control)
    (finding,) = survey["findings"].itertuples()
    assert (finding.code, finding.from_station) == ("benchmark_disagrees", "P3")
    assert finding.value == pytest.approx(1, abs=1e-4)
    assert np.abs(survey["coordinates"]["normal_height"] - truth).max() < 1e-5


def test_floating_heights_and_a_lone_benchmark_are_reported(tmp_path):
    survey = with_grid(tmp_path, levelled(offset=20, count=1)[1])
    assert codes(survey) == ["few_benchmarks", "heights_off_geoid"]


def test_a_grid_that_is_damaged_or_elsewhere_refuses_the_survey(tmp_path):
    write_gtx(tmp_path / "a.gtx")
    far = adjusted(network((60.0, 30.0, 0)), heights={"geoid": "a.gtx"})
    with pytest.raises(SurveyError, match=r"a\.gtx: the geoid grid does not cover P0"):
        reproject(replace(far, folder=tmp_path))
    near = replace(adjusted(heights={"geoid": "a.gtx"}), folder=tmp_path)
    for size in (0, 20, 100):
        write_gtx(tmp_path / "a.gtx").write_bytes((tmp_path / "a.gtx").read_bytes()[:size])
        with pytest.raises(SurveyError, match=r"a\.gtx: "):
            reproject(near)


def test_geoid_heights_in_the_files_give_normal_heights():
    survey = adjusted()
    stations = survey["stations"].assign(geoid_height=[5.0] * 11 + [np.nan])
    got = reproject(survey.add({"stations": stations}))["coordinates"]["normal_height"]
    assert np.abs(got - (WGS84.to_geodetic(XYZ)[:, 2] - 5)).max() < 1e-6


def test_plane_and_levelling_networks_pass_through():
    line = {"from_station": ["A"], "to_station": ["B"], "cxx": [3e-4], "cyy": [1e-4]}
    plane = {
        "north": [0.0, 0],
        "east": [0.0, -200],
        "sigma_north": [0.02, 0.02],
        "sigma_east": [0.01, 0.03],
    }
    results = []
    for columns in (plane, {"normal_height": [5.0, 6], "sigma_up": [0.0, 0.002]}):
        tables = {"positions": frame("positions", {"station": ["A", "B"], **columns})}
        tables["line_covariances"] = frame("line_covariances", line)
        results.append(reproject(replace(survey_of(XYZ), geometry="local").add(tables)))
    (line,) = results[0]["lines"].itertuples()
    assert (line.system, line.distance, line.bearing) == ("local", 200, 270)
    assert line.sigma_distance == pytest.approx(8e-4**0.5)
    assert line.sigma_bearing == pytest.approx(np.degrees(2e-4**0.5 / 200))
    assert results[0]["coordinates"]["ellipse_bearing"].tolist() == [0, 90]
    assert results[1]["coordinates"]["normal_height"].tolist() == [5, 6]
    assert results[1]["coordinates"]["sigma_height"].tolist() == [0, 0.002]
    assert results[1]["coordinates"]["ellipse_bearing"].isna().all()
