import hashlib
import shutil

import numpy as np
import pandas as pd
import pytest

from flows.ingest import ingest
from flows.ingest.assemble import Part, choose_frame, join
from flows.ingest.locate import chain
from flows.ingest.reading import Reading
from flows.ingest.stations import merge_stations
from schemas.errors import SurveyError
from schemas.settings import Settings
from schemas.tables.columns import XYZ
from tests.flows.ingest import simulated
from tests.flows.ingest.files import PROTOCOLS, append, edit, findings

LISTING = "0152-0159.lst"


def positions(survey):
    return survey["stations"].set_index("station")[XYZ].sort_index()


def test_the_example_is_ingested_with_every_row_traceable(boundary):
    survey = ingest(boundary)
    baselines = survey["baselines"]
    assert (survey.id, len(survey["stations"]), len(baselines)) == ("boundary-network", 20, 34)
    assert survey["findings"].empty
    assert survey["control"].loc[0, ["station", "north"]].tolist() == ["0152", 6082307.73]
    assert positions(survey).loc["0159"].tolist() == [2940557.3958, 2179591.9887, 5206018.231]
    for row in baselines[baselines["source_file"] == "izm"].itertuples():
        assert f"{row.dx:.4f}" in (boundary / "izm").read_text().split("\n")[row.source_line - 1]
    assert {file.name: file.sha256 for file in survey.inputs} == {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in boundary.iterdir()
    }


def test_work_files_are_known_by_content_at_any_depth(boundary):
    right = positions(ingest(boundary))
    (boundary / "a" / "b").mkdir(parents=True)
    for name, other in (("izm", "3.dat"), ("koor", "2.dat"), ("nazv", "1.dat")):
        (boundary / name).rename(boundary / "a" / "b" / other)
    survey = ingest(boundary)
    assert survey["findings"].empty
    pd.testing.assert_frame_equal(positions(survey), right)


def test_other_files_are_skipped_with_a_finding_unless_ignored(boundary):
    (boundary / "notes.txt").write_text(
        "Point height: see log.\nFrom here to there, value of sigma 2\n"
    )
    (boundary / "photo.jpg").write_bytes(b"\xff\xd8\xff" + bytes(range(256)))
    (boundary / "raw").mkdir()
    (boundary / "raw" / "bad.log").write_text("Rov:1 Ref:2 Amb:Y\n")
    append(boundary / "survey.toml", '[input]\nignore = ["raw"]\n')
    survey = ingest(boundary)
    assert findings(survey, "skipped")["source_file"].tolist() == ["notes.txt", "photo.jpg"]
    assert len(survey.inputs) == 9


@pytest.mark.parametrize(
    ("name", "size", "message"),
    [
        (LISTING, -300, f"{LISTING}, line.*cut off"),
        (LISTING, 30, f"{LISTING}, line 1.*cut off"),
        (LISTING, 0, "empty"),
        ("izm", -5, "izm, line 33.*cut off"),
        ("izm", 20, "izm, line 1.*cut off"),
        ("koor", -9, "koor, line 20.*cut off"),
        ("nazv", -3, "nazv, line 20.*cut off"),
        ("nazv", -9, "izm, line 32.*not in nazv"),
        ("control.csv", -16, "control.csv, line 8.*cut off"),
    ],
)
def test_a_file_cut_off_refuses_the_survey(boundary, name, size, message):
    (boundary / name).write_bytes((boundary / name).read_bytes()[:size])
    with pytest.raises(SurveyError, match=message):
        ingest(boundary)


def test_work_files_without_their_names_cannot_join_a_protocol(boundary):
    (boundary / "nazv").unlink()
    with pytest.raises(SurveyError, match="izm: There is no nazv"):
        ingest(boundary)


def test_a_folder_without_measurements_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("Nothing yet\n")
    with pytest.raises(SurveyError, match=r"no measurements.*notes\.txt"):
        ingest(tmp_path)


def test_missing_positions_are_chained_from_a_protocol_or_else_from_control(boundary):
    right = positions(ingest(boundary))
    (boundary / "koor").unlink()
    survey = ingest(boundary)
    assert survey["stations"]["located_by"].value_counts().to_dict() == {"chain": 18, "file": 2}
    np.testing.assert_allclose(positions(survey), right, rtol=0, atol=0.5)
    (boundary / LISTING).unlink()
    survey = ingest(boundary)
    assert survey["stations"]["located_by"].value_counts().to_dict() == {"chain": 13, "control": 7}
    np.testing.assert_allclose(positions(survey), right, rtol=0, atol=30)


