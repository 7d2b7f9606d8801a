"""The equalizers side by side, and whether they help dimensional annealing.

python -m benchmarks.equalizers PICTURE.png
"""

from __future__ import annotations

import argparse
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import hyperspin
from hyperspin.analysis.minimizers import basin_bottom, energy_deviation
from hyperspin.pictures.style import BLUE, GREEN, RED, styled
from hyperspin.problems.graphs import paper_graph
from hyperspin.running.health import heterogeneity
from optics_model.couplings import Couplings

COLOURS = {"none": "#7f7f7f", "chain": BLUE, "integral": GREEN, "auto": RED}
MACHINES: dict[str, dict[str, Any]] = {
    **{name: {"preset": "paper", "equalizer": name} for name in ("none", "chain", "integral")},
    "auto": {"repeats": 1},
}
GRAPHS, EXTRA = range(1, 9), 3


def side_by_side(energy_axes: Axes, spread_axes: Axes) -> None:
    print("N = 100, D = 2, medians over the graphs: δE, het, trips")
    for name, settings in MACHINES.items():
        rows = []
        for seed in GRAPHS:
            graph = paper_graph(100, seed=seed)
            result = hyperspin.solve(graph, seed=seed, samples=400 if seed == 1 else 0, **settings)
            bottom = basin_bottom(graph, result.spins)
            rows.append((energy_deviation(result.energy, bottom), result.heterogeneity, result.trips))
            if (trace := result.trace) is not None:
                style = {"color": COLOURS[name], "label": name, "linewidth": 1.2}
                energy_axes.loglog(trace.trips[1:], np.abs(1 - trace.energy[1:] / bottom), **style)
                spread_axes.loglog(
                    trace.trips[1:], [heterogeneity(row) for row in trace.amplitudes[1:]], **style
                )
        print("  {:10} {:.1e} {:.1e} {:.0f}".format(name, *np.median(rows, axis=0)))
    energy_axes.set(xlabel="round trip", ylabel="δE", title="Energy above the bottom of the basin")
    spread_axes.set(xlabel="round trip", ylabel="heterogeneity", title="Spread of the amplitudes")
    energy_axes.legend(frameon=False)


def hubs(n: int, seed: int) -> Couplings:
    """±1 on a graph whose degrees follow a power law, with a mean near 10."""
    rng = np.random.default_rng(seed)
    pull = np.arange(1, n + 1) ** -0.6
    upper = np.triu(rng.random((n, n)) < 10 * n * np.outer(pull, pull) / pull.sum() ** 2, 1)
    upper = upper * rng.choice([-1.0, 1.0], (n, n))
    return Couplings(upper + upper.T)


def annealing(axes: Axes, dim: int) -> None:
    """The mean of 8 repeats on each graph, against the best that preset auto finds there."""
    weak = {"preset": "paper", "trips": 10_000}
    strong = {"trips": 3000, "momentum": 0.0, "row_gains": False, "adc_range": 4.0}
    benches = {"weak": (paper_graph, weak), "strong": (paper_graph, strong), "strong, hubs": (hubs, strong)}
    courses = {
        "not annealed": ({"equalizer": "none", "anneal_from": dim}, "#cccccc"),
        **{name: ({"equalizer": name}, COLOURS[name]) for name in ("none", "chain", "integral")},
        "integral, partial": ({"equalizer": "integral", "watched": dim}, "#8fd5c0"),
    }
    print(f"N = 150, D = {dim}: mean gap in % ± its standard error over the graphs")
    for group, (bench, (family, settings)) in enumerate(benches.items()):
        graphs = [family(150, seed=seed) for seed in GRAPHS]
        best = np.array([hyperspin.solve(graph, dim=dim, seed=1).energy for graph in graphs])
        for place, (course, (more, colour)) in enumerate(courses.items()):
            x = group + 0.17 * (place - 2)
            if course == "chain" and settings is strong:
                axes.text(x, 0.11, "chain is unstable", color=colour, rotation=90, ha="center", fontsize=8)
                continue
            keywords = {"dim": dim, "anneal_from": dim + EXTRA, "repeats": 8, "seed": 2} | settings | more
            gaps = 100 * (
                1 - np.array([hyperspin.solve(graph, **keywords).energies.mean() for graph in graphs]) / best
            )
            mean, error = gaps.mean(), gaps.std(ddof=1) / len(gaps) ** 0.5
            axes.bar(x, mean, 0.16, yerr=error, color=colour, label=None if group else course)
            print(f"  {bench:13} {course:18} {mean:.2f} ± {error:.2f}")
    axes.set_xticks(range(len(benches)), list(benches))
    axes.set(yscale="log", ylim=(0.1, 200), ylabel="mean gap to the best found (%)")
    axes.set(xlabel="coupling", title=f"Annealed from D = {dim + EXTRA} to {dim}")
    axes.legend(frameon=False, ncols=3, fontsize=8)


@styled()
def main(picture: str) -> None:
    figure = Figure((10, 7), layout="constrained")
    axes = figure.subplots(2, 2, gridspec_kw={"hspace": 0.08})
    side_by_side(*axes[0])
    for dim in (1, 2):
        annealing(axes[1, dim - 1], dim)
    figure.savefig(picture)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.equalizers")
    parser.add_argument("picture", metavar="PICTURE.png")
    main(parser.parse_args().picture)
