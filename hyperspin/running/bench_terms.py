"""What a bench adds to the map of a schedule, in that map's units."""

from __future__ import annotations

import math
from dataclasses import dataclass

from hyperspin.calibration.record import Calibration
from hyperspin.presets import Plan
from hyperspin.presets.bench import is_ideal
from hyperspin.presets.own_schedule import light_per_word, reach_of

_ROUNDING = 1 / math.sqrt(12)  # rms, in a converter's steps


@dataclass(frozen=True)
class BenchTerms:
    """The noises are standard deviations, for each pulse and trip.

    light_noise: added to the light, by the ring and the DAC's steps. reading_noise: in a reading alone.
    jitter: of the ring's gain. growth: of weak light in one trip, without feedback.
    reach: the most that the feedback can add in one trip. noise_step: to which a core rounds `noise`, or 0.
    delay: whole trips by which the feedback is late. is_ideal: a simulation with no fault.
    """

    light_noise: float
    reading_noise: float
    jitter: float
    growth: float
    reach: float
    noise_step: float
    delay: int
    is_ideal: bool


def bench_terms(plan: Plan, measured: Calibration | None, unit: float) -> BenchTerms:
    """`unit` is the light that a schedule calls 1. A board's noise is as it was `measured`."""
    machine, settings = plan.machine, plan.settings
    cavity, has_converters = machine.cavity, settings.backend_kind.has_converters
    light, reading = cavity.gain * cavity.field_noise, cavity.reading_noise
    if measured is not None and settings.port is not None:  # its model errs on the noisy side
        light = measured.field_noise * machine.adc_range
    per_word = has_converters * light_per_word(cavity, unit)
    return BenchTerms(
        math.hypot(light / unit, _ROUNDING * per_word * machine.dac.lsb),
        math.hypot(reading, has_converters * _ROUNDING * machine.adc.lsb) / unit,
        cavity.faults.pump_jitter * math.log(cavity.gain),
        cavity.keep * cavity.gain,
        reach_of(cavity, machine.dac_range, unit),
        per_word * machine.dac_range * machine.config.formats.amplitude.lsb / math.sqrt(3),
        cavity.faults.feedback_delay,
        is_ideal(settings) and not settings.is_on_a_board,
    )
