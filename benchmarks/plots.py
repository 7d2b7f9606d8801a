"""A picture for each race."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from fpga.files import replacing
from hyperspin.pictures.style import BLUE, GREEN, ORANGE, PURPLE, SKY, styled

_COLOURS = {
    "hyperspin": BLUE,
    "golden": BLUE,
    "float": SKY,
    "pymanopt": GREEN,
    "basin hopping": PURPLE,
    "tabu": GREEN,
    "bifurcation": PURPLE,
}


def _panels(count: int, columns: int) -> tuple[Figure, list[Any]]:
    columns = min(columns, count)
    rows = -(-count // columns)
    figure = Figure(figsize=(max(6.5, 2.5 * columns), 1 + 2.4 * rows), layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False, sharex=True, sharey=True).flat)
    for panel in panels:
        panel.set_xscale("log")
        panel.tick_params(axis="x", which="minor", labelbottom=False)
    return figure, panels


def _finish(figure: Figure, across: str, up: str) -> Figure:
    figure.supxlabel(across, fontsize=10)
    figure.supylabel(up, fontsize=10)
    figure.legend(
        *figure.axes[0].get_legend_handles_labels(),
        loc="outside upper center",
        ncols=5,
        frameon=False,
        fontsize=9,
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
        panel.loglog(sizes, times, "o-", color=_COLOURS.get(key, ORANGE), label=label)
    return _finish(figure, "spins N (the paper's graphs, D = 2)", "µs a trip")


def _race(results: dict[str, Any]) -> Figure:
    rows = [row for family in results["families"].values() for row in family["instances"]]
    figure = Figure(figsize=(9, 1.4 + 0.4 * len(rows)), layout="constrained")
    quality, speed = figure.subplots(1, 2, sharey=True)
    solvers = results["solvers"]
    # Each solver has a lane within its instance's band, so that equal values stay apart.
    for solver, lane, marker in zip(solvers, np.linspace(-0.27, 0.27, len(solvers)), "osD^", strict=False):
        entries = {k + lane: row["solvers"][solver] for k, row in enumerate(rows) if solver in row["solvers"]}
        style = {"color": _COLOURS.get(solver, ORANGE), "label": solver, "markersize": 5}
        quality.plot([100 * entry["gap"] for entry in entries.values()], list(entries), marker, **style)
        times = [entry["seconds_to_solution"] or np.nan for entry in entries.values()]
        speed.plot(times, list(entries), marker, **style)
    # Linear up to 0.01, so that it shows zero, and logarithmic beyond.
    quality.set_xscale("symlog", linthresh=0.01)
    quality.set_xlim(min(0, quality.dataLim.xmin) - 0.002, 2 * max(0.01, quality.dataLim.xmax))
    quality.set_xlabel(f"gap to the best after {results['seconds']:g} s on one core, %")
    quality.set_yticks(range(len(rows)), [row["name"] for row in rows])
    quality.set_ylim(len(rows) - 0.5, -0.5)
    speed.set_xscale("log")
    speed.set_xlabel(f"seconds to solution at {results['confidence']:.0%}\n(no mark: never hit)")
    for panel in (quality, speed):
        panel.xaxis.set_major_formatter("{x:g}")
        panel.tick_params(axis="x", which="minor", labelbottom=False)
        for k in range(0, len(rows), 2):
            panel.axhspan(k - 0.5, k + 0.5, color="0.95", zorder=0)
    figure.legend(
        *quality.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False, fontsize=9
    )
    return figure


def _spheres(results: dict[str, Any]) -> Figure:
    figure, panels = _panels(len(results["rows"]), 5)
    for panel, row in zip(panels, results["rows"], strict=False):
        for solver, history in row["runs"].items():
            seconds, energies = np.array(sorted((point["seconds"], point["energy"]) for point in history)).T
            gaps = 100 * (1 - energies / row["lowest"])
            style = {"color": _COLOURS.get(solver, ORANGE), "label": solver}
            if solver in ("hyperspin", "L-BFGS"):  # separate runs
                panel.plot(seconds, gaps, "o-", markersize=4, zorder=3, **style)
            else:
                panel.step(seconds, np.minimum.accumulate(gaps), where="post", **style)
        panel.axhline(100 * results["target"], color="grey", linewidth=0.8, linestyle=":", label="the target")
        panel.set_title(f"D = {row['dim']}, N = {row['n']}")
    _label_percentages(panels)
    return _finish(figure, "seconds on one core", "energy above the lowest found, %")


def save(part: str, results: dict[str, Any], folder: Path) -> None:
    """Draw `part`, if it has a picture."""
    pictures = {"trips": _trips, "gset": _race, "constraints": _race, "large": _race, "spheres": _spheres}
    if draw := pictures.get(part):
        with styled(), replacing(folder / f"speed-{part}.png") as draft:
            draw(results).savefig(draft, dpi=100)
