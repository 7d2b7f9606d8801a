"""Max-Cut on Gset against dwave-samplers' simulated annealing, one core each.

Annealing's time for 16 reads of 10,000 sweeps is the full budget. Both then run again with less, annealing
by making fewer sweeps, which gives the time each needs to reach a target.
"""

from __future__ import annotations

import csv
from functools import partial
from typing import Any

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler
from scipy import sparse

import hyperspin
from benchmarks.timing import INSTANCES, timed
from hyperspin.problems.graphs import paper_graph
from hyperspin.problems.problem import Problem

GRAPHS = ("G1", "G6", "G11", "G14", "G18", "G22", "G32", "G43")
READS, SWEEPS = 16, 10_000
SHARES = (1, 0.3, 0.1, 0.03, 0.01, 0.003)
TARGET = 0.995  # of the best known cut


def _best_known() -> dict[str, float]:
    with (INSTANCES / "known.csv").open(newline="") as file:
        return {row["file"]: float(row["best_known"]) for row in csv.DictReader(file) if row["best_known"]}


def _race(problem: Problem, sweeps: int, shares: tuple[float, ...], seed: int) -> dict[str, list]:
    upper = sparse.triu(sparse.coo_array(problem.couplings.matrix), format="coo")
    pairs = (upper.row, upper.col, -2 * problem.couplings.unit * upper.data)
    model = dimod.BQM.from_numpy_vectors(np.zeros(problem.n), pairs, 0, dimod.SPIN)
    sampler = SimulatedAnnealingSampler()
    runs: dict[str, list] = {"annealing": [], "hyperspin": []}
    hyperspin.solve(problem, time_limit=0.05, threads=1, seed=seed)  # loads the kernels
    for share in shares:
        count = round(sweeps * share)
        seconds, found = timed(partial(sampler.sample, model, num_reads=READS, num_sweeps=count, seed=seed))
        runs["annealing"].append({"seconds": seconds, "cut": problem.cut(found.first.energy)})
        wall, result = timed(partial(hyperspin.solve, problem, time_limit=seconds, threads=1, seed=seed))
        runs["hyperspin"].append({"seconds": result.seconds, "with_tuning": wall, "cut": result.cut})
    return runs


def run(quick: bool = False, seed: int = 1) -> dict[str, Any]:
    if quick:
        problem = hyperspin.load(paper_graph(300, density=0.04, seed=1).matrix, reading="maxcut")
        runs = _race(problem, 500, SHARES[:2], seed)
        best = max(point["cut"] for points in runs.values() for point in points)
        graphs = {"random": {"best_known": best, **runs}}
    else:
        known, graphs = _best_known(), {}
        for name in GRAPHS:
            file = f"gset/{name}.txt"
            graphs[name] = {
                "best_known": known[file],
                **_race(hyperspin.load(INSTANCES / file), SWEEPS, SHARES, seed),
            }
    summary = {}
    for solver in ("annealing", "hyperspin"):
        for graph in graphs.values():
            reached = [
                point["seconds"] for point in graph[solver] if point["cut"] >= TARGET * graph["best_known"]
            ]
            graph[f"{solver}_seconds_to_target"] = min(reached, default=None)
        summary[solver] = float(
            np.mean([graph[solver][0]["cut"] / graph["best_known"] for graph in graphs.values()])
        )
    return {"graphs": graphs, "target": TARGET, "mean_share_of_best_known": summary}
