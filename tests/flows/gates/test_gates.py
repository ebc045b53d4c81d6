import json
from itertools import combinations

import numpy as np
import pytest

from flows.gates import gates, judge
from flows.gates.bulk import in_bulk
from flows.reversal import set_aside_reversed
from schemas.decision import Decision
from schemas.errors import SurveyError
from schemas.findings import FindingKind
from schemas.tables import frame
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE, XYZ
from tests.flows.gates.surveys import changed, found, gnss, rejected, terrestrial

# Five stations with every pair joined; baseline 4 is P1 to P2.
FIVE = list(zip(*combinations(range(5), 2), strict=True))
TURNED = dict.fromkeys(["dx", "dy", "dz"], np.negative)


def five(*more, **settings):
    start, end = zip(*combinations(range(5), 2), *more, strict=True)
    return gnss(start, end, gates=settings)


def blundered(*more, **settings):
    return changed(five(*more, **settings), 4, dz=lambda dz: dz + 0.25)


def test_a_sound_network_passes_in_silence_and_is_left_as_it_was(capfd):
    survey = five(on_failure="hold")
    result = gates(survey)
    summary = json.loads(json.dumps(result.summary["gates"], allow_nan=False))
    assert (summary["passed"], summary["held"], summary["triangles"]) == (True, False, 10)
    assert result["findings"].empty
    assert result["baselines"].equals(survey["baselines"])
    assert result["closures"]["limit"].to_numpy() == pytest.approx(2.5 * 0.010 * 3**0.5)
    assert capfd.readouterr() == ("", "")


def test_the_suites_are_valid_and_are_what_decides(root, monkeypatch):
    import great_expectations as gx

    for name in judge.SUITES:
        suite = json.loads((root / f"schemas/suites/{name}.json").read_bytes())
        assert len(gx.ExpectationSuite(**suite).expectations) == len(suite["expectations"])
    monkeypatch.setitem(judge.expectations()["misclosure"]["kwargs"], "max_value", 0)
    assert not gates(five())["closures"]["passed"].any()


def test_the_judge_lists_every_failure_and_passes_no_missing_figure():
    figures = np.r_[np.full(500, 2.0), 0.5, np.nan]
    assert judge.failing("misclosure", figures).tolist() == [True] * 500 + [False, True]
    assert judge.failing("misclosure", np.full(3, np.nan)).all()


@pytest.mark.parametrize(("action", "left_out"), [("flag", []), ("hold", []), ("reject", [4])])
def test_a_blunder_is_named_and_then_flagged_held_or_rejected(action, left_out):
    result = gates(blundered(on_failure=action))
    (finding,) = result["findings"].itertuples()
    assert (finding.gate, finding.from_station, finding.to_station) == ("closure", "P1", "P2")
    assert (finding.source_line, finding.value) == (6, pytest.approx(0.25, abs=0.02))
    failed = result["closures"][~result["closures"]["passed"]]
    assert failed["suspect"].tolist() == [4, 4, 4]
    assert set(failed["status"]) == {"rejected" if left_out else "used"}
    assert rejected(result) == left_out
    assert result.summary["gates"]["held"] == (action == "hold")
    assert result.summary["gates"]["suspects"] == [["P1", "P2"]]
    assert (result.summary["gates"]["t"] < 3) == bool(left_out)


def test_a_closure_lists_its_stations_in_the_order_of_its_misclosure():
    survey = blundered()
    vectors = {}
    for row in survey["baselines"].itertuples():
        vectors[row.from_station, row.to_station] = np.array([row.dx, row.dy, row.dz])
        vectors[row.to_station, row.from_station] = -np.array([row.dx, row.dy, row.dz])
    for loop in gates(survey)["closures"].itertuples():
        sides = zip(loop.stations, np.roll(loop.stations, -1), strict=True)
        assert [loop.wx, loop.wy, loop.wz] == pytest.approx(
            sum(vectors[s] for s in sides), abs=1e-9
        )


