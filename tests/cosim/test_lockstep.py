"""The gateware in the closed loop."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hyperspin
from cosim.lockstep import Mismatch, gateware_engine, lockstep
from cosim.loop import PlainEngine
from cosim.setup import batch
from cosim.sim import simulator
from fpga.errors import CheckFailed, ToolError
from fpga.registers import REGISTERS
from hyperspin.presets import plan
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings
from tests.fpga.gateware.stimulus import EVERYTHING, codes_for, random_program


def machine_for(**settings):
    """A problem on the one build that these tests share."""
    problem = hyperspin.load(paper_graph(12, seed=1))
    return replace(plan(problem, Settings(trips=60, **settings)).machine, config=EVERYTHING)


def golden_run(machine, indices, trips):
    result = batch.start(machine, "golden", 5, indices)
    PlainEngine(machine, "golden").advance(result, trips)
    return result


def assert_same(found, expected):
    for name, array in expected.arrays().items():
        np.testing.assert_array_equal(found.arrays()[name], array, name)


def loaded(pair, n=5, dim=2):
    rng = np.random.default_rng(0)
    pair.load(program := random_program(rng, EVERYTHING, 0.03, n, dim))
    return lambda: codes_for(rng, EVERYTHING, program, 0.03)


@pytest.mark.parametrize("backend", simulator.BACKENDS)
@pytest.mark.parametrize("settings", [{"preset": "paper", "dim": 2}, {"preset": "auto", "dim": 1}], ids=str)
def test_the_light_is_goldens_however_the_trips_are_split(backend, settings):
    machine = machine_for(**settings)
    run = batch.start(machine, backend, 5, [3])
    with gateware_engine(machine, backend) as engine:
        engine.advance(run, 25)
        engine.advance(run, 35)
        report = engine.report()
    assert_same(run, golden_run(machine, [3], 60))
    assert (report["words_compared"], report["mismatches"]) == (60 * machine.n * machine.law.dim, 0)
    assert report["cycles"] > 60 * report["latency_cycles"] > 0


def test_repeats_begun_elsewhere_are_run_again_from_their_start():
    machine = machine_for(preset="paper", dim=2)
    run = golden_run(machine, [0, 1], 20)
    with gateware_engine(machine, "verilator") as engine:
        engine.advance(run, 10)
        assert engine.report()["words_compared"] == 2 * 30 * machine.n * 2
    assert_same(run, golden_run(machine, [0, 1], 30))


def test_both_backends_take_the_same_cycles():
    reports = []
    for backend in simulator.BACKENDS:
        with lockstep(EVERYTHING, backend) as pair:
            codes = loaded(pair, 40, 3)
            for _ in range(3):
                pair.step(codes())
            reports.append(pair.report())
    assert reports[0] == reports[1]


def test_the_first_mismatch_is_named_and_ends_the_waveform(tmp_path, monkeypatch):
    monkeypatch.setattr(simulator, "TRACED_CYCLES", 1000)
    trace = tmp_path / "my run.vcd"
    with pytest.raises(Mismatch) as caught, lockstep(EVERYTHING, "cocotb", trace) as pair:
        codes = loaded(pair)
        for _ in range(40):
            pair.step(codes())
        step, words = pair.golden.step, []

        def wrong(codes):
            words.append(step(codes))
            return words[0] + (np.arange(10).reshape(5, 2) >= 7)

        pair.golden.step = wrong
        pair.step(codes())
    word = words[0][3, 1]
    assert re.search(
        rf"trip 40, spin 3, component 1 .* gave {word}, the golden model {word + 1}$", str(caught.value)
    )
    assert pair.mismatches == 3
    text = trace.read_text()
    assert "m_axis_tdata" in text
    cycles = np.array(re.findall(r"(?m)^#(\d+)$", text), int) // 10
    assert cycles[-1] == pair.simulator.cycles
    assert np.count_nonzero(np.diff(cycles) > 1) == 1


def test_a_counter_that_differs_is_a_mismatch():
    with lockstep(EVERYTHING, "verilator") as pair:
        pair.step(loaded(pair)())
        pair.golden.state.adc_clips[...] += 1
        with pytest.raises(
            Mismatch, match="adc_clips after 1 trips: the gateware gave 0, the golden model 1"
        ):
            pair.check_registers()


def test_a_core_that_refuses_or_stalls_fails_at_once():
    with lockstep(EVERYTHING, "verilator") as pair:
        codes = loaded(pair)
        with pytest.raises(CheckFailed, match="answered with an error"):
            pair.simulator.write([(REGISTERS["identity"].address, 0)])
        pair.simulator.write([(REGISTERS["control"].address, 0)])
        with pytest.raises(CheckFailed, match="stopped answering after 0 words"):
            pair.step(codes())


def test_a_simulator_that_dies_is_a_tool_error():
    with lockstep(EVERYTHING, "verilator") as pair:
        codes = loaded(pair)
        pair.simulator._process.kill()
        with pytest.raises(ToolError, match="the simulator ended early"):
            pair.step(codes())


@pytest.mark.parametrize(
    ("name", "error", "cause"),
    [("absent/run.vcd", OSError, "cannot write"), ("run.fst", ValueError, r"\.vcd")],
)
def test_a_waveform_that_cannot_be_written_is_refused_before_any_build(
    name, error, cause, tmp_path, monkeypatch
):
    monkeypatch.setenv("HYPERSPIN_BUILD_DIR", str(tmp_path / "builds"))
    with pytest.raises(error, match=cause), lockstep(EVERYTHING, "cocotb", tmp_path / name):
        pass
    assert not list(tmp_path.iterdir())


def test_a_missing_compiler_is_named_before_any_build(tmp_path, monkeypatch):
    monkeypatch.setenv("HYPERSPIN_BUILD_DIR", str(tmp_path / "builds"))
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CXX", raising=False)
    with (
        pytest.raises(ToolError, match=r"C\+\+ compiler was not found: install"),
        lockstep(EVERYTHING, "cocotb"),
    ):
        pass
    assert not list(tmp_path.iterdir())
