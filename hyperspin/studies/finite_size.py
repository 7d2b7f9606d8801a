"""The paper's Fig. 10: δE and het against N, averaged over graphs and pumps."""

from __future__ import annotations

from dataclasses import replace

from matplotlib.figure import Figure

from hyperspin.studies import comparison
from hyperspin.studies.comparison import PAPER_PUMPS, Comparison, fold, gains, means
from hyperspin.studies.paper import RING
from hyperspin.studies.study import Claim
from hyperspin.sweep.points import Point, Row

FIGURE_INCHES = comparison.FIGURE_INCHES
_FULL = Comparison((10, 20, 50, 100, 200, 300, 400), PAPER_PUMPS, graphs=50, repeats=20, walks=100, ring=RING)
RUNS = {
    "quick": Comparison((10, 25, 50, 100, 200, 400), (0.2, 0.5, 0.8), 3, repeats=8, walks=5, ring=RING),
    "hour": replace(_FULL, pumps=PAPER_PUMPS[::2], graphs=9),
    "full": _FULL,
    "former quick": Comparison((25, 50, 100, 200, 400), (0.2, 0.5, 0.8), graphs=3, repeats=2, walks=5),
    "former full": replace(_FULL, ring={}),
}


def points(scale: str) -> list[Point]:
    return RUNS[scale].points()


def protocol(scale: str) -> str:
    return str(RUNS[scale])


def table(rows: list[Row]) -> list[Row]:
    return comparison.summary_along(rows, "n")


def claims(rows: list[Row]) -> list[Claim]:
    summary = table(rows)
    error, het = means(summary, "chain", "delta_e"), means(summary, "chain", "heterogeneity")
    swing, growth = error.max(axis=1) / error.min(axis=1), het[:, -1] / het[:, 0]

    def lower(name: str, measure: str, paper: str, least: int) -> Claim:
        gain = gains(summary, measure)
        return Claim(name, paper, fold(gain), bool(gain.min() >= least), f"{least}-fold or more at every N")

    return [
        lower("equalization lowers δE (basin reached)", "delta_e", "almost 2 orders", 30),
        lower("the same (lowest energy known)", "delta_e_lowest", "almost 2 orders", 30),
        lower("equalization lowers het", "heterogeneity", "several orders", 100),
        Claim(
            "equalized, δE hardly depends on N",
            "fairly constant",
            f"it varies {fold(swing)}",
            bool(swing.max() <= 3),
            "3-fold or less",
        ),
        Claim(
            "equalized, het rises with N",
            "by 3 orders",
            fold(growth),
            bool(growth.min() >= 100),
            "100-fold or more",
        ),
    ]


def draw(figure: Figure, rows: list[Row]) -> None:
    comparison.draw_comparison(figure, table(rows), "n", "$N$")
