import contextlib
import random
import zipfile

import pandas as pd
import pytest

from flows.ingest import bundle, ingest, unpacked
from schemas.errors import SurveyError
from tests.flows.ingest.files import zipped


def contents(folder, prefix=""):
    return {prefix + path.name: path.read_bytes() for path in folder.iterdir()}


def test_a_zip_of_the_folder_is_the_same_survey_and_lasts_as_long_as_asked(boundary, tmp_path):
    litter = {"__MACOSX/x/._izm": b"\0\5", "x/Thumbs.db": b"\1", "x/~$control.xlsx": b"\2"}
    (tmp_path / "Job 7.zip").write_bytes(zipped(contents(boundary, "x/") | litter))
    plain = ingest(boundary)
    with unpacked(tmp_path / "Job 7.zip") as folder:
        survey = ingest(folder)
        assert (survey.folder / "izm").exists()
    assert not survey.folder.exists()
    assert (survey.id, survey.inputs) == ("Job 7", plain.inputs)
    pd.testing.assert_frame_equal(survey["baselines"], plain["baselines"])
    assert (ingest(tmp_path / "Job 7.zip").folder / "izm").exists()


def test_a_zip_within_a_survey_is_read_and_kept_whole(boundary):
    files = {name: (boundary / name).read_bytes() for name in ("izm", "koor", "nazv")}
    for name in files:
        (boundary / name).unlink()
    (boundary / "day.zip").write_bytes(zipped({"inner.zip": zipped(files)}))
    survey = ingest(boundary)
    assert (survey["baselines"]["source_file"] == "day.zip/inner.zip/izm").sum() == 33
    assert len(survey["stations"]) == 20
    assert {file.name for file in survey.inputs} == {path.name for path in boundary.iterdir()}


@pytest.mark.parametrize("encoding", ["cp866", "utf-8"])
def test_unmarked_names_are_decoded(tmp_path, encoding):
    name = "Исходные пункты.txt".encode(encoding)
    data = zipped({"x" * len(name): b"1"}).replace(b"x" * len(name), name)
    (tmp_path / "a.zip").write_bytes(data)
    with unpacked(tmp_path / "a.zip") as folder:
        assert bundle.list_files(folder) == ["Исходные пункты.txt"]


@pytest.mark.parametrize("name", ["../out.txt", "a/../../out.txt", "..\\out.txt", "/out", "C:/out"])
def test_an_entry_cannot_leave_its_zip(tmp_path, name):
    (tmp_path / "a.zip").write_bytes(zipped({name: b"1"}))
    with pytest.raises(SurveyError, match="outside the zip"):
        ingest(tmp_path / "a.zip")


def test_links_are_refused_in_zips_and_folders(boundary, tmp_path):
    link = zipfile.ZipInfo("izm")
    link.external_attr = 0o120777 << 16
    (tmp_path / "a.zip").write_bytes(zipped({link: b"../izm"}))
    with pytest.raises(SurveyError, match="symbolic link"):
        ingest(tmp_path / "a.zip")
    try:
        (boundary / "more").symlink_to(tmp_path / "a.zip")
    except OSError:
        pytest.skip("this account may not make links")
    with pytest.raises(SurveyError, match=r"more.*symbolic link"):
        ingest(boundary)


def test_a_file_over_the_limit_is_refused_unread(boundary):
    with (boundary / "huge").open("wb") as file:
        file.truncate(bundle.MAX_FILE_BYTES + 1)
    with pytest.raises(SurveyError, match=r"huge.*limit of 2 GiB"):
        ingest(boundary)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_FILES", 8, "more than the limit of 8 files"),
        ("MAX_FILE_BYTES", 9000, "b/zeros: The file is"),
        ("MAX_UNPACKED_BYTES", 15_000, "unpacks to more"),
        ("MAX_FOLDER_DEPTH", 2, "Folders are nested"),
        ("MAX_ZIP_DEPTH", 1, "Zips are nested"),
    ],
)
def test_limits_count_what_all_the_zips_hold(boundary, monkeypatch, limit, value, message):
    inner = zipped({"a/b/zeros": bytes(10_000), **dict.fromkeys("cdef", b"1")})
    (boundary / "raw.zip").write_bytes(zipped({"1.zip": inner, "2.zip": inner}))
    monkeypatch.setattr(bundle, limit, value)
    with pytest.raises(SurveyError, match=message):
        ingest(boundary)


def test_a_cut_zip_is_refused_and_a_corrupted_one_gives_no_traceback(boundary, tmp_path):
    data, dice, path = zipped(contents(boundary)), random.Random(4), tmp_path / "a.zip"
    path.write_bytes(data[:-30])
    with pytest.raises(SurveyError, match="damaged or cut off"):
        ingest(path)
    for _ in range(100):
        at = len(data) - dice.randrange(1, 450)
        path.write_bytes(data[:at] + dice.randbytes(1) + data[at + 1 :])
        with contextlib.suppress(SurveyError), unpacked(path) as folder:
            assert set(contents(folder).values()) <= set(contents(boundary).values())
