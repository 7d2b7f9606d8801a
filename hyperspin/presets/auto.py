"""Preset `auto`: a schedule of segments, scaled to the problem's spectrum and to the bench.

Every term of the segments' map but momentum is multiplied by `pace`, which is below 1 only where full steps
would be unstable.
"""

from __future__ import annotations

import math
from dataclasses import replace

from hyperspin.presets import paper, segments
from hyperspin.presets.auto_schedules import SegmentSchedule, may_run_on, schedule_for
from hyperspin.presets.bench import (
    bears_high_momentum,
    cavity_of,
    is_ideal,
    pump_of,
    usual_excess,
)
from hyperspin.presets.bench_limits import held_share, late_pace, reach_pace, used_share
from hyperspin.presets.parameters import Parameters, given, two_digits
from hyperspin.presets.phases import shared_out, switched_on_at
from hyperspin.presets.resolved import resolved
from hyperspin.presets.scale import Scale
from hyperspin.presets.segments import Segment
from hyperspin.presets.sign_courses import SIGN_COURSES
from hyperspin.presets.survey import Survey
from hyperspin.settings import Settings
from optics_model.cavity import threshold
from optics_model.medium import depletion
from optics_model.schedule import Phase

# Of c·e·|λ_min|/λ_max over 1 + γ. A mode with m′ = m − x·m + γ·(m − m before) changes sign on each trip and
# grows from x = 2·(1 + γ), so this leaves a margin of 15%.
_FLIP_LIMIT = 1.7
_RESTING_LIMIT = 1.9  # the same for an x that counts every term, and so needs a margin of only 5%
# |λ_min|/λ_max below which no one mode stands out to flip, so no segment's coupling is cut. It is tuned, and
# lies between the 1 of random couplings and the values of dense antiferromagnets.
_BALANCED = 1.6
# Smaller steps need more trips: below this pace a run lengthens in proportion, up to so many times. Both are
# tuned, and trade time against quality on dense antiferromagnets.
_SLOW_PACE, _MOST_LENGTHENING = 0.25, 8.0
_LATE_LENGTHENING = 2.0  # over the pace under late feedback: for the smaller steps, and the momentum left out
# Blocks can make it matter where all the spins point together, and there depletion's torques add up: against
# weak fields they cost a δE of 1e-5. Where it is free, S² is made so many times smaller, and they with it.
DIMMING = 100


def parameters(survey: Survey, settings: Settings, warm: bool = False) -> Parameters:
    """`warm`: the repeats start from a state that is to be improved, and not forgotten."""
    coupled = survey.weights.couplings.peak > 0
    equalizer = given(settings.equalizer, "chaotic" if survey.dim == 1 and coupled else "integral")
    if settings.course in SIGN_COURSES:
        equalizer = "signs"
    if equalizer == "chain":  # it is stable only at the paper's weak coupling
        return paper.parameters(survey, settings)
    if warm and settings.anneal_from is None:  # a further component would let the state go
        plain = resolved(settings, {"anneal_from": survey.dim})
        schedule = schedule_for(survey, plain, equalizer).cooled(survey.dim)
    else:
        schedule = schedule_for(survey, settings, equalizer)
    if survey.may_have_axes and may_dim_the_light(settings):
        dimmed = settings.saturation * DIMMING
        return replace(_in_physical_units(schedule, survey, settings, dimmed), saturation=dimmed)
    return _in_physical_units(schedule, survey, settings, settings.saturation)


def may_dim_the_light(settings: Settings) -> bool:
    """Nothing on the bench, and nothing that the user gave, is measured against the amplitudes."""
    scales = (settings.adc_range, settings.dac_range, settings.equalizer_rate)
    return is_ideal(settings) and "saturation" not in settings.given and scales == (None,) * 3


