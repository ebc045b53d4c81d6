import io

import numpy as np
import pytest

from flows.ingest.points import read_points
from schemas.errors import SurveyError
from tests.flows.ingest.files import source

PLANE = [[6082307.73, 2334037.385, 152.5], [6092800.524, 2318036.16, -9.4]]
COLUMNS = ["north", "east", "normal_height"]
ROWS = "0152,6082307.730,2334037.385,152.500\nЛес,6092800.524,2318036.160,-9.400\n"
RUSSIAN = ROWS.replace(",", ";").replace(".", ",")
HEADER = "name,north,east,normal_height\n"


def points(text, kind="plane", **options):
    return read_points(source(text, **options), kind)


@pytest.mark.parametrize(
    "text",
    [
        HEADER + ROWS,
        ROWS,
        RUSSIAN,
        "Каталог координат, зона 2\n\n" + ROWS,
        "Каталог координат исходных пунктов\n" + ROWS.replace(",", " "),
        "Название пункта;X, м;Y, м;Н, м\n" + RUSSIAN,
        "Каталог;;;\n;;;\nПУНКТ;Х;У;Н;\n" + RUSSIAN.replace("\n", ";\n") + ";;;;\n",
        "Пункт;Координаты, м;;Высота, м\n;X;Y;\n1;2;3;4\n" + RUSSIAN,
        "sep=;\nPoint;Northing (m);Easting [m];Elevation\n;m;m;m\n" + RUSSIAN,
        "Название пункта X, м Y, м H, м\n" + RUSSIAN.replace(";", " "),
        "Name\tN\tE\tZ\n" + ROWS.replace(",", "\t").replace("-", "−"),
        "name, x, y, h\n" + RUSSIAN.replace(";", ", "),
        "name;x;y;h\n" + RUSSIAN.replace("6082307", "6 082 307").replace("2318", "2\u00a0318 "),
        HEADER + '"0152","6,082,307.730","2,334,037.385",152.5\nЛес,6092800.524,2318036.16,-9.4\n',
        HEADER
        + '="0152","6082307,730","2334037,385","152,500"\nЛес,6.092800524D6,2318036.16,-9.4\n',
        "№ п/п;Пункт;H;Y;X\n"
        "1;0152;152,5;2334037,385;6082307,73\n2;Лес;-9,4;2318036,16;6092800,524\n",
        "# name east north h\n0152 2334037.385 6082307.73 152.5\nЛес 2318036.16 6092800.524 -9.4\n",
        "name,X (east),Y (north),h mm\n0152,2334037.385,6082307.73,152500\n"
        "Лес,2318036.16,6092800.524,-9400\n",
        '1, "0152", 6082307.730, 2334037.385, 152.5\n2, "Лес", 6092800.524, 2318036.160, -9.4\n',
        HEADER + ROWS + "Итого,12175108.254,4652073.545,143.1\n",
    ],
)
def test_every_way_of_saving_a_plane_list_gives_the_same_points(text):
    table = points(text)
    assert table["station"].tolist() == ["0152", "Лес"]
    np.testing.assert_allclose(table[COLUMNS], PLANE, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "name,lat,lon,height\n12,55.7585,-37.6,150.2\n",
        "Пункт;B;L;H\n12;55°45'30,6\" с.ш.;37°36'00\" з.д.;150,2\n",
        "name B L H\n12 55 45 30.6 N 37 36 00.0 W 150.2\n",
        "Название пункта Широта Долгота Высота\n12 55 45 30,6 с.ш. 37 36 00,0 з.д. 150,2\n",
        "12 55 45 30.6 -37 36 00.0 150.2\n",
        "12,55,45,30.6,-37,36,0,150.2\n",
        "name;B;;;L;;;H\n12;55;45;30,6;-37;36;0;150,2\n",
        "name,latitude (dd.mmss),longitude (dd.mmss),h\n12,55.45306,-37.36,150.2\n",
    ],
)
@pytest.mark.parametrize("kind", ["geodetic", None])
def test_every_way_of_writing_angles_gives_the_same_point(text, kind):
    # Bare degrees, minutes and seconds could be anything unless the system is known.
    table = points(text, "geodetic" if text.startswith("12,") else kind)
    assert table["station"].tolist() == ["12"]
    got = table[["latitude", "longitude", "ellipsoidal_height"]]
    np.testing.assert_allclose(got, [[55.7585, -37.6, 150.2]], rtol=0, atol=1e-11)


def test_a_code_after_whole_degrees_is_not_their_minutes():
    assert points("name,lat,lon,code\nA,55,37,15\n", "geodetic").loc[0, "longitude"] == 37


def test_x_is_north_in_a_plane_list_and_geocentric_on_the_earth():
    assert points("name,x,y,z\n" + ROWS, None).attrs["kind"] == "plane"
    table = points("name,x,y,z\nA,2938179.3,2197545.1,5199842.6\n", None)
    assert table.loc[0, "z"] == 5199842.6
    assert table["north"].isna().all()