def test_chaining_follows_long_paths_either_way_and_stops_where_they_end():
    dice = np.random.default_rng(5)
    true, order = dice.uniform(-1e4, 1e4, (502, 3)), dice.permutation(500)
    start, end = dice.permuted([np.r_[order[:-1], 500], np.r_[order[1:], 501]], axis=0)
    known = np.full(true.shape, np.nan)
    known[7] = true[7]
    got = chain(known, start, end, true[end] - true[start])
    np.testing.assert_allclose(got[:500], true[:500], rtol=0, atol=1e-8)
    assert np.isnan(got[500:]).all()


def test_exclude_takes_a_pair_in_either_order(boundary):
    edit(
        boundary / "survey.toml",
        "[gates]",
        '[gates]\nexclude = [["0159", "0152"], ["20FY", "20FX"]]',
    )
    rejected = ingest(boundary)["baselines"].query("status == 'rejected'")
    assert sorted(rejected["from_station"]) == ["0152", "20FY"]
    assert set(rejected["reason"]) == {"excluded in survey.toml"}


@pytest.mark.parametrize(
    ("pair", "message"),
    [('"152", "0159"', 'Did you mean "0152"'), ('"0152", "20FX"', "no baseline joins")],
)
def test_an_exclusion_that_matches_nothing_is_refused(boundary, pair, message):
    edit(boundary / "survey.toml", "[gates]", f"[gates]\nexclude = [\n[{pair}],\n]")
    with pytest.raises(SurveyError, match=f"survey.toml, line 6.*{message}"):
        ingest(boundary)


def test_a_protocol_uploaded_twice_is_counted_once(boundary, cli):
    (boundary / "copy.txt").write_bytes((boundary / LISTING).read_text().encode("utf-16"))
    (boundary / "vectors.csv").write_text(cli("read", boundary / "izm").out)
    survey = ingest(boundary)
    assert len(survey["baselines"]) == 34
    assert findings(survey, "duplicate_file")["source_file"].tolist() == ["copy.txt", "vectors.csv"]


def test_a_copied_row_is_rejected_even_turned_round_but_a_repeat_is_kept(tmp_path):
    first, second = simulated.lines(2)
    turned = first._replace(start=first.end, end=first.start, vector=-first.vector)
    repeat = first._replace(vector=first.vector + 0.001)
    rows = [first, second, turned, repeat]
    (tmp_path / "a.csv").write_text(simulated.text_of("baselines-table", rows))
    survey = ingest(tmp_path)
    assert survey["baselines"]["reason"].fillna("").tolist() == ["", "", "duplicate", ""]
    assert findings(survey, "duplicate")["source_line"].tolist() == [4]


@pytest.mark.parametrize(
    ("folder", "baselines", "observed"),
    [("adjustments/gnss-clusters/input", 133, 6), ("formats/rtklib-pos", 1, 0)],
)
def test_one_network_in_several_formats_is_counted_once(samples, folder, baselines, observed):
    survey = ingest(samples / folder)
    assert (len(survey["baselines"]), len(survey["observed_positions"])) == (baselines, observed)
    assert len(findings(survey, "duplicate_file"))


@pytest.mark.parametrize(
    ("old", "new", "how"),
    [
        ("0152", "152", "Excel"),
        ("0BZ1", "0bz1", "case"),
        ("0BZ1", "0BZ 1", "blanks"),
        ("0BZ1", "0ВZ1", "Cyrillic В"),
        ("0BZ1", "OBZ1", "letter typed for a digit"),
    ],
)
def test_a_control_name_gone_astray_is_matched_and_an_alias_mends_it(boundary, old, new, how):
    edit(boundary / "control.csv", old, new)
    with pytest.raises(SurveyError, match=f'control.csv, line.*{how}.*"{new}" = "{old}"'):
        ingest(boundary)
    append(boundary / "survey.toml", f'[aliases]\n"{new}" = "{old}"\n')
    assert old in ingest(boundary)["control"]["station"].tolist()


def test_control_beyond_the_survey_is_noted_and_control_for_another_is_refused(boundary):
    append(boundary / "control.csv", "0BZ11,6100000.000,2300000.000,150.000\n0152,,,152.500\n")
    survey = ingest(boundary)
    assert "1 of 8): 0BZ11" in findings(survey, "unmatched_control")["message"].item()
    append(boundary / "control.csv", "0159,,,160.000\n")
    with pytest.raises(SurveyError, match=r"line 11.*other coordinates on line 3"):
        ingest(boundary)
    (boundary / "control.csv").write_text("name,x,y\nЛес,6100000.0,2300000.0\n", encoding="utf-8")
    with pytest.raises(SurveyError, match=r"matches no station.*Лес"):
        ingest(boundary)


