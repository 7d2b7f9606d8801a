"""From the pilots' measurements to a factor on the feedback's gain, and to an offset for the DAC."""

from __future__ import annotations

import operator
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.gateware.pipeline import Pipeline, Staged, overflows
from fpga.spare_slots import FOLLOWED_FRACTION, OFFSET_RATE, OFFSET_SHARE_BITS, factor_fraction, level_bits


class Follower(wiring.Component):
    """Two integrators: one brings the level to its target, and the other the imbalance to zero.

    An error counts up to the tolerance, so the few measurements at either edge of a lost lock move them
    little. Below a quarter of the target they stand still, as they do with a target of 0 or a clipped
    sample. A step that would take the factor out of ½ to 2, or the offset out of its range, is left out.

    Parameters:
        adc_bits, dac_bits: the converters' widths.

    Ports:
        valid        in   Strobe: a measurement is ready. Two are `latency` cycles apart or more.
        clipped      in   One of its samples was.
        level        in   The sum of the samples that carry a word, each times that word's sign.
        imbalance    in   Of those that carry none: the pumped ones less the others.
        target       in   The level to hold.
        tolerance    in   Of the level's error, and of the imbalance.
        offset_rate  in   The offset gains this times the imbalance, in format OFFSET_RATE.
        factor       out  With FOLLOWED_FRACTION fractional bits.
        offset       out  In the DAC's codes.
        strays       out  Strobe: the measurement was out of tolerance.

    Delay: `latency` cycles from `valid` to `factor` and `offset`.
    """

    latency = 6

    def __init__(self, adc_bits: int, dac_bits: int) -> None:
        level, self._fraction = signed(level_bits(adc_bits)), factor_fraction(adc_bits)
        inputs = {"valid": In(1), "clipped": In(1), "level": In(level), "imbalance": In(level)}
        settings = {"target": In(level.width - 1), "tolerance": In(adc_bits + 1)}
        settings |= {"offset_rate": In(signed(OFFSET_RATE.width))}
        outputs = {"factor": Out(FOLLOWED_FRACTION + 1), "offset": Out(signed(dac_bits - OFFSET_SHARE_BITS))}
        super().__init__(inputs | settings | outputs | {"strays": Out(1)})

    def _limited(self, p: Pipeline, name: str, error: Staged) -> tuple[Staged, Staged]:
        """The error within ± the tolerance, and whether it was beyond."""
        least = p.stage(f"{name}_least", lambda _: -self.tolerance, Staged(self.valid))
        above = p.stage(f"{name}_above", lambda x: x > self.tolerance, error)
        below = p.stage(f"{name}_below", operator.lt, error, least)

        def limited(x: Value, is_above: Value, is_below: Value, lowest: Value) -> Value:
            return Mux(is_above, self.tolerance, Mux(is_below, lowest, x))[: len(lowest)].as_signed()

        return p.stage(name, limited, error, above, below, least), p.wire(operator.or_, above, below)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        p, valid, level = Pipeline(m), Staged(self.valid, is_strobe=True), Staged(self.level)
        lacking, is_off = self._limited(p, "lacking", p.stage("error", operator.sub, self.target, level))
        tilted, is_tilted = self._limited(p, "tilted", p.since(Staged(self.imbalance), 1))
        m.d.sync += self.strays.eq(p.at(valid, is_off.cycle) & (is_off.value | is_tilted.value))
        is_lit = p.stage("is_lit", lambda x: self.target.any() & ~self.clipped & (x > self.target[2:]), level)

        factor = Signal(self._fraction + 1, init=1 << self._fraction)
        offset = Signal(signed(len(self.offset) + OFFSET_RATE.fraction))
        grown = p.stage("grown", operator.add, factor, lacking)
        moved = p.stage("moved", operator.add, offset, p.product("step", self.offset_rate, tilted))
        is_within = ~grown.value[len(factor) :].any() & grown.value[len(factor) - 2 : len(factor)].any()
        for register, new, fits in (
            (factor, grown, is_within),
            (offset, moved, ~overflows(moved.value, offset.shape())),
        ):
            with m.If(p.at(valid, new.cycle) & p.at(is_lit, new.cycle) & fits):
                m.d.sync += register.eq(new.value)
        assert moved.cycle + 1 == self.latency
        m.d.comb += self.factor.eq(Cat(factor.shift_left(FOLLOWED_FRACTION))[self._fraction :])
        m.d.comb += self.offset.eq(offset[OFFSET_RATE.fraction :])
        return m
