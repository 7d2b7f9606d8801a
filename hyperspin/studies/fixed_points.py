"""The paper's Fig. 1: from any start, one spin settles on the hypersphere S² = (h/2 − g)/β."""

from __future__ import annotations

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from scipy import sparse

from hyperspin.studies.paper import PUMP_EXCESS
from hyperspin.studies.study import Claim
from hyperspin.sweep.figures import RED, THEORY, letter_panels
from hyperspin.sweep.points import Point, Row, seed_of
from optics_model.continuous import ContinuousModel, pump_above_threshold, random_start
from optics_model.couplings import Couplings

FIGURE_INCHES = (7.2, 2.7)
STARTS = {"quick": 300, "hour": 2000, "full": 2000}
DURATION = 150  # long enough for every start to end within 1e-14 of the sphere
NAMES = {1: "Ising", 2: "XY", 3: "Heisenberg"}


def points(scale: str) -> list[Point]:
    return [Point(settle, {"dim": dim}, seed_of({"dim": dim}), {"starts": STARTS[scale]}) for dim in NAMES]


def protocol(scale: str) -> str:
    return f"continuous model; {STARTS[scale]} random starts for each D, to t = {DURATION}"


def settle(dim: int, starts: int, seed: int) -> Row:
    """Uncoupled spins without equalizers are so many independent runs of one."""
    uncoupled = Couplings(sparse.csr_array((starts, starts)))
    model = ContinuousModel(uncoupled, pump_above_threshold(0, PUMP_EXCESS), equalizer_gain=0)
    run = model.integrate(*random_start(starts, dim, np.random.default_rng(seed)), DURATION, samples=2)
    return {"radius": np.sqrt(model.equalized_power(0)), "fields": run.fields[-1]}


def table(rows: list[Row]) -> list[Row]:
    return [
        {"dim": row["dim"], "start": start, "amplitude": np.linalg.norm(field), "predicted": row["radius"]}
        | {f"a{component + 1}": value for component, value in enumerate(field)}
        for row in rows
        for start, field in enumerate(row["fields"])
    ]


def claims(rows: list[Row]) -> list[Claim]:
    found = []
    for row in rows:
        dim, radius, fields = row["dim"], row["radius"], np.array(row["fields"])
        amplitudes = np.linalg.norm(fields, axis=1)
        worst = float(amplitudes[np.argmax(abs(amplitudes - radius))])
        orthants = len(np.unique(fields > 0, axis=0))
        found += [
            Claim(
                f"S at D = {dim}", radius, worst, abs(worst / radius - 1) < 1e-6, "every start within 1e-6"
            ),
            Claim(f"orthants reached at D = {dim}", 2**dim, orthants, orthants == 2**dim, "all of them"),
        ]
    return found


def draw(figure: Figure, rows: list[Row]) -> None:
    turn = np.linspace(0, 2 * np.pi, 121)
    for place, row in enumerate(rows, 1):
        dim, radius = row["dim"], row["radius"]
        fields = np.pad(row["fields"], ((0, 0), (0, max(0, 2 - dim))))
        axes: Any = figure.add_subplot(1, len(rows), place, projection="3d" if dim == 3 else None)
        if dim == 3:
            latitude, longitude = np.meshgrid(turn[:61], turn)
            ring = radius * np.sin(latitude)
            sphere = ring * np.cos(longitude), ring * np.sin(longitude), radius * np.cos(latitude)
            axes.plot_wireframe(*sphere, rstride=10, cstride=10, color="0.6", linewidth=0.4)
            axes.set(zlabel="$A_3$", zticks=[-2, 0, 2])
            axes.set_box_aspect((1, 1, 1), zoom=0.85)
            axes.tick_params(pad=-2)
            for axis in (axes.xaxis, axes.yaxis, axes.zaxis):
                axis.labelpad = -6
        else:
            axes.plot(radius * np.cos(turn), radius * np.sin(turn) * (dim - 1), **THEORY)
            axes.set(aspect="equal", xlim=(-2.5, 2.5), ylim=(-2.5, 2.5))
        axes.scatter(*fields.T, s=30 if dim == 1 else 5, color=RED, linewidths=0, zorder=3)
        axes.set(xlabel="$A_1$", ylabel="$A_2$", xticks=[-2, 0, 2], yticks=[-2, 0, 2])
        axes.set_title(f"{NAMES[dim]}, $D$ = {dim}", loc="left")
    letter_panels(figure)
