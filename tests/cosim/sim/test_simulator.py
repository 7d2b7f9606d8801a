"""The simulator in this process: native trips, threads, and what must never reach Python's process."""

import ctypes
import os
import re
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from cosim.checks.random_programs import random_program
from cosim.sim.library import LibraryBench
from cosim.sim.models import TOP, bench_executable, core_verilog
from cosim.sim.protocol import Tally
from cosim.sim.simulator import Simulator
from fpga.config import Config
from fpga.errors import CheckFailed, ConfigError, ToolError
from fpga.golden.core import Core
from fpga.registers import REGISTERS
from fpga.writes import register_writes
from tests.fpga.gateware.stimulus import EVERYTHING, codes_for

SMALL = Config(spins=3, dim=2, phases=2, features=("integral",))
UNTOUCHED = -(2**31)
on_linux = pytest.mark.skipif(not Path("/proc/self").is_dir(), reason="reads /proc")


def native_trip(simulator, codes):
    """The words for `codes`, N rows of D, through rows that are longer than N."""
    n, dim = codes.shape
    given, words = np.full((dim, n + 3), 77, np.int16), np.full((dim, n + 3), UNTOUCHED, np.int32)
    given[:, :n] = codes.T
    trip = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * 6)(simulator.native.function)
    trip(simulator.native.handle, given.ctypes.data, words.ctypes.data, n, dim, n + 3)
    assert (words[:, n:] == UNTOUCHED).all()
    return words[:, :n].T


def python_trip(simulator, codes):
    simulator.begin_trip(codes)
    return simulator.finish_trip().reshape(codes.shape)


def run(simulator, config, seed, trip, trips=20):
    """Hold the words of a random program to golden's, and return the cycles and the latency."""
    rng = np.random.default_rng(seed)
    program = random_program(rng, config, 0.03, config.spins, config.dim)
    simulator.write(register_writes(config, program))
    golden = Core(config, program)
    for _ in range(trips):
        codes = codes_for(rng, config, program, 0.03)
        np.testing.assert_array_equal(trip(simulator, codes), golden.step(codes))
    simulator.check()
    return simulator.cycles, simulator.latency


def with_statements(statements):
    """The small core, which runs `statements` on each clock edge."""
    pattern = rf"(?ms)(^module {TOP}\(.*?)^endmodule"
    added = f"  always @(posedge clk) if (!rst) begin {statements} end\nendmodule"
    return re.sub(pattern, lambda found: found[1] + added, core_verilog(SMALL), count=1)


def test_native_trips_give_goldens_words_in_the_cycles_of_any_other_trip():
    counts = set()
    for backend, trip in [("verilator", native_trip), ("verilator", python_trip), ("cocotb", python_trip)]:
        with closing(Simulator(EVERYTHING, backend)) as simulator:
            counts.add(run(simulator, EVERYTHING, 1, trip))
            assert (simulator.native is None) == (backend == "cocotb")
    assert len(counts) == 1


@pytest.mark.slow
def test_simulators_of_the_same_and_of_different_builds_run_at_once():
    def job(config):
        with closing(Simulator(config, "verilator")) as simulator:
            return run(simulator, config, 2, native_trip, 200)

    alone = [job(EVERYTHING), job(SMALL)]
    with ThreadPoolExecutor(6) as pool:
        assert list(pool.map(job, [EVERYTHING, SMALL] * 3)) == alone * 3


def test_a_native_stall_is_remembered_and_ends_the_trips():
    with closing(Simulator(SMALL, "verilator")) as simulator:
        run(simulator, SMALL, 0, native_trip, 1)
        simulator.write([(REGISTERS["control"].address, 0)])
        assert (native_trip(simulator, np.ones((3, 2))) == UNTOUCHED).all()
        cycles = simulator.cycles
        native_trip(simulator, np.ones((3, 2)))
        assert simulator.cycles == cycles
        with pytest.raises(CheckFailed, match=r"^the gateware stopped answering after 0 words of a trip$"):
            simulator.check()


@pytest.mark.parametrize("trip", [native_trip, python_trip])
def test_a_trip_that_would_overrun_the_buffers_is_refused(trip):
    with closing(Simulator(SMALL, "verilator")) as simulator, pytest.raises(ToolError, match="longer than"):
        trip(simulator, np.zeros((5000, 2), int))
        simulator.check()


