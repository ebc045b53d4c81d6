import shutil

import pytest

from flows.archive import Archive
from flows.publish import publish
from tests.flows.archive.published import edit, process


@pytest.fixture(scope="session")
def two_releases(root, tmp_path_factory):
    """The example, then again with spur 089F 0.1 m longer in X, one baseline out and a note."""
    folder = tmp_path_factory.mktemp("two-releases")
    survey = shutil.copytree(root / "examples/boundary-network", folder / "boundary-network")
    archive = Archive(folder / "archive")
    publish(process(survey), archive)
    edit(survey / "izm", "-12225.3465", "-12225.2465")
    edit(survey / "survey.toml", "[gates]\n", '[gates]\nexclude = [["0315", "0328"]]\n')
    (survey / "заметки").mkdir()
    (survey / "заметки" / "журнал.txt").write_bytes("Погода ясная\r\n".encode("cp1251"))
    publish(process(survey), archive)
    return folder


@pytest.fixture
def archive(two_releases, tmp_path):
    return Archive(shutil.copytree(two_releases / "archive", tmp_path / "archive"))
