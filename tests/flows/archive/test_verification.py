import hashlib
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from schemas import SurveyError
from schemas.manifest import Manifest
from tests.flows.archive.published import flip

SURVEY = "boundary-network"


def manifest_path(archive, number):
    return Path(archive.location, "surveys", SURVEY, f"{number:04}.json")


def reseal(path, **changes):
    manifest = Manifest.from_bytes(path.read_bytes(), path.name)
    path.chmod(0o644)
    path.write_bytes(manifest.model_copy(update=changes).sealed())


def test_a_flipped_byte_in_any_file_is_named(archive):
    assert archive.verify() == []
    files = sorted(path for path in Path(archive.location).rglob("*") if path.is_file())
    assert len(files) > 25
    random = np.random.default_rng(1)
    for path in files:
        offset = random.integers(path.stat().st_size)
        flip(path, offset)
        assert {damage.path for damage in archive.verify()} == {str(path)}
        flip(path, offset)


def test_every_byte_of_a_manifest_is_under_its_checksum(archive):
    data = manifest_path(archive, 2).read_bytes()
    for offset in range(len(data)):
        changed = data[:offset] + bytes([data[offset] ^ 1]) + data[offset + 1 :]
        with pytest.raises(SurveyError, match="checksum"):
            Manifest.from_bytes(changed, "0002.json")


def test_the_checksums_can_be_checked_without_geoledger(archive):
    data = manifest_path(archive, 1).read_bytes()
    manifest = json.loads(data)
    blank = data.replace(manifest["checksum"].encode(), b"0" * 64)
    assert hashlib.sha256(blank).hexdigest() == manifest["checksum"]
    for file in manifest["outputs"]:
        path = manifest_path(archive, 1).parent / manifest["folder"] / file["name"]
        assert hashlib.sha256(path.read_bytes()).hexdigest() == file["sha256"]
    assert {"geoledger", "PROJ"} <= set(manifest["versions"])
    assert manifest["settings"]["gates"]["on_failure"] == "flag"
    assert manifest["transformations"]


def test_the_command_exits_1_and_names_the_damage(archive, cli):
    assert cli("verify", "--archive", archive.location).code == 0
    path = Path(archive.release(SURVEY, 1).location, "positions.parquet")
    flip(path, 100)
    ran = cli("verify", "--archive", archive.location)
    assert ran.code == 1
    assert str(path) in ran.out


def test_a_mistyped_archive_does_not_verify(cli, tmp_path):
    ran = cli("verify", "--archive", tmp_path / "archve")
    assert ran.code == 1
    assert "no archive" in ran.err


def test_a_missing_manifest_is_damage(archive):
    manifest_path(archive, 1).chmod(0o644)
    manifest_path(archive, 1).unlink()
    assert [damage.path for damage in archive.verify()] == [str(manifest_path(archive, 1))]


def test_a_resealed_manifest_breaks_the_chain(archive):
    reseal(manifest_path(archive, 1), settings={})
    (damage,) = archive.verify()
    assert "release 2 records" in damage.cause


def test_a_manifest_copied_under_another_number_is_damage(archive):
    shutil.copy(manifest_path(archive, 1), manifest_path(archive, 3))
    (damage,) = archive.verify()
    assert damage.path == str(manifest_path(archive, 3))


def test_a_newer_format_asks_for_an_upgrade(archive):
    reseal(manifest_path(archive, 2), format_version=99)
    with pytest.raises(SurveyError, match="Upgrade"):
        archive.latest(SURVEY)


def test_a_damaged_table_is_not_read(archive):
    release = archive.release(SURVEY)
    flip(Path(release.location, "coordinates.parquet"), 500)
    with pytest.raises(SurveyError, match=r"coordinates\.parquet does not match"):
        archive.load(release)
