"""The schedule table: which coefficients hold on a given trip."""

from __future__ import annotations

from fpga.program import Phase, Scheduled
from fpga.registers import RAMP_BITS
from fpga.terms import SCHEDULED


def scheduled_at(phases: tuple[Phase, ...], trip: int, word_bits: int) -> Scheduled[int]:
    row = 0
    while row < len(phases) - 1 and trip >= phases[row].trips:
        trip -= phases[row].trips
        row += 1
    phase = phases[row]
    elapsed = min(trip, phase.trips - 1)
    codes = {name: getattr(phase, name) for name in SCHEDULED}
    for name, ramp in codes.items():
        if SCHEDULED[name].is_ramp:
            codes[name] = (ramp.start + elapsed * ramp.step) >> (RAMP_BITS - word_bits)
    fresh = trip == 0 and (row == 0 or phases[row - 1].equalizer != phase.equalizer)
    return Scheduled(phase.equalizer, fresh, phase.monitor, **codes)
