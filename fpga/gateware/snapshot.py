"""The counters and the monitor's best state, held as they were at the end of one trip."""

from __future__ import annotations

from amaranth.hdl import Cat, Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

# From `finished`, a cycle for the counters to count, and one for their copies to follow.
_SETTLING = 2


def show_copy(m: Module, shown: Signal, live: Signal, stopped: Signal) -> None:
    """Drive what the host is `shown` from a register, which follows `live` until `stopped`."""
    register = Signal.like(live, name=f"{live.name}_shown")
    with m.If(~stopped):
        m.d.sync += register.eq(live)
    m.d.comb += shown.eq(register)


class Snapshot(wiring.Component):
    """Says when the copies that the host reads must stop following the core.

    The next trip's samples may come in while this one's words go out. So what counts samples stops when the
    output pass begins, and all else when it has finished.

    Parameters
        None.

    Ports
        hold      in   while high: hold the first trip whose output pass begins
        start     in   strobe: an output pass begins
        finished  in   strobe: its last word has left
        taken     out  the trip's samples have all been counted
        held      out  so has the rest of it

    Delay
        `taken` rises a cycle after `start`, and `held` two after `finished`. Both fall a cycle after `hold`.
    """

    def __init__(self) -> None:
        inputs = {name: In(1) for name in ("hold", "start", "finished")}
        super().__init__(inputs | {"taken": Out(1), "held": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        ending = Signal(_SETTLING - 1)
        m.d.sync += [
            self.taken.eq(self.hold & (self.taken | self.start)),
            ending.eq(Cat(self.finished & self.taken, ending)),
            self.held.eq(self.hold & self.taken & (self.held | ending[-1])),
        ]
        return m
