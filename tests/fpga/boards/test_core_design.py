"""Design `core` at its pins: every cycle of the DAC against golden, with the host on another clock."""

from contextlib import closing
from dataclasses import dataclass, fields

import numpy as np
import pytest

from fpga.boards import timing
from fpga.boards.registers import GAIN_FRACTION
from fpga.errors import CheckFailed, ToolError
from fpga.export.vectors import exercise
from fpga.formats import drop_bits
from fpga.golden.core import Core
from fpga.host.driver import Driver
from fpga.host.link import Link
from tests.fpga.boards.benches import CLOCK_PATIENCE, CORE_BUILD, Pins

ADC, DAC = CORE_BUILD.formats.adc, CORE_BUILD.formats.dac
PROGRAM, PULSES = exercise(CORE_BUILD), CORE_BUILD.spins * CORE_BUILD.dim
SHORTEST = timing.shortest_output_delay(CORE_BUILD)
MID_SCALE = 1 << (DAC.width - 1)


@dataclass
class Wiring:
    """The calibration registers, at their values after power-on."""

    coding: int = 0b11
    adc_offset: int = 0
    adc_gain: int = 1 << GAIN_FRACTION
    dac_offset: int = 0
    dac_gain: int = 1 << GAIN_FRACTION
    stride: int = 1
    sample_delay: int = 0
    output_delay: int = SHORTEST

    def adc_pins(self, reading):
        return int(reading - ADC.lowest if self.coding & 1 else reading % 2**ADC.width)

    def samples(self, readings):
        scaled = drop_bits((readings - self.adc_offset) * self.adc_gain, GAIN_FRACTION)
        return np.clip(scaled, ADC.lowest, ADC.highest)

    def dac_pins(self, word):
        level = np.clip(
            drop_bits(word * self.dac_gain, GAIN_FRACTION) + self.dac_offset, DAC.lowest, DAC.highest
        )
        return int(level - DAC.lowest if self.coding & 2 else level % 2**DAC.width)


SKEWED = Wiring(0b01, -37, -19_001, 411, 21_337, 1, 9, SHORTEST + 30)


@pytest.fixture
def pins(request):
    with closing(Pins(*getattr(request, "param", ()))) as bench:
        yield bench


def armed(pins, wiring, trips):
    driver = Driver(Link(pins))
    driver.write(**vars(wiring))
    driver.load(PROGRAM)
    driver.write(until=trips)
    return driver


def fire(pins, wiring, period, trips, reach=1000):
    """Play `trips` trips of random readings. Return the cycle of the first marker, and the readings."""
    readings = np.random.default_rng(period).integers(-reach, reach, (trips, PULSES))
    start, codes = pins.cycle + 5, {}
    for (trip, pulse), reading in np.ndenumerate(readings):
        codes[start + trip * period + wiring.sample_delay + pulse * wiring.stride] = wiring.adc_pins(reading)
    markers = {start + trip * period + k for trip in range(trips) for k in range(3)}
    pins.inputs = lambda cycle: (cycle in markers, codes.get(cycle, 0x555))
    pins.until(start + (trips + 3) * period + wiring.output_delay)
    return start, readings


def waveform(wiring, period, words, length):
    """The DAC's pins from the first marker on."""
    levels = [wiring.dac_pins(0)] * length
    for (trip, pulse), word in np.ndenumerate(words):
        at = trip * period + wiring.sample_delay + wiring.output_delay + pulse * wiring.stride
        levels[at : at + wiring.stride] = [wiring.dac_pins(word)] * wiring.stride
    return levels


def golden(wiring, readings):
    core = Core(CORE_BUILD, PROGRAM)
    return np.array([core.step(wiring.samples(trip)).ravel() for trip in readings])


def paced(stride):
    wiring = Wiring(stride=stride, output_delay=timing.shortest_output_delay(CORE_BUILD, stride))
    return wiring, timing.trip("core", CORE_BUILD, stride).cycles


