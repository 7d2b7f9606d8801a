"""The dither is uniform, and nothing in it follows its neighbours in space, in time or in seed."""

import numpy as np
import pytest

from fpga.golden import signs
from optics_model.dither import dither

TRIPS = 2000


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
    assert np.array_equal(signs.mixed(counts, np.array(seed, np.uint32)) / 2**15, dither(seed, trip, n))
