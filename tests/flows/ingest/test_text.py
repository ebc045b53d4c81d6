import pytest

from flows.ingest.text import decode
from schemas.errors import SurveyError

NAMES = [
    *("Лесной", "ЛЕСНОЙ", "Бор", "Рп12", "пп 0152", "Гора", "Ёлкино", "Южный", "БАЗА", "ОМЗ-1"),
    *("Ивановка", "сигн. Высокое", "Пункт", "Шуя", "Чулково", "ПЯТНИЦА", "Щербинка", "0ВZ1"),
]


@pytest.mark.parametrize("encoding", ["cp1251", "cp866", "koi8-r"])
def test_one_short_name_is_enough_to_tell_the_code_page(encoding):
    doubtful = []
    for name in NAMES:
        text = f"{name};6082307,730;2334037,385\n"
        try:
            assert decode(text.encode(encoding), "f") == text
        except SurveyError as error:
            assert "[input] encoding" in str(error)
            assert decode(text.encode(encoding), "f", encoding) == text
            doubtful.append(name)
    assert len(doubtful) <= 2, doubtful


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_needs_no_setting_and_ignores_one(encoding):
    text = "Пункт,X,Y\nЛесной,1,2\n"
    assert decode(text.encode(encoding), "f") == text
    assert decode(text.encode(encoding), "f", "cp866") == text


def test_western_accents_and_a_lone_degree_sign():
    assert decode("Genève Müller\n".encode("cp1252"), "f") == "Genève Müller\n"
    for encoding in ("cp1251", "cp866"):
        assert decode("A 55°45' 37°36'".encode(encoding), "f") == "A 55°45' 37°36'"


def test_line_ends_and_the_dos_end_of_file():
    assert decode(b"a\r\nb\rc\nd\r\r\n\x1a\x1a", "f") == "a\nb\nc\nd\n"


def test_another_script_is_refused_with_the_setting_that_reads_it():
    data = "name\n北京天安门广场\n".encode("gbk")
    with pytest.raises(SurveyError, match=r"line 2.*\[input\] encoding"):
        decode(data, "f")
    assert decode(data, "f", "gbk") == "name\n北京天安门广场\n"


def test_a_stray_byte_in_utf8_is_located():
    with pytest.raises(SurveyError, match="line 2: Byte 0xE0"):
        decode("Лесной\nБ".encode() + b"\xe0za\n", "f")


def test_the_setting_gives_way_where_a_long_file_is_plainly_in_another_page():
    text = "Базовая линия. Декартовы проекции. Геодезические проекции. Корреляционная матрица\n"
    assert decode(text.encode("cp866"), "f", "cp1251") == text
