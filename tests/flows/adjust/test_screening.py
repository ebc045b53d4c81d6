import json

import numpy as np
import pytest

from flows.adjust import adjust
from geocore.arrays import unpack_covariance
from geocore.frames.ellipsoid import WGS84
from schemas.tables.columns import COVARIANCE
from tests.flows.adjust.simulation import ARCSEC, FieldBook, Gnss, found, scatter, sides, xyz


@pytest.mark.parametrize("seed", [1, 2])
def test_twelve_blunders_among_400_stations_are_all_found(seed):
    network = Gnss(seed, count=400, size=60_000)
    planted = network.rng.choice(len(network.ends), 12, replace=False)
    blunders = network.rng.normal(size=(12, 3))
    blunders *= (np.geomspace(0.05, 2, 12) / np.linalg.norm(blunders, axis=1))[:, None]
    network.vectors[planted] += blunders
    result = adjust(
        network.survey(control=network.control([0, 19, 380, 399]), reject_outliers=True)
    )

    rejected = set(result["baselines"].query("reason == 'outlier' and status == 'rejected'").index)
    assert set(planted) <= rejected
    assert len(rejected) == len(found(result, "rejected")) <= 13
    assert result.summary["baselines"] == len(network.ends) - len(rejected)
    assert set(result["residuals"].query("status == 'rejected'")["row"]) == rejected
    residuals = result["residuals"]["residual"].to_numpy().reshape(-1, 3)
    np.testing.assert_allclose(residuals[planted], -blunders, atol=0.02)
    assert result.summary["sigma0"] == pytest.approx(1, abs=0.05)
    assert result.summary["adjustment"]["released"] == []
    json.dumps(result.summary, allow_nan=False)


def test_without_rejection_a_blunder_is_named_and_stays():
    network = Gnss(3, count=64)
    network.vectors[40] += [0.0, 0.08, 0.0]
    result = adjust(network.survey())
    assert list(found(result, "suspected")["source_line"]) == [42]
    assert set(result["residuals"]["status"]) == {"used"}


def test_two_baselines_that_cannot_be_told_apart_are_both_named():
    network = Gnss(4)
    at_corner = np.flatnonzero((network.ends == 0).any(axis=1))
    network.columns["status"] = np.where(
        np.isin(range(len(network.ends)), at_corner[2:]), "rejected", "used"
    )
    network.vectors[at_corner[0]] += 0.3
    result = adjust(network.survey(reject_outliers=True))
    message = found(result, "inseparable")["message"].item()
    assert all(f"P0 – P{end}" in message for end in network.ends[at_corner[:2], 1])
    assert len(result["positions"]) == 25


def test_bad_control_costs_no_baseline():
    network = Gnss(5)
    control = network.control([0, 4, 12, 20, 24], network.rng.normal(0, 0.05, (5, 3)))
    result = adjust(network.survey(control=control, reject_outliers=True))
    assert result.summary["adjustment"]["rejected"] == 0


def test_blunders_in_a_direction_and_a_distance_are_rejected():
    rng = np.random.default_rng(6)
    truth = scatter(rng, 25, 3000)
    book = FieldBook(truth, rng).triangulate(sides(truth))
    book.rows[30]["value"] += 1.0
    book.rows[-9]["value"] += 0.1
    result = adjust(book.local_survey([0, 24], reject_outliers=True))
    rejected = result["residuals"].query("status == 'rejected'")
    assert list(rejected["row"]) == [30, len(book.rows) - 9]
    assert list(rejected["residual"]) == pytest.approx([-1.0, -0.1], abs=0.008)
    assert np.abs(xyz(result) - truth)[:, :2].max() < 0.008


def test_set_up_errors_and_a_specification_are_added_to_a_baseline():
    network = Gnss(7, count=4, size=2000)
    network.columns["status"] = ["used"] + ["rejected"] * (len(network.ends) - 1)
    settings = {
        "centring_error": 0.002,
        "antenna_height_error": 0.004,
        "added_mm": 3,
        "added_ppm": 2,
    }
    result = adjust(network.survey(origin="P0", **settings))
    added = unpack_covariance(result["positions"][COVARIANCE].to_numpy())[1] - network.covariance[0]
    axes = WGS84.horizon_at(network.truth[0])
    specified = (0.003 + 2e-6 * np.linalg.norm(network.exact[0])) ** 2
    expected = np.diag(2 * np.array([0.002, 0.002, 0.004]) ** 2 + specified)
    np.testing.assert_allclose(axes @ added @ axes.T, expected, atol=1e-8)


def test_centring_loosens_short_sights():
    book = FieldBook(np.array([[0, 0, 0], [50.0, 0, 0]]))
    book.azimuth(0, 1)
    book.distance(0, 1)
    end = adjust(book.local_survey([0], centring_error=0.003))["positions"].iloc[1]
    assert end["sigma_north"] ** 2 == pytest.approx(0.002**2 + 2 * 0.003**2)
    assert end["sigma_east"] ** 2 == pytest.approx(np.radians(50 * 2 * ARCSEC) ** 2 + 2 * 0.003**2)


def test_planted_variance_factors_of_two_receivers_are_recovered():
    network = Gnss(8, count=400)
    old = network.rng.random(len(network.ends)) < 0.5
    network.covariance /= np.where(old, 9.0, 0.5)[:, None, None]
    network.columns["group"] = np.where(old, "old", "new")
    control = network.control([0, 19, 380, 399])
    result = adjust(network.survey(control=control, variance_components="helmert"))
    factors = {g["group"]: g["factor"] for g in result.summary["adjustment"]["variance_components"]}
    assert factors == pytest.approx({"baseline, old": 9.0, "baseline, new": 0.5}, rel=0.12)
    assert result.summary["sigma0"] == pytest.approx(1, abs=0.01)


def test_planted_variance_factors_of_directions_and_distances_are_recovered():
    rng = np.random.default_rng(9)
    truth = scatter(rng, 225, 6000)
    book = FieldBook(truth, rng).triangulate(sides(truth))
    for row in book.rows:
        row["sigma"] /= 2 if row["kind"] == "direction" else 0.5
    result = adjust(book.local_survey([0, 224], variance_components="helmert"))
    planted = {"direction": 4.0, "horizontal_distance": 0.25}
    for group in result.summary["adjustment"]["variance_components"]:
        factor = planted.pop(group["group"])
        assert abs(group["factor"] - factor) < 3 * group["sigma_factor"] < 0.5 * factor
    assert not planted


def test_maximum_likelihood_is_low_by_the_share_of_unknowns():
    network = Gnss(11)
    unbiased, likeliest = (
        adjust(network.survey(variance_components=method)).summary["adjustment"]
        for method in ("helmert", "likelihood")
    )
    share = 1 - unbiased["unknowns"] / unbiased["observations"]
    [first], [second] = unbiased["variance_components"], likeliest["variance_components"]
    assert second["factor"] == pytest.approx(share * first["factor"], rel=1e-3)


def test_an_error_on_top_of_the_baselines_own_is_recovered():
    network = Gnss(10, count=400)
    network.vectors += network.rng.normal(0, 0.006, network.vectors.shape)
    result = adjust(network.survey(variance_components="additive"))
    [group] = result.summary["adjustment"]["variance_components"]
    assert group["added_sigma"] == pytest.approx(0.006, rel=0.06)
