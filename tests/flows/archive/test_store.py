"""A folder and a bucket behave alike."""

import os

import pytest

from flows.archive import layout
from flows.archive.store import open_store
from schemas import SurveyError, TransientError
from tests.flows.service.test_reprocess import bucket  # noqa: F401


@pytest.fixture(params=["folder", "bucket"])
def store(request, tmp_path):
    if request.param == "folder":
        return open_store(tmp_path / "архив")
    request.getfixturevalue("bucket")
    return open_store("s3://office/архив 2026")


def test_a_file_is_created_once_under_any_name(store):
    surveys = ["Объект №5 (2026)", "50% a+b & c#1", "../x"]
    for survey in surveys:
        key = layout.manifest_key(survey, 1)
        assert store.get(key) is None
        assert store.create(key, b"first")
        assert not store.create(key, b"second")
        assert store.get(key) == b"first"
        assert store.children(layout.survey_key(survey)) == ["0001.json"]
    assert {layout.survey_id(name) for name in store.children("surveys")} == set(surveys)
    assert store.children("absent") == []


@pytest.mark.usefixtures("bucket")
def test_a_bucket_that_is_not_there_is_not_an_empty_archive():
    with pytest.raises(TransientError, match="s3://elsewhere"):
        open_store("s3://elsewhere/archive").children("surveys")


def test_a_bucket_is_not_opened_without_credentials(monkeypatch):
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    with pytest.raises(SurveyError, match="AWS_ACCESS_KEY_ID"):
        open_store("s3://office/archive")
