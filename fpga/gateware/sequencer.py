"""The order of a trip's work."""

from amaranth.hdl import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import timing


class Sequencer(wiring.Component):
    """Every port is a strobe of one cycle. A reset leads straight to `prepare`.

    Parameters
        config: the build.

    Ports
        received  in   a trip's last lane sample has left the input pass
        finished  in   a trip's last word has left the output pass
        start     out  an output pass begins: its trip is received, and the one before has finished
        drained   out  the input pass has written that trip's last state
        prepare   out  the schedule and the chain move on to the next trip
        open      out  the next trip's samples may come in

    Delay
        `timing.HANDOVER` cycles to `start`. From there, `timing.DRAIN` to `drained` and `prepare`, and
        `timing.rest` to `open`.
    """

    def __init__(self, config: Config) -> None:
        self._rest = timing.rest(config)
        outputs = {name: Out(1) for name in ("start", "drained", "prepare", "open")}
        super().__init__({"received": In(1), "finished": In(1)} | outputs)

    def elaborate(self, platform: object) -> Module:
        m = Module()
        pending = Signal()
        sending = Signal()
        since_start = Signal(range(self._rest + 1), init=1)
        starts = pending & ~sending
        m.d.sync += [
            pending.eq(self.received | pending & ~starts),
            sending.eq(starts | sending & ~self.finished),
            self.start.eq(starts),
            self.prepare.eq(since_start == timing.DRAIN - 1),
            self.open.eq(since_start == self._rest - 1),
        ]
        had_trip = Signal()
        m.d.comb += self.drained.eq(self.prepare & had_trip)
        with m.If(self.start):
            m.d.sync += [since_start.eq(1), had_trip.eq(1)]
        with m.Elif(since_start != self._rest):
            m.d.sync += since_start.eq(since_start + 1)
        return m
