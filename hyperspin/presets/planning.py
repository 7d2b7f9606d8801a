"""From a problem and settings to the plan of a run, through a preset."""

from __future__ import annotations

import logging
import tomllib
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from cosim.setup.machine import Initial
from cosim.setup.weights import USUAL_BITS
from fpga.config import Config
from fpga.terms import FEATURE_TABLE, SCHEDULED
from hyperspin.presets import auto, fitted, paper
from hyperspin.presets.assembly import Plan, assemble
from hyperspin.presets.bench import on_bench
from hyperspin.presets.choosing import couples_signs, courses_for, survey_for
from hyperspin.presets.survey import Survey, dim_of
from hyperspin.problems.embedding import with_extra_spin
from hyperspin.problems.limits import check_pulses
from hyperspin.problems.problem import Problem
from hyperspin.settings import Settings
from optics_model.couplings import Floats
from optics_model.feedback import Law
from optics_model.schedule import Phase

_log = logging.getLogger(__name__)

_FEWEST_ROUNDED_BITS = 8  # weights are rounded to a build's bits from these up, which costs a δE of 2e-5
# Of the ADC's range, the amplitude at which a given state starts. It is about what either preset rests at, or
# half of it, and leaves room for the first trip's momentum.
_INITIAL_SHARE = 0.3


def plan(
    problem: Problem,
    settings: Settings,
    survey: Survey | None = None,
    *,
    initial: Floats | None = None,
    found: Floats | None = None,
) -> Plan:
    """Pass the `survey` of an earlier plan that differs in course, trips or repeats alone.

    initial: states × N × D, which the repeats take in turn. Preset `auto` then leaves out its hottest part.
    found: N × D, the best state of trial runs. The first repeat starts from it, so that it is not lost.
    """
    check_pulses(problem.n * max(dim_of(problem, settings), settings.anneal_from or 1))
    survey = survey_for(problem, settings, [survey] if survey else [])
    if courses := courses_for(problem, settings, survey):
        settings = replace(settings, course=courses[0])
        survey = survey_for(problem, settings, [survey])
    if settings.preset == "auto":
        chosen = auto.parameters(survey, settings, initial is not None)
    else:
        chosen = (fitted if settings.preset == "fitted" else paper).parameters(survey, settings)
    chosen = replace(chosen, phases=_with_given_terms(chosen.phases, settings))
    chosen = on_bench(chosen, survey, settings)
    planned = assemble(survey, settings, chosen, chosen.top_eigenvalue / (chosen.spectrum.highest or 1.0))
    states = initial if found is None else found[None]
    if states is None:
        return planned
    if survey.n > problem.n:
        states = np.array([with_extra_spin(problem, state) for state in states])
    machine = planned.machine
    amplitude = _INITIAL_SHARE * machine.adc_range * chosen.used_range / machine.cavity.gain
    return planned.starting_from(Initial(states * amplitude, for_all=found is None))


def within_build(
    problem: Problem, settings: Settings, build: Callable[[], Config], *, sparing: bool = False
) -> Settings:
    """What the user left open, chosen for a given build.

    Preset `auto` uses `signs` and weights of over 16 bits only where the build has them. Unless the run is
    `sparing` that is all, and `build` is called only if the plan has either. A sparing run also does without
    other features, further bits and annealing. What then still does not fit is refused when it is loaded.
    """
    is_search = settings.preset == "auto" and dim_of(problem, settings) == 1
    if not (is_search or sparing):
        return settings
    wanted = plan(problem, settings).machine
    is_unusual = wanted.law.couples_signs or wanted.weights.bits > USUAL_BITS
    if not (sparing or is_unusual):
        return settings
    built, course = build(), settings.course
    if is_search and is_unusual and not built.has("signs") and couples_signs(problem, settings) is None:
        settings = replace(settings, course="chaos")
        wanted = plan(problem, settings).machine
    sparing &= wanted.law.couplings.rows <= built.spins and wanted.law.kept <= built.dim
    if wanted.weights.bits > built.weight_bits >= (_FEWEST_ROUNDED_BITS if sparing else USUAL_BITS):
        settings = settings.unless_given(weight_bits=built.weight_bits)
    if not sparing:
        return settings
    for name in sorted(set(wanted.config.features) - set(built.features)):
        before, settings = settings, settings.unless_given(**tomllib.loads(FEATURE_TABLE[name].without))
        if settings != before:
            _log.info("the build has no feature %s, so the run does without it", name)
    if settings.equalizer == "integral":  # no course runs it, so one that was chosen here must go again
        settings = replace(settings, course=course)
    law = plan(problem, settings).machine.law
    has_room = law.dim <= built.dim and len(law.phases) <= built.phases
    return settings if has_room else without_annealing(settings, law, "the build")


def without_annealing(settings: Settings, law: Law, full: str) -> Settings:
    """Unless the user asked for it. `full` names what has no room."""
    if law.dim == law.kept or settings.anneal_from is not None:
        return settings
    _log.info("%s has no room for a further component, so none is annealed away", full)
    return replace(settings, anneal_from=law.kept)


def _with_given_terms(phases: tuple[Phase, ...], settings: Settings) -> tuple[Phase, ...]:
    """A term that the user gave holds in every phase, unless the preset has worked it in itself."""
    for name, term in SCHEDULED.items():
        value = getattr(settings, term.setting or name, None)
        if term.is_optional_term and value and not any(np.any(getattr(phase, name)) for phase in phases):
            given_term: dict[str, Any] = {name: (value, value) if term.is_ramp else value}
            phases = tuple(replace(phase, **given_term) for phase in phases)
    return phases
