import math

import numpy as np
import pytest

from optics_model.cavity import Cavity, threshold
from optics_model.faults import Faults
from optics_model.medium import amplify

FIELD = np.linspace(-0.7, 0.7, 40_000).reshape(-1, 2)
DRIVE = FIELD[::-1] * 0.5
IDEAL = amplify(FIELD, 25.0, 0.01)


def one_trip(**faults):
    """B, the reading, and the drive as it reached the coupler."""
    cavity = Cavity(25.0, faults=Faults(**faults))
    light = cavity.light(FIELD, key=7)
    amplified, reading = cavity.measure(light)
    cavity.feed_back(light, amplified, DRIVE)
    return amplified, reading, (light.field / 0.9 - 0.9 * amplified) / math.sqrt(0.1)


def test_the_ideal_bench():
    amplified, reading, applied = one_trip()
    assert np.array_equal(amplified, IDEAL)
    assert np.array_equal(reading, IDEAL)
    np.testing.assert_allclose(applied, DRIVE, atol=1e-14)


def test_what_is_read_out_and_what_goes_round_add_up():
    cavity = Cavity(25.0, tap_ratio=0.2, output_loss=0.3)
    light = cavity.light(FIELD)
    cavity.feed_back(light, IDEAL, DRIVE)
    np.testing.assert_allclose(
        cavity.read_out(light), 0.3 * (0.8 * IDEAL + math.sqrt(0.2) * DRIVE), atol=1e-14
    )


@pytest.mark.parametrize("excess", [-0.01, 0.0, 0.01])
def test_light_grows_only_above_threshold(excess):
    cavity = Cavity((1 + excess) * threshold(0.01, 0.1, 0.1, top_eigenvalue=0.25))
    light = cavity.light(np.full((1, 1), 1e-9))
    amplified, reading = cavity.measure(light)
    cavity.feed_back(light, amplified, math.sqrt(0.1) * 0.25 * reading)
    assert np.sign(round(light.field[0, 0] / 1e-9 - 1, 9)) == np.sign(excess)


def test_converter_errors():
    _, reading, applied = one_trip(adc_offset=0.01, adc_gain_error=0.1, dac_offset=-0.02, dac_gain_error=-0.2)
    np.testing.assert_allclose(reading, 1.1 * IDEAL + 0.01, atol=1e-14)
    np.testing.assert_allclose(applied, 0.8 * DRIVE - 0.02, atol=1e-14)


def test_the_modulators_sine():
    np.testing.assert_allclose(one_trip(modulator_limit=0.2)[2], 0.2 * np.sin(DRIVE / 0.2), atol=1e-10)


def test_each_noise_has_its_size_and_its_place():
    amplified, reading, _ = one_trip(detector_noise=0.01)
    assert np.array_equal(amplified, IDEAL)
    assert np.std(reading - IDEAL) == pytest.approx(0.01, rel=0.02)
    added = (one_trip(vacuum_noise=0.01)[2] - DRIVE) * 0.9 * math.sqrt(0.1)
    assert np.std(added) == pytest.approx(0.01, rel=0.02)
    assert np.std(np.log(one_trip(pump_jitter=0.02)[0] / IDEAL)) == pytest.approx(0.25 * 0.02, rel=0.02)


def test_the_pump_drifts_along_a_sine():
    cavity = Cavity(25.0, faults=Faults(pump_drift=0.1, pump_drift_period=400))
    light = cavity.light(FIELD)
    for trip, pump in ((0, 25.0), (100, 27.5), (300, 22.5)):
        light.trips[...] = trip
        np.testing.assert_allclose(cavity.measure(light)[0], amplify(FIELD, pump, 0.01), rtol=1e-10)


@pytest.mark.parametrize("delay", [0, 1, 3])
def test_feedback_arrives_whole_trips_late(delay):
    cavity = Cavity(25.0, faults=Faults(feedback_delay=delay))
    light, arrived = cavity.light(np.zeros((1, 1))), []
    for drive in range(1, 7):
        cavity.feed_back(light, np.zeros((1, 1)), np.full((1, 1), float(drive)))
        arrived.append(round(light.field[0, 0] / cavity.inject))
    assert arrived == [0] * delay + list(range(1, 7 - delay))
