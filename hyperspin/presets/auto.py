"""Preset `auto`: a course of stages, scaled to the problem's spectrum and to the bench."""

from __future__ import annotations

import math
from dataclasses import replace

from hyperspin.presets import paper, stages
from hyperspin.presets.courses import Course, chaos, descent
from hyperspin.presets.recipe import Recipe, Survey, given, shared_out, switched_on_at, two_digits
from hyperspin.presets.stages import Stage
from hyperspin.settings import Settings
from optics_model.cavity import threshold
from optics_model.schedule import Phase, Ramp

# Light below one ADC step gets no feedback, so the pump alone must bring it back; losses are digital.
PUMP_EXCESS = 0.1
_FLIP_LIMIT = 1.7  # of c·e·|λ_min|/λ_max over 1 + γ; at 2 the lowest mode changes sign each trip and grows
_BALANCED = 1.6  # |λ_min|/λ_max below which no one mode stands out to flip


def recipe(survey: Survey, settings: Settings) -> Recipe:
    coupled = survey.weights.couplings.peak > 0
    equalizer = given(settings.equalizer, "chaotic" if survey.dim == 1 and coupled else "integral")
    if equalizer == "chain":  # it is stable only at the paper's weak coupling
        return paper.recipe(survey, settings)
    course = chaos(survey, settings) if equalizer == "chaotic" else descent(survey, settings, equalizer)
    return _in_physical_units(course, survey, settings)


def _in_physical_units(course: Course, survey: Survey, settings: Settings) -> Recipe:
    b, first = settings.tap_ratio, course.parts[0][1]
    uncoupled = threshold(settings.interaction, b, settings.output_loss)
    # From √b·X to the next trip's B. It is taken at the preset's own pump, so that another has its effect.
    loop = (1 - settings.output_loss) * math.exp(settings.interaction * (1 + PUMP_EXCESS) * uncoupled)
    spectrum = survey.spectrum(course.norm if given(settings.row_gains, True) else 0)

    def momentum(stage: Stage) -> float:
        return stage.momentum if settings.momentum is None else settings.momentum * loop

    def reach(stage: Stage) -> float:
        cap = stages.GAIN_MAX if stage.equalizer == "chaotic" else 1.0
        return min(stage.coupling) * cap / (1 + momentum(stage))

    # A dense antiferromagnet needs smaller steps: every term but momentum shrinks by `pace`.
    pacing = max(reach(stage) for _, stage in course.parts if stage.sets_pace)
    pace = min(1.0, _FLIP_LIMIT / (spectrum.skew * pacing))
    course = replace(course, trips=round(course.trips * min(max(0.25 / pace, 1.0), 8.0)))
    power = pace / (9 * loop * b * b * settings.saturation)  # the S² that the stages call 1

    def phase(stage: Stage) -> Phase:
        easing = (
            1.0
            if spectrum.skew < _BALANCED
            else min(1.0, _FLIP_LIMIT / (spectrum.skew * pace * reach(stage)))
        )
        coupling = _scaled(stage.coupling, easing / first.coupling[0])
        rate = stage.rate * (pace**0.2 if stage.equalizer == "chaotic" else pace / loop) / power
        return Phase(
            1,
            stage.equalizer,
            rate=given(settings.equalizer_rate, rate) if stage.equalizer == first.equalizer else rate,
            monitor=survey.dim == 1,
            momentum=momentum(stage) / loop,
            coupling=coupling,
            extra_coupling=(stage.extra[0] * coupling[0], stage.extra[1] * coupling[1]),
            bias=_scaled(stage.gain, pace / loop, 1 / loop - (1 - b)),
            target=_scaled(stage.target, power),
        )

    ring_dim = given(settings.anneal_from, survey.dim + course.extra_dims)
    trips, repeats = course.affordable(survey.n * ring_dim, survey.weights.couplings.matrix.size / survey.n)
    phases = shared_out(
        given(settings.trips, trips), [(share, phase(stage)) for share, stage in course.parts]
    )
    excess = given(settings.pump_excess, PUMP_EXCESS)
    return Recipe(
        spectrum,
        top_eigenvalue=given(settings.top_eigenvalue, pace * first.coupling[0] / (loop * b)),
        pump=(1 + excess) * uncoupled,
        pump_excess=excess,
        ring_dim=ring_dim,
        phases=switched_on_at(phases, given(settings.equalize_from, 0)),
        repeats=repeats,
        adc_range=two_digits(course.peak * math.sqrt(power)),
        dac_range=two_digits(course.peak * math.sqrt(power / b)),
        railed=True,
        settles=survey.dim > 1 and (settings.trips is None or settings.time_limit is not None),
        limits={"trim_limit": 1.5 * pace, "gain_min": stages.GAIN_MIN, "gain_max": stages.GAIN_MAX},
    )


def _scaled(ramp: Ramp, factor: float, offset: float = 0.0) -> Ramp:
    return ramp[0] * factor + offset, ramp[1] * factor + offset
