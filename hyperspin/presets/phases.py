"""Cutting a schedule into phases, so that every ramp keeps its value on every trip."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from fpga.terms import RAMPS
from optics_model.schedule import Phase, Ramp


def split(phases: tuple[Phase, ...], trip: int) -> tuple[tuple[Phase, ...], tuple[Phase, ...]]:
    """The schedule before `trip`, and from it on."""
    before: list[Phase] = []
    for index, phase in enumerate(phases):
        if trip <= 0:
            return tuple(before), phases[index:]
        if trip < phase.trips:
            return (*before, _part(phase, 0, trip)), (_part(phase, trip, phase.trips), *phases[index + 1 :])
        before.append(phase)
        trip -= phase.trips
    return tuple(before), ()


def _part(phase: Phase, start: int, stop: int) -> Phase:
    def cut(ramp: Ramp) -> Ramp:
        slope = (ramp[1] - ramp[0]) / (phase.trips - 1)
        return ramp[0] + slope * start, ramp[0] + slope * (stop - 1)

    ramps: dict[str, Any] = {name: cut(getattr(phase, name)) for name in RAMPS}
    return replace(phase, trips=stop - start, **ramps)


def switched_on_at(phases: tuple[Phase, ...], trip: int) -> tuple[Phase, ...]:
    """The same schedule, with no equalizer before `trip`."""
    before, after = split(phases, trip)
    return (*(replace(phase, equalizer="none", rate=0.0) for phase in before), *after)


def shared_out(trips: int, parts: list[tuple[float, Phase]]) -> tuple[Phase, ...]:
    """Each phase with its share of `trips`. One whose share rounds to nothing is left out."""
    shares = np.cumsum([0.0, *(share for share, _ in parts)])
    # The 1e-9 keeps a whole number from being rounded down by the last bit of the sum.
    ends = np.floor(shares / shares[-1] * trips + 1e-9).astype(int).tolist()
    lengths = [stop - start for start, stop in pairwise(ends)]
    return tuple(replace(phase, trips=n) for n, (_, phase) in zip(lengths, parts, strict=True) if n)
