"""Pilots and pre-distortion against their golden models: alone, and at the pins of design `core`."""

from contextlib import closing

import numpy as np
import pytest
from amaranth.sim import Simulator

from fpga.boards.registers import REGISTERS, setting_widths
from fpga.boards.shell.follower import Follower
from fpga.boards.shell.predistortion import Predistortion
from fpga.boards.timing import PREDISTORTION_SLOTS, predistortion_cycles, spare_slot_times
from fpga.errors import ConfigError
from fpga.formats import GAIN_FRACTION, Format
from fpga.golden import pilots
from fpga.golden.converters import predistorted
from fpga.host.driver import Driver
from fpga.host.link import Link
from fpga.host.pilots import read_pilots
from fpga.spare_slots import (
    DAC_DROOP,
    DAC_TAPS,
    DRAIN_PLACE,
    DRAIN_SLOTS,
    OFFSET_RATE,
    PILOT_PARITIES,
    PILOT_PLACE,
    PILOT_SIGNS,
)
from optics_model.detector import ac_coupled
from tests.fpga.boards.benches import CORE_BUILD, Pins

DAC = Format("dac", 12, 11)
SLOTS, SAMPLE_DELAY, OUTPUT_SLOTS = 70, 9, 55
ADC_ZERO, DAC_ZERO = 1 << CORE_BUILD.adc_bits - 1, 1 << CORE_BUILD.dac_bits - 1


def simulate(block, bench):
    simulator = Simulator(block)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()


def trips_of(words, slots=SLOTS):
    """The stream of time slots, and which of them drain."""
    places = np.arange(slots) - (slots - DRAIN_PLACE)
    stream = np.pad(words, ((0, 0), (0, slots - words.shape[1]))).ravel()
    return stream, np.tile((places >= 0) & (places < DRAIN_SLOTS), len(words))


