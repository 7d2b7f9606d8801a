"""The two exported modules as Vivado's block design sees them: their interfaces, clocks and resets."""

from __future__ import annotations

import re

from fpga.config import Config
from fpga.gateware import axi
from fpga.registers import address_bits

CORE, WRAPPER = "hyperspin_core", "hyperspin_axi"
_INTERFACES = {"s_axis": "axis", "m_axis": "axis", "s_axil": "aximm"}  # with Xilinx's name for each kind
# Of each module: its clocks, each with its reset and its interfaces.
CLOCKS = {
    CORE: {"clk": ("rst", "s_axis:m_axis:s_axil")},
    WRAPPER: {"aclk": ("aresetn", "s_axis:m_axis"), "s_axil_aclk": ("s_axil_aresetn", "s_axil")},
}


def _attributes(config: Config, module: str) -> dict[str, tuple[str, str]]:
    """Of each port that has any: its kind, interface and role, and the parameters of that interface."""
    found = {}
    for name in axi.members(config):
        interface, _, role = name.rpartition("_")
        if interface in _INTERFACES:
            found[name] = (f"interface:{_INTERFACES[interface]}:1.0 {interface} {role.upper()}", "")
    lite = f"PROTOCOL AXI4LITE, DATA_WIDTH 32, ADDR_WIDTH {address_bits(config)}"
    found["s_axil_awaddr"] = (found["s_axil_awaddr"][0], f"s_axil, {lite}")
    for clock, (reset, interfaces) in CLOCKS[module].items():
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
