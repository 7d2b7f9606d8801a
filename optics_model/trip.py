"""What one trip does to the light of one time slot, in two halves around the feedback.

Each function works element by element. So NumPy, the compiled engines and the virtual bench all run these
very lines, and get the same bits. A part that is None is ideal, and costs nothing.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from optics_model import noise
from optics_model.converters import sine
from optics_model.medium import amplify, squeeze

# A drifting phase has an independent value every 2¹⁰ trips. That is 2 to 5 ms in a ring of up to 1 km, the
# time scale of sound and vibration, which a fibre stretcher follows least well.
_DRIFT_BITS = 10


class Linear(NamedTuple):
    """A converter gives value·gain + offset."""

    gain: Any
    offset: Any


class Vacuum(NamedTuple):
    """What one draw of unit variance adds to a quadrature, wherever the vacuum enters.

    read, kept: at the first coupler's open port, to the reading and to the light that goes on, in units of B.
    shot: at the detector's own loss, to the reading.
    lost: with the feedback's field and at the ring's losses, to A.
    """

    read: Any
    kept: Any
    shot: Any
    lost: Any


class Parts(NamedTuple):
    """The numbers of a `Cavity`, under its names and those of `Faults`."""

    interaction: Any
    keep: Any
    inject: Any
    pump_jitter: Any
    detector_noise: Any
    vacuum_noise: Any
    modulator_limit: Any
    adc_error: Linear | None
    dac_error: Linear | None
    vacuum: Vacuum | None


class Phases(NamedTuple):
    """In radians."""

    cavity: Any
    lo: Any
    injection: Any
    drift: Any


class Rotations(NamedTuple):
    """The cosine and the sine of each phase on one trip."""

    cavity_cos: Any
    cavity_sin: Any
    lo_cos: Any
    lo_sin: Any
    injection_cos: Any
    injection_sin: Any


class Field(NamedTuple):
    """The part in phase with the pump, and the part in quadrature: None on a bench that has none."""

    real: Any
    imag: Any


class Draws(NamedTuple):
    """Which noise a slot gets: the first two arguments of the functions in `noise`."""

    key: Any
    counter: Any

    def gaussian(self, stream: int) -> Any:
        return noise.gaussian(self.key, self.counter, np.uint64(stream))

    def pair(self, stream: int) -> tuple[Any, Any]:
        return noise.normal_pair(self.key, self.counter, stream)


def rotations(phases: Phases, key: Any, trip: Any) -> Rotations:
    """`key` and `trip` are uint64. A drift passes from one normal number to the next at a steady variance."""
    knot = trip >> np.uint64(_DRIFT_BITS)
    passed = (trip & np.uint64(2**_DRIFT_BITS - 1)) * (np.pi / 2 / 2**_DRIFT_BITS)
    fading, rising = sine(passed + np.pi / 2), sine(passed)
    found: list[Any] = []
    streams = (noise.CAVITY_PHASE, noise.LO_PHASE, noise.INJECTION_PHASE)
    for phase, stream in zip(phases, streams, strict=False):
        before, after = (noise.normal_pair(key, at, stream)[0] for at in (knot, knot + np.uint64(1)))
        angle = phase + phases.drift * (before * fading + after * rising)
        found += sine(angle + np.pi / 2), sine(angle)
    return Rotations(*found)


def swung(swing: Any, period: Any, trip: Any) -> Any:
    """The slow sine that all drifts of gain and offset follow."""
    return swing * sine(trip * (2 * np.pi / period))


def drifted(pump: Any, swing: Any, period: Any, trip: Any) -> Any:
    """The pump under its slow sine."""
    return pump * (1.0 + swung(swing, period, trip))


def detected(field: Field, turns: Rotations | None) -> Any:
    """The part that is in phase with the local oscillator."""
    return field.real if turns is None else field.real * turns.lo_cos + field.imag * turns.lo_sin


def first_half(
    parts: Parts, field: Field, pump: Any, turns: Rotations | None, draws: Draws
) -> tuple[Field, Any]:
    """The medium, the first coupler and the detector: the light that goes on, and the reading.

    Both are in units of B. The detector's filters and `parts.adc_error` are still to come.
    """
    if parts.pump_jitter is not None:
        pump = pump * (1.0 + parts.pump_jitter * draws.gaussian(noise.PUMP))
    real = reading = amplify(field.real, pump, parts.interaction)
    imag = None
    if turns is not None:
        imag = squeeze(field.imag, pump, parts.interaction)
        reading = detected(Field(real, imag), turns)
        if (vacuum := parts.vacuum) is not None:
            x, y = draws.pair(noise.FIRST_COUPLER)  # one draw, for both of the coupler's outputs
            real, imag = real + vacuum.kept * x, imag + vacuum.kept * y
            reading = reading - vacuum.read * (x * turns.lo_cos + y * turns.lo_sin)
            reading = reading + vacuum.shot * draws.pair(noise.SHOT)[0]
    if parts.detector_noise is not None:
        reading = reading + parts.detector_noise * draws.gaussian(noise.DETECTOR)
    return Field(real, imag), reading


def converted(value: Any, error: Linear | None) -> Any:
    return value if error is None else value * error.gain + error.offset


def modulated(parts: Parts, drive: Any) -> Any:
    """The field that the DAC and the modulator make of a drive."""
    drive = converted(drive, parts.dac_error)
    limit = parts.modulator_limit
    return drive if limit is None else limit * sine(drive / limit)


def second_half(parts: Parts, kept: Field, drive: Any, turns: Rotations | None, draws: Draws) -> Field:
    """The fibre, the modulator, the second coupler and the losses: the next trip's A."""
    real, imag, drive = kept.real, None, modulated(parts, drive)
    if turns is not None:
        turned = kept.real * turns.cavity_sin + kept.imag * turns.cavity_cos
        imag = parts.keep * turned + parts.inject * (drive * turns.injection_sin)
        real, drive = kept.real * turns.cavity_cos - kept.imag * turns.cavity_sin, drive * turns.injection_cos
    real = parts.keep * real + parts.inject * drive
    if parts.vacuum is not None:
        x, y = draws.pair(noise.LOSSES)
        real, imag = real + parts.vacuum.lost * x, imag + parts.vacuum.lost * y
    if parts.vacuum_noise is not None:
        real = real + parts.vacuum_noise * draws.gaussian(noise.VACUUM)
    return Field(real, imag)


def mean_second_half(parts: Parts, kept: Field, drive: Any, turns: Rotations | None) -> Field:
    """The same without noise. For the mean light of a slot with no pump, it is the whole trip."""
    return second_half(parts._replace(vacuum=None, vacuum_noise=None), kept, drive, turns, Draws(None, None))
