"""The virtual bench's kernel at its pins, with no design: each fault against its closed form."""

import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks.benches import port_of
from cosim.board.bench_optics import ADC, DAC, MARKER, PUMP, SKIPPED, optics_kernel
from fpga.boards.timing import predistortion_cycles
from hyperspin.bench_file import read_bench
from hyperspin.errors import InputError
from hyperspin.ports import bench_path

SLOTS, WORD = 12, 0.25
# A short ring without noise, whose 16-bit converters round by 1.5e-5 of their range.
QUIET = {
    "max_spins": 2, "max_dim": 1, "dark_slots": SLOTS - 2, "adc_bits": 16, "dac_bits": 16,
    "detector_noise": 1e-12, "pulse_rate": 1e8,
}  # fmt: skip
ROUNDING = 2e-5
KEEP, INJECT = 0.81, 0.9  # of the default ring, in units of the converters' ranges
DAC_RANGE = 4 / math.sqrt(0.1)
DROOP = 1 - math.exp(-2 * math.pi * 0.01)  # of 1 MHz


@pytest.fixture
def bench(tmp_path):
    def read(**keys):
        given = {name: value for name, value in (QUIET | keys).items() if value is not None}
        return read_bench(bench_path(port_of(tmp_path, **given)))

    return read


def played(bench, words, pump=0, skipped=0, pin=ADC):
    """Word k is at the pins in cycle k + 1, and entry k is what the bench shows in cycle k."""
    pins = np.zeros(SKIPPED + 1, np.int64)
    pins[PUMP], pins[SKIPPED], shown = pump, skipped, []
    kernel = optics_kernel(bench, pins)
    for cycle, word in enumerate(words):
        pins[DAC] = round((1 + word) * bench.dac.half_codes)
        kernel(cycle)
        shown.append(pins[pin])
    return np.array(shown) / bench.adc.half_codes - 1 if pin == ADC else np.array(shown)


def light(bench, words, **pins):
    """In each slot, from those slots' words. The kernel starts with slot 1, and reads a slot late."""
    assert words[0] == 0
    return played(bench, [*words[1:], 0, 0], **pins)[: len(words)]


def pulse(at, length):
    return WORD * np.eye(length)[at]


@pytest.mark.parametrize(("delay", "lands"), [(0, 1), (1, 1), (3, 3)])
def test_a_word_leaks_into_the_slots_around_its_own(bench, delay, lands):
    found = light(bench(dac_crosstalk=[0.05, 0.2, -0.1], dac_delay=delay), pulse(2, SLOTS))
    expected = np.roll([0.05, 1, 0.2, -0.1, *[0] * (SLOTS - 4)], 1 + lands) * WORD * INJECT
    assert found == pytest.approx(expected, abs=ROUNDING)


def test_only_an_early_tap_costs_a_slot_and_the_ring_has_room_for_it(bench):
    late_only = light(bench(dac_crosstalk=[0, 0.2]), pulse(2, 5))
    assert late_only == pytest.approx(np.array([0, 0, 1, 0.2, 0]) * WORD * INJECT, abs=ROUNDING)

    def slots(**keys):
        return bench(dark_slots=None, adc_delay=40, **keys).slots

    assert slots(dac_crosstalk=[0.1]) == slots(dac_crosstalk=[0, 0.1]) + 1
    assert slots(dac_crosstalk=[0, 0.1]) == slots() + predistortion_cycles(1)
    assert slots(dac_delay=1) == slots() + 1


def test_an_ac_coupled_dac_droops_and_blocks_its_offset_before_the_modulator(bench):
    keys = {"dac_highpass": 1e6, "dac_offset": 0.5, "dac_gain_error": 0.1, "modulator_limit": DAC_RANGE / 4}
    found = light(bench(**keys), [0, *[WORD] * (SLOTS - 1)])
    drives = 1.1 * WORD * (1 - DROOP) ** np.arange(SLOTS - 1)
    assert found == pytest.approx([0, *INJECT * np.sin(4 * drives) / 4], abs=ROUNDING)


def test_each_slot_has_the_factors_of_the_simulated_pulse(bench):
    ring = bench(slot_gain_spread=0.05, slot_feedback_spread=0.1, seed=5)
    found = light(ring, np.repeat([0, WORD, 0], SLOTS)).reshape(3, SLOTS)
    gain, feedback = ring.cavity.uneven(SLOTS)
    assert found[1] == pytest.approx(WORD * INJECT * feedback, abs=ROUNDING)
    assert found[2] == pytest.approx(WORD * INJECT * feedback * KEEP * gain, abs=ROUNDING)
    for keys, is_same in (({"seed": 6, "bench_seed": 5}, True), ({"seed": 6}, False)):
        other = bench(slot_gain_spread=0.05, **keys).cavity.uneven(SLOTS)
        assert np.array_equal(other.gain, gain) == is_same


@pytest.mark.parametrize("has_ring", [True, False])
def test_drifts_and_the_lost_lock_follow_the_trips_skipped_ones_too(bench, has_ring):
    keys = {"feedback_drift": 0.25, "offset_drift": 0.5, "pump_drift_period": 16}
    drifting = bench(**keys, lock_loss=2, lock_loss_period=7, has_ring=has_ring)
    found = light(drifting, [0, *[WORD / 4] * (20 * SLOTS - 1)], skipped=3 * SLOTS)[1::SLOTS]
    injected = (found - KEEP * np.append(0, found[:-1])) / INJECT if has_ring else found
    trips = 3 + np.arange(20)
    swing, sign = np.sin(2 * np.pi * trips / 16), np.where(trips % 7 >= 5, -1, 1)
    expected = (WORD / 4 + 0.5 / DAC_RANGE * swing) * (1 + 0.25 * swing) * sign
    assert injected == pytest.approx(expected, abs=2 * ROUNDING)


