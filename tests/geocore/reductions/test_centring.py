import numpy as np
import pytest
from numpy.testing import assert_allclose

from geocore.errors import GeodesyError
from geocore.reductions.centring import centring_elements
from tests.geocore.reductions.tower import readings
from tests.worked_examples import check, degrees, load


def test_tower_of_the_book():
    example = load("glushkov2002_centring_elements")
    given = example["input"]

    def read(kind, stations):
        return {
            at: {to: degrees(dms) for to, dms in given[f"{kind}_at_{at}_dms"].items()}
            for at in stations
        }

    def answers(base):
        elements = base.elements
        return {
            "centring_length_m": elements.centring_length,
            "centring_bearing_dms": (base.initial_bearing - elements.centring_angle) % 360,
            "target_length_m": elements.target_length,
            "target_bearing_dms": (base.initial_bearing - elements.target_angle) % 360,
            "initial_bearing_dms": base.initial_bearing,
            "centring_angle_dms": elements.centring_angle,
            "target_angle_dms": elements.target_angle,
            "target_height_m": elements.target_height,
            "instrument_height_m": elements.instrument_height,
        }

    found = centring_elements(
        (given["slope_baseline1_m"], given["slope_baseline2_m"]),
        read("directions", "ABDJ"),
        read("zeniths", "BD"),
        given["sighted_point_above_mark_m"],
    )
    check(
        example["expected"],
        misclosures_arcsec=[each.value for each in found.checks[:2]],
        horizontal_baselines_m=[found.first.length, found.second.length],
        B_to_VJC_from_baseline1_m=found.first.distances,
        B_to_VJC_from_baseline2_m=found.distances_by_second,
        D_to_VJC_m=found.second.distances,
        baseline1=answers(found.first),
        baseline2=answers(found.second),
    )
    assert all(each.passed for each in found.checks)


@pytest.mark.parametrize("mirror", [1, -1])
def test_simulated_tower_on_either_side_of_the_bases(mirror):
    found = centring_elements(*readings(mirror), 1.3)
    angles = -np.degrees(np.arctan2([0.4 * mirror, -0.12 * mirror], [-0.3, 0.05])) % 360
    assert_allclose(found.elements, [0.5, angles[0], 0.13, angles[1], 12, 16.5], atol=1e-9)
    assert_allclose([each.value for each in found.checks], 0, atol=1e-8)


def test_a_misread_direction_breaks_its_triangle_and_a_missing_one_is_named():
    bases, directions, zeniths = readings()
    directions["A"]["J"] += 40 / 3600
    failed = [c.name for c in centring_elements(bases, directions, zeniths).checks if not c.passed]
    assert failed[0] == "misclosure of triangle AJB"
    del directions["D"]["V"]
    with pytest.raises(GeodesyError, match="direction from D to V"):
        centring_elements(bases, directions, zeniths)
