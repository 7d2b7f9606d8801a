"""The parameters of a schedule that the user wrote. It runs as written, or is refused with the cause."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import fields

import numpy as np

from hyperspin.errors import InputError
from hyperspin.presets.bench import cavity_of, check_pump, pump_of, usual_excess
from hyperspin.presets.demands import demands_of, hub_amplitude, refuse, swings
from hyperspin.presets.parameters import Parameters, given, two_digits
from hyperspin.presets.scale import Scale, own_saturation, power_of
from hyperspin.presets.segments import POWER_PER_GAIN, Segment
from hyperspin.presets.survey import Survey
from hyperspin.schedule import KEYS, Schedule
from hyperspin.settings import Settings
from optics_model.cavity import Cavity, threshold

# The ADC's range in the map's units, for all but the strongest schedules, so that noise and converters weigh
# the same in each. Without momentum the map has no steady state above S = 3.
_USUAL_PEAK = 4.0
_HEADROOM = 1.25  # over the amplitude at rest, for the overshoot
# From the first S a spin swings about its rest, and only beyond the second does the map run away. A spin with
# many bonds, such as the one that carries the fields, can get there while the others are far below.
_SWINGING, _WIDE_PEAK = 2.4, 6.0
_LINEAR_SHARE = 0.5  # of a modulator's limit: a word of that size loses 4% to its sine
_DAC_ROOM = 2.0  # over the largest drive, where the DAC's range is free: momentum and hubs add to that


def parameters(survey: Survey, settings: Settings) -> Parameters:
    schedule, b = settings.schedule, settings.tap_ratio
    assert schedule is not None
    segments, ring_dim = _segments(schedule), given(settings.anneal_from, survey.dim)
    monitor = settings.monitor and "monitor" in settings.given
    if monitor and not survey.suits_monitor:
        raise InputError(
            "the monitor keeps Ising states: give --dim 1 and no negative metric, or leave it out"
        )
    uncoupled = threshold(settings.interaction, b, settings.ring_loss)
    pump, excess = pump_of(settings, uncoupled, usual_excess((1 - settings.ring_loss) * (1 - b)))
    check_pump(settings, pump)
    cavity = cavity_of(settings, pump, 1.0)
    growth = cavity.keep * cavity.gain  # of weak light, with no feedback
    spectrum = survey.spectrum(2 if settings.row_gains else 0, precise=True)

    force_limits = zip(segments, schedule.values("force_limit"), strict=True)
    force_limit = next((limit for segment, limit in force_limits if segment.equalizer == "signs"), None)
    demands = demands_of(segments, growth, force_limit)
    peak = max(_USUAL_PEAK, _HEADROOM * demands[-1].amplitude)
    norms = survey.rows.norms(1) * (1.0 if spectrum.row_gains is None else spectrum.row_gains)
    hub = norms.max() / max(spectrum.highest, survey.rows.typical(norms), 1.0)  # its field, over a usual one
    if hub > 1 and max(hub_amplitude(segment, hub) for segment in segments) > _SWINGING:
        peak = max(peak, _WIDE_PEAK)
    power, saturation = _power(settings, cavity, peak, survey.dim)
    scale, unit = Scale(cavity.loop_gain, b, power), math.sqrt(power)
    adc_range = given(settings.adc_range, two_digits(peak * unit))
    widest = _DAC_ROOM * max(demand.drive for demand in demands) / light_per_word(cavity, unit)
    dac_range = given(settings.dac_range, two_digits(max(peak * unit / math.sqrt(b), widest)))
    reach = reach_of(cavity, dac_range, unit)

    for number, (segment, demand) in enumerate(zip(segments, demands, strict=True), 1):
        if segment.equalizer == "signs" and (ring_dim > 1 or survey.metric is not None):
            refuse(number, "signs is for Ising spins: give --dim 1, and no anneal_from or metric")
        demand.check(number, reads=adc_range / unit, reach=reach)
        if swings(segment, settings.feedback_delay, growth, spectrum.skew):
            late = f"with feedback_delay = {settings.feedback_delay} its light would swing and grow"
            refuse(number, f"{late}; lower its gain, coupling and momentum")

    strongest = max(abs(end) for segment in segments for end in segment.coupling) or 1.0  # λ_max carries it
    of_signs = scale.of_signs(spectrum.highest, survey.rows.norm)
    return Parameters(
        spectrum,
        top_eigenvalue=scale.top_eigenvalue(strongest),
        pump=pump,
        pump_excess=excess,
        ring_dim=ring_dim,
        phases=tuple(
            scale.phase(
                each, trips, (of_signs if each.equalizer == "signs" else 1) / strongest, monitor=monitor
            )
            for each, trips in zip(segments, schedule.values("trips"), strict=True)
        ),
        repeats=1,
        adc_range=adc_range,
        dac_range=dac_range,
        railed=True,
        limits=scale.limits(force_limit),
        saturation=saturation,
        notices=tuple(_notices(schedule, settings, anneals=ring_dim > survey.dim)),
    )


def light_per_word(cavity: Cavity, unit: float) -> float:
    """What a drive of 1 adds to the light in one trip, where the map calls `unit` 1."""
    return cavity.loop_gain * math.sqrt(cavity.tap_ratio) / unit


def reach_of(cavity: Cavity, dac_range: float, unit: float) -> float:
    """The most that the feedback adds."""
    word = min(dac_range, _LINEAR_SHARE * cavity.faults.modulator_limit or math.inf)
    return light_per_word(cavity, unit) * word


def _notices(schedule: Schedule, settings: Settings, *, anneals: bool) -> Iterator[str]:
    """Of what the schedule says in vain, or what the bench does to it."""
    for number, phase in enumerate(schedule.phases, 1):
        for name in (name for name, value in phase.items() if name != "equalizer" and np.any(value)):
            if (equalizer := phase["equalizer"]) not in KEYS[name].under:
                yield f"phase {number} of the schedule: {name} has no effect under equalizer {equalizer}"
            elif name == "extra" and not anneals:
                yield f"phase {number} of the schedule: extra has no effect without anneal_from"
    if settings.is_on_a_board and settings.calibration is None:
        yield "without a calibration, the schedule's units hold only on a bench that is exactly as planned"
    if settings.feedback_delay:
        yield (
            f"feedback_delay is {settings.feedback_delay}, so the light rests where the schedule's map does, "
            "but lags it on the way"
        )


def _segments(schedule: Schedule) -> list[Segment]:
    columns = {item.name: schedule.values(item.name) for item in fields(Segment) if item.name in KEYS}
    return [Segment(**dict(zip(columns, row, strict=True))) for row in zip(*columns.values(), strict=True)]


def _power(settings: Settings, cavity: Cavity, peak: float, dim: int) -> tuple[float, float]:
    """The S² that the map calls 1, and β. Light is scaled to a known range of the ADC, unless β is given."""
    if settings.adc_range is None or "saturation" in settings.given:
        return power_of(cavity, settings.saturation, dim), settings.saturation
    power = (settings.adc_range / peak) ** 2
    lacking = 1 / (POWER_PER_GAIN * power) - own_saturation(cavity, dim)
    if lacking <= 0:
        raise InputError(
            "the schedule cannot be followed: over the ADC's range, the pump's depletion alone saturates the "
            "light more than the map does; give the detector more gain"
        )
    return power, lacking / (cavity.loop_gain * cavity.tap_ratio**2)
