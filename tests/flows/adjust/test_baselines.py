import json
import logging

import numpy as np
import pandas as pd
import pytest

from flows.adjust import adjust
from flows.progress import ProgressLog, log
from geocore.adjustment.linear.normals import Normals
from geocore.arrays import pack_covariance, unpack_covariance
from geocore.frames.ellipsoid import WGS84
from schemas.errors import SurveyError
from schemas.tables.columns import COVARIANCE, CROSS_COVARIANCE
from tests.flows.adjust.simulation import Gnss, dense, found, noise, points, survey, xyz


def blocks(covariance, first, second):
    count = len(covariance) // 3
    return covariance.reshape(count, 3, count, 3)[first, :, second]


@pytest.mark.parametrize(
    ("latitude", "longitude"), [(55, 37), (0, 0), (-38, 145), (66, 180), (-89, -70)]
)
def test_equals_the_dense_solution_anywhere_on_earth(latitude, longitude):
    network = Gnss(latitude + 90, latitude=latitude, longitude=longitude)
    result = adjust(network.survey(control=network.control([0, 7, 24])))
    positions, covariance, chi_squared = dense(network, [0, 7, 24])
    freedom = 3 * (len(network.ends) - 22)
    covariance *= chi_squared / freedom

    assert np.abs(xyz(result) - positions).max() < 1e-7
    assert result.summary["degrees_of_freedom"] == freedom
    assert result.summary["chi_squared"] == pytest.approx(chi_squared, rel=1e-6)
    own = blocks(covariance, np.arange(25), np.arange(25))
    np.testing.assert_allclose(result["positions"][COVARIANCE], pack_covariance(own), 1e-6, 1e-13)
    up = WGS84.horizon_at(positions)[:, 2]
    sigma_up = np.einsum("ni,nij,nj->n", up, own, up) ** 0.5
    np.testing.assert_allclose(result["positions"]["sigma_up"], sigma_up, 1e-6)
    cross = blocks(covariance, *network.ends.T).reshape(-1, 9)
    np.testing.assert_allclose(result["line_covariances"][CROSS_COVARIANCE], cross, 1e-6, 1e-13)
    residuals = positions[network.ends[:, 1]] - positions[network.ends[:, 0]] - network.vectors
    np.testing.assert_allclose(result["residuals"]["residual"], residuals.ravel(), atol=1e-7)
    assert result["residuals"]["redundancy"].sum() == pytest.approx(freedom)
    json.dumps(result.summary, allow_nan=False)


def test_a_planted_bias_of_the_detectable_size_has_the_stated_effect():
    network = Gnss(1)
    network.vectors = network.exact.copy()
    before = adjust(network.survey(origin="P0"))
    row = before["residuals"].iloc[3 * 20 + 1]
    network.vectors[20, 1] += row["detectable_bias"]
    after = adjust(network.survey(origin="P0"))

    assert abs(after["residuals"]["w"].iloc[3 * 20 + 1]) == pytest.approx(3.2905 + 0.8416, abs=1e-3)
    moves = np.linalg.norm(xyz(after) - xyz(before), axis=1)[network.ends[20]]
    assert moves.max() == pytest.approx(row["bias_effect"], rel=1e-4)


def test_correlated_sessions_and_positions_equal_the_dense_solution():
    network = Gnss(2, count=9)
    rng, count = network.rng, len(network.ends)
    clusters = [[0, 5, 3], [1, 2], [7, 4], [count, count + 1, count + 2]]
    observed = [8, 0, 4]
    joint = np.zeros((count + 3, 3, count + 3, 3))
    joint[np.arange(count), :, np.arange(count)] = network.covariance
    cross = []
    for rows in clusters:
        root = rng.normal(size=(3 * len(rows), 4 * len(rows))) * 0.002
        joint[np.ix_(rows, range(3), rows, range(3))] = (root @ root.T).reshape(len(rows), 3, -1, 3)
        for first, second in ((a, b) for i, a in enumerate(rows) for b in rows[i + 1 :]):
            kind, offset = ("baseline", 0) if first < count else ("position", count)
            cross.append([kind, first - offset, second - offset, *joint[first, :, second].ravel()])
    own = joint[np.arange(count + 3), :, np.arange(count + 3)]
    joint = joint.reshape(3 * count + 9, -1)
    errors = noise(rng, joint).reshape(-1, 3)
    network.covariance, network.vectors = own[:count], network.exact + errors[:count]
    network.columns["status"] = ["rejected" if row == 5 else "used" for row in range(count)]
    positions = points(observed, network.truth[observed] + errors[count:])
    tables = {
        "observed_positions": positions | dict(zip(COVARIANCE, pack_covariance(own[count:]).T)),  # noqa: B905
        "cross_covariances": pd.DataFrame(
            cross, columns=["kind", "first", "second", *CROSS_COVARIANCE]
        ),
    }
    result = adjust(network.survey(tables=tables))

    incidence = np.vstack([np.zeros((count, 9)), np.eye(9)[observed]])
    np.put_along_axis(incidence[:count], network.ends, [-1.0, 1.0], axis=1)
    used = np.repeat(np.arange(count + 3) != 5, 3)
    design, weight = np.kron(incidence, np.eye(3)), np.linalg.inv(joint[np.ix_(used, used)])
    pull = design[used].T @ weight
    correction = np.linalg.solve(pull @ design[used], pull @ errors.ravel()[used])
    residuals = design @ correction - errors.ravel()
    assert np.abs(xyz(result) - network.truth - correction.reshape(-1, 3)).max() < 1e-7
    np.testing.assert_allclose(result["residuals"]["residual"], residuals, atol=1e-7)
    assert result.summary["chi_squared"] == pytest.approx(
        residuals[used] @ weight @ residuals[used]
    )
    assert list(result["residuals"]["status"] == "used") == list(used)
    assert result.summary["adjustment"]["tie"] == "positions"


