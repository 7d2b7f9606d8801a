"""Design `emulator` against its golden twin, through the serial link."""

from contextlib import closing
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from cosim.board.simulated_port import SimulatedPort, emulator_program
from cosim.checks.random_programs import REACHES, numbers, random_program
from fpga.boards import timing
from fpga.cavity import TABLE_BITS, CavityFormats, CavityProgram
from fpga.config import Config
from fpga.errors import ToolError
from fpga.export.vectors import exercise
from fpga.golden.cavity import Cavity
from fpga.golden.core import Core
from fpga.host.driver import Driver
from fpga.host.link import Link
from tests.fpga.boards.benches import EMULATED, BadCable


def random_optics(rng, config, program, reach):
    formats = CavityFormats.of(config)
    optics = CavityProgram(
        medium=numbers(rng, formats.excess, reach, 2**TABLE_BITS),
        noise=numbers(rng, formats.light, reach**2, 2**TABLE_BITS),
        injection=int(numbers(rng, formats.injection, reach)),
        seed=int(rng.integers(1, 2**32)),
    )
    return optics, numbers(rng, formats.light, min(1, 3 * reach), (program.n, program.dim))


def run_beside_twin(driver, program, optics, field, stops):
    """Load, and compare all that can be read at each of the trips `stops`."""
    core, cavity = Core(driver.config, program), Cavity(driver.config, optics, field)
    driver.load(program)
    driver.load_cavity(optics, field)
    for stop in stops:
        driver.run(stop)
        while core.state.trips < stop:
            amplified, codes = cavity.measure()
            cavity.feed_back(amplified, core.step(codes))
        assert driver.light(field.size).tolist() == cavity.field.ravel().tolist()
        assert (driver.read("digest"), driver.read("trips")) == (cavity.digest, stop)
        assert driver.status() == ({"clipped"} if cavity.clipped else set())
    return cavity


@pytest.mark.parametrize("reach", REACHES)
@pytest.mark.parametrize(("n", "dim"), [(1, 1), (2, 1), (7, 3), (20, 4)])
def test_every_word_equals_the_twin(driver, reach, n, dim):
    rng = np.random.default_rng([n, dim, int(100 * reach)])
    for _ in range(2):  # the second run starts from whatever the first left behind
        program = random_program(rng, EMULATED, reach, n, dim)
        run_beside_twin(driver, program, *random_optics(rng, EMULATED, program, reach), (0, 1, 2, 7, 20))


def test_a_run_over_a_bad_cable_equals_the_twin(port):
    rng = np.random.default_rng(1)

    def noisy(data):
        flipped = np.frombuffer(data, np.uint8) ^ (rng.random(len(data)) < 4e-4) * np.uint8(0x10)
        return flipped[rng.random(len(data)) > 4e-4].tobytes()

    link, program = Link(BadCable(port, noisy, noisy)), exercise(EMULATED)
    run_beside_twin(Driver(link), program, *random_optics(rng, EMULATED, program, 0.1), range(30))
    assert link.retries >= 5


def test_loading_stops_a_run_that_was_left_going(driver):
    rng, program = np.random.default_rng(2), exercise(EMULATED)
    optics, field = random_optics(rng, EMULATED, program, 0.1)
    run_beside_twin(driver, program, optics, field, [1])
    driver.write(until=10**9)
    assert "busy" in driver.status()
    run_beside_twin(driver, program, optics, field, [5])


def measured_cycles(driver, port):
    """Of a trip that fills the build."""
    config, program = driver.config, exercise(driver.config)
    run_beside_twin(driver, program, *random_optics(np.random.default_rng(3), config, program, 0.1), [1])
    spent = []
    for until in (101, 301):
        driver.write(until=until)
        before = port.cycles
        port.pause()
        spent.append(port.cycles - before)
    return (spent[1] - spent[0]) / 100


def test_a_trip_takes_the_cycles_that_synth_reports(driver, port):
    assert measured_cycles(driver, port) == pytest.approx(timing.trip("emulator", EMULATED).cycles, abs=0.5)


@pytest.mark.slow
def test_four_pulses_a_clock_give_the_light_of_one():
    config, rng = Config(9, 3, 8, features=("integral",), pulses_per_clock=4), np.random.default_rng(4)
    narrow = replace(config, pulses_per_clock=1)
    with closing(SimulatedPort(emulator_program(config))) as port:
        driver = Driver(Link(port))
        for (n, dim), reach in product([(9, 3), (1, 1), (4, 2), (5, 2), (7, 1)], REACHES):
            program = random_program(rng, config, reach, n, dim)
            optics, field = random_optics(rng, config, program, reach)
            wide = run_beside_twin(driver, program, optics, field, (0, 1, 7))
            core, cavity = Core(narrow, program), Cavity(narrow, optics, field)
            for _ in range(7):
                amplified, codes = cavity.measure()
                cavity.feed_back(amplified, core.step(codes))
            assert np.array_equal(wide.field, cavity.field)
        assert measured_cycles(driver, port) == pytest.approx(timing.trip("emulator", config).cycles, abs=0.5)


def test_a_run_that_cannot_go_on_is_an_error(driver, monkeypatch):
    monkeypatch.setattr("fpga.host.driver.POLLS", 3)
    driver.write(pulses=4)  # and the core was never told to run
    with pytest.raises(ToolError, match="has stalled at trip 1"):
        driver.run(5)
    driver.write(clear=1)
    with pytest.raises(ToolError, match="reset in mid-run"):
        driver.wait(5)
