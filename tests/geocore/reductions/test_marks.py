import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.frames.ellipsoid import KRASOVSKY
from geocore.problems.space import inverse_in_space
from geocore.reductions.marks import (
    baseline_to_marks,
    distance_to_marks,
    in_line_offset,
    offset_vector,
    zenith_to_marks,
)
from tests.geocore.problems.numerical import derivatives
from tests.worked_examples import check, ellipsoid, load


def radially(point, height):
    """The book's formula (4.4.1)."""
    return point * (1 - height / np.linalg.norm(point))


def test_antenna_heights_come_off_along_the_normal():
    example = load("glushkov2002_antenna_height")
    given = example["input"]
    figure = ellipsoid(given["ellipsoid"])
    start, end = np.array([given["antenna1_xyz_m"], given["antenna2_xyz_m"]])
    low, high = given["antenna_heights_m"]
    check(
        example["expected"],
        baseline_normal_m=baseline_to_marks(figure, start, end - start, [0, 0, low], [0, 0, high]),
        baseline_radial_m=radially(end, high) - radially(start, low),
    )
    for case in example["case"]:
        height = case["antenna_height_m"]
        place = [case["lat_deg"], given["case_lon_deg"], given["case_mark_h_m"] + height]
        antenna = figure.to_geocentric(place)
        mark = antenna - offset_vector(figure, antenna, [0, 0, height])
        error = figure.horizon_at(mark) @ (radially(antenna, height) - mark)
        check(case["expected"], radial_error_neu_mm=error * 1000)


@pytest.mark.parametrize("case", load("glushkov2002_slope_distance_to_marks")["case"])
def test_slope_distance_and_zenith_reduced_to_the_marks(case):
    given = load("glushkov2002_slope_distance_to_marks")["input"]
    heights = np.array([given["h1_m"], given["h2_m"]])
    latitudes = [given["lat1_deg"], case["lat2_deg"]]
    marks = np.column_stack([latitudes, [given["lon1_deg"], case["lon2_deg"]], heights])
    lifts = given["instrument_height_m"], given["target_height_m"]
    _, zenith, length = inverse_in_space(KRASOVSKY, *KRASOVSKY.to_geocentric(marks))[0]
    radii = KRASOVSKY.prime_vertical_radius(latitudes)
    measured = case["measured_m"]
    check(
        case["expected"],
        mark_to_mark_m=length,
        formula_common_radius_m=distance_to_marks(measured, radii.mean(), heights, *lifts),
        formula_separate_radii_m=distance_to_marks(measured, 0, radii + heights, *lifts),
    )
    raised = KRASOVSKY.to_geocentric(marks + np.outer(lifts, [0, 0, 1]))
    seen = inverse_in_space(KRASOVSKY, *raised)[0][1]
    reduced = zenith_to_marks(seen, measured, radii[0] + heights[0], *lifts)
    assert reduced * 3600 == pytest.approx(zenith * 3600, abs=0.001)


@pytest.mark.parametrize(("beyond", "reach"), [(False, 2), (True, 9)])
def test_point_in_line_between_or_beyond_the_antennas(beyond, reach):
    given = np.array([2.0, 3, 6, 2])
    offset, jacobian = in_line_offset(given[:3], given[3], beyond)
    assert_allclose(offset, given[:3] / 7 * reach)
    numerical = derivatives(lambda at: in_line_offset(at[:3], at[3], beyond)[0], given, 1e-4)
    assert_allclose(jacobian, numerical, atol=1e-8)
