"""Exports in a release, in a trial, and by the command."""

import csv
import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from pyproj import Transformer

from flows.adjust import adjust
from flows.archive import Archive
from flows.ingest import ingest
from flows.publish import publish
from flows.publish.exports.step import export
from flows.trial import trial
from schemas.tables.columns import COVARIANCE
from tests.flows.adjust.simulation import FieldBook, Gnss, found, points
from tests.flows.adjust.simulation import survey as survey_of
from tests.flows.archive.published import edit, process, snapshot
from tests.flows.publish.exports.surveys import ALL, finished, said, written


def ask_for(folder, formats):
    with (folder / "survey.toml").open("a", encoding="utf-8") as stream:
        stream.write(f"exports = {json.dumps(formats)}\n")


@pytest.fixture(scope="module")
def archive(root, tmp_path_factory):
    """The example with every export, and with a geoid and a system that lie in files."""
    folder = tmp_path_factory.mktemp("exports")
    survey = shutil.copytree(root / "examples/boundary-network", folder / "net")
    shutil.copy(root / "examples/simulated-geoid.gtx", survey)
    (survey / "utm.prj").write_text("+proj=utm +zone=37 +datum=WGS84")
    more = '[heights]\ngeoid = "simulated-geoid.gtx"\n[systems.utm]\nfile = "utm.prj"\n'
    edit(survey / "survey.toml", "[output]", f"{more}[output]")
    ask_for(survey, ALL)
    archive = Archive(folder / "archive")
    publish(process(survey), archive)
    return archive


def test_a_release_has_its_exports_under_checksums(archive):
    release = archive.release("net")
    listed = [file.name for file in release.manifest.outputs if file.name.startswith("exports/")]
    survey = archive.load(release)
    assert len(listed) == 20 and survey.summary["exports"] == listed
    assert not archive.verify()
    assert len(found(survey, "export_incomplete")) == 1
    assert b'href="./exports/catalogue.xlsx"' in archive.read(release, "report.html")


def test_another_process_exports_the_same_bytes_later(archive, tmp_path):
    command = ["export", "net", "1", "--format", ",".join(ALL), "--out", tmp_path]
    subprocess.run(
        [sys.executable, "-m", "flows.cli", *command, "--archive", archive.location],
        env=os.environ | {"PYTHONHASHSEED": "7", "TZ": "Asia/Anadyr"},
        check=True,
        capture_output=True,
    )
    later, kept = snapshot(tmp_path), snapshot(Path(archive.release("net").location, "exports"))
    assert [name for name in kept if kept[name] != later[name]] == []


def test_export_in_a_system_that_the_release_lacks(archive, cli, tmp_path):
    common = ["export", "net", "--format", "CSV", "--archive", archive.location, "--out", tmp_path]
    assert cli(*common, "--system", "utm", "--system", "local").code == 0
    with (tmp_path / "catalogue-utm.en.csv").open(encoding="utf-8-sig") as stream:
        rows = np.array([[*row[1:3], row[5]] for row in list(csv.reader(stream))[1:]], float)

    survey = archive.load(archive.release("net"))
    xyz = survey["positions"][["x", "y", "z"]].to_numpy().T
    east, north, _ = Transformer.from_crs(4978, 32637).transform(*xyz)
    expected = np.column_stack([north, east, survey["coordinates"]["normal_height"][:20]])
    np.testing.assert_allclose(rows, expected, rtol=0, atol=6e-5)
    assert len(list(tmp_path.iterdir())) == 4
    refused = cli(*common, "--system", "sk95-kg")
    assert refused.code == 1 and 'Did you mean "sk95-gk"' in refused.err


def test_the_command_spoils_neither_a_release_nor_other_files(archive, cli, tmp_path):
    common = ["export", "net", "--format", "izm", "--archive", archive.location, "--out"]
    refused = cli(*common, Path(archive.release("net").location, "more"), "--overwrite")
    assert refused.code == 1 and "never rewritten" in refused.err
    (tmp_path / "koor").write_text("the only copy")
    refused = cli(*common, tmp_path)
    assert refused.code == 1 and "--overwrite" in refused.err
    assert snapshot(tmp_path) == {"koor": b"the only copy"}
    assert cli(*common, tmp_path, "--overwrite").code == cli(*common, tmp_path).code == 0
    assert len((tmp_path / "koor").read_text().splitlines()) == 20