def test_two_spellings_of_a_station_are_refused_until_merged_or_told_apart(boundary):
    edit(boundary / "nazv", "0152", "152")
    with pytest.raises(SurveyError, match=r'nazv|koor.*"152" = "0152"'):
        ingest(boundary)
    settings = (boundary / "survey.toml").read_text()
    append(boundary / "survey.toml", '[aliases]\n152 = "0152"\nX = "Y"\n')
    survey = ingest(boundary)
    assert (len(survey["stations"]), len(findings(survey, "unused_alias"))) == (20, 1)
    (boundary / "survey.toml").write_text(settings + '[input]\ndistinct = ["152"]\n')
    assert len(ingest(boundary)["stations"]) == 21


def test_look_alikes_that_are_plainly_two_stations_are_only_noted(boundary):
    edit(boundary / "nazv", "20FY", "20fx")
    assert len(findings(ingest(boundary), "similar_names")) == 1


def test_a_name_at_two_places_is_reported_beyond_the_error_of_a_fix(tmp_path):
    first, second, third = simulated.lines(3)
    for shift, reported in ((50, []), (500, ["0002", "0003"])):
        moved = third._replace(first=third.first + np.array([shift, 0, 0]))
        (tmp_path / "a.lst").write_text(simulated.text_of("ashtech-prism", [first, second, moved]))
        found = findings(ingest(tmp_path), "name_at_two_places")
        assert found["from_station"].tolist() == reported
    assert found["value"].tolist() == pytest.approx([500, 500])


def test_a_reversed_baseline_is_left_out_or_refused_if_it_is_needed(boundary):
    edit(boundary / "izm", "\n3, 5,", "\n5, 3,")
    survey = ingest(boundary)
    assert survey["baselines"].query("reason == 'reversed'")["source_line"].tolist() == [2]
    assert "reversed" in findings(survey, "reversed")["message"].item()
    edit(boundary / "izm", "\n6, 20,", "\n20, 6,")
    with pytest.raises(SurveyError, match=r"izm, line 32.*reversed"):
        ingest(boundary)


def test_plane_coordinates_that_settings_do_not_name_are_not_used_in_silence(boundary):
    (boundary / "survey.toml").unlink()
    survey = ingest(boundary)
    assert findings(survey, "list_not_used")["source_file"].tolist() == ["control.csv"]
    assert survey["stations"]["north"].isna().all()


def test_a_single_file_is_a_survey(tmp_path):
    survey = ingest(shutil.copy(PROTOCOLS / "leica-ski.log", tmp_path))
    assert (survey.id, len(survey["baselines"]), len(survey.inputs)) == ("leica-ski", 1, 1)


def part(name, frame=None, **tables):
    return Part.of(name, "test", Reading(tables, frame=frame))


SESSION = {"from_station": ["A", "A"], "to_station": ["B", "C"], "cluster": ["1", "1"]}


def test_clusters_of_different_files_stay_apart():
    cross = {"kind": ["baseline"], "first": [0], "second": [1]}
    tables = join([part(name, baselines=SESSION, cross_covariances=cross) for name in "ab"])
    assert tables["baselines"]["cluster"].to_pylist() == ["a: 1", "a: 1", "b: 1", "b: 1"]
    assert tables["cross_covariances"]["second"].to_pylist() == [1, 3]


def test_files_in_different_frames_are_mixed_only_when_the_settings_say_so():
    parts = [part("a", "ITRF2014", baselines=SESSION), part("b", "IGS14", baselines=SESSION)]
    assert choose_frame(parts, Settings()) == ("ITRF2014", [])
    parts.append(part("c", "PZ-90.11", baselines=SESSION))
    with pytest.raises(SurveyError, match=r"^c.*PZ-90\.11.*ITRF2014"):
        choose_frame(parts, Settings())
    frame, noted = choose_frame(parts, Settings(frame="itrf2014"))
    assert (frame, [finding.source_file for finding in noted]) == ("itrf2014", ["c"])


def test_a_station_gathers_what_each_file_states_and_a_held_position_wins():
    parts = [
        part("rough", stations={"station": ["A"], "north": [10.0], "east": [20.0]}),
        part("plan", stations={"station": ["A"], "north": [11.0], "east": [21.0], "held": ["ne"]}),
        part("level", stations={"station": ["A"], "normal_height": [5.0], "held": ["u"]}),
        part("geoid", stations={"station": ["Z", "A"], "geoid_height": [1.0, 14.5]}),
    ]
    stations, _ = merge_stations(join(parts), 100)
    columns = ["station", "north", "normal_height", "geoid_height", "held", "source_file"]
    assert stations[columns].to_numpy().tolist() == [["A", 11.0, 5.0, 14.5, "neu", "plan"]]
    other = {"station": ["A"], "north": [11.1], "east": [21.0], "held": ["ne"]}
    with pytest.raises(SurveyError, match=r"held fixed 0\.100 m from"):
        merge_stations(join([*parts, part("other", stations=other)]), 100)
