"""What `pump` and `finite-size` share: the machine with and without its equalizer, over many graphs.

δE has two references. The bottom of the basin reached isolates what equalization does. The lowest
energy known for the graph is the paper's definition, and also counts landing in the wrong basin.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from hyperspin.analysis.minimizers import basin_bottom, basin_hopping, energy_deviation
from hyperspin.problems.graphs import paper_graph
from hyperspin.studies.paper import BACKEND_STYLES, COUPLING, ring_name
from hyperspin.sweep.figures import BLUE, RED, band, letter_panels
from hyperspin.sweep.machine import relative_cost, run_machine
from hyperspin.sweep.points import Point, Row, seed_of
from hyperspin.sweep.tables import column, grouped, summarise, where

FIGURE_INCHES = (7.2, 3.0)
PAPER_PUMPS = tuple(round(0.2 + 0.06 * step, 2) for step in range(11))
EQUALIZERS = {"none": ("no equalizer", RED), "chain": ("equalized", BLUE)}
MEASURES = {
    "delta_e": "δE, basin reached",
    "heterogeneity": "heterogeneity",
    "delta_e_lowest": "δE, lowest energy known",
}
HOPS = 10  # in a walk: a tenth of SciPy's default, for time; the machine's own runs join the search


@dataclass(frozen=True)
class Comparison:
    """`walks` of basin hopping join the machine's own runs in the search for each graph's lowest energy.

    ring: settings of every run, which become columns of its row. Without any it is preset `paper`.
    """

    sizes: Sequence[int]
    pumps: Sequence[float]
    graphs: int
    repeats: int
    walks: int
    trips: int = 40_000
    ring: Mapping[str, Any] = field(default_factory=dict)

    def points(self) -> list[Point]:
        points = []
        settings = {"trips": self.trips, "repeats": self.repeats}
        for n, graph in product(self.sizes, range(self.graphs)):
            site = {"n": n, "graph": graph}
            cost = relative_cost(n, settings)
            points.append(Point(search, site, seed_of(site), {"walks": self.walks}, cost=cost))
            for pump, equalizer, backend in product(self.pumps, EQUALIZERS, BACKEND_STYLES):
                start = site | {"pump_excess": pump}  # the four variants start from the same light
                place = start | {"equalizer": equalizer, "backend": backend, **self.ring}
                points.append(Point(operate, place, seed_of(start), settings, cost=cost))
        return points

    def __str__(self) -> str:
        return (
            f"{ring_name(self.ring)} on float and golden, D = 2, N = {', '.join(map(str, self.sizes))}; "
            f"{self.graphs} graphs, {len(self.pumps)} pumps from {self.pumps[0]} to {self.pumps[-1]}, "
            f"best of {self.repeats} repeats of {self.trips:,} trips"
        )


def search(n: int, graph: int, walks: int, seed: int) -> Row:
    return {"bottom": basin_hopping(paper_graph(n, seed=graph).scaled(COUPLING), seed, HOPS, walks).energy}


def operate(n: int, graph: int, preset: str = "paper", **settings: object) -> Row:
    couplings = paper_graph(n, seed=graph).scaled(COUPLING)
    result = run_machine(couplings, preset=preset, dim=2, **settings)
    return {
        "energy": result.energy,
        "bottom": basin_bottom(couplings, result.spins),
        "heterogeneity": result.heterogeneity,
        "repeats_failed": np.isnan(result.energies).sum(),
    }


def scored(rows: list[Row]) -> list[Row]:
    """The machine's rows, with δE against both references."""
    runs = []
    for _, members in grouped(rows, ["n", "graph"]):
        lowest = float(column(members, "bottom").min())
        runs += [
            row
            | {
                "delta_e": energy_deviation(row["energy"], row["bottom"]),
                "delta_e_lowest": energy_deviation(row["energy"], lowest),
            }
            for row in members
            if "backend" in row
        ]
    return runs


def summary_along(rows: list[Row], axis: str) -> list[Row]:
    return summarise(scored(rows), ["backend", "equalizer", axis], list(MEASURES))


def means(summary: list[Row], equalizer: str, measure: str) -> np.ndarray:
    """The paper's graph averages: a row for each backend, a column for each place along the axis."""
    lines = [where(summary, backend=backend, equalizer=equalizer) for backend in BACKEND_STYLES]
    return np.array([column(line, f"{measure}_mean") for line in lines])


def gains(summary: list[Row], measure: str) -> np.ndarray:
    """How many times lower the equalizer brings a measure, laid out as `means`."""
    return np.asarray(means(summary, "none", measure) / means(summary, "chain", measure))


def fold(ratios: np.ndarray) -> str:
    """The range of some ratios, to two digits."""
    ends = dict.fromkeys(f"{float(f'{end:.2g}'):,g}" for end in (ratios.min(), ratios.max()))
    return " to ".join(ends) + "-fold"


def draw_comparison(figure: Figure, summary: list[Row], axis: str, label: str) -> None:
    panels = figure.subplots(1, len(MEASURES))
    for axes, (measure, title) in zip(panels, MEASURES.items(), strict=True):
        for (equalizer, (name, colour)), backend in product(EQUALIZERS.items(), BACKEND_STYLES):
            line = where(summary, backend=backend, equalizer=equalizer)
            style = BACKEND_STYLES[backend] | {"color": colour, "label": f"{name}, {backend}"}
            band(axes, list(column(line, axis)), line, measure, "mean", **style)
        axes.set(xlabel=label, xscale="log" if axis == "n" else "linear", yscale="log", title=title)
        # The means set the lower limit: a quartile is 0 where tiny graphs are solved exactly.
        low, high = np.log10([max(column(summary, f"{measure}_mean").min(), 1e-12), axes.dataLim.y1])
        axes.set_ylim(10 ** math.floor(low), 10 ** math.ceil(high))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
    letter_panels(figure)