@pytest.mark.parametrize("pins", [(10, 7), (10, 23), (40, 10), (10, 7, True)], indirect=True, ids=str)
@pytest.mark.parametrize(
    ("wiring", "period"), [paced(1), paced(2), paced(5), (SKEWED, SHORTEST + 31), (Wiring(coding=0b10), 200)]
)
def test_every_cycle_of_the_dac(pins, wiring, period):
    driver = armed(pins, wiring, 6)
    start, readings = fire(pins, wiring, period, 8)
    seen = pins.dac[start:]
    assert seen == waveform(wiring, period, golden(wiring, readings[:6]), len(seen))
    assert (driver.status(), driver.read("begun"), driver.read("period")) == (set(), 6, period)
    assert driver.light(PULSES).tolist() == wiring.samples(readings[5]).tolist()


def test_the_rails_of_both_converters(pins):
    driver = armed(pins, SKEWED, 4)
    start, readings = fire(pins, SKEWED, 200, 4, reach=-ADC.lowest)
    seen = pins.dac[start:]
    assert seen == waveform(SKEWED, 200, golden(SKEWED, readings), len(seen))
    assert {DAC.highest, DAC.highest + 1} <= set(seen)
    assert driver.status() == {"clipped"}


def test_power_on(pins):
    driver = Driver(Link(pins))
    assert (driver.design, driver.config) == ("core", CORE_BUILD)
    assert Wiring(**{item.name: driver.read(item.name) for item in fields(Wiring)}) == Wiring()
    assert set(pins.dac[1:]) == {MID_SCALE}


@pytest.mark.parametrize(
    ("wiring", "period", "message"),
    [
        (Wiring(output_delay=SHORTEST - 1), 200, "lengthen output_delay"),
        (Wiring(output_delay=0), 200, "lengthen output_delay"),
        (Wiring(output_delay=300), 200, "shorten output_delay"),
        (Wiring(), PULSES - 2, "check the marker"),
    ],
)
def test_a_fault_rests_the_dac_until_it_is_cleared(pins, wiring, period, message):
    driver = armed(pins, wiring, 100)
    start, _ = fire(pins, wiring, period, 5)
    assert set(pins.dac[start + 2 * SHORTEST :]) == {MID_SCALE}
    assert not pins.running
    with pytest.raises(CheckFailed, match=message):
        driver.wait(100)

    armed(pins, Wiring(), 2)
    start, readings = fire(pins, Wiring(), 100, 2)
    assert pins.dac[start:] == waveform(Wiring(), 100, golden(Wiring(), readings), len(pins.dac) - start)


def running(pins):
    """A run caught while the DAC is away from rest."""
    driver = armed(pins, SKEWED, 10**6)
    pins.inputs = lambda cycle: (cycle % 120 == 0, SKEWED.adc_pins(700))
    while pins.dac[-1] == SKEWED.dac_pins(0):
        pins.tick()
    assert pins.running
    return driver


def test_a_reset_rests_the_dac_at_the_calibrated_zero(pins):
    driver = running(pins)
    pins.reset, pressed = True, pins.cycle
    pins.tick(50)
    pins.reset = False
    pins.tick(500)
    assert set(pins.dac[pressed + 14 :]) == {SKEWED.dac_pins(0)}
    with pytest.raises(ToolError, match="reset in mid-run"):
        driver.wait(10**6)


def test_a_laser_that_stops_and_returns(pins):
    driver = running(pins)
    pins.laser = False
    pins.tick(CLOCK_PATIENCE + 50)
    assert not pins.running
    with pytest.raises(ToolError, match="pulse clock is not running"):
        driver.write(dac_offset=1)
    pins.laser, returned = True, pins.cycle
    pins.tick(500)
    assert set(pins.dac[returned + 10 :]) == {SKEWED.dac_pins(0)}
    assert (driver.read("dac_offset"), driver.read("begun")) == (SKEWED.dac_offset, 0)


def test_no_marker_is_an_error(pins, monkeypatch):
    monkeypatch.setattr("fpga.host.driver.POLLS", 3)
    with pytest.raises(ToolError, match="no marker reaches its pin"):
        armed(pins, Wiring(), 1).wait(1)


def test_a_probe_finds_the_delay_of_a_loop(pins):
    driver, period = Driver(Link(pins)), 150
    pins.inputs = lambda cycle: (cycle % period == 0, pins.dac[cycle - 40] >> (DAC.width - ADC.width))
    driver.write(output_delay=period - 40 + 3)
    assert driver.probe(PULSES, 4000).tolist() == [0, 0, 0, 1000] + [0] * (PULSES - 4)
