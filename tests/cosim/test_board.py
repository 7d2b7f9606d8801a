"""Backend `board`, and the emulated optics against the floating-point ones."""

from dataclasses import replace

import numpy as np
import pytest

import hyperspin
from cosim.board import engines as backend
from cosim.board.emulated import EmulatedOptics
from cosim.setup.batch import start
from fpga.cavity import TABLE_BITS
from fpga.golden.cavity import Cavity
from hyperspin.analysis.minimizers import basin_bottom, energy_deviation
from hyperspin.errors import CheckFailed
from hyperspin.presets import plan
from hyperspin.problems.graphs import paper_graph
from hyperspin.settings import Settings
from optics_model.medium import amplify
from tests.fpga.boards.benches import CORE_BUILD, BadCable, Pins, emulator_port

GRAPH = paper_graph(8, density=0.7, seed=1)
ON_A_PORT = {"backend": "board", "port": "bench", "seed": 1}


def machine_for(**settings):
    return plan(hyperspin.load(GRAPH), Settings(**settings)).machine


def deviation(graph, result):
    return energy_deviation(result.energy, basin_bottom(hyperspin.load(graph).couplings, result.spins))


@pytest.fixture
def attached(monkeypatch):
    """The tests' emulator stands on a serial port, as a real board would."""
    monkeypatch.setattr("fpga.host.link.open_port", lambda name: emulator_port())