def test_ellipses_hold_the_truth_as_often_as_they_claim():
    inside = []
    for seed in range(60):
        network = Gnss(seed, count=36)
        network.covariance = network.covariance / 9  # as hopeful as a vendor's
        result = adjust(network.survey(control=network.control([0, 5, 17, 30, 35])))
        new = (result["positions"]["role"] == "adjusted").to_numpy()
        level = WGS84.horizon_at(network.truth[new])[:, :2]
        error = level @ (xyz(result) - network.truth)[new, :, None]
        covariance = unpack_covariance(result["positions"][COVARIANCE].to_numpy())[new]
        size = error.swapaxes(1, 2) @ np.linalg.solve(
            level @ covariance @ level.swapaxes(1, 2), error
        )
        inside.append(np.mean(size < 5.991))
    assert abs(np.mean(inside) - 0.95) < 2.6 * np.std(inside) / len(inside) ** 0.5 < 0.025


def test_each_frame_gets_its_own_transformation():
    network = Gnss(3, count=49, sigma=0.001)
    turn, shift = np.array([1.0, -2.0, 0.5]), np.array([1.2, -0.7, 3.0])

    def into_frame(vectors):
        return vectors * (1 + 4e-6) + np.cross(np.radians(turn / 3600), vectors)

    old = np.arange(len(network.ends)) % 3 == 0
    network.vectors[old] = into_frame(network.vectors[old])
    network.columns["frame"] = np.where(old, "old", "wgs84")
    observed = [0, 6, 24, 42, 48]
    centre = network.truth[observed].mean(axis=0)
    moved = centre + shift + into_frame(network.truth[observed] - centre)
    variances = dict(zip(COVARIANCE, np.outer([1, 0, 0, 1, 0, 1], np.full(5, 1e-6)), strict=True))
    positions = points(observed, moved, frame=["global"] * 5, **variances)
    result = adjust(
        network.survey(control=network.control([3]), tables={"observed_positions": positions})
    )

    assert np.abs(xyz(result) - network.truth).max() < 0.004
    assert result.summary["degrees_of_freedom"] == 3 * (len(old) + 5 - 48) - 4 - 7
    by_positions, by_baselines = result.summary["adjustment"]["frames"]
    for frame in (by_positions, by_baselines):
        assert abs(frame["scale_ppm"] - 4) < 3 * frame["sigma_scale_ppm"] < 0.3
        np.testing.assert_allclose(frame["rotation_arcsec"], turn, atol=0.07)
    np.testing.assert_allclose(by_positions["shift"], shift, atol=0.003)
    assert (by_baselines["frame"], by_baselines["shift"]) == ("old", None)


def test_a_frame_with_one_baseline_is_refused_by_name():
    network = Gnss(3)
    network.columns["frame"] = ["old"] + [None] * (len(network.ends) - 1)
    with pytest.raises(SurveyError, match="frame old cannot be estimated"):
        adjust(network.survey())


