import re

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from flows.archive import Archive, layout
from schemas import SurveyError


@given(st.text(min_size=1, max_size=40))
@example("..")
@example("../../etc")
@example("C:\\x")
@example("NUL.txt")
@example("a!2F")
@example("end.\n")
def test_any_id_is_one_safe_folder_and_comes_back(survey):
    parent, folder = layout.survey_key(survey).split("/")
    assert parent == "surveys"
    assert not re.search(r'[\\:*?"<>|\x00-\x1f]|^\.|[. ]$|^(?i:nul|con)(\.|$)', folder)
    assert layout.survey_id(folder) == survey


def test_an_ordinary_id_stays_readable():
    assert layout.survey_key("Объект №5 (2026)") == "surveys/Объект №5 (2026)"


@pytest.mark.parametrize("survey", ["", "я" * 121, "\udce0"])
def test_an_id_that_no_folder_can_have_is_refused(survey):
    with pytest.raises(SurveyError, match="Rename"):
        layout.survey_key(survey)


def test_release_numbers_sort_as_numbers():
    names = ["10000.json", "9999.json", "0001-ab", "1.json", "00002.json", "Thumbs.db"]
    assert layout.manifest_numbers(names) == [9999, 10000]


def test_an_unknown_address_is_not_taken_for_a_folder():
    with pytest.raises(SurveyError, match="s3://bucket"):
        Archive("ftp://localhost/archive")
