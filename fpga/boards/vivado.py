"""A target as a project for Vivado, and Vivado's reports read back."""

from __future__ import annotations

import re
from pathlib import Path

from fpga import tools
from fpga.boards.catalog import Resources
from fpga.boards.reports import Clock, Hop
from fpga.boards.target import Target
from fpga.errors import ToolError

ARGUMENTS = ("-mode", "batch", "-nojournal", "-notrace", "-log", "vivado.log", "-source")
_MET = "All user specified timing constraints are met"

# It holds no text of the user's. The bitstream for Linux has the bytes of each word in reverse.
_SCRIPT = """\
# Builds {name}.bit for JTAG, and {name}.bit.bin for Linux on the chip: vivado -mode batch -source {name}.tcl
cd [file dirname [file normalize [info script]]]
create_project -force {name} project {part}
add_files {name}.v
add_files -fileset constrs_1 {name}.xdc
set_property top {name} [current_fileset]
synth_design -top {name} {part}
opt_design
place_design
phys_opt_design
route_design
report_utilization -file utilization.rpt
report_timing_summary -file timing.rpt
report_timing -file worst_path.rpt
report_timing -from [get_clocks {clock}] -to [get_clocks {clock}] -file core_path.rpt
set summary [open timing.rpt]
set met [string match {{*{met}*}} [read $summary]]
close $summary
if {{!$met}} {{
    puts "ERROR: missed timing, so no bitstream is written: see timing.rpt"
    exit 1
}}
write_bitstream -force {name}.bit
write_cfgmem -force -format BIN -interface SMAPx32 -disablebitswap \\
    -loadbit {{up 0x0 {name}.bit}} {name}.bit.bin
"""


def project(target: Target, name: str) -> dict[str, str]:
    """The Verilog, the constraints and the script, by their files' names."""
    from fpga.boards.redpitaya.top import constraints
    from fpga.boards.shell.pads import Pads, platform_for

    platform = platform_for(target)
    verilog = platform.prepare(Pads(target), name).files[f"{name}.v"]
    lines = []
    for port, pin, attributes in platform.iter_port_constraints_bits():
        properties = " ".join(f"{key} {value}" for key, value in {"PACKAGE_PIN": pin, **attributes}.items())
        lines.append(f"set_property -dict {{{properties}}} [get_ports {{{port}}}]")
    ((port, rate),) = platform.iter_port_clock_constraints()
    lines.append(f"create_clock -name adc_clock -period {1e9 / rate:.3f} [get_ports {port.name}]")
    clock = "core_clock" if target.dividers else "adc_clock"
    return {
        f"{name}.v": verilog,
        f"{name}.xdc": "\n".join(lines) + "\n" + constraints(target),
        f"{name}.tcl": _SCRIPT.format(
            name=name, part=" ".join(target.board.place_options), clock=clock, met=_MET
        ),
    }


class _Report:
    def __init__(self, path: Path) -> None:
        self.name = path.name
        self.text = path.read_text(encoding="utf-8", errors="replace") if path.is_file() else ""

    def field(self, title: str, pattern: str) -> str:
        """What the one group of `pattern` holds, on the line that starts with `title`."""
        if found := re.search(rf"(?m)^[ |]*{title}{pattern}", self.text):
            return found[1]
        raise ToolError(f"vivado left no '{title}' in {self.name}")

    def number(self, title: str, before: str = r"[^\d\n-]*") -> float:
        return float(self.field(title, before + r"(-?\d+(?:\.\d+)?)"))


def utilisation(folder: Path) -> Resources:
    report = _Report(folder / "utilization.rpt")
    luts, ffs, tiles, dsps = map(report.number, ("Slice LUTs", "Slice Registers", "Block RAM Tile", "DSPs"))
    return Resources(round(luts), round(ffs), round(2 * tiles), round(dsps))


def slowest_path(path: Path) -> Clock:
    """From `report_timing`. Its slack includes the clocks' skew and jitter."""
    report = _Report(path)
    period, slack = report.number("Requirement"), report.number("Slack")
    # The data's way lies between the second rule of the table and the third.
    rules = re.split(r"(?m)^  -{20,} .*$", report.text)
    elapsed, hops = 0.0, list[Hop]()
    for step, net in re.findall(r"(?m)(-?\d+\.\d+) +-?\d+\.\d+ (?:[rf] +\S+|  +(\S+))$", "".join(rules[2:3])):
        elapsed += float(step)
        hops += [Hop(net, round(elapsed, 2))] if net else []
    return Clock(
        report.field("Path Group", r": +(\S+)"),
        1e3 / period,
        1e3 / (period - slack),
        report.number("Data Path Delay", r".*logic "),
        report.number("Data Path Delay", r".*route "),
        report.field("Source", r": +(\S+)"),
        report.field("Destination", r": +(\S+)"),
        tuple(hops),
    )


def run(vivado: tools.Tool, folder: Path, name: str) -> tuple[Resources, Clock, Clock]:
    """Build the project in `folder`. Return its resources, the core's slowest path and the worst of all."""
    missed = False
    try:
        vivado.run(*ARGUMENTS, f"{name}.tcl", cwd=folder)
    except ToolError as error:
        if not (missed := "missed timing" in str(error)):
            raise
    core, worst = (slowest_path(folder / f"{kind}_path.rpt") for kind in ("core", "worst"))
    if missed and worst.margin >= 1:
        raise ToolError("vivado met every set-up time, but not a hold time or a pulse width: see timing.rpt")
    return utilisation(folder), core, worst
