"""Samples as one figure: energy, specific heat and magnetisation against the temperature."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from hyperspin.analysis.samples import Samples
from hyperspin.pictures.run import Picture, save_figure
from hyperspin.pictures.style import BLUE, RED, styled
from hyperspin.terminal import short

_PANELS = {
    "mean_energy": ("Energy", "⟨H⟩ / N"),
    "specific_heat": ("Specific heat", "var(H) / (N·T²)"),
    "magnetisation": ("Magnetisation", "⟨|Σσ|⟩ / N"),
}
_DECADES = 30  # temperatures that span more than this ratio get a logarithmic axis


def save_samples(path: Path, name: str, samples: Samples) -> None:
    save_figure(path, lambda: samples_figure(name, samples))


@styled()
def samples_figure(name: str, samples: Samples) -> Picture:
    """`name` is the problem's. The bars are one standard error."""
    figure, (*_, n, dim) = Picture((11, 3.6), layout="constrained"), samples.spins.shape
    lead = f"{short(name, 40)}: " if name else ""
    figure.suptitle(
        f"{lead}{samples.count:,} states at each temperature, N = {n:,}, D = {dim}", parse_math=False
    )
    order = np.argsort(samples.temperatures)
    temperatures, stuck = samples.temperatures[order], np.logical_not(samples.mixed[order])
    for panel, (key, (title, label)) in zip(figure.subplots(1, 3), _PANELS.items(), strict=True):
        unit = n if key == "mean_energy" else 1
        values, errors = (getattr(samples, each)[order] / unit for each in (key, f"{key}_error"))
        panel.errorbar(
            temperatures, values, errors, fmt="o-", color=BLUE, markersize=3, linewidth=1, capsize=2
        )
        if stuck.any():
            panel.plot(
                temperatures[stuck], values[stuck], "o", color=RED, fillstyle="none", label="not mixed"
            )
        is_wide = temperatures[-1] > _DECADES * temperatures[0] > 0
        panel.set(title=title, xlabel="temperature T", ylabel=label, xscale="log" if is_wide else "linear")
    if stuck.any():
        figure.axes[0].legend(frameon=False)
    return figure