@pytest.mark.parametrize("word_bits", [16, 18])
@pytest.mark.parametrize(
    "settings",
    [{}, {"dim": 1}, {"preset": "paper"}, {"preset": "paper", "interaction": 0.1, "tap_ratio": 0.3}],
)
def test_one_trip_is_within_the_stated_bound_of_the_float_optics(settings, word_bits):
    machine, rng = machine_for(word_bits=word_bits, **settings), np.random.default_rng(0)
    optics, ring, dac = EmulatedOptics(machine), machine.cavity, machine.config.formats.dac
    light, program = optics.formats.light, optics.program(0)
    field = rng.integers(light.lowest // 2, light.highest // 2, (5000, 2))
    words = rng.integers(dac.lowest // 4, dac.highest // 4, field.shape)
    cavity = Cavity(machine.config, replace(program, noise=0 * program.noise), field)
    amplified, _ = cavity.measure()
    cavity.feed_back(amplified, words)

    exact = amplify(optics.decode(field), ring.pump, ring.interaction)
    following = ring.keep * exact + ring.inject * machine.dac.decode(words)
    # In last bits, as docs/boards.md states them. `step` is the table's largest from one entry to the next.
    step = np.abs(np.diff(program.medium[: 2**TABLE_BITS // 2 + 1])).max() + 1
    bound = 0.5 + np.abs(light.decode(field)) * (0.5 + step / 2)
    assert np.all(np.abs(amplified - exact / machine.adc_range / light.lsb) <= bound)
    bound += 0.5 + 2 * np.abs(dac.decode(words))
    assert np.all(np.abs(cavity.field - following / optics.unit / light.lsb) <= bound)
    assert not cavity.clipped


def test_the_noise_has_the_strength_asked_for_and_no_memory():
    optics = EmulatedOptics(machine := machine_for(vacuum_noise=0.01))
    dark = np.zeros((20_000, 1), np.int64)
    cavity = Cavity(machine.config, optics.program(12345), dark)
    cavity.feed_back(dark, dark)
    noise = optics.decode(cavity.field).ravel()
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.01), abs=2e-4)
    assert all(abs(np.corrcoef(noise[:-lag], noise[lag:])[0, 1]) < 0.025 for lag in (1, 2, 3, 16))


@pytest.mark.slow
def test_port_sim_finds_the_optimum_of_g05_60(cli, benchmarks):
    flags = ["--backend", "board", "--port", "sim", "--seed", 1, "--repeats", 2, "--trips", 1000]
    result = cli("solve", benchmarks / "biqmac" / "g05_60.0", *flags, "--json").json
    assert (result["cut"], result["words_compared"]) == (536, 60 * 2 * 1000)


@pytest.mark.slow
def test_port_sim_solves_48_xy_spins():
    graph = paper_graph(48, seed=0)
    result = hyperspin.solve(graph, backend="board", port="sim", seed=0, repeats=2)
    assert deviation(graph, result) <= 1e-5
    assert result.words_compared >= 48 * 2 * result.trips


@pytest.mark.slow
def test_a_real_port_gives_the_same_answer_beyond_the_checked_trips(attached, monkeypatch):
    settings = ON_A_PORT | {"trips": 400, "repeats": 2, "vacuum_noise": 1e-3, "samples": 7, "average": 30}
    whole = hyperspin.solve(GRAPH, **settings)
    monkeypatch.setattr(backend, "CHECKED_TRIPS", 50)
    partly = hyperspin.solve(GRAPH, **settings)
    assert np.array_equal(partly.spins, whole.spins)
    assert partly.words_compared * 24 == whole.words_compared > 0  # the best shot runs again for its trace


@pytest.mark.parametrize("lost", [0, 2])
def test_lost_requests_get_a_note_and_bursts_that_find_their_pace_do_not(lost, monkeypatch, caplog):
    monkeypatch.setattr("fpga.host.link._LEAST_IDLE", 0.1)
    machine, cable = machine_for(trips=10), BadCable(emulator_port())
    with backend.board_engine(machine, "bench", opener=lambda name: cable) as engine, caplog.at_level("INFO"):
        engine.advance(start(engine.machine, "golden", 1, [0]), 1)
        link, losses = engine.driver.link, iter(range(lost))
        cable.to_board = lambda data: data if next(losses, None) is None else b""
        link.read(0)
        caplog.clear()
        engine.report()
    assert link.slowdowns > 0
    assert caplog.messages == ["requests that the board missed, and that were sent again: 2"] * bool(lost)


def test_a_board_that_leaves_its_twin_is_caught(attached, monkeypatch):
    load = backend.Driver.load_cavity

    def spoiled(driver, cavity, field, **more):
        load(driver, replace(cavity, injection=cavity.injection + 64), field, **more)

    monkeypatch.setattr(backend.Driver, "load_cavity", spoiled)
    with pytest.raises(CheckFailed, match=r"left its golden twin between trips 0 and \d+: field, spin \d"):
        hyperspin.solve(GRAPH, **ON_A_PORT)


@pytest.mark.parametrize(
    ("graph", "settings", "message"),
    [
        (paper_graph(21, seed=0), {}, r"21 spins, and the build holds 1 to 20.* --spins 21 [^;]*$"),
        (GRAPH, {"anneal_from": 5}, "5 components.*or set anneal_from = 4"),
        (np.array([[0, 1, 3], [1, 0, 0], [3, 0, 0]]), {}, "--weight-bits 3 .*or set weight_bits = 2"),
        (GRAPH, {"detector_noise": 0.1}, "the emulator has no detector_noise"),
    ],
)
def test_what_the_board_cannot_run_is_refused(attached, graph, settings, message):
    with pytest.raises(ValueError, match=message):
        hyperspin.solve(graph, **ON_A_PORT | settings)


def test_light_that_runs_away_is_not_an_answer(attached):
    with pytest.raises(CheckFailed, match="ADC clips"):
        hyperspin.solve(GRAPH, **ON_A_PORT, adc_range=0.5, dac_range=1.5, trips=200, repeats=1)


def test_a_missing_port_is_exit_2(cli, tmp_path):
    np.save(path := tmp_path / "graph.npy", GRAPH.matrix)
    done = cli("solve", path, "--backend", "board", "--port", tmp_path / "absent")
    assert (done.code, "cannot open" in done.err) == (2, True)


@pytest.mark.parametrize("lean", [False, True])
def test_design_core_solves_a_problem_through_its_pins(monkeypatch, lean):
    """The floating-point optics stand for the bench, and pin `running` gates their pump."""
    settings = {"anneal_from": 2, "row_gains": False, "momentum": 0, "trips": 600, "repeats": 1}
    settings |= {"adc_bits": CORE_BUILD.adc_bits, "dac_bits": CORE_BUILD.dac_bits}
    machine, pins = machine_for(**settings), Pins(lean=lean)
    ring, delay, period = machine.cavity, backend.Driver(backend.Link(pins)).read("output_delay"), 100
    light, trip = ring.light(np.random.default_rng(0).uniform(-0.01, 0.01, (8, 2))), {}

    def bench(cycle):
        if (place := cycle % period) == 0:
            if trip.get("pumped"):
                words = np.array(pins.dac[cycle - period + delay :][:16]) - machine.dac.half_codes
                ring.feed_back(light, trip["amplified"], machine.dac.decode(words).reshape(8, 2))
            trip["amplified"], reading = ring.measure(light)
            trip["codes"] = (machine.adc.encode(reading).ravel() + int(machine.adc.half_codes)).tolist()
            trip["pumped"] = pins.running
        return place == 0, trip["codes"][place] if trip and place < 16 else 0

    pins.inputs = bench
    monkeypatch.setattr("fpga.host.link.open_port", lambda name: pins)
    result = hyperspin.solve(GRAPH, **ON_A_PORT, **settings)
    assert deviation(GRAPH, result) <= 1e-5
    assert result.amplitude == pytest.approx(np.linalg.norm(light.field, axis=1).mean(), rel=0.01)
    assert not pins.running
