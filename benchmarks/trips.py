"""A trip of preset `paper` (D = 2) against NumPy, and how a sparse problem's cost grows.

The cost of a `golden` trip falls as the light settles, so it is the mean over the preset's whole run.
Both sides may use every core.
"""

from __future__ import annotations

import os
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

import hyperspin
from benchmarks.numpy_map import NumpyMap, products
from benchmarks.timing import in_child, peak_megabytes, seconds_each
from cosim.loop import PlainEngine
from cosim.setup.batch import start
from hyperspin.presets import plan
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings

SIZES = (100, 1000, 10_000)
EDGES_A_SPIN = 5
ROUNDS = 4  # of two tries at each sparse size
PAPER: dict[str, Any] = {"preset": "paper", "dim": 2}
SPARSE_RUNS = {
    "`paper`, D = 2": {**PAPER, "trips": 2000},
    "`auto`, D = 1, 16 repeats": {"dim": 1, "repeats": 16, "trips": 300},
}


def our_trip(n: int, density: float, tries: int, settings: dict[str, Any]) -> dict[str, float]:
    graph = paper_graph(n, density=density, seed=1)
    seconds = min(hyperspin.solve(graph, seed=1, **settings).seconds for _ in range(tries))
    return {"microseconds": seconds / settings["trips"] * 1e6, "megabytes": peak_megabytes()}


def _numpy_trip(n: int, budget: float) -> dict[str, Any]:
    problem = hyperspin.load(paper_graph(n, seed=1))
    machine = plan(problem, Settings(**PAPER, backend="float", equalize_from=0)).machine
    batch = start(machine, "float", 1, [0])
    field, y = batch.light.field[0].copy(), batch.feedback.y[0].copy()
    PlainEngine(machine, "float").advance(batch, 3)
    times = {}
    for form, multiply in products(machine.law.couplings.dense()).items():
        peer = NumpyMap(machine, multiply, field, y)
        peer.advance(3)
        np.testing.assert_allclose(peer.field.T, batch.light.field[0], atol=1e-10, err_msg="not the same map")
        for threads in {1, os.cpu_count() or 1}:
            with threadpool_limits(threads):
                times[f"{form} on {threads}"] = seconds_each(peer.advance, budget)
    best = min(times, key=times.__getitem__)
    return {"form": best, "microseconds": times[best] * 1e6}


def _growth(sizes: tuple[int, int], settings: dict[str, Any], rounds: int) -> list[dict[str, float]]:
    """The sizes take turns, so that a slow spell of a shared machine does not fall on one of them alone."""
    turns = [[in_child(our_trip, n, 2 * EDGES_A_SPIN / n, 2, settings) for n in sizes] for _ in range(rounds)]
    return [min(runs, key=lambda run: run["microseconds"]) for runs in zip(*turns, strict=True)]


def run(quick: bool = False) -> dict[str, Any]:
    rows = []
    for n in SIZES[:2] if quick else SIZES:
        trips, tries = (4000, 1) if quick else (40_000, 3 if n < SIZES[-1] else 1)
        row = {"n": n, "numpy": _numpy_trip(n, 0.02 if quick else 0.3)}
        # Every `float` trip costs the same, so fewer will do.
        for backend, count in (("golden", trips), ("float", min(trips, 10**7 // n))):
            row[backend] = in_child(our_trip, n, 0.4, tries, {**PAPER, "backend": backend, "trips": count})
        rows.append(row)
    sizes = (300, 3000) if quick else (10_000, 100_000)
    runs = {name: _growth(sizes, settings, 1 if quick else ROUNDS) for name, settings in SPARSE_RUNS.items()}
    return {"rows": rows, "sparse": {"spins": sizes, "runs": runs}}
