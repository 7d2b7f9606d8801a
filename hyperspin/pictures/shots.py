"""A series of shots as one figure: their histogram, their order in time, and the light of the first."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from hyperspin.analysis.shots import Recorded, Shots, histogram
from hyperspin.pictures.run import Picture, draw_curves, save_figure
from hyperspin.pictures.style import BLUE, GREEN, RED, styled
from hyperspin.terminal import short

_FEWEST_BARS, _BARS = 5, 60  # that the axis has room for; more would be thinner than their gaps
_MOST_DOTS = 20_000  # of the shots in time


def save_shots(path: Path, name: str, shots: Shots) -> None:
    save_figure(path, lambda: shots_figure(name, shots))


@styled()
def shots_figure(name: str, shots: Shots) -> Picture:
    """`name` is the problem's."""
    layout = [["histogram", "order"], *[["light", "light"]] * (shots.recording is not None)]
    figure = Picture((10, 3.3 * len(layout) + 0.3), layout="constrained")
    low, high = shots.success_interval
    lead, (_, n, dim) = f"{short(name, 40)}: " if name else "", shots.spins.shape
    figure.suptitle(
        f"{lead}{shots.count:,} shots of {shots.trips[0]:,} trips, N = {n:,}, D = {dim}; "
        f"success {shots.success:.1%} ({low:.1%} to {high:.1%})",
        parse_math=False,
    )
    axes = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
    label, values = ("energy", shots.energies) if shots.cuts is None else ("cut", shots.cuts)
    centres, counts, width = histogram(values, _BARS)
    axes["histogram"].bar(centres, counts, 0.85 * width, color=BLUE)
    axes["histogram"].axvline(shots.target, color=GREEN, linestyle="--", label=f"target {shots.target:.8g}")
    axes["histogram"].set(title="Histogram", xlabel=label, ylabel="shots")
    if 0 < len(centres) < _FEWEST_BARS:
        axes["histogram"].update_datalim(
            [(centres.mean() + side * _FEWEST_BARS / 2 * width, 0) for side in (-1, 1)]
        )
    axes["histogram"].locator_params(axis="y", integer=True)
    axes["histogram"].locator_params(axis="x", nbins=6)
    _draw_order(axes["order"], shots, values, label)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    if shots.recording is not None:
        _draw_light(axes["light"], shots.recording)
    return figure


def _draw_order(panel: Axes, shots: Shots, values: np.ndarray, label: str) -> None:
    """A drift of the bench shows here."""
    shown = np.arange(0, shots.count, -(-shots.count // _MOST_DOTS))
    panel.plot(shown, values[shown], ".", color=BLUE, markersize=3)
    if shots.flagged:
        panel.plot(shots.flagged, values[shots.flagged], "x", color=RED, markersize=4, label="flagged")
    panel.axhline(shots.target, color=GREEN, linestyle="--", linewidth=1, zorder=0)
    panel.set(title="Shot by shot", xlabel="shot", ylabel=label)
    panel.locator_params(axis="x", integer=True)


def _draw_light(panel: Axes, recording: Recorded) -> None:
    light = recording.light[0]
    with np.errstate(all="ignore"):
        draw_curves(panel, recording.trips, light.reshape(len(light), -1), "The light of shot 0", "m")
    panel.set(xlabel="round trip", xlim=(0, recording.trips[-1]))
