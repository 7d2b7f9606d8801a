"""The random term of a word: the `dither` of `signs`, and `noise` in every other phase."""

from __future__ import annotations

import operator

from amaranth.hdl import Cat, Mux, Value
from amaranth.lib.wiring import PureInterface

from fpga.gateware import signs
from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Staged
from fpga.gateware.pulses import PulsePipeline
from fpga.gateware.timing import PRODUCT
from fpga.terms import DITHER_BITS, DITHER_ROTATIONS, DITHER_ROUNDS, NOISE_BITS


def _spins_sent(p: PulsePipeline, settings: PureInterface, cycle: int) -> Staged:
    """While a spin passes `cycle`, the count of those that were sent before it."""

    def counted(count: Value, ends: Value, last: Value) -> Value:
        if not p.config.is_wide:
            return count + ends
        spins = Mux(last, settings.last_spin[: p.config.slice_bits] + 1, p.config.pulses_per_clock)
        return count + Mux(ends, spins, 0)

    ends = p.since(p.spin_last, cycle)
    return Staged(p.running("spins_sent", 2 * DITHER_BITS, counted, ends, p.last, init=p.index).value, cycle)


def _uniform(p: PulsePipeline, settings: PureInterface, is_dither: Value, cycle: int) -> Staged:
    """A random number for each pulse at `cycle`: all its bits if `is_dither`, and else those of `noise`."""
    (right, left), has_noise = DITHER_ROTATIONS, p.config.has("noise")

    def added(state: Value) -> Value:
        return (state[DITHER_BITS:].rotate_right(right) + state[:DITHER_BITS])[:DITHER_BITS]

    def mixed(state: Value, seed: Value | int, component: Value | int) -> Value:
        high = added(state)
        low = state[:DITHER_BITS].rotate_left(left) ^ high
        return Cat(low ^ component, high ^ component) ^ seed

    def number(state: Value) -> Value:
        whole = added(state).as_signed()
        return Mux(is_dither, whole, whole.shift_right(DITHER_BITS - NOISE_BITS) | 1) if has_noise else whole

    state = _spins_sent(p, settings, cycle - DITHER_ROUNDS)
    component = p.component(state.cycle) if has_noise else 0  # the dither is for the first alone
    for k in range(DITHER_ROUNDS - 1):
        state = p.stage(f"dither_{k}", mixed, state, 0 if k else settings.seed, component)
    return p.stage("uniform", number, state)


def dithered_word(
    narrow: Narrower, local: Staged, coupled: Staged, fatigue: Staged | None, settings: PureInterface,
    scheduled: PureInterface,
) -> Staged:  # fmt: skip
    """local + coupled + noise·uniform, or under `signs` local + limited(8·coupled − z) + dither·uniform.

    It counts in the DAC's last bit, two cycles after `coupled`. That is as soon as a plain word, since the
    half that rounds is added beforehand, and a tie is made even afterwards.
    """
    p, f, on = narrow.p, narrow.formats, scheduled.signs
    fraction = f.coefficient.fraction + f.amplitude.fraction
    drop, due = fraction - f.dac.fraction, coupled.cycle - PRODUCT - 1
    size: Staged | Value = scheduled.noise
    rest: Staged | int = 1 << drop - 1
    if fatigue is not None:
        size = signs.only_first(p, "dither", scheduled.dither, on, due, scheduled.noise)
        less = p.wire(lambda z: z.shift_left(fraction - f.state.fraction), p.since(fatigue, due))
        rest = p.stage("half_less_z", operator.sub, rest, less)
        coupled = signs.limited_force(narrow, coupled, fatigue, settings, on)
    # Both products lack the same bits of the sum's fraction, though their factors have other formats.
    spare = f.amplitude.fraction - (DITHER_BITS - 1)
    assert spare == f.coefficient.fraction - (NOISE_BITS - 1)
    random = p.product("dither_term", size, _uniform(p, settings, on, due))
    kick = p.stage("kick", lambda x, rest: x.shift_left(spare) + rest, random, rest)
    total = p.stage("word_exact", operator.add, p.stage("uncoupled", operator.add, local, kick), coupled)
    assert total.cycle == due + PRODUCT + 3
    return p.net("word_rounded", lambda x: Cat(x[drop] & x[:drop].any(), x[drop + 1 :]).as_signed(), total)