@pytest.mark.parametrize(
    ("column", "value", "fault"),
    [
        ("dy", np.nan, "not finite"),
        ("dx", np.inf, "not finite"),
        ("cxy", np.nan, "covariance that is missing"),
        ("czz", 0.0, "zero or negative sigma"),
        ("cxy", 1.0, "not positive definite"),
        ("to_station", "P0", "to itself"),
    ],
)
def test_an_unusable_baseline_is_refused_at_its_line_unless_rejected(column, value, fault):
    broken = Gnss(4).survey()
    broken["baselines"].loc[1, column] = value
    with pytest.raises(SurveyError, match=f"baselines.csv, line 3: The baseline P0 – P.*{fault}"):
        adjust(broken)
    broken["baselines"].loc[1, "status"] = "rejected"
    result = adjust(broken)
    assert list(result["residuals"]["status"][2:7]) == ["used", *["rejected"] * 3, "used"]


def test_an_impossible_session_is_refused_at_its_line():
    cross = {"kind": ["baseline"], "first": [2], "second": [3]} | {
        c: [1.0] for c in CROSS_COVARIANCE
    }
    with pytest.raises(SurveyError, match=r"line 4: .*correlations.* not positive definite"):
        adjust(Gnss(4).survey(tables={"cross_covariances": cross}))


def test_disconnected_parts_are_named_unless_each_has_control():
    network = Gnss(5)
    island = np.isin(network.ends, [0, 1])
    network.columns["status"] = np.where(island.sum(axis=1) == 1, "rejected", "used")
    for control in (None, network.control([12, 24])):
        with pytest.raises(SurveyError, match=r"2 disconnected parts.* P0, P1 to the rest"):
            adjust(network.survey(control=control))
    result = adjust(network.survey(control=network.control([0, 12, 24])))
    assert np.abs(xyz(result) - network.truth).max() < 0.015


def test_a_station_whose_baselines_are_all_rejected_is_left_out_and_named():
    network = Gnss(5)
    network.columns["status"] = np.where((network.ends == 3).any(axis=1), "rejected", "used")
    result = adjust(network.survey())
    assert "P3" not in set(result["positions"]["station"])
    assert list(found(result, "not_adjusted")["from_station"]) == ["P3"]
    assert result["residuals"].query("status == 'rejected'")["residual"].isna().all()


def test_with_nothing_redundant_the_sigmas_are_a_priori():
    network = Gnss(6, count=4)
    network.columns["status"] = ["used"] + ["rejected"] * (len(network.ends) - 1)
    result = adjust(network.survey(origin="P0"))
    assert result.summary["sigma0"] is None
    assert result.summary["adjustment"]["covariances"] == "a priori"
    assert result["positions"]["cxx"][1] == pytest.approx(network.covariance[0, 0, 0])
    assert len(found(result, "no_redundancy")) == 1


def test_refusals_of_a_survey_with_no_place_or_no_observations():
    network = Gnss(7)
    with pytest.raises(SurveyError, match=r"origin p12 is not a station.*Did you mean P12"):
        adjust(network.survey(origin="p12"))
    network.preliminary[:] = 0.0
    with pytest.raises(SurveyError, match="not on the surface of the Earth"):
        adjust(network.survey())
    network.preliminary[:] = np.nan
    assert adjust(network.survey())["positions"]["x"].isna().all()
    with pytest.raises(SurveyError, match="no observation"):
        adjust(survey())


def test_one_preliminary_position_is_enough_and_wild_ones_do_no_harm():
    network = Gnss(8)
    expected = xyz(adjust(network.survey(origin="P0")))
    network.preliminary[1:] = np.nan
    network.preliminary[9] = 0.0
    assert np.abs(xyz(adjust(network.survey())) - expected).max() < 1e-7


@pytest.mark.parametrize(
    ("control", "settings", "factorisations"),
    [
        (False, {}, 1),
        (False, {"datum": "inner"}, 1),
        (True, {"datum": "fitted"}, 1),
        (True, {"estimate_scale_rotation": True}, 2),
    ],
)
def test_baselines_are_factored_once_a_datum_and_inverted_once(
    monkeypatch, control, settings, factorisations
):
    calls = []
    for name in ("from_equations", "selected_inverse"):

        def counted(*arguments, name=name, method=getattr(Normals, name)):  # noqa: B008
            calls.append(name)
            return method(*arguments)

        monkeypatch.setattr(Normals, name, counted)
    network = Gnss(9)
    adjust(network.survey(control=network.control([0, 4, 20, 24]) if control else None, **settings))
    assert calls == ["from_equations"] * factorisations + ["selected_inverse"]


def test_progress_is_logged_only_when_a_run_is_long(caplog):
    with caplog.at_level(logging.INFO, log.name):
        ProgressLog(interval=3600)("ordering", 0.1)
        ProgressLog(interval=0)("inverting", 0.5)
    assert caplog.messages == ["adjust: inverting, 50%"]
