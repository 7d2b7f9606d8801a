"""What design `core` gives the host while a run goes on, and its probes and pump gate, at the pins."""

from contextlib import closing
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pytest

from cosim.board.engines import CoreDesignEngine
from cosim.setup.batch import start
from fpga.golden.core import Core
from fpga.host.driver import ENDLESS, Driver
from fpga.host.link import Link
from hyperspin import load
from hyperspin.calibration.probe import check_design
from hyperspin.errors import InputError
from hyperspin.presets import plan
from hyperspin.problems.graphs import paper_graph
from hyperspin.running.readout import Readout
from hyperspin.settings import Settings
from tests.fpga.boards.benches import CORE_BUILD, Pins
from tests.fpga.boards.test_core_design import ADC, MID_SCALE, PROGRAM, SHORTEST

PERIOD = 120
READINGS = np.random.default_rng(0).integers(ADC.lowest, ADC.highest + 1, (3000, PERIOD))


@pytest.fixture
def pins():
    with closing(Pins()) as bench:
        yield bench


def playing(pins, readings):
    """From now on, trip t has row t. Return the cycle of the first marker."""
    first = pins.cycle + 5

    def inputs(cycle):
        trip, slot = divmod(cycle - first, PERIOD)
        return trip >= 0 and slot == 0, int(readings[trip % len(readings), slot]) - ADC.lowest

    pins.inputs = inputs
    return first


def test_a_snapshot_is_one_trip_with_its_own_counters_and_best_state(pins):
    driver = Driver(Link(pins))
    program = replace(PROGRAM, dim=1, kept=1, watched=1, phases=(replace(PROGRAM.phases[0], monitor=True),))
    driver.load(program)
    driver.write(until=ENDLESS)
    playing(pins, READINGS)
    golden, pulses = Core(CORE_BUILD, program), CORE_BUILD.spins
    for wanted in (0, 700):
        with driver.snapshot(wanted):
            trips, clips = driver.read("trips"), driver.read("dac_clips")
            rows = [driver.memory(window, pulses) for window in ("earlier", "samples")]
            best = driver.best(pulses)
            assert driver.read("trips") == trips < driver.read("begun") - 100
        assert trips == 701 if wanted else trips > 1
        assert np.array_equal(rows, READINGS[trips - 2 : trips, :pulses])
        for row in READINGS[golden.state.trips : trips]:
            golden.step(row[:pulses, None])
        state = golden.state
        assert (clips, *best[:2]) == (state.dac_clips, state.best_trip, state.best_alignment)
        assert np.array_equal(best[2], state.best_signs)


@pytest.fixture
def planned():
    settings = Settings(anneal_from=2, row_gains=False, momentum=0, trips=150, adc_bits=12, dac_bits=14)
    return plan(load(paper_graph(8, density=0.7, seed=1)), settings)


def test_a_guard_needs_only_what_release_0_2_0_asked_of_it(pins, planned):
    guard = Mock(spec=["prepare", "check"])
    engine = CoreDesignEngine(planned.machine, Driver(Link(pins)), guard)
    playing(pins, READINGS[:1] // 2)
    engine.advance(start(planned.machine, "board", 0, [0]), 150)
    assert [call[0] for call in guard.method_calls] == ["prepare", "check"]


def test_light_that_flips_on_every_trip_is_seen(pins, planned):
    engine, steady = CoreDesignEngine(planned.machine, Driver(Link(pins))), READINGS[:1] // 2
    for rows, flips in ((steady, False), (np.vstack([steady, -steady]), True)):
        playing(pins, rows)
        batch = start(planned.machine, "board", int(flips), [0])
        engine.advance(batch, 150)
        assert batch.trips == batch.feedback.trips[0] >= 150
        assert ("jump on every trip" in (Readout(planned, True).ailment(batch, 0) or "")) == flips


def test_a_lean_build_says_that_it_has_neither_snapshots_nor_calibration():
    with closing(Pins(lean=True)) as lean:
        driver = Driver(Link(lean))
        assert driver.design_features == set()
        with pytest.raises(InputError, match="cannot be calibrated"):
            check_design(driver)


def test_a_pattern_is_played_and_the_dark_slots_are_read_with_the_pump_off(pins):
    driver = Driver(Link(pins))
    driver.write(clear=1, pulses=5, probing=1, probe=100, pattern=0b10110, dark=7, unpumped=1, until=2)
    first, running = playing(pins, READINGS), False
    while pins.cycle < first + 3 * PERIOD:
        pins.tick()
        running |= pins.running
    assert [code - MID_SCALE for code in pins.dac[first + SHORTEST - 1 :][:7]] == [
        0,
        -100,
        100,
        100,
        -100,
        100,
        0,
    ]
    assert driver.memory("samples", 12).tolist() == READINGS[1, :12].tolist()
    assert not running
    driver.write(clear=1)
    assert [driver.read(name) for name in ("pattern", "dark", "unpumped")] == [0, 0, 0]
