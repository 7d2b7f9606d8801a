"""The race on public Max-Cut graphs that nothing was fitted to."""

from __future__ import annotations

from typing import Any

from benchmarks import public
from benchmarks.families import FIRST_SEED, random_graph
from benchmarks.race import Family, race

# Tuning used G6, G11, G14, G18 and G43, and looked at G1, G22, G32 and G48. The largest graphs are a family
# of their own, because the peers that need a dense matrix do not run on them.
GRAPHS = {
    "Gset up to 5,000 spins": ("G35", "G55", "G57"),
    "Gset of 10,000 spins": ("G70", "G72"),
    "complete graph": ("K2000",),
}
SHARE = 0.99  # of the best known cut, which itself takes far longer than a run


def run(quick: bool = False) -> dict[str, Any]:
    if quick:
        return race([Family("random graph", [random_graph(300, FIRST_SEED)], SHARE)], quick)
    families = [Family(kind, [public.graph(name) for name in names], SHARE) for kind, names in GRAPHS.items()]
    return race(families, quick)
