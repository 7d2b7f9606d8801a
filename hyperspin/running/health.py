"""Whether a repeat's light is worth an answer."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from cosim.setup.machine import Machine
from hyperspin.running import advice
from hyperspin.settings import Settings
from optics_model.couplings import Floats

_RUNAWAY = 10.0  # times the ADC's range, where there is no ADC to clip
_STEADY = 0.9  # the least cosine between two trips' states: near 1 at rest, −1 for a mode that flips
START_UP = 100  # trips in which growing light may turn faster than that; no time limit cuts them
_DEAD_START, _DEAD_RANGE = 10, 1000  # dead light is so many times below its start, and below the ADC's range
_DIED = "the amplitudes died"
_ABOVE_NOISE = 5.0  # standard deviations that the longest spin must reach to count as light
_QUIET = 30  # times the noise in the ADC's range: a spin of the usual length is then eight times above it


def lengths(field: Floats) -> Floats:
    """S of each spin."""
    return np.asarray(np.sqrt(np.sum(field * field, axis=-1)))


def heterogeneity(amplitudes: Floats) -> float:
    return float(np.ptp(amplitudes) / (amplitudes.mean() or 1.0))


def ailment(
    machine: Machine, field: Floats, feedback: Any, *, converted: bool, settings: Settings | None = None,
    own_parts: Collection[str] = (),
) -> str | None:  # fmt: skip
    """What is wrong with this state and what to change, or None. `converted`: an ADC reads the light."""
    if (found := _symptom(machine, field, feedback, converted)) is None:
        return None
    (symptom, is_noise), settings = found, settings or Settings()
    is_dark = symptom.startswith(_DIED)
    if is_dark and feedback.best_trip >= 0 and not own_parts and _comes_back(machine, settings):
        return None  # between two bursts, and the monitor has the answer
    return (
        f"{symptom}: {advice.for_the_light(machine, settings, own_parts, is_dark=is_dark, is_noise=is_noise)}"
    )


def _comes_back(machine: Machine, settings: Settings) -> bool:
    """On a bench that is known to be as planned, preset `auto` makes any light grow well above the noise."""
    cavity = machine.cavity
    is_known = settings.calibration is not None or not settings.is_on_a_board
    grows = cavity.keep * cavity.gain > 1 and _noise(machine) * cavity.gain < machine.adc_range / _QUIET
    return settings.is_tuned and is_known and grows and not advice.misfit(machine)


def _noise(machine: Machine) -> float:
    """The length that the noise alone can give a spin."""
    cavity = machine.cavity
    in_ring = max(_ABOVE_NOISE * cavity.field_noise, 10 * cavity.faults.vacuum_noise)
    return max(in_ring, 2 * cavity.reading_noise / cavity.gain)


def _symptom(machine: Machine, field: Floats, feedback: Any, converted: bool) -> tuple[str, bool] | None:
    """With whether the bench's noise can explain it."""
    clipped = converted or machine.railed
    cavity, faults = machine.cavity, machine.cavity.faults
    # A monitor's answer does not come from the last trip, on which a few pulses may be in a burst.
    monitored = feedback.best_trip >= 0
    extent = np.median if monitored else np.max
    if not extent(np.abs(field)) <= machine.adc_range * (1.0 if clipped else _RUNAWAY):
        return "the amplitudes diverged", False
    longest = lengths(field[:, : machine.law.kept]).max()
    if longest < min(machine.start_field / _DEAD_START, machine.adc_range / _DEAD_RANGE) / max(
        1.0, cavity.gain / 2
    ):
        return _DIED, False
    if longest < (noise := _noise(machine)):
        return f"{_DIED} in the noise", True
    steady = _STEADY if feedback.trips >= START_UP and not monitored else 0.0
    previous = feedback.previous.astype(np.float64)
    # Under `signs` a spin with no field goes on flipping, and under noise all light does.
    restless = (last := machine.law.phases[-1]).equalizer == "signs" or last.noise[1] > 0
    if not restless and np.sum(field * previous) < steady * np.sqrt(np.sum(field**2) * np.sum(previous**2)):
        return "the amplitudes jump on every trip", faults.is_noisy and longest < _ABOVE_NOISE * noise
    rail = machine.config.formats.adc.highest if converted else machine.adc_range
    if clipped and extent(np.abs(previous)) >= rail:
        return "the ADC clips", faults.is_noisy and machine.adc_range < _ABOVE_NOISE * noise * cavity.gain
    return None