@pytest.mark.parametrize("coupling", ["highpass", "dac_highpass"])
def test_an_ac_coupling_has_followed_the_offset_through_skipped_time(bench, coupling):
    drifting = bench(offset_drift=0.5, pump_drift_period=4e8, **{coupling: 1e6})
    pins = np.array([drifting.dac.half_codes, 0, 0, 0, 0], np.int64)
    kernel, codes = optics_kernel(drifting, pins), []
    for cycle in range(2000):
        pins[SKIPPED] = 10**8 * SLOTS * (cycle > 1900)  # to the top of the sine
        kernel(cycle)
        codes.append(pins[ADC])
    assert set(codes) == {drifting.adc.half_codes}


@pytest.mark.parametrize(
    "keys",
    [
        {"dac_crosstalk": [0.05, 0.2, -0.1], "dac_highpass": 1e6, "slot_gain_spread": 0.05, "lo_phase": 0.3},
        {"dac_offset": 0.2, "slot_feedback_spread": 0.1, "cavity_phase": 0.2, "injection_phase": -0.4},
        {"offset_drift": 0.2, "feedback_drift": 0.25, "pump_drift_period": 1e5},
    ],
)
def test_a_simulated_stream_is_the_virtual_benchs_dark_slots_too(bench, keys):
    """Both get the same words on each trip, with no pump, until they have forgotten how they began."""
    virtual, trips = (
        bench(dac_delay=1, crosstalk=[0, 0.1], highpass=1e6, gain_db=0, interaction=1e-6, **keys),
        80,
    )
    first = 20_000  # a trip on which the drifts are large
    words = np.append([1 / 32, -1 / 128], np.zeros(SLOTS - 2))
    expected = light(virtual, [0, *np.tile(words, trips + 2)[2:]], skipped=first * SLOTS)

    faults = replace(virtual.cavity.faults, dark_slots=SLOTS - 2)
    cavity = replace(virtual.cavity, faults=faults, streams=True)
    state = cavity.light(np.zeros((2, 1)))
    state.trips[...] = first
    for _ in range(trips + 1):
        cavity.feed_back(state, cavity.measure(state)[0], words[:2, None] * DAC_RANGE)
    stream = cavity.measure(state)[1] / 4
    assert stream[1:] == pytest.approx(expected[-2 * SLOTS + 1 : -SLOTS], abs=ROUNDING)


def test_without_a_ring_the_detector_sees_the_word_once_whatever_the_pump_does(bench):
    keys = {"dac_gain_error": 0.1, "injection_phase": 0.5, "lo_phase": 0.2, "loss_db": 0.1, "gain_db": 20}
    found = light(bench(has_ring=False, vacuum_noise=1, **keys), pulse(3, 3 * SLOTS), pump=1)
    assert found == pytest.approx(pulse(3, 3 * SLOTS) * 1.1 * math.cos(0.3), abs=ROUNDING)


@pytest.mark.parametrize("start", [6, 7, 8])
def test_without_a_ring_a_word_may_start_on_any_cycle(bench, start):
    keys = {"has_ring": False, "dac_delay": 2, "adc_delay": 1, "dac_crosstalk": [0.05, 0.2]}
    keys |= {"crosstalk": [0.02, 0.1], "highpass": 1e6, "dac_highpass": 2e6}
    by_slot = played(bench(**keys), pulse(0, 30))
    assert by_slot.argmax() == 4
    found = played(bench(stride=3, **keys), [*[0] * start, *pulse(0, 30).repeat(3)])
    assert np.array_equal(found[start:], by_slot.repeat(3))


def test_without_a_ring_the_marker_stays_and_the_noise_is_the_detectors(bench):
    dark = np.zeros(2000)
    marker = played(bench(has_ring=False, stride=2), dark[: 4 * SLOTS], pin=MARKER)
    assert np.flatnonzero(marker).tolist() == [0, 1, 2 * SLOTS, 2 * SLOTS + 1]
    codes = played(bench(has_ring=False, detector_noise=0), dark) * 2**15
    assert codes.std() == pytest.approx(math.sqrt(1 / 4 + 1 / 12), rel=0.06)
    shot = played(bench(has_ring=False, photons=1e6, detector_efficiency=0.5), dark)
    assert shot.std() == pytest.approx(1 / (2 * math.sqrt(1e6 * 0.1 * 0.5)), rel=0.06)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"has_ring": False, "slot_feedback_spread": 0.01}, "slot_feedback_spread needs a ring"),
        ({"lock_loss": 100}, "last 100 trips of each lock_loss_period, which must be longer"),
        ({"lock_loss": 100, "lock_loss_period": 100}, "must be longer than that, and is 100"),
        ({"dac_highpass": "1GHz"}, "dac_highpass needs a pulse_rate above it"),
        ({"slot_gain_spread": 0.1}, "gain light without a pump: .* 1.83 dB allows less than 0.0677"),
    ],
)
def test_a_senseless_bench_is_refused(bench, keys, message):
    with pytest.raises(InputError, match=message):
        bench(**keys)
