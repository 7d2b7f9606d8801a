"""The core as files that another FPGA flow can take."""

from __future__ import annotations

import tempfile
from importlib import resources
from pathlib import Path

from fpga.boards import reports
from fpga.boards.catalog import Resources
from fpga.boards.synthesis import find_tool, read_report
from fpga.config import Config
from fpga.errors import ConfigError
from fpga.export.header import core_header, writes_header
from fpga.export.vectors import Recorder, self_test
from fpga.gateware import timing
from fpga.gateware.axi import tdata_bits
from fpga.registers import address_bits

MODULE = "hyperspin_core"
MOST_LANES, MOST_WEIGHT_BITS = 4096, 1 << 28  # beyond the logic and the memory of any FPGA that is sold


def check_size(config: Config) -> None:
    if config.spins**2 * config.weight_bits > MOST_WEIGHT_BITS:
        most = int((MOST_WEIGHT_BITS / config.weight_bits) ** 0.5)
        raise ConfigError(f"the weights of {config.spins:,} spins are too many to export: {most:,} at most")
    if config.lanes > MOST_LANES:
        raise ConfigError(f"{config.lanes:,} lanes are too many to export: give --lanes {MOST_LANES} or less")


def _bench(config: Config) -> str:
    text = resources.files("fpga.export").joinpath("bench.v").read_text(encoding="utf-8")
    values = {
        "ADDRESS_BITS": address_bits(config),
        "SAMPLE_BITS": tdata_bits(config.adc_bits),
        "WORD_BITS": tdata_bits(config.dac_bits),
        "PATIENCE": 4 * timing.latency(config) + 400,  # idle cycles that the bench takes for a hang
    }
    for name, value in values.items():
        text = text.replace(f"@{name}@", str(value))
    return text


def files(config: Config, verilog: str, problem: Recorder | None = None) -> dict[str, str]:
    """Each file's text, by its path in the export."""
    found = {f"{MODULE}.v": verilog, f"{MODULE}.h": core_header(config), "bench.v": _bench(config)}
    found |= {f"vectors/{name}": text for name, text in self_test(config).files().items()}
    if problem is not None:
        found |= {f"problem/{name}": text for name, text in problem.files().items()}
        about = "Write these in order: they stop the core, load the problem, restart it and let it run."
        found["problem/hyperspin_problem.h"] = writes_header(problem.writes, about)
    return found


def xilinx_counts(verilog: str) -> Resources:
    """What Yosys makes of the core for a 7-series chip. There is no placement, and so no clock."""
    yosys = find_tool("yosys")
    script = f"read_verilog core.v; proc; memory_nordff; synth_xilinx -flatten -noiopad -top {MODULE}"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "core.v").write_text(verilog, encoding="utf-8")
        yosys.run("-q", "-p", f"{script}; tee -q -o cells.json stat -json", cwd=folder)
        return reports.synthesised(read_report(yosys, folder / "cells.json"), "xilinx")
