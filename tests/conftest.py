"""Fixtures that every part of the suite shares."""

import shutil
from pathlib import Path
from typing import NamedTuple

import pytest
from hypothesis import settings

from flows.cli import main

ROOT = Path(__file__).resolve().parent.parent

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def samples():
    """Reference files that belong to other people, so are kept beside the checkout."""
    folder = ROOT.parent / "shared" / "samples"
    if not folder.is_dir():
        pytest.skip("other people's sample files are not in ../shared/samples")
    return folder


@pytest.fixture
def boundary(tmp_path):
    """A copy of the example survey that a test may change."""
    return Path(shutil.copytree(ROOT / "examples/boundary-network", tmp_path / "boundary-network"))


class Ran(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys):
    """Runs `geoledger` in this process."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        return Ran(stop.value.code or 0, *capsys.readouterr())

    return run


@pytest.fixture
def page():
    """A page of the Chromium on PATH, which looks up no host and makes no call of its own."""
    executable = next(filter(None, map(shutil.which, ["chromium", "chromium-browser"])), None)
    if executable is None:
        pytest.skip("Chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    quiet = [
        "--disable-gpu",
        "--disable-quic",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
    ]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=quiet)
        yield browser.new_page(viewport={"width": 1400, "height": 900})
        browser.close()


@pytest.fixture
def no_report(monkeypatch):
    """Drawing the report is most of a small release's cost, and no part of committing it."""
    monkeypatch.setattr("flows.publish.report.render_report", lambda *_: "<p>report</p>")
