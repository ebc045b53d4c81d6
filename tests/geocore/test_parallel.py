import threading

import numpy as np
import pytest

from geocore import parallel
from geocore.parallel import each


@pytest.fixture(autouse=True, params=[1, 3])
def cores(request, monkeypatch):
    monkeypatch.setattr(parallel, "cores", lambda: request.param)
    return request.param


def test_results_keep_the_order_of_the_items():
    assert each(lambda number: number**2, range(50)) == [number**2 for number in range(50)]
    assert each(abs, []) == []


def test_the_earliest_item_gives_the_error_whichever_fails_first(cores):
    later_failed = threading.Event()

    def fail(number):
        if number == 0 and cores > 1:
            later_failed.wait(5)
        later_failed.set()
        raise ValueError(number)

    with pytest.raises(ValueError, match="0"):
        each(fail, range(3))


def test_threads_treat_floating_point_errors_as_their_caller_does():
    with np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        each(np.log, np.zeros((4, 2)))
