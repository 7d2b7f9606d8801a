"""Which segments preset `auto` runs on a problem, for how long and how often.

The shares, trips and repeats are tuned, not derived. More trips or repeats find the best state more often,
and take time in proportion. docs/performance.md has what these reach.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

from hyperspin.presets import segments
from hyperspin.presets.bench import bears_high_momentum
from hyperspin.presets.parameters import given
from hyperspin.presets.segments import Segment
from hyperspin.presets.sign_courses import SIGN_COURSES
from hyperspin.presets.survey import Survey
from hyperspin.settings import Settings

FEW_NEIGHBOURS = 5.0  # between a square lattice's 4 and a cubic one's 6
_TINY, _SMALL = 20, 64  # spins up to which fewer repeats are run
_MOST_WORK = 3e9  # in pulses times trips, over all repeats; it bounds the time of a default run
_ENTRIES_PER_PULSE = 200  # a row of J with so many entries costs about as much as the rest of a pulse's trip
_MOST_FLIPPED = 0.1  # under `signs` only the columns of the spins that flip count: this share at most
_FEWEST_TRIPS = 3000  # to which a large problem's are cut
_BATCH = 16  # repeats that the engines run side by side
_FEWEST_SIGN_TRIPS, _MOST_TRIPS = 3000, 40_000  # of a default run
_SIGN_WORK = 5e8  # in pulses times trips: a few seconds, for a problem on which the repeats never agree
_SPARE_PULSES, _REPEAT_WORK = 16, 70_000  # what a trip and a repeat cost in themselves, in the same units
_BOARD_TRIPS = 1000  # a simulated board is hundreds of times as slow as an engine
_LED_REPEATS = 32  # on a board without a sequencer, where each takes 0.2 s of its link
_WARM_SHARE = 0.3  # the end of a schedule, in which a good state changes only in places
# So many hits on one value all come before the first on a better one, a tenth as likely, in 1 run of 450.
_AGREEING = 64
_DESCENT_TRIPS = 1000  # under segment DESCEND, the swings from the start take some 600 trips to die away
# Spins with so many neighbours form no domains that need time to merge. Longer repeats then all end in the
# same basin, and not always the lowest.
_MANY_NEIGHBOURS, _DENSE_TRIPS = 64, 800
_FEWEST_SHAKES = 300  # trips: after fewer, the swings of segment SHAKE have not died away
_CONVEX_DIM = 16  # from this D, a problem of any size is treated as convex


@dataclass(frozen=True)
class SegmentSchedule:
    """parts: segments with their shares of `trips`.

    extra_dims: components that are added at the start, and annealed away.
    norm: the row norm, 1 or 2, that the row gains divide by; 0 for no row gains.
    peak: the largest amplitude that the ADC must read, in the segments' units. More room coarsens its step.
    force_limit, row: of a schedule that couples signs; `row` is in whole weights.
    longest: the trips beyond which more repeats do better, where that is not `trips`.
    agreeing: repeats stop once so many have found the best value; 0 runs them all.
    """

    parts: list[tuple[float, Segment]]
    trips: int
    repeats: int
    extra_dims: int = 0
    norm: int = 2
    peak: float = 4.0
    force_limit: float = 0.0
    row: float = 1.0
    longest: int = 0
    agreeing: int = 0

    def cooled(self, dim: int) -> SegmentSchedule:
        """For a warm start: only its end. Vector spins just come to rest, alike in every repeat."""
        if dim > 1:
            return replace(self, parts=self.parts[-1:], repeats=1, extra_dims=0)
        parts, left = [], _WARM_SHARE
        for share, segment in reversed(self.parts):
            if left > 0:
                parts.append((min(share, left), segment.last(min(1.0, left / share))))
            left -= share
        return replace(self, parts=parts[::-1])

    def affordable(self, pulses: int, row_entries: float) -> tuple[int, int]:
        """Trips and repeats within `_MOST_WORK`.

        The repeats are cut first, down to one batch; then the trips, down to `_FEWEST_TRIPS`; then the batch.
        """
        row_entries *= _MOST_FLIPPED if self.force_limit else 1.0
        all_trips = _MOST_WORK / (pulses * (1 + row_entries / _ENTRIES_PER_PULSE))
        whole_batches = _BATCH * (all_trips // self.trips // _BATCH)
        repeats = int(min(self.repeats, max(whole_batches, min(_BATCH, all_trips // _FEWEST_TRIPS), 1)))
        return int(min(self.trips, max(all_trips // repeats, _FEWEST_TRIPS))), repeats


def neighbours(survey: Survey) -> float:
    return survey.rows.neighbours


def may_run_on(settings: Settings) -> bool:
    """Trips that the user gave are the exact length. Those that the run chose are not."""
    return "trips" not in settings.given or settings.time_limit is not None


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
    trips = min(300 + n * min(n, 100) * (2 if weighted else 1) // 2, _MOST_TRIPS)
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


def signs(survey: Survey, settings: Settings) -> SegmentSchedule:
    """One of `sign_courses`, in many short repeats. They stop when enough of them agree."""
    assert settings.course is not None
    course, n = SIGN_COURSES[settings.course], survey.n
    on_board = not settings.backend_kind.starts_quickly
    trips = min(_FEWEST_SIGN_TRIPS + course.trips_a_spin * n, _MOST_TRIPS)
    most = _SIGN_WORK / (trips * (n + _SPARE_PULSES) + _REPEAT_WORK)
    if on_board:
        trips = min(_BOARD_TRIPS + course.trips_a_spin * n, _MOST_TRIPS)
        most = max(most, _LED_REPEATS) if settings.sequencer else _LED_REPEATS
    return SegmentSchedule(
        course.parts(survey.rows.spread, survey.rows.weakest),
        trips,
        repeats=_BATCH * max(1, int(most // _BATCH)),
        norm=2 if course.row == "norm" else 0,
        force_limit=course.force_limit,
        row=getattr(survey.rows, course.row),
        longest=_FEWEST_SIGN_TRIPS + course.most_a_spin * n,
        agreeing=_AGREEING,
    )


def descent(survey: Survey, settings: Settings, equalizer: str) -> SegmentSchedule:
    """Anneal one extra component away under `equalizer`, then come to rest."""
    convex = _is_convex(survey.n, survey.dim // survey.block)
    trips = min(500 + 20 * survey.n, 3000)  # it need only reach a basin: the best repeat then settles
    only_descends = convex and given(settings.anneal_from, survey.dim) == survey.dim
    allows_momentum = bears_high_momentum(settings) and may_run_on(settings)
    length, extra_dims = given(settings.trips, trips), 0 if convex else survey.block
    parts = [(1.0, segments.REST)] if only_descends else [(0.8, segments.ANNEAL), (0.2, segments.REST)]
    if allows_momentum and only_descends and length >= _DESCENT_TRIPS:
        parts, trips = [(0.8, segments.DESCEND), (0.2, segments.REST)], _DESCENT_TRIPS
    elif allows_momentum and not only_descends and neighbours(survey) >= _MANY_NEIGHBOURS:
        parts = [(0.7, segments.SHAKE), (0.3, segments.REST)] if length >= _FEWEST_SHAKES else parts
        trips = _DENSE_TRIPS
        # A second copy of a block would double the work, which more repeats put to better use.
        extra_dims *= survey.block == 1
    return SegmentSchedule(
        [(share, replace(segment, equalizer=equalizer)) for share, segment in parts],
        trips=trips,
        repeats=1 if convex else 8 if survey.n <= _SMALL else 32,
        extra_dims=extra_dims,
        norm=1,  # the largest field that a row can give
        # Equal amplitudes rest below √(9·(p + c)) = 1.85. Unequal ones need more room.
        peak=4.0 if equalizer == "none" else 2.6,
    )


# The equalizers that have a schedule of their own.
SCHEDULES: dict[str, Callable[[Survey, Settings], SegmentSchedule]] = {"chaotic": chaos, "signs": signs}


def schedule_for(survey: Survey, settings: Settings, equalizer: str) -> SegmentSchedule:
    own = SCHEDULES.get(equalizer)
    return own(survey, settings) if own else descent(survey, settings, equalizer)
