"""The manual's links lead somewhere, and its Python runs."""

import re
import shutil

import pytest


def anchors(page):
    headings = re.findall(r"^#+ (.+)$", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_has_its_target(root):
    broken = []
    for page in [root / "README.md", root / "examples/README.md", *root.glob("docs/**/*.md")]:
        for link in re.findall(r"\]\(([^):\s]+)\)", page.read_text(encoding="utf-8")):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_the_python_page_runs(root, boundary, tmp_path, monkeypatch):
    shutil.move(boundary, tmp_path / "examples/boundary-network")
    monkeypatch.chdir(tmp_path)
    page, names = (root / "docs/python.md").read_text(encoding="utf-8"), {}
    for block in re.findall(r"```python\n(.*?)```", page, re.DOTALL):
        exec(block, names)
    assert names["release"].number == 1
    assert names["points"][0, 1] // 1e6 == 7
    assert names["covariances"][0].trace() == pytest.approx(3e-4, rel=1e-3)
