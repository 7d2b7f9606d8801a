"""From an ADC code to an amplitude, and the sum of terms that makes a DAC word."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from fpga.golden.narrowing import Codes, Narrow
from fpga.golden.signs import Kick, kicked
from fpga.program import Scheduled


@dataclass(frozen=True)
class Pulse:
    """All that a term may use of one pulse, or of many at once."""

    code: Codes  # from the ADC
    previous_code: Codes  # the same on the trip before, or 0
    measured: Codes  # x: the code as an amplitude
    amplified: Codes  # w: x after the chain's gain
    field: Codes  # J·v, shifted
    loop_gain: Codes
    self_gain: Codes
    kick: Kick | None = None  # under `signs`
    uniform: Codes | None = None  # what `noise` multiplies, in format `coefficient`; None where it is off


def amplitude(narrow: Narrow, code: Codes) -> Codes:
    f = narrow.formats
    return narrow("pulse", code, f.adc.fraction, f.amplitude)


def dac_word(
    narrow: Narrow, constants: Mapping[str, Codes], scheduled: Scheduled[Codes], pulse: Pulse
) -> Codes:
    """self gain·w + loop gain·field + bypass·(w − x) + momentum·(x − x before) + noise·uniform.

    It is rounded once.
    """
    f = narrow.formats
    fraction = f.coefficient.fraction + f.amplitude.fraction
    coupled = (pulse.loop_gain * pulse.field) << (fraction - f.loop_gain.fraction - f.field.fraction)
    if pulse.kick is not None:
        coupled = kicked(narrow, coupled, pulse.kick, scheduled.dither)
    total = pulse.self_gain * pulse.amplified + coupled
    if scheduled.equalizer == "chain":
        excess = narrow("excess", pulse.amplified - pulse.measured, f.amplitude.fraction, f.amplitude)
        total = total + constants["bypass"] * excess
    if scheduled.momentum:
        change = narrow("change", pulse.code - pulse.previous_code, f.adc.fraction, f.amplitude)
        total = total + scheduled.momentum * change
    if pulse.uniform is not None:
        total = total + pulse.uniform * scheduled.noise
    return narrow("dac", total, fraction, f.dac)
