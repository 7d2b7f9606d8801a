"""What a finished search has to tell its user, beside the answer."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from hyperspin.presets.bench import GOOD_DEVIATION
from hyperspin.running import advice
from hyperspin.running.minimum import Judgement
from hyperspin.running.search import Search
from hyperspin.settings import Settings

# The heterogeneity above which the paper's machine gets a notice. On the paper's graphs it is 0.2 or more
# without an equalizer, and about 0.01 or less with one that works.
_UNEQUAL = 0.05
_FEW = 3  # repeats that agree: with fewer, a value that is twice as rare may well have been missed


def notices(
    search: Search, settings: Settings, spread: float, equalized: bool, judged: Judgement
) -> Iterator[str]:
    if failed := int(np.isnan(search.energies).sum()):
        yield f"in {failed} of {len(search.energies)} repeats {search.failure}"
    if search.remade:
        yield f"the bench left its tolerance in {search.remade:,} repeats, which were made again"
    if search.late:
        yield late_reading(
            f"{search.late:,} of {len(search.energies):,} repeats were", search.plan.machine.trips
        )
    yield from _doubts(search, settings)
    if settings.schedule is not None:
        yield from _departures(search)
    if search.reached:
        return
    if short := judged.shortfall:
        angle = f"{'' if short.is_exact else 'at least '}{math.degrees(short.angle):.0f}°"
        cause = advice.for_a_shortfall(search.plan, settings, short.deviation, is_rounding=short.is_rounding)
        yield f"the state has not settled, and stands still {angle} from a minimum: {cause}"
    elif judged.is_unchecked:
        yield "no time was left to check that the state has settled at a minimum: give --delta-e"
    elif settings.is_tuned and not judged.settled:
        yield f"the state has not settled: {_unrest(search, settings)}"
    elif settings.preset != "auto" and equalized and spread > _UNEQUAL and search.plan.dim > 1:
        cause = advice.for_a_spread(search.plan, settings, spread)
        yield f"the heterogeneity is still {spread:.2g}: {cause}"
    elif search.plan.dim == 1:
        if misfit := advice.misfit(search.plan.machine):
            yield f"the search may have missed better states: {misfit}"
    elif judged.settled and settings.schedule is None:
        yield from _floor(search, settings, judged.deviation)


def late_reading(subject: str, trip: int) -> str:
    return (
        f"{subject} read late, after trip {trip:,}: real light runs on while the host leads it. The shots "
        "of a bitstream with a sequencer are read on exactly their last trip"
    )


def _unrest(search: Search, settings: Settings) -> str:
    assert search.best is not None
    plan, read = search.plan, search.readout
    if search.settler.is_cut_short:
        return "the bench left its tolerance each time before it had; mend its lock, or give fewer --trips"
    is_rounded = plan.dim == 1 and settings.backend_kind.has_converters
    if is_rounded and read.is_local_minimum(read.spins(search.best.batch, 0), as_rounded=True):
        return f"single flips improve it, because {advice.for_rounding(plan.machine, settings)}"
    return advice.for_unrest(plan, settings, waited=search.settler.has_given_up)


def _doubts(search: Search, settings: Settings) -> Iterator[str]:
    """Why a better state may exist."""
    more = "a longer --time-limit" if settings.time_limit else "more --repeats or a --time-limit"
    if settings.target is not None:
        if not search.reached:
            yield f"the target {settings.target:.12g} was not reached: give {more}"
    elif search.plan.dim == 1 and settings.is_tuned:
        hits, count = search.hits(search.lowest), len(search.energies)
        if hits < min(_FEW, count) or (count == 1 and search.plan.repeats != 1):
            yield f"only {hits} of {count:,} repeats found this value, so a better may exist: give {more}"


def _departures(search: Search) -> Iterator[str]:
    """Of the best repeat, from a schedule that the user wrote."""
    assert search.best is not None
    batch, scheduled = search.best.batch, search.plan.machine.trips
    if search.readout.has_clipped(batch, 0):
        yield "a converter clipped, so on some trips the light left the schedule's map"
    if batch.trips < scheduled and not search.reached:
        yield f"the time limit cut the schedule short, after {batch.trips:,} of its {scheduled:,} trips"


def _floor(search: Search, settings: Settings, deviation: float | None) -> Iterator[str]:
    """Of a state that counts as settled. Without δE, the slack gives a lower bound on it."""
    machine, read = search.plan.machine, search.readout
    rounded = machine.weights.error and settings.backend_kind.has_converters  # it has its own notice
    if not machine.cavity.faults.is_noisy and (not settings.is_tuned or rounded):
        return
    assert search.best is not None
    least = read.slack(read.spins(search.best.batch, 0)) / 2 if deviation is None else deviation
    if least > GOOD_DEVIATION:
        figure = f"{'about ' * (deviation is None)}{least:.1e}"
        yield f"the state is at rest, but δE is {figure}: {advice.for_a_floor(search.plan, settings, least)}"
