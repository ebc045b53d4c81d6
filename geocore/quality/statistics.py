"""Critical values, and the global test of an adjustment."""

from typing import NamedTuple

import numpy as np
from scipy import special

from geocore.errors import GeodesyError


class GlobalTest(NamedTuple):
    """The limits within which chi-squared lies if the covariances are right."""

    lower: float
    upper: float
    p_value: float
    passed: bool


def global_test(
    chi_squared: float, degrees_of_freedom: int, significance: float = 0.05
) -> GlobalTest:
    """Tests chi-squared on both sides: residuals that are too small also mean wrong weights."""
    if degrees_of_freedom < 1:
        raise GeodesyError("an adjustment with no redundancy cannot be tested")
    tail = _probability(significance) / 2
    lower = chi_squared_limit(1 - tail, degrees_of_freedom)
    upper = chi_squared_limit(tail, degrees_of_freedom)
    below = special.chdtr(degrees_of_freedom, max(chi_squared, 0.0))
    above = special.chdtrc(degrees_of_freedom, max(chi_squared, 0.0))
    return GlobalTest(
        lower, upper, float(2 * min(below, above)), bool(lower <= chi_squared <= upper)
    )


def per_test(significance: float, tests: int) -> float:
    """The significance for each of `tests` that gives `significance` over them all (Šidák)."""
    return float(-np.expm1(np.log1p(-_probability(significance)) / max(tests, 1)))


def normal_limit(significance: float) -> float:
    """The two-sided critical value of Baarda's w."""
    return float(-special.ndtri(_probability(significance) / 2))


def chi_squared_limit(significance: float, degrees_of_freedom: float) -> float:
    """The value that chi-squared exceeds with probability `significance`."""
    return float(special.chdtri(degrees_of_freedom, _probability(significance)))


def fisher_limit(significance: float, numerator: float, denominator: float) -> float:
    """The value that F with these degrees of freedom exceeds with probability `significance`."""
    # Through the lower tail of the beta function, which keeps its digits at tiny significance.
    share = special.betaincinv(denominator / 2, numerator / 2, _probability(significance))
    return float(denominator / numerator * (1 - share) / share) if share > 0 else np.inf


def tau_limit(significance: float, degrees_of_freedom: int) -> float:
    """The two-sided critical value of Pope's (1976) tau.

    With one degree of freedom every tau is 1 and nothing can stand out, so the limit is infinite.
    """
    if degrees_of_freedom < 2:
        return np.inf
    squared = fisher_limit(significance, 1, degrees_of_freedom - 1)
    return float(np.sqrt(degrees_of_freedom / (1 + (degrees_of_freedom - 1) / squared)))


def detectable_multiple(significance: float, power: float) -> float:
    """How many sigmas a bias must move w for the test to find it with probability `power`."""
    return normal_limit(significance) + float(special.ndtri(_probability(power)))


def _probability(value: float) -> float:
    if not 0 < value < 1:
        raise GeodesyError(f"a probability must lie between 0 and 1, not {value}")
    return value
