"""A picture for each race."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fpga.files import replacing

_COLOURS = {
    "hyperspin": "#0072b2",
    "golden": "#0072b2",
    "float": "#56b4e9",
    "pymanopt": "#009e73",
    "basin hopping": "#cc79a7",
}
_PEER = "#e69f00"


def _panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(max(6.5, 2.5 * columns), 1 + 2.4 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, sharey=True).flat)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
        panel.set_xscale("log")
        panel.tick_params(axis="x", which="minor", labelbottom=False)
    return figure, panels


def _finish(figure: Figure, across: str, up: str) -> Figure:
    figure.supxlabel(across, fontsize=10)
    figure.supylabel(up, fontsize=10)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False
    )
    return figure


def _label_percentages(panels: list[Any]) -> None:
    """The panels share this axis: linear up to 0.1, so that it shows zero, and logarithmic beyond."""
    panels[0].set_yscale("symlog", linthresh=0.1)
    panels[0].yaxis.set_major_formatter("{x:g}")
    panels[0].set_ylim(bottom=-0.01, top=1.3 * max(0.1, *(panel.dataLim.ymax for panel in panels)))


def _trips(results: dict[str, Any]) -> Figure:
    figure, (panel,) = _panels(1, 1)
    sizes = [row["n"] for row in results["rows"]]
    for key, label in (("numpy", "NumPy, float64"), ("float", "float"), ("golden", "golden")):
        times = [row[key]["microseconds"] for row in results["rows"]]
        panel.loglog(sizes, times, "o-", color=_COLOURS.get(key, _PEER), label=label)
    return _finish(figure, "spins N (the paper's graphs, D = 2)", "µs a trip")


def _gset(results: dict[str, Any]) -> Figure:
    figure, panels = _panels(len(results["graphs"]), 4)
    for panel, (name, graph) in zip(panels, results["graphs"].items(), strict=False):
        for solver in ("annealing", "hyperspin"):
            seconds, cuts = np.array([[point["seconds"], point["cut"]] for point in graph[solver]]).T
            gaps = 100 * (1 - cuts / graph["best_known"])
            panel.plot(seconds, gaps, "o-", color=_COLOURS.get(solver, _PEER), label=solver, markersize=4)
        panel.axhline(100 * (1 - results["target"]), color="grey", linewidth=0.6, linestyle=":")
        panel.set_title(name, loc="left", fontsize=10)
    _label_percentages(panels)
    return _finish(figure, "seconds on one core", "cut below the best known, %")


def _spheres(results: dict[str, Any]) -> Figure:
    figure, panels = _panels(len(results["rows"]), 5)
    for panel, row in zip(panels, results["rows"], strict=False):
        for solver, history in row["runs"].items():
            seconds, energies = np.array(sorted((point["seconds"], point["energy"]) for point in history)).T
            gaps = 100 * (1 - energies / row["lowest"])
            style = {"color": _COLOURS.get(solver, _PEER), "label": solver}
            if solver in ("hyperspin", "L-BFGS"):  # separate runs
                panel.plot(seconds, gaps, "o-", markersize=4, **style)
            else:
                panel.step(seconds, np.minimum.accumulate(gaps), where="post", **style)
        panel.axhline(100 * results["target"], color="grey", linewidth=0.6, linestyle=":")
        panel.set_title(f"D = {row['dim']}, N = {row['n']}", loc="left", fontsize=10)
    _label_percentages(panels)
    return _finish(figure, "seconds on one core", "energy above the lowest found, %")


def save(part: str, results: dict[str, Any], folder: Path) -> None:
    """Draw `part`, if it has a picture."""
    if draw := {"trips": _trips, "gset": _gset, "spheres": _spheres}.get(part):
        with replacing(folder / f"speed-{part}.png") as draft:
            draw(results).savefig(draft, dpi=100)
