"""The picture of a sweep: medians and interquartile ranges along one axis, a series for each of the rest."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from hyperspin.sweep.figures import COLOURS, band, new_figure
from hyperspin.sweep.points import Row
from hyperspin.sweep.tables import column, grouped
from hyperspin.terminal import short

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

LABELS = {"delta_e": "δE", "heterogeneity": "heterogeneity"}  # the measures with a logarithmic axis
_FLOOR = 1e-13  # δE is resolved no finer, and may then come out as 0 or below
_DASHES = ("-", "--", ":", "-.")
_MARKERS = "os^vD<>"  # one for each colour, so that a series which lies on another still shows
_FILLS = ("full", "none", "left", "top")  # one for each kind of dashes, since categories have no lines
_MAX_LEGEND = len(COLOURS) * len(_DASHES)  # past that, two series look alike
_LOG_SPAN = 30  # an axis whose values span this ratio is logarithmic
_WIDTH, _PANEL, _LINE = 7.2, 2.7, 0.17  # inches: the figure, a panel with its axis, and a line of text
_LETTERS = 100  # of small text across the figure
_MOST_FAILING = 6  # series with a row of crosses of their own, which are then as high as a panel
_TALLEST = 14.0  # inches of categories; more of them get closer, and only some keep their names


@dataclass(frozen=True)
class _Series:
    """The rows that share all but x. `style` is for `Axes.plot`."""

    name: str
    rows: list[Row]
    style: dict[str, Any]

    @property
    def failing(self) -> list[Row]:
        return [row for row in self.rows if row["failed"]]


def _literal(value: Any) -> str:
    """Users' text, which Matplotlib must not take for mathematics."""
    return short(f"{value:g}" if isinstance(value, float) else value, 48).replace("$", r"\$")


def _series(summary: list[Row], others: Sequence[str]) -> list[_Series]:
    variants, found = len(grouped(summary, others[1:])), []
    # Colour tells the first axis apart and dashes the others, if there are few enough of each.
    by_axis = variants <= len(_DASHES) and len(grouped(summary, others[:1])) <= len(COLOURS)
    for index, (shared, rows) in enumerate(grouped(summary, others)):
        hue, variant = divmod(index, variants) if by_axis else divmod(index, len(COLOURS))[::-1]
        variant %= len(_DASHES)
        name = ", ".join(
            _literal(value) if isinstance(value, str) else f"{key} = {_literal(value)}"
            for key, value in shared.items()
        )
        style = {
            "color": COLOURS[hue],
            "marker": _MARKERS[hue],
            "linestyle": _DASHES[variant],
            "fillstyle": _FILLS[variant],
            "label": " " + name,  # Matplotlib hides a label that starts with an underscore
        }
        found.append(_Series(name, rows, style))
    return found


def _floored(row: Row) -> Row:
    logarithmic = [f"{measure}_{name}" for measure in LABELS for name in ("median", "q1", "q3")]
    return row | {name: np.maximum(row[name], _FLOOR) for name in logarithmic if name in row}


def _scale_measure(panel: Axes, which: str, measure: str, summary: list[Row]) -> None:
    """`which` is the axis, "x" or "y". A logarithmic one has labels at two powers of ten or more."""
    axis: Any = getattr(panel, f"{which}axis")
    axis.set_label_text(LABELS.get(measure, measure))
    axis.grid(color="0.92")
    panel.set_axisbelow(True)
    values = np.concatenate([column(summary, f"{measure}_{name}") for name in ("q1", "q3")])
    if measure in LABELS and (values := values[np.isfinite(values)]).size:
        low, high = values.min(), values.max()
        if high < 100 * low:
            low, high = 10 ** math.floor(math.log10(low)), 10 ** (math.floor(math.log10(high)) + 1)
        margin = (high / low) ** 0.05
        panel.set(**{f"{which}scale": "log", f"{which}lim": (low / margin, high * margin)})
        axis.set_minor_formatter("")
    else:
        axis.get_major_formatter().set_useOffset(False)
        if which == "x":  # an energy has many digits
            axis.get_major_locator().set_params(nbins=4)
            panel.tick_params(axis="x", labelrotation=45)


def _scale_numbers(panel: Axes, values: list[float], letters: float) -> None:
    """The x axis, along which so many `letters` fit. Each value gets a tick, if the labels have room."""
    values = sorted(values)
    positive, labels = [value for value in values if value > 0], [_literal(value) for value in values]
    room = max(map(len, labels)) + 1.5
    if values[0] >= 0 and positive and values[-1] >= _LOG_SPAN * positive[0]:
        if values[0] > 0:
            panel.set_xscale("log")
        else:  # from a power of ten, so that no tick crowds the one at 0
            panel.set_xscale("symlog", linthresh=10 ** math.floor(math.log10(positive[0])), linscale=1)
        panel.xaxis.set_minor_formatter("")
    elif (np.diff(values) * letters >= room * (values[-1] - values[0])).all():
        panel.set_xticks(values, labels)
    else:
        whole = all(isinstance(value, int) for value in values)
        panel.locator_params(axis="x", nbins=max(2, int(letters / room)), integer=whole, steps=[1, 2, 5, 10])


def _failure_rows(series: list[_Series]) -> list[_Series]:
    failing = [each for each in series if each.failing]
    if len(failing) <= _MOST_FAILING:
        return failing
    rest = failing[_MOST_FAILING - 1 :]
    rows = [row for each in rest for row in each.failing]
    return [*failing[: -len(rest)], _Series(f"{len(rest):,} more: see summary.csv", rows, {"color": "0.4"})]


