import csv
import re

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from flows.publish.exports.text import fixed
from tests.flows.publish.exports.surveys import in_system, network, written

OWN = ["north", "east", "latitude", "longitude", "normal_height"]


def rows(path, separator):
    assert path.read_bytes().startswith(b"\xef\xbb\xbf")
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return list(csv.reader(stream, delimiter=separator))


def shown(cell):
    """What a spreadsheet shows for plain words, or for a formula of nothing but strings."""
    if "".join(cell.split()).isalpha() and cell != "TRUE":
        return cell
    string = r'"((?:[^"]|""){0,255})"'
    assert re.fullmatch(f"={string}(&{string})*", cell)
    return "".join(re.findall(string, cell)).replace('""', '"')


@pytest.mark.parametrize(("language", "separator", "mark"), [("en", ",", "."), ("ru", ";", ",")])
def test_csv_has_the_separators_of_each_excel(example, tmp_path, language, separator, mark):
    written(example, "csv", tmp_path)
    head, *body = rows(tmp_path / f"catalogue-local.{language}.csv", separator)
    assert head[1] == {"en": "North, m", "ru": "x (север), м"}[language]
    assert all(re.fullmatch(rf"\d+[{mark}]\d+", cell) for row in body for cell in row[1:6])
    numbers = [[float(cell.replace(",", ".")) for cell in row[1:6]] for row in body]
    expected = in_system(example, "local")
    assert (np.abs(numbers - expected[OWN].to_numpy()) <= [5e-5, 5e-5, 5e-10, 5e-10, 5e-5]).all()
    assert [shown(row[0]) for row in body] == expected["station"].tolist()


def test_names_stay_text_in_csv(awkward, tmp_path):
    written(awkward, "csv", tmp_path)
    names = [shown(row[0]) for row in rows(tmp_path / "catalogue-sk42-gk.ru.csv", ";")[1:]]
    assert names == awkward["positions"]["station"].tolist()


def test_workbook_has_a_sheet_of_numbers_for_each_system(example, tmp_path):
    written(example, "xlsx", tmp_path)
    book = openpyxl.load_workbook(tmp_path / "catalogue.xlsx")
    assert book.sheetnames == ["local", "sk95-gk", "About"]
    for system in book.sheetnames[:2]:
        head, *body = book[system].values
        expected = in_system(example, system)
        assert [row[0] for row in body] == expected["station"].tolist()
        np.testing.assert_allclose([row[1:6] for row in body], expected[OWN], rtol=0, atol=5e-5)
        assert head[6] == "Ellipsoidal height, m (no tie)"
    assert ("System: sk95-gk (sk95, zone 7)",) in list(book["About"].values)


def test_names_stay_text_in_the_workbook(awkward, tmp_path):
    written(awkward, "xlsx", tmp_path)
    cells = openpyxl.load_workbook(tmp_path / "catalogue.xlsx").active["A"][1:]
    assert {(cell.data_type, cell.number_format) for cell in cells} == {("s", "@")}
    sheet = CalamineWorkbook.from_path(tmp_path / "catalogue.xlsx").get_sheet_by_index(0)
    assert [row[0] for row in sheet.to_python()[1:]] == awkward["positions"]["station"].tolist()


def test_rows_beyond_excels_limit_go_on(example, tmp_path, monkeypatch):
    monkeypatch.setattr("flows.publish.exports.sheets.MOST_ROWS", 15)
    written(example, "xlsx", tmp_path)
    book = openpyxl.load_workbook(tmp_path / "catalogue.xlsx")
    names = [cell.value for sheet in ("local", "local (2)") for cell in book[sheet]["A"][1:]]
    assert names == example["positions"]["station"].tolist()
    assert "2 files" in written(example, "csv", tmp_path)[0].message
    assert [len(rows(tmp_path / f"catalogue-local-{n}.en.csv", ",")) for n in (1, 2)] == [16, 6]


def test_systems_whose_names_suit_no_file_or_sheet_stay_apart(tmp_path):
    key = {"datum": "sk42", "central_meridian": 37}
    names = ["../МСК:1", "../мск*1", "Сведения"]
    survey = network(systems=names, language="ru", keys=dict.fromkeys(names, key))
    written(survey, "csv", tmp_path)
    assert len({path.name.lower() for path in tmp_path.glob("*.ru.csv")}) == 3
    written(survey, "xlsx", tmp_path)
    sheets = openpyxl.load_workbook(tmp_path / "catalogue.xlsx").worksheets
    assert [
        dict(zip(*list(s.values)[:2], strict=True))["Система координат"] for s in sheets[:3]
    ] == names


@given(st.floats(-1e7, 1e7), st.sampled_from([4, 8]))
def test_fixed_numbers_are_rounded_and_have_no_exponent(value, decimals):
    text, missing = fixed([value, np.nan], decimals).to_pylist()
    assert re.fullmatch(rf"-?\d+\.\d{{{decimals}}}", text)
    assert abs(float(text) - value) <= 0.5 * 10**-decimals + 4e-9
    assert missing == ""
