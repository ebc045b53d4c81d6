import numpy as np
import pytest

from flows.trial import trial
from tests.flows.publish.exports.surveys import AWKWARD, network


@pytest.fixture(scope="session")
def example(root):
    return trial(root / "examples/boundary-network")


@pytest.fixture(scope="session")
def awkward():
    return network([*AWKWARD, "two\nlines", 'long "' * 60], title="<b>--%%d & Co</b>")


@pytest.fixture
def rng():
    return np.random.default_rng(3)
