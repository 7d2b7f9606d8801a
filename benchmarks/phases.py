"""Complex Gaussian couplings against L-BFGS over the phases, one core each.

The machine gets a tenth of the time of 100 starts, for the whole call: reading and planning count too.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize
from threadpoolctl import threadpool_limits

import hyperspin
from benchmarks.families import FIRST_SEED
from benchmarks.spheres import TIE
from benchmarks.timing import timed, timed_warm
from optics_model.couplings import Floats

SIZES, INSTANCES, STARTS = (200, 500), 5, 100
SHARE = 0.1
_LIMIT = 0.85  # of that share, as `time_limit`, which leaves out the reading and may be overrun by a little


def gaussian(n: int, seed: int) -> NDArray[np.complex128]:
    real, imaginary = np.random.default_rng(seed).normal(size=(2, n, n))
    upper = np.triu(real + 1j * imaginary, 1)
    return np.asarray(upper + upper.conj().T)


def lbfgs(matrix: NDArray[np.complex128], starts: int, seed: int) -> float:
    """The lowest −zᴴJz that SciPy's defaults reach from so many random phases."""

    def energy_and_gradient(phases: Floats) -> tuple[float, Floats]:
        spins = np.exp(1j * phases)
        pulls = spins.conj() * (matrix @ spins)
        return -float(pulls.real.sum()), -2 * pulls.imag

    points = np.random.default_rng(seed).uniform(-np.pi, np.pi, (starts, len(matrix)))
    return min(
        float(optimize.minimize(energy_and_gradient, x, jac=True, method="L-BFGS-B").fun) for x in points
    )


def _race(n: int, starts: int, seed: int) -> dict[str, Any]:
    matrix = gaussian(n, seed)
    budget, best = timed(partial(lbfgs, matrix, starts, seed))
    solve = partial(hyperspin.solve, matrix, threads=1, seed=seed, delta_e=False)
    whole_seconds, whole = timed_warm(solve)
    seconds, result = timed_warm(partial(solve, time_limit=_LIMIT * SHARE * budget))
    above, whole_above = ((each.energy - best) / abs(best) for each in (result, whole))
    return {
        "n": n, "budget": budget, "share": seconds / budget, "above": above,
        "holds": above <= TIE and seconds <= SHARE * budget,
        "unlimited_share": whole_seconds / budget, "unlimited_above": whole_above,
    }  # fmt: skip


def run(quick: bool = False) -> dict[str, Any]:
    sizes, instances, starts = ((40,), 1, 20) if quick else (SIZES, INSTANCES, STARTS)
    with threadpool_limits(1):
        return {"rows": [_race(n, starts, FIRST_SEED + k) for n in sizes for k in range(instances)]}
