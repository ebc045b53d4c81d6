"""Displacements and velocities, against dense algebra and over many simulated surveys."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.deformation import HEIGHT, PLAN, dam_site, detection, false_alarms, grid_site
from examples.dam import simulate as dam
from geocore.deformation.displacements import MOST_CANDIDATES, displace
from geocore.deformation.velocities import fit_velocities
from geocore.frames.ellipsoid import WGS84
from geocore.problems.space import topocentric


@pytest.fixture(scope="module")
def site():
    return dam_site()


def likely(share, trials, expected):
    """Whether a share is within the 99.9 % range of a binomial one."""
    low, high = stats.binom.interval(0.999, trials, expected)
    return low <= round(share * trials) <= high


def without(epoch, station):
    measured = epoch.measured.copy()
    measured[station] = False
    return replace(epoch, measured=measured, xyz=np.where(measured, epoch.xyz, np.nan))


def test_displacements_are_topocentric_whichever_station_was_held(site):
    planted = np.zeros(site.xyz.shape)
    planted[[0, 9]] = [[0.05, -0.02, 0.03], [-0.01, 0.02, -0.04]]
    xyz = site.xyz + planted @ dam.HORIZON
    # The later epoch was solved on the first station, which moved, and floats by metres too.
    later = replace(site.exact, xyz=xyz - xyz[0] + site.xyz[0] + [3.0, -2.0, 4.0])
    found = displace(site.exact, later, site.marks)
    assert found.vectors == pytest.approx(topocentric(WGS84, site.xyz, xyz)[0], abs=1e-8)
    assert np.flatnonzero(found.datum[:, 0]).tolist() == [1, 2, 3, 4]


def test_covariances_and_velocities_are_those_of_dense_algebra(site):
    """A mark is missing from one epoch, so each displacement has a datum of its own."""
    random, years, count = np.random.default_rng(3), [0.5, 2.0, 3.0], len(site.xyz)
    first, *later = (site.measure(random) for _ in range(4))
    later[1] = without(later[1], 2)
    series = [displace(first, epoch, site.marks) for epoch in later]

    design = np.kron(np.eye(count)[site.ends[:, 1]] - np.eye(count)[site.ends[:, 0]], np.eye(3))
    weights = np.kron(np.eye(len(site.ends)), np.diag(dam.SIGMA**-2))
    cofactors = np.linalg.pinv(design.T @ weights @ design, 1e-10)
    shifts, changes = np.tile(np.eye(3), (count, 1)), []
    for each in series:
        gauge = each.first.gauge.reshape(-1, 3)
        assert (gauge.any(axis=1) == each.datum.ravel()).all()
        changes.append(np.eye(3 * count) - shifts @ np.linalg.solve(gauge.T @ shifts, gauge.T))
    station = 9
    own = [change[3 * station : 3 * station + 3] for change in changes]
    joint = first.variance_factor * np.vstack(own) @ cofactors @ np.vstack(own).T
    for at, (rows, epoch) in enumerate(zip(own, later, strict=True)):
        block = slice(3 * at, 3 * at + 3)
        joint[block, block] += epoch.variance_factor * rows @ cofactors @ rows.T
        assert series[at].covariance[station] == pytest.approx(joint[block, block], abs=1e-9)

    times, inverse = np.kron(np.c_[years], np.eye(3)), np.linalg.inv(joint)
    covariance = np.linalg.inv(times.T @ inverse @ times)
    values = np.concatenate([each.vectors[station] for each in series])
    fitted = fit_velocities(series, years, np.array([station, 2]))
    assert fitted.covariance[0] == pytest.approx(covariance, abs=1e-10)
    assert fitted.vectors[0] == pytest.approx(covariance @ times.T @ inverse @ values, abs=1e-7)
    assert np.isfinite(fitted.vectors[1]).all()


def test_a_velocity_is_the_slope_of_the_best_line_not_of_one_through_the_first_epoch(site):
    years, heights = np.array([0, 1, 2, 4.0]), np.array([0, -0.01, -0.011, -0.02])
    up = np.outer(np.arange(len(site.xyz)) == 9, WGS84.horizon_at(site.xyz[9])[2])
    epochs = [replace(site.exact, xyz=site.xyz + height * up) for height in heights]
    series = [displace(epochs[0], epoch, site.marks) for epoch in epochs[1:]]
    fitted = fit_velocities(series, years[1:], np.array([9, 10]))
    assert fitted.vectors[0] == pytest.approx([0, 0, np.polyfit(years, heights, 1)[0]], abs=1e-8)
    assert fitted.steady[0] < fitted.steady[1] == pytest.approx(1)


@pytest.mark.parametrize("named", [True, False])
def test_false_alarms_match_the_stated_level(named):
    trials = 300
    shares = false_alarms(dam_site(named), trials)
    assert shares["plan"] == pytest.approx(0.05, abs=0.012)
    assert shares["height"] == pytest.approx(0.05, abs=0.012)
    assert likely(shares["stable set"], trials, 0.05)
    assert likely(shares["moved"], trials, 0.05)
    assert shares["undetermined"] == 0


@pytest.mark.parametrize(("part", "rank"), [(PLAN, 2), (HEIGHT, 1)])
def test_four_sigma_is_found_as_often_as_theory_allows(site, part, rank):
    power = stats.ncx2.sf(stats.chi2.isf(0.05, rank), rank, 4**2)
    assert power > 0.95
    assert likely(detection(site, np.arange(len(site.xyz)), part, 4, 128)["found"], 128, power)


def test_a_moved_reference_mark_is_singled_out(site):
    shares = detection(site, np.flatnonzero(site.marks), PLAN, 6, 60)
    assert shares["found"] == 1
    assert likely(shares["singled out"], 60, 0.95)


def test_a_large_network_takes_its_datum_from_a_sample_and_tests_every_station():
    site, random = grid_site(30), np.random.default_rng(5)
    planted = np.zeros(site.xyz.shape)
    planted[:90, 2] = -np.linspace(0.2, 0.05, 90)
    found = site.trial(random, planted)
    (search,) = found.searches
    assert (len(search.candidates), search.eligible) == (MOST_CANDIDATES, 900)
    assert np.bincount(search.candidates // 300).min() > 80
    assert not found.datum[:90].any()
    sigmas = np.sqrt(np.einsum("nii->ni", found.covariance))
    assert np.abs((found.vectors - planted) / sigmas).max() < 4.5
