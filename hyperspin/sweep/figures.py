"""The look that sweeps and studies share."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fpga.files import replacing
from hyperspin.pictures.style import BLUE, COLOURS, GREEN, ORANGE, PURPLE, RED, SKY, styled
from hyperspin.sweep.points import Row
from hyperspin.sweep.tables import column

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = [
    "BLUE",
    "COLOURS",
    "GREEN",
    "ORANGE",
    "PURPLE",
    "RED",
    "SKY",
    "THEORY",
    "band",
    "letter_panels",
    "new_figure",
]

THEORY: dict[str, Any] = {"color": "black", "linestyle": "--", "linewidth": 0.9}

# For print, at the width of a journal's page.
_STYLE = {
    "axes.titlesize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "savefig.dpi": 170,
}


@contextmanager
def new_figure(inches: tuple[float, float], *paths: Path) -> Iterator[Figure]:
    """Yield an empty figure, whatever the user's own Matplotlib style, and then save it to `paths`."""
    from matplotlib.figure import Figure

    with styled(_STYLE):
        figure = Figure(figsize=inches, layout="constrained")
        yield figure
        for path in paths:
            with replacing(path) as draft:
                figure.savefig(draft)


def band(
    axes: Axes, x: Sequence[Any], summary: Sequence[Row], measure: str, centre: str, **line: Any
) -> None:
    """Draw the `centre` (mean or median) of a summarised measure over its interquartile range."""
    line.setdefault("marker", "o")
    (drawn,) = axes.plot(x, column(summary, f"{measure}_{centre}"), **line)
    low, high = column(summary, f"{measure}_q1"), column(summary, f"{measure}_q3")
    axes.fill_between(x, low, high, color=drawn.get_color(), alpha=0.15, linewidth=0)


def letter_panels(figure: Figure, panels: Sequence[Axes] | None = None) -> None:
    for letter, axes in zip("abcdefghijkl", panels or figure.axes, strict=False):
        axes.set_title(f"({letter}) {axes.get_title('left')}", loc="left")