@pytest.mark.parametrize("row", [4, 10])
def test_the_bad_one_of_a_repeated_baseline_is_the_one_rejected(row):
    survey = changed(five((2, 1), on_failure="reject"), row, dx=lambda dx: dx + 0.1)
    assert rejected(gates(survey)) == [row]


def test_a_loop_that_cannot_place_its_blunder_says_so_even_after_a_rejection():
    survey = changed(five((0, 5), (5, 6), (6, 1), on_failure="reject"), 11, dx=lambda dx: dx + 1)
    result = gates(survey)
    assert found(result, "misclosure_ambiguous_rejected")["severity"].tolist() == ["error"]
    assert found(result, "unchecked_station")["from_station"].tolist() == ["P5", "P6"]
    assert result["closures"]["limit"].max() == pytest.approx(2.5 * 0.010 * 2)


def test_findings_made_in_bulk_read_as_those_made_one_by_one():
    kind = FindingKind("g", "c", "info", "{from_station}: {value:.1f} mm", "{value:.2f}", "Again.")
    names, values = ["{0}", "Пункт"], [12.34, 0.056]
    table = in_bulk(kind, from_station=names, value=np.array(values))
    single = [kind(from_station=n, value=v)._asdict() for n, v in zip(names, values, strict=True)]
    assert table.to_pylist() == single


def test_limits_can_be_given_outright():
    result = gates(five(baseline_sigma_mm=1, closure_sigma_mm=50, tolerance_factor=2))
    assert found(result, "sigma_over_limit")["limit"].tolist() == [0.002] * 10
    assert result["closures"]["limit"].to_numpy() == pytest.approx(0.1 * 3**0.5)
    assert gates(gnss(*FIVE, sigma=0.0125)).summary["gates"]["passed"]


def test_rejection_keeps_the_best_of_the_weak_baselines_that_a_station_hangs_on():
    survey = five((0, 5), (1, 5), on_failure="reject")
    survey = changed(changed(survey, 10, cxx=0.05**2), 11, czz=0.02**2)
    result = gates(changed(survey, 0, solution="float"))
    assert rejected(result) == [0, 10]
    assert found(result, "sigma_over_limit_kept")["from_station"].tolist() == ["P1"]
    assert (result["findings"]["gate"] == "covariance").sum() == 2
    assert len(found(result, "float_solution_rejected")) == 1


def test_a_decision_rejects_its_pairs_and_releases_the_hold():
    survey = blundered((0, 5), on_failure="hold")
    result = gates(survey, Decision(reject=[("P2", "P1"), ("P0", "P5")]))
    assert rejected(result) == [4, 10]
    assert result["closures"]["passed"].all()
    assert found(result, "station_dropped")["from_station"].tolist() == ["P5"]
    accepted = gates(survey, Decision())
    assert (accepted.summary["gates"]["held"], accepted.summary["gates"]["passed"]) == (False,) * 2
    with pytest.raises(SurveyError, match="P1 – P9"):
        gates(survey, Decision(reject=[("P1", "P9")]))


def test_a_broken_tower_tolerance_holds_the_survey():
    survey = changed(blundered(on_failure="hold"), 4, status="rejected", reason="excluded")
    assert not gates(survey).summary["gates"]["held"]
    broken = FindingKind("reduction", "centring_tolerance", "error", "Over.", "Вне допуска.")
    assert gates(survey.add(findings=[broken()])).summary["gates"]["held"]


