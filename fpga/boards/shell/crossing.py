"""Between the host's clock, domain `host`, and the laser's, domain `sync`. Their ratio may be anything."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.cdc import FFSynchronizer
from amaranth.lib.wiring import In, Out

from fpga.gateware import bus

# The heartbeat toggles every 32 cycles. For a 400 MHz clock that is 80 ns, two cycles of a 25 MHz host clock.
HEARTBEAT_BITS = 6


class BusCrossing(wiring.Component):
    """Passes one bus access at a time from domain `host` to domain `sync`, by a four-phase handshake.

    Only the request and the answer are synchronised. Address and data hold still while they cross, and are
    registered on arrival.

    Ports:
        host   in   The register bus in domain `host`. `addr` and `w_data` must hold still until `ack`.
        far    out  The same bus in domain `sync`.
        alive  in   In domain `host`. While it is low, an access is abandoned without an `ack`.

    Delay: about 7 cycles of each clock from a strobe on `host` to its `ack`, plus the time that `far` takes.
    """

    def __init__(self) -> None:
        super().__init__({"host": In(bus.Signature(32)), "far": Out(bus.Signature(32)), "alive": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        host, far = self.host, self.far
        request, writing, answer = Signal(), Signal(), Signal()
        requested, answered = Signal(), Signal()
        m.submodules.request = FFSynchronizer(request, requested, o_domain="sync")
        m.submodules.answer = FFSynchronizer(answer, answered, o_domain="host")

        finishing = Signal()
        m.d.host += host.ack.eq(0)
        with m.If(~self.alive):
            m.d.host += [request.eq(0), finishing.eq(0)]
        with m.Elif(host.w_en | host.r_en):
            m.d.host += [request.eq(1), writing.eq(host.w_en)]
        with m.Elif(request & answered):
            m.d.host += [request.eq(0), finishing.eq(1)]
        with m.Elif(finishing & ~answered):
            m.d.host += [finishing.eq(0), host.ack.eq(1)]

        seen = Signal()
        m.d.sync += [seen.eq(requested), far.w_en.eq(0), far.r_en.eq(0)]
        with m.If(requested & ~seen):
            m.d.sync += [far.addr.eq(host.addr), far.w_data.eq(host.w_data)]
            m.d.sync += [far.w_en.eq(writing), far.r_en.eq(~writing)]
        with m.If(far.ack):
            m.d.sync += [host.r_data.eq(far.r_data), host.error.eq(far.error), answer.eq(1)]
        with m.Elif(~requested):
            m.d.sync += answer.eq(0)
        return m


class ClockWatch(wiring.Component):
    """Tells domain `host` whether the clock of domain `sync` is running, from a heartbeat that toggles there.

    Parameters:
        patience: host cycles without an edge of the heartbeat after which the clock counts as stopped.

    Ports:
        locked  in   A PLL's lock signal. It may be asynchronous.
        alive   out  In domain `host`: high while the clock runs and `locked` is high.

    Delay: `alive` falls `patience` + 5 host cycles after the last edge of the heartbeat, or 4 after `locked`.
    It rises only after three edges, so a reset that it holds reaches every register first.
    """

    def __init__(self, patience: int) -> None:
        self.patience = patience
        super().__init__({"locked": In(1, init=1), "alive": Out(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        heart = Signal(HEARTBEAT_BITS, reset_less=True)
        m.d.sync += heart.eq(heart + 1)
        beat, before, beats = Signal(), Signal(), Signal(2)
        m.submodules.beat = FFSynchronizer(heart[-1], beat, o_domain="host")
        locked = Signal()
        m.submodules.locked = FFSynchronizer(self.locked, locked, o_domain="host")
        quiet = Signal(range(self.patience + 1))

        m.d.host += [before.eq(beat), self.alive.eq(beats == 3)]
        with m.If(beat != before):
            m.d.host += [quiet.eq(0), beats.eq(beats + (beats != 3))]
        with m.Elif(quiet == self.patience):
            m.d.host += beats.eq(0)
        with m.Else():
            m.d.host += quiet.eq(quiet + 1)
        with m.If(~locked):
            m.d.host += beats.eq(0)
        return m
