"""The quasigeoid between benchmarks, on simulated surfaces."""

import numpy as np
import pytest

from geocore.heights.quasigeoid import blunders, interpolate


def surface(random, slope=20e-6):
    """A tilt with waves of 15 to 60 km over it."""
    tilt, phases = random.normal(0, slope, 2), random.uniform(0, 7, 6)
    lengths, angles = random.uniform(15e3, 60e3, 6), random.uniform(0, 7, 6)
    waves = 2 * np.pi / lengths * np.array([np.cos(angles), np.sin(angles)])
    return lambda at: 14 + at @ tilt + np.sin(at @ waves + phases) @ (lengths * slope / 20)


def test_weights_are_inverse_squared_distances():
    benchmarks, values = np.array([[0.0, 0], [3000, 0]]), np.array([10.0, 11.0])
    got = interpolate(benchmarks, values, np.array([[1000.0, 0], [0, 0]]))
    assert got.value == pytest.approx([10.2, 10.0])
    assert got.sigma[1] < 1e-9 < got.sigma[0]
    assert got.leave_one_out == pytest.approx([1.0, -1.0])


@pytest.mark.parametrize("count", [1, 3, 7, 60])
def test_the_sigma_covers_the_error_of_interpolating(count):
    random, ratios = np.random.default_rng(count), []
    for _ in range(60):
        truth = surface(random)
        benchmarks, points = random.uniform(0, 30e3, (count, 2)), random.uniform(0, 30e3, (50, 2))
        got = interpolate(benchmarks, truth(benchmarks), points)
        ratios.append((got.value - truth(points)) / got.sigma)
    assert 0.6 < np.std(ratios) < 1.3
    assert np.mean(np.abs(ratios) < 2) > 0.9


@pytest.mark.parametrize("count", [5, 8, 60])
def test_a_mistyped_metre_is_named_and_sound_benchmarks_are_not(count):
    random, named, accused = np.random.default_rng(count), 0, 0
    for _ in range(50):
        benchmarks = random.uniform(0, 15e3, (count, 2))
        values, sigmas = surface(random, 10e-6)(benchmarks), np.full(count, 0.01)
        accused += len(blunders(benchmarks, values, sigmas))
        values[2] += 1.0
        named += [row for row, _, _ in blunders(benchmarks, values, sigmas)] == [2]
    assert accused == 0
    assert named >= 45


def test_steep_mountain_slopes_accuse_no_benchmark():
    random = np.random.default_rng(5)
    benchmarks = random.uniform(0, 30e3, (12, 2))
    assert blunders(benchmarks, benchmarks @ (150e-6, 60e-6), np.zeros(12)) == []
