"""hyperspin alone on the hardest public instances: what 10 s on one core find, and what 60 s add."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from benchmarks import families, public
from benchmarks.families import Instance
from benchmarks.machine import Machine

GRAPHS = {"G35": (10,), "G72": (10, 60), "K2000": (10, 60)}
_WARM_UP_SHARE = 0.2  # of the shortest limit: long enough to be planned alike, and so to use the same kernels


def _runs(instance: Instance, limits: Sequence[float], seed: int) -> dict[str, Any]:
    machine, runs = Machine(instance, _WARM_UP_SHARE * limits[0]), []
    for limit in limits:
        found = machine.run(limit, seed)
        score = {"value": instance.value(found.energy), "gap": instance.gap(found.energy)}
        runs.append({"limit": limit, "seconds": found.seconds, "trips": found.trips, **score})
    return {"best": instance.best, "runs": runs}


def run(quick: bool = False, seed: int = 1) -> dict[str, Any]:
    entered: list[tuple[Instance, Sequence[float]]]
    if quick:
        entered = [(families.independent_set(60, families.FIRST_SEED), (0.1, 0.3))]
    else:
        entered = [(families.p3000_1(), (10,)), *((public.graph(name), t) for name, t in GRAPHS.items())]
    return {"instances": {instance.name: _runs(instance, limits, seed) for instance, limits in entered}}
