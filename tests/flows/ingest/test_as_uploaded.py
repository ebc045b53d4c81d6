"""Folders and files as people leave them: strays, joined protocols, workbooks, odd headings."""

import io
import re
from itertools import permutations

import pytest

from flows.ingest import ingest, read_file
from flows.ingest.points import read_points
from flows.reductions.field_book import read_field_book
from schemas.errors import SurveyError
from tests.flows.ingest import simulated
from tests.flows.ingest.files import findings, source, zipped
from tests.flows.ingest.test_points import ods

PROTOCOLS = ["leica-ski-log", "zemlemer-l1", "ashtech-prism"]


@pytest.mark.parametrize("formats", [*permutations([*PROTOCOLS, "baselines-table"], 2)])
def test_joined_formats_lose_no_baseline_unseen(tmp_path, formats):
    text = "".join(simulated.text_of(name, simulated.lines(2)) for name in formats)
    (tmp_path / "all.txt").write_text(text, encoding="utf-8")
    with pytest.raises(SurveyError, match=r"all.txt, line \d+: The file joins two formats"):
        read_file(tmp_path / "all.txt")


def test_an_earlier_catalogue_moves_no_station(boundary):
    before = ingest(boundary)["stations"]
    (boundary / "catalogue.csv").write_text(
        "station,system,role,north,east,x,y,z\n0159,sk42-xyz,origin,,,2937899.2,2174492.1,5209747.3\n"
    )
    survey = ingest(boundary)
    assert survey["stations"].equals(before)
    assert "earlier adjustment" in findings(survey, "skipped")["message"].item()


def test_a_table_of_something_else_is_skipped(boundary):
    text = "№;Бригада;Дней;Сумма;Коэф\r\n1;2;5;12000;1,2\r\n2;3;6;14000;1,5\r\n"
    (boundary / "смета.csv").write_bytes(text.encode("cp1251"))
    assert findings(ingest(boundary), "skipped")["source_file"].tolist() == ["смета.csv"]


def test_a_report_of_another_program_is_skipped(boundary, samples):
    report = samples / "adjustments/urban-combined/dynadjust-report.adj"
    (boundary / report.name).write_bytes(report.read_bytes())
    assert findings(ingest(boundary), "skipped")["source_file"].tolist() == [report.name]


@pytest.mark.parametrize("moved", [["izm"], ["nazv"], ["izm", "nazv"]])
def test_work_files_find_each_other_in_and_beside_workbooks(boundary, moved):
    import openpyxl

    ends = ["from_station", "to_station"]
    before = sorted(ingest(boundary)["baselines"][ends].to_numpy().tolist())
    for number, name in enumerate(moved):
        book = openpyxl.Workbook()
        book.active.append(["Measured in June"])
        sheet = book.create_sheet(name)
        for line in (boundary / name).read_text().splitlines():
            sheet.append([cell.strip() for cell in line.split(",")])
        book.save(boundary / f"book{number}.xlsx")
        (boundary / name).unlink()
    assert sorted(ingest(boundary)["baselines"][ends].to_numpy().tolist()) == before


ROWS = [["name", "north", "east", "H"], ["A", 1.5, 2.5, 3.5], ["B", 4.5, 5.5, 77.25]]


@pytest.mark.parametrize("formula", [False, True])
def test_an_error_in_an_xls_is_not_an_empty_cell(tmp_path, formula):
    import xlwt

    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("A")
    for number, row in enumerate([*ROWS[:2], ROWS[2][:3]]):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    if formula:
        sheet.write(2, 3, xlwt.Formula("1/0"))
    else:
        sheet.row(2).set_cell_error(3, "#REF!")
    book.save(saved)
    # xlwt leaves a formula's result as empty text; Excel stores the error's code there.
    data = saved.getvalue().replace(b"\3\0\0\0\0\0\xff\xff", b"\2\0\7\0\0\0\xff\xff")
    (tmp_path / "a.xls").write_bytes(data)
    with pytest.raises(SurveyError, match=r"line 3.*#ERROR!"):
        read_points(tmp_path / "a.xls", "plane")


@pytest.mark.parametrize(
    "attributes",
    [
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
        'table:formula="of:=1/0" office:value-type="float" office:value="0"',
    ],
)
def test_an_error_in_an_ods_is_neither_empty_nor_nought(tmp_path, attributes):
    import zipfile

    with zipfile.ZipFile(io.BytesIO(ods(ROWS))) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    cell = f"<table:table-cell {attributes}><text:p>#DIV/0!".encode()
    parts["content.xml"] = re.sub(rb"<[^<]*><text:p>77.25", cell, parts["content.xml"])
    (tmp_path / "a.ods").write_bytes(zipped(parts))
    with pytest.raises(SurveyError, match=r"line 3.*#DIV/0!"):
        read_points(tmp_path / "a.ods", "plane")


@pytest.mark.parametrize("heading", ["Н БСВ-77", "Отм.", "Абс. отметка, м", "Высота пункта"])
def test_a_signed_russian_catalogue_is_read(heading):
    text = f"Пункт;X;Y;{heading}\nА;1,5;2,5;3,5\n;;;\nСоставил: инженер;;;\nПроверил:;техник;;\n"
    points = read_points(source(text), "plane")
    assert points[["north", "east", "normal_height"]].to_numpy().tolist() == [[1.5, 2.5, 3.5]]


@pytest.mark.parametrize(
    "text",
    [
        "kind,from,to,value,sigma,heigth,note\nslope_distance,A,B,10.5,0.002,1.5,wind\n",
        "from,to,dx,dy,dz,sigma_x,sigma_y,sigma_z,heigth,note\nA,B,1,2,3,0.01,0.01,0.01,1.5,wind\n",
    ],
)
def test_a_misspelt_column_of_measurements_is_reported(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    [finding] = read_file(tmp_path / "a.csv").findings
    assert finding.message.endswith('not read: "heigth".')


def test_a_field_book_reads_alike_with_tabs_and_reports_an_unknown_column(root):
    page = (root / "docs/how-to/centring-elements.md").read_text(encoding="utf-8")
    text = page.split('title="tower.csv"\n')[1].split("```")[0]
    noticed = []
    plain, _ = read_field_book(source(text), 0.0, noticed)
    tabbed, _ = read_field_book(source(text.replace(",", "\t")), 0.0, noticed)
    assert tabbed.elements == plain.elements
    assert not noticed
    wider = text.replace("\n", ",\n").replace("distance,", "distance,zenith rihgt")
    read_field_book(source(wider), 0.0, noticed)
    assert [finding.code for finding in noticed] == ["unread_column"]


def test_an_izm_cut_in_the_exponent_of_its_first_row_is_refused(boundary):
    row = (boundary / "izm").read_text().splitlines()[0]
    (boundary / "izm").write_text(row)
    assert len(read_file(boundary / "izm").tables["baselines"]) == 1
    for lost in range(1, 12):
        (boundary / "izm").write_text(row[:-lost])
        with pytest.raises(SurveyError, match="line 1"):
            read_file(boundary / "izm")


def test_a_double_acute_accent_stands_for_seconds():
    points = read_points(source("Пункт;B;L\nА;55º45´36˝;37º36´00˝\n"), "geodetic")
    assert points[["latitude", "longitude"]].iloc[0].tolist() == pytest.approx([55.76, 37.6])
