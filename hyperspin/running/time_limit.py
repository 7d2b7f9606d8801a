"""`--time-limit`: time a few trips, then choose trips and repeats so that whole schedules fit."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass, replace

from cosim.setup.batch import start
from hyperspin.presets import Plan
from hyperspin.running.backends import open_engine
from hyperspin.running.clock import Clock
from hyperspin.running.health import START_UP
from hyperspin.running.search import repeats_share
from hyperspin.running.stepper import batch_width
from hyperspin.settings import MAX_TRIPS, RULES, Settings

_BRISK, _BRISK_SIGNS = 1000, 300  # trips: below that, fewer repeats do better
_BASIN_SHARE = 0.75  # of its schedule will do for a repeat that settles later: it has only to find its basin
_PLANNED_SHARE = 0.95  # of the time left; the rest is for reading out, and for a slower pace than timed
# The fastest of so many timings counts. Each lasts this share of the limit, or so many seconds if that is
# less. Longer ones are steadier, and take time from the run.
_TIMINGS, _TIMED_SHARE, _TIMED_SECONDS = 3, 1 / 200, 0.1
_CALL_SECONDS = 1e-3  # in less, the cost of the call itself would be timed
_UNLIMITED = int(RULES["repeats"].high)


@dataclass(frozen=True)
class Speed:
    """`width` repeats, side by side, make so many `trips_a_second`. `is_full`: the engine takes no more."""

    width: int
    trips_a_second: float
    is_full: bool

    def holds_for(self, repeats: int) -> bool:
        return repeats == self.width or (self.is_full and repeats > self.width)


def fitted(
    plan: Plan, settings: Settings, clock: Clock | None = None, speeds: dict[bool, Speed] | None = None
) -> Settings:
    """`settings` with both counts filled in, for its limit or what `clock` leaves of it. Given ones stay.

    `speeds` holds the latest that were measured, by whether the machine couples signs. It spares timings.
    """
    limit, signs = settings.time_limit, plan.machine.law.couples_signs
    speeds = {} if speeds is None else speeds
    assert limit is not None
    repeats = settings.repeats or _UNLIMITED
    if settings.trips is not None:
        return replace(settings, repeats=repeats)

    def affordable(repeats: int) -> tuple[int, float]:
        if signs not in speeds or not speeds[signs].holds_for(repeats):
            speeds[signs] = _timed(replace(plan, repeats=repeats), settings)
        seconds = (
            _PLANNED_SHARE * repeats_share(plan) * (clock.deadline(limit) - clock.seconds if clock else limit)
        )
        return speeds[signs].width, max(seconds * speeds[signs].trips_a_second, 1.0)

    longest = plan.longest or plan.machine.trips
    brisk = min(_BRISK, int(_BASIN_SHARE * longest)) if plan.settles else _BRISK
    brisk = _BRISK_SIGNS if signs else brisk
    width, trips = affordable(settings.repeats or plan.repeats)
    if settings.repeats is not None:
        trips /= math.ceil(repeats / width)
        longest = MAX_TRIPS if settings.preset == "auto" else longest
    elif trips < min(brisk, longest) and width > 1:
        repeats = max(1, int(width * trips / brisk))
        trips = affordable(repeats)[1]
    else:
        if not speeds[signs].is_full and trips >= 2 * longest:  # a wider batch fits, but is slower
            width, trips = affordable(width * int(trips / longest))
        repeats = repeats if speeds[signs].is_full else width
        trips = trips / math.ceil(trips / longest) if speeds[signs].is_full else trips
    return replace(settings, trips=min(max(int(trips), START_UP), longest), repeats=repeats)


def _timed(plan: Plan, settings: Settings) -> Speed:
    assert settings.time_limit is not None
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
            if spent < max(min(_TIMED_SHARE * settings.time_limit, _TIMED_SECONDS), _CALL_SECONDS):
                trips, rates = 2 * trips, []
            enough = len(rates) == _TIMINGS or (len(rates) > 1 and spent > settings.time_limit)
    return Speed(width, max(rates), width < plan.repeats)
