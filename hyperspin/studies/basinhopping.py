"""The paper's last remark: above N = 400 the machine finds lower energies than SciPy's basin hopping."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hyperspin.analysis.minimizers import basin_hopping, energy_deviation
from hyperspin.problems.graphs import paper_graph
from hyperspin.studies.comparison import PAPER_PUMPS
from hyperspin.studies.paper import BACKEND_STYLES, COUPLING, RING, ring_name
from hyperspin.studies.study import Claim
from hyperspin.sweep.figures import BLUE, GREEN, THEORY, letter_panels
from hyperspin.sweep.machine import relative_cost, run_machine
from hyperspin.sweep.points import Point, Row, seed_of
from hyperspin.sweep.tables import column, grouped, where

FIGURE_INCHES = (7.2, 3.0)
CROSSOVER = 400  # the paper's N
# The paper's machine on both backends, and preset `auto`. Which preset is the paper's is up to the contest.
MACHINES = {("paper", "float"): BLUE, ("paper", "golden"): BLUE, ("auto", "golden"): GREEN}
HOPS = 100  # in a walk: SciPy's default, since the paper names no count
TIE = 1e-4  # the chain's own δE is below this, so a larger difference means another basin


@dataclass(frozen=True)
class Contest:
    """ring: the settings of the paper's machine. Without any it is preset `paper`.

    pumps: the δh at each of which that machine makes its repeats. Without any it has the preset's own.
    """

    sizes: tuple[int, ...]
    graphs: int
    repeats: int
    walks: int
    ring: Mapping[str, Any] = field(default_factory=dict)
    pumps: tuple[float, ...] = ()


# The paper made this remark of its finite-size scan, which runs each graph at every pump.
_FULL = Contest((100, 200, 300, 400, 500, 600, 800), 50, repeats=20, walks=100, ring=RING, pumps=PAPER_PUMPS)
RUNS = {
    "quick": Contest((100, 300, 500, 600), graphs=3, repeats=4, walks=6, ring=RING),
    "hour": replace(_FULL, pumps=PAPER_PUMPS[::2], graphs=4),
    "full": _FULL,
    "former quick": Contest((100, 300, 500, 600), graphs=3, repeats=2, walks=3),
    "former full": replace(_FULL, ring={}, pumps=()),
}


def points(scale: str) -> list[Point]:
    contest, found = RUNS[scale], []
    for n, graph in product(contest.sizes, range(contest.graphs)):
        site: Row = {"n": n, "graph": graph}
        settings = {"repeats": contest.repeats}
        cost = relative_cost(n, settings | {"preset": "paper"})
        found.append(Point(hop, site, seed_of(site), {"walks": contest.walks}, cost=cost))
        pumped = [site | {"pump_excess": pump} for pump in contest.pumps] or [site]
        for machine, backend in MACHINES:
            starts, ring = (pumped, contest.ring) if machine == "paper" else ([site], {})
            for start in starts:
                place = start | {"preset": machine, "backend": backend, **ring}
                cost = relative_cost(n, settings | place)
                found.append(Point(operate, place, seed_of(start), settings, cost=cost))
    return found


def protocol(scale: str) -> str:
    contest = RUNS[scale]
    pumps = f" (the paper's machine: at each of {len(contest.pumps)} pumps)" if contest.pumps else ""
    return (
        f"the paper's machine as {ring_name(contest.ring)}, D = 2, {contest.graphs} graphs at "
        f"N = {', '.join(map(str, contest.sizes))}; the best of {contest.repeats} repeats{pumps} "
        f"against the best of {contest.walks} walks of {HOPS} hops"
    )


def hop(n: int, graph: int, walks: int, seed: int) -> Row:
    return {"energy": basin_hopping(paper_graph(n, seed=graph).scaled(COUPLING), seed, HOPS, walks).energy}


def operate(n: int, graph: int, **settings: object) -> Row:
    return {"energy": run_machine(paper_graph(n, seed=graph).scaled(COUPLING), dim=2, **settings).energy}


def table(rows: list[Row]) -> list[Row]:
    pumps = ["pump_excess"] if any("pump_excess" in row for row in rows) else []
    return [
        {name: row.get(name) for name in ("n", "graph", "preset", "backend", *pumps, "seed", "energy")}
        | {
            "basinhopping_energy": rival["energy"],
            "delta_e": energy_deviation(row["energy"], rival["energy"]),
        }
        for rival in where(rows, preset=None)
        for row in where(rows, n=rival["n"], graph=rival["graph"])
        if row is not rival
    ]


def _runs_of(rows: list[Row], machine: str, backend: str) -> list[Row]:
    """The table's rows for one of MACHINES: on each graph, that of its best pump."""
    runs = where(table(rows), backend=backend)
    own = [run for run in runs if (run["preset"] == "auto") == (machine == "auto")]
    return [min(group, key=lambda run: run["energy"]) for _, group in grouped(own, ["n", "graph"])]


def claims(rows: list[Row]) -> list[Claim]:
    def wins(machine: str, backend: str, large: bool) -> tuple[int, int]:
        runs = _runs_of(rows, machine, backend)
        errors = column((run for run in runs if (run["n"] > CROSSOVER) == large), "delta_e")
        return int((errors < -TIE).sum()), len(errors)

    found = []
    for machine, backend in MACHINES:
        won, played = wins(machine, backend, True)
        name = f"N > {CROSSOVER}: {machine} on {backend} is lower"
        paper = "on several graphs" if machine == "paper" else "not in the paper"
        found.append(Claim(name, paper, f"on {won} of {played}", 10 * won >= played, "on a tenth or more"))
    won, played = wins("paper", "float", False)
    name = f"N ≤ {CROSSOVER}: paper on float is lower"
    return [*found, Claim(name, "never", f"on {won} of {played}", won == 0, "on none")]


def draw(figure: Figure, rows: list[Row]) -> None:
    errors, shares = figure.subplots(1, 2)
    for shift, ((machine, backend), colour) in enumerate(MACHINES.items(), -1):
        runs = _runs_of(rows, machine, backend)
        style = BACKEND_STYLES[backend] | {"color": colour, "label": f"preset {runs[0]['preset']}, {backend}"}
        errors.plot(
            column(runs, "n") + 14 * shift, 100 * column(runs, "delta_e"), **style | {"linestyle": "none"}
        )
        by_size = {shared["n"]: column(group, "delta_e") for shared, group in grouped(runs, ["n"])}
        shares.plot(list(by_size), [100 * np.mean(each < -TIE) for each in by_size.values()], **style)
    errors.axhline(0, **THEORY)
    errors.set(ylabel="δE / %", title="energy above basin hopping's")
    shares.set(ylabel="graphs / %", ylim=(-5, 105), title="the machine is lower")
    for axes in (errors, shares):
        axes.axvline(CROSSOVER, color="0.6", linewidth=0.7, linestyle=":")
        axes.set_xlabel("$N$")
    figure.legend(*shares.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    letter_panels(figure)
