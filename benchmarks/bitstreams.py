"""The large bitstreams of docs/boards.md: build each, and print its row of the table.

    python -m benchmarks.bitstreams [NAME …] [-o DIR]

All of them take about two hours. Exit 1 if one misses timing or a figure that it is held to.
"""

from __future__ import annotations

import argparse
import json
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

from fpga.files import build_root

Report = dict[str, Any]

BUILDS = {
    "real-time": "--board ulx3s --spins 256 --dim 2 --lanes 256 --seed 2",
    "steps": "--board ulx3s --spins 1024 --dim 3",
    "weights": "--board ulx3s --spins 256 --dim 3 --weight-bits 8",
    "folded": "--board ulx3s --spins 1024 --dim 2 --lanes 64 --features chain,integral",
    "sparse": "--board ulx3s --spins 10000 --dim 1 --neighbours 4",
    "wide": "--board ulx3s --spins 128 --dim 2 --pulses-per-clock 2",
    "slow-laser": "--board ecpix5 --spins 64 --dim 2 --lanes 16 --pulse-rate 25MHz",
    "emulator": "--board ulx3s --design emulator --spins 128 --dim 4",
    "icebreaker": "--board icebreaker --spins 128 --dim 2",
}
REQUIRED: dict[str, Callable[[Report], bool]] = {
    "real-time": lambda r: r["fmax_mhz"] >= 110 and r["cycles_per_trip"] <= 576 and r["latency_cycles"] <= 64,
    "steps": lambda r: r["pulses_per_second"] >= 100e6 and {"shots", "pilots"} <= set(r["design_features"]),
    "weights": lambda r: r["pulses_per_second"] >= 100e6 and r["dsps"] < 64,  # none in a lane
    "folded": lambda r: r["lane_use"] >= 0.9,
    "sparse": lambda r: r["pulses_per_second"] >= 75e6,
    "wide": lambda r: r["pulses_per_second"] >= 200e6,
}
HEADS = (
    "`hyperspin synth`",
    "LUTs",
    "FFs",
    "RAMs",
    "DSPs",
    "MHz, asked",
    "reached",
    "cycles a trip",
    "latency",
    "lanes busy",
    "products a clock",
    "LUTs a product",
    "million pulses a second",
)


def row(flags: str, report: Report) -> str:
    products = report["lanes"] * report["pulses_per_clock"]
    cells = [
        f"`{flags}`",
        *(f"{report[name]:,}" for name in ("luts", "ffs", "brams", "dsps")),
        f"{report['clock_mhz']:g}",
        f"{report['fmax_mhz']:.1f}",
        *(f"{report[name]:,}" for name in ("cycles_per_trip", "latency_cycles")),
        f"{report['lane_use']:.1%}",
        f"{products:,}",
        f"{report['luts'] / products:,.0f}",
        f"{report['pulses_per_second'] / 1e6:.3g}",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.bitstreams", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"{', '.join(BUILDS)} (default: all)")
    parser.add_argument("-o", "--out", type=Path, default=build_root() / "bitstreams", metavar="DIR")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(BUILDS):
        parser.error(f"no build is named {min(unknown)}")
    print(f"| {' | '.join(HEADS)} |\n|{'---|' * len(HEADS)}", flush=True)
    worst = 0
    for name in arguments.names or BUILDS:
        command = ["hyperspin", "synth", *BUILDS[name].split(), "-o", str(arguments.out / name), "--json"]
        done = subprocess.run([sys.executable, "-m", *command], stdout=subprocess.PIPE, text=True)
        worst = max(worst, done.returncode)
        if "fmax_mhz" in (report := json.loads(done.stdout or "{}")):
            print(row(BUILDS[name], report), flush=True)
            if name in REQUIRED and not REQUIRED[name](report):
                print(f"MISSED: {name} is short of the figures that it is held to", file=sys.stderr)
                worst = max(worst, 1)
    return worst


if __name__ == "__main__":
    sys.exit(main())
