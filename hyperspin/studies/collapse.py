"""The paper's Fig. 6: at N = 40 a graph whose predicted S² is negative dies, unless J is rescaled."""

from __future__ import annotations

from itertools import count, product

import numpy as np
from matplotlib.figure import Figure

from hyperspin.analysis.minimizers import multistart
from hyperspin.studies.paper import coupled_graph, pumped_model, rescaled
from hyperspin.studies.study import Claim
from hyperspin.sweep.figures import BLUE, RED, THEORY, letter_panels
from hyperspin.sweep.points import Point, Row, seed_of
from hyperspin.sweep.tables import column, where
from optics_model.continuous import random_start

FIGURE_INCHES = (7.2, 2.7)
N = 40
GRAPHS = {"quick": 1, "hour": 5, "full": 5}
DURATION = {"quick": 4000, "hour": 40_000, "full": 40_000}
SAMPLES = 150  # times that are drawn
_STARTS = 30  # of the minimiser; more miss a graph's lowest energy less often, and take longer


def points(scale: str) -> list[Point]:
    grid = [{"rank": rank, "rescale": flag} for rank, flag in product(range(GRAPHS[scale]), (False, True))]
    return [Point(evolve, at, seed_of({"rank": at["rank"]}), {"duration": DURATION[scale]}) for at in grid]


def protocol(scale: str) -> str:
    which = "graph" if GRAPHS[scale] == 1 else f"{GRAPHS[scale]} graphs"
    return f"continuous model; N = {N}, D = 2, the first {which} with S² < 0, to t = {DURATION[scale]:,}"


def doomed_graph(rank: int) -> tuple[int, np.ndarray]:
    """The index and the ground state of graph number `rank` among those whose predicted S² is negative."""
    minima = (
        (index, multistart(coupled_graph(N, index), 2, starts=_STARTS, seed=index)) for index in count()
    )
    doomed = (
        (index, minimum.spins)
        for index, minimum in minima
        if pumped_model(coupled_graph(N, index)).equalized_power(minimum.energy) < 0
    )
    return [next(doomed) for _ in range(rank + 1)][-1]


def evolve(rank: int, rescale: bool, duration: int, seed: int) -> Row:
    index, ground = doomed_graph(rank)
    couplings = rescaled(coupled_graph(N, index)) if rescale else coupled_graph(N, index)
    model = pumped_model(couplings)
    fields, equalizers = random_start(N, 2, np.random.default_rng(seed))
    # Growth takes a few dozen time units and decay thousands, so the samples are spaced by ratio.
    times = np.unique(np.geomspace(1, duration, SAMPLES).round())
    amplitudes = []
    for span in np.diff(times, prepend=0):
        run = model.integrate(fields, equalizers, span, samples=2)
        fields, equalizers = run.fields[-1], run.equalizers[-1]
        amplitudes.append(run.amplitudes[-1])
    return {
        "graph": index,
        "times": times,
        "amplitudes": amplitudes,
        "power_at_minimum": model.equalized_power(couplings.energy(ground)),
        "power_reached": model.equalized_power(couplings.energy(fields / amplitudes[-1][:, None])),
    }


def table(rows: list[Row]) -> list[Row]:
    return [
        {"graph": row["graph"], "rescaled": row["rescale"], "time": time, "spin": spin, "amplitude": value}
        for row in rows
        for time, amplitudes in zip(row["times"], row["amplitudes"], strict=True)
        for spin, value in enumerate(amplitudes)
    ]


def claims(rows: list[Row]) -> list[Claim]:
    dying, living = where(rows, rescale=False), where(rows, rescale=True)
    largest = column(dying, "amplitudes").max(axis=2)
    left = float((largest[:, -1] / largest.max(axis=1)).max())
    final = column(living, "amplitudes")[:, -1]

    def meets(name: str, power: str, percent: float) -> Claim:
        predicted = np.sqrt(column(living, power))
        worst = float(abs(final / predicted[:, None] - 1).max())
        measured = f"mean {final[0].mean():.4f}; every spin within {worst:.2%}"
        return Claim(name, f"S = {predicted[0]:.4f}", measured, worst < percent / 100, f"within {percent}%")

    return [
        Claim(
            "amplitudes die without rescaling",
            "all tend to 0",
            f"the largest ends at {left:.1e} of its peak",
            left < 0.1,
            "below a tenth of the peak",
        ),
        meets("rescaled, S is that of the energy reached", "power_reached", 0.1),
        meets("rescaled, S is that of the minimum energy", "power_at_minimum", 2),
    ]


def draw(figure: Figure, rows: list[Row]) -> None:
    panels = figure.subplots(1, 2)
    for axes, row, colour in zip(panels, where(rows, rank=0), (RED, BLUE), strict=True):
        axes.plot(row["times"], row["amplitudes"], color=colour, linewidth=0.5, alpha=0.6)
        title = (
            f"{'$J/N^{0.525}$' if row['rescale'] else '$J$'}: predicted $S^2$ = {row['power_at_minimum']:.2f}"
        )
        axes.set(xscale="log", xlabel="time $t$", ylabel="$S_q$", ylim=(0, None), title=title)
        if row["rescale"]:
            axes.axhline(np.sqrt(row["power_at_minimum"]), label="predicted $S$", **THEORY)
            axes.legend(loc="lower right")
    letter_panels(figure)
