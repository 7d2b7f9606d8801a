"""The core as a block of a Xilinx design: AXI's own clocks and resets, and the attributes that name them."""

from __future__ import annotations

import re

from amaranth.hdl import ClockDomain, ClockSignal, Instance, Module, ResetSignal, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from fpga.config import Config
from fpga.export.crossing import PATIENCE, AxiLiteCrossing
from fpga.gateware import axi, axi_lite
from fpga.registers import address_bits

CORE, WRAPPER = "hyperspin_core", "hyperspin_axi"
_INTERFACES = {"s_axis": "axis", "m_axis": "axis", "s_axil": "aximm"}  # with Xilinx's name for each kind
# Of each module: its clocks, each with its reset and its interfaces.
_CLOCKS = {
    CORE: {"clk": ("rst", "s_axis:m_axis:s_axil")},
    WRAPPER: {"aclk": ("aresetn", "s_axis:m_axis"), "s_axil_aclk": ("s_axil_aresetn", "s_axil")},
}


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
        clocks = {name: In(1) for clock, (reset, _) in _CLOCKS[WRAPPER].items() for name in (clock, reset)}
        super().__init__(clocks | axi.members(config))

    def add_core(self, m: Module, ports: dict[str, Signal]) -> None:
        """By its name, so that the export holds the core's Verilog once."""
        flows = {name: "i" if port.flow == In else "o" for name, port in axi.members(self._config).items()}
        wires = [(flows[name], name, signal) for name, signal in ports.items()]
        m.submodules.core = Instance(CORE, *wires, i_clk=ClockSignal(), i_rst=ResetSignal())

    def elaborate(self, platform: object) -> Module:
        m, bits = Module(), address_bits(self._config)
        for name, (clock, (reset, _)) in zip(("sync", "host"), _CLOCKS[WRAPPER].items(), strict=True):
            m.domains += (domain := ClockDomain(name, local=True))
            m.d.comb += [domain.clk.eq(getattr(self, clock)), domain.rst.eq(~getattr(self, reset))]
        m.submodules.hyperspin_crossing = crossing = AxiLiteCrossing(bits, self._patience)
        axi_lite.join(m, self, crossing.host, "s_axil_")
        m.d.comb += crossing.in_reset.eq(~self.aresetn)
        ports = {name: getattr(self, name) for name in axi.members(self._config)}
        ports |= {f"s_axil_{name}": getattr(crossing.core, name) for name in axi_lite.members(bits)}
        self.add_core(m, ports)
        return m


def _attributes(config: Config, module: str) -> dict[str, tuple[str, str]]:
    """Of each port that has any: its kind, interface and role, and the parameters of that interface."""
    found = {}
    for name in axi.members(config):
        interface, _, role = name.rpartition("_")
        if interface in _INTERFACES:
            found[name] = (f"interface:{_INTERFACES[interface]}:1.0 {interface} {role.upper()}", "")
    lite = f"PROTOCOL AXI4LITE, DATA_WIDTH 32, ADDR_WIDTH {address_bits(config)}"
    found["s_axil_awaddr"] = (found["s_axil_awaddr"][0], f"s_axil, {lite}")
    for clock, (reset, interfaces) in _CLOCKS[module].items():
        associated = f"ASSOCIATED_BUSIF {interfaces}, ASSOCIATED_RESET {reset}"
        found[clock] = (f"signal:clock:1.0 {clock} CLK", f"{clock}, {associated}")
        polarity = "LOW" if reset.endswith("n") else "HIGH"
        found[reset] = (f"signal:reset:1.0 {reset} RST", f"{reset}, POLARITY ACTIVE_{polarity}")
    return found


def with_interfaces(text: str, config: Config, module: str) -> str:
    """`text`, whose first module is `module`, with its ports declared in its head under Vivado's attributes.

    Their form is that of AMD's UG994, "List of Supported X_ Attributes". The ports keep their order.
    """
    head, body = text.split(");\n", 1)
    attributes, ports = _attributes(config, module), []
    for name in re.findall(r"\w+", head.partition("(")[2]):
        declared = re.search(rf"(?m)^  (input|output) (\S+ )?{name};\n  wire (\S+ )?{name};\n", body)
        assert declared, name
        body = body.replace(declared[0], "", 1)
        role, parameters = attributes.get(name, ("", ""))
        ports.append(
            f'  (* X_INTERFACE_INFO = "xilinx.com:{role}" *)\n' * bool(role)
            + f'  (* X_INTERFACE_PARAMETER = "XIL_INTERFACENAME {parameters}" *)\n' * bool(parameters)
            + f"  {declared[1]} wire {declared[2] or ''}{name}"
        )
    return f"module {module} (\n" + ",\n".join(ports) + f"\n);\n{body}"
