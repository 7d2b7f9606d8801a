"""The gateware in the closed loop."""

import re
from dataclasses import replace

import numpy as np
import pytest

import hyperspin
from cosim.backends import SIMULATORS
from cosim.checks.random_programs import random_program
from cosim.gateware_loop import GatewareEngine, gateware_engine
from cosim.lockstep import Mismatch, lockstep
from cosim.loop import PlainEngine
from cosim.setup import batch
from cosim.sim import simulator
from fpga.errors import CheckFailed, ToolError
from fpga.golden.core import Core
from fpga.registers import REGISTERS
from hyperspin.presets import plan
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings
from tests.fpga.gateware.stimulus import EVERYTHING, codes_for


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


@pytest.mark.parametrize("backend", SIMULATORS)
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


@pytest.mark.parametrize("backend", SIMULATORS)
def test_repeats_on_several_threads_give_the_same_light_and_the_same_count(backend):
    machine, reports = machine_for(preset="auto", dim=1), []
    for threads, batches in ((1, [[0], [1], [2]]), (3, [[0, 1, 2]])):
        with gateware_engine(machine, backend, threads=threads) as engine:
            assert engine.width == threads
            for indices in batches:
                run = batch.start(machine, backend, 5, indices)
                engine.advance(run, 20)
                engine.advance(run, 15)
                assert_same(run, golden_run(machine, indices, 35))
            engine.advance(run.only(len(run) - 1), 5)
            reports.append(engine.report()["words_compared"])
    assert reports == [(3 * 35 + 5) * machine.n] * 2


def test_the_compiled_loop_needs_no_plain_step_and_the_plain_one_does(monkeypatch):
    machine = machine_for(preset="paper", dim=2)
    monkeypatch.setattr(Core, "step", lambda core, codes: codes * 0 + 12345)
    with gateware_engine(machine, "verilator") as engine:
        engine.advance(batch.start(machine, "golden", 5, [0]), 10)
    with (
        pytest.raises(Mismatch, match="12345"),
        gateware_engine(machine, "verilator", compiled=False) as engine,
    ):
        engine.advance(batch.start(machine, "golden", 5, [0]), 10)


@pytest.mark.parametrize("settings", [{"preset": "paper", "dim": 3}, {"preset": "auto", "dim": 1}], ids=str)
def test_the_compiled_loop_names_the_same_first_mismatch_as_the_plain_one(settings):
    machine, found = machine_for(**settings), []
    for compiled in (False, True):
        with lockstep(EVERYTHING, "verilator") as pair:
            engine, run = GatewareEngine(machine, pair, compiled=compiled), golden_run(machine, [0], 0)
            engine.advance(run, 30)
            pair.simulator.write([(REGISTERS["saturation"].address, machine.program.saturation + 50)])
            with pytest.raises(Mismatch, match=r"at trip \d\d, spin \d+, component \d") as caught:
                engine.advance(run, 3000)
            found.append((str(caught.value), pair.report()))
    assert found[0] == found[1]
    assert found[0][1]["mismatches"] > 0


def test_a_core_that_stalls_inside_the_compiled_loop_is_named():
    machine = machine_for(preset="paper", dim=2)
    with gateware_engine(machine, "verilator") as engine:
        engine.advance(run := golden_run(machine, [0], 0), 5)
        engine.pair.simulator.write([(REGISTERS["control"].address, 0)])
        with pytest.raises(CheckFailed, match="stopped answering"):
            engine.advance(run, 5)


def test_both_backends_take_the_same_cycles():
    reports = []
    for backend in SIMULATORS:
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