@pytest.mark.parametrize("trip", [native_trip, python_trip])
@pytest.mark.parametrize(("code", "cause"), [(1, "stop"), (2, "finish"), (3, "stop")])
def test_verilog_that_ends_the_simulation_raises_and_prints_nothing(code, cause, trip, capfd):
    verilog = with_statements(
        'if (s_axis_tvalid) begin $display("hello"); '
        'case (s_axis_tdata) 1: $stop; 2: $finish; 3: $fatal(1, "no"); endcase end'
    )
    with closing(Simulator(SMALL, "verilator", verilog=verilog)) as simulator:
        ended = rf"^the simulator ended early: core\.v:\d+: Verilog \${cause}$"
        with pytest.raises(ToolError, match=ended):
            trip(simulator, np.full((3, 2), code))
            simulator.check()
        with pytest.raises(ToolError, match=ended):
            simulator.read([0])
    ctypes.CDLL(None).fflush(None)
    assert capfd.readouterr() == ("", "")


def test_the_power_on_state_is_noise_and_the_same_on_every_thread():
    """With no weights written, the words come from whatever the memories held."""

    def words(_):
        rng = np.random.default_rng(3)
        program = random_program(rng, EVERYTHING, 0.03, 40, 2)
        with closing(Simulator(EVERYTHING, "verilator")) as simulator:
            simulator.write(register_writes(EVERYTHING, program, weights=False))
            codes = codes_for(rng, EVERYTHING, program, 0.03)
            found = python_trip(simulator, codes).tolist()
        program.weights[...] = 0
        assert found != Core(EVERYTHING, program).step(codes).tolist()
        return found

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(words, range(2))) == [words(0)] * 2


@on_linux
def test_a_simulator_starts_no_thread_and_exports_only_its_own_functions():
    path = bench_executable(SMALL, "verilator", core_verilog(SMALL))
    before = set(Path("/proc/self/task").iterdir())
    with closing(Simulator(SMALL, "verilator")):
        assert set(Path("/proc/self/task").iterdir()) <= before
    library = ctypes.CDLL(str(path))
    assert hasattr(library, "bench_trip")
    for hidden in ("_ZN4Vtop9eval_stepEv", "_ZN16VerilatedContextC1Ev"):
        assert hidden.encode() in path.read_bytes()
        assert not hasattr(library, hidden)


@on_linux
def test_closing_frees_the_core():
    def resident():
        return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")

    path = bench_executable(SMALL, "verilator", core_verilog(SMALL))
    LibraryBench(path, Tally()).close()
    before, closed = resident(), []
    for _ in range(1000):  # each holds two buffers of 8 kB, and more
        closed.append(LibraryBench(path, Tally()))
        closed[-1].close()
    assert resident() - before < 8e6


def test_a_closed_simulator_keeps_its_counts_and_runs_no_more():
    simulator = Simulator(SMALL, "verilator")
    counts = run(simulator, SMALL, 0, native_trip, 1)
    simulator.close()
    simulator.close()
    assert (simulator.cycles, simulator.latency, simulator.native) == (*counts, None)
    with pytest.raises(ValueError, match="closed"):
        simulator.read([0])


@pytest.mark.slow
def test_a_waveform_takes_trips_through_python_and_holds_them_all(tmp_path):
    with closing(Simulator(SMALL, "verilator", tmp_path / "run.vcd")) as simulator:
        assert simulator.native is None
        cycles, _ = run(simulator, SMALL, 0, python_trip)
    times = re.findall(r"(?m)^#(\d+)$", (tmp_path / "run.vcd").read_text())
    assert list(map(int, times)) == list(range(5, 10 * cycles + 1, 5))


@on_linux
def test_a_full_disk_under_the_waveform_is_a_tool_error():
    simulator = Simulator(SMALL, "verilator", Path("/dev/full"))
    with pytest.raises(ToolError, match=r"could not write /dev/full.*No space"):
        simulator.close()


def test_a_cocotb_process_that_dies_is_a_tool_error():
    with closing(Simulator(EVERYTHING, "cocotb")) as simulator:
        simulator._bench._process.kill()
        with pytest.raises(ToolError, match="the simulator ended early"):
            simulator.read([0])


@pytest.mark.parametrize(("backend", "name"), [("golden", None), ("verilator", Path("run.fst"))])
def test_the_users_mistakes_are_config_errors(backend, name):
    with pytest.raises(ConfigError):
        Simulator(SMALL, backend, name)
