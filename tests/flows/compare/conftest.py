import pytest

from flows.archive import Archive
from flows.publish import publish
from tests.flows.compare.sites import Office, process


@pytest.fixture
def office(tmp_path, no_report):
    return Office(tmp_path, Archive(tmp_path / "archive"))


@pytest.fixture(scope="package")
def dam(root, tmp_path_factory):
    """An archive of the example's four epochs."""
    archive = Archive(tmp_path_factory.mktemp("dam") / "archive")
    for folder in sorted((root / "examples/dam").glob("dam-*")):
        publish(process(folder, archive), archive)
    return archive
