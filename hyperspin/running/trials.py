"""Short runs of the courses that may suit a problem, to choose the one that gets the rest of the work."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fpga.errors import ConfigError
from hyperspin.presets import Plan
from hyperspin.problems.embedding import problem_spins
from hyperspin.problems.problem import Problem
from hyperspin.running.backends import open_engine
from hyperspin.running.clock import Clock
from hyperspin.running.search import Search
from hyperspin.running.time_limit import Speed, fitted
from hyperspin.settings import Settings
from optics_model.couplings import Floats

# Of the time left: each trial's share, and that of all together. A lone one only measures the speed.
_EACH, _ALL = 0.04, 0.2
_SHORTEST = 0.02  # seconds: setting a trial up takes half as long again
_TELLING_TRIPS = 250  # a shorter schedule says little about a long one
# Without a time limit: repeats, and pulses times trips in all, which is a few tenths of a second.
_REPEATS, _WORK, _FEWEST_TRIPS = 32, 4e7, 1000
_MOST_REPEATS = 64  # under a time limit: more would hardly change the choice
_COMPARED = 4  # the best repeats of a trial, whose mean counts: one alone may be luck
_SURE = 0.75  # of its repeats. Once two courses find the same best value this often, the problem is easy


@dataclass(frozen=True, eq=False)
class Trial:
    """A finished search. `report` is its engine's."""

    search: Search
    report: dict[str, Any]

    @property
    def energies(self) -> np.ndarray:
        """From the lowest. A repeat that failed counts as infinite."""
        return np.sort(np.nan_to_num(self.search.energies, nan=math.inf))

    @property
    def speed(self) -> Speed:
        search, width, seconds = self.search, self.search.width, max(self.search.stepper.advancing, 1e-9)
        return Speed(width, search.total_trips / width / seconds, width < search.plan.repeats)

    def spins(self, problem: Problem) -> Floats:
        """Its best state, as the problem's own spins."""
        assert self.search.best is not None
        return problem_spins(problem, self.search.readout.spins(self.search.best.batch, 0))

    def summary(self, problem: Problem) -> dict[str, Any]:
        """For the result's `parameters`."""
        search = self.search
        return {
            "course": search.settings.course,
            "repeats": len(search.energies),
            "total_trips": search.total_trips,
            "energy": problem.reported(search.lowest),
            "agreeing": search.hits(search.lowest),
        }


class Trials:
    """`planner` makes a plan from settings, and `searcher` takes the arguments of `Search`.

    done: the trials that gave an answer. speeds: as `fitted` takes them.
    """

    def __init__(self, planner: Callable[[Settings], Plan], searcher: Callable[..., Search]) -> None:
        self._planner, self._searcher = planner, searcher
        self.done: list[Trial] = []
        self.speeds: dict[bool, Speed] = {}

    def steps(self, courses: Sequence[str], settings: Settings, clock: Clock) -> Iterator[None]:
        """Leaves the best trial first. One that reaches the target is the last to run."""
        limit = settings.time_limit and (settings.time_limit - clock.seconds) * min(
            _EACH, _ALL / len(courses)
        )
        if limit is not None and limit < _SHORTEST:
            return
        for course in courses:
            own = replace(settings, course=course, repeats=None, time_limit=limit)
            try:
                plan = self._planner(own)
            except ConfigError:  # its coefficients do not fit these converters
                continue
            own = fitted(plan, own, speeds=self.speeds) if limit else _sized(plan, own)
            own = replace(own, repeats=min(own.repeats or 1, _MOST_REPEATS))
            too_short = (own.trips or 0) < _TELLING_TRIPS
            if not too_short or (course == courses[0] and plan.machine.law.couples_signs):  # for its speed
                yield from self._run(own)
            if too_short or (self.done and self.done[-1].search.reached) or _is_easy(self.done):
                break
        self.done = _ranked(self.done)

    def _run(self, settings: Settings) -> Iterator[None]:
        with open_engine(plan := self._planner(settings), settings) as engine:
            search = self._searcher(plan, settings, engine, clock=Clock(), replays=True)
            yield from (None for _ in search.repeat_steps())
            if search.best is not None:
                self.done.append(Trial(search, engine.report()))
        self.speeds[plan.machine.law.couples_signs] = Trial(search, {}).speed


def _sized(plan: Plan, settings: Settings) -> Settings:
    all_trips = _WORK / plan.machine.n
    repeats = int(np.clip(all_trips / _FEWEST_TRIPS, 1, _REPEATS))
    trips = min(plan.machine.trips, max(int(all_trips / repeats), _TELLING_TRIPS))
    return replace(settings, trips=trips, repeats=repeats)


def _is_easy(trials: list[Trial]) -> bool:
    lowest = min((trial.energies[0] for trial in trials), default=0.0)
    return (
        sum(trial.search.hits(lowest) >= max(_SURE * len(trial.energies), _COMPARED) for trial in trials) > 1
    )


def _ranked(trials: list[Trial]) -> list[Trial]:
    """By the mean of their best repeats, and where that is the best value itself, by their hits on it."""
    if not trials:
        return trials
    lowest = min(trial.energies[0] for trial in trials)
    count = min(_COMPARED, *(len(trial.energies) for trial in trials))

    def rank(trial: Trial) -> tuple[bool, float, int]:
        hits = trial.search.hits(lowest)
        return (
            not trial.search.reached,
            0.0 if hits >= count else trial.energies[:count].mean() - lowest,
            -hits,
        )

    return sorted(trials, key=rank)
