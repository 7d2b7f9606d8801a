"""AXI4-Lite in front of the plain register bus."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.gateware import bus

OKAY, SLVERR = 0b00, 0b10  # AXI's response codes


def members(addr_width: int) -> dict[str, wiring.Member]:
    """The five channels of a subordinate, under AXI's own names."""
    inputs = {"awaddr": addr_width, "awprot": 3, "awvalid": 1, "wdata": 32, "wstrb": 4, "wvalid": 1}
    inputs |= {"bready": 1, "araddr": addr_width, "arprot": 3, "arvalid": 1, "rready": 1}
    outputs = {"awready": 1, "wready": 1, "bresp": 2, "bvalid": 1}
    outputs |= {"arready": 1, "rdata": 32, "rresp": 2, "rvalid": 1}
    return {name: In(bits) for name, bits in inputs.items()} | {
        name: Out(bits) for name, bits in outputs.items()
    }


def join(m: Module, outer: object, inner: object, prefix: str = "") -> None:
    """Pass the channels of `outer`, whose names have `prefix`, on to the subordinate `inner`."""
    for name, member in members(0).items():
        far, near = getattr(outer, prefix + name), getattr(inner, name)
        m.d.comb += near.eq(far) if member.flow == In else far.eq(near)


class AxiLite(wiring.Component):
    """Serves one access at a time, reads and writes by turns. Every output comes from a register.

    A write that lacks one of its four byte strobes changes nothing and is answered with SLVERR, as is any
    access that the bus refuses.

    Parameters
        addr_width: bits of a byte address.

    Ports
        awaddr, awprot, awvalid  in   a write's address; `awprot` is ignored
        wdata, wstrb, wvalid     in   its data
        awready, wready          out  high together, once address and data are both offered
        bresp, bvalid            out  its response
        bready                   in   takes that
        araddr, arprot, arvalid  in   a read's address; `arprot` is ignored
        arready                  out  takes that
        rdata, rresp, rvalid     out  its data and response
        rready                   in   takes those
        bus                      out  the same access on the plain bus

    Delay
        One cycle from a request to `bus`, and one from `bus.ack` to the response.
    """

    def __init__(self, addr_width: int) -> None:
        super().__init__(members(addr_width) | {"bus": Out(bus.Signature(addr_width))})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        busy = Signal()
        writing = Signal()
        partial = Signal()
        can_write = self.awvalid & self.wvalid

        m.d.sync += [strobe.eq(0) for strobe in (self.awready, self.arready, self.bus.w_en, partial)]
        m.d.comb += [self.wready.eq(self.awready), self.bus.r_en.eq(self.arready), self.rresp.eq(self.bresp)]
        # The manager holds address and data until it sees ready, so they can be taken a cycle early.
        with m.If(~busy & can_write & ~(self.arvalid & writing)):
            m.d.sync += [busy.eq(1), writing.eq(1), self.awready.eq(1)]
            m.d.sync += [self.bus.addr.eq(self.awaddr), self.bus.w_data.eq(self.wdata)]
            m.d.sync += [self.bus.w_en.eq(self.wstrb.all()), partial.eq(~self.wstrb.all())]
        with m.Elif(~busy & self.arvalid):
            m.d.sync += [busy.eq(1), writing.eq(0), self.arready.eq(1), self.bus.addr.eq(self.araddr)]

        with m.If(self.bus.ack | partial):
            m.d.sync += [self.bvalid.eq(writing), self.rvalid.eq(~writing), self.rdata.eq(self.bus.r_data)]
            m.d.sync += self.bresp.eq(Mux(partial | self.bus.error, SLVERR, OKAY))
        with m.If(self.bvalid & self.bready | self.rvalid & self.rready):
            m.d.sync += [busy.eq(0), self.bvalid.eq(0), self.rvalid.eq(0)]
        return m
