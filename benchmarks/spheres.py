"""XY and Heisenberg ground states of the paper's graphs against classical minimizers, one core each.

The time of 100 L-BFGS starts is the yardstick. The machine gets a quarter of it and less. Pymanopt's
conjugate gradients on a product of spheres, and basin hopping (XY only), restart or hop for half of it.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pymanopt
from scipy import optimize
from threadpoolctl import threadpool_limits

import hyperspin
from benchmarks.families import FIRST_SEED
from benchmarks.timing import timed, timed_warm
from hyperspin.analysis.minimizers import multistart
from hyperspin.problems.graphs import paper_graph
from optics_model.couplings import Couplings, Floats

SIZES = (300, 375, 450, 525, 600)
SHARES = (0.25, 0.1, 0.01, 0.003)
PEER_SHARE = 0.5
HOP = 2.0  # radians; SciPy's default of 0.5 seldom leaves a basin
TIE = 1e-6  # energies this close, relatively, are one minimum
TARGET = 2e-3  # above the lowest energy that any solver found

History = list[dict[str, float]]


def _restarts(attempt: Callable[[], float], budget: float) -> History:
    """Each energy that `attempt` reaches within the budget, and when. The first always counts."""
    start = time.perf_counter()
    history: History = []
    while True:
        energy, seconds = attempt(), time.perf_counter() - start
        if history and seconds > budget:
            return history
        history.append({"seconds": seconds, "energy": energy})


def _conjugate_gradients(matrix: Floats, dim: int, rng: np.random.Generator) -> Callable[[], float]:
    manifold = pymanopt.manifolds.Oblique(dim, len(matrix))
    on_manifold = pymanopt.function.numpy(manifold)
    problem = pymanopt.Problem(
        manifold,
        on_manifold(lambda spins: -np.vdot(spins, spins @ matrix)),
        euclidean_gradient=on_manifold(lambda spins: -2 * spins @ matrix),
    )
    optimizer = pymanopt.optimizers.ConjugateGradient(verbosity=0, min_gradient_norm=1e-2)

    def attempt() -> float:
        start = rng.normal(size=(dim, len(matrix)))
        return float(optimizer.run(problem, initial_point=start / np.linalg.norm(start, axis=0)).cost)

    return attempt


def _basin_hopping(matrix: Floats, budget: float, rng: np.random.Generator) -> History:
    start = time.perf_counter()
    history: History = []

    def energy_and_gradient(angles: Floats) -> tuple[float, Floats]:
        x, y = np.cos(angles), np.sin(angles)
        pull_x, pull_y = matrix @ x, matrix @ y
        return -float(x @ pull_x + y @ pull_y), 2 * (y * pull_x - x * pull_y)

    def note(_: Floats, energy: float, accepted: bool) -> bool:
        seconds = time.perf_counter() - start
        if seconds <= budget or not history:
            history.append({"seconds": seconds, "energy": float(energy)})
        return seconds > budget

    local, angles = {"method": "L-BFGS-B", "jac": True}, rng.uniform(-np.pi, np.pi, len(matrix))
    hop: Any = optimize.basinhopping  # the stubs do not know an objective that returns its gradient
    hop(energy_and_gradient, angles, 10**6, stepsize=HOP, minimizer_kwargs=local, callback=note, rng=rng)
    return history


def _race(n: int, dim: int, starts: int, seed: int) -> dict[str, Any]:
    graph, rng = paper_graph(n, seed=seed + n), np.random.default_rng(seed)
    matrix = graph.dense()
    wide, seeds = Couplings(matrix), iter(range(seed * starts, (seed + 1) * starts + 1))
    budget, best = timed(lambda: multistart(wide, dim, starts, seed))
    runs = {
        "L-BFGS": [{"seconds": budget, "energy": best.energy}],
        "pymanopt": _restarts(_conjugate_gradients(matrix, dim, rng), PEER_SHARE * budget),
        "hyperspin": [],
    }
    for share in SHARES[:3]:
        seconds, found = timed(partial(multistart, wide, dim, max(1, round(share * starts)), next(seeds)))
        runs["L-BFGS"].append({"seconds": seconds, "energy": found.energy})
    if dim == 2:
        runs["basin hopping"] = _basin_hopping(matrix, PEER_SHARE * budget, rng)
    solve = partial(hyperspin.solve, graph, dim=dim, threads=1, seed=seed, delta_e=False)
    for share in SHARES:
        seconds, result = timed_warm(partial(solve, time_limit=share * budget))
        runs["hyperspin"].append({"seconds": seconds, "energy": result.energy})
    lowest = min(point["energy"] for history in runs.values() for point in history)
    to_target = {
        solver: min((p["seconds"] for p in history if p["energy"] <= lowest * (1 - TARGET)), default=None)
        for solver, history in runs.items()
    }
    excess = [(point["energy"] - best.energy) / abs(best.energy) for point in runs["hyperspin"]]
    return {
        "n": n, "dim": dim, "budget": budget, "lowest": lowest, "runs": runs,
        "seconds_to_target": to_target, "above_lbfgs": excess,
    }  # fmt: skip


def run(quick: bool = False, seed: int = FIRST_SEED) -> dict[str, Any]:
    sizes, starts = ((60,), 20) if quick else (SIZES, 100)
    with threadpool_limits(1):
        rows = [_race(n, dim, starts, seed) for dim in (2, 3) for n in sizes]
    excess = np.array([row["above_lbfgs"] for row in rows])
    return {
        "rows": rows,
        "shares": SHARES,
        "target": TARGET,
        "as_low": (excess <= TIE).sum(axis=0).tolist(),
        "lower": (excess < -TIE).sum(axis=0).tolist(),
    }
