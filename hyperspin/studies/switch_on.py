"""The paper's Fig. 8: the histogram of amplitudes, and the energy, as the equalizer's switch closes."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from hyperspin.presets.fitted import CHAIN_RATE
from hyperspin.problems.graphs import paper_graph
from hyperspin.studies import FORMER_SCALES, SCALES
from hyperspin.studies.comparison import fold
from hyperspin.studies.paper import BACKEND_STYLES, COUPLING, RESCALING_EXPONENT, RING, ring_name
from hyperspin.studies.study import Claim
from hyperspin.sweep.figures import BLUE, GREEN, RED, letter_panels
from hyperspin.sweep.machine import relative_cost, run_machine
from hyperspin.sweep.points import Point, Row, seed_of
from hyperspin.sweep.tables import where

FIGURE_INCHES = (7.2, 4.6)
SWITCH = 40_000  # the paper's τ_eq
_SMALL: dict[str, tuple[int, ...]] = {"golden": (100, 300, 1000), "float": (100, 300, 1000)}
_LARGE: dict[str, tuple[int, ...]] = {"golden": (1000, 5000, 10_000), "float": (1000,)}
SIZES = {scale: _SMALL if "quick" in scale else _LARGE for scale in (*SCALES, *FORMER_SCALES.values())}
TRIPS = {scale: 100_000 if "quick" in scale else 200_000 for scale in SIZES}
SAMPLES, BINS = 200, 120  # columns and rows of each histogram's picture
COLOURS = {"golden": BLUE, "float": GREEN}
_FORMER_RING = {"equalizer_rate": 0.1}  # what the journals of release 0.1.0 hold, on preset `paper`


def _ring(scale: str) -> dict[str, Any]:
    return RING | {"equalizer_rate": CHAIN_RATE} if scale in SCALES else _FORMER_RING


def points(scale: str) -> list[Point]:
    settings = {"trips": TRIPS[scale], "repeats": 1, "equalize_from": SWITCH} | _ring(scale)
    return [
        Point(
            evolve, {"n": n, "backend": backend}, seed_of({"n": n}), settings, cost=relative_cost(n, settings)
        )
        for backend, sizes in SIZES[scale].items()
        for n in sizes
    ]


def protocol(scale: str) -> str:
    runs = " and ".join(f"{name} at N = {', '.join(map(str, sizes))}" for name, sizes in SIZES[scale].items())
    return (
        f"{ring_name(_ring(scale))}, δ_eq = {_ring(scale)['equalizer_rate']}, D = 2, {TRIPS[scale]:,} trips, "
        f"τ_eq = {SWITCH:,}; {runs}"
    )


def evolve(n: int, preset: str = "paper", **settings: object) -> Row:
    # The paper's rescaling, which halves J at N = 20.
    couplings = paper_graph(n, seed=0).scaled(COUPLING * (20 / n) ** RESCALING_EXPONENT / 2)
    trace = run_machine(couplings, preset=preset, dim=2, samples=SAMPLES, **settings).trace
    assert trace is not None
    amplitudes = trace.amplitudes[1:].astype(np.float64)  # the first sample is the starting noise
    edges = np.linspace(0.5, 1.5, BINS + 1) * amplitudes[-1].mean()
    return {
        "switch": trace.switch,
        "trip": trace.trips[1:],
        "energy": trace.energy[1:],
        "amplitude_mean": amplitudes.mean(axis=1),
        "amplitude_std": amplitudes.std(axis=1),
        "amplitude_min": amplitudes.min(axis=1),
        "amplitude_max": amplitudes.max(axis=1),
        "largest_y_difference": abs(trace.equalizers[1:]).max(axis=1),
        "edges": edges,
        "histogram": [np.histogram(each.clip(edges[0], edges[-1]), edges)[0] for each in amplitudes],
    }


def table(rows: list[Row]) -> list[Row]:
    series = (
        "trip",
        "energy",
        "amplitude_mean",
        "amplitude_std",
        "amplitude_min",
        "amplitude_max",
        "largest_y_difference",
    )
    return [
        {"n": row["n"], "backend": row["backend"], "equalized": trip > row["switch"]}
        | {name: row[name][sample] for name in series}
        for row in rows
        for sample, trip in enumerate(row["trip"])
    ]


def _across_switch(rows: list[Row], name: str, trips_after: int | None = None) -> np.ndarray:
    """Two rows, a column a run: a series as the switch closes, and `trips_after` that or at the end."""
    pairs = []
    for row in rows:
        later = row["trip"][-1] if trips_after is None else row["switch"] + trips_after
        pairs.append(np.interp([row["switch"], later], row["trip"], row[name]))
    return np.array(pairs).T


def _after_switch(row: Row, name: str) -> list[float]:
    return [value for trip, value in zip(row["trip"], row[name], strict=True) if trip > row["switch"]]


def claims(rows: list[Row]) -> list[Claim]:
    narrowing = np.divide(*_across_switch(rows, "amplitude_std"))
    at_once = np.divide(*_across_switch(rows, "amplitude_std", 2000))
    before, after = _across_switch(rows, "energy")
    fall = (before - after) / abs(after)
    golden, floating = where(rows, backend="golden"), where(rows, backend="float")
    widths = [row["amplitude_std"][-1] / row["amplitude_mean"][-1] for row in golden]
    relapse = np.array([row["amplitude_std"][-1] / min(_after_switch(row, "amplitude_std")) for row in rows])
    apart = max(abs(row["energy"][-1] / where(golden, n=row["n"])[0]["energy"][-1] - 1) for row in floating)
    return [
        Claim(
            "the histogram narrows",
            "to a very narrow one",
            f"{fold(narrowing)} in standard deviation",
            bool(narrowing.min() >= 5),
            "5-fold or more in every run",
        ),
        Claim(
            "it starts to at once",
            "quickly",
            f"{fold(at_once)} in 2,000 trips",
            bool(at_once.min() >= 2),
            "2-fold or more in every run",
        ),
        Claim(
            "it stays narrow",
            "converges",
            f"it ends at {fold(relapse)} its narrowest",
            bool(relapse.max() <= 1.5),
            "1.5-fold or less in every run",
        ),
        Claim(
            "the energy falls",
            "considerably",
            f"by {fall.min():.1e} to {fall.max():.1e} of itself",
            bool(fall.min() >= 1e-4),
            "by 1e-4 or more in every run",
        ),
        Claim(
            "larger N relaxes more slowly",
            "the last histogram is broader",
            "relative widths " + ", ".join(f"{width:.1e}" for width in widths),
            widths[-1] > widths[0],
            "broader at the largest N than at the smallest",
        ),
        Claim(
            "golden ends where float does",
            "not in the paper",
            f"{apart:.1e} apart",
            apart < 0.01,
            "within 1%",
        ),
    ]


def _draw_energy(axes: Axes, runs: list[Row]) -> None:
    """The first fall from random spins is a thousand times the step at the switch, and is left off."""
    shown = []
    for row in runs:
        trips, energy = np.array(row["trip"]), np.array(row["energy"])
        dashes = BACKEND_STYLES[row["backend"]]["linestyle"]
        axes.plot(trips / 1000, energy, dashes, color=COLOURS[row["backend"]], label=row["backend"])
        shown += list(energy[trips >= 0.6 * row["switch"]])
    axes.set_ylim(min(shown) - 0.1 * np.ptp(shown), max(shown) + 0.3 * np.ptp(shown))
    axes.ticklabel_format(axis="y", useOffset=False)
    axes.set_xlabel("round trip / 1,000")
    axes.legend(loc="upper right", handlelength=1.4, borderaxespad=0)


def draw(figure: Figure, rows: list[Row]) -> None:
    golden = where(rows, backend="golden")
    panels = figure.subplots(2, len(golden), sharex=True)
    for (above, below), row in zip(panels.T, golden, strict=True):
        shares = np.ma.masked_equal(np.array(row["histogram"]).T, 0) / row["n"]
        extent = (0, row["trip"][-1] / 1000, row["edges"][0], row["edges"][-1])
        look = {"origin": "lower", "aspect": "auto", "interpolation": "none", "cmap": "Greys"}
        image = above.imshow(shares, extent=extent, norm=LogNorm(1e-5, 1), **look)
        above.set_title(f"$N$ = {row['n']:,}")
        _draw_energy(below, where(rows, n=row["n"])[::-1])
        for axes in (above, below):
            axes.axvline(row["switch"] / 1000, color=RED, linewidth=0.7, linestyle=":")
    panels[0, 0].set_ylabel("amplitude $S_q$ (golden)")
    panels[1, 0].set_ylabel("energy $H$")
    figure.colorbar(image, ax=list(panels[0]), label="share of the spins", pad=0.02)
    letter_panels(figure, list(panels.flat))
