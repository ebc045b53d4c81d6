"""Figures go in, verdicts come out: the only place that talks to Great Expectations."""

import json
import threading
from collections.abc import Mapping
from functools import cache, lru_cache
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from geocore.arrays import BoolArray

SUITES = ("integrity", "covariance", "closure")

# Only COMPLETE lists every failing row.
_RUNTIME = {
    "catch_exceptions": False,
    "result_format": {
        "result_format": "COMPLETE",
        "partial_unexpected_count": 0,
        "exclude_unexpected_values": True,
        "return_unexpected_index_query": False,
    },
}
_FEW = 8
_LOCK = threading.RLock()


@cache
def expectations() -> dict[str, dict[str, Any]]:
    """The expectation of each check, with the name of its suite as `meta.gate`."""
    found = {}
    for name in SUITES:
        suite = json.loads((resources.files("schemas.suites") / f"{name}.json").read_bytes())
        for expectation in suite["expectations"]:
            expectation["meta"]["gate"] = name
            found[expectation["meta"]["check"]] = expectation
    return found


@cache
def _validator() -> type:
    from great_expectations.validator.validator import Validator

    class Quiet(Validator):
        # The public switch is on a data context, which costs more than the judging and is global.
        def _determine_progress_bars(self) -> bool:
            return False

    return Quiet


def warm_up() -> None:
    """Import Great Expectations now, as a background thread may while the files are read."""
    with _LOCK:
        _validator()


def failing(check: str, figures: NDArray, parameters: Mapping[str, float] = {}) -> BoolArray:
    """Marks the figures that do not meet the expectation of `check`. NaN never meets one."""
    if figures.dtype.kind == "f" or parameters:
        return _judged(check, figures, parameters)
    # A verdict costs the same for one row as for thousands, and counts and labels take the same
    # few values in survey after survey, so theirs are remembered.
    place, values = pd.factorize(figures, sort=True, use_na_sentinel=False)
    if len(values) > _FEW:
        return _judged(check, values, {})[place]
    return _remembered(check, tuple(values.tolist()))[place]


@lru_cache(maxsize=256)
def _remembered(check: str, values: tuple[Any, ...]) -> BoolArray:
    return _judged(check, np.array(values), {})


def _judged(check: str, figures: NDArray, parameters: Mapping[str, float]) -> BoolArray:
    # Range expectations pass missing values and empty frames, so neither is left to them.
    failed = np.asarray(pd.isna(figures))
    if failed.all():
        return failed
    stated = expectations()[check]
    with _LOCK:
        validator = _validator()
        from great_expectations.core.batch import Batch
        from great_expectations.execution_engine import PandasExecutionEngine
        from great_expectations.expectations.expectation_configuration import (
            ExpectationConfiguration,
        )

        expectation = ExpectationConfiguration(type=stated["type"], kwargs=dict(stated["kwargs"]))
        expectation.process_suite_parameters(dict(parameters))
        data: Any = pd.DataFrame({stated["kwargs"]["column"]: figures})
        judge = validator(PandasExecutionEngine(), batches=[Batch(data=data)])
        (verdict,) = judge.graph_validate([expectation], dict(_RUNTIME))
    if "unexpected_index_list" not in verdict.result:
        raise RuntimeError(f"the check {check} was not judged: {verdict.exception_info}")
    failed[verdict.result["unexpected_index_list"]] = True
    return failed
