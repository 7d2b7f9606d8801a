"""A run as one figure: amplitudes, energy and equalizers over the round trips, and the spins."""

from __future__ import annotations

import logging
import textwrap
import warnings
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.ticker import EngFormatter

from fpga.files import check_writable, replacing
from fpga.terms import EQUALIZER_TABLE
from hyperspin.errors import InputError
from hyperspin.running.result import Result, Trace
from hyperspin.terminal import printable
from optics_model.couplings import Floats

SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".webp", ".tif", ".tiff", ".eps")
_MOST_CURVES, MOST_LABELS, _MOST_POINTS, _MOST_PULSES = 40, 32, 5000, 300
BLUE, ORANGE, _RED = "#0072b2", "#e69f00", "#c8321e"
_STYLE = {
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
}


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot draw to {path}: its name must end in one of {', '.join(SUFFIXES)}")
    check_writable(path)


def save_plot(
    path: Path,
    name: str,
    parameters: Mapping[str, Any],
    trace: Trace | None,
    result: Result | None,
    failure: str = "",
) -> None:
    """`name` is the problem's. A run that is unfinished, or that ended in `failure`, has no `result`."""
    save_figure(path, lambda: run_figure(name, parameters, trace, result, failure))


def save_figure(path: Path, draw: Callable[[], Figure]) -> None:
    # The user's own style may ask for LaTeX, which would read labels as commands.
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with replacing(path) as draft:
            draw().savefig(draft, dpi=110, format=path.suffix[1:].lower())
    if any("Glyph" in str(warning.message) for warning in caught):
        logging.getLogger(__name__).info("the plot's font lacks some characters of the labels")


def run_figure(
    name: str, parameters: Mapping[str, Any], trace: Trace | None, result: Result | None, failure: str = ""
) -> Figure:
    if trace is None and result is None and not failure:
        raise InputError("this run was stopped before its first trip: there is nothing to draw")
    layout = [["amplitudes", "energy", "spins"], ["spread", "close", "equalizers"]] if trace else [["spins"]]
    if trace and trace.fields is not None:
        layout.append(["fields", "train", "train"])
    figure = Figure((12, 3.2 * len(layout)) if trace else (6.4, 5.6), layout="constrained")
    figure.suptitle(
        title_of(name, result, failure), parse_math=False, wrap=False, fontsize=11 if trace else 8
    )
    axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    spins = axes.pop("spins")
    if result is None:
        spins.set_axis_off()
        cause = textwrap.fill(printable(failure), 44)
        spins.text(0.5, 0.5, cause, color=_RED, ha="center", va="center", parse_math=False)
    else:
        (_draw_signs if result.dim == 1 else _draw_directions)(spins, result.spins, result.labels)
    if trace:
        # An unfinished run has no result to say that it maximises, but its energy has risen from the start.
        upward = bool(result.maximized if result else trace.energy[-1] > trace.energy[0])
        with np.errstate(all="ignore"):
            if trace.fields is not None:
                _draw_fields(axes["fields"], axes.pop("train"), trace)
            _draw_trace(axes, trace, parameters["schedule"], upward)
        sign = -1 if upward else 1
        if result is not None and result.dim == 1 and sign * result.energy < sign * trace.energy[-1]:
            _mark_best_seen(axes["energy"], result.energy)
    return figure


def short(text: object, most: int) -> str:
    text = printable(text)
    return text if len(text) <= most else text[: most - 1] + "…"


def title_of(name: str, result: Result | None, failure: str) -> str:
    lead = f"{short(name, 40)}: " if name else ""
    if result is None:
        return lead + ("a run that failed" if failure else "an unfinished run")
    score = next(key for key in ("cut", "objective", "energy") if getattr(result, key) is not None)
    return (
        f"{lead}{result.n:,} spins, D = {result.dim}, {result.reading}; backend {result.backend}, "
        f"seed {short(result.seed, 20)}; {score} {getattr(result, score):.8g}"
    )


def _draw_trace(
    axes: dict[Any, Axes], trace: Trace, schedule: Sequence[Mapping[str, Any]], upward: bool
) -> None:
    trips, amplitudes = trace.trips, trace.amplitudes.astype(np.float64)
    kinds = list(dict.fromkeys(phase["equalizer"] for phase in schedule if phase["equalizer"] != "none"))
    _draw_curves(axes["amplitudes"], trips, amplitudes, "Amplitudes", "S")
    _draw_curves(
        axes["equalizers"],
        trips,
        trace.equalizers,
        "Equalizers",
        ", then ".join(EQUALIZER_TABLE[kind].title for kind in kinds) or "none",
    )
    if np.isnan(trace.equalizers).all():
        axes["equalizers"].set(title="Equalizers: a board does not give them", yticks=[])
    _draw_energy(axes["energy"], trips, trace.energy, "Energy", shown=None)
    _draw_energy(
        axes["close"], trips, trace.energy, "Energy, close up", shown=(1, 0.1) if upward else (0, 0.9)
    )
    spread = np.ptp(amplitudes, axis=1) / amplitudes.mean(axis=1)
    axes["spread"].plot(trips, spread, color=BLUE)
    axes["spread"].set(title="Heterogeneity", ylabel="(max S − min S) / mean S")
    spread = spread[np.isfinite(spread)]
    if spread.size and (spread > 0).all() and spread.max() > 30 * spread.min():
        axes["spread"].set_yscale("log")

    starts = accumulate(phase["trips"] for phase in schedule)
    for start, (before, phase) in zip(starts, pairwise(schedule), strict=False):
        if phase["equalizer"] != before["equalizer"] and start <= trips[-1]:
            label = ("switch closes: " if before["equalizer"] == "none" else "then ") + phase["equalizer"]
            for panel in axes.values():
                panel.axvline(start, color=_RED, linestyle="--", linewidth=1, label=label)
            axes["energy"].legend(loc="best")
    for panel in axes.values():
        panel.set(xlabel="round trip", xlim=(0, max(trips[-1], 1)))
        panel.xaxis.set_major_formatter(EngFormatter(sep=""))
        panel.locator_params(axis="x", nbins=6, integer=True)


