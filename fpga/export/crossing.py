"""AXI4-Lite from the bus's clock, domain `host`, to the core's, domain `sync`. Their ratio may be anything.

A board's `BusCrossing` relies on its core being reset whenever a clock stops or the host is reset. Here the
resets are the user's, and a stream may not be disturbed by either event.
"""

from amaranth.hdl import DomainRenamer, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.gateware import axi_lite

# Cycles of the bus's clock that an access may take. It needs under 16 of the core's, whose clock may
# therefore be a hundred times slower. At 100 MHz a processor then waits 41 µs for a clock that has stopped.
PATIENCE = 4096


def _lasting(name: str, width: int = 1) -> Signal:
    return Signal(width, name=name, reset_less=True)


def _synchronised(m: Module, value: Value, domain: str, name: str) -> Signal:
    for stage in ("caught", "seen"):
        register = Signal(name=f"{name}_{stage}", reset_less=True, attrs={"ASYNC_REG": "TRUE"})
        m.d[domain] += register.eq(value)
        value = register
    return register


class AxiLiteCrossing(wiring.Component):
    """Passes one access at a time. `request` toggles to send it, and `answer` follows once it is done.

    Only those two bits are synchronised. The registers `sent_*` and `returned_*` hold still while the other
    side reads them. No reset touches any of these, so either side may be reset alone at any time.

    An access gets SLVERR if the core is in reset, or after `patience`. In that last case it stays under way,
    and may still act when the core's clock returns.

    Parameters
        addr_width: bits of a byte address.
        patience: cycles of `host` after which an access is given up; a power of two.

    Ports
        host      in   AXI4-Lite in domain `host`
        core      out  the same in domain `sync`, for a subordinate that takes address and data together
        in_reset  in   the reset of domain `sync`

    Delay
        About 5 cycles of `host` and 4 of `sync`, beside the subordinate's own.
    """

    def __init__(self, addr_width: int, patience: int = PATIENCE) -> None:
        self._addr_width, self._patience = addr_width, patience
        port = wiring.Signature(axi_lite.members(addr_width))
        super().__init__({"host": Out(port), "core": In(port), "in_reset": In(1)})
        # The ports are the registers, which so keep the names that hyperspin_axi.xdc looks for.
        self.core.awaddr = self.core.araddr = _lasting("sent_address", addr_width)
        self.core.wdata = _lasting("sent_data", 32)

    def elaborate(self, platform: object) -> Module:
        m, core = Module(), self.core
        m.submodules.lite = lite = DomainRenamer("host")(axi_lite.AxiLite(self._addr_width))
        axi_lite.join(m, self.host, lite)
        request, answer, writes = _lasting("request"), _lasting("answer"), _lasting("sent_write")
        word, refused = _lasting("returned_data", 32), _lasting("returned_error")

        free = request == _synchronised(m, answer, "host", "answer")
        queued, passed, writing = (Signal(name=name) for name in ("queued", "passed", "writing"))
        waited = Signal(self._patience.bit_length())
        done = passed & free
        m.d.comb += [
            lite.bus.ack.eq(done | (queued | passed) & waited[-1]),
            lite.bus.error.eq(~done | refused),
            lite.bus.r_data.eq(Mux(done, word, 0)),
        ]
        m.d.host += waited.eq(Mux(queued | passed, waited + 1, 0))
        with m.If(lite.bus.w_en | lite.bus.r_en):
            m.d.host += [queued.eq(1), writing.eq(lite.bus.w_en)]
        with m.If(lite.bus.ack):
            m.d.host += [queued.eq(0), passed.eq(0)]
        with m.Elif(queued & free):
            m.d.host += [queued.eq(0), passed.eq(1), request.eq(~request)]
            m.d.host += [core.awaddr.eq(lite.bus.addr), core.wdata.eq(lite.bus.w_data), writes.eq(writing)]

        pending = answer != _synchronised(m, request, "sync", "request")
        asked = Signal()
        m.d.comb += [
            core.wvalid.eq(core.awvalid),
            core.wstrb.eq(0b1111),
            core.bready.eq(1),
            core.rready.eq(1),
        ]
        with m.If(core.awready | core.arready):
            m.d.sync += [core.awvalid.eq(0), core.arvalid.eq(0)]
        with m.If(pending & self.in_reset):
            m.d.sync += [answer.eq(~answer), word.eq(0), refused.eq(1)]
        with m.Elif(pending & ~asked):
            m.d.sync += [asked.eq(1), core.awvalid.eq(writes), core.arvalid.eq(~writes)]
        with m.Elif(pending & (core.bvalid | core.rvalid)):
            m.d.sync += [asked.eq(0), answer.eq(~answer), word.eq(core.rdata)]
            m.d.sync += refused.eq(Mux(core.bvalid, core.bresp, core.rresp) != axi_lite.OKAY)
        return m
