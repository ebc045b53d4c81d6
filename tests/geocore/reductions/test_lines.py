import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.frames.ellipsoid import KRASOVSKY
from geocore.problems.space import to_polar
from geocore.problems.surface import direct_on_ellipsoid, inverse_on_ellipsoid
from geocore.reductions.lines import (
    chord_to_arc,
    chord_vector,
    deflection_along,
    level_to_arc,
    section_radius,
    slope_to_chord,
)
from tests.geocore.problems.numerical import anywhere, derivatives
from tests.worked_examples import check, load


def test_satellite_baseline_reduced_to_chord_and_geodesic():
    example = load("ogorodova2017_chord_geodesic")
    given = example["input"]
    start = np.array(given["base_xyz_m"])
    end = start + given["baseline_m"]
    ends = KRASOVSKY.to_geodetic([start, end])
    chord = chord_vector(KRASOVSKY, start, end)
    azimuth, length, _ = inverse_on_ellipsoid(KRASOVSKY, ends[:1, :2], ends[1:, :2])[0][0]
    rough, _ = slope_to_chord(np.linalg.norm(end - start), ends[:, 2], given["mean_radius_m"])
    check(
        example["expected"],
        chord_vector_m=chord,
        chord_m=np.linalg.norm(chord),
        chord_azimuth_dms=to_polar(KRASOVSKY.horizon_at(start) @ chord)[0],
        geodesic_m=length,
        geodesic_azimuth_dms=azimuth,
        approximate_chord_m=rough,
        approximate_arc_m=chord_to_arc(rough, given["mean_radius_m"]),
    )


@pytest.mark.parametrize("case", load("ogorodova2017_terrestrial_reduction")["case"])
def test_ground_distance_reduced_with_deflections(case):
    given = load("ogorodova2017_terrestrial_reduction")["input"]
    both = [[given[f"base_{key}"], case[key]] for key in ("xi_arcsec", "eta_arcsec")]
    lean = deflection_along(np.mean(both, axis=1), case["azimuth_deg"])
    heights = np.array([given["base_h_m"], case["h_m"]])
    arc, _ = level_to_arc(case["levelled_distance_m"], heights, given["mean_radius_m"], lean)
    check(case["expected"], mean_deflection_arcsec=lean, reduced_m=arc)


def test_thirty_kilometres_in_the_mountains_come_within_a_millimetre_of_the_geodesic():
    rng = np.random.default_rng(4)
    start, azimuth = anywhere(rng, 200), rng.uniform(0, 360, 200)
    line = np.column_stack([azimuth, np.full(200, 30_000)])
    end = np.column_stack([direct_on_ellipsoid(KRASOVSKY, start[:, :2], line)[0], start[::-1, 2]])
    slope = np.linalg.norm(KRASOVSKY.to_geocentric(end) - KRASOVSKY.to_geocentric(start), axis=1)
    radius = section_radius(KRASOVSKY, start[:, 0], azimuth)
    chord, _ = slope_to_chord(slope, np.column_stack([start[:, 2], end[:, 2]]), radius)
    assert_allclose(chord_to_arc(chord, radius), 30_000, atol=0.001, rtol=0)


@pytest.mark.parametrize(
    "reduce",
    [lambda v: slope_to_chord(v[0], v[1:], 6.4e6), lambda v: level_to_arc(v[0], v[1:], 6.4e6, 9.0)],
)
def test_gradients_match_differences(reduce):
    given = np.array([5000.0, 300, 1200])
    assert_allclose(reduce(given)[1], derivatives(lambda v: reduce(v)[0], given, 0.01), atol=1e-9)
