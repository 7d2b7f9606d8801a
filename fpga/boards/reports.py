"""What Yosys and nextpnr say about a design, read from their JSON."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from fpga.boards.catalog import FAMILIES, Resources
from fpga.errors import ToolError

_NO_CLOCK = "$PACKER_GND_NET"  # nextpnr's name for a clock input that is tied low


def synthesised(statistics: Mapping[str, Any], family: str) -> Resources:
    """From Yosys' `stat -json`."""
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
        for resource, kinds in FAMILIES[family].cells.sites.items()
    }
    return Resources(**counts)


def placed(report: Mapping[str, Any], before: Resources) -> Resources:
    """`before`, with the logic as nextpnr packed it."""
    used = report["utilization"]
    luts = next(
        used[family.cells.logic]["used"] for family in FAMILIES.values() if family.cells.logic in used
    )
    return Resources(luts, before.ffs, before.brams, before.dsps)


@dataclass(frozen=True)
class Hop:
    """A net of a critical path, and when the signal has crossed it."""

    net: str
    arrival_ns: float


@dataclass(frozen=True)
class Clock:
    """A clock as the placer timed it. Its slowest `path` runs from the cell `start` to the cell `end`."""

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
    types = "|".join(word for family in FAMILIES.values() for word in family.cells.in_names)
    return re.split(rf"_(?:{types})_|\$", name)[0].rstrip(".") or name


def _steps(report: Mapping[str, Any], start: str, end: str) -> list[Any]:
    """The slowest path from the clock `start` to the clock `end`."""

    def named(edge: str) -> str:
        name = edge.removeprefix("posedge ")
        return _NO_CLOCK if name.startswith(_NO_CLOCK) else name  # it gains a suffix on a global buffer

    paths = report["critical_paths"]
    return next(
        (path["path"] for path in paths if (named(path["from"]), named(path["to"])) == (start, end)), []
    )


def _through_multipliers(report: Mapping[str, Any], clock: str, delay: float) -> list[Any]:
    """A bound on the paths through multipliers that nextpnr took for registers without a clock.

    It joins the slowest path into any of them to the slowest path out of any.
    """
    into, out = _steps(report, clock, _NO_CLOCK), _steps(report, _NO_CLOCK, clock)
    if _steps(report, _NO_CLOCK, _NO_CLOCK):
        raise ToolError(
            "one multiplier feeds another with no register between them, so nextpnr cannot time it"
        )
    return [*into, {"type": "logic", "delay": delay}, *out] if into and out else []


def clocks(report: Mapping[str, Any], multiplier_ns: float = 0.0) -> list[Clock]:
    """Every clock in nextpnr's `--report`, each with its slowest path. For `multiplier_ns`, see `Flow`."""
    found = []
    for name, rates in report["fmax"].items():
        steps, fmax = _steps(report, name, name), rates["achieved"]
        if multiplier_ns and (through := _through_multipliers(report, name, multiplier_ns)):
            bound = 1e3 / sum(step["delay"] for step in through)
            steps, fmax = (through, bound) if bound < fmax else (steps, fmax)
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
        found.append(Clock(name, rates["constraint"], fmax, logic, routing, start, end, tuple(hops)))
    return found
