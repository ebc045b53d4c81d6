"""The project works as installed, with nothing of the checkout in reach."""

import json
import os
import shutil
import subprocess
import sys

import pytest

PIP = [sys.executable, "-m", "pip", "--quiet"]
# The dependencies are those of this environment, so nothing is fetched.
OFFLINE = ["--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir"]
MAIN = (
    "import flows, sys; print(flows.__file__, file=sys.stderr); from flows.cli import main; main()"
)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_publishes_the_example(source, root, boundary, tmp_path):
    if source == "wheel":
        subprocess.run([*PIP, "wheel", *OFFLINE, "--wheel-dir", tmp_path, root], check=True)
        (package,) = tmp_path.glob("geoledger-*.whl")
    elif (root / ".git").exists() and shutil.which("git"):
        package = f"git+{root.as_uri()}"
    else:
        pytest.skip("this is no git checkout")
    site = tmp_path / "site"
    subprocess.run([*PIP, "install", *OFFLINE, "--target", site, package], check=True)
    assert list(site.glob("*/geoledger")) or list(site.glob("*/geoledger.exe"))

    environment = {key: value for key, value in os.environ.items() if "PREFECT" not in key}
    environment |= {"PYTHONPATH": str(site), "PREFECT_HOME": str(tmp_path / "prefect")}
    command = [sys.executable, "-c", MAIN, "run", boundary.name, "--json"]
    ran = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert ran.returncode == 0, ran.stderr
    assert str(site) in ran.stderr
    result = json.loads(ran.stdout)
    assert result["status"] == "published"
    assert "0BZ2" in (tmp_path / result["release"] / "report.html").read_text(encoding="utf-8")
