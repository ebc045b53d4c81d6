import io
import random
import re

import numpy as np
import pandas as pd
import pytest

from flows.adjust import adjust
from flows.ingest import ingest, read_file
from flows.ingest.formats.baselines_table import write_baselines
from flows.ingest.recognise import read_all
from schemas.errors import SurveyError
from schemas.observations import KINDS
from schemas.tables import frame
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, VECTOR
from tests.flows.ingest import simulated
from tests.flows.ingest.files import PROTOCOLS, findings, read, source

BASELINES = simulated.text_of("baselines-table", simulated.lines(3))
PLACE = ["source_file", "source_line"]


def test_what_read_prints_is_read_back_to_the_last_digit(cli, tmp_path):
    protocol = PROTOCOLS / "ashtech-dimension.lst"
    (tmp_path / "out.csv").write_text(cli("read", protocol).out, encoding="utf-8")
    before, after = (read_file(p).tables["baselines"] for p in (protocol, tmp_path / "out.csv"))
    pd.testing.assert_frame_equal(
        after.drop(columns=PLACE), before.drop(columns=PLACE), check_exact=True
    )


def test_odd_names_rejections_and_correlations_survive_the_table():
    dice = np.random.default_rng(0)
    names = ["=1+1", "'=x", 'Пункт "Лес", 2', "0152", "NA"]
    columns = {"from_station": names[:4], "to_station": names[1:], "baseline": range(4)}
    columns |= {name: dice.normal(size=4) for name in VECTOR + COVARIANCE}
    columns |= {"solution": ["float"] * 4, "cluster": ["s", "s", "s", None]}
    columns |= {"status": ["used"] * 3 + ["rejected"], "reason": [None] * 3 + ["wet cable"]}
    pairs = {"kind": ["baseline"] * 3, "first": [0, 0, 1], "second": [1, 2, 2]}
    cross = frame("cross_covariances", pairs | {n: dice.normal(size=3) for n in CROSS_COVARIANCE})
    write_baselines(baselines := frame("baselines", columns), cross, out := io.StringIO())
    assert "\n=" not in out.getvalue()
    back = read(out.getvalue())
    pd.testing.assert_frame_equal(
        back["baselines"].drop(columns=PLACE), baselines.drop(columns=PLACE), check_exact=True
    )
    pd.testing.assert_frame_equal(back["cross_covariances"], cross, check_exact=True)


@pytest.mark.parametrize(
    "text",
    [
        BASELINES.replace(",", ";").replace(".", ",").replace("-", "−"),
        BASELINES.replace(",", "   "),
        "Vectors\n\n" + BASELINES.upper().replace("\n", ",\n\n").replace("E-", "D-"),
        "От;До;ΔX, м;ΔY, м;ΔZ, м;Kxx;Kxy;Kxz;Kyy;Kyz;Kzz\n"
        + BASELINES.partition("\n")[2].replace(",", ";"),
        BASELINES.partition("\n")[2].replace(",", ", ").replace(".", ","),
    ],
)
def test_a_table_of_baselines_reads_the_same_however_it_is_saved(text):
    columns = ["from_station", "to_station", *VECTOR, *COVARIANCE]
    got, right = (read(each)["baselines"][columns] for each in (text, BASELINES))
    pd.testing.assert_frame_equal(got, right, check_exact=True)


def test_sigmas_and_correlations_stand_for_covariances():
    table = read("from,to,dx,dy,dz,sx mm,sy mm,sz mm,rxz\nA,B,1,2,3,2,3,4,-0.5\n")["baselines"]
    assert table.loc[0, COVARIANCE].tolist() == pytest.approx([4e-6, 0, -4e-6, 9e-6, 0, 16e-6])


def test_a_table_without_covariances_is_refused_rather_than_skipped():
    with pytest.raises(SurveyError, match=r"line 1.*no column cxx"):
        read_all([source("from,to,dx,dy,dz\nA,B,1,2,3\n")])


OBSERVATIONS = """kind,from,to,back,value,sigma,hi,ht
direction,A,B,,0 00 00,1.5,,
Slope distance,A,B,,1000.012,3 mm,1.512,1.6
направление,A,C,,45°00'36",5 cc,,
direction,A,B,,90 00 00,1.5,,
direction,A,C,,135.01,1.5,,
angle,B,A,C,270 00 00,2,,
height_difference,A,C,,-2.315,0.002,,
normal_height,A,,,100.5,0.01,,
"""


def test_observations_come_in_metres_and_degrees():
    table = read(OBSERVATIONS)["observations"]
    assert table["kind"][:3].tolist() == ["direction", "slope_distance", "direction"]
    assert table["value"].tolist() == pytest.approx(
        [0, 1000.012, 45.01, 90, 135.01, 270, -2.315, 100.5]
    )
    assert table["sigma"][:3].tolist() == pytest.approx([1.5 / 3600, 0.003, 1.62 / 3600])
    assert table.loc[1, ["instrument_height", "target_height"]].tolist() == [1.512, 1.6]
    assert table.loc[5, "back_station"] == "C"


def test_tabs_divide_a_row_whose_angle_fills_out_its_empty_cells_with_blanks():
    text = "kind\tfrom\tto\tvalue\tsigma\thi\tht\ndirection\tA\tB\t45 00 36\t2\t\t\n"
    assert read(text)["observations"]["value"].item() == pytest.approx(45.01)


