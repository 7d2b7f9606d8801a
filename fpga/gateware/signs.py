"""Equalizer `signs`: its samples, its dither, its fatigue, and the word with a limited force."""

from __future__ import annotations

import operator

from amaranth.hdl import Cat, Const, Mux, Value
from amaranth.lib.wiring import PureInterface

from fpga.formats import Format
from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Staged
from fpga.gateware.pulses import PulsePipeline
from fpga.gateware.timing import PRODUCT
from fpga.terms import DITHER_BITS, DITHER_ROTATIONS, DITHER_ROUNDS, FORCE_SHIFT

# The cycles by which a pulse must come before the field is due, so that z is written before the trip ends.
FATIGUE_LEAD = 4


def sign_shift(sample: Format) -> int:
    """A sign goes through the lanes as ±2 to this power: half the range, which leaves room for h."""
    return sample.fraction - 1


def sign_sample(value: Value, on: Value, sample: Format) -> Value:
    return Mux(on, Cat(Const(0, sign_shift(sample)), 1, value[-1]), value.as_unsigned()).as_signed()


def _noise(p: PulsePipeline, settings: PureInterface, cycle: int) -> Staged:
    """A uniform number for each spin at `cycle`, from the count of the spins that were sent before it."""
    right, left = DITHER_ROTATIONS

    def mixed(state: Value, key: Value | int) -> Value:
        low, high = state[:DITHER_BITS], state[DITHER_BITS:]
        added = (high.rotate_right(right) + low)[:DITHER_BITS]
        return Cat(low.rotate_left(left) ^ added, added) ^ key

    def counted(count: Value, ends: Value, last: Value) -> Value:
        if not p.config.is_wide:
            return count + ends
        spins = Mux(last, settings.last_spin[: p.config.slice_bits] + 1, p.config.pulses_per_clock)
        return count + Mux(ends, spins, 0)

    seed, ends = settings.seed, p.since(p.spin_last, cycle - DITHER_ROUNDS)
    # While a spin passes, this register still holds the count of those before it.
    state = Staged(p.running("spins_sent", len(seed), counted, ends, p.last, init=p.index).value, ends.cycle)
    for k in range(DITHER_ROUNDS):
        state = p.stage(f"dither_{k}", mixed, state, 0 if k else seed)
    return p.wire(lambda state: state[DITHER_BITS:].as_signed(), state)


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


def limited_word(
    narrow: Narrower, local: Staged, coupled: Staged, fatigue: Staged, settings: PureInterface,
    scheduled: PureInterface,
) -> Staged:  # fmt: skip
    """local + limited(8·coupled − z) + dither·noise, in the DAC's last bit, two cycles after `coupled`.

    That is as soon as a word without a limit. The bounds are moved by z, so `coupled` only meets two
    comparators. The half that rounds is added beforehand, and a tie is made even afterwards.
    """
    p, f, on, cycle = narrow.p, narrow.formats, scheduled.signs, coupled.cycle
    fraction = f.coefficient.fraction + f.amplitude.fraction
    drop, to_sum = fraction - f.dac.fraction, fraction - f.state.fraction

    def only_first(name: str, value: Value, due: int) -> Staged:
        return p.stage(name, lambda first: Mux(first & on, value, 0), p.since(p.spin_first, due - 1))

    limit = only_first("force_limit", settings.force_limit, cycle - 1)

    def bound(z: Value, limit: Value, side: int) -> Value:
        z, limit = z.shift_left(to_sum), limit.shift_left(f.amplitude.fraction)
        return z + limit if side > 0 else z - limit

    low = p.stage("force_low", bound, fatigue, limit, -1)
    high = p.stage("force_high", bound, fatigue, limit, 1)
    due = cycle - PRODUCT - 1
    dither = p.product("dither_term", only_first("dither", scheduled.dither, due), _noise(p, settings, due))
    rest = p.stage("half_less_z", lambda z: (1 << drop - 1) - z.shift_left(to_sum), p.since(fatigue, due))
    to_amplitude = f.amplitude.fraction - (DITHER_BITS - 1)
    kick = p.stage("kick", lambda x, rest: x.shift_left(to_amplitude) + rest, dither, rest)
    assert kick.cycle == cycle

    force = p.wire(lambda x: x.shift_left(FORCE_SHIFT), coupled)
    under = p.stage("force_under", lambda x, low: on & (x < low), force, low)
    over = p.stage("force_over", lambda x, high: on & (x > high), force, high)
    inside = p.stage("force", Mux, on, force, coupled)
    total = p.stage(
        "word_exact",
        lambda others, x, low, high, under, over: others + Mux(over, high, Mux(under, low, x)),
        p.stage("unlimited", operator.add, local, kick), inside, low, high, under, over,
    )  # fmt: skip
    return p.net("word_rounded", lambda x: Cat(x[drop] & x[:drop].any(), x[drop + 1 :]).as_signed(), total)
