"""`hyperspin sample` against exact results and against Metropolis, for docs/sampling.md.

    python -m benchmarks.sampling [PART …]

On one core, `benches` takes an hour and the others a quarter. Exit 1 if a required figure is missed.
"""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

import hyperspin
from benchmarks import magnets
from benchmarks.families import FIRST_SEED
from benchmarks.metropolis import metropolis
from benchmarks.parts import Findings, run_parts
from benchmarks.timing import ROOT, timed
from hyperspin.analysis.correlation import estimate
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import write_calibration
from hyperspin.presets.bench import usual_dark_slots
from hyperspin.problems.problem import Problem
from hyperspin.settings import Settings
from optics_model.couplings import Floats

PULSE_RATE = 100e6
SEED = FIRST_SEED + 2  # the results of the two before were seen while the step's rule was written
sample = partial(hyperspin.sample, seed=SEED, threads=1)


def _head(*names: str) -> tuple[str, bool]:
    return f"| {' | '.join(names)} |\n|{'---|' * len(names)}", True


def _off(samples: Any, exact: Any, error: Any = 0.0) -> tuple[str, float]:
    """The relative error of each mean energy, with its standard error, and the worst."""
    offs, errors = samples.mean_energy / exact - 1, np.hypot(samples.mean_energy_error, error) / np.abs(exact)
    cells = (
        f"{100 * off:+.2f} ± {100 * each:.2f}" + "*" * (not mixed)
        for off, each, mixed in zip(offs, errors, samples.mixed, strict=True)
    )
    return " | ".join(cells).replace("-", "−"), float(np.abs(offs).max())


def _others() -> Iterator[tuple[str, Problem, int, tuple[float, ...]]]:
    yield "graph with hubs, 200 XY spins", magnets.hubs(200, SEED), 2, (12, 4, 1)
    yield "star, 100 XY spins", magnets.ferromagnet(nx.star_graph(99)), 2, (4, 1, 0.25)
    yield "6 × 6 × 6 lattice, Heisenberg", magnets.lattice(6, 6, 6), 3, (6, 2.9, 1)
    yield "8 × 8 lattice, D = 8", magnets.lattice(8, 8), 8, (2, 0.7, 0.2)
    yield "12 × 12 XY lattice in a field", magnets.lattice(12, 12, fields=np.ones(144)), 2, (8, 3, 1)
    yield "dense glass, 100 Heisenberg spins", magnets.glass(100, SEED), 3, (2, 0.7, 0.3)
    yield "dense complex glass, 100 spins", magnets.glass(100, SEED, is_complex=True), 2, (3, 1, 0.5)
    yield "blocks and fields, 60 spins", magnets.blocks_and_fields(60, SEED), 3, (4, 1, 0.25)
    yield "blocks and fields, 4 spins", magnets.blocks_and_fields(4, SEED), 3, (2, 1, 0.25)


