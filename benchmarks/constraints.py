"""The race on QUBOs whose constraints are penalties. The target is the optimum."""

from __future__ import annotations

from typing import Any

from benchmarks import families
from benchmarks.race import Family, race

# Sizes at which some solvers find the optimum within a run and others do not.
SIZES = {
    "tours": (families.tour, (8, 9, 10)),
    "assignments": (families.assignment, (8, 10, 12)),
    "knapsacks": (families.knapsack, (8, 12, 16)),
    "portfolios": (families.portfolio, (18, 21, 24)),
    "independent sets": (families.independent_set, (120, 160, 200)),
}


def run(quick: bool = False) -> dict[str, Any]:
    entered = []
    for name, (make, sizes) in SIZES.items():
        seeded = enumerate([sizes[0] // 2] if quick else sizes, families.FIRST_SEED)
        entered.append(Family(name, [make(size, seed) for seed, size in seeded]))
    return race(entered, quick)
