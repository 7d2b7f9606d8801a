"""Step lanes beside full lanes, with default settings, on instances that tuning never saw.

    python -m benchmarks.steps [PART …]

Without a name it runs all parts but `paper`, in about ten minutes. Exit 1 if a required figure is missed.
"""

from __future__ import annotations

import json
import math
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import hyperspin
from benchmarks.equalizers import hubs
from benchmarks.families import FIRST_SEED
from benchmarks.parts import Findings, run_parts
from benchmarks.public import INSTANCES, check_present, known_rows
from benchmarks.quality import BIQ_MAC
from benchmarks.timing import ROOT, timed
from cosim.gateware_loop import gateware_engine
from cosim.setup import batch
from cosim.setup.machine import Machine
from cosim.sim.models import bench_executable, core_verilog
from hyperspin.analysis.minimizers import basin_bottom, energy_deviation
from hyperspin.analysis.shots import success_figures
from hyperspin.calibration.measuring import calibrate
from hyperspin.calibration.record import write_calibration
from hyperspin.presets import plan
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings
from optics_model.couplings import Couplings, Floats

STEP_BITS = 3
SEEDS = range(FIRST_SEED, FIRST_SEED + 3)
SHOTS = 400  # a share of a half is then known to 5%, and a ratio of two trips to solution to 10%


def gaussian(n: int, seed: int) -> Floats:
    upper = np.triu(np.random.default_rng(seed).normal(size=(n, n)), 1)
    return np.asarray(upper + upper.T)


def deviation(graph: Couplings, **settings: Any) -> float:
    result = hyperspin.solve(graph, **settings)
    return energy_deviation(result.energy, basin_bottom(graph, result.spins))


def precision() -> Findings:
    """δE on an ideal bench. Required: 1e-7."""
    kinds: dict[str, Callable[[int], Couplings]] = {
        "±1, N = 100": lambda seed: paper_graph(100, seed=seed),
        "±1, N = 1000": lambda seed: paper_graph(1000, seed=seed),
        "hubs, N = 300": partial(hubs, 300),
        "Gaussian, N = 200": lambda seed: Couplings(gaussian(200, seed)),
    }
    for name, graph in kinds.items():
        for dim in (2, 3):
            full, steps = (
                max(deviation(graph(k), dim=dim, seed=k, step_bits=bits) for k in SEEDS)
                for bits in (0, STEP_BITS)
            )
            yield f"{name}, D = {dim}: δE up to {steps:.1e}; full lanes {full:.1e}", steps <= 1e-7


def bench() -> Findings:
    """δE of 32 XY spins on the untrimmed bench of the examples, after its calibration. Required: 1e-6."""
    text, worst = (ROOT / "examples" / "bench-untrimmed.toml").read_text(encoding="utf-8"), {}
    with tempfile.TemporaryDirectory() as folder:
        for bits in (0, STEP_BITS):
            path, record = Path(folder, f"bench-{bits}.toml"), Path(folder, f"cal-{bits}.toml")
            path.write_text(f"step_bits = {bits}\n{text}", encoding="utf-8")
            write_calibration(record, calibrate(f"sim:{path}")[0])
            on_bench = partial(deviation, port=f"sim:{path}", calibration=record)
            worst[bits] = max(on_bench(paper_graph(32, seed=k), seed=k) for k in SEEDS)
    yield f"δE up to {worst[STEP_BITS]:.1e}; full lanes {worst[0]:.1e}", worst[STEP_BITS] <= 1e-6


def biqmac() -> Findings:
    """Required: every proved optimum."""
    check_present()
    rows, missed = [row for row in known_rows(INSTANCES) if row["file"].startswith(BIQ_MAC)], []
    for row in rows:
        result = hyperspin.solve(INSTANCES / row["file"], seed=FIRST_SEED, step_bits=STEP_BITS)
        if round(result.objective if result.cut is None else result.cut) != float(row["best_known"]):
            missed.append(row["file"])
    yield f"{len(rows) - len(missed)} of {len(rows)} optima {' '.join(missed)}", not missed


def _ising(energies: Callable[..., Floats]) -> Findings:
    """Trips to the lowest energy that either kind of lane finds. Required: 1.5 times those of full lanes."""
    for name, n in (("±1", 100), ("±1", 200), ("±1", 300), ("Gaussian", 150)):
        for seed in SEEDS:
            matrix = gaussian(n, seed) if name == "Gaussian" else np.sign(gaussian(n, seed))
            runs = [energies(matrix, dim=1, seed=seed, step_bits=bits) for bits in (0, STEP_BITS)]
            hits = [np.isclose(run, np.min(runs), rtol=1e-9) for run in runs]
            # Both have the same schedule, so its trips cancel.
            full, steps = (success_figures(hit, 1, None)["trips_to_solution"] for hit in hits)
            shares = f"{hits[1].mean():.0%} hit, and {hits[0].mean():.0%} with full lanes"
            line = f"{name}, N = {n}, seed {seed}: {steps / full:.2f} times the trips; {shares}"
            yield line, steps <= 1.5 * full