def test_what_is_rejected_already_is_not_judged():
    survey = changed(blundered(), 4, status="rejected", reason="excluded", cxx=np.nan)
    result = gates(survey)
    assert result["findings"].empty
    assert result["baselines"].loc[4, "reason"] == "excluded"


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        ({"dx": np.nan}, "not_finite"),
        ({"cyz": np.inf}, "not_finite"),
        ({"cxy": 1e-5}, "not_positive_definite"),
        ({"czz": 0.0}, "not_positive_definite"),
        ({"to_station": "P1"}, "self_observation"),
    ],
)
def test_an_unusable_baseline_is_left_out_or_refuses_a_network_that_needs_it(fault, code):
    result = gates(changed(five(), 4, **fault))
    assert (rejected(result), result["findings"]["code"].tolist()) == ([4], [code])
    if code != "self_observation":
        with pytest.raises(SurveyError, match=r"simulated.csv, line 12: Baseline P1 – P5 .* apart"):
            gates(changed(five((1, 5)), 10, **fault))


def correlated(survey, correlation):
    """Baselines 0, 1 and 2 as a cluster, each pair of them with the same correlation."""
    cross = np.outer(np.eye(3).ravel(), np.full(3, correlation * 0.003**2))
    columns = {"kind": ["baseline"] * 3, "first": [0, 0, 1], "second": [1, 2, 2]}
    columns |= dict(zip(CROSS_COVARIANCE, cross, strict=True))
    return survey.add({"cross_covariances": frame("cross_covariances", columns)})


def test_a_cluster_is_judged_as_a_whole():
    assert rejected(gates(correlated(five(), -0.45))) == []
    assert rejected(gates(correlated(five(), -0.55))) == [0, 1, 2]


def test_rescaling_multiplies_covariances_and_cross_covariances_by_t():
    start, end = np.triu_indices(40, 1)
    survey = correlated(gnss(start, end, noise=0.003, sigma=0.001, gates={"rescale": True}), 0.01)
    result = gates(survey)
    ratio = result.summary["gates"]["t"]
    assert ratio == pytest.approx(9, rel=0.1)
    for table in ("baselines", "cross_covariances"):
        assert result[table]["cxx"].to_numpy() == pytest.approx(survey[table]["cxx"] * ratio)
    assert len(found(gates(gnss(start, end, noise=0.003, sigma=0.001)), "covariances_optimistic"))


def test_loops_that_close_by_construction_do_not_rescale():
    survey = gnss(*FIVE, noise=0, gates={"rescale": True})
    result = gates(survey)
    assert result["findings"]["code"].tolist() == ["closures_too_good", "not_rescaled"]
    assert result["baselines"].equals(survey["baselines"])


@pytest.mark.parametrize("action", ["flag", "reject", "hold"])
def test_a_reversed_baseline_is_never_used(action):
    survey = changed(five(on_failure=action), 4, **TURNED)
    for result in (gates(survey), gates(survey, Decision()), set_aside_reversed(survey)):
        assert rejected(result) == [4]
        assert result["findings"]["code"].tolist() == ["reversed"]
    assert gates(survey).summary["gates"]["held"] == (action == "hold")


def test_two_opposed_repeats_with_no_loop_are_held_or_refused():
    survey = changed(five((0, 5), (0, 5), on_failure="hold"), 11, **TURNED)
    assert gates(survey).summary["gates"]["held"]
    for step in (set_aside_reversed, lambda survey: gates(survey, Decision())):
        with pytest.raises(SurveyError, match=r"line 12: Either .* line 13\) is reversed"):
            step(survey)


def test_one_name_for_two_marks_is_seen_in_the_loops():
    survey = gnss(*np.triu_indices(8, 1))
    for row in (0, 1):
        survey = changed(survey, row, dx=lambda dx: dx + 40)
    (finding,) = found(gates(survey), "name_at_two_places").itertuples()
    assert (finding.from_station, finding.value) == ("P0", pytest.approx(40, abs=0.02))


def with_positions(survey, stations):
    columns = {"station": stations, "status": ["used"] * len(stations)}
    values = [3e6, 2e6, 5e6, 1e-4, 0.0, 0.0, 1e-4, 0.0, 1e-4]
    columns |= {k: [v] * len(stations) for k, v in zip(XYZ + COVARIANCE, values, strict=True)}
    return survey.add({"observed_positions": frame("observed_positions", columns)})


