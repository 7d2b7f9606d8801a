"""Whether a repeat's light is worth an answer."""

from __future__ import annotations

from typing import Any

import numpy as np

from cosim.setup.machine import Machine
from optics_model.couplings import Floats

_RUNAWAY = 10.0  # times the ADC's range, where there is no ADC to clip
_STEADY = 0.9  # the least cosine between two trips' states: near 1 at rest, −1 for a mode that flips
_START_UP = 100  # trips in which growing light may turn faster than that
_LATE = (
    "late feedback needs weak gains, as with --preset paper --equalizer integral; "
    "beyond that, lower --pump-excess or feedback_delay"
)


def lengths(field: Floats) -> Floats:
    """S of each spin."""
    return np.asarray(np.sqrt(np.sum(field * field, axis=-1)))


def heterogeneity(amplitudes: Floats) -> float:
    return float(np.ptp(amplitudes) / amplitudes.mean())


def ailment(machine: Machine, field: Floats, feedback: Any, *, converted: bool) -> str | None:
    """What is wrong with this state and what to change, or None. `converted`: an ADC reads the light."""
    clipped = converted or machine.railed
    wider = f", or widen adc_range (±{machine.adc_range:g}) and dac_range (±{machine.dac_range:g})" * clipped
    faults = machine.cavity.faults
    # A monitor's answer does not come from the last trip, on which a few pulses may be in a burst.
    monitored = feedback.best_trip >= 0
    extent = np.median if monitored else np.max
    if not extent(np.abs(field)) <= machine.adc_range * (1.0 if clipped else _RUNAWAY):
        if faults.feedback_delay:
            return f"the amplitudes diverged: {_LATE}"
        return f"the amplitudes diverged: lower --pump-excess, top_eigenvalue or equalizer_rate{wider}"
    # Dead light is well below its start and the ADC's range, or no stronger than the noise alone makes it.
    floor = max(
        min(machine.start_field / 10, machine.adc_range / 1000),
        10 * faults.vacuum_noise,
        2 * faults.detector_noise,
    )
    if lengths(field[:, : machine.law.kept]).max() < floor:
        return "the amplitudes died: raise --pump-excess, or lower top_eigenvalue"
    steady = _STEADY if feedback.trips >= _START_UP and not monitored else 0.0
    previous = feedback.previous.astype(np.float64)
    if np.sum(field * previous) < steady * np.sqrt(np.sum(field**2) * np.sum(previous**2)):
        return "the amplitudes jump on every trip: lower top_eigenvalue, --pump-excess or the noise"
    rail = machine.config.formats.adc.highest if converted else machine.adc_range
    if clipped and extent(np.abs(previous)) >= rail:
        return f"the ADC clips: lower --pump-excess{wider}"
    return None