def repeats() -> Findings:
    """Of `solve`, whose answer is the monitor's best state."""

    def energies(matrix: Floats, **settings: Any) -> Floats:
        return np.array(hyperspin.solve(matrix, repeats=SHOTS, independent=True, **settings).energies)

    return _ising(energies)


def shots() -> Findings:
    """The same from the last trip's light alone."""

    def energies(matrix: Floats, **settings: Any) -> Floats:
        with hyperspin.Experiment(matrix, **settings) as experiment:
            return experiment.shots(SHOTS).energies

    return _ising(energies)


def _machine(n: int, bits: int) -> Machine:
    settings = Settings(dim=2, backend="verilator", step_bits=bits, trips=200)
    return plan(hyperspin.load(paper_graph(n, seed=FIRST_SEED)), settings).machine


def cosimulation(n: int, trips: int) -> Findings:
    """Dense XY spins on a lane each, in Verilator under preset `auto`. A mismatch is raised."""
    machine = _machine(n, STEP_BITS)
    writing, verilog = timed(partial(core_verilog, machine.config))
    compiling, _ = timed(partial(bench_executable, machine.config, "verilator", verilog))
    repeat = batch.start(machine, "verilator", FIRST_SEED, [0])
    with gateware_engine(machine, "verilator", threads=1) as engine:
        loading, _ = timed(partial(engine.advance, repeat, 0))
        running, _ = timed(partial(engine.advance, repeat, trips))
        words = engine.report()["words_compared"]
    seconds = (
        f"Verilog {writing:.0f} s, compiling {compiling:.0f}, loading {loading:.0f}, trips {running:.0f}"
    )
    yield f"N = {n:,}: {words:,} words are golden's; {seconds}", words == trips * n * machine.law.dim


def speed() -> Findings:
    """Verilator's trips a second at 256 lanes, the best of tries in turn. Required: those of full lanes."""
    machines, seconds = [_machine(256, bits) for bits in (0, STEP_BITS)], [math.inf] * 2
    for _ in range(5):
        for k, machine in enumerate(machines):
            repeat = batch.start(machine, "verilator", FIRST_SEED, [0])
            with gateware_engine(machine, "verilator", threads=1) as engine:
                engine.advance(repeat, 10)
                seconds[k] = min(seconds[k], timed(partial(engine.advance, repeat, 500))[0])
    yield f"{seconds[0] / seconds[1]:.2f} times the trips a second of full lanes", seconds[1] <= seconds[0]


def lanes() -> Findings:
    """A lane's LUTs by Yosys, with its memory and adders, in a group of 64 of a build of 1,024 spins × 3."""
    from amaranth.back import rtlil

    from fpga import tools
    from fpga.boards import reports
    from fpga.config import Config
    from fpga.gateware.lanes import LaneGroup

    def cost(family: str, weight_bits: int, bits: int, features: tuple[str, ...]) -> str:
        config = Config(1024, 3, weight_bits=weight_bits, features=features, step_bits=bits)
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "top.il").write_text(rtlil.convert(LaneGroup(config, range(64, 128), 6)))
            flow = "synth_ecp5" if family == "ecp5" else "synth_xilinx -flatten -noiopad"
            script = f"read_rtlil top.il; memory_nordff; {flow} -top top; tee -q -o cells.json stat -json"
            tools.find("yosys").run("-q", "-p", script, cwd=Path(folder))
            found = reports.synthesised(json.loads(Path(folder, "cells.json").read_bytes()), family)
        return f"{found.luts / 64:.0f}" + " and a multiplier" * (found.dsps > 0)

    for family, weight_bits in (("ecp5", 2), ("ecp5", 8), ("ecp5", 16), ("xilinx", 2)):
        for bits in (0, STEP_BITS):
            bare, monitored = (cost(family, weight_bits, bits, features) for features in ((), ("monitor",)))
            line = (
                f"{family}, {weight_bits}-bit weights, step bits {bits}: {bare}; with the monitor {monitored}"
            )
            yield line, not bits or "multiplier" not in line


PARTS: dict[str, Callable[[], Findings]] = {
    **{part.__name__: part for part in (precision, bench, biqmac, repeats, shots, speed, lanes)},
    "large": partial(cosimulation, 2048, 200),
    "paper": partial(cosimulation, 10_000, 20),
}


if __name__ == "__main__":
    sys.exit(run_parts("steps", __doc__, PARTS, on_request=["paper"]))
