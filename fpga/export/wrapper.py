"""The core as a block of a Xilinx design: AXI's own resets, and a clock of its own for the bus."""

from __future__ import annotations

from amaranth.hdl import ClockDomain, ClockSignal, Instance, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from fpga.config import Config
from fpga.export.crossing import PATIENCE, AxiLiteCrossing
from fpga.export.interfaces import CLOCKS, CORE, WRAPPER
from fpga.gateware import axi, axi_lite
from fpga.registers import address_bits


class Wrapper(wiring.Component):
    """Module `hyperspin_core`, with a clock and a reset of its own for AXI4-Lite.

    Parameters
        config: the build.
        patience: as of `AxiLiteCrossing`.

    Ports
        aclk, aresetn                in    of the streams and the core; the reset is synchronous, active low
        s_axil_aclk, s_axil_aresetn  in    of `s_axil_*`; this reset leaves the core alone
        the others                   both  as of `AxiCore`

    Delay
        None for the streams, and that of `AxiLiteCrossing` for the registers.
    """

    def __init__(self, config: Config, patience: int = PATIENCE) -> None:
        self._config, self._patience = config, patience
        clocks = {name: In(1) for clock, (reset, _) in CLOCKS[WRAPPER].items() for name in (clock, reset)}
        super().__init__(clocks | axi.members(config))

    def add_core(self, m: Module, ports: dict[str, Signal]) -> None:
        """By its name, so that the export holds the core's Verilog once."""
        flows = {name: "i" if port.flow == In else "o" for name, port in axi.members(self._config).items()}
        wires = [(flows[name], name, signal) for name, signal in ports.items()]
        m.submodules.core = Instance(CORE, *wires, i_clk=ClockSignal(), i_rst=ResetSignal())

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), address_bits(self._config)
        for name, (clock, (reset, _)) in zip(("sync", "host"), CLOCKS[WRAPPER].items(), strict=True):
            m.domains += (domain := ClockDomain(name, local=True))
            m.d.comb += [domain.clk.eq(getattr(self, clock)), domain.rst.eq(~getattr(self, reset))]
        m.submodules.hyperspin_crossing = crossing = AxiLiteCrossing(bits, self._patience)
        axi_lite.join(m, self, crossing.host, "s_axil_")
        m.d.comb += crossing.in_reset.eq(~self.aresetn)
        ports = {name: getattr(self, name) for name in axi.members(self._config)}
        ports |= {f"s_axil_{name}": getattr(crossing.core, name) for name in axi_lite.members(bits)}
        self.add_core(m, ports)
        return m
