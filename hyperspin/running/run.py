"""One run of the machine on one problem, from its plan to its result."""

from __future__ import annotations

import secrets
from collections.abc import Generator, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from cosim.backends import SIMULATORS
from cosim.loop import Engine
from hyperspin.errors import InputError
from hyperspin.presets import Plan, plan
from hyperspin.presets.choosing import courses_for, survey_for
from hyperspin.presets.survey import Survey
from hyperspin.problems.embedding import ring_couplings
from hyperspin.problems.problem import Problem
from hyperspin.running.backends import open_engine
from hyperspin.running.clock import Clock
from hyperspin.running.own_parts import OwnParts
from hyperspin.running.result import Result, Trace
from hyperspin.running.scoring import result_of
from hyperspin.running.search import Search
from hyperspin.running.target import target_energy
from hyperspin.running.time_limit import fitted
from hyperspin.running.trials import Trial, Trials
from hyperspin.settings import Settings
from optics_model.couplings import Floats

_SPARE_FROM = 0.75  # of a time limit: a search that ends sooner is followed by a warm start
_SEED_BITS = 32  # a seed that is drawn is short enough to type again


def drawn_seed() -> int:
    return secrets.randbelow(1 << _SEED_BITS)


class Run:
    """Iterate over `steps()`, then take `result()`.

    Between two steps, the problem, `settings` and `snapshot()` are enough for another Run to go on to the
    same bits. `settings` then holds the seed, and under a time limit the counts that were planned.
    Given a plan as `planned`, the run follows it and consults no preset. While the plan is `provisional`
    the snapshot is empty. `initial` holds the states to start from, as states × N × D.
    """

    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        *,
        snapshot: Mapping[str, np.ndarray] | None = None,
        waveform: Path | None = None,
        keep_repeats: bool = False,
        planned: Plan | None = None,
        parts: OwnParts | None = None,
        initial: Floats | None = None,
        clock: Clock | None = None,
    ) -> None:
        if waveform is not None and not settings.backend_kind.simulates_gateware:
            raise InputError(f"a waveform needs backend {' or '.join(SIMULATORS)}, not {settings.backend}")
        if settings.bound and settings.metric is not None:
            raise InputError("the certificate holds only without a metric")
        self.problem = problem
        self.settings = replace(settings, seed=drawn_seed()) if settings.seed is None else settings
        self._parts = parts or OwnParts()
        self._clock, self._initial = clock or Clock(settings.time_limit), initial
        self._surveys: list[Survey] = []
        if planned is not None:
            self.plan = self._parts.put_into(planned, self.settings)
        else:
            self.plan = self._planned(self.settings)
            choosing = not snapshot and (bool(settings.time_limit) or len(self._courses()) > 1)
            self.plan = replace(self.plan, provisional=choosing)
        self.resumed_from, self._waveform, self._keep_repeats = snapshot or None, waveform, keep_repeats
        self._reports: list[dict[str, Any]] = []

    def steps(self) -> Iterator[tuple[float, float]]:
        """Yields the work done and the work in all."""
        asked, chooses = self.settings, self.plan.provisional
        if chooses and (yield from self._choose()):
            return
        yield from self._search_steps()
        if chooses and self._has_time_to_spare(asked):
            self._go_on(replace(asked, course=self.settings.course))
            yield from self._search_steps()

    def _search_steps(self) -> Iterator[tuple[float, float]]:
        with open_engine(self.plan, self.settings, self._waveform) as engine:
            self.search = self._search(self.plan, self.settings, engine, clock=self._clock)
            if self.resumed_from is not None:
                self.search.restore(self.resumed_from)
            yield from self.search.steps()
            self._reports.append(engine.report())
        if glide := self.search.settler.glider.glide:
            self.plan = replace(self.plan, parameters=self.plan.parameters | {"glide": vars(glide)})

    def _planned(self, settings: Settings, found: Floats | None = None) -> Plan:
        survey = survey_for(self.problem, settings, self._surveys)
        planned = plan(self.problem, settings, survey, initial=self._initial, found=found)
        self._surveys = list({id(each): each for each in (*self._surveys, survey, planned.survey)}.values())
        return self._parts.put_into(planned, settings)

    def _search(self, planned: Plan, settings: Settings, engine: Engine, **options: Any) -> Search:
        target = target_energy(self.problem, settings.target)
        return Search(planned, settings, engine, keep_repeats=self._keep_repeats, target=target, **options)

    def _courses(self) -> tuple[str, ...]:
        """Those that get a trial. Given trips are the exact work, and a board cannot hand its light on."""
        settings = self.settings
        if settings.trips is not None or settings.backend_kind.needs_port or self._initial is not None:
            return ()
        courses = courses_for(self.problem, settings, survey_for(self.problem, settings, self._surveys))
        # The speed of `signs` depends on how many spins flip, so only a whole schedule tells it.
        if len(courses) < 2 and settings.time_limit and self.plan.machine.law.couples_signs:
            return (self.plan.parameters["course"],)
        return courses if len(courses) > 1 else ()

    def _choose(self) -> Generator[tuple[float, float], None, bool]:
        """Settle the course and the counts. True if a trial has reached the target, and is now the search."""
        problem, settings, limit = self.problem, self.settings, self.settings.time_limit
        trying = Trials(self._planned, self._search)
        if courses := self._courses():
            for _ in trying.steps(courses, settings, self._clock):
                yield (self._clock.seconds, limit) if limit else (0, 1)
        trials, found = trying.done, None
        if trials:
            found = min(trials, key=lambda trial: trial.search.lowest).spins(problem)
            settings = replace(settings, course=trials[0].search.settings.course)
        self._reports = [trial.report for trial in trials]
        if ended := bool(trials and trials[0].search.reached and self._waveform is None):
            self.search = trials.pop(0).search
            self.search.stepper.clock = self._clock
            settings, planned = replace(self.search.settings, time_limit=limit), self.search.plan
        else:
            if limit:
                timed = self._planned(settings) if trials else self.plan
                settings = fitted(timed, settings, self._clock, trying.speeds)
            planned = self._planned(settings, found)
        told = {"trials": [trial.summary(problem) for trial in trials]} if trials else {}
        self.settings, self.plan = settings, replace(planned, parameters=planned.parameters | told)
        return ended

    def _has_time_to_spare(self, asked: Settings) -> bool:
        """One long batch that couples signs ended early: the computer was slower when it was timed."""
        search, limit = self.search, asked.time_limit
        is_free = asked.trips is None and asked.repeats is None and not self._keep_repeats
        is_long = self.plan.machine.law.couples_signs and len(search.energies) <= search.width
        can_restart = asked.monitor and not asked.backend_kind.builds_gateware and not search.reached
        return bool(limit and is_free and is_long and can_restart and search.seconds < _SPARE_FROM * limit)

    def _go_on(self, settings: Settings) -> None:
        """Plan a warm start from the best state, for the time left. The search so far counts as a trial."""
        done = Trial(self.search, {})
        self._initial = done.spins(self.problem)[None]
        told = {"trials": [*self.plan.parameters.get("trials", ()), done.summary(self.problem)]}
        self.settings = fitted(self._planned(settings), settings, self._clock, {True: done.speed})
        planned = self._planned(self.settings)
        self.plan = replace(planned, parameters=planned.parameters | told)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {} if self.plan.provisional else self.search.snapshot()

    def result(self) -> Result:
        search, settings = self.search, self.settings
        result = result_of(self.problem, settings, self.plan, search, self.trace(), self._reports)
        return self._bounded(result) if settings.bound else result

    def _bounded(self, result: Result) -> Result:
        from hyperspin.running.bounding import with_bound

        assert self.search.best is not None
        survey, ring_spins = self.plan.survey, self.search.readout.spins(self.search.best.batch, 0)
        ring = survey.couplings if survey.linear is None else ring_couplings(self.problem)

        def relaxed(dim: int) -> Floats:
            once = Settings(dim=dim, anneal_from=dim, repeats=1, seed=result.seed, delta_e=False)
            run = Run(Problem(ring, "couplings", range(ring.n)), replace(once, threads=self.settings.threads))
            for _ in run.steps():
                pass
            return run.result().spins

        return with_bound(result, self.problem, ring, ring_spins, relaxed)

    def trace(self) -> Trace | None:
        """Of the best repeat so far; failing that, of one that is under way or that failed."""
        search = getattr(self, "search", None)
        if search is None or (traced := search.best or search.current or search.ailing) is None:
            return None
        phases = self.plan.machine.law.phases
        open_trips = sum(phase.trips for phase in phases if phase.equalizer == "none")
        return search.stepper.sampled(traced).trace(
            self.problem.reported, None if open_trips == self.plan.machine.trips else open_trips
        )
