"""Equalizer `signs`: its samples, its fatigue, and its limited force."""

from __future__ import annotations

import operator

from amaranth.hdl import Cat, Const, Mux, Value
from amaranth.lib.wiring import PureInterface

from fpga.formats import Format
from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Staged
from fpga.gateware.pulses import PulsePipeline
from fpga.terms import FORCE_SHIFT

# The cycles by which a pulse must come before the field is due, so that z is written before the trip ends.
FATIGUE_LEAD = 4


def sign_shift(sample: Format) -> int:
    """A sign goes through the lanes as ±2 to this power: half the range, which leaves room for h."""
    return sample.fraction - 1


def sign_sample(value: Value, on: Value, sample: Format) -> Value:
    return Mux(on, Cat(Const(0, sign_shift(sample)), 1, value[-1]), value.as_unsigned()).as_signed()


def only_first(
    p: PulsePipeline, name: str, value: Value, on: Value, cycle: int, otherwise: Value | int = 0
) -> Staged:
    """At `cycle`, while `on`: `value` for a spin's first pulse, and 0 for its others."""
    first = p.since(p.spin_first, cycle - 1)
    return p.stage(name, lambda first: Mux(on, Mux(first, value, 0), otherwise), first)


def fatigue_change(narrow: Narrower, fatigue: Staged, codes: Staged, scheduled: PureInterface) -> Staged:
    """What is added to z: rate·(fatigue_target·sign − z)."""
    p, f = narrow.p, narrow.formats
    fraction = max(f.coefficient.fraction, f.state.fraction)
    # The target rests from long before a trip's first pulse, so its negation can have a register.
    target = scheduled.fatigue_target
    opposite = p.stage("opposite_target", operator.neg, Staged(target)).value

    def gap(z: Value, code: Value) -> Value:
        aim = Mux(code[-1], opposite, target)
        return aim.shift_left(fraction - f.coefficient.fraction) - z.shift_left(fraction - f.state.fraction)

    wide = p.stage("gap_wide", gap, fatigue, codes)
    counts = p.wire(operator.and_, p.spin_first, scheduled.signs)
    exact = p.product("fatigue_exact", scheduled.rate, narrow("gap", wide, fraction, f.state_operand, counts))
    return narrow.increment(
        "fatigue_change", exact, f.coefficient.fraction + f.state_operand.fraction, f.state
    )


def limited_force(
    narrow: Narrower, coupled: Staged, fatigue: Staged, settings: PureInterface, on: Value
) -> Staged:
    """limited(8·coupled − z) + z while `on`, and else `coupled`. It is a cycle later, and has no register.

    The bounds are moved by z, so `coupled` only meets two comparators.
    """
    p, fraction = narrow.p, narrow.formats.amplitude.fraction
    to_sum = narrow.formats.coefficient.fraction + fraction - narrow.formats.state.fraction
    limit = only_first(p, "force_limit", settings.force_limit, on, coupled.cycle - 1)
    low = p.stage("force_low", lambda z, x: z.shift_left(to_sum) - x.shift_left(fraction), fatigue, limit)
    high = p.stage("force_high", lambda z, x: z.shift_left(to_sum) + x.shift_left(fraction), fatigue, limit)
    force = p.wire(lambda x: x.shift_left(FORCE_SHIFT), coupled)
    under = p.stage("force_under", lambda x, low: on & (x < low), force, low)
    over = p.stage("force_over", lambda x, high: on & (x > high), force, high)
    inside = p.stage("force", Mux, on, force, coupled)
    return p.wire(
        lambda x, low, high, under, over: Mux(over, high, Mux(under, low, x)), inside, low, high, under, over
    )
