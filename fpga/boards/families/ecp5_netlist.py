"""Moves registers into the ECP5's multipliers and block RAMs, which Yosys 0.71 does not do.

These cells stand in a few rows of the chip, and nextpnr often takes one far from its logic. A product takes
3.9 ns and a RAM's word 5.8, so with the wires to and from such a cell in the same cycle, it alone sets the
clock. With its own output register in use, a cell's result is there in under 1 ns.
"""

from __future__ import annotations

from collections import defaultdict
from typing import Any, TypeAlias

_Cell: TypeAlias = dict[str, Any]  # of Yosys' JSON netlist
_JOINED_PORTS = 36  # at this width a block RAM's two ports act as one


def _is_plain_register(cell: _Cell, port: str) -> bool:
    """A flip-flop that takes `port` on every rising edge, has no reset, and starts at 0."""
    if (cell["type"], port) != ("TRELLIS_FF", "DI"):
        return False
    muxes = [cell["parameters"].get(name, "").strip() for name in ("CEMUX", "CLKMUX", "LSRMUX", "REGSET")]
    return muxes == ["1", "CLK", "LSR", "RESET"] and cell["connections"].get("LSR", ["0"]) == ["0"]


class _Netlist:
    def __init__(self, cells: dict[str, _Cell]) -> None:
        self._cells, self._readers = cells, defaultdict(list)
        for name, cell in cells.items():
            for port, bits in cell["connections"].items():
                if cell["port_directions"][port] != "output":
                    for bit in bits:
                        self._readers[bit].append((name, port))

    def absorb(self, cell: _Cell, prefix: str, clock: list[int] | None = None) -> list[int] | None:
        """If only plain registers of one clock read the outputs `prefix`…, remove them. Return the clock."""
        wires, registers = cell["connections"], {}
        for port, flow in cell["port_directions"].items():
            bits = wires[port] if flow == "output" and port.startswith(prefix) else []
            if bits and (readers := self._readers[bits[0]]):
                name, pin = readers[0]
                if readers[1:] or not _is_plain_register(self._cells[name], pin):
                    return None
                registers[port] = name
        clocks = [self._cells[name]["connections"]["CLK"] for name in registers.values()]
        if not clocks or any(each != (clock or clocks[0]) for each in clocks):
            return None
        wires |= {port: self._cells.pop(name)["connections"]["Q"] for port, name in registers.items()}
        return list(clocks[0])


def _multiplier(netlist: _Netlist, cell: _Cell) -> None:
    if clock := netlist.absorb(cell, "P"):
        controls = {"CLK0": clock, "CE0": ["1"], "RST0": ["0"]}
        cell["connections"] |= controls
        cell["port_directions"] |= dict.fromkeys(controls, "input")
        cell["parameters"] |= {"REG_OUTPUT_CLK": "CLK0", "GSR": "DISABLED"}


def _block_ram(netlist: _Netlist, cell: _Cell) -> None:
    wires, parameters = cell["connections"], cell["parameters"]
    if any(int(parameters[f"DATA_WIDTH_{side}"], 2) == _JOINED_PORTS for side in "AB"):
        return
    for side in "AB":
        always_reads = [wires[f"{name}{side}"] for name in ("CE", "OCE", "RST")] == [["1"], ["1"], ["0"]]
        plain = (parameters[f"CLK{side}MUX"], parameters[f"REGMODE_{side}"]) == (f"CLK{side}", "NOREG")
        if always_reads and plain and netlist.absorb(cell, f"DO{side}", wires[f"CLK{side}"]):
            parameters[f"REGMODE_{side}"] = "OUTREG"


def use_output_registers(module: dict[str, Any]) -> int:
    """Change `module`, of Yosys' JSON netlist. Return the flip-flops that this saved."""
    cells = module["cells"]
    netlist, before = _Netlist(cells), len(cells)
    for cell in list(cells.values()):
        if cell["type"] == "MULT18X18D":
            _multiplier(netlist, cell)
        elif cell["type"] == "DP16KD":
            _block_ram(netlist, cell)
    return before - len(cells)
