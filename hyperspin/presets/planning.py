"""From a problem, a request, the hardware and a choice to the plan of a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cosim.setup.machine import Initial
from fpga.terms import SCHEDULED
from hyperspin.presets import auto, fitted, own_schedule, paper
from hyperspin.presets.assembly import Plan, assemble
from hyperspin.presets.bench import on_bench
from hyperspin.presets.choosing import courses_for, survey_for
from hyperspin.presets.demands import rounding_notices
from hyperspin.presets.hardware import Hardware
from hyperspin.presets.parameters import Parameters
from hyperspin.presets.resolved import Resolved, resolved
from hyperspin.presets.survey import Survey, dim_of
from hyperspin.problems.embedding import with_extra_spin
from hyperspin.problems.limits import check_pulses
from hyperspin.problems.problem import Problem
from hyperspin.settings import Settings
from optics_model.couplings import Floats
from optics_model.schedule import Phase

# Of the ADC's range, the amplitude at which a given state starts. It is about what either preset rests at, or
# half of it, and leaves room for the first trip's momentum.
_INITIAL_SHARE = 0.3
# Of that amplitude, under preset `auto`. Without noise, light keeps every symmetry of its start, and stays on
# a saddle. This is 50 steps of a 14-bit ADC, and turns no spin by more than a degree or two.
_INITIAL_NOISE = 0.02


@dataclass(frozen=True, eq=False)
class Choice:
    """What a run picks for one of its stages. None leaves it to the request, and then to the preset.

    initial: states × N × D, which the repeats take in turn. Preset `auto` then leaves out its hottest part.
    found: N × D, the best state of trial runs. The first repeat starts from it, so that it is not lost.
    is_trial: the repeats that were requested are not meant for it.
    """

    course: str | None = None
    trips: int | None = None
    repeats: int | None = None
    initial: Floats | None = None
    found: Floats | None = None
    is_trial: bool = False

    @property
    def parameters(self) -> dict[str, Any]:
        picked = {"course": self.course, "trips": self.trips, "repeats": self.repeats}
        cleared = {"repeats": None} if self.is_trial else {}
        return cleared | {name: value for name, value in picked.items() if value is not None}


class Planner:
    """Makes the plans of one request on one piece of hardware. Each survey of the problem is made once.

    first: the plan for the `choice` that it is made with. The hardware's limits are put to that one.
    settings: the request, with all that the hardware has decided.
    finish: has the last word on each plan.
    """

    def __init__(
        self, problem: Problem, request: Settings, hardware: Hardware | None = None,
        choice: Choice | None = None, *, survey: Survey | None = None,
        finish: Callable[[Plan], Plan] = lambda plan: plan,
    ) -> None:  # fmt: skip
        hardware = hardware or Hardware()
        self.problem, self.request, self._finish = problem, request, finish
        self.choice, self._surveys = choice or Choice(), [survey] if survey else []
        self.settings, self._reported = resolved(request, hardware.facts), hardware.reported
        self.first = self.plan(self.choice)
        for limit in hardware.limits:
            if decided := limit(self.first):
                self.settings = resolved(self.settings, decided)
                if "weight_bits" in decided:
                    self._surveys = []
                self.first = self.plan(self.choice)

    def courses(self) -> tuple[str, ...]:
        """Those that may suit the problem, the likeliest first. Empty where there is nothing to choose."""
        return courses_for(self.problem, self.settings, self._survey(self.settings))

    def plan(self, choice: Choice) -> Plan:
        problem = self.problem
        check_pulses(problem.n * max(dim_of(problem, self.settings), self.settings.anneal_from or 1))
        course = choice.course or next(iter(self.courses()), None)
        settings = resolved(self.settings, replace(choice, course=course).parameters)
        survey = self._survey(settings)
        chosen = _parameters(survey, settings, warm=choice.initial is not None)
        chosen = on_bench(
            replace(chosen, phases=_with_given_terms(chosen.phases, settings)), survey, settings
        )
        planned = assemble(survey, settings, chosen, chosen.top_eigenvalue / (chosen.spectrum.highest or 1.0))
        if settings.schedule is not None and settings.backend_kind.has_converters:
            planned = replace(planned, notices=(*planned.notices, *rounding_notices(planned.machine)))
        states = choice.initial if choice.found is None else choice.found[None]
        if states is not None:
            if survey.n > problem.n:
                states = np.array([with_extra_spin(problem, state) for state in states])
            machine = planned.machine
            amplitude = _INITIAL_SHARE * machine.adc_range * chosen.used_range / machine.cavity.gain
            is_given = choice.found is None
            noise = _INITIAL_NOISE * amplitude * (is_given and settings.is_tuned)
            planned = planned.starting_from(Initial(states * amplitude, is_given, noise))
        return self._finish(replace(planned, parameters={**planned.parameters, **self._reported}))

    def _survey(self, settings: Settings) -> Survey:
        if (survey := survey_for(self.problem, settings, self._surveys)) not in self._surveys:
            self._surveys.append(survey)
        return survey


def plan(
    problem: Problem,
    settings: Settings,
    survey: Survey | None = None,
    *,
    initial: Floats | None = None,
    found: Floats | None = None,
    hardware: Hardware | None = None,
) -> Plan:
    """Pass the `survey` of an earlier plan that differs in course, trips or repeats alone.

    `initial` and `found` are those of `Choice`.
    """
    return Planner(problem, settings, hardware, Choice(initial=initial, found=found), survey=survey).first


def _parameters(survey: Survey, settings: Resolved, *, warm: bool) -> Parameters:
    if settings.schedule is not None:
        return own_schedule.parameters(survey, settings)
    if settings.preset == "auto":
        return auto.parameters(survey, settings, warm)
    return (fitted if settings.preset == "fitted" else paper).parameters(survey, settings)


def _with_given_terms(phases: tuple[Phase, ...], settings: Settings) -> tuple[Phase, ...]:
    """A term that the user gave holds in every phase, unless the preset has worked it in itself."""
    for name, term in SCHEDULED.items():
        value = getattr(settings, term.setting or name, None)
        if term.is_optional_term and value and not any(np.any(getattr(phase, name)) for phase in phases):
            given_term: dict[str, Any] = {name: (value, value) if term.is_ramp else value}
            phases = tuple(replace(phase, **given_term) for phase in phases)
    return phases
