"""Preset `auto`: a schedule chosen by the problem's size, row norms and extreme eigenvalues."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from hyperspin.presets import paper, stages
from hyperspin.presets.recipe import Recipe, Survey, given, shared_out, switched_on_at, two_digits
from hyperspin.presets.stages import Stage
from hyperspin.settings import Settings
from optics_model.cavity import threshold
from optics_model.schedule import Phase, Ramp

# Light below one ADC step gets no feedback, so the pump alone must bring it back; losses are digital.
PUMP_EXCESS = 0.1
FEW_NEIGHBOURS = 5.0
_FLIP_LIMIT = 1.7  # of c·e·|λ_min|/λ_max over 1 + γ; at 2 the lowest mode changes sign each trip and grows
_BALANCED = 1.6  # |λ_min|/λ_max below which no one mode stands out to flip
_MOST_WORK = 3e9  # in pulses times trips, over all repeats


@dataclass(frozen=True)
class Course:
    """Stages with their shares of `trips`. `norm` is the row norm that the row gains divide by.

    `peak` is the largest amplitude that the ADC must read, in the units of the stages.
    """

    parts: list[tuple[float, Stage]]
    extra_dims: int
    norm: int
    peak: float
    trips: int
    repeats: int


def recipe(survey: Survey, settings: Settings) -> Recipe:
    coupled = survey.weights.couplings.peak > 0
    equalizer = given(settings.equalizer, "chaotic" if survey.dim == 1 and coupled else "integral")
    if equalizer == "chain":  # it is stable only at the paper's weak coupling
        return paper.recipe(survey, settings)
    course = _chaos(survey, settings) if equalizer == "chaotic" else _descent(survey, settings, equalizer)
    return _in_physical_units(course, survey, settings)


def neighbours(survey: Survey) -> float:
    """How many bonds hold the typical spin, counting weak ones for less: (‖row‖₁ / ‖row‖₂)²."""
    sums, lengths = (survey.weights.couplings.row_norms(order) for order in (1, 2))
    return float(np.median((sums[sums > 0] / lengths[sums > 0]) ** 2)) if sums.any() else 0.0


def _chaos(survey: Survey, settings: Settings) -> Course:
    n, weighted = survey.n, survey.weights.bits > 2
    search = stages.SEARCH
    if given(settings.anneal_from, 0) > survey.dim:
        search = replace(search, extra=(1.0, 0.0))
    last = stages.FREEZE if survey.dim == 1 else stages.REST
    trips = min(300 + n * min(n, 100) * (2 if weighted else 1) // 2, 40_000)
    repeats = 8 if n <= 20 else 16 if n <= 64 and not weighted else 64
    if neighbours(survey) >= FEW_NEIGHBOURS:
        polish = 0.25 if weighted else 0.07
        return Course(
            [(0.98 - polish, search), (polish, stages.POLISH), (0.02, last)], 0, 2, 4.0, trips, repeats
        )
    if not weighted or settings.equalizer is not None or settings.anneal_from == survey.dim:
        parts = [(0.15, search), (0.78, stages.CHURN), (0.05, stages.POLISH), (0.02, last)]
        return Course(parts, 0, 2, 4.0, trips, repeats)
    parts = [
        (0.3, stages.STIR),
        (0.25, stages.UNWIND),
        (0.1, search),
        (0.25, stages.CHURN),
        (0.08, stages.POLISH),
    ]
    return Course([*parts, (0.02, last)], 1, 2, 4.0, 2 * trips, repeats if n <= 64 else 2 * repeats)


def _descent(survey: Survey, settings: Settings, equalizer: str) -> Course:
    # No annealing and no second start can help where the problem is convex, or nearly so.
    convex = survey.dim**2 >= min(2 * survey.n, 256)
    plain = convex and given(settings.anneal_from, survey.dim) == survey.dim
    parts = [(1.0, stages.REST)] if plain else [(0.8, stages.ANNEAL), (0.2, stages.REST)]
    parts = [(share, replace(stage, equalizer=equalizer)) for share, stage in parts]
    repeats = 1 if convex else 8 if survey.n <= 64 else 32
    return Course(
        parts,
        0 if convex else 1,
        1,
        4.0 if equalizer == "none" else 2.6,
        min(500 + 20 * survey.n, 3000),
        repeats,
    )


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
    trips, repeats = _affordable(course, survey.n * ring_dim, survey.weights.couplings.matrix.size / survey.n)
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


def _affordable(course: Course, pulses: int, row_entries: float) -> tuple[int, int]:
    """Trips and repeats, cut down for a large problem: repeats first, to a point."""
    most = _MOST_WORK / (pulses * (1 + row_entries / 200))
    repeats = int(min(course.repeats, max(16 * (most // course.trips // 16), min(16, most // 3000), 1)))
    return int(min(course.trips, max(most // repeats, 3000))), repeats


def _scaled(ramp: Ramp, factor: float, offset: float = 0.0) -> Ramp:
    return ramp[0] * factor + offset, ramp[1] * factor + offset
