"""The exported wrapper's clock crossing, in front of one register. tests/fpga/proofs has its handshakes."""

import pytest
from amaranth.hdl import ClockDomain, EnableInserter, Fragment, Module, Signal
from amaranth.sim import Simulator

from fpga.export.crossing import PATIENCE, AxiLiteCrossing
from fpga.gateware.axi_lite import OKAY, SLVERR, AxiLite, join

# The registers that one clock writes and the other reads.
CROSSING = {"request", "answer", "sent_address", "sent_data", "sent_write", "returned_data", "returned_error"}


class Bench:
    """Address 0 holds a word and counts its writes, and every other is refused. `ticks` gates the core."""

    def __init__(self, ratio, patience):
        m = Module()
        m.domains.sync, m.domains.host = self.core, self.bus = ClockDomain("sync"), ClockDomain("host")
        self.ticks, self.word, self.writes = Signal(init=1), Signal(32), Signal(8, reset_less=True)
        m.submodules.crossing = crossing = AxiLiteCrossing(8, patience)
        m.submodules.lite = lite = AxiLite(8)
        join(m, crossing.core, lite)
        m.d.comb += [crossing.in_reset.eq(self.core.rst), lite.bus.r_data.eq(self.word)]
        m.d.sync += [lite.bus.ack.eq(lite.bus.w_en | lite.bus.r_en), lite.bus.error.eq(lite.bus.addr != 0)]
        with m.If(lite.bus.w_en & (lite.bus.addr == 0)):
            m.d.sync += [self.word.eq(lite.bus.w_data), self.writes.eq(self.writes + 1)]
        self.port, self.simulator = crossing.host, Simulator(EnableInserter({"sync": self.ticks})(m))
        self.simulator.add_clock(1e-8, domain="host")
        self.simulator.add_clock(1e-8 * ratio, domain="sync")

    async def ask(self, ctx, address, word=None):
        port = self.port
        values = [(port.awaddr, address), (port.araddr, address), (port.wdata, word or 0), (port.wstrb, 15)]
        valids = [port.arvalid] if word is None else [port.awvalid, port.wvalid]
        for signal, value in values + [(signal, 1) for signal in (*valids, port.bready, port.rready)]:
            ctx.set(signal, value)
        await ctx.tick("host").until(port.awready | port.arready)
        for signal in valids:
            ctx.set(signal, 0)

    async def access(self, ctx, address, word=None):
        """The response to a write of `word`, or that of a read and its data."""
        port = self.port
        await self.ask(ctx, address, word)
        if word is None:
            return await ctx.tick("host").sample(port.rresp, port.rdata).until(port.rvalid)
        return (await ctx.tick("host").sample(port.bresp).until(port.bvalid))[0]

    def run(self, test):
        self.simulator.add_testbench(test)
        self.simulator.run()


@pytest.mark.parametrize("ratio", [0.13, 1, 100])
def test_accesses_cross_at_any_ratio(ratio):
    bench = Bench(ratio, PATIENCE)

    async def test(ctx):
        assert [await bench.access(ctx, 0, 0xCAFE_F00D), await bench.access(ctx, 4, 1)] == [OKAY, SLVERR]
        assert await bench.access(ctx, 0) == (OKAY, 0xCAFE_F00D)

    bench.run(test)


def test_a_stopped_clock_and_a_core_in_reset_get_errors():
    bench = Bench(1.3, 32)

    async def test(ctx):
        ctx.set(bench.ticks, 0)
        assert [await bench.access(ctx, 0, 5), await bench.access(ctx, 0, 6)] == [SLVERR, SLVERR]
        ctx.set(bench.ticks, 1)
        await ctx.tick("host").repeat(8)
        assert await bench.access(ctx, 0) == (
            OKAY,
            5,
        )  # the first stayed under way, and the second never left
        ctx.set(bench.core.rst, 1)
        assert await bench.access(ctx, 0, 7) == SLVERR
        ctx.set(bench.core.rst, 0)
        assert (await bench.access(ctx, 0), ctx.get(bench.writes)) == ((OKAY, 0), 1)

    bench.run(test)


def test_after_the_buses_reset_an_access_gets_its_own_answer():
    bench = Bench(1.3, 64)

    async def test(ctx):
        held = 0
        for cycles in range(1, 16):
            await bench.ask(ctx, 0, cycles)
            await ctx.tick("host").repeat(cycles)
            ctx.set(bench.bus.rst, 1)
            await ctx.tick("host")
            ctx.set(bench.bus.rst, 0)
            assert (await bench.access(ctx, 4))[0] == SLVERR
            assert await bench.access(ctx, 0) in ((OKAY, held), (OKAY, cycles))
            held = ctx.get(bench.word)
        assert ctx.get(bench.writes) == held == 15

    bench.run(test)


def test_no_other_register_is_read_by_the_other_clock():
    crossing = AxiLiteCrossing(8)
    statements = Fragment.get(crossing, None).statements

    def names(side, *domains):
        return {s.name for domain in domains for each in statements[domain] for s in getattr(each, side)()}

    read_by_core = names("_rhs_signals", "sync") | {
        v.name for _, _, v in crossing.core.signature.flatten(crossing.core)
    }
    to_core = names("_lhs_signals", "host") & read_by_core
    to_host = names("_lhs_signals", "sync") & names("_rhs_signals", "host", "comb") - {"core__awvalid"}
    assert to_core | to_host == CROSSING