def test_a_format_that_cannot_serve_fails_the_command_but_not_the_others(archive, cli, tmp_path):
    options = ["--format", "dxf", "--format", "xlsx", "--system", "wgs84", "--out", tmp_path]
    ran = cli("export", "net", "--archive", archive.location, *options)
    assert ran.code == 1 and "error: No dxf export was made: a drawing needs a plane" in ran.err
    assert list(snapshot(tmp_path)) == ["catalogue.xlsx"]


def test_an_unknown_format_fails_at_once_with_a_suggestion(cli, boundary, tmp_path):
    ran = cli("export", "absent", "--format", "geopackage", "--out", tmp_path / "out")
    assert ran.code == 2 and 'did you mean "gpkg"' in ran.err
    ask_for(boundary, ["kml", "xslx"])
    ran = cli("adjust", boundary, "--out", tmp_path / "out")
    assert ran.code == 1 and "line 24" in ran.err and 'did you mean "xlsx"' in ran.err


def test_a_trial_replaces_its_own_exports_and_no_other_file(cli, boundary, tmp_path):
    ask_for(boundary, ["kml"])
    out = tmp_path / "out"
    assert cli("adjust", boundary, "--out", out).code == 0
    assert "A trial adjustment" in (out / "exports/network.kml").read_text("utf-8")
    (out / "exports/mine.txt").write_text("mine")
    edit(boundary / "survey.toml", "kml", "sinex")
    assert cli("adjust", boundary, "--out", out).code == 0
    assert sorted(snapshot(out / "exports")) == ["mine.txt", "solution.snx"]


@pytest.fixture(scope="module")
def untied():
    return finished(Gnss(1, 6).survey(), language="ru")


@pytest.mark.parametrize("format", ALL)
def test_coordinates_with_no_tie_say_so(untied, tmp_path, format):
    assert untied.summary["adjustment"]["tie"] == "none"
    written(untied, format, tmp_path)
    files = snapshot(tmp_path)
    if format == "xlsx":
        files = {"": zipfile.ZipFile(tmp_path / "catalogue.xlsx").read("xl/worksheets/sheet1.xml")}
    if format == "izm":  # whose koor is preliminary by definition, and has no room for a remark
        files = {"": files["work-files.txt"]}
    assert files
    for data in files.values():
        russian = "НЕ КАТАЛОЖНЫЕ".encode("cp1251" if format == "dxf" else "utf-8")
        assert b"NOT CATALOGUE" in data or russian in data


def test_an_untied_network_gains_no_tie_by_a_round_trip(untied, tmp_path):
    for format in ("dynaml", "izm"):
        written(untied, format, tmp_path / format)
        assert trial(tmp_path / format).summary["adjustment"]["tie"] == "none"
    written(untied, "sinex", tmp_path / "sinex")
    assert len(found(adjust(ingest(tmp_path / "sinex")), "untied_solution")) == 1


def test_a_lone_position_goes_into_every_format_that_can_hold_it(tmp_path):
    place = points([0], Gnss(1, 4).truth[:1])
    errors = {name: [1e-4 * (name[1] == name[2])] for name in COVARIANCE}
    lone = survey_of(stations=place, observed_positions=place | errors | {"status": ["used"]})
    files, findings = export(finished(lone), ALL)
    assert said(findings) == "No izm export was made: the survey has no GNSS baselines."
    assert json.loads(files["baselines.geojson"])["features"] == []
    assert len(json.loads(files["ellipses.geojson"])["features"]) == 1


def test_a_station_that_is_only_levelled_has_no_sigma_in_plan():
    gnss = Gnss(1, 6, size=500.0)
    book = FieldBook(gnss.truth, flat=False)
    book.level(0, 5)
    gnss.columns["status"] = np.where((gnss.ends == 5).any(axis=1), "rejected", "used")
    survey = finished(gnss.survey(tables={"observations": book.table()}))
    assert (
        survey["coordinates"].iloc[-1][["sigma_north", "sigma_east", "ellipse_major"]].isna().all()
    )
    assert survey["lines"]["sigma_distance"].isna().sum() == 1
    files, findings = export(survey, ALL)
    *_, last = csv.DictReader(files["catalogue-sk95-gk.en.csv"].decode("utf-8-sig").splitlines())
    assert last["Sigma north, m"] == "" and float(last["Sigma height, m"]) > 0
    assert "only in height are left out: 1" in said(findings)


def test_baselines_with_no_position_give_no_exports(boundary, tmp_path):
    folder = tmp_path / "bare"
    folder.mkdir()
    for name in ("izm", "nazv"):
        shutil.copy(boundary / name, folder)
    files, findings = export(trial(folder), ALL)
    assert not files
    assert said(findings).count("has no position") == len(ALL)
