"""hyperspin as it enters a race: default settings, one core, and the whole of `solve` on the clock."""

from __future__ import annotations

from functools import partial

from threadpoolctl import threadpool_limits

import hyperspin
from benchmarks.families import Instance
from benchmarks.peers import Run
from benchmarks.timing import timed_warm


class Machine:
    """Runs as a `Peer` does. A first run of `warm_up` seconds compiles or loads the kernels."""

    name = "hyperspin"

    def __init__(self, instance: Instance, warm_up: float) -> None:
        self._instance = instance
        self.run(warm_up, seed=0)

    def run(self, seconds: float, seed: int, target: float | None = None) -> Run:
        problem = self._instance.problem
        value = None if target is None else self._instance.value(target)
        with threadpool_limits(1):  # planning calls BLAS
            took, result = timed_warm(
                partial(hyperspin.solve, problem, time_limit=seconds, target=value, threads=1, seed=seed)
            )
        return Run(problem.energy(result.spins), took, result.total_trips)