def test_parts_are_joined_by_observations_of_any_kind():
    survey = five((5, 6), (6, 7), (7, 5))
    assert "P5, P6, P7" in found(gates(survey), "disconnected")["message"].item()
    tie = terrestrial([("angle", "P0", "P1", 30.0, 0.001, "P5")])["observations"]
    assert gates(survey.add({"observations": tie})).summary["gates"]["passed"]
    assert gates(with_positions(survey, ["P0", "P6"])).summary["gates"]["passed"]


def test_a_survey_of_positions_alone_is_judged():
    survey = with_positions(five(), ["P0", "P0", "P0", "P1"]).add({"baselines": frame("baselines")})
    result = gates(changed(survey, 2, "observed_positions", cxx=-1.0))
    assert rejected(result, "observed_positions") == [2]
    assert found(result, "unchecked_station")["from_station"].tolist() == ["P1"]
    assert (result["closures"].empty, result.summary["gates"]["t"]) == (True, None)


def test_a_traverse_between_control_points_is_checked_and_a_spur_is_not():
    survey = gnss([0, 1, 2, 1], [1, 2, 3, 4])
    assert len(found(gates(survey), "unchecked_station")) == 5
    survey = survey.add({"control": frame("control", {"station": ["P0", "P3"]})})
    assert found(gates(survey), "unchecked_station")["from_station"].tolist() == ["P4"]


def test_levelling_loops_are_held_to_their_own_sigmas():
    heights = {"A": 0.0, "B": 1.5, "C": -2.0, "D": 4.0}
    rows = [
        ("height_difference", a, b, heights[b] - heights[a], 0.002)
        for a, b in combinations(heights, 2)
    ]
    survey = terrestrial(rows, gates={"on_failure": "reject"})
    result = gates(changed(survey, 3, "observations", value=-3.48))
    assert rejected(result, "observations") == [3]
    assert result["closures"]["limit"].to_numpy() == pytest.approx(2.5 * 0.002 * 3**0.5)
    assert sorted(result["closures"]["misclosure"].abs()) == pytest.approx([0, 0, 0.02, 0.02])
    assert "Height difference B – C" in result["findings"]["message"].item()


PLANE = [
    ("horizontal_distance", "A", "B", 100.0, 0.002),
    ("horizontal_distance", "B", "A", 100.002, 0.002),
    ("horizontal_distance", "B", "C", 100.0, 0.002),
    ("horizontal_distance", "A", "C", 100.0, 0.002),
    ("angle", "A", "C", 60.0, 0.001, "B"),
    ("zenith", "A", "C", 90.0, 0.001),
    ("angle", "A", "S", 10.0, 0.001, "B"),
    ("horizontal_distance", "A", "S", 50.0, 0.002),
]


def test_a_plane_network_has_its_repeats_compared_and_its_side_shots_named():
    result = gates(terrestrial(PLANE))
    assert result["closures"]["misclosure"].abs().tolist() == pytest.approx([0.002])
    assert result["findings"][["code", "from_station"]].to_numpy().tolist() == [
        ["unchecked_station", "S"]
    ]


@pytest.mark.parametrize(
    ("row", "fault", "code"),
    [
        (2, {"sigma": 0.0}, "zero_sigma"),
        (4, {"sigma": np.nan}, "zero_sigma"),
        (2, {"value": -100.0}, "impossible_value"),
        (5, {"value": 190.0}, "impossible_value"),
        (4, {"value": np.nan}, "impossible_value"),
        (4, {"back_station": "C"}, "self_observation"),
    ],
)
def test_an_impossible_terrestrial_observation_is_named_and_left_out(row, fault, code):
    result = gates(changed(terrestrial(PLANE), row, "observations", **fault))
    assert rejected(result, "observations") == [row]
    assert found(result, code)["source_line"].tolist() == [row + 2]
