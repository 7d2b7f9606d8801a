# amaranth: UnusedElaboratable=no
"""Design `core` at two pulses a clock, at its pins: every time slot of the DAC against golden."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from fpga.boards import timing
from fpga.boards.shell.core_design import CoreDesign
from fpga.config import Config
from fpga.errors import CheckFailed, ConfigError
from fpga.export.vectors import exercise
from fpga.golden.core import Core
from fpga.host.driver import ENDLESS, Driver
from fpga.host.link import Link, Refused
from fpga.rows import row_lines
from tests.fpga.boards.benches import Pins
from tests.fpga.boards.test_core_design import ADC, MID_SCALE, SKEWED, Wiring, waveform

pytestmark = pytest.mark.slow

# It is sparse too, so that one simulator also covers the shell's deep memories.
BUILD = Config(
    8, 2, adc_bits=12, dac_bits=14, features=("baseline", "crosstalk"), neighbours=2, entries=64,
    pulses_per_clock=2,
)  # fmt: skip
CORRECTION = {"fine_offset": 70, "droop": 3000, "dark_gain": 4000, "early_3": -5000, "late_4": 7000}
SHORTEST = timing.shortest_output_delay(BUILD)


@pytest.fixture
def pins():
    with closing(Pins(config=BUILD)) as bench:
        yield bench


def ring(n=8, dim=2, dark=0):
    """`n` spins, each coupled to the two beside it."""
    after = np.roll(np.eye(n, dtype=int), 1, axis=1) * (n > 2)
    plain = exercise(Config(n, dim, adc_bits=12, dac_bits=14, features=()))
    return replace(plain, weights=after + after.T, dark_slots=dark, **(CORRECTION if dark else {}))


def play(pins, program, wiring, period, half, trips=5, until=None):
    """Run on random readings, with the first marker in that `half` of a cycle.

    Return the driver, the slot of that marker, and each trip's readings from its first sample on.
    """
    driver = Driver(Link(pins))
    driver.write(**vars(wiring))
    driver.load(program)
    driver.write(until=until or trips)
    readings = np.random.default_rng(period).integers(-1000, 1000, (trips + 3, period))
    start = pins.cycle + 10 + half

    def inputs(slot):
        reading = readings.flat[(slot - start - wiring.sample_delay) % readings.size]
        return slot >= start and (slot - start) % period < 3, wiring.adc_pins(reading)

    pins.inputs = inputs
    pins.until(start + (trips + 2) * period + wiring.output_delay)
    return driver, start, readings


def golden(program, wiring, readings):
    core, pulses, samples = Core(BUILD, program), program.n * program.dim, wiring.samples(readings)
    if program.dark_slots:  # a trip's stream begins with the last dark slot before it
        sampled = samples[:, : pulses + program.dark_slots]
        trips = np.append(0, sampled)[:-1].reshape(sampled.shape)
    else:
        trips = samples[:, :pulses].reshape(-1, program.n, program.dim)
    return np.array([core.step(trip).ravel() for trip in trips])


def check_every_slot(pins, program, wiring, period, half, trips=5):
    driver, start, readings = play(pins, program, wiring, period, half, trips)
    pulses, seen = program.n * program.dim, pins.dac[start:]
    assert seen == waveform(wiring, period, golden(program, wiring, readings[:trips]), len(seen))
    # The third marker is the first to find the period known, and it aims the pump at the fourth.
    pumped = pins.pump[start + 3 * period : start + trips * period]
    assert pumped == ([1] * pulses + [0] * (period - pulses)) * (trips - 3)
    assert (driver.status(), driver.read("begun"), driver.read("period")) == (set(), trips, period)
    kept = pulses + min(program.dark_slots, 32)
    for window, trip in (("earlier", trips - 2), ("samples", trips - 1)):
        assert driver.memory(window, kept).tolist() == wiring.samples(readings[trip, :kept]).tolist()


@pytest.mark.parametrize("half", [0, 1])
@pytest.mark.parametrize(
    ("n", "dim", "wiring", "spare"),
    [
        (8, 2, Wiring(output_delay=SHORTEST), 2),
        (8, 2, Wiring(sample_delay=1, output_delay=SHORTEST), 3),
        (7, 1, replace(SKEWED, output_delay=SHORTEST + 1), 20),
        (5, 2, Wiring(sample_delay=40, output_delay=SHORTEST + 7), 11),
        (1, 1, Wiring(output_delay=SHORTEST), 51),
    ],
)
def test_every_slot_with_odd_and_even_delays_and_periods(pins, n, dim, wiring, spare, half):
    check_every_slot(pins, ring(n, dim), wiring, wiring.output_delay + spare, half)


@pytest.mark.parametrize(("n", "dim", "half"), [(8, 2, 0), (8, 2, 1), (7, 1, 0), (7, 1, 1), (4, 1, 1)])
def test_a_ring_whose_every_slot_is_sampled_and_corrected(pins, n, dim, half):
    delay = timing.shortest_output_delay(BUILD, corrected=True, pulses=n * dim)
    check_every_slot(pins, ring(n, dim, delay + 2 - n * dim), Wiring(output_delay=delay), delay + 2, half)


@pytest.mark.parametrize("case", ["plain", "corrected", "long rows"])
def test_the_shortest_output_delay_is_the_shortest(pins, case):
    program = ring(dark=40 * (case == "corrected"))
    if case == "long rows":
        program = replace(program, weights=1 - np.eye(8, dtype=int))
    extra = (int(row_lines(BUILD, program.weights, program.dim).sum()) - BUILD.slice_rows) * BUILD.dim
    assert (extra > 0) == (case == "long rows")
    delay = timing.shortest_output_delay(BUILD, corrected=case == "corrected", extra_clocks=extra)
    check_every_slot(pins, program, Wiring(output_delay=delay), 250, 0)
    pins.inputs = lambda slot: (0, 0)
    driver, start, _ = play(pins, program, Wiring(output_delay=delay - 1), 250, 0)
    assert set(pins.dac[start + 250 :]) == {MID_SCALE}
    with pytest.raises(CheckFailed, match="lengthen output_delay"):
        driver.wait(5)


def test_a_snapshot_holds_one_trip_and_the_one_before(pins):
    driver, _, readings = play(pins, ring(), Wiring(output_delay=SHORTEST), 201, 1, until=ENDLESS)
    with driver.snapshot():
        trips = driver.read("trips")
        rows = [driver.memory(window, 16) for window in ("earlier", "samples")]
        assert driver.read("trips") == trips < driver.read("begun")
    assert np.array_equal(rows, readings.take([trips - 2, trips - 1], axis=0, mode="wrap")[:, :16])


def probed(pins, period, half, rail=None, **registers):
    """Two probing trips, with the ADC at its rail in slot `rail` of each."""
    driver = Driver(Link(pins))
    driver.write(clear=1, probing=1, probe=100, **registers, until=2)
    start = pins.cycle + 10 + half

    def inputs(slot):
        place = (slot - start) % period
        return slot >= start and place == 0, 0 if place == rail else -ADC.lowest

    pins.inputs = inputs
    pins.until(start + 3 * period)
    pins.inputs = lambda slot: (0, -ADC.lowest)
    return driver, start


@pytest.mark.parametrize(
    ("pattern", "words"), [(0b10110, [-100, 100, 100, -100, 100]), (0, [100, 0, 0, 0, 0])]
)
def test_a_probe_goes_by_slots(pins, pattern, words):
    _, start = probed(pins, 151, 0, pulses=5, pattern=pattern)
    for first in (start + SHORTEST, start + SHORTEST + 151):
        assert [code - MID_SCALE for code in pins.dac[first - 1 : first + 7]] == [0, *words, 0, 0]


@pytest.mark.parametrize(("pulses", "dark"), [(5, 0), (4, 0), (4, 3), (3, 1), (3, 2)])
def test_only_a_slot_that_is_sampled_can_clip(pins, pulses, dark):
    for rail, status in ((pulses + dark - 1, {"clipped"}), (pulses + dark, set())):
        assert probed(pins, 151, 1, rail, pulses=pulses, dark=dark)[0].status() == status


def test_what_cannot_work_is_flagged_or_refused(pins):
    assert probed(pins, 151, 0, pulses=4, dark=146)[0].status() == set()
    driver, _ = probed(pins, 151, 0, pulses=4, dark=147)
    assert driver.status() == {"early"}
    with pytest.raises(Refused):
        driver.write(stride=2)
    assert driver.read("stride") == 1
    with pytest.raises(ConfigError, match="stride of 1"):
        CoreDesign(BUILD, 4, 200, stride=2)
