"""Undoing, in advance, what the way from the DAC to the modulator does to a word."""

from __future__ import annotations

import operator
from typing import Any

from amaranth import Cat, EnableInserter, Module, Mux, ResetInserter, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.registers import DELAY_BITS, GAIN_BITS, GAIN_FRACTION, STRIDE_BITS
from fpga.boards.shell.controls import Controls
from fpga.boards.shell.marker import mark
from fpga.boards.timing import PREDISTORTION_SLOTS
from fpga.gateware.pipeline import Pipeline, Staged, overflows, rounded, saturated
from fpga.spare_slots import DAC_DROOP, DAC_TAPS, DRAIN_SLOTS


class Predistortion(wiring.Component):
    """A filter against crosstalk, and then the charge of an AC coupling is added. It takes a slot a cycle.

    That charge is the droop times the sum of all that has passed, and no steady mean can pass. So in a few
    slots the words are replaced by minus the charge, which leaves the DAC near zero and lets it drain away.

    Parameters:
        bits: width of the DAC.

    Ports:
        word         in   Signed.
        drains       in   High in place of a word: this slot is one of the drain's.
        dac_early_1  in   Adds this share of the next word; GAIN_FRACTION fractional bits.
        dac_early_2  in   The same of the one after that.
        dac_late_1   in   The same of the word before.
        dac_late_2   in   The same of the one before that.
        dac_droop    in   In format DAC_DROOP.
        sent         out  Signed.

    Delay: PREDISTORTION_SLOTS + 1 cycles from `word` to `sent`.
    """

    def __init__(self, bits: int) -> None:
        settings = dict.fromkeys(DAC_TAPS, In(signed(GAIN_BITS))) | {"dac_droop": In(signed(DAC_DROOP.width))}
        super().__init__({"word": In(signed(bits)), "drains": In(1), "sent": Out(signed(bits))} | settings)

    def elaborate(self, platform: Any) -> Module:
        m, shape = Module(), self.word.shape()
        p, line = Pipeline(m), [Signal(shape, name=f"word_{k}", reset_less=True) for k in range(5)]
        draining = Signal(shape, reset_less=True)
        newest = Mux(self.drains, draining, self.word)
        m.d.sync += [older.eq(newer) for older, newer in zip(line, [newest, *line], strict=False)]
        last, after, own, *before = map(Staged, line)
        neighbours = zip(DAC_TAPS, (after, last, *before), strict=True)
        terms = [p.product(f"{name}_term", getattr(self, name), word) for name, word in neighbours]
        exact = p.sum("taps", [p.wire(lambda x: x.shift_left(GAIN_FRACTION), own), *terms])
        filtered = p.stage("filtered", saturated, p.stage("rounded", rounded, exact, GAIN_FRACTION), shape)

        # It starts at half a code, so that its top bits are rounded. Beyond the DAC's range it stops growing.
        charge = Signal(signed(shape.width + 1 + DAC_DROOP.fraction), init=DAC_DROOP.one // 2)
        gained, whole = p.product("gained", self.dac_droop, filtered), charge.shift_right(DAC_DROOP.fraction)
        with m.If(~overflows(whole, shape) | (charge[-1] != gained.value[-1])):
            m.d.sync += charge.eq(charge + gained.value)
        m.d.sync += draining.eq(saturated(-whole, shape))
        sent = p.stage(
            "sent", saturated, p.stage("lifted", operator.add, filtered, Staged(whole, gained.cycle)), shape
        )
        assert sent.cycle + 2 == PREDISTORTION_SLOTS
        m.d.comb += self.sent.eq(sent.value)
        return m


def predistorted(
    m: Module, controls: Controls, word: Signal, following: Value, elapsed: Value, stride: Value,
    fault: Value, testing: Value,
) -> Value:  # fmt: skip
    """The DAC's word: the filter's while register `predistorting` is set, else `word`, in the same cycle.

    following: what `word` is in the next cycle. elapsed: since the marker. A `fault` empties the filter, and
    so does the end of `testing`, whose words never reached the bench.
    """
    if not controls.options.predistortion:
        return word
    is_on, begins = controls.kept("predistorting", 1), mark(m, elapsed, controls.kept("drain_at", DELAY_BITS))
    gap, left = Signal(STRIDE_BITS), Signal(range(DRAIN_SLOTS + 1))
    tested = Signal(PREDISTORTION_SLOTS + 1, init=1)
    is_due, steps, drains, rests = gap[1:] == 0, Signal(), Signal(), Signal(init=1)
    m.d.sync += gap.eq(Mux(begins | is_due, stride, gap - 1))
    m.d.sync += left.eq(Mux(begins, DRAIN_SLOTS, left - (is_due & left.any())))
    # At rest it steps on every cycle, so that nothing stays in it.
    m.d.sync += [steps.eq(is_due | rests), drains.eq(left.any()), tested.eq(Cat(testing, tested))]
    m.d.sync += rests.eq(~is_on | fault | tested.any() & ~testing)

    block = Predistortion(len(word))
    m.submodules.predistortion = ResetInserter(rests)(EnableInserter(steps)(block))
    m.d.comb += [block.word.eq(Mux(rests, 0, word)), block.drains.eq(drains & ~rests)]
    for name in (*DAC_TAPS, "dac_droop"):
        m.d.comb += getattr(block, name).eq(controls.kept(name, getattr(block, name).shape()))
    sent = Signal(len(word), name="sent")
    m.d.sync += sent.eq(Mux(is_on, Mux(rests, 0, block.sent), following))
    return sent
