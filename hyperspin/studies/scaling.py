"""The paper's Fig. 5: minimum energy, λ_max and S² against N, before and after J is rescaled."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import product

import numpy as np
from matplotlib.figure import Figure
from scipy.optimize import curve_fit

from hyperspin.analysis.minimizers import basin_hopping
from hyperspin.studies.paper import coupled_graph, pumped_model, rescaled, top_eigenvalue
from hyperspin.studies.study import Claim
from hyperspin.sweep.figures import BLUE, RED, THEORY, band, letter_panels
from hyperspin.sweep.points import Point, Row, seed_of
from hyperspin.sweep.tables import column, summarise

FIGURE_INCHES = (7.2, 4.6)
SIZES = (10, 20, 30, 40, 50, 70, 100, 150, 200, 300, 400, 500)
MEASURES = ("energy", "eigenvalue", "power", "rescaled_energy", "rescaled_eigenvalue", "rescaled_power")
LAWS = {"energy": (0.093, 1.525), "eigenvalue": (0.104, 0.530)}  # the paper's c and d of c·N^d


@dataclass(frozen=True)
class Effort:
    graphs: int
    starts: int
    hops: int


EFFORT = {
    "quick": Effort(graphs=20, starts=4, hops=2),
    "hour": Effort(graphs=100, starts=10, hops=100),
    "full": Effort(graphs=100, starts=100, hops=100),
}


def points(scale: str) -> list[Point]:
    effort = EFFORT[scale]
    grid = [{"n": n, "graph": graph} for n, graph in product(SIZES, range(effort.graphs))]
    search = {"starts": effort.starts, "hops": effort.hops}
    return [Point(measure, place, seed_of(place), search, cost=1 + (place["n"] / 130) ** 2) for place in grid]


def protocol(scale: str) -> str:
    effort = EFFORT[scale]
    return (
        f"D = 2, {effort.graphs} graphs at each of {len(SIZES)} sizes from {SIZES[0]} to {SIZES[-1]}; "
        f"H_min is the best of {effort.starts} basin-hopping walks of {effort.hops} hops"
    )


def measure(n: int, graph: int, starts: int, hops: int, seed: int) -> Row:
    couplings = coupled_graph(n, graph)
    spins = basin_hopping(couplings, seed, hops, starts).spins
    values = {}
    for prefix, each in (("", couplings), ("rescaled_", rescaled(couplings))):
        energy = each.energy(spins)
        values[f"{prefix}energy"] = abs(energy)
        values[f"{prefix}eigenvalue"] = top_eigenvalue(each)
        values[f"{prefix}power"] = pumped_model(each).equalized_power(energy)
    return values


def table(rows: list[Row]) -> list[Row]:
    return summarise(rows, ["n"], MEASURES)


def power_law(summary: list[Row], name: str) -> tuple[float, float]:
    """c and d of c·N^d, by least squares on the means. That favours large N, where the law is claimed."""
    sizes, means = column(summary, "n"), column(summary, f"{name}_mean")
    slope, intercept = np.polyfit(np.log(sizes), np.log(means), 1)
    factor, exponent = curve_fit(lambda n, c, d: c * n**d, sizes, means, (np.exp(intercept), slope))[0]
    return float(factor), float(exponent)


def claims(rows: list[Row]) -> list[Claim]:
    summary = table(rows)
    sizes, power, after = (column(summary, name) for name in ("n", "power_mean", "rescaled_power_mean"))
    exponents = {name: power_law(summary, name)[1] for name in LAWS}
    gap, linear = exponents["energy"] - exponents["eigenvalue"], power_law(summary, "rescaled_energy")[1]
    first_dead = int(np.argmax(power < 0))
    pair = [first_dead, first_dead - 1]
    crossing = float(np.interp(0, power[pair], sizes[pair])) if first_dead else float("nan")
    flat = bool(after.min() > 0 and np.ptp(after) < 0.1 * after.mean())

    def near(name: str, paper: float, measured: float) -> Claim:
        return Claim(name, paper, measured, abs(measured - paper) <= 0.05, "within 0.05")

    return [
        near("exponent of the minimum energy", LAWS["energy"][1], exponents["energy"]),
        near("exponent of λ_max", LAWS["eigenvalue"][1], exponents["eigenvalue"]),
        near("difference of the exponents", 1, gap),
        Claim("N at which S² turns negative", 40, crossing, 30 <= crossing <= 50, "from 30 to 50"),
        near("exponent of the rescaled energy", 1, linear),
        Claim(
            "rescaled S²",
            "positive and fairly constant",
            f"{after.min():.2f} to {after.max():.2f}",
            flat,
            "positive, and within 10% over all N",
        ),
    ]


def draw(figure: Figure, rows: list[Row]) -> None:
    summary = table(rows)
    sizes = column(summary, "n")
    panels = dict(zip(MEASURES, figure.subplots(2, 3, sharex=True).flat, strict=True))
    labels = (r"$|H_\mathrm{min}|$", r"$\lambda_\mathrm{max}$", "$S^2$") * 2
    for (name, axes), label in zip(panels.items(), labels, strict=True):
        band(axes, list(sizes), summary, name, "mean", color=BLUE, linestyle="none")
        after = name.startswith("rescaled")
        axes.set(xscale="log", ylabel=label, xlabel="$N$" * after, title="$J/N^{0.525}$" if after else "$J$")
    for name in ("energy", "eigenvalue", "rescaled_energy"):
        factor, exponent = power_law(summary, name)
        fit = f"fit ${factor:.3f}\\,N^{{{exponent:.3f}}}$"
        panels[name].plot(sizes, factor * sizes**exponent, label=fit, **THEORY)
        if name in LAWS:
            factor, exponent = LAWS[name]
            paper = f"paper ${factor:.3f}\\,N^{{{exponent:.3f}}}$"
            panels[name].plot(sizes, factor * sizes**exponent, ":", color=RED, label=paper)
        panels[name].set_yscale("log")
        panels[name].set_ylim(top=panels[name].get_ylim()[1] * (1.3 if name == "eigenvalue" else 4))
        panels[name].legend(loc="upper left", handlelength=1.5)
    panels["eigenvalue"].set_yticks([0.3, 1, 3], ["0.3", "1", "3"])
    panels["eigenvalue"].tick_params(axis="y", which="minor", labelleft=False)
    floor = panels["power"].get_ylim()[0]
    panels["power"].axhspan(floor, 0, color=RED, alpha=0.1, linewidth=0)
    panels["power"].text(0.04, 0.04, "no equalized state", color=RED, transform=panels["power"].transAxes)
    panels["power"].set_ylim(bottom=floor)
    panels["rescaled_eigenvalue"].set_ylim(0, 0.15)
    panels["rescaled_power"].set_ylim(0, 4)
    letter_panels(figure)
