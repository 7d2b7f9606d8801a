"""The paper's Fig. 9: δE and het against the pump, with and without equalization."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from hyperspin.presets.fitted import saturation_at_rest
from hyperspin.settings import Settings
from hyperspin.studies import comparison
from hyperspin.studies.comparison import PAPER_PUMPS, Comparison, fold, gains, means
from hyperspin.studies.paper import RING
from hyperspin.studies.study import Claim
from hyperspin.sweep.points import Point, Row
from hyperspin.sweep.tables import column, where

FIGURE_INCHES = comparison.FIGURE_INCHES
_FULL = Comparison([100], PAPER_PUMPS, graphs=50, repeats=20, walks=100, ring=RING)
# A missed basin outweighs all else in a mean. On the hardest graphs one repeat in twenty finds the best
# basin. The paper's 20 repeats then miss it 36% of the time, and these 4%.
_AMPLE_REPEATS = 64
RUNS = {
    "quick": replace(_FULL, pumps=(0.2, 0.4, 0.6, 0.8), graphs=6, repeats=_AMPLE_REPEATS, walks=20),
    "hour": replace(_FULL, repeats=_AMPLE_REPEATS),
    "full": _FULL,
    "former quick": Comparison([100], (0.2, 0.4, 0.6, 0.8), graphs=6, repeats=4, walks=20),
    "former full": replace(_FULL, ring={}),
}


def points(scale: str) -> list[Point]:
    return RUNS[scale].points()


def protocol(scale: str) -> str:
    return str(RUNS[scale])


def predicted_gain(
    pump_excess: float,
    tap_ratio: float = Settings.tap_ratio,
    output_loss: float = Settings.output_loss,
    top_eigenvalue: float = 0.25,  # that of the paper's rescaled graphs
) -> float:
    """δE without the chain over δE with it, to first order in the spread of the local fields.

    A spin with a stronger field must lose the surplus. Without an equalizer it grows until saturation,
    x = b²β·S², takes it: a slope of 2x. With the chain its gain g falls instead, a slope of a − 3x; but
    the coupling sees g·B, so g spoils the energy just as S did. δE goes with the square of either spread.
    """
    saturation = saturation_at_rest(pump_excess, tap_ratio, output_loss, top_eigenvalue)
    return ((1 - tap_ratio - 3 * saturation) / (2 * saturation)) ** 2


def table(rows: list[Row]) -> list[Row]:
    return comparison.summary_along(rows, "pump_excess")


def claims(rows: list[Row]) -> list[Claim]:
    summary = table(rows)
    pumps = column(where(summary, backend="float", equalizer="none"), "pump_excess")
    basin, lowest, het = (gains(summary, name) for name in ("delta_e", "delta_e_lowest", "heterogeneity"))
    free, equalized = (means(summary, equalizer, "delta_e") for equalizer in ("none", "chain"))
    swings = [float((each.max(axis=1) / each.min(axis=1)).max()) for each in (free, equalized)]
    short = pumps[(basin < 10).any(axis=0)]
    loss = Settings(preset=where(rows, backend="float")[0].get("preset", "paper")).output_loss
    explained = basin / np.array([predicted_gain(pump, output_loss=loss) for pump in pumps])
    orders, tenfold = "1 to 2 orders", "10-fold or more at every δh"
    return [
        Claim(
            "equalization lowers δE (basin reached)",
            orders,
            fold(basin) + (f"; under 10 from δh = {short[0]:g}" if len(short) else ""),
            not len(short),
            tenfold,
        ),
        Claim("the same (lowest energy known)", orders, fold(lowest), bool(lowest.min() >= 10), tenfold),
        Claim("equalization lowers het", "strongly", fold(het), bool(het.min() >= 10), tenfold),
        Claim(
            "equalized, δE depends less on the pump",
            "significantly less",
            f"it varies {swings[1]:.1f}-fold, against {swings[0]:.1f}-fold",
            2 * swings[1] < swings[0],
            "by half as much or less",
        ),
        Claim(
            "unequalized, δE falls as the pump rises",
            "monotonically",
            f"{free[0, 0]:.1e} to {free[0, -1]:.1e}",
            bool(np.all(np.diff(free) < 0)),
            "at every step",
        ),
        Claim(
            "the gain in δE is ((a − 3x)/2x)²",
            "not in the paper",
            f"{explained.min():.2f} to {explained.max():.2f} of that",
            bool(np.all(abs(np.log2(explained)) < 1)),
            "within a factor of 2",
        ),
    ]


def draw(figure: Figure, rows: list[Row]) -> None:
    comparison.draw_comparison(figure, table(rows), "pump_excess", "pump excess δh")