def _in_physical_units(
    schedule: SegmentSchedule, survey: Survey, settings: Settings, beta: float
) -> Parameters:
    b, first = settings.tap_ratio, schedule.parts[0][1]
    uncoupled = threshold(settings.interaction, b, settings.ring_loss)
    usual = usual_excess((1 - settings.ring_loss) * (1 - b))
    pump, excess = pump_of(settings, uncoupled, usual)
    # `gain_db` describes the bench, and is planned for. `pump_excess` is a knob: it must have its effect.
    planned = usual if settings.gain_db is None else excess
    loop = (1 - settings.ring_loss) * math.exp(settings.interaction * (1 + planned) * uncoupled)
    late = late_pace(settings.feedback_delay, growth=loop * (1 - b))
    spectrum = survey.spectrum((schedule.norm or 2) if given(settings.row_gains, bool(schedule.norm)) else 0)
    signs = first.equalizer == "signs"  # its force is limited, so no mode can grow

    def momentum(segment: Segment) -> float:
        if settings.momentum is not None:
            return settings.momentum * loop
        return 0.0 if settings.feedback_delay else segment.momentum

    def stiffness(segment: Segment) -> float:
        """c·e/(1 + γ), with e at its bound and c at the low end of its ramp."""
        most_gain = segments.GAIN_MAX if segment.equalizer == "chaotic" else 1.0
        return min(segment.coupling) * most_gain / (1 + momentum(segment))

    stiffest = max(stiffness(segment) for _, segment in schedule.parts if segment.sets_pace)
    stable_pace = 1.0 if signs else _FLIP_LIMIT / (spectrum.skew * stiffest)
    if survey.dim > 1:
        stable_pace = min(stable_pace, _resting_pace(spectrum.skew, momentum(segments.REST)))
    held, affordable_pace = _affordable(settings, loop, survey.dim)
    pace = min(1.0, stable_pace, affordable_pace) * late
    lengthening = min(max(_SLOW_PACE * late / pace, 1.0), _MOST_LENGTHENING)
    lengthening *= _LATE_LENGTHENING / late if settings.feedback_delay else 1.0
    schedule = replace(schedule, trips=round(schedule.trips * lengthening))
    # The S² that the segments call 1, from loop·b²β·S² = pace/9.
    power = pace / (segments.POWER_PER_GAIN * loop * b * b * beta)
    adc_range, saturation = _fixed_range(settings), None
    used = min(held, _used_share(settings, pump, adc_range) if survey.dim > 1 else 1.0)
    if adc_range is None:
        adc_range = schedule.peak * math.sqrt(power) / used
        dac_range = schedule.peak * math.sqrt(power / b) / used  # √b·X then spans what the ADC reads
    else:
        filling = (used * adc_range / schedule.peak) ** 2
        saturation, power, dac_range = beta * power / filling, filling, adc_range / math.sqrt(b)
    scale = Scale(loop, b, power, pace, late)

    def phase(segment: Segment) -> Phase:
        easing = 1.0  # below 1 only for a segment that does not set the pace
        if spectrum.skew >= _BALANCED and not signs:
            easing = min(1.0, _FLIP_LIMIT * late / (spectrum.skew * pace * stiffness(segment)))
        scaled = scale.phase(
            replace(segment, momentum=momentum(segment)),
            1,
            easing / first.coupling[0],  # λ_max carries the first c
            monitor=survey.suits_monitor and settings.monitor,
            dither=given(settings.dither, 1.0),
        )
        has_given_rate = settings.equalizer_rate is not None and segment.equalizer == first.equalizer
        return replace(scaled, rate=given(settings.equalizer_rate, 0.0)) if has_given_rate else scaled

    ring_dim = given(settings.anneal_from, survey.dim + schedule.extra_dims)
    trips, repeats = schedule.affordable(survey.n * ring_dim, survey.weights.couplings.matrix.size / survey.n)
    phases = shared_out(
        given(settings.trips, trips), [(share, phase(segment)) for share, segment in schedule.parts]
    )
    top = scale.top_eigenvalue(first.coupling[0])
    if signs:
        top *= scale.of_signs(spectrum.highest, schedule.row)
    settles = survey.dim > 1 and may_run_on(settings)
    return Parameters(
        spectrum,
        top_eigenvalue=given(settings.top_eigenvalue, top),
        pump=pump,
        pump_excess=excess,
        ring_dim=ring_dim,
        phases=switched_on_at(phases, given(settings.equalize_from, 0)),
        repeats=repeats,
        adc_range=two_digits(adc_range),
        dac_range=two_digits(dac_range),
        railed=True,
        settles=settles,
        glides=settles and bears_high_momentum(settings),
        limits=scale.limits(schedule.force_limit if signs else None),
        pace=pace,
        used_range=used,
        saturation=saturation,
        course=settings.course,
        longest=round(schedule.longest * lengthening),
        agreeing=schedule.agreeing,
    )


def _resting_pace(skew: float, momentum: float) -> float:
    """For vector spins at rest, a mode's x also has the loss that balances c, and the saturation's 2·S²/9."""
    coupling, gain = segments.REST.coupling[0], segments.REST.gain[0]
    return _RESTING_LIMIT * (1 + momentum) / (coupling * (skew + 1) + 2 * (gain + coupling))


def _used_share(settings: Settings, pump: float, adc_range: float | None) -> float:
    """Where the preset sets the range itself, the amplitudes are the user's, and so is the depletion."""
    faults = cavity_of(settings, pump, 1.0).faults
    depleted = 0.0 if adc_range is None else depletion(pump, settings.interaction, adc_range)
    return used_share(depleted, faults.crosstalk, faults.droop)


def _fixed_range(settings: Settings) -> float | None:
    """The ADC's range where it is a fact of the bench, so that the amplitudes are to be scaled to it."""
    is_fact = settings.photons or settings.calibration is not None
    return settings.adc_range if is_fact and "saturation" not in settings.given else None


def _affordable(settings: Settings, loop: float, dim: int) -> tuple[float, float]:
    """The share of the ADC's range, and the pace, that the DAC and the modulator of such a bench allow."""
    if (adc_range := _fixed_range(settings)) is None:
        return 1.0, 1.0
    b, largest = settings.tap_ratio, min(settings.dac_range or math.inf, settings.modulator_limit or math.inf)
    reach, sine = (loop * math.sqrt(b) * drive / adc_range for drive in (largest, settings.modulator_limit))
    held = held_share(reach, sine, growth := loop * (1 - b), vectors=dim > 1)
    return held, reach_pace(reach / held, growth)
