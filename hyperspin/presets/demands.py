"""What the phases of a user's schedule ask of a bench and of a core, and the refusal of what is too much."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NoReturn

import numpy as np

from cosim.setup.machine import Machine
from cosim.setup.quantize import quantize
from fpga.registers import RAMP_BITS
from fpga.terms import RAMPS, Unit
from hyperspin.errors import InputError
from hyperspin.presets.segments import POWER_PER_GAIN, Segment

_LEVELS = 33  # amplitudes at which a phase's drive is worked out; the curve is a cubic
# Of its span, by which a ramp may stop short of its end: with no word, and with a notice. The first is what a
# calibration knows of the gains, and from the second a ramp's rate would be visibly another.
_SLIGHTLY_SHORT, _TOO_SHORT = 0.002, 0.05


def refuse(number: int, cause: str) -> NoReturn:
    raise InputError(f"phase {number} of the schedule cannot be followed: {cause}")


@dataclass(frozen=True)
class Demand:
    """In the map's units. amplitude: the largest S so far. drive: the most that a trip's feedback adds."""

    amplitude: float
    drive: float

    def check(self, number: int, *, reads: float, reach: float) -> None:
        """Against the most that the ADC `reads`, and that a word can add."""
        if self.amplitude > reads:
            refuse(
                number,
                f"its light reaches S = {self.amplitude:.3g}, and at this saturation the ADC reads up to "
                f"{reads:.3g}; leave saturation out",
            )
        if self.drive > reach:
            refuse(
                number,
                f"its feedback must change the light by {self.drive:.3g} in one trip, and the DAC and the "
                f"modulator reach {reach:.3g}; lower its gain or coupling, or make the feedback stronger",
            )


def demands_of(segments: list[Segment], growth: float, force_limit: float | None) -> list[Demand]:
    """Light is left over from the phases before, so each must be able to hold the brightest so far."""
    amplitudes = np.maximum.accumulate([_amplitude(segment, force_limit) for segment in segments]).tolist()
    return [
        Demand(amplitude, _drive(segment, amplitude, growth, force_limit))
        for segment, amplitude in zip(segments, amplitudes, strict=True)
    ]


def rounding_notices(machine: Machine) -> Iterator[str]:
    """Of ramps and noise too fine for the core's steps. It refuses the worst, and a rate that is lost."""
    law, weights, program = machine.law, machine.weights, machine.program
    at_once = replace(law, phases=tuple(replace(phase, trips=2) for phase in law.phases))
    spans = quantize(at_once, weights.couplings, machine.config, machine.units, weights.linear).phases
    last_bit = 2 ** (RAMP_BITS - machine.config.word_bits)  # of a ramp's value
    for number, (phase, codes, whole) in enumerate(zip(law.phases, program.phases, spans, strict=True), 1):
        if phase.rate and phase.equalizer != "none" and not codes.rate:
            refuse(number, "its rate is below the core's smallest; raise it, or use backend float")
        if any(phase.noise):
            asked = max(phase.noise) * machine.units.factor(Unit.DRIVE) * machine.config.formats.amplitude.one
            if (off := abs(round(asked) / asked - 1)) > _TOO_SHORT:
                refuse(number, "its noise is too weak for the core's steps; raise it, or use backend float")
            if off > _SLIGHTLY_SHORT:
                yield f"phase {number} of the schedule: the core's steps change its noise by {off:.1%}"
        pairs = [(abs(getattr(whole, name).step), abs(getattr(codes, name).step)) for name in RAMPS]
        missed = [(span - step * (phase.trips - 1), span) for span, step in pairs]
        short = max((miss / span for miss, span in missed if miss > 2 * last_bit), default=0.0)
        told = f"the core's steps are too coarse for so slow a ramp, which stops {short:.1%} short of its end"
        if short > _TOO_SHORT:
            refuse(number, f"{told}; make it steeper or a staircase, or use backend float")
        if short > _SLIGHTLY_SHORT:
            yield f"phase {number} of the schedule: {told}"


def _push(segment: Segment, force_limit: float | None) -> tuple[float, float]:
    """What J and chance can add to a pulse in one trip: a share of its amplitude, and an amplitude."""
    if segment.equalizer == "signs":
        return 0.0, (force_limit or 0.0) + max(segment.spread)
    return max(map(abs, segment.coupling)), max(segment.spread)


def _at_rest(gain: float, force: float) -> float:
    """The S at which the saturation balances this gain and a steady force."""
    return float(max(np.roots([1 / POWER_PER_GAIN, 0, -gain, -force]).real))


def _amplitude(segment: Segment, force_limit: float | None) -> float:
    """The largest S at which its light comes to rest, where the spins have equally many bonds."""
    share, force = _push(segment, force_limit)
    aimed_at = math.sqrt(max(segment.target)) if segment.equalizer == "chaotic" else 0.0
    return max(_at_rest(max(segment.gain) + share, force), aimed_at)


def hub_amplitude(segment: Segment, hub: float) -> float:
    """That of a spin whose field is `hub` times a usual one."""
    share, _ = _push(segment, None)
    return _at_rest(max(segment.gain), hub * share * _amplitude(segment, None))


def _drive(segment: Segment, amplitude: float, growth: float, force_limit: float | None) -> float:
    """The most that the feedback adds in one trip to light of up to `amplitude`, beside its own `growth`."""
    share, force = _push(segment, force_limit)
    levels, gains = np.linspace(0, amplitude, _LEVELS), np.add.outer(segment.gain, [0, share]).reshape(-1, 1)
    return float(np.abs((1 + gains - levels**2 / POWER_PER_GAIN - growth) * levels).max()) + force


def swings(segment: Segment, delay: int, growth: float, skew: float) -> bool:
    """Whether late feedback makes its stiffest mode unstable.

    On time that mode would follow m′ = m − x·m + γ·(m − m before). All but the light's own `growth` is late.
    """
    if not delay:
        return False
    share, _ = _push(segment, None)
    stiffness = max(3 * max(gain + share, 0.0) - gain + share * skew for gain in segment.gain)
    polynomial = np.zeros(delay + 3)
    polynomial[:2] = 1, -growth
    polynomial[-2:] += growth - 1 + stiffness - segment.momentum, segment.momentum
    return bool(np.abs(np.roots(polynomial)).max() > 1 + 1e-9)  # at the threshold one root is 1
