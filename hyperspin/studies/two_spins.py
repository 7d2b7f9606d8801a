"""The paper's Sec. IV A: two XY spins under unequal pumps, against its closed forms."""

from __future__ import annotations

from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from hyperspin.studies.study import Claim
from hyperspin.sweep.figures import BLUE, GREEN, RED, THEORY, letter_panels
from hyperspin.sweep.points import Point, Row, seed_of
from hyperspin.sweep.tables import column, where
from optics_model.continuous import ContinuousModel, random_start
from optics_model.couplings import Couplings

FIGURE_INCHES = (7.2, 2.6)
PUMPS = {"quick": 5, "hour": 25, "full": 25}
SECOND_PUMP, COUPLING = 2.8, 0.2  # ours; 2.8 is δh = 0.4 above the threshold of one spin alone, 2g
DURATION, SHOWN = 150, 60  # the closed forms are met to 1e-14 by the first; the figure ends at the second
TOLERANCE = 1e-6


def points(scale: str) -> list[Point]:
    pumps = np.linspace(2.2, 3.4, PUMPS[scale]).round(6).tolist()
    grid = [{"coupling": c, "pump_1": pump} for c, pump in product((COUPLING, -COUPLING), pumps)]
    return [Point(settle, coordinates, seed_of(coordinates)) for coordinates in grid]


def protocol(scale: str) -> str:
    return (
        f"continuous model; c = ±{COUPLING}, h₂ = {SECOND_PUMP}, {PUMPS[scale]} values of h₁ "
        f"from 2.2 to 3.4, to t = {DURATION}"
    )


def settle(coupling: float, pump_1: float, seed: int) -> Row:
    pumps = np.array([pump_1, SECOND_PUMP])
    model = ContinuousModel(Couplings(np.array([[0, coupling], [coupling, 0]])), pumps)
    start = random_start(2, 2, np.random.default_rng(seed))
    run = model.integrate(*start, DURATION, samples=2 * DURATION + 1)
    free = replace(model, equalizer_gain=0).integrate(*start, DURATION, samples=2 * DURATION + 1)
    (s_1, s_2), (y_1, y_2) = free.amplitudes[-1], run.equalizers[-1, 0]
    shown = run.times <= SHOWN
    return {
        "amplitude_1": run.amplitudes[-1, 0],
        "amplitude_2": run.amplitudes[-1, 1],
        "amplitude_predicted": np.sqrt(model.equalized_power(-2 * abs(coupling))),
        "y_difference": y_1**2 - y_2**2,
        "y_difference_predicted": (pump_1 - SECOND_PUMP) / (4 * model.equalizer_gain),
        "free_amplitude_1": s_1,
        "free_amplitude_2": s_2,
        "free_imbalance": (model.saturation + abs(coupling) / (s_1 * s_2)) * (s_1**2 - s_2**2),
        "free_imbalance_predicted": (pump_1 - SECOND_PUMP) / 2,
        "trace": {"t": run.times[shown], "equalized": run.amplitudes[shown], "free": free.amplitudes[shown]},
    }


def table(rows: list[Row]) -> list[Row]:
    return [{name: row[name] for name in row if name not in ("trace", "status", "error")} for row in rows]


def claims(rows: list[Row]) -> list[Claim]:
    def closed_form(name: str, formula: str, predicted: str, *measured: str) -> Claim:
        worst = max(float(abs(column(rows, each) - column(rows, predicted)).max()) for each in measured)
        return Claim(name, formula, f"off by {worst:.1e} at most", worst < TOLERANCE, "within 1e-6")

    return [
        closed_form(
            "equal amplitudes",
            "S₁² = S₂² = ((h₁ + h₂)/4 − g + |c|)/β",
            *("amplitude_predicted", "amplitude_1", "amplitude_2"),
        ),
        closed_form(
            "the equalizers absorb the difference",
            "Y₁² − Y₂² = (h₁ − h₂)/(4δ_eq)",
            *("y_difference_predicted", "y_difference"),
        ),
        closed_form(
            "unequal without equalizers",
            "(β + |c|/(S₁S₂))·(S₁² − S₂²) = (h₁ − h₂)/2",
            *("free_imbalance_predicted", "free_imbalance"),
        ),
    ]


def draw(figure: Figure, rows: list[Row]) -> None:
    in_time, amplitudes, equalizers = figure.subplots(1, 3)
    ferro, antiferro = where(rows, coupling=COUPLING), where(rows, coupling=-COUPLING)
    trace, difference = ferro[-1]["trace"], column(ferro, "pump_1") - SECOND_PUMP
    for name, colour, label in (("free", RED, "no equalizer"), ("equalized", BLUE, "equalized")):
        in_time.plot(trace["t"], trace[name], color=colour)[0].set_label(label)
    in_time.axhline(ferro[-1]["amplitude_predicted"], label="closed form", **THEORY)
    in_time.set(xlabel="time $t$", ylabel="$S_1$, $S_2$", title=f"$h_1 - h_2$ = {difference[-1]:.1f}")
    in_time.legend(loc="lower right")
    for spin, marker in ((1, "o"), (2, "x")):
        amplitudes.plot(difference, column(ferro, f"free_amplitude_{spin}"), marker, color=RED, mfc="none")
        equalized = column(ferro, f"amplitude_{spin}")
        amplitudes.plot(difference, equalized, marker, color=BLUE, mfc="none", label=f"$S_{spin}$")
    amplitudes.plot(difference, column(ferro, "amplitude_predicted"), **THEORY)
    amplitudes.set(xlabel="$h_1 - h_2$", ylabel="steady $S_1$, $S_2$")
    amplitudes.legend()
    for part, marker, label in ((ferro, "o", "$c > 0$"), (antiferro, "+", "$c < 0$")):
        equalizers.plot(
            difference, column(part, "y_difference"), marker, color=GREEN, mfc="none", label=label
        )
    equalizers.plot(difference, column(ferro, "y_difference_predicted"), **THEORY)
    equalizers.set(xlabel="$h_1 - h_2$", ylabel="steady $Y_1^2 - Y_2^2$")
    equalizers.legend()
    letter_panels(figure)
