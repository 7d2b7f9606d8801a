"""Two users of one register bus."""

from typing import Any

from amaranth import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import BUS_BITS
from fpga.gateware import bus


class Arbiter(wiring.Component):
    """Passes on one access at a time. The host goes first, so it waits for one of the sequencer's at most.

    Ports:
        host       in   A register bus. `addr` and `w_data` must hold still until `ack`.
        sequencer  in   The same.
        shared     out  The bus that both reach. It holds `addr` and `w_data` still until `ack`.

    Delay: 2 cycles from a strobe to `shared`, if that is free, and 1 for the way back.
    """

    def __init__(self) -> None:
        users = {name: In(bus.Signature(BUS_BITS)) for name in ("host", "sequencer")}
        super().__init__(users | {"shared": Out(bus.Signature(BUS_BITS))})

    def elaborate(self, platform: Any) -> Module:
        m, shared, users = Module(), self.shared, (self.host, self.sequencer)
        waiting, writing, served = (Signal(2, name=name) for name in ("waiting", "writing", "served"))
        data, error = Signal.like(shared.r_data, reset_less=True), Signal()
        m.d.sync += [data.eq(shared.r_data), error.eq(shared.error), shared.w_en.eq(0), shared.r_en.eq(0)]
        with m.If(~served.any()):
            writes = Mux(waiting[0], writing[0], writing[1])
            m.d.sync += [
                served.eq(Mux(waiting[0], 1, waiting)),
                waiting.eq(Mux(waiting[0], waiting & 2, 0)),
                shared.addr.eq(Mux(waiting[0], self.host.addr, self.sequencer.addr)),
                shared.w_data.eq(Mux(waiting[0], self.host.w_data, self.sequencer.w_data)),
                shared.w_en.eq(waiting.any() & writes),
                shared.r_en.eq(waiting.any() & ~writes),
            ]
        with m.Elif(shared.ack):
            m.d.sync += served.eq(0)
        for k, user in enumerate(users):
            with m.If(user.w_en | user.r_en):
                m.d.sync += [waiting[k].eq(1), writing[k].eq(user.w_en)]
            m.d.sync += user.ack.eq(shared.ack & served[k])
            m.d.comb += [user.r_data.eq(data), user.error.eq(error)]
        return m
