import json
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

CONTRACT = {
    "stations": "station x y z source_file",
    "baselines": "from_station to_station dx dy dz cxx cxy cxz cyy cyz czz solution source_file "
    "source_line",
    "closures": "stations wx wy wz limit passed",
    "findings": "gate severity from_station to_station value limit message",
    "positions": "station role x y z cxx cxy cxz cyy cyz czz sigma_north sigma_east sigma_up",
    "residuals": "kind from_station to_station component residual standardised redundancy status",
    "coordinates": "station system north east latitude longitude ellipsoidal_height normal_height "
    "sigma_north sigma_east sigma_height",
    "lines": "from_station to_station system distance bearing sigma_distance sigma_bearing",
}


def test_a_trial_writes_the_promised_tables_and_the_published_catalogue(
    cli, boundary, root, tmp_path
):
    out = tmp_path / "trial"
    ran = cli("adjust", boundary, "--out", out)
    assert ran.code == 0
    assert "sigma0 4.541" in ran.out
    for name, columns in CONTRACT.items():
        schema = pq.read_schema(out / f"{name}.parquet")
        assert set(columns.split()) <= set(schema.names)
        assert all(field.metadata[b"unit"] for field in schema if pa.types.is_floating(field.type))
    summary = json.loads((out / "summary.json").read_bytes())
    assert [summary[key] for key in ("stations", "baselines", "degrees_of_freedom")] == [20, 34, 59]
    assert summary["chi_squared"] == pytest.approx(1216.6, abs=0.05)

    def read(path):
        return pd.read_csv(path, dtype={"station": str}, index_col="station")

    published = read(root / "tests/fixtures/boundary-network/published-catalogue.csv")
    ours = read(out / "catalogue.csv").query("system == 'local'").loc[published.index]
    gap = (ours[published.columns] - published).abs().max()
    assert max(gap["north"], gap["east"]) < 0.002
    assert gap["normal_height"] < 0.004
    assert set(ours["tie"]) == {"control"}


def test_a_catalogue_on_no_control_says_so(cli, boundary, tmp_path):
    (boundary / "survey.toml").unlink()
    (boundary / "control.csv").unlink()
    assert cli("adjust", boundary, "--out", tmp_path / "trial").code == 0
    catalogue = pd.read_csv(tmp_path / "trial/catalogue.csv")
    assert set(catalogue["system"]) == {"sk95-gk"}
    assert set(catalogue["tie"]) == set(catalogue["height_tie"]) == {"none"}


def test_a_trial_leaves_nothing_of_the_one_before(cli, boundary, tmp_path):
    out = tmp_path / "trial"
    out.mkdir()
    (out / "observations.parquet").write_bytes(b"from another survey")
    (out / "notes.txt").write_bytes(b"the user's own")
    assert cli("adjust", boundary, "--out", out).code == 0
    assert not (out / "observations.parquet").exists()
    assert (out / "notes.txt").exists()


def test_a_trial_is_not_written_into_its_own_input(cli, boundary):
    ran = cli("adjust", boundary, "--out", boundary / "trial")
    assert ran.code == 1
    assert "--out" in ran.err


def test_exit_codes(cli, tmp_path):
    assert cli("adjust", tmp_path).code == 2
    ran = cli("adjust", tmp_path / "absent", "--out", tmp_path / "trial")
    assert (ran.code, ran.out) == (1, "")
    assert "absent" in ran.err


def test_a_trial_imports_nothing_slow(boundary, tmp_path):
    command = [sys.executable, "-X", "importtime", "-m", "flows.cli", "adjust", boundary]
    ran = subprocess.run([*command, "--out", tmp_path / "trial"], capture_output=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.decode().splitlines()}
    assert "pyproj" in imported
    assert not imported & {"prefect", "great_expectations", "matplotlib", "scipy.stats"}
