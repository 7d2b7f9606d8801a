"""Which segments preset `auto` runs on a problem, for how long and how often.

The shares, trips and repeats are tuned, not derived. More trips or repeats find the best state more often,
and take time in proportion. docs/equalizers.md has what these reach.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hyperspin.presets import segments
from hyperspin.presets.parameters import given
from hyperspin.presets.segments import Segment
from hyperspin.presets.survey import Survey
from hyperspin.settings import Settings

FEW_NEIGHBOURS = 5.0  # between a square lattice's 4 and a cubic one's 6
_TINY, _SMALL = 20, 64  # spins up to which fewer repeats are run
_MOST_WORK = 3e9  # in pulses times trips, over all repeats; it bounds the time of a default run
_ENTRIES_PER_PULSE = 200  # a row of J with so many entries costs about as much as the rest of a pulse's trip
_FEWEST_TRIPS = 3000  # to which a large problem's are cut
_BATCH = 16  # repeats that the engines run side by side
_CONVEX_DIM = 16  # from this D, a problem of any size is treated as convex


@dataclass(frozen=True)
class SegmentSchedule:
    """parts: segments with their shares of `trips`.

    extra_dims: components that are added at the start, and annealed away.
    norm: the row norm, 1 or 2, that the row gains divide by.
    peak: the largest amplitude that the ADC must read, in the segments' units. More room coarsens its step.
    """

    parts: list[tuple[float, Segment]]
    trips: int
    repeats: int
    extra_dims: int = 0
    norm: int = 2
    peak: float = 4.0

    def affordable(self, pulses: int, row_entries: float) -> tuple[int, int]:
        """Trips and repeats within `_MOST_WORK`.

        The repeats are cut first, down to one batch; then the trips, down to `_FEWEST_TRIPS`; then the batch.
        """
        all_trips = _MOST_WORK / (pulses * (1 + row_entries / _ENTRIES_PER_PULSE))
        whole_batches = _BATCH * (all_trips // self.trips // _BATCH)
        repeats = int(min(self.repeats, max(whole_batches, min(_BATCH, all_trips // _FEWEST_TRIPS), 1)))
        return int(min(self.trips, max(all_trips // repeats, _FEWEST_TRIPS))), repeats


def neighbours(survey: Survey) -> float:
    """How many bonds hold the typical spin, counting weak ones for less: (‖row‖₁ / ‖row‖₂)²."""
    sums, lengths = (survey.weights.couplings.row_norms(order) for order in (1, 2))
    return float(np.median((sums[sums > 0] / lengths[sums > 0]) ** 2)) if sums.any() else 0.0


def _is_convex(n: int, dim: int) -> bool:
    """The semidefinite relaxation has an optimum of rank below √(2N).

    From that D the problem is as good as convex, and neither annealing nor a second start can help.
    """
    return dim**2 >= min(2 * n, _CONVEX_DIM**2)


def most_components(n: int, dim: int, weight_bits: int) -> int:
    """That the default schedules put into the ring, for any problem of this size."""
    return dim + (weight_bits > 2 if dim == 1 else not _is_convex(n, dim))


def chaos(survey: Survey, settings: Settings) -> SegmentSchedule:
    """Search under `chaotic`, then come to rest. For Ising spins the monitor keeps the best state seen."""
    n, weighted = survey.n, survey.weights.bits > 2  # two bits hold −1, 0 and 1
    search = segments.SEARCH
    if given(settings.anneal_from, 0) > survey.dim:
        search = replace(search, extra=(1.0, 0.0))
    end = (0.02, segments.FREEZE if survey.dim == 1 else segments.REST)
    # N²/2 up to 100 spins and 50·N from there, twice that with unequal weights.
    trips = min(300 + n * min(n, 100) * (2 if weighted else 1) // 2, 40_000)
    repeats = 8 if n <= _TINY else 16 if n <= _SMALL and not weighted else 64
    if neighbours(survey) >= FEW_NEIGHBOURS:
        polish = 0.25 if weighted else 0.07
        return SegmentSchedule([(0.98 - polish, search), (polish, segments.POLISH), end], trips, repeats)
    if not weighted or settings.equalizer is not None or settings.anneal_from == survey.dim:
        return SegmentSchedule(
            [(0.15, search), (0.78, segments.CHURN), (0.05, segments.POLISH), end], trips, repeats
        )
    # A few strong bonds make rigid clusters. Turning them takes `integral` and one more dimension, so it is
    # done only where the user has ruled out neither.
    turning = [(0.3, segments.STIR), (0.25, segments.UNWIND)]
    parts = [*turning, (0.1, search), (0.25, segments.CHURN), (0.08, segments.POLISH), end]
    return SegmentSchedule(parts, 2 * trips, repeats if n <= _SMALL else 2 * repeats, extra_dims=1)


def descent(survey: Survey, settings: Settings, equalizer: str) -> SegmentSchedule:
    """Anneal one extra component away under `equalizer`, then come to rest."""
    convex = _is_convex(survey.n, survey.dim)
    only_rests = convex and given(settings.anneal_from, survey.dim) == survey.dim
    parts = [(1.0, segments.REST)] if only_rests else [(0.8, segments.ANNEAL), (0.2, segments.REST)]
    return SegmentSchedule(
        [(share, replace(segment, equalizer=equalizer)) for share, segment in parts],
        trips=min(500 + 20 * survey.n, 3000),  # it need only reach a basin: the best repeat then settles
        repeats=1 if convex else 8 if survey.n <= _SMALL else 32,
        extra_dims=0 if convex else 1,
        norm=1,  # the largest field that a row can give
        # Equal amplitudes rest below √(9·(p + c)) = 1.85. Unequal ones need more room.
        peak=4.0 if equalizer == "none" else 2.6,
    )


# The equalizers that have a schedule of their own.
SCHEDULES: dict[str, Callable[[Survey, Settings], SegmentSchedule]] = {"chaotic": chaos}


def schedule_for(survey: Survey, settings: Settings, equalizer: str) -> SegmentSchedule:
    own = SCHEDULES.get(equalizer)
    return own(survey, settings) if own else descent(survey, settings, equalizer)
