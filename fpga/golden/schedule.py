"""The schedule table: which coefficients hold on a given trip."""

from __future__ import annotations

from dataclasses import dataclass

from fpga.program import Phase
from fpga.registers import RAMP_BITS, RAMPS


@dataclass(frozen=True)
class Setting:
    """`fresh`: the trip before had another equalizer, or there was none, so u and e start anew."""

    equalizer: str
    fresh: bool
    monitor: bool
    rate: int
    momentum: int
    coupling: int
    extra_coupling: int
    bias: int
    target: int


def setting_at(phases: tuple[Phase, ...], trip: int, word_bits: int) -> Setting:
    row = 0
    while row < len(phases) - 1 and trip >= phases[row].trips:
        trip -= phases[row].trips
        row += 1
    phase = phases[row]
    elapsed = min(trip, phase.trips - 1)
    ramps = [getattr(phase, name) for name in RAMPS]
    values = [(ramp.start + elapsed * ramp.step) >> (RAMP_BITS - word_bits) for ramp in ramps]
    fresh = trip == 0 and (row == 0 or phases[row - 1].equalizer != phase.equalizer)
    return Setting(phase.equalizer, fresh, phase.monitor, phase.rate, phase.momentum, *values)
