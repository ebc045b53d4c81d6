import numpy as np
import pytest

from flows.adjust import adjust
from flows.ingest import ingest
from schemas.errors import SurveyError
from tests.flows.adjust.simulation import FieldBook, Gnss, found, scatter, sides, xyz

CONTROL = [0, 4, 12, 20, 24, 2, 22]


def displaced(count, **moves):
    moved = np.zeros((count, 3))
    for name, move in moves.items():
        moved[CONTROL.index(int(name[1:]))] = move
    return moved


@pytest.mark.parametrize("datum", ["constrained", "weighted", "fitted"])
def test_a_displaced_mark_is_named_and_bends_nothing(datum):
    network = Gnss(1)
    control = network.control(CONTROL, displaced(7, P12=[0.06, -0.08, 0.0]))
    result = adjust(network.survey(control=control, datum=datum))

    [finding] = found(result, "control_released").itertuples()
    assert (finding.from_station, finding.source_file, finding.source_line) == (
        "P12",
        "control.csv",
        4,
    )
    assert finding.value == pytest.approx(0.1, abs=0.01)
    assert result["positions"]["role"][12] == "adjusted"
    assert np.abs(xyz(result) - network.truth).max() < 0.012
    row = result["control_residuals"].iloc[2]
    assert row["status"] == "released"
    assert [row["misfit_north"], row["misfit_east"]] == pytest.approx([0.06, -0.08], abs=0.008)


@pytest.mark.parametrize("count", [3, 4, 5])
@pytest.mark.parametrize("error", [1.0, 1000.0])
def test_a_mistyped_digit_is_named_among_few_stations(count, error):
    network = Gnss(2)
    control = network.control(CONTROL[:count], displaced(count, P4=[0, error, 0]))
    result = adjust(network.survey(control=control))
    assert result.summary["adjustment"]["released"] == ["P4"]
    assert np.abs(xyz(result) - network.truth).max() < 0.015


@pytest.mark.parametrize("count", [4, 5])
@pytest.mark.parametrize("move", [[0.1, 0, 0], [0, 0, 0.3]])
def test_a_few_good_stations_are_enough_to_name_a_slightly_displaced_one(count, move):
    network = Gnss(2)
    control = network.control(CONTROL[:count], displaced(count, P4=move))
    result = adjust(network.survey(control=control))
    assert result.summary["adjustment"]["released"] == ["P4"]
    assert np.abs(xyz(result) - network.truth).max() < 0.015


def test_a_station_that_only_stands_out_from_rough_control_is_named_and_held(boundary):
    assert found(adjust(ingest(boundary)), "control_doubtful").empty
    path = boundary / "control.csv"
    path.write_text(path.read_text().replace("6092800.524", "6092800.824"))
    result = adjust(ingest(boundary))
    assert list(found(result, "control_doubtful")["from_station"]) == ["0159"]
    assert "0159" in result.summary["adjustment"]["control"]


def test_a_refusal_names_the_station_whose_release_left_too_few():
    network = Gnss(2)
    control = network.control([0, 4, 20], [[0, 0, 0], [0, 10, 0], [0, 0, 0]])
    with pytest.raises(SurveyError, match="scale and rotations without P4"):
        adjust(network.survey(control=control, estimate_scale_rotation=True))


def test_two_bad_stations_do_not_hide_each_other():
    network = Gnss(3)
    moved = displaced(7, P0=[0.5, 0, 0], P22=[0, -0.5, 0])
    result = adjust(network.survey(control=network.control(CONTROL, moved)))
    assert result.summary["adjustment"]["released"] == ["P0", "P22"]


def test_a_wrong_height_releases_the_height_alone():
    network = Gnss(4)
    result = adjust(network.survey(control=network.control(CONTROL, displaced(7, P20=[0, 0, 0.4]))))
    station = result["positions"].iloc[20]
    assert station["sigma_north"] == 0 < station["sigma_up"]
    assert np.abs(xyz(result) - network.truth).max() < 0.012


def test_the_surveyor_may_keep_or_refuse_a_suspect():
    network = Gnss(5)
    control = network.control(CONTROL, displaced(7, P4=[0.3, 0, 0]))
    kept = adjust(network.survey(control=control, suspect_control="keep"))
    assert list(found(kept, "control_suspect")["from_station"]) == ["P4"]
    assert xyz(kept)[4, 0] == control["x"][1]
    with pytest.raises(SurveyError, match=r"control.csv, line 3: Control station P4 disagrees"):
        adjust(network.survey(control=control, suspect_control="refuse"))


