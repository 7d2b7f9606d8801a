"""The picture of a sweep: medians and interquartile ranges along one axis, a line for each of the rest."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperspin.sweep.figures import COLOURS, band, new_figure
from hyperspin.sweep.points import Row
from hyperspin.sweep.tables import column, grouped
from hyperspin.terminal import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LABELS = {"delta_e": "δE", "heterogeneity": "het"}
_FLOOR = 1e-13  # δE is resolved no finer, and may then come out as 0 or below
_DASHES = ("-", "--", ":", "-.")
_MAX_LEGEND = len(COLOURS) * len(_DASHES)  # past that, two lines look alike
_LOG_SPAN = 30  # an axis whose values span this ratio is logarithmic


def _literal(value: Any) -> str:
    """Users' text, which Matplotlib must not take for mathematics."""
    text = f"{value:g}" if isinstance(value, float) else printable(value)
    return (text if len(text) <= 60 else "…" + text[-59:]).replace("$", r"\$")


def _positions(axes: Axes, values: list[Any]) -> dict[str, float]:
    """Lay out the x axis: numbers where they are, on a scale that suits them, and anything else evenly."""
    if not all(type(value) in (int, float) and np.isfinite(value) for value in values):
        names = [textwrap.fill(_literal(value), 22) for value in values]
        axes.set_xticks(range(len(values)), names, rotation=90 if len(values) > 4 else 0)
        return {repr(value): place for place, value in enumerate(values)}
    positive = [value for value in values if value > 0]
    if min(values) >= 0 and positive and max(positive) >= _LOG_SPAN * min(positive):
        if min(values) > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=min(positive), linscale=0.5)
    elif len(values) <= 12:
        axes.set_xticks(values, [_literal(value) for value in values])
    return {repr(value): value for value in values}


def _draw_measure(axes: Axes, summary: list[Row], x: str, others: Sequence[str], measure: str) -> None:
    places = _positions(axes, [shared[x] for shared, _ in grouped(summary, [x])])
    if measure in LABELS:
        statistics = [f"{measure}_{name}" for name in ("median", "q1", "q3")]
        summary = [row | {name: np.maximum(row[name], _FLOOR) for name in statistics} for row in summary]
        axes.set_yscale("log")
    variants = len(grouped(summary, others[1:]))
    for index, (shared, line) in enumerate(grouped(summary, others)):
        line.sort(key=lambda row: places[repr(row[x])])
        along = np.array([places[repr(row[x])] for row in line])
        # Colour tells the first axis apart and dashes the others, if there are few enough of them.
        hue, variant = (
            divmod(index, variants) if variants <= len(_DASHES) else divmod(index, len(COLOURS))[::-1]
        )
        colour, dashes = COLOURS[hue % len(COLOURS)], _DASHES[variant % len(_DASHES)]
        names = [
            _literal(value if isinstance(value, str) else f"{k} = {value}") for k, value in shared.items()
        ]
        label = " " + ", ".join(names)  # Matplotlib hides a label that starts with an underscore
        band(axes, list(along), line, measure, "median", color=colour, linestyle=dashes, label=label)
        for place in along[column(line, "failed") > 0]:
            height = 1.03 + 0.04 * (index % len(COLOURS))
            axes.plot(place, height, "x", color=colour, transform=axes.get_xaxis_transform(), clip_on=False)
    axes.set(xlabel=_literal(x), ylabel=LABELS.get(measure, measure))
    axes.grid(axis="y", color="0.92")
    axes.set_axisbelow(True)


def draw_summary(
    path: Path, summary: list[Row], axes: Sequence[str], x: str, measures: Sequence[str]
) -> None:
    """One panel a measure. A cross above a panel marks where points failed."""
    others = [name for name in axes if name != x and len(grouped(summary, [name])) > 1]
    lines = len(grouped(summary, others))
    legend_rows = -(-lines // 3) if 1 < lines <= _MAX_LEGEND else 0
    with new_figure((7.2, 2.7 + 0.2 * legend_rows), path) as figure:
        for panel, measure in zip(figure.subplots(1, len(measures), squeeze=False)[0], measures, strict=True):
            _draw_measure(panel, summary, x, others, measure)
        if legend_rows:
            figure.legend(*panel.get_legend_handles_labels(), loc="outside lower center", ncols=3)
        if column(summary, "failed").any():
            figure.suptitle("×: some or all points failed", fontsize=8, x=0.99, ha="right")