def test_a_second_round_at_a_station_is_a_set_of_its_own_unless_labelled():
    assert read(OBSERVATIONS)["observations"]["direction_set"].dropna().tolist() == list("1122")
    rows = "".join(f"direction,{ends},1 0 0,1,I\n" for ends in ("A,B", "B,A", "A,B"))
    table = read("kind,from,to,value,sigma,set\n" + rows)["observations"]
    assert table["direction_set"].tolist() == list("121")


@pytest.mark.parametrize(
    "text",
    [
        "1, 2, 0, 45 00 36.0, 1.8\n1, 2, 6, 1000.012, 0.003\n",
        "1,2,0,45,00,36.0,0,0,1.8\n1,2,6,1000.012,0.003\n",
        "1 2 0 45 00 36,0 1,8\n1 2 6 1000,012 0,003\n",
        'N1;N2;Pr;O;m0\n1;2;0;45°00\'36";1,8"\n1;2;6;1 000,012;0,003\n',
    ],
)
def test_the_rows_of_the_work_files(text):
    table = read(text)["observations"]
    assert table["kind"].tolist() == ["direction", "distance"]
    np.testing.assert_allclose(table[["value", "sigma"]], [[45.01, 0.0005], [1000.012, 0.003]])


def test_other_codes_and_packed_angles_need_their_settings():
    text = "1, 2, 0, 45.0036, 1.8\n1, 2, 7, 89.3000, 3\n"
    with pytest.raises(SurveyError, match=r"line 2.*\[input\] codes"):
        read(text)
    with pytest.raises(SurveyError, match=r"line 1.*\[input\] angles"):
        read(text, codes={7: "zenith"})
    table = read(text, codes={7: "zenith"}, angles="packed")["observations"]
    assert table["value"].tolist() == pytest.approx([45.01, 89.5])


def test_decimal_degrees_that_all_look_packed_are_questioned():
    rows = "".join(f"direction,A,P{n},{n * 30}.{n * 5:02}{n * 4 + 3:02},2\n" for n in range(10))
    with pytest.raises(SurveyError, match=r"ddd\.mmss"):
        read("kind,from,to,value,sigma\n" + rows)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("angle,B,A,C", "angle,B,A,", "line 7.*backsight"),
        ("angle,", "angel,", "line 7.*angel"),
        ("1000.012", "1000 01 02", "line 3.*not a number"),
        ("3 mm", "3 cc", "line 3.*not a length"),
        ("135.01", "385.01", "line 6.*gon"),
    ],
)
def test_a_wrong_observation_is_refused_at_its_line(old, new, message):
    with pytest.raises(SurveyError, match=message):
        read(OBSERVATIONS.replace(old, new))


@pytest.mark.parametrize(
    "text",
    [
        OBSERVATIONS,
        "1, 2, 0, 45 00 36.0, 1.8\n1, 2, 6, 1000.012, 0.003\n" * 3,
        "name;B;L;H;fixed\n" + "A;55 45 30,6;37 36 00;150,2;yes\n" * 3,
        "1, 2937922.7402, 2174362.0896, 5209666.4265\n" * 3,
    ],
)
def test_a_cut_or_corrupted_table_never_ends_in_a_traceback(text):
    dice, data, refused = random.Random(3), text.encode(), 0
    for _ in range(30):
        at = dice.randrange(len(data))
        noise = dice.choice([b"", b"\0", b"\n", b'"', b",", b" ", dice.randbytes(2)])
        try:
            read_all([source(data[:at] + dice.choice([b"", noise + data[at + 2 :]]))])
        except SurveyError as error:
            assert error.file and error.remedy
            refused += 1
    assert refused


def test_a_plane_network_from_work_files_and_a_list_of_fixed_points(tmp_path):
    # A 3-4-5 triangle: B lies 400 m north of A, and C 300 m east of B.
    (tmp_path / "nazv").write_text("1, A\n2, B\n3, C\n")
    (tmp_path / "ground").write_text(
        "2, 1, 0, 0 00 00, 2\n2, 3, 0, 270 00 00, 2\n1, 3, 6, 500.0, 0.002\n2, 3, 6, 300.0, 0.002\n"
    )
    (tmp_path / "points.csv").write_text(
        "name,north,east,fixed\nA,1000,2000,yes\nB,1400,2000,plan\nC,1399,2301,\n"
    )
    survey = ingest(tmp_path)
    assert survey.geometry == "local"
    assert survey["stations"]["held"].fillna("").tolist() == ["ne", "ne", ""]
    assert "horizontal" in findings(survey, "distance_kind")["message"].item()
    placed = adjust(survey)["positions"].set_index("station")
    assert placed.loc["C", ["north", "east"]].tolist() == pytest.approx([1400, 2300], abs=1e-5)


def test_the_manuals_example_adjusts_and_its_list_of_kinds_is_whole(root, tmp_path):
    page = (root / "docs" / "observations.md").read_text(encoding="utf-8")
    for name, text in re.findall(r'title="triangle/(.*?)"\n(.*?)```', page, re.DOTALL):
        (tmp_path / name).write_text(text, encoding="utf-8")
    placed = adjust(ingest(tmp_path))["positions"].set_index("station")
    # The levelling loop misses by 3 mm, a third of which goes to each side.
    assert placed["normal_height"].tolist() == pytest.approx([100, 101.203, 100.471], abs=1e-6)
    assert placed.loc["C", ["north", "east"]].tolist() == pytest.approx([1400, 2300], abs=0.003)
    assert [kind for kind in KINDS if f"`{kind}`" not in page] == []
