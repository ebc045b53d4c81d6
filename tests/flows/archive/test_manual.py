"""The manual's recipes for reading an archive without geoledger."""

import re
from pathlib import Path

import duckdb
import pytest


@pytest.fixture
def recipe(root, archive, monkeypatch):
    unfinished = Path(archive.location, "surveys/boundary-network/0003-0123456789abcdef")
    unfinished.mkdir()
    (unfinished / "coordinates.parquet").write_bytes(b"")
    monkeypatch.chdir(Path(archive.location).parent)
    page = (root / "docs/archive.md").read_text(encoding="utf-8")
    return lambda language: re.search(f"```{language}\n(.*?)```", page, re.DOTALL)[1]


def test_pandas(recipe):
    names = {}
    exec(recipe("python"), names)
    assert names["manifest"]["number"] == 2
    local = names["coordinates"].query("system == 'local'").set_index("station")
    assert local.loc["0152", "north"] == pytest.approx(6082307.730, abs=1e-4)


def test_duckdb(recipe):
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        rows = connection.execute(recipe("sql")).fetchall()
    assert sorted(row[1] for row in rows) == ["local", "local", "sk95-gk", "sk95-gk"]
    (first,) = (row for row in rows if "0001-" in row[0] and row[1] == "local")
    assert first[2] == pytest.approx(6097442.853, abs=0.002)
