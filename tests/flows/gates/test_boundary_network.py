"""The gates on the real survey of Glushkov, Nasretdinov, Sharavin 2002, tables 6.1 to 6.6."""

import pytest

from flows.adjust import adjust
from flows.gates import gates
from flows.ingest import ingest
from tests.flows.gates.surveys import found

OVER_25_MM = {
    frozenset(pair.split("-"))
    for pair in ["0152-0BZ1", "0192-0BZ1", "0307-20FX", "0315-099F", "061F-0430"]
    + [f"0BZ2-{name}" for name in ("0315", "0328", "0430", "089F", "099F")]
}


def with_gates(folder, line):
    file = folder / "survey.toml"
    file.write_text(file.read_text().replace("[gates]", f"[gates]\n{line}"))
    return gates(ingest(folder))


def pairs(rows):
    return [frozenset(pair) for pair in zip(rows["from_station"], rows["to_station"], strict=True)]


def test_the_figures_of_an_independent_computation(boundary):
    survey = gates(ingest(boundary))
    weak = pairs(survey["findings"].query("gate == 'covariance'"))
    assert (len(weak), set(weak)) == (10, OVER_25_MM)

    closures, summary = survey["closures"], survey.summary["gates"]
    assert closures["stations"].map(len).tolist() == [3] * 18
    assert closures["passed"].all()
    largest = closures[["wx", "wy", "wz"]].abs().max(axis=1)
    assert largest.max() == pytest.approx(0.0336, abs=5e-5)
    assert set(closures.loc[largest.idxmax(), "stations"]) == {"0152", "0BZ1", "0BZ2"}
    assert summary["closure_sigma"] == pytest.approx(0.00416, abs=5e-6)
    assert summary["formal_sigma"] == pytest.approx(0.01565, abs=5e-6)
    assert summary["t"] == pytest.approx(0.0707, abs=5e-5)
    assert len(found(survey, "closures_too_good")) == 1
    assert found(survey, "unchecked_station")["from_station"].tolist() == ["089F"]


def test_rejecting_the_weak_baselines_loses_no_station(boundary):
    survey = with_gates(boundary, 'on_failure = "reject"')
    kept = set(pairs(found(survey, "sigma_over_limit_kept")))
    assert kept == {frozenset(["0BZ2", name]) for name in ("0315", "0430", "089F")}
    assert set(pairs(survey["baselines"].query("status == 'rejected'"))) == OVER_25_MM - kept
    assert adjust(survey).summary["stations"] == 20


def test_an_excluded_baseline_is_neither_judged_nor_looped(boundary):
    survey = with_gates(boundary, 'exclude = [["0BZ1", "0152"]]')
    assert (survey["findings"]["gate"] == "covariance").sum() == 9
    assert len(survey["closures"]) == 16


def test_a_baseline_reversed_in_its_file_is_named_once_and_left_out(boundary):
    izm = boundary / "izm"
    izm.write_text(izm.read_text().replace("13, 15, ", "15, 13, "))
    survey = gates(ingest(boundary))
    assert pairs(found(survey, "reversed")) == [frozenset(["0315", "099F"])]
    assert survey["closures"]["passed"].all()
    assert not survey.summary["gates"]["passed"]
