"""When, after a trip's marker, each sample is taken and each word is sent."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.boards.registers import DELAY_BITS, STRIDE_BITS
from fpga.terms import DARK_BITS


class Pacer(wiring.Component):
    """Makes one strobe for each pulse of a trip, a set time after `start`.

    A new wait may begin while the strobes of the previous one go on.

    With several time slots in a cycle, `delay` counts slots, and a strobe stands for a beat of pulses.

    Parameters:
        most_pulses: the largest value of `pulses`.
        lag: cycles added to `delay`. A negative one makes up for stages that follow.
        slot_bits: a cycle has 2 to this power slots.

    Ports:
        start      in   Strobe: begin to wait.
        offset     in   The slot of its cycle from which to wait; read at `start`.
        delay      in   Slots to wait; read at `start`.
        stride     in   Cycles from one strobe to the next.
        pulses     in   The number of strobes.
        strobe     out  High for one cycle for each pulse.
        first      out  High with the first strobe.
        last       out  High with the last strobe.
        slot       out  The slot in which the wait ended, from the first strobe until the next trip's.
        busy       out  High from the cycle after `start` to the last strobe.
        collision  out  Strobe: a start was lost, because it came during a wait or its wait ended during the
                        strobes.

    Delay: from `start` to the first strobe, the whole cycles in `offset` + `delay`, plus `lag`; and
    `shortest` at least.
    """

    shortest = 3  # one register each for `waiting`, `striding` and `strobe`

    def __init__(self, most_pulses: int, lag: int, slot_bits: int = 0) -> None:
        assert lag <= self.shortest
        self.lag = lag
        settings = {"delay": In(DELAY_BITS), "stride": In(STRIDE_BITS), "pulses": In(range(most_pulses + 1))}
        results = {name: Out(1) for name in ("strobe", "first", "last", "busy", "collision")}
        super().__init__(
            {"start": In(1), "offset": In(slot_bits), "slot": Out(slot_bits)} | settings | results
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        bits = len(self.slot)
        waiting, wait = Signal(), Signal(DELAY_BITS - bits + (bits > 0))  # `offset` may carry
        awaited, reached = Signal.like(self.slot), Signal.like(self.slot)
        striding, gap, left = Signal(), Signal(STRIDE_BITS), Signal.like(self.pulses)
        end = self.shortest - self.lag
        due = waiting & ~wait[end.bit_length() :].any() & (wait[: end.bit_length()] <= end)

        m.d.sync += wait.eq(wait - 1)
        with m.If(~waiting):
            m.d.sync += [waiting.eq(self.start), Cat(awaited, wait).eq(self.delay + self.offset)]
        with m.Elif(due):
            m.d.sync += waiting.eq(0)

        fresh = Signal()
        m.d.sync += [self.strobe.eq(0), self.first.eq(0), self.last.eq(0), gap.eq(gap - 1)]
        with m.If(~striding):
            m.d.sync += [striding.eq(due), left.eq(self.pulses), gap.eq(0), fresh.eq(1), reached.eq(awaited)]
        with m.Elif(gap[1:] == 0):
            final = left[1:] == 0
            m.d.sync += [self.strobe.eq(1), self.first.eq(fresh), self.last.eq(final), striding.eq(~final)]
            m.d.sync += [gap.eq(self.stride), left.eq(left - 1), fresh.eq(0), self.slot.eq(reached)]

        m.d.sync += self.collision.eq(self.start & waiting | due & striding)
        m.d.comb += self.busy.eq(waiting | striding | self.strobe)
        return m


class DarkSlots(wiring.Component):
    """Goes on where a Pacer stops: one strobe for each dark slot, with no gap after the last pulse.

    Ports:
        after   in   Strobe: a trip's last pulse.
        count   in   The number of strobes; read at `after`.
        stride  in   Cycles from one strobe to the next.
        strobe  out  High for one cycle for each slot.
        busy    out  High from the cycle after `after` to the last strobe.

    Delay: `stride` cycles from `after` to the first strobe.
    """

    def __init__(self) -> None:
        inputs = {"after": In(1), "count": In(DARK_BITS), "stride": In(STRIDE_BITS)}
        super().__init__(inputs | {"strobe": Out(1), "busy": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        left, gap = Signal(DARK_BITS), Signal(STRIDE_BITS)
        m.d.comb += self.strobe.eq(self.busy & (gap[1:] == 0))
        m.d.sync += gap.eq(gap - 1)
        with m.If(self.after):
            m.d.sync += [left.eq(self.count), self.busy.eq(self.count.any()), gap.eq(self.stride)]
        with m.Elif(self.strobe):
            m.d.sync += [left.eq(left - 1), self.busy.eq(left[1:].any()), gap.eq(self.stride)]
        return m