@pytest.mark.parametrize(("seed", "low", "high"), [(0, -200, 200), (1, -2048, 2047), (2, 1500, 2047)])
def test_the_predistortion_gives_goldens_words_also_at_its_rails(seed, low, high):
    rng, block, found = np.random.default_rng(seed), Predistortion(DAC.width), []
    stream, drains = trips_of(rng.integers(low, high + 1, (8, 20)), 40)
    taps, droop = (
        rng.integers(-5000, 5000, 4).tolist(),
        int(rng.integers(DAC_DROOP.highest // 2, DAC_DROOP.highest)),
    )

    async def bench(context):
        for name, value in zip((*DAC_TAPS, "dac_droop"), (*taps, droop), strict=True):
            context.set(getattr(block, name), value)
        for word, is_drain in zip(stream.tolist(), drains.tolist(), strict=True):
            found.append(context.get(block.sent))
            context.set(block.word, word)
            context.set(block.drains, is_drain)
            await context.tick()

    simulate(block, bench)
    lag = PREDISTORTION_SLOTS + 1
    assert found[lag:] == predistorted(stream, drains, DAC, taps, droop)[:-lag].tolist()


def test_predistorted_words_pass_an_ac_coupling_whole_and_leave_the_baselines_slots_dark():
    droop, dac = 3300, CORE_BUILD.formats.dac
    stream, drains = trips_of(np.random.default_rng(0).integers(0, 600, (60, 30)))

    def passed(sent):
        charge, found = 0.0, []
        for word in sent:
            light, charge = ac_coupled(word, charge, droop * DAC_DROOP.lsb)
            found.append(light)
        return np.array(found)

    assert np.abs(passed(predistorted(stream, drains, dac, (0, 0, 0, 0), droop)) - stream)[~drains].max() < 1
    assert np.abs(passed(stream) - stream)[~drains].max() > 100


@pytest.mark.parametrize("seed", range(3))
def test_the_follower_gives_goldens_factor_offset_and_faults(seed):
    rng, block, target = np.random.default_rng(seed), Follower(6, 8), 100
    rate = int(rng.integers(OFFSET_RATE.lowest, OFFSET_RATE.highest))
    golden, ends = pilots.Follower(6, 8, target, 60, rate), set()

    async def bench(context):
        for port, value in ((block.target, target), (block.tolerance, 60), (block.offset_rate, rate)):
            context.set(port, value)
        faults = 0
        for step in range(160):
            level, imbalance = (
                rng.integers(-60, 61, 2) + np.array([target, 0]) + (40 if step < 60 else -40)
            ).tolist()
            for port, value in ((block.level, level), (block.imbalance, imbalance), (block.valid, 1)):
                context.set(port, value)
            context.set(block.clipped, step % 11 == 3)
            for _ in range(block.latency):
                await context.tick()
                context.set(block.valid, 0)
                faults += context.get(block.strays)
            golden.step(level, imbalance, step % 11 == 3)
            found = context.get(block.factor), context.get(block.offset), faults
            assert found == (golden.factor, golden.offset, golden.faults)
            ends.add(golden.factor / 2**16)

    simulate(block, bench)
    assert 0.5 <= min(ends) < 0.55
    assert 1.9 < max(ends) < 2
    assert 0 < golden.faults < 160


class Ring:
    """Design `core` with a marker, timed as a calibration would, and with its ADC's codes from `light`."""

    def __init__(self, pins, stride, light=lambda trip, slot: 0, lead=0):
        self.pins, self.stride, self.period = pins, stride, SLOTS * stride
        self.driver = Driver(Link(pins, "pins"))

        def inputs(cycle):
            trip, phase = divmod(cycle - SAMPLE_DELAY, self.period)
            code = light(trip, phase // stride) if phase % stride == 0 else 0
            return int(cycle % self.period == 0), ADC_ZERO + code

        pins.inputs, delay = inputs, OUTPUT_SLOTS * stride - lead
        self.driver.write(stride=stride, sample_delay=SAMPLE_DELAY, output_delay=delay)
        self.driver.write(**spare_slot_times(self.period, stride, SAMPLE_DELAY, delay))

    def trips(self, values, first, delay=0):
        """Of a pin's `values` from cycle `first` on, a row of cycles for each whole trip."""
        first += (delay - first) % self.period
        return np.array(values[first : len(values) - (len(values) - first) % self.period]).reshape(
            -1, self.period
        )

    def words(self, first):
        return self.trips(self.pins.dac, first, SAMPLE_DELAY + OUTPUT_SLOTS * self.stride) - DAC_ZERO


@pytest.mark.parametrize("stride", [1, 3])
def test_pilots_take_their_slots_at_the_pins_and_stop_by_themselves(stride):
    with closing(Pins()) as pins:
        ring = Ring(pins, stride)
        ring.driver.write(pilot_word=700, pilots_pumped=1, pilot_linger=40)
        first = pins.cycle + 2 * ring.period
        pins.until(first + 5 * ring.period)
        assert pins.running
        place = slice(SLOTS - PILOT_PLACE, SLOTS - PILOT_PLACE + len(PILOT_SIGNS))
        words = np.zeros(SLOTS, int)
        words[place] = 700 * np.array(PILOT_SIGNS)
        assert (ring.words(first) == words.repeat(stride)).all()
        pumped = np.zeros((2, SLOTS, stride), int)
        pumped[:, place, 0] = [[parity == each for parity in PILOT_PARITIES] for each in (0, 1)]
        found = ring.trips(pins.pump, first)[:4].tolist()
        assert found in ([*each.reshape(2, -1).tolist()] * 2 for each in (pumped, pumped[::-1]))

        pins.until(first := first + 40 * ring.period)
        pins.until(first + 3 * ring.period)
        assert not (pins.running or any(pins.pump[first:]) or ring.words(first).any())
        assert ring.driver.read("pilot_age") == 0


@pytest.mark.parametrize("stride", [1, 2])
def test_pilots_add_up_their_own_samples_and_move_the_dac_until_cleared(stride):
    light = np.random.default_rng(1).integers(-20, 20, (2, SLOTS))
    place = slice(SLOTS - PILOT_PLACE, SLOTS - PILOT_PLACE + len(PILOT_SIGNS))
    light[:, place] += 200 * np.array(PILOT_SIGNS)
    with closing(Pins()) as pins:
        ring = Ring(pins, stride, lambda trip, slot: int(light[trip % 2, slot]))
        driver, (level, *sums) = ring.driver, pilots.measured(light[:, place])
        driver.write(pilot_word=1000, dac_gain=-(1 << GAIN_FRACTION), dac_offset=5, pilot_tolerance=500)
        driver.write(pilot_offset_rate=OFFSET_RATE.highest, pilot_target=level + 300, pilot_linger=10**6)
        found = read_pilots(driver)
        assert found.level == level
        assert [found.imbalance, found.contrast] in (sums, [-each for each in sums])
        driver.write(pilot_tolerance=0)  # so that what is followed stands still
        factor, offset = driver.read("followed_gain"), driver.read_signed("followed_offset")
        assert factor > 2**16
        assert offset * driver.read_signed("pilot_imbalance") > 0
        pins.until((first := pins.cycle) + 3 * ring.period)
        assert ring.words(first)[0, 0] == 5 + offset
        assert abs(ring.words(first).max() - 5 - offset - 1000 * factor / 2**16) <= 0.6
        assert driver.read("pilot_faults") == 0  # no shot has begun
        driver.write(pulses=4, probing=1)
        driver.run(3)
        assert driver.read("pilot_faults") > 0

        driver.write(clear=1)
        pins.until((first := pins.cycle + 20) + 2 * ring.period)
        assert (ring.words(first) == 5).all()


@pytest.mark.parametrize("stride", [1, 3])
def test_predistorted_words_leave_on_time_at_the_pins(stride):
    taps, droop, pattern = (-900, 300, -1700, 200), 20_000, 0b1101_1111_0111
    with closing(Pins()) as pins:
        ring = Ring(pins, stride, lead=predistortion_cycles(stride))
        ring.driver.write(**dict(zip(DAC_TAPS, taps, strict=True)), dac_droop=droop, predistorting=1)
        ring.driver.write(pulses=12, probing=1, probe=900, pattern=pattern)
        first = pins.cycle
        ring.driver.run(4)
        pins.until(pins.cycle + 2 * ring.period)
        found = ring.words(first)
    found = found[np.flatnonzero(found[:, 0])[0] :][:5].ravel()
    words = np.array([[900 if pattern >> k & 1 else -900 for k in range(12)]] * 4 + [[0] * 12] * 2)
    expected = predistorted(*trips_of(words), CORE_BUILD.formats.dac, taps, droop)
    assert found.tolist() == expected[: 5 * SLOTS].repeat(stride).tolist()


def test_a_setting_holds_both_ends_of_its_range_and_a_value_beyond_is_refused():
    with closing(Pins()) as pins:
        driver, widths = Driver(Link(pins)), setting_widths(CORE_BUILD)
        for name, register in REGISTERS["core"].items():
            if register.access != "rw" or name in ("pattern", "shots"):  # these fill a bus word
                continue
            bits, is_signed = widths[name]
            lowest, highest = -(is_signed << bits - 1), (1 << bits - is_signed) - 1
            for end, beyond in ((highest, highest + 1), (lowest, lowest - 1)):
                driver.write(**{name: end})
                with pytest.raises(ConfigError, match=f"{name} must lie between {lowest} and {highest}"):
                    driver.write(**{name: beyond})
                assert driver.read_signed(name) == end
            driver.link.write(register.address, [1 << bits])  # the register is no wider either
            assert driver.read(name) == 0


@pytest.mark.parametrize(("name", "bits"), [("anew", 16), ("pilot_linger", 24), ("record_every", 24)])
def test_a_count_that_cannot_be_read_back_is_refused_where_it_would_wrap(name, bits):
    with closing(Pins()) as pins, pytest.raises(ConfigError, match=f"between 0 and {2**bits - 1},"):
        Driver(Link(pins)).write(**{name: 2**bits})
