"""When, after a trip's marker, each sample is taken and each word is sent."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.registers import DELAY_BITS, STRIDE_BITS


class Pacer(wiring.Component):
    """`pulses` strobes, `stride` cycles apart. The first comes `delay` + `lag` cycles after `start`.

    `lag` may be negative, to make up for stages that follow; no strobe comes sooner than `shortest`.
    A new wait may begin while the strobes of the last go on. `collision` says that a start came during a
    wait, or that a wait ended during the strobes; that start is lost.
    """

    shortest = 3

    def __init__(self, most_pulses: int, lag: int) -> None:
        assert lag <= self.shortest
        self.lag = lag
        settings = {"delay": In(DELAY_BITS), "stride": In(STRIDE_BITS), "pulses": In(range(most_pulses + 1))}
        results = {name: Out(1) for name in ("strobe", "first", "last", "busy", "collision")}
        super().__init__({"start": In(1)} | settings | results)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        waiting, wait = Signal(), Signal(DELAY_BITS)
        striding, gap, left = Signal(), Signal(STRIDE_BITS), Signal.like(self.pulses)
        end = self.shortest - self.lag
        due = waiting & ~wait[end.bit_length() :].any() & (wait[: end.bit_length()] <= end)

        m.d.sync += wait.eq(wait - 1)
        with m.If(~waiting):
            m.d.sync += [waiting.eq(self.start), wait.eq(self.delay)]
        with m.Elif(due):
            m.d.sync += waiting.eq(0)

        fresh = Signal()
        m.d.sync += [self.strobe.eq(0), self.first.eq(0), self.last.eq(0), gap.eq(gap - 1)]
        with m.If(~striding):
            m.d.sync += [striding.eq(due), left.eq(self.pulses), gap.eq(0), fresh.eq(1)]
        with m.Elif(gap[1:] == 0):
            final = left[1:] == 0
            m.d.sync += [self.strobe.eq(1), self.first.eq(fresh), self.last.eq(final), striding.eq(~final)]
            m.d.sync += [gap.eq(self.stride), left.eq(left - 1), fresh.eq(0)]

        m.d.sync += self.collision.eq(self.start & waiting | due & striding)
        m.d.comb += self.busy.eq(waiting | striding | self.strobe)
        return m
