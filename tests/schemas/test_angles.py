import pytest

from schemas.angles import parse_angle

ANGLE = 55 + 45 / 60 + 30.6 / 3600


@pytest.mark.parametrize(
    "text",
    [
        *("55.7585", "55,7585°", 55.7585, "55 45 30.6", "55:45:30,6", "55-45-30.6", "55°45.51'"),
        *("55°45'30.6\"", "55° 45′ 30,6″", "55º45’30.6”", "55°45'30.6''", "55°45'30\".6"),
        *("55d45m30.6s", "N55 45 30.6", "55 45 30.6 N", "55°45'30.6\" с.ш.", "С 55 45 30.6"),
        *("55 45 30.6 в. д.", "55.7585E", "55 45 30.6 Е", "55 град. 45 мин. 30.6 сек."),
    ],
)
def test_spellings_of_one_angle(text):
    assert parse_angle(text) == pytest.approx(ANGLE, abs=1e-12)


@pytest.mark.parametrize(
    "text", ["-0 30 00", "−0°30′", "0 30 00 S", "W 0.5", "0°30' ю.ш.", "0.5 З"]
)
def test_the_sign_belongs_to_the_whole_angle(text):
    assert parse_angle(text) == -0.5


@pytest.mark.parametrize(
    "text", ["", "55 61 00", "55 45 75", "55.5 30", "-55 30 S", "55 45 30 10", "north", "55 45 Q"]
)
def test_what_is_no_angle_is_refused(text):
    with pytest.raises(ValueError, match=r"angle|minus"):
        parse_angle(text)


def test_a_letter_of_the_other_axis_says_swapped():
    with pytest.raises(ValueError, match="swapped"):
        parse_angle("37 36 00 E", "latitude")


def test_bare_numbers_follow_the_notation():
    assert parse_angle("55.45306", notation="packed") == pytest.approx(ANGLE, abs=1e-12)
    assert parse_angle("-10.3", notation="packed") == -10.5
    assert parse_angle("100", notation="gon") == 90
    assert parse_angle("55 45 30.6", notation="gon") == pytest.approx(ANGLE, abs=1e-12)
    with pytest.raises(ValueError, match="stop at 60"):
        parse_angle("55.7585", notation="packed")
