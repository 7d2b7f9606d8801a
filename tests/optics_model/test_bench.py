"""Phases, quantum noise and the detector's filters, against closed forms."""

import math

import numpy as np
import pytest
from scipy import signal, stats

from optics_model import noise
from optics_model.cavity import Cavity, threshold
from optics_model.correction import Correction, inverse_taps
from optics_model.faults import Faults

PHOTONS, PULSES = 1e8, 40_000
PER_PHOTON = 2.0**2 / PHOTONS  # |A|² of one photon, at the default full scale
SAMPLING = 4 * math.sqrt(2 / PULSES)  # four standard errors of a variance


def after(cavity, trips, field=None, drive=0.0):
    light = cavity.light(np.zeros((PULSES, 1)) if field is None else field, key=5)
    for _ in range(trips):
        amplified, reading = cavity.measure(light)
        cavity.feed_back(light, amplified, np.full(light.field.shape, drive))
    return light, reading


@pytest.mark.parametrize(("tap", "loss", "phase"), [(0.1, 0.1, 0.0), (0.3, 0.6, 0.7)])
@pytest.mark.parametrize("efficiency", [1.0, 0.4])
def test_a_passive_ring_holds_vacuum_and_the_detector_sees_its_shot_noise(tap, loss, phase, efficiency):
    faults = Faults(photons=PHOTONS, detector_efficiency=efficiency, cavity_phase=phase, lo_phase=phase)
    light, reading = after(Cavity(1e-9, tap_ratio=tap, output_loss=loss, faults=faults), 30)
    variances = [light.field.var(), light.quadrature.var(), reading.var() * tap * efficiency]
    assert np.array(variances) / PER_PHOTON == pytest.approx([0.25] * 3, rel=SAMPLING)


def test_below_threshold_one_quadrature_is_amplified_and_the_other_squeezed():
    cavity = Cavity(0.6 * threshold(0.01, 0.1, 0.4), output_loss=0.4, faults=Faults(photons=PHOTONS))
    light, _ = after(cavity, 40)
    series = [(1 - cavity.keep**2) / 4 / (1 - (cavity.keep * cavity.gain**sign) ** 2) for sign in (1, -1)]
    assert np.array([light.field.var(), light.quadrature.var()]) / PER_PHOTON == pytest.approx(
        series, rel=SAMPLING
    )
    assert series[1] < 0.21 < 0.4 < series[0]


@pytest.mark.parametrize("phase", [0.0, 0.2, 0.6])
def test_the_threshold_rises_with_the_rings_phase(phase):
    """A trip's matrix has trace 2·k·cos θ·cosh(κL·h) and determinant k². At threshold it keeps a vector."""
    keep = Cavity(1.0).keep
    pump = math.acosh((1 + keep**2) / (2 * keep * math.cos(phase))) / 0.01

    def growth(factor):
        cavity = Cavity(factor * pump, faults=Faults(cavity_phase=phase))
        early, late = (after(cavity, trips, np.full((1, 1), 1e-9))[0].field.item() for trips in (150, 151))
        return late / early

    assert growth(0.99) < 1 < growth(1.01)


def test_the_feedback_and_the_local_oscillator_project_with_their_phases():
    cavity = Cavity(1e-9, faults=Faults(injection_phase=0.9, lo_phase=0.2))
    light, _ = after(cavity, 1, np.zeros((1, 1)), drive=0.01)
    assert complex(light.field.item(), light.quadrature.item()) == pytest.approx(
        0.01 * cavity.inject * np.exp(0.9j)
    )
    assert cavity.measure(light)[1].item() == pytest.approx(0.01 * cavity.inject * math.cos(0.7))


def test_each_phase_wanders_slowly_by_its_rms_and_on_its_own():
    cavity = Cavity(1.0, faults=Faults(cavity_phase=0.1, injection_phase=-0.4, phase_drift=0.05))
    turns = np.array(cavity.rotations(np.array(3, np.uint64), np.arange(0, 8_000_000, 100)))
    angles = np.arctan2(turns[1::2], turns[::2])
    assert angles.mean(axis=1) == pytest.approx([0.1, 0, -0.4], abs=0.003)
    assert angles.std(axis=1) == pytest.approx([0.05] * 3, rel=0.04)
    assert np.abs(np.corrcoef(angles) - np.eye(3)).max() < 0.05
    assert np.diff(angles).std() < 0.01


def test_quantum_noise_has_gaussian_tails():
    x, y = noise.normal_pair(np.uint64(7), np.arange(2_000_000, dtype=np.uint64), noise.SHOT)
    both = np.abs(np.concatenate([x, y]))
    for edge in (1, 3, 4):
        expected = 2 * stats.norm.sf(edge) * both.size
        assert abs(np.sum(both > edge) - expected) < 4 * math.sqrt(expected)
    assert abs(np.corrcoef(x, y)[0, 1]) < 0.003


DETECTOR = Faults(highpass=5e5, pulse_rate=1e8, crosstalk=(0.02, 0.1, -0.03), dark_slots=24)


def streams(fields):
    cavity = Cavity(1e-9, faults=DETECTOR, streams=True)
    light = cavity.light(fields[0])
    for field in fields:
        light.field[...] = field
        yield cavity.measure(light)[1]


def test_the_detector_filters_the_whole_stream_of_slots():
    fields = np.random.default_rng(0).uniform(-1e-3, 2e-3, (5, 7, 2))
    slots = np.concatenate([np.append(field, np.zeros(24)) for field in fields])
    pole = math.exp(-2 * math.pi * 5e5 / 1e8)
    expected = signal.lfilter(np.convolve([0.02, 1, 0.1, -0.03], [1, -1]), [1, -pole], slots)
    assert np.concatenate(list(streams(fields))) == pytest.approx(expected, abs=1e-12)


def test_the_correction_gives_the_pulses_back_from_a_stream_and_from_one_trip_alone():
    field = np.random.default_rng(0).uniform(0, 1, (20, 2))
    early, late, left = inverse_taps(DETECTOR.crosstalk, 3, 4)
    correction = Correction(24, range(4, 14), tuple(early), tuple(late), DETECTOR.droop, 0.5)
    history, baseline = np.zeros(7), np.array(0.3)
    for stream in streams([field] * 40):
        restored = correction.pulses(stream, history, baseline)
    assert np.abs(stream[1:41] - field.ravel()).max() > 0.3
    # Alone, the first pulse's early share is not seen, of which the filter would take a tenth.
    for pulses, lost in ((restored, 0), (correction.alone(stream[1:], 40), 0.02 * 0.1)):
        assert pulses / pulses.sum() * field.sum() == pytest.approx(field.ravel(), abs=3 * left + lost)
    assert left < 1e-3
