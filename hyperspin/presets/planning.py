"""From a problem and settings to the plan of a run, through a preset."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fpga.terms import SCHEDULED
from hyperspin.presets import auto, paper
from hyperspin.presets.assembly import Plan, assemble
from hyperspin.presets.bench import on_bench
from hyperspin.presets.survey import Survey
from hyperspin.problems.limits import check_pulses
from hyperspin.problems.problem import Problem
from hyperspin.settings import Settings
from optics_model.schedule import Phase


def plan(problem: Problem, settings: Settings, survey: Survey | None = None) -> Plan:
    """Pass the `survey` of an earlier plan that differs in trips or repeats alone."""
    check_pulses(problem.n * max(settings.dim or 1, settings.anneal_from or 1))
    survey = survey or Survey(problem, settings)
    chosen = (paper if settings.preset == "paper" else auto).parameters(survey, settings)
    chosen = replace(chosen, phases=_with_given_terms(chosen.phases, settings))
    chosen = on_bench(chosen, survey, settings)
    return assemble(survey, settings, chosen, scale=chosen.top_eigenvalue / (chosen.spectrum.highest or 1.0))


def _with_given_terms(phases: tuple[Phase, ...], settings: Settings) -> tuple[Phase, ...]:
    """A term that the user gave holds in every phase, unless the preset has worked it in itself."""
    for name, term in SCHEDULED.items():
        value = getattr(settings, term.setting or name, None)
        if term.is_optional_term and value and not any(np.any(getattr(phase, name)) for phase in phases):
            given_term: dict[str, Any] = {name: (value, value) if term.is_ramp else value}
            phases = tuple(replace(phase, **given_term) for phase in phases)
    return phases