def test_two_heights_are_told_apart():
    for headings in ("H,h", "Height (orthometric),Height (ellipsoidal)", "Отметка,H"):
        table = points(f"name,x,y,{headings}\nA,1.5,2.5,100.0,114.5\n")
        assert table.loc[0, ["normal_height", "ellipsoidal_height"]].tolist() == [100, 114.5]


def test_an_empty_cell_is_no_value_and_other_columns_stay_text():
    table = points("name;x;y;h;mx, mm;code\nA;1,5;2,5;—;5;007\n\nB;;;3;;\n")
    assert table[COLUMNS].isna().to_numpy().tolist() == [[False, False, True], [True, True, False]]
    assert table.loc[0, ["sigma_north", "code"]].tolist() == [0.005, "007"]
    assert table["source_line"].tolist() == [2, 4]


def test_a_height_under_an_unknown_heading_is_not_lost_in_silence():
    found = []
    read_points(source("name,x,y,Hbalt77\n" + ROWS), "plane", findings=found)
    assert [finding.code for finding in found] == ["unread_column"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + "A,6082307.73,23340З7.385,1\n", "line 2.*east.*not a number"),
        (HEADER + "A,6082307.73,,1\n", "line 2.*only part"),
        (HEADER + "A,6082307,73,2334037,385,1\n", "line 2.*6 values"),
        (HEADER + ROWS + "B,6092800.524,23180", "line 4.*cut off"),
        (HEADER + ROWS + "B,6092800.524,2318036.160,19", "line 4.*cut off"),
        (HEADER + "A,2938179.3,2197545.1,5199842.6\n", "line 2.*geocentric"),
        ("name,lat,lon\nA,55.1,37.1\n", "line 1.*latitude.*plane"),
        ("name,x,y,x\n" + ROWS, "line 1.*both headed"),
        ("Nom,Est,Nord,Cote\n" + ROWS, "line 1.*headings"),
        ("A 6 082 307,730  2 334 037,385  152,5\n", "line 1.*not certain"),
        ("A,1000,5,2000,3\n", "line 1.*not certain"),
        ("name x y h sigma\nA 1.5 2.5 0.01\n", "line 2.*too few"),
        ("name x y h\nRp 5 1000.00 2000.00\n", "line 2.*part of the name"),
        ("A,6082307.730;2334037.385\n" + ROWS, "line 1.*not laid out"),
    ],
)
def test_what_could_be_misread_is_refused_at_its_line(text, message):
    with pytest.raises(SurveyError, match=message):
        points(text)


def test_an_ambiguous_comma_names_the_setting_that_resolves_it():
    text = "name;x;y;h\nA;1000.25;2000.50;1,234\n"
    with pytest.raises(SurveyError, match=r"line 2.*\[input\] decimal"):
        points(text)
    assert points(text, decimal=",").loc[0, "normal_height"] == 1.234
    assert points(text, decimal=".").loc[0, "normal_height"] == 1234


SHEET = [["Каталог"], [], ["Пункт", "X, м", "Y, м", "Н"], ["0152", *PLANE[0]], [159, *PLANE[1]]]


def xlsx(rows):
    import openpyxl

    book, saved = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        book.active.append(row)
    book.create_sheet("Notes").append(["Measured in June"])
    book.save(saved)
    return saved.getvalue()


def xls(rows):
    import xlwt

    book, saved = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Лист1")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    book.save(saved)
    return saved.getvalue()


def ods(rows):
    from odf import opendocument, table, text

    book, saved, sheet = opendocument.OpenDocumentSpreadsheet(), io.BytesIO(), table.Table(name="A")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for value in row or [""]:
            kind = {"valuetype": "float", "value": value}
            cell = table.TableCell(**({"valuetype": "string"} if isinstance(value, str) else kind))
            cell.addElement(text.P(text=str(value)))
            line.addElement(cell)
    book.spreadsheet.addElement(sheet)
    book.write(saved)
    return saved.getvalue()


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_workbooks_are_read_whatever_their_extension(tmp_path, save):
    (tmp_path / "control.dat").write_bytes(save(SHEET))
    table = read_points(tmp_path / "control.dat", "plane")
    assert table["station"].tolist() == ["0152", "159"]
    assert table[COLUMNS].to_numpy().tolist() == PLANE
    assert table["source_line"].tolist() == [4, 5]


def test_an_error_cell_is_not_an_empty_one(tmp_path):
    (tmp_path / "a.xlsx").write_bytes(xlsx([*SHEET, ["B", 1.5, 2.5, "#REF!"]]))
    with pytest.raises(SurveyError, match=r"line 6.*#REF!"):
        read_points(tmp_path / "a.xlsx", "plane")


def test_a_sheet_with_a_stray_far_cell_is_refused_before_it_fills_the_memory(tmp_path):
    import openpyxl

    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(SurveyError, match="over the limit"):
        read_points(tmp_path / "a.xlsx")
