import pytest

from flows.ingest import ingest
from flows.ingest.settings import SettingsFile
from schemas.errors import SurveyError
from tests.flows.ingest.files import append, edit, findings

TEXT = 'title = "Сеть «Южная», д. Лесное"\r\n[gates]\r\nexclude = [["0152", "0159"]]\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
def test_settings_as_notepad_saves_them(encoding):
    settings = SettingsFile(TEXT.encode(encoding)).settings
    assert settings.title == "Сеть «Южная», д. Лесное"
    assert settings.gates.exclude == (("0152", "0159"),)


def test_settings_pasted_from_a_word_processor():
    assert SettingsFile("title\u00a0= “A\u00a0b”\n".encode()).settings.title == "A\u00a0b"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[gates]\n\nreciever = "x"', "line 3: Unknown key gates.reciever. Did you mean receiver?"),
        ('title = ""\n[adjustement]', "line 2: Unknown key adjustement. Did you mean adjustment?"),
        ('[control]\nflie = "c.csv"', "line 2.*Did you mean file?"),
        ('[systems.a]\nkey = "recover"\n[systems.b]\nfalse_esting = 1', "line 4.*false_easting"),
        ('[gates]\nframe = "wgs84"', r"line 2.*belongs above the first \[section\]"),
        ('origin = "A"', r"line 1.*belongs under \[adjustment\]"),
        ('[gates]\non_failure = "Rejet"', 'line 2.*Did you mean "reject"'),
        ("[adjustment]\norigin = 0159", "line 2.*in quotes"),
        ("[adjustment]\norigin = 159", "line 2.*leading zeros"),
        ('[gates]\nexclude = ["A", "B"]', "line 2.*list of pairs"),
        ('[control]\nfile = "data\\control.csv"', "line 2.*forward slashes"),
        ("epoch = 2010,5", "line 1.*decimal point"),
        ('[control]\nsystem = "sk42"', "line 1.*control.file is missing"),
        ('[systems.a]\ncentral_meridian = "35 79 00"', "line 2.*stop at 60"),
        ('[input]\nencoding = "ansi1"', "line 2.*no such encoding"),
        ('title = "a"\ntitle = "b"', "line 2.*repeats"),
    ],
)
def test_a_mistake_is_named_with_its_line_and_remedy(text, message):
    with pytest.raises(SurveyError, match=f"^survey.toml, {message}"):
        SettingsFile(text.encode())


@pytest.mark.parametrize(
    ("old", "new", "line"),
    [("wgs84", "wgs48", 2), ('= "local"', '= "lokal"', 9), ("sk95", "sk59", 23)],
)
def test_an_unknown_system_is_refused_at_its_line(boundary, old, new, line):
    edit(boundary / "survey.toml", old, new)
    with pytest.raises(SurveyError, match=f"survey.toml, line {line}: .*Did you mean"):
        ingest(boundary)


def test_the_name_that_notepad_gives_is_accepted(boundary):
    (boundary / "survey.toml").rename(boundary / "Survey.toml.txt")
    assert ingest(boundary).settings.adjustment.origin == "0159"


def test_settings_in_a_subfolder_are_not_passed_over(boundary):
    (boundary / "old").mkdir()
    (boundary / "survey.toml").rename(boundary / "old" / "survey.toml")
    with pytest.raises(SurveyError, match=r"old/survey\.toml.*top of a survey"):
        ingest(boundary)


def test_named_files_are_inputs_found_as_windows_finds_them(boundary):
    (boundary / "Data").mkdir()
    (boundary / "control.csv").rename(boundary / "Data" / "Control.CSV")
    (boundary / "egm.gtx").write_bytes(bytes(64))
    edit(boundary / "survey.toml", '"control.csv"', r"'.\data\control.csv'")
    append(boundary / "survey.toml", '[heights]\ngeoid = "EGM.gtx"\n')
    survey = ingest(boundary)
    assert (survey.settings.control.file, len(survey["control"])) == ("Data/Control.CSV", 7)
    assert survey.settings.heights.geoid == "egm.gtx"
    assert "egm.gtx" in [file.name for file in survey.inputs]
    assert findings(survey, "skipped").empty


@pytest.mark.parametrize(
    ("path", "message"),
    [
        ("../control.csv", "outside"),
        ("a/../../control.csv", "outside"),
        ("/control.csv", "outside"),
        ("C:/control.csv", "outside"),
        ("contrl.csv", "Did you mean control.csv"),
    ],
)
def test_a_named_file_has_to_be_in_the_survey(boundary, path, message):
    edit(boundary / "survey.toml", "control.csv", path)
    with pytest.raises(SurveyError, match=f"line 8.*{message}"):
        ingest(boundary)
