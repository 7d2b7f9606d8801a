"""The race on generated problems too large for an exact method. The best is what any solver found."""

from __future__ import annotations

from typing import Any

from benchmarks import families
from benchmarks.race import Family, race

# The generator, its sizes, and the share of the best that is the target: one that takes more than a descent.
SIZES = {
    "Gaussian lattices": (families.lattice, (10, 12, 14), 0.995),
    "dense QUBOs": (families.palubeckis, (1500, 2500), 0.999),
}


def run(quick: bool = False) -> dict[str, Any]:
    entered = []
    for name, (make, sizes, share) in SIZES.items():
        seeded = enumerate([sizes[0] // 3] if quick else sizes, families.FIRST_SEED)
        entered.append(Family(name, [make(size, seed) for seed, size in seeded], share))
    return race(entered, quick)