def accuracy() -> Findings:
    yield _head("Problem", "T", "Error at the first T, %", "second", "third")
    for dim, name in ((2, "XY"), (3, "Heisenberg")):
        temperatures: tuple[float, ...] = (4, 1, 0.25)
        exact = [magnets.ring_energy(200, dim, each) for each in temperatures]
        cells, worst = _off(sample(magnets.ring(200), temperatures, 10_000, dim=dim), exact)
        yield f"| ring of 200 {name} spins, exact | 4, 1, 0.25 | {cells} |", worst < 0.02
    for name, problem, dim, temperatures in _others():
        count, sweeps = min(40_000, 1_000_000 // problem.n), 20_000_000 // problem.n
        peers = [estimate([metropolis(problem, dim, each, sweeps, SEED)[0]]) for each in temperatures]
        means, errors = np.array([(peer.mean, peer.error) for peer in peers]).T
        cells, worst = _off(sample(problem, temperatures, count, dim=dim), means, errors)
        yield f"| {name} | {', '.join(map('{:g}'.format, temperatures))} | {cells} |", worst < 0.02


def steps() -> Findings:
    """The bias as it is stated, and as the states' own thermometer finds it."""
    yield _head("Problem", "T", "step", "stated bias, %", "measured T over T, %")
    problems = [("ring of 200 XY spins", magnets.ring(200), 2, (4, 1, 0.25)), *_others()]
    for name, problem, dim, (_, temperature, _) in problems:
        usual = sample(problem, temperature, 1, dim=dim).step[0]
        found = sample(problem, temperature, min(40_000, 1_000_000 // problem.n), dim=dim, step=10 * usual)
        shown, error = (
            100 * np.ravel([found.measured_temperature, found.measured_temperature_error]) / temperature
        )
        cells = f"{10 * usual:.2g} | {100 * found.step_bias[0]:.1f} | {shown - 100:+.1f} ± {error:.1f}"
        yield f"| {name} | {temperature:g} | {cells} |", True


def benches() -> Findings:
    yield _head("Virtual bench", "Error at T = 2, %", "at T = 0.5")
    for name in ("untrimmed", "uneven", "cable"):
        path = ROOT / "examples" / f"bench-{name}.toml"
        with tempfile.TemporaryDirectory() as folder, hyperspin.open_port(f"sim:{path}") as port:
            write_calibration(
                file := Path(folder) / "cal.toml", calibrate(port, own_marker=name == "cable")[0]
            )
            found = sample(magnets.ring(32), (2, 0.5), 800, port=port, calibration=file)
        cells, worst = _off(found, [magnets.ring_energy(32, 2, each) for each in found.temperatures])
        yield f"| `{path.name}` | {cells} |", worst < 0.03
        yield from ((notice, True) for notice in found.notices)


def peak(temperatures: Floats, heats: Floats) -> float:
    """Of the parabola through the points that are within a fifth of the highest."""
    near = heats > 0.8 * heats.max()
    square, linear, _ = np.polyfit(temperatures[near], heats[near], 2)
    return float(-linear / (2 * square))


def lattice() -> Findings:
    problem, temperatures = magnets.lattice(16, 16), np.arange(16, 27) / 10
    ours = sample(problem, temperatures, 4000).specific_heat
    theirs = np.array([metropolis(problem, 2, each, 400_000, SEED)[0].var() for each in temperatures])
    theirs /= problem.n * temperatures**2
    for name, heats in (("hyperspin", ours), ("Metropolis", theirs)):
        yield f"{name}: peak at T = {peak(temperatures, heats):.3f}; {np.round(heats, 2).tolist()}", True
    off = peak(temperatures, ours) / peak(temperatures, theirs) - 1
    yield f"the peaks differ by {off:+.1%}", abs(off) < 0.05


def race() -> Findings:
    yield _head(
        "Problem", "T", "Metropolis", "`golden`, over that", "light, over that", "the same of \\|Σσ\\|"
    )
    for name, problem, dim, temperature in (
        ("ring of 100 XY spins", magnets.ring(100), 2, 1.0),
        ("16 × 16 XY lattice", magnets.lattice(16, 16), 2, 2.1),
        ("12 × 12 × 12 lattice, Heisenberg", magnets.lattice(12, 12, 12), 3, 2.9),
        ("graph with hubs, 200 XY spins", magnets.hubs(200, SEED), 2, 4.0),
        ("dense glass, 500 XY spins", magnets.glass(500, SEED), 2, 1.2),
    ):
        metropolis(problem, dim, temperature, 1, SEED), sample(problem, temperature, 1, dim=dim)  # compile
        sweeps = 400_000_000 // (problem.couplings.matrix.size + 20 * problem.n)
        their_seconds, series = timed(partial(metropolis, problem, dim, temperature, sweeps, SEED))
        seconds, found = timed(partial(sample, problem, temperature, 2000, dim=dim))
        turning = np.linalg.norm(found.spins[0].mean(axis=1), axis=1)
        ours = found.effective_samples[0], estimate(np.split(turning, 8)).effective
        theirs = [estimate([each]).effective / their_seconds for each in series]
        light = found.trips[0] * (problem.n * dim + usual_dark_slots(Settings(), problem.n, dim)) / PULSE_RATE
        (golden, lit), of_sum = ([ours[k] / each / theirs[k] for each in (seconds, light)] for k in range(2))
        cells = f"{theirs[0]:,.0f} a second | {golden:.2g} | {lit:.2g} | {of_sum[0]:.2g}, {of_sum[1]:.2g}"
        yield f"| {name} | {temperature:g} | {cells} |", True


PARTS: dict[str, Callable[[], Findings]] = {
    part.__name__: part for part in (accuracy, steps, benches, lattice, race)
}

if __name__ == "__main__":
    sys.exit(run_parts("sampling", __doc__, PARTS))
