"""Max-Cut at D = 20, which is its semidefinite relaxation, against the mixing method. One core each.

That method (Wang, Chang and Kolter) turns one spin after another onto its field. It is timed until it has
the machine's cut, which spares it a stopping rule. The machine's time is that of a whole default `solve`.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from threadpoolctl import threadpool_limits

import hyperspin
from benchmarks import public
from benchmarks.families import FIRST_SEED, Instance, random_graph
from benchmarks.timing import timed, timed_warm
from optics_model.couplings import Floats

DIM = 20
GRAPHS = ("G1", "G22", "G32", "G35", "G55", "G57", "G70")  # tuning used G22 and G32, and looked at G1 and G55
PATIENCE = 10  # times the machine's time, after which the mixing method is stopped
_SWEEPS = 20  # between two looks at the energy, which are not timed


@numba.njit(fastmath=True)
def _mix(starts: NDArray[Any], columns: NDArray[Any], weights: Floats, spins: Floats, sweeps: int) -> None:
    field = np.empty(DIM)
    for _ in range(sweeps):
        for spin in range(len(spins)):
            field[:] = 0.0
            for entry in range(starts[spin], starts[spin + 1]):
                weight, other = weights[entry], spins[columns[entry]]
                for k in range(DIM):
                    field[k] += weight * other[k]
            square = 0.0
            for k in range(DIM):
                square += field[k] * field[k]
            if square > 0:
                scale = 1 / np.sqrt(square)
                for k in range(DIM):
                    spins[spin, k] = scale * field[k]


def _mixing_seconds(instance: Instance, energy: float, limit: float) -> float | None:
    problem = instance.problem
    matrix = sparse.csr_array(problem.couplings.matrix * problem.couplings.unit, dtype=np.float64)
    spins = np.random.default_rng(FIRST_SEED).normal(size=(problem.n, DIM))
    spins /= np.linalg.norm(spins, axis=1, keepdims=True)
    sweep = partial(_mix, matrix.indptr, matrix.indices, matrix.data, spins)
    sweep(0)  # compiles it
    seconds = 0.0
    while seconds < limit:
        seconds += timed(partial(sweep, _SWEEPS))[0]
        if problem.energy(spins) <= energy:
            return seconds
    return None


def _race(instance: Instance) -> dict[str, Any]:
    solve = partial(hyperspin.solve, instance.problem, dim=DIM, threads=1, seed=FIRST_SEED, delta_e=False)
    seconds, result = timed_warm(solve)
    with_bound, bounded = timed_warm(partial(solve, bound=True))
    return {
        "name": instance.name, "cut": result.cut, "cut_bound": bounded.cut_bound, "trips": result.trips,
        "settled": result.settled, "seconds": seconds, "bound_seconds": with_bound - bounded.seconds,
        "mixing_seconds": _mixing_seconds(instance, result.energy, PATIENCE * seconds),
    }  # fmt: skip


def run(quick: bool = False) -> dict[str, Any]:
    instances = [random_graph(300, FIRST_SEED)] if quick else [public.graph(name) for name in GRAPHS]
    with threadpool_limits(1):
        return {"rows": [_race(instance) for instance in instances], "patience": PATIENCE}
