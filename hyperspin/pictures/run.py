"""A run as one figure: amplitudes, energy and equalizers over the round trips, and the spins."""

from __future__ import annotations

import io
import textwrap
from collections.abc import Callable, Hashable, Mapping, Sequence
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle
from matplotlib.ticker import EngFormatter

from fpga.files import check_writable, replacing
from fpga.terms import EQUALIZER_TABLE
from hyperspin.analysis.findings import Findings, Trace
from hyperspin.errors import InputError
from hyperspin.pictures.style import BLUE, GREEN, ORANGE, RED, styled
from hyperspin.terminal import printable, short
from optics_model.couplings import Floats

SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".webp", ".tif", ".tiff", ".eps")
# More curves, dots or pulses than these cannot be told apart in a panel.
_MOST_CURVES, _MOST_POINTS, _MOST_RAYS, _MOST_PULSES = 40, 5000, 500, 300
MOST_LABELS, WIDEST_LABEL = 32, 12  # two columns of 16 lines fit beside a panel's circle
_LABEL_PITCH = 0.155  # of that circle's radius
_FEW_SAMPLES = 30  # so few get a dot each, since the lines between them are guesses
_GROWTH = 0.03  # of the samples: the light grows in some 200 trips, and a run of `paper` has many thousands
_HUGE = 1e30  # light that has diverged; Matplotlib's own arithmetic would overflow on more


