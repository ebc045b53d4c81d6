import io

import numpy as np
import pytest
from matplotlib.image import imread

from flows.ingest import ingest
from flows.publish.report import network_png
from flows.publish.report.figures.drawing import BLUE, Paths, Text
from flows.publish.report.figures.map_sheet import MapSheet
from flows.publish.report.figures.network_map import network_map
from flows.publish.report.figures.quasigeoid_map import quasigeoid_map, surface
from flows.publish.report.layout import in_system, lay_out
from flows.publish.report.words import Words
from tests.flows.gates.surveys import changed, gnss

WORDS = Words("en")


def marks(sheet, kind, **values):
    alike = [mark for mark in sheet.marks if isinstance(mark, kind)]
    return [m for m in alike if all(getattr(m, key) == value for key, value in values.items())]


def test_north_is_up_and_the_scale_bar_is_true():
    places = np.array([[0.0, 0.0], [3000, 0], [0, 4000]])
    sheet = MapSheet(WORDS, "", places, gridded=False).finish()
    origin, north, east = sheet.at(places)
    assert north[1] < origin[1] and east[0] > origin[0]
    assert origin[1] - north[1] == pytest.approx(0.75 * (east[0] - origin[0]))
    (zero,), (end,) = marks(sheet, Text, text="0"), marks(sheet, Text, text="1 km")
    assert end.x - zero.x == pytest.approx((east[0] - origin[0]) / 4)


def test_ellipses_have_their_bearing_and_the_size_that_the_legend_states(example):
    sheet = network_map(example, lay_out(example), WORDS).sheet
    outlines = marks(sheet, Paths, fill=BLUE)[0].paths
    station = in_system(example, "coordinates").set_index("station").loc["089F"]
    centre = sheet.at(station[["north", "east"]].to_numpy(float))
    rays = outlines[np.hypot(*(outlines.mean(axis=1) - centre).T).argmin()] - centre
    right, down = rays[np.hypot(*rays.T).argmax()]
    assert np.degrees(np.arctan2(right, -down)) % 180 == pytest.approx(station["ellipse_bearing"])
    assert marks(sheet, Text, text="200 mm on the ellipses")
    ruler = np.ptp(marks(sheet, Paths, stroke=BLUE, fill=None)[0].paths[..., 0])
    drawn = np.hypot(right, down) / ruler * 0.2
    assert drawn == pytest.approx(2.4477 * station["ellipse_major"], rel=1e-4)


def test_every_station_of_the_example_is_named_on_its_map(example):
    drawn = network_map(example, lay_out(example), WORDS)
    assert set(example["stations"]["station"]) <= {m.text for m in marks(drawn.sheet, Text)}
    assert not drawn.thinned


def test_contours_follow_a_surface_that_gives_every_station_its_anomaly(example):
    layout, table = lay_out(example), example["quasigeoid"]
    drawn = quasigeoid_map(example, layout, WORDS)
    pixels, anomaly = (
        drawn.sheet.at(layout.of(table["station"])),
        table["height_anomaly"].to_numpy(),
    )
    height_at = surface(pixels, anomaly, table["benchmark"].to_numpy(bool), drawn.interval / 5)
    assert height_at(pixels) == pytest.approx(anomaly, abs=0.002)
    lines = [line for mark in marks(drawn.sheet, Paths, stroke=BLUE)[:-1] for line in mark.paths]
    steps = height_at(np.concatenate(lines)) / drawn.interval
    assert np.abs(steps - steps.round()).max() < 0.05
    assert len(set(steps.round())) >= 5


def test_a_quasigeoid_with_no_benchmarks_is_drawn_through_the_stations(example):
    table = example["quasigeoid"].assign(benchmark=False)
    survey = example.add({"quasigeoid": table})
    sheet = quasigeoid_map(survey, lay_out(survey), WORDS).sheet
    assert sum(len(mark.paths) for mark in marks(sheet, Paths, stroke=BLUE)) >= 5


def test_before_reprojection_the_map_has_true_distances_and_an_image(root):
    survey = ingest(root / "examples/boundary-network")
    layout, baselines = lay_out(survey), survey["baselines"]
    drawn = np.hypot(*(layout.of(baselines["to_station"]) - layout.of(baselines["from_station"])).T)
    assert drawn == pytest.approx(np.linalg.norm(baselines[["dx", "dy", "dz"]], axis=1), rel=2e-3)
    pixels = imread(io.BytesIO(network_png(survey, "ru")))
    assert pixels.shape[1] == 1400
    assert 0.005 < (pixels[..., 0] < 0.8).mean() < 0.2


def test_a_name_is_not_taken_for_mathtext():
    survey = changed(gnss([0], [1]), 0, "stations", station=r"$\nonsense{$")
    assert network_png(survey).startswith(b"\x89PNG")