def test_a_station_held_in_the_files_is_named_but_stays_held():
    network = Gnss(5)
    network.preliminary = network.truth + (np.arange(25) == 4)[:, None] * 0.3
    network.stations["held"] = ["neu" if row in CONTROL else None for row in range(25)]
    result = adjust(network.survey())
    assert list(found(result, "control_suspect")["from_station"]) == ["P4"]
    assert np.array_equal(xyz(result)[4], network.preliminary[4])


def test_two_stations_that_disagree_are_both_named():
    network = Gnss(6)
    with pytest.raises(SurveyError, match=r"singled out: P[04] \(.*P[04] \("):
        adjust(network.survey(control=network.control([0, 4], displaced(2, P4=[10, 0, 0]))))
    slightly = adjust(network.survey(control=network.control([0, 4], displaced(2, P4=[0.2, 0, 0]))))
    assert len(found(slightly, "control_strain")) == 1


def test_control_that_is_rough_throughout_is_seldom_blamed():
    network = Gnss(7)
    results = [
        adjust(
            network.survey(control=network.control(CONTROL, network.rng.normal(0, 0.04, (7, 3))))
        )
        for _ in range(20)
    ]
    assert sum(bool(result.summary["adjustment"]["released"]) for result in results) <= 1
    assert all(len(found(result, "control_strain")) for result in results)


def test_control_is_not_blamed_for_a_weak_baseline():
    network = Gnss(8)
    weak = (network.ends == 24).any(axis=1)
    network.covariance[weak] *= 1e4
    network.vectors[weak] += 100 * (network.vectors - network.exact)[weak]
    result = adjust(network.survey(control=network.control(CONTROL)))
    assert np.abs(result["control_residuals"].iloc[4][["misfit_north", "misfit_east"]]).max() > 0.05
    assert result.summary["adjustment"]["released"] == []


@pytest.mark.parametrize("error", [0.2, 100.0, 10_000.0])
def test_a_mistyped_digit_is_named_in_a_plane_network(error):
    rng = np.random.default_rng(9)
    truth = scatter(rng, 25, 3000)
    book = FieldBook(truth, rng).triangulate(sides(truth))
    result = adjust(book.local_survey(CONTROL[:5], moved=displaced(5, P4=[error, 0, 0])))
    assert result.summary["adjustment"]["released"] == ["P4"]
    assert np.abs(xyz(result) - truth)[:, :2].max() < 0.006


def test_a_sunken_benchmark_is_named_in_a_levelling_network():
    rng = np.random.default_rng(10)
    book = FieldBook(scatter(rng, 25, 3000), rng)
    for start, end in sides(book.truth):
        book.level(start, end)
    result = adjust(book.local_survey(CONTROL[:5], moved=displaced(5, P20=[0, 0, 0.1])))
    assert result.summary["adjustment"]["released"] == ["P20"]


def test_a_taped_network_is_not_stretched_between_two_stations_that_disagree():
    truth = scatter(np.random.default_rng(11), 9, 3000)
    book = FieldBook(truth).triangulate(sides(truth))
    with pytest.raises(SurveyError, match=r"singled out: P[08] \(.*P[08] \("):
        adjust(book.local_survey([0, 8], moved=[[0, 0, 0], [10.0, 0, 0]]))


def test_control_with_another_scale_is_refused_unless_that_is_estimated():
    network = Gnss(12)
    network.vectors *= 1 + 300e-6
    with pytest.raises(SurveyError, match="misses the measured network"):
        adjust(network.survey(control=network.control(CONTROL)))
    result = adjust(network.survey(control=network.control(CONTROL), estimate_scale_rotation=True))
    assert np.abs(xyz(result) - network.truth).max() < 0.012
    assert len(found(result, "unlikely_scale_rotation")) == 1


def test_control_may_be_as_rough_as_its_sigmas_say():
    network = Gnss(13)
    control = network.control(CONTROL, network.rng.normal(0, 1, (7, 3)))
    result = adjust(network.survey(control=control, datum="weighted", control_sigma=1.0))
    assert len(result.summary["adjustment"]["control"]) == 7


def test_a_rough_network_does_not_refuse_its_control():
    network = Gnss(14, sigma=0.8)
    result = adjust(network.survey(control=network.control(CONTROL)))
    assert result["control_residuals"].filter(like="misfit").abs().max().max() > 0.5
    assert len(result.summary["adjustment"]["control"]) == 7
