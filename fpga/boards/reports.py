"""What Yosys and nextpnr say about a design, read from their JSON."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fpga.boards.catalog import Resources

# By family and resource: a pattern of cell types, and the sites that each such cell takes.
# An ECP5 carry cell takes two, and its share of those at the ends of its chain.
_CELLS: dict[str, dict[str, dict[str, float]]] = {
    "ecp5": {
        "luts": {"LUT4": 1, "CCU2C": 2.6, "TRELLIS_DPR16X4": 6},
        "ffs": {"TRELLIS_FF": 1},
        "brams": {"DP16KD|PDPW16KD": 1},
        "dsps": {"MULT18X18D": 1},
    },
    "ice40": {
        "luts": {"SB_LUT4": 1},
        "ffs": {"SB_DFF.*": 1},
        "brams": {"SB_RAM40_4K.*": 1},
        "dsps": {"SB_MAC16": 1},
    },
    "xilinx": {
        "luts": {r"LUT\d|INV|SRLC?\d+E": 1, r"RAM\d+X1D": 2, r"RAM\d+M": 4},
        "ffs": {"FD[RSCP]E": 1},
        "brams": {"RAMB18E1": 1, "RAMB36E1": 2},
        "dsps": {"DSP48E1": 1},
    },
}


def synthesised(statistics: Mapping[str, Any], family: str) -> Resources:
    """From Yosys' `stat -json`. Xilinx block RAMs are counted in halves of 18 kbit."""
    cells = statistics["design"]["num_cells_by_type"]
    counts = {
        resource: round(
            sum(
                sites * n
                for kind, sites in kinds.items()
                for cell, n in cells.items()
                if re.fullmatch(kind, cell)
            )
        )
        for resource, kinds in _CELLS[family].items()
    }
    return Resources(**counts)


def placed(report: Mapping[str, Any], before: Resources) -> Resources:
    """`before`, with the logic as nextpnr packed it."""
    used = report["utilization"]
    luts = used["TRELLIS_COMB" if "TRELLIS_COMB" in used else "ICESTORM_LC"]["used"]
    return Resources(luts, before.ffs, before.brams, before.dsps)


@dataclass(frozen=True)
class Hop:
    """A net of a critical path, and when the signal has crossed it."""

    net: str
    arrival_ns: float


@dataclass(frozen=True)
class Clock:
    name: str
    target_mhz: float
    fmax_mhz: float
    logic_ns: float
    routing_ns: float
    start: str
    end: str
    path: tuple[Hop, ...]

    @property
    def margin(self) -> float:
        """At least 1 if timing is met."""
        return self.fmax_mhz / self.target_mhz


def _short(name: str) -> str:
    """Yosys names what it makes after a neighbour, plus a trail of cell types and ports."""
    return (
        re.split(r"_(?:TRELLIS|LUT4|CCU2C|PFUMX|L6MUX21|MULT18X18D|DP16KD|SB)_|\$", name)[0].rstrip(".")
        or name
    )


def clocks(report: Mapping[str, Any]) -> list[Clock]:
    """Every clock in nextpnr's `--report`, each with its slowest path."""
    found = []
    for name, rates in report["fmax"].items():
        own = (
            path["path"]
            for path in report["critical_paths"]
            if path["from"] == path["to"] == f"posedge {name}"
        )
        steps: list[Any] = next(own, [])
        elapsed, hops = 0.0, list[Hop]()
        for step in steps:
            elapsed += step["delay"]
            if step["type"] == "routing":
                net = (
                    step["net"] if _short(step["net"]) == step["net"] else f"logic near {_short(step['net'])}"
                )
                hops = [*(hops[:-1] if hops and hops[-1].net == net else hops), Hop(net, round(elapsed, 2))]
        routing = sum(step["delay"] for step in steps if step["type"] == "routing")
        start, end = (_short(steps[at]["to"]["cell"]) if steps else "" for at in (0, -1))
        logic, routing = round(elapsed - routing, 2), round(routing, 2)
        found.append(
            Clock(name, rates["constraint"], rates["achieved"], logic, routing, start, end, tuple(hops))
        )
    return found