def _draw_failures(strip: Axes, failing: list[_Series], x: str, letters: int) -> None:
    """A row of crosses for each series, under its name."""
    for height, each in enumerate(failing):
        colour = each.style["color"]
        for marker, size, whole in (("X", 6, True), ("x", 4, False)):
            places = [row[x] for row in each.failing if (row["failed"] == row["points"]) == whole]
            strip.plot(places, [height] * len(places), marker, color=colour, markersize=size)
        strip.axhline(height, color="0.92", linewidth=0.8, zorder=0)
        strip.text(
            0, height - 0.25, short(f"failed: {each.name}".removesuffix(": "), letters),
            color=colour, fontsize=8, transform=strip.get_yaxis_transform(),
        )  # fmt: skip
    strip.set_ylim(len(failing) - 0.75, -0.75)
    strip.set_axis_off()


def _along_numbers(
    figure: Figure, summary: list[Row], series: list[_Series], x: str, measures: Sequence[str]
) -> float:
    """Lines over x. Returns the height that they need, in inches."""
    failing, letters = _failure_rows(series), _LETTERS // len(measures)
    heights = [2 * _LINE * len(failing)] * bool(failing) + [_PANEL]
    grid = figure.subplots(len(heights), len(measures), squeeze=False, sharex="col", height_ratios=heights)
    for (*strips, panel), measure in zip(grid.T, measures, strict=True):
        _scale_numbers(panel, [shared[x] for shared, _ in grouped(summary, [x])], 0.7 * letters)
        for each in series:
            rows = sorted(each.rows, key=lambda row: row[x])
            band(panel, [row[x] for row in rows], rows, measure, "median", **each.style)
        for strip in strips:
            _draw_failures(strip, failing, x, letters)
        _scale_measure(panel, "y", measure, summary)
        panel.set_xlabel(x)
    if failing:
        figure.suptitle("✖ all points failed, × some did", fontsize=8, x=0.99, ha="right")
    return sum(heights) + _LINE * bool(failing)


def _along_categories(
    figure: Figure, summary: list[Row], series: list[_Series], x: str, measures: Sequence[str]
) -> float:
    """A row for each value of x, with a lane for each series. Returns the height needed, in inches."""
    values = [shared[x] for shared, _ in grouped(summary, [x])]
    places = {repr(value): place for place, value in enumerate(values)}
    names = [textwrap.fill(_literal(value), 24) for value in values]
    lines = 1 + max(name.count("\n") for name in names)
    lane = _LINE * (0.8 if any(each.failing for each in series) else 0.45)  # a failure is told in its lane
    wanted = len(values) * (max(lines * _LINE, len(series) * lane) + 0.06)
    height = min(wanted, _TALLEST)
    named = range(0, len(values), math.ceil(len(values) * lines * _LINE / height))
    panels = figure.subplots(1, len(measures), squeeze=False, sharey=True)[0]
    for index, each in enumerate(series):
        lanes = np.array([places[repr(row[x])] for row in each.rows]) + 0.8 * (
            (index + 0.5) / len(series) - 0.5
        )
        for panel, measure in zip(panels, measures, strict=True):
            median, low, high = (column(each.rows, f"{measure}_{name}") for name in ("median", "q1", "q3"))
            panel.hlines(lanes, low, high, color=each.style["color"], alpha=0.5)
            panel.plot(median, lanes, **each.style | {"linestyle": "none"})
        for place, row in zip(lanes, each.rows, strict=True):
            if row["failed"]:
                whose = f"{short(each.name, 24)}: " if each.name else ""
                told = f" {whose}{row['failed']} of {row['points']} failed" if height == wanted else ""
                panels[-1].text(
                    1.02, place, "×" + told, color=each.style["color"], fontsize=7, va="center",
                    transform=panels[-1].get_yaxis_transform(),
                )  # fmt: skip
    for panel, measure in zip(panels, measures, strict=True):
        _scale_measure(panel, "x", measure, summary)
        panel.tick_params(axis="y", length=0)
        for place in named[::2] if named.step == 1 else ():
            panel.axhspan(place - 0.5, place + 0.5, color="0.96", linewidth=0, zorder=0)
    panels[0].set_yticks(named, [names[place] for place in named])
    panels[0].set(ylim=(len(values) - 0.5, -0.5), ylabel=x)
    return height + 4 * _LINE


def draw_summary(
    path: Path, summary: list[Row], axes: Sequence[str], x: str, measures: Sequence[str]
) -> None:
    """One panel a measure. Numbers along `x` are joined by lines, and categories are not."""
    summary = [_floored(row) for row in summary]
    series = _series(summary, [name for name in axes if name != x and len(grouped(summary, [name])) > 1])
    numeric = all(type(row[x]) in (int, float) and math.isfinite(row[x]) for row in summary)
    with new_figure((_WIDTH, _PANEL), path) as figure:
        height = (_along_numbers if numeric else _along_categories)(figure, summary, series, x, measures)
        if len(series) > _MAX_LEGEND:
            figure.supxlabel(f"{len(series):,} series, too many to name: see summary.csv", fontsize=8)
            height += _LINE
        elif len(series) > 1:
            fitting = max(1, _LETTERS // (max(len(each.name) for each in series) + 9))  # with its sample
            rows = math.ceil(len(series) / fitting)
            handles = figure.axes[-1].get_legend_handles_labels()
            figure.legend(*handles, loc="outside lower center", ncols=math.ceil(len(series) / rows))
            height += _LINE * (rows + 0.5)
        figure.set_figheight(height)
