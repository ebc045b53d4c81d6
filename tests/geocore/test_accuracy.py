"""Error ellipses."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from geocore.accuracy import (
    ellipse_factor,
    ellipse_probability,
    error_ellipse,
    full_circle,
    sigma_along,
)
from geocore.arrays import propagate
from geocore.errors import GeodesyError
from tests.worked_examples import check, load


def turned(covariance, bearing):
    cosine, sine = np.cos(np.radians(bearing)), np.sin(np.radians(bearing))
    return propagate(np.array([[cosine, -sine], [sine, cosine]]), np.array(covariance))


def test_the_books_ellipse():
    example = load("glushkov2002_error_ellipse")
    given = example["input"]
    covariance = turned(given["covariance"], given["rotation_deg"])
    major, minor, bearing = error_ellipse(covariance)
    check(
        example["expected"],
        rotated_covariance=covariance,
        semi_axes=[major, minor],
        major_axis_azimuth_deg=bearing,
        sigma_along_directions=sigma_along(covariance, given["directions_deg"]),
        position_error=np.hypot(major, minor),
        probability_of_k=ellipse_probability(given["k"]),
        k_of_probability=ellipse_factor(given["probability"]),
    )


@given(st.floats(0.01, 179.99), st.floats(0, 0.9))
def test_an_ellipse_gives_back_its_axes(bearing, ratio):
    got = error_ellipse(turned(np.diag([1.0, ratio**2]), bearing))
    assert got == pytest.approx((1.0, ratio, bearing), abs=1e-7)


def test_a_bearing_just_west_of_north_is_not_360():
    assert full_circle(-1e-20) == 0


def test_certainty_has_no_ellipse():
    with pytest.raises(GeodesyError):
        ellipse_factor(1.0)
