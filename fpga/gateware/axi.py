"""The core behind AXI4-Stream and AXI4-Lite, under the names that vendors' tools recognise."""

from amaranth.hdl import Module, Mux, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from fpga.config import Config
from fpga.gateware import axi_lite
from fpga.gateware.core import Core
from fpga.gateware.ports import slots
from fpga.registers import address_bits


def tdata_bits(bits: int) -> int:
    """AXI4-Stream carries whole bytes."""
    return 8 * -(-bits // 8)


def members(config: Config) -> dict[str, wiring.Member]:
    """The ports of `AxiCore`."""
    sample, word = (tdata_bits(bits) * config.pulses_per_clock for bits in (config.adc_bits, config.dac_bits))
    ports = {
        "s_axis": {"tdata": In(sample), "tvalid": In(1), "tready": Out(1), "tlast": In(1)},
        "m_axis": {"tdata": Out(word), "tvalid": Out(1), "tready": In(1), "tlast": Out(1)},
        "s_axil": axi_lite.members(address_bits(config)),
    }
    flat = {f"{prefix}_{name}": member for prefix, port in ports.items() for name, member in port.items()}
    return flat | {"running": Out(1), "fault": Out(1)}


class AxiCore(wiring.Component):
    """`Core` with one flat port for each AXI signal.

    With several pulses a clock, each has whole bytes of `tdata` to itself, the earliest in the lowest.

    `restart` empties the core's queue, and AXI forbids withdrawing a beat. So one that is not taken at once
    waits in a register here, which only a reset clears.

    Parameters
        config: the build.

    Ports
        s_axis_tdata    in   a sample, in the low `adc_bits`; a trip comes spin by spin
        s_axis_tvalid   in   a sample is offered
        s_axis_tready   out  it is taken
        s_axis_tlast    in   it is the trip's last
        m_axis_tdata    out  a DAC word, sign-extended
        m_axis_tvalid   out  a word is offered
        m_axis_tready   in   it is taken; may be low for any time
        m_axis_tlast    out  it is the trip's last
        s_axil_*        both the registers: the AXI signals of `AxiLite`
        running, fault  out  as of `Core`

    Delay
        That of `Core` for the streams, and of `AxiLite` for the registers.
    """

    def __init__(self, config: Config) -> None:
        self.config = config
        super().__init__(members(config))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        m.submodules.core = core = Core(self.config)
        m.submodules.lite = lite = axi_lite.AxiLite(address_bits(self.config))
        wiring.connect(m, lite.bus, core.bus)
        axi_lite.join(m, self, lite, "s_axil_")
        for k, sample in enumerate(slots(core.i.payload.data)):
            m.d.comb += sample.eq(self.s_axis_tdata.word_select(k, tdata_bits(self.config.adc_bits)))

        waits = Signal()
        kept = Signal(core.o.payload.shape(), reset_less=True)
        offered = core.o.payload.shape()(Mux(waits, kept, core.o.payload))
        m.d.sync += [waits.eq(self.m_axis_tvalid & ~self.m_axis_tready), kept.eq(offered)]
        for k, word in enumerate(slots(offered.data)):
            m.d.comb += self.m_axis_tdata.word_select(k, tdata_bits(self.config.dac_bits)).eq(word)
        m.d.comb += [
            core.i.payload.last.eq(self.s_axis_tlast),
            core.i.valid.eq(self.s_axis_tvalid),
            self.s_axis_tready.eq(core.i.ready),
            self.m_axis_tlast.eq(offered.last),
            self.m_axis_tvalid.eq(waits | core.o.valid),
            core.o.ready.eq(~waits),
            self.running.eq(core.running),
            self.fault.eq(core.fault),
        ]
        return m
