"""The error bars, and what is worked out from a state."""

import numpy as np
import pytest
from scipy import signal

import hyperspin
from benchmarks import magnets
from hyperspin.analysis.correlation import estimate, inefficiency
from hyperspin.thermal.magnet import Magnet


def correlated(rng, memory, shape):
    """Unit variance, and a correlation of `memory` to the power of the lag."""
    whole = signal.lfilter(
        [np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=(shape[0], shape[1] + 200))
    )
    return whole[:, 200:]


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
def test_the_error_of_a_mean_is_its_scatter(memory):
    rng = np.random.default_rng(1)
    assert inefficiency(correlated(rng, memory, (4, 50_000))) == pytest.approx(
        (1 + memory) / (1 - memory), rel=0.06
    )
    found = [estimate(correlated(rng, memory, (4, 1000))) for _ in range(300)]
    assert np.std([each.mean / each.error for each in found]) == pytest.approx(1, abs=0.12)
    assert np.mean([each.is_mixed for each in found]) > 0.98


def test_chains_that_stay_apart_or_are_too_short_have_not_mixed():
    rng = np.random.default_rng(2)
    levels = rng.normal(size=(8, 1))
    for apart in (0.15, 5):
        found = estimate(rng.normal(size=(8, 500)) + apart * levels)
        assert not found.is_mixed
        assert found.error == pytest.approx(apart * levels.std(ddof=1) / 8**0.5, rel=0.3)
    assert not estimate(correlated(rng, 0.97, (2, 100))).is_mixed


def test_one_state_or_equal_ones_are_no_error():
    assert np.isnan(estimate([np.ones(1)]).error)
    assert estimate([np.ones(3), np.ones(1)]).error == 0


@pytest.mark.parametrize(
    ("problem", "dim", "metric"),
    [
        (magnets.blocks_and_fields(5, 1), 3, None),
        (magnets.lattice(3, 3, fields=np.arange(9)), 3, None),
        (magnets.glass(5, 1, is_complex=True), 4, None),
        (hyperspin.load(np.diag([1.0, 2, -1, 0]) + 1, block=2), 2, None),
        (magnets.ring(5), 2, np.array([[1, 0.3], [0.3, -2]])),
    ],
)
def test_the_scores_are_the_energy_and_its_derivatives_along_the_spheres(problem, dim, metric):
    def energy(spins):
        return (
            problem.energy(spins)
            if metric is None
            else -np.sum(spins @ metric * problem.couplings.apply(spins))
        )

    spins = np.random.default_rng(3).normal(size=(problem.n, dim))
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    angle, slopes, bends = 1e-4, [], []
    for spin, direction in enumerate(spins):
        for across in np.linalg.svd(direction[None])[2][1:]:
            ends = []
            for turn in (angle, -angle):
                turned = spins.copy()
                turned[spin] = np.cos(turn) * direction + np.sin(turn) * across
                ends.append(energy(turned))
            slopes.append((ends[0] - ends[1]) / (2 * angle))
            bends.append((sum(ends) - 2 * energy(spins)) / angle**2)
    expected = (
        energy(spins) - problem.offset,
        np.linalg.norm(spins.mean(axis=0)),
        np.sum(np.square(slopes)),
        sum(bends),
    )
    assert Magnet(problem, dim, metric).scores(spins[None])[:, 0] == pytest.approx(expected, rel=1e-4)


def test_the_exact_energy_of_a_ring_is_that_of_the_textbook_and_of_a_triangle():
    assert magnets.ring_energy(500, 3, 1) / -1000 == pytest.approx(1 / np.tanh(2) - 1 / 2)
    first, second = np.meshgrid(*[np.linspace(0, 2 * np.pi, 64, endpoint=False)] * 2)
    energies = -2 * (np.cos(first) + np.cos(second) + np.cos(first - second))
    assert magnets.ring_energy(3, 2, 1.5) == pytest.approx(
        np.average(energies, weights=np.exp(-energies / 1.5))
    )
