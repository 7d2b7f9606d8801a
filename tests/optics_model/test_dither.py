"""The dither is uniform, and nothing in it follows its neighbours in space, in time or in seed."""

from itertools import combinations

import numpy as np
import pytest

from fpga.golden.dither import for_noise, mixed
from optics_model.dither import dither, noise

TRIPS = 2000
COMPONENTS = np.array([0, 1, 2, 3, 4, 8, 64], np.uint16)


def run(seed, n):
    return np.array([dither(seed, trip, n) for trip in range(TRIPS)])


@pytest.mark.parametrize(("seed", "n"), [(0, 64), (1, 256), (0x9E37_79B9, 100)])
def test_it_is_white(seed, n):
    values = run(seed, n)
    allowed = 5 / np.sqrt(values.size)  # five standard errors
    others = [np.roll(values, shift, axis) for shift in (1, 2, 4, 16) for axis in (0, 1)]
    for other in (*others, run(seed ^ 1, n), run(seed ^ 1 << 16, n)):
        assert abs(np.corrcoef(values.ravel(), other.ravel())[0, 1]) < allowed
    assert np.abs(values.mean(axis=0)).max() < 5 / np.sqrt(3 * TRIPS)
    counts = np.histogram(values, 16, (-1, 1))[0]
    assert np.abs(counts / counts.mean() - 1).max() < 4 * allowed


def test_golden_draws_the_same_numbers_past_the_end_of_its_count():
    trip, n, seed = 2**32 // 100, 100, 0xDEAD_BEEF
    counts = (trip * n + np.arange(n)).astype(np.uint32)
    assert np.array_equal(mixed(counts, np.array(seed, np.uint32)) / 2**15, dither(seed, trip, n))
    numbers = for_noise(mixed(counts[:, None], np.array(seed, np.uint32), np.arange(5, dtype=np.uint16)))
    assert np.array_equal(numbers / 2**12, noise(seed, trip, n, 5))


@pytest.mark.parametrize("n", [32, 100])
def test_the_noise_of_a_component_follows_no_other_at_any_lag(n):
    """A component that only changed the seed would repeat another's numbers some hundred trips later."""
    counts = np.arange(2**18 // n * n, dtype=np.uint32)
    series = for_noise(mixed(counts[:, None], np.array(7, np.uint32), COMPONENTS)) / 2**12
    assert series.var(axis=0) == pytest.approx(1 / 3, rel=0.005)
    spectra = np.fft.rfft(series * np.sqrt(3), axis=0)
    for first, second in combinations(range(len(COMPONENTS)), 2):
        overlaps = np.fft.irfft(spectra[:, first] * spectra[:, second].conj()) / np.sqrt(len(counts))
        assert np.abs(overlaps).max() < 6.5  # standard errors, of all those lags
    # A spin sums its noise over many trips, so the temperature is the variance of such sums.
    sums = series[: len(counts) // (64 * n) * 64 * n].reshape(-1, 64, n, len(COMPONENTS)).sum(axis=1)
    assert sums.var() * 3 / 64 == pytest.approx(1, abs=4 * np.sqrt(2 / sums.size))
