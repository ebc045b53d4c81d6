import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.errors import GeodesyError
from geocore.problems.pseudoranges import (
    baseline_from_ranges,
    baseline_in_one_step,
    double_differences,
)
from tests.worked_examples import check, load

FOUR = load("ogorodova2017_baselines_four_stations")
BASE, SATELLITES, RANGES = (
    np.array(FOUR["input"][key]) for key in ("base_xyz_m", "satellite_xyz_m", "base_pseudorange_m")
)


def test_baseline_from_four_satellites():
    example = load("ogorodova2017_baseline_mgu")
    given = {key: np.array(value) for key, value in example["input"].items()}
    base, satellites = given["base_xyz_m"], given["satellite_xyz_m"]
    at_base, at_rover = given["base_pseudorange_m"], given["rover_pseudorange_m"]
    doubles = double_differences(at_base, at_rover)
    geometry = base, given["rover_approx_xyz_m"], satellites
    check(
        example["expected"],
        double_differences_m=doubles,
        baseline_iterated_m=baseline_from_ranges(base, satellites, at_rover - at_base).vector,
        baseline_one_step_m=baseline_in_one_step(*geometry, doubles),
        baseline_one_step_from_published_differences_m=baseline_in_one_step(
            *geometry, given["published_double_differences_m"]
        ),
    )


@pytest.mark.parametrize("case", FOUR["case"], ids=lambda case: case["name"])
def test_baselines_from_eleven_satellites(case):
    ranges = np.array(case["pseudorange_m"])
    found = baseline_from_ranges(BASE, SATELLITES, ranges - RANGES)
    check(
        case["expected"],
        baseline_m=found.vector,
        clock_difference_m=found.clocks[0],
        max_abs_residual_m=np.abs(found.residuals).max(),
    )
    assert found.suspect is None
    if misprint := case.get("uncorrected"):
        row = misprint["satellite"] - 1
        ranges[row] = misprint["pseudorange_m"]
        found = baseline_from_ranges(BASE, SATELLITES, ranges - RANGES)
        check(misprint, baseline_m=found.vector, residual_m=found.residuals[row])
        assert found.suspect == row


def test_cofactor_is_that_of_correlated_double_differences():
    found = baseline_from_ranges(
        BASE, SATELLITES, np.array(FOUR["case"][0]["pseudorange_m"]) - RANGES
    )
    sight = SATELLITES - BASE - found.vector
    sight /= np.linalg.norm(sight, axis=1, keepdims=True)
    design = sight[1:] - sight[0]
    assert_allclose(
        found.cofactor, np.linalg.inv(design.T @ np.linalg.solve(np.eye(10) + 1, design)), rtol=1e-8
    )


def test_each_epoch_has_its_own_clock():
    vector, epochs = np.array([3000.0, -2000, 500]), np.arange(11) % 2
    differences = np.subtract(
        *(np.linalg.norm(SATELLITES - p, axis=1) for p in (BASE + vector, BASE))
    )
    found = baseline_from_ranges(BASE, SATELLITES, differences + 300 * epochs - 70, epochs)
    assert_allclose([*found.vector, *found.clocks], [*vector, -70, 230], atol=1e-4)


@pytest.mark.parametrize(
    ("rows", "cause"), [([0, 1, 2], "four satellites"), ([0, 1, 2, 2], "do not fix")]
)
def test_too_few_directions_are_refused(rows, cause):
    with pytest.raises(GeodesyError, match=cause):
        baseline_from_ranges(BASE, SATELLITES[rows], np.zeros(len(rows)))