def _draw_fields(over_trips: Axes, train: Axes, trace: Trace) -> None:
    assert trace.fields is not None
    pulses = trace.fields.reshape(len(trace.trips), -1)
    _draw_curves(over_trips, trace.trips, pulses, "Fields", "A")
    last = np.where(np.abs(pulses[-1]) < 1e30, pulses[-1], np.nan)[:_MOST_PULSES]
    train.vlines(range(len(last)), 0, last, color=BLUE, label="in phase")
    if trace.quadratures is not None:
        train.plot(trace.quadratures[-1].ravel()[:_MOST_PULSES], ".", color=ORANGE, label="in quadrature")
        train.legend(loc="upper right", ncols=2)
    train.set(title=f"The pulse train of trip {trace.trips[-1]:,}", xlabel="time slot", ylabel="A")
    train.margins(y=0.2)


def _draw_curves(panel: Axes, trips: np.ndarray, values: np.ndarray, title: str, symbol: str) -> None:
    """Some of the spins, over a band that holds them all."""
    count = values.shape[1]
    values = np.where(np.abs(values) < 1e30, values, np.nan)
    panel.fill_between(trips, values.min(axis=1), values.max(axis=1), color=BLUE, alpha=0.15, linewidth=0)
    shown = np.linspace(0, count - 1, min(count, _MOST_CURVES)).astype(int)
    panel.plot(trips, values[:, shown], color=BLUE, linewidth=0.6, alpha=0.6)
    some = f" ({len(shown)} of {count:,} drawn)" if len(shown) < count else ""
    panel.set(title=title + some, ylabel=symbol)


def _draw_energy(
    panel: Axes, trips: np.ndarray, energy: Floats, title: str, shown: tuple[float, float] | None
) -> None:
    """The axis holds the samples between the quantiles `shown`, of which the first is the best."""
    panel.plot(trips, energy, color=BLUE)
    panel.set(title=title, ylabel="H")
    panel.ticklabel_format(axis="y", useOffset=False)
    if (finite := energy[np.isfinite(energy)]).size and shown:
        best, worst = np.quantile(finite, shown)
        if abs(span := worst - best) > 1e-10 * abs(best):
            panel.set_ylim(*sorted((best - 0.08 * span, worst + 0.25 * span)))


def _mark_best_seen(panel: Axes, energy: float) -> None:
    """The monitor's answer comes from any trip, so the curve need not end on it."""
    panel.axhline(energy, color=ORANGE, linestyle=":", label="best state seen: the answer")
    panel.legend(loc="best")


def _draw_signs(panel: Axes, spins: Floats, labels: Sequence[Hashable]) -> None:
    n = len(spins)
    columns = int(np.ceil(np.sqrt(n / 2 if n <= MOST_LABELS else n)))
    grid = np.append(spins[:, 0], np.full(-n % columns, np.nan)).reshape(-1, columns)
    colours = ListedColormap([ORANGE, BLUE])
    panel.imshow(grid, cmap=colours, vmin=-1, vmax=1, aspect="auto", interpolation="nearest")
    panel.set_axis_off()
    up = int(np.sum(spins > 0))
    panel.set_title(f"Spins: {up:,} of {n:,} up (blue)")
    for k, label in enumerate(labels if n <= MOST_LABELS else ()):
        colour = "white" if spins[k, 0] > 0 else "black"
        panel.text(
            k % columns,
            k // columns,
            short(label, 12),
            ha="center",
            va="center",
            color=colour,
            fontsize=8,
            parse_math=False,
        )


def on_main_axes(spins: Floats, count: int) -> Floats:
    """The components along the `count` directions that hold most of the spins' length."""
    return np.asarray(spins @ np.linalg.eigh(spins.T @ spins).eigenvectors[:, : -count - 1 : -1])


def _draw_directions(panel: Axes, spins: Floats, labels: Sequence[Hashable]) -> None:
    n, dim = spins.shape
    title = "Spins"
    if dim > 2:
        spins = on_main_axes(spins, 2)
        title = f"Spins, 2 main axes of {dim}"
    points = spins[:: -(-n // _MOST_POINTS)]
    panel.add_patch(Circle((0, 0), 1, fill=False, color="0.75", linewidth=0.8))
    if n <= 500:
        rays = np.stack([np.zeros_like(points), points])
        panel.plot(rays[..., 0], rays[..., 1], color=BLUE, linewidth=0.6, alpha=0.4)
    panel.scatter(points[:, 0], points[:, 1], s=14 if n <= 500 else 3, color=BLUE, linewidths=0)
    reach = 1.45 if n <= MOST_LABELS else 1.05
    panel.set(title=title, aspect="equal", xlim=(-reach, reach), ylim=(-reach, reach))
    panel.set_axis_off()
    neighbours: dict[tuple[int, ...], list[int]] = {}  # whose labels would overprint each other
    for k in range(n if n <= MOST_LABELS else 0):
        neighbours.setdefault(tuple(np.rint(spins[k] * 5).astype(int)), []).append(k)
    for group in neighbours.values():
        x, y = spins[group].mean(axis=0) * 1.08
        text = short(", ".join(short(labels[k], 12) for k in group), 28)
        side = "left" if x > 0.3 else "right" if x < -0.3 else "center"
        panel.text(x, y, text, ha=side, va="center", fontsize=8, parse_math=False)
