"""The reference that `sample` is judged by, and the benchmark that does so."""

from itertools import islice

import numpy as np
import pytest

from benchmarks import magnets
from hyperspin.analysis.correlation import estimate

pytest.importorskip("numba", reason="needs the extra bench")
pytestmark = pytest.mark.slow

from benchmarks import sampling  # noqa: E402
from benchmarks.metropolis import metropolis  # noqa: E402


@pytest.mark.parametrize("dim", [2, 3])
def test_metropolis_has_a_rings_exact_energy(dim):
    found = estimate([metropolis(magnets.ring(10), dim, 1.0, 200_000, 1)[0]])
    assert abs(found.mean - magnets.ring_energy(10, dim, 1.0)) < 4 * found.error < 0.01 * abs(found.mean)


def test_the_peak_lies_between_the_points():
    temperatures = np.arange(16, 27) / 10
    assert sampling.peak(temperatures, 1.5 - (temperatures - 2.17) ** 2) == pytest.approx(2.17)


@pytest.mark.parametrize(("part", "holds"), [("accuracy", False), ("steps", True), ("race", True)])
def test_a_part_runs_and_a_coarse_step_misses(monkeypatch, part, holds):
    def coarse(problem, temperature, count, **keywords):
        return sampling.hyperspin.sample(problem, temperature, 40, **keywords | {"seed": 1, "step": 0.03})

    monkeypatch.setattr(sampling, "sample", coarse)
    head, row = islice(sampling.PARTS[part](), 2)
    assert row[1] == holds and row[0].count(" | ") == head[0].count(" | ")
