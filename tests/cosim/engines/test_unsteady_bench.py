"""Uneven slots, filters after the DAC, drift and a lost lock: each engine against the closed forms."""

import math

import numpy as np
import pytest
from scipy import signal

from cosim.engines import compiled_engine
from cosim.loop import PlainEngine
from cosim.setup.batch import start
from optics_model.cavity import Cavity
from optics_model.faults import Faults
from optics_model.medium import amplify
from optics_model.schedule import Phase
from tests.cosim.engines.machines import graph, machine_of

MATRIX, DARK, KEEP, INJECT = graph(np.random.default_rng(0), 5, 0.9), 4, 0.81, 0.9 * math.sqrt(0.1)
POLE = math.exp(-2 * math.pi * 0.01)  # of 1 MHz at 100 MHz
each_engine = pytest.mark.parametrize("engine", [PlainEngine, compiled_engine])


def one_trip(engine, faults, trip=0):
    """B, and the next A, in the order of time. Every bench starts alike, so its drives are the same."""
    machine = machine_of(MATRIX, (Phase(100),), 2, faults=faults)
    batch = start(machine, "float", 1, [0])
    batch.light.trips[...] = batch.feedback.trips[...] = trip
    amplified = amplify(batch.light.field.ravel(), machine.cavity.pump, 0.01)
    engine(machine, "float").advance(batch, 1)
    return amplified, batch.light.field.ravel()


@pytest.fixture(scope="module")
def drives():
    amplified, field = one_trip(PlainEngine, Faults())
    found = (field - KEEP * amplified) / INJECT
    assert np.abs(found).min() > 1e-3
    return found


@each_engine
def test_the_filters_follow_the_dacs_errors_and_come_before_the_modulator(engine, drives):
    faults = Faults(
        dac_gain_error=0.1, dac_offset=0.3, modulator_limit=0.2, pulse_rate=1e8, dark_slots=DARK,
        dac_highpass=1e6, dac_crosstalk=(0.05, 0.2, -0.1),
    )  # fmt: skip
    amplified, field = one_trip(engine, faults)
    taps = np.convolve([0.05, 1, 0.2, -0.1], [1, -1])
    passed = signal.lfilter(taps, [1, -POLE], np.append(1.1 * drives, 0))[1:]  # and none of the offset
    assert field == pytest.approx(KEEP * amplified + INJECT * 0.2 * np.sin(passed / 0.2), abs=1e-10)


@each_engine
def test_each_pulse_has_its_own_two_factors(engine, drives):
    faults = Faults(slot_gain_spread=0.02, slot_feedback_spread=0.05, bench_seed=4)
    amplified, field = one_trip(engine, faults)
    gain, feedback = Cavity(1.0, faults=faults).uneven(len(field))
    assert field == pytest.approx(KEEP * gain * amplified + INJECT * feedback * drives, abs=1e-12)


def test_the_factors_have_their_spread_and_depend_on_the_slot_and_the_seed_alone():
    def factors(slots, seed=0):
        faults = Faults(slot_gain_spread=0.02, slot_feedback_spread=0.05, bench_seed=seed)
        return np.array(Cavity(1.0, faults=faults).uneven(slots))

    many = factors(20_000)
    assert many.mean(axis=1) == pytest.approx(1, abs=1e-3)
    assert many.std(axis=1) == pytest.approx([0.02, 0.05], rel=0.02)
    assert np.array_equal(factors(7), many[:, :7])
    correlations = np.corrcoef([*many, *factors(20_000, seed=2**70), np.roll(many[0], 1)])
    assert np.abs(correlations - np.eye(5)).max() < 0.03


@each_engine
@pytest.mark.parametrize(("trip", "sign"), [(0, 1), (7, 1), (8, -1), (9, -1), (10, 1), (28, -1)])
def test_gain_and_offset_follow_the_sine_and_the_lock_turns_the_sign(engine, drives, trip, sign):
    faults = Faults(
        dac_offset=0.01, offset_drift=0.03, feedback_drift=0.25, pump_drift_period=37, modulator_limit=0.2,
        lock_loss=2, lock_loss_period=10,
    )  # fmt: skip
    amplified, field = one_trip(engine, faults, trip)
    swing = math.sin(2 * math.pi * trip / 37)
    injected = 0.2 * np.sin((drives + 0.01 + 0.03 * swing) / 0.2) * (1 + 0.25 * swing) * sign
    assert field == pytest.approx(KEEP * amplified + INJECT * injected, abs=1e-10)
