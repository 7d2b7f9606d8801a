"""Preset `auto`: a schedule of segments, scaled to the problem's spectrum and to the bench."""

from __future__ import annotations

import math
from dataclasses import replace

from hyperspin.presets import paper, segments
from hyperspin.presets.auto_schedules import SegmentSchedule, chaos, descent
from hyperspin.presets.parameters import Parameters, Survey, given, shared_out, switched_on_at, two_digits
from hyperspin.presets.segments import Segment
from hyperspin.settings import Settings
from optics_model.cavity import threshold
from optics_model.schedule import Phase, Ramp

# Light below one ADC step gets no feedback, so the pump alone must bring it back; losses are digital.
PUMP_EXCESS = 0.1
_FLIP_LIMIT = 1.7  # of c·e·|λ_min|/λ_max over 1 + γ; at 2 the lowest mode changes sign each trip and grows
_BALANCED = 1.6  # |λ_min|/λ_max below which no one mode stands out to flip


def parameters(survey: Survey, settings: Settings) -> Parameters:
    coupled = survey.weights.couplings.peak > 0
    equalizer = given(settings.equalizer, "chaotic" if survey.dim == 1 and coupled else "integral")
    if equalizer == "chain":  # it is stable only at the paper's weak coupling
        return paper.parameters(survey, settings)
    schedule = chaos(survey, settings) if equalizer == "chaotic" else descent(survey, settings, equalizer)
    return _in_physical_units(schedule, survey, settings)


def _in_physical_units(schedule: SegmentSchedule, survey: Survey, settings: Settings) -> Parameters:
    b, first = settings.tap_ratio, schedule.parts[0][1]
    uncoupled = threshold(settings.interaction, b, settings.output_loss)
    # From √b·X to the next trip's B. It is taken at the preset's own pump, so that another has its effect.
    loop = (1 - settings.output_loss) * math.exp(settings.interaction * (1 + PUMP_EXCESS) * uncoupled)
    spectrum = survey.spectrum(schedule.norm if given(settings.row_gains, True) else 0)

    def momentum(segment: Segment) -> float:
        return segment.momentum if settings.momentum is None else settings.momentum * loop

    def reach(segment: Segment) -> float:
        cap = segments.GAIN_MAX if segment.equalizer == "chaotic" else 1.0
        return min(segment.coupling) * cap / (1 + momentum(segment))

    # A dense antiferromagnet needs smaller steps: every term but momentum shrinks by `pace`.
    pacing = max(reach(segment) for _, segment in schedule.parts if segment.sets_pace)
    pace = min(1.0, _FLIP_LIMIT / (spectrum.skew * pacing))
    schedule = replace(schedule, trips=round(schedule.trips * min(max(0.25 / pace, 1.0), 8.0)))
    power = pace / (9 * loop * b * b * settings.saturation)  # the S² that the segments call 1

    def phase(segment: Segment) -> Phase:
        easing = (
            1.0
            if spectrum.skew < _BALANCED
            else min(1.0, _FLIP_LIMIT / (spectrum.skew * pace * reach(segment)))
        )
        coupling = _scaled(segment.coupling, easing / first.coupling[0])
        rate = segment.rate * (pace**0.2 if segment.equalizer == "chaotic" else pace / loop) / power
        return Phase(
            1,
            segment.equalizer,
            rate=given(settings.equalizer_rate, rate) if segment.equalizer == first.equalizer else rate,
            monitor=survey.dim == 1,
            momentum=momentum(segment) / loop,
            coupling=coupling,
            extra_coupling=(segment.extra[0] * coupling[0], segment.extra[1] * coupling[1]),
            bias=_scaled(segment.gain, pace / loop, 1 / loop - (1 - b)),
            target=_scaled(segment.target, power),
        )

    ring_dim = given(settings.anneal_from, survey.dim + schedule.extra_dims)
    trips, repeats = schedule.affordable(survey.n * ring_dim, survey.weights.couplings.matrix.size / survey.n)
    phases = shared_out(
        given(settings.trips, trips), [(share, phase(segment)) for share, segment in schedule.parts]
    )
    excess = given(settings.pump_excess, PUMP_EXCESS)
    return Parameters(
        spectrum,
        top_eigenvalue=given(settings.top_eigenvalue, pace * first.coupling[0] / (loop * b)),
        pump=(1 + excess) * uncoupled,
        pump_excess=excess,
        ring_dim=ring_dim,
        phases=switched_on_at(phases, given(settings.equalize_from, 0)),
        repeats=repeats,
        adc_range=two_digits(schedule.peak * math.sqrt(power)),
        dac_range=two_digits(schedule.peak * math.sqrt(power / b)),
        railed=True,
        settles=survey.dim > 1 and (settings.trips is None or settings.time_limit is not None),
        limits={"trim_limit": 1.5 * pace, "gain_min": segments.GAIN_MIN, "gain_max": segments.GAIN_MAX},
    )


def _scaled(ramp: Ramp, factor: float, offset: float = 0.0) -> Ramp:
    return ramp[0] * factor + offset, ramp[1] * factor + offset
