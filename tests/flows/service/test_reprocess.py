"""Reprocessing, and the same releases from Dask and on S3."""

import json
import os
import shutil

import httpx
import pytest

from flows.archive import Archive
from tests.flows.service import faults
from tests.flows.service.harness import Service, survey_at

pytestmark = pytest.mark.xdist_group("prefect")


def contents(release):
    return release.manifest.inputs, release.manifest.outputs, release.manifest.decision


def statuses(ran):
    return {each["survey"]: each["status"] for each in json.loads(ran.out)}


@pytest.fixture(scope="module")
def published(geoledger, tmp_path_factory):
    """An archive of two surveys, one published on a decision, whose folders are gone."""
    folder = tmp_path_factory.mktemp("published")
    archive = ("--archive", folder / "archive")
    assert geoledger("run", survey_at(folder / "in/north"), *archive).code == 0
    south = survey_at(folder / "in/south", hold=True)
    assert geoledger("decide", south, "--reject", "0152,0BZ1", *archive).code == 0
    shutil.rmtree(folder / "in")
    return folder / "archive"


@pytest.fixture
def archive(published, tmp_path):
    return Archive(shutil.copytree(published, tmp_path / "archive"))


def test_only_new_software_makes_a_new_release(geoledger, archive):
    command = ("reprocess", "--archive", archive.location, "--json")
    assert statuses(geoledger(*command)) == {"north": "unchanged", "south": "unchanged"}

    assert statuses(geoledger(*command, "south", fault=(faults.upgrade,))) == {"south": "published"}
    old, new = archive.releases("south")
    assert new.manifest.decision == old.manifest.decision is not None
    assert new.manifest.inputs == old.manifest.inputs
    assert len(archive.releases("north")) == 1


def test_damaged_survey_does_not_stop_the_others(geoledger, archive):
    settings = next(f for f in archive.release("north").manifest.inputs if f.name == "survey.toml")
    archive.store.write(f"raw/{settings.sha256[:2]}/{settings.sha256}", b"rot", replace=True)
    ran = geoledger("reprocess", "--archive", archive.location, "--json", "--force")
    assert (ran.code, statuses(ran)) == (1, {"north": "refused", "south": "published"})
    assert "backup" in ran.err and "Traceback" not in ran.err


def test_unknown_survey_is_refused_before_any_work(cli, archive):
    ran = cli("reprocess", "nort", "--archive", archive.location)
    assert ran.code == 1 and "north" in ran.err


def test_two_dask_workers_give_the_same_releases(geoledger, archive):
    pytest.importorskip("distributed")
    ran = geoledger("reprocess", "--archive", archive.location, "--json", "--force", "--dask", "2")
    assert statuses(ran) == {"north": "published", "south": "published"}, ran.err
    assert "Traceback" not in ran.err
    for survey in ("north", "south"):
        first, second = archive.releases(survey)
        assert contents(second) == contents(first)


@pytest.fixture
def bucket(monkeypatch):
    """The variables that lead to an empty bucket `office` on a local S3 server."""
    server = pytest.importorskip("moto.server").ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    endpoint = f"http://127.0.0.1:{server.get_host_and_port()[1]}"
    variables = {
        "AWS_ENDPOINT_URL": endpoint,
        "AWS_ALLOW_HTTP": "true",
        "AWS_ACCESS_KEY_ID": "testing",
        "AWS_SECRET_ACCESS_KEY": "testing",
        "AWS_REGION": "us-east-1",
    }
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    httpx.put(f"{endpoint}/office", trust_env=False, timeout=120).raise_for_status()
    yield variables
    server.stop()


def test_service_on_dask_publishes_the_same_release_to_s3(
    office, geoledger, archive, bucket, tmp_path
):
    pytest.importorskip("distributed")
    address = "s3://office/geodesy"
    options = ("--archive", address, "--dask", "1")
    service = Service(tmp_path, *options, PREFECT_API_URL=office.api, **bucket)
    service.drop("north")
    try:
        assert address in service.start().note("north", "PUBLISHED")
    finally:
        service.stop()
    assert geoledger("reprocess", "--archive", address, "--force", **bucket).code == 0

    remote = Archive(address)
    assert [contents(each) for each in remote.releases()] == 2 * [
        contents(archive.release("north"))
    ]
    assert remote.verify() == []
