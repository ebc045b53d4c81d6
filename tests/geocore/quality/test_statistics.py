import numpy as np
import pytest

from geocore.errors import GeodesyError
from geocore.quality.statistics import (
    detectable_multiple,
    fisher_limit,
    global_test,
    normal_limit,
    per_test,
    tau_limit,
)


def test_critical_values_equal_the_tables():
    assert normal_limit(0.001) == pytest.approx(3.2905, abs=1e-4)
    assert detectable_multiple(0.001, 0.8) ** 2 == pytest.approx(17.075, abs=1e-3)
    assert fisher_limit(0.05, 3, 10) == pytest.approx(3.708, abs=1e-3)
    student = 2.2622  # 5% on both sides, 9 degrees of freedom
    assert tau_limit(0.05, 10) == pytest.approx(student * np.sqrt(10 / (9 + student**2)), abs=1e-4)
    assert tau_limit(0.001, 10**7) == pytest.approx(3.2905, abs=1e-4)
    assert tau_limit(0.05, 1) == np.inf


def test_global_test_fails_on_either_side():
    test = global_test(10.0, 10)
    assert (test.lower, test.upper) == pytest.approx((3.247, 20.483), abs=1e-3)
    assert test.passed
    assert global_test(20.483, 10).p_value == pytest.approx(0.05, abs=1e-4)
    assert not global_test(3.2, 10).passed
    assert not global_test(20.5, 10).passed


def test_many_tests_share_the_significance():
    assert 1 - (1 - per_test(0.05, 3_000_000)) ** 3_000_000 == pytest.approx(0.05)


def test_impossible_tests_are_refused():
    with pytest.raises(GeodesyError, match="no redundancy"):
        global_test(0.0, 0)
    with pytest.raises(GeodesyError, match="between 0 and 1"):
        normal_limit(5)
