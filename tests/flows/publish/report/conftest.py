import pytest

from flows.ingest import ingest
from tests.flows.publish.report.reports import finished


@pytest.fixture(scope="session")
def example(root):
    """The boundary network, ready to publish."""
    return finished(ingest(root / "examples/boundary-network"))
