"""The commands of the manual's page on deformation, in the real flow."""

import json
import shutil

import pytest

from tests.docs.test_how_to import BLOCK, commands, matches

pytestmark = pytest.mark.xdist_group("prefect")


def test_the_dam_is_published_and_compared_as_the_manual_shows(
    geoledger, cli, root, tmp_path, monkeypatch
):
    shutil.copytree(root / "examples/dam", tmp_path / "examples/dam")
    monkeypatch.chdir(tmp_path)
    page = (root / "docs/deformation.md").read_text(encoding="utf-8")
    for language, _, body in BLOCK.findall(page):
        for words, shown in commands(body) if language == "console" else ():
            ran = (geoledger if words[1] == "run" else cli)(*words[1:])
            assert ran.code == 0, ran.err
            assert matches(shown, ran.out), ran.out
    assert (tmp_path / "comparison/report.html").is_file()
    (again,) = json.loads(geoledger("reprocess", "dam-2025", "--json").out)
    assert again["status"] == "unchanged"
