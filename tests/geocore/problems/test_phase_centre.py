import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.errors import GeodesyError
from geocore.problems.phase_centre import phase_centre
from tests.worked_examples import check, degrees, load


def test_four_orientations_of_the_book():
    example = load("glushkov2002_phase_centre")
    given = example["input"]
    found = phase_centre(
        given["step_deg"] * np.arange(5),
        degrees(given["grid_bearing_dms"]),
        np.array(given["distance_m"]),
    )
    check(
        example["expected"],
        first_offset_xy_m=found.offsets[0],
        offsets_xy_m=found.offsets,
        eccentricity_xy_m=found.eccentricity,
        residual_rms_xy_m=np.sqrt((found.residuals**2).mean(axis=0)),
    )


def test_uneven_turns_on_a_line_due_north_recover_a_planted_eccentricity():
    turn = np.array([10.0, 50, 170, 200])
    places = 30 + (0.004 - 0.003j) * np.exp(1j * np.radians(turn - 10))
    found = phase_centre(turn, np.angle(places, deg=True) % 360, np.abs(places))
    assert_allclose(found.eccentricity, [0.004, -0.003], atol=1e-10)


def test_one_orientation_is_refused():
    with pytest.raises(GeodesyError, match="two orientations"):
        phase_centre(np.array([0.0, 360]), np.array([5.0, 5]), np.array([9.0, 9]))
