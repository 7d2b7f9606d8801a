"""`--time-limit`: time a few trips, then choose trips and repeats so that whole schedules fit."""

from __future__ import annotations

import math
import time
from dataclasses import replace

from cosim.setup.batch import start
from hyperspin.presets import Plan
from hyperspin.running.backends import open_engine
from hyperspin.running.search import batch_width, repeats_share
from hyperspin.settings import MAX_TRIPS, RULES, Settings

_BRISK = 1000  # trips: below that, fewer repeats do better
_SHORTEST = 100  # trips, even past the limit: the first hundred are the abrupt start of the light
_PLANNED_SHARE = 0.95  # of the limit; the rest is a margin for reading out, and for a slower pace than timed
# The fastest of so many timings counts. Each lasts this share of the budget, or so many seconds if that is
# less. Longer ones are steadier, and delay the run.
_TIMINGS, _TIMED_SHARE, _TIMED_SECONDS = 3, 1 / 80, 0.25
_UNLIMITED = int(RULES["repeats"].high)


def fitted(plan: Plan, settings: Settings) -> Settings:
    """`settings` with both counts filled in. Those that the user gave stay."""
    assert settings.time_limit is not None
    repeats = settings.repeats or _UNLIMITED
    if settings.trips is not None:
        return replace(settings, repeats=repeats)
    budget = _PLANNED_SHARE * settings.time_limit * repeats_share(plan)
    longest = plan.machine.trips  # past the preset's own length, more repeats do better than more trips
    width, trips = _affordable(replace(plan, repeats=settings.repeats or plan.repeats), settings, budget)
    if settings.repeats is not None:
        trips /= math.ceil(repeats / width)
        longest = MAX_TRIPS if settings.preset == "auto" else longest
    elif trips < min(_BRISK, longest) and width > 1:
        repeats = max(1, int(width * trips / _BRISK))
        trips = _affordable(replace(plan, repeats=repeats), settings, budget)[1]
    else:
        trips /= math.ceil(trips / longest)
    return replace(settings, trips=min(max(int(trips), _SHORTEST), longest), repeats=repeats)


def _affordable(plan: Plan, settings: Settings, budget: float) -> tuple[int, float]:
    """How many repeats run together, and how many trips they would make in `budget` seconds."""
    with open_engine(plan, settings) as engine:
        width = batch_width(plan, engine)
        batch, trips = start(plan.machine, settings.backend, 0, range(width)), 1
        rates: list[float] = []
        enough = False
        while not enough:
            began = time.perf_counter()
            engine.advance(batch, trips)
            spent = max(time.perf_counter() - began, 1e-9)
            rates.append(trips / spent)
            # One slow call proves little: the system may have paused, or the first call paid for set-up.
            if spent < min(_TIMED_SHARE * budget, _TIMED_SECONDS):
                trips, rates = 2 * trips, []
            enough = len(rates) == _TIMINGS or (len(rates) > 1 and spent > budget)
    return width, budget * max(rates)
