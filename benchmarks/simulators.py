"""Simulated cycles a second: both gateware backends against cocotb driven on every cycle.

The backends are timed through the whole closed loop of one repeat, optics and golden model included. The peer
has the same core at the same optimisation, and only replays recorded codes.
"""

from __future__ import annotations

import json
import tempfile
import time
from functools import partial
from pathlib import Path
from typing import Any

import cocotb
import numpy as np
from cocotb.clock import Clock
from cocotb.triggers import RisingEdge

SPINS, WIDE_SPINS, DIM, SEED = 64, 256, 2, 1  # one lane a spin
TRIES = 5
TRIPS = {"every cycle": 20, "cocotb": 300, "verilator": 3000}


@cocotb.test()
async def every_cycle(dut: Any) -> None:
    """Runs inside the simulator: the usual bench, in which Python wakes at each clock edge."""
    job, edge = json.loads(Path("job.json").read_text()), RisingEdge(dut.clk)
    for port in (dut.s_axis_tvalid, dut.s_axil_awvalid, dut.s_axil_wvalid, dut.s_axil_arvalid):
        port.value = 0
    dut.rst.value, dut.m_axis_tready.value, dut.s_axil_bready.value, dut.s_axil_wstrb.value = 1, 1, 1, 15
    Clock(dut.clk, 10, "ns").start(start_high=False)
    await edge
    dut.rst.value = 0
    for address, word in job["writes"]:
        dut.s_axil_awaddr.value, dut.s_axil_wdata.value = address, word
        dut.s_axil_awvalid.value = dut.s_axil_wvalid.value = 1
        await RisingEdge(dut.s_axil_awready)
        await edge
        dut.s_axil_awvalid.value = dut.s_axil_wvalid.value = 0
        await RisingEdge(dut.s_axil_bvalid)

    rates = []
    for trips in job["tries"]:
        cycles, start = 0, time.perf_counter()
        for codes, expected in trips:
            words: list[int] = []
            sent = 0
            while len(words) < len(codes):
                dut.s_axis_tvalid.value = sent < len(codes)
                if sent < len(codes):
                    dut.s_axis_tdata.value, dut.s_axis_tlast.value = (
                        codes[sent] & 0xFFFF,
                        sent == len(codes) - 1,
                    )
                await edge
                cycles += 1
                sent += sent < len(codes) and bool(dut.s_axis_tready.value)
                if dut.m_axis_tvalid.value:
                    words.append(dut.m_axis_tdata.value.to_signed())
            assert words == expected
        rates.append(cycles / (time.perf_counter() - start))
    Path("rate.json").write_text(json.dumps(max(rates)))


def _peer(machine: Any) -> float:
    from cosim.loop import circulate, through_converters
    from cosim.setup import batch
    from cosim.sim.cocotb_runner import run_bench
    from cosim.sim.models import TOP, core_verilog, ports_executable
    from fpga.golden.core import Core
    from fpga.writes import register_writes

    program, count, trips = batch.program_of(machine, SEED, 0), TRIPS["every cycle"] * SPINS // machine.n, []
    golden = Core(machine.config, program)

    def record(codes: np.ndarray) -> np.ndarray:
        words = golden.step(codes)
        trips.append((codes.ravel().tolist(), words.ravel().tolist()))
        return words

    light, _ = batch.start(machine, "golden", SEED, [0]).views(0)
    circulate(machine.cavity, light, through_converters(machine, record), TRIES * count)
    tries = [trips[start : start + count] for start in range(0, len(trips), count)]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        job = {"writes": register_writes(machine.config, program), "tries": tries}
        (folder / "job.json").write_text(json.dumps(job))
        run_bench(ports_executable(core_verilog(machine.config)), TOP, "benchmarks.simulators", folder, {})
        return float((folder / "rate.json").read_text())


def _closed_loop(machine: Any, backend: str) -> float:
    from benchmarks.timing import timed
    from cosim.gateware_loop import gateware_engine
    from cosim.setup import batch

    repeat, rates = batch.start(machine, backend, SEED, [0]), []
    with gateware_engine(machine, backend) as engine:
        engine.advance(repeat, 100)
        for _ in range(TRIES):
            trips, before = TRIPS[backend] * SPINS // machine.n, engine.report()["cycles"]
            seconds, _ = timed(partial(engine.advance, repeat, trips))
            rates.append((engine.report()["cycles"] - before) / seconds)
    return max(rates)


def _row(spins: int) -> dict[str, Any]:
    import hyperspin
    from hyperspin.presets import plan
    from hyperspin.problems.graphs import paper_graph
    from hyperspin.settings import Settings

    settings = Settings(preset="paper", dim=DIM, equalize_from=10, backend="cocotb")
    machine = plan(hyperspin.load(paper_graph(spins, seed=SEED)), settings).machine
    rates = {"every cycle": _peer(machine)} | {
        name: _closed_loop(machine, name) for name in ("cocotb", "verilator")
    }
    return {
        "n": spins,
        "cycles_per_second": rates,
        "speedup": {name: rates[name] / rates["every cycle"] for name in ("cocotb", "verilator")},
    }


def run() -> dict[str, Any]:
    """Each figure is the best of five tries, on preset `paper` with the equalizer's switch closed."""
    return _row(SPINS) | {"wide": _row(WIDE_SPINS)}


if __name__ == "__main__":
    print(json.dumps(run(), indent=2))