class Picture(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        with styled(), io.BytesIO() as image:
            self.savefig(image, format="png")
            return image.getvalue()


def check_plot_path(path: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise InputError(f"cannot draw to {path}: its name must end in one of {', '.join(SUFFIXES)}")
    check_writable(path)


def save_plot(
    path: Path,
    name: str,
    parameters: Mapping[str, Any],
    trace: Trace | None,
    result: Findings | None,
    failure: str = "",
) -> None:
    """`name` is the problem's. A run that is unfinished, or that ended in `failure`, has no `result`."""
    save_figure(path, lambda: run_figure(name, parameters, trace, result, failure))


def save_figure(path: Path, draw: Callable[[], Figure]) -> None:
    with styled(), replacing(path) as draft:
        draw().savefig(draft, format=path.suffix[1:].lower())


@styled()
def run_figure(
    name: str, parameters: Mapping[str, Any], trace: Trace | None, result: Findings | None, failure: str = ""
) -> Picture:
    if trace is None and result is None and not failure:
        raise InputError("this run was stopped before its first trip: there is nothing to draw")
    layout = [["amplitudes", "energy", "spins"], ["spread", "close", "equalizers"]] if trace else [["spins"]]
    if trace and trace.fields is not None:
        layout.append(["fields", "train", "train"])
    figure = Picture((12, 3.2 * len(layout) + 0.3) if trace else (6.4, 4.8), layout="constrained")
    title = textwrap.fill(title_of(name, result, failure), 140 if trace else 70)
    figure.suptitle(title, parse_math=False, fontsize=11 if trace else 10)
    axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    spins = axes.pop("spins")
    if result is None:
        spins.set_axis_off()
        cause = textwrap.fill(printable(failure), 44, max_lines=16)
        spins.text(0.5, 0.5, cause, color=RED, ha="center", va="center", parse_math=False)
    else:
        (_draw_signs if result.dim == 1 else _draw_directions)(spins, result.spins, result.labels)
    if trace:
        # An unfinished run has no result to say that it maximises, but its energy has risen from the start.
        upward = bool(result.maximized if result else trace.energy[-1] > trace.energy[0])
        if np.isnan(trace.equalizers).all():  # a board does not give them
            _draw_repeats(axes.pop("equalizers"), result)
        with np.errstate(all="ignore"):
            if trace.fields is not None:
                _draw_fields(axes["fields"], axes.pop("train"), trace)
            _draw_trace(axes, trace, parameters, upward)
        if not failure:
            _leave_out_growth(axes["amplitudes"], trace.amplitudes)
        sign = -1 if upward else 1
        if result is not None and result.dim == 1 and sign * result.energy < sign * trace.energy[-1]:
            _mark_best_seen(axes, result.energy)
        handles, labels = axes["energy"].get_legend_handles_labels()
        if marks := dict(zip(labels, handles, strict=True)):
            figure.legend(
                marks.values(), marks, loc="outside lower center", ncols=6, frameon=False, fontsize=9
            )
    return figure


def title_of(name: str, result: Findings | None, failure: str) -> str:
    lead = f"{short(name, 40)}: " if name else ""
    if result is None:
        return lead + ("a run that failed" if failure else "an unfinished run")
    score = next(key for key in ("cut", "objective", "energy") if getattr(result, key) is not None)
    return (
        f"{lead}{result.n:,} spin{'s' * (result.n > 1)}, D = {result.dim}, {result.reading}; "
        f"backend {result.backend}, seed {short(result.seed, 20)}; {score} {getattr(result, score):.8g}"
    )


def _draw_trace(axes: dict[Any, Axes], trace: Trace, parameters: Mapping[str, Any], upward: bool) -> None:
    trips, amplitudes, schedule = trace.trips, trace.amplitudes.astype(np.float64), parameters["schedule"]
    kinds = list(dict.fromkeys(phase["equalizer"] for phase in schedule if phase["equalizer"] != "none"))
    draw_curves(axes["amplitudes"], trips, amplitudes, "Amplitudes", "S")
    if "equalizers" in axes:
        symbol = ", then ".join(EQUALIZER_TABLE[kind].title for kind in kinds) or "none"
        draw_curves(axes["equalizers"], trips, trace.equalizers, "Equalizers", symbol)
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
    for panel in axes.values():
        for line in panel.lines if len(trips) <= _FEW_SAMPLES else ():
            line.set_marker(".")
        _mark_phases(panel, parameters, int(trips[-1]))
        panel.set(xlabel="round trip", xlim=(0, max(trips[-1], 1)))
        panel.xaxis.set_major_formatter(EngFormatter(sep="") if trips[-1] >= 10_000 else "{x:,.0f}")
        panel.locator_params(axis="x", nbins=5, integer=True, steps=[1, 2, 5, 10])


def _mark_phases(panel: Axes, parameters: Mapping[str, Any], last: int) -> None:
    """Where the equalizer changes, and the trips after the schedule, up to the `last`."""
    schedule = parameters["schedule"]
    *starts, end = accumulate(phase["trips"] for phase in schedule)
    for start, (before, phase) in zip(starts, pairwise(schedule), strict=True):
        if phase["equalizer"] != before["equalizer"] and start <= last:
            closes = before["equalizer"] == "none"
            label = ("switch closes: " if closes else "then ") + phase["equalizer"]
            panel.axvline(start, color=RED, linestyle="--" if closes else "-.", linewidth=1, label=label)
    if last > end:
        panel.axvspan(end, last, color="0.94", linewidth=0, zorder=0, label="settling, after the schedule")
    if glide := parameters.get("glide"):
        span = glide["start"], glide["start"] + glide["trips"]
        panel.axvspan(*span, color=GREEN, alpha=0.1, linewidth=0, zorder=0, label="at high momentum")


def _leave_out_growth(panel: Axes, amplitudes: np.ndarray) -> None:
    """The light starts near 0, and an axis that reached down there would be half empty."""
    low, high = np.quantile(amplitudes.min(axis=1), _GROWTH, method="higher"), amplitudes.max()
    if high - low > 1e-6 * high:  # more than float32 resolves, and no NaN or infinity
        panel.set_ylim(max(0, low - 0.1 * (high - low)), high + 0.05 * (high - low))


def _draw_repeats(panel: Axes, result: Findings | None) -> None:
    if result is None:
        panel.set_axis_off()
        return
    gaps = result.energies - result.energies[result.best_repeat]
    panel.plot(np.arange(1, len(gaps) + 1), gaps, "o", color=BLUE, markersize=4)
    panel.set(title="Each repeat, as its schedule ended", xlabel="repeat", ylabel="H − H of the best")
    panel.yaxis.set_major_formatter("{x:.3g}")
    panel.locator_params(axis="x", integer=True, min_n_ticks=1)


def _draw_fields(over_trips: Axes, train: Axes, trace: Trace) -> None:
    assert trace.fields is not None
    pulses = trace.fields.reshape(len(trace.trips), -1)
    draw_curves(over_trips, trace.trips, pulses, "Fields", "A")
    last = np.where(np.abs(pulses[-1]) < _HUGE, pulses[-1], np.nan)[:_MOST_PULSES]
    train.vlines(range(len(last)), 0, last, color=BLUE, label="in phase")
    if trace.quadratures is not None:
        train.plot(trace.quadratures[-1].ravel()[:_MOST_PULSES], ".", color=ORANGE, label="in quadrature")
        train.legend(loc="upper right", ncols=2)
    some = f" (the first {len(last)} of {pulses.shape[1]:,})" if len(last) < pulses.shape[1] else ""
    train.set(title=f"The pulse train of trip {trace.trips[-1]:,}{some}", xlabel="time slot", ylabel="A")
    train.margins(y=0.2)


def draw_curves(panel: Axes, trips: np.ndarray, values: np.ndarray, title: str, symbol: str) -> None:
    """Some of the spins, over a band that holds them all."""
    count = values.shape[1]
    values = np.where(np.abs(values) < _HUGE, values, np.nan)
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
        best, worst = np.quantile(finite, shown, method="nearest")
        if abs(span := worst - best) > 1e-10 * abs(best):
            panel.set_ylim(*sorted((best - 0.08 * span, worst + 0.25 * span)))


def _mark_best_seen(axes: dict[Any, Axes], energy: float) -> None:
    """The monitor's answer comes from any trip, so the curve need not end on it."""
    for panel in (axes["energy"], axes["close"]):
        panel.axhline(energy, color=ORANGE, linestyle=":", label="best state seen: the answer")
    low, high = axes["close"].get_ylim()
    margin = 0.05 * (high - low)
    axes["close"].set_ylim(min(low, energy - margin), max(high, energy + margin))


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
        row, column = divmod(k, columns)
        panel.add_patch(Rectangle((column - 0.5, row - 0.5), 1, 1, fill=False, color="white"))
        panel.text(
            column, row, short(label, WIDEST_LABEL), ha="center", va="center",
            color="white" if spins[k, 0] > 0 else "black", fontsize=8, parse_math=False,
        )  # fmt: skip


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
    if n <= _MOST_RAYS:
        rays = np.stack([np.zeros_like(points), points])
        panel.plot(rays[..., 0], rays[..., 1], color=BLUE, linewidth=0.6, alpha=0.4)
    panel.scatter(points[:, 0], points[:, 1], s=14 if n <= _MOST_RAYS else 3, color=BLUE, linewidths=0)
    height = _LABEL_PITCH * MOST_LABELS / 4 if n <= MOST_LABELS else 1.05
    panel.set_title(title, loc="center")
    panel.set(aspect="equal", xlim=(-1.2, 1.2), ylim=(-height, height))
    panel.set_axis_off()
    if n <= MOST_LABELS:
        _label_directions(panel, spins, labels, height - _LABEL_PITCH / 2)


def _label_directions(panel: Axes, points: Floats, labels: Sequence[Hashable], top: float) -> None:
    """A column of labels on either side, up to ±`top`. Each is as near its spin as the others let it be."""
    n, across = len(points), np.argsort(points[:, 0], kind="stable")
    split = np.clip(np.sum(points[:, 0] < 0), n - MOST_LABELS // 2, MOST_LABELS // 2)
    for side, chosen in ((-1, across[:split]), (1, across[split:])):
        upward = chosen[np.argsort(points[chosen, 1], kind="stable")]
        stack = _LABEL_PITCH * np.arange(len(upward))
        # With the room of those below it taken off, no label may lie lower than the one before.
        free = points[upward, 1] - stack
        free = (np.maximum.accumulate(free) + np.minimum.accumulate(free[::-1])[::-1]) / 2
        for k, y in zip(upward, np.clip(free, -top, top - stack.max(initial=0)) + stack, strict=True):
            panel.plot([points[k, 0], 1.17 * side], [points[k, 1], y], color="0.6", linewidth=0.5, zorder=0)
            panel.text(
                1.2 * side, y, short(labels[k], WIDEST_LABEL), ha="left" if side > 0 else "right",
                va="center", fontsize=8, parse_math=False,
            )  # fmt: skip
