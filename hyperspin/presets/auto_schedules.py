"""Which segments preset `auto` runs on a problem, for how long and how often."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from hyperspin.presets import segments
from hyperspin.presets.parameters import Survey, given
from hyperspin.presets.segments import Segment
from hyperspin.settings import Settings

FEW_NEIGHBOURS = 5.0
_MOST_WORK = 3e9  # in pulses times trips, over all repeats
_FEWEST_TRIPS = 3000  # to which a large problem's are cut
_BATCH = 16  # repeats that the engines run side by side


@dataclass(frozen=True)
class SegmentSchedule:
    """Segments with their shares of `trips`.

    norm: the row norm that the row gains divide by. peak: the largest amplitude that the ADC must read.
    """

    parts: list[tuple[float, Segment]]
    trips: int
    repeats: int
    extra_dims: int = 0
    norm: int = 2
    peak: float = 4.0

    def affordable(self, pulses: int, row_entries: float) -> tuple[int, int]:
        """Trips and repeats, cut down for a large problem: repeats first, to a point."""
        most = _MOST_WORK / (pulses * (1 + row_entries / 200))
        whole_batches = _BATCH * (most // self.trips // _BATCH)
        repeats = int(min(self.repeats, max(whole_batches, min(_BATCH, most // _FEWEST_TRIPS), 1)))
        return int(min(self.trips, max(most // repeats, _FEWEST_TRIPS))), repeats


def neighbours(survey: Survey) -> float:
    """How many bonds hold the typical spin, counting weak ones for less: (‖row‖₁ / ‖row‖₂)²."""
    sums, lengths = (survey.weights.couplings.row_norms(order) for order in (1, 2))
    return float(np.median((sums[sums > 0] / lengths[sums > 0]) ** 2)) if sums.any() else 0.0


def chaos(survey: Survey, settings: Settings) -> SegmentSchedule:
    n, weighted = survey.n, survey.weights.bits > 2
    search = segments.SEARCH
    if given(settings.anneal_from, 0) > survey.dim:
        search = replace(search, extra=(1.0, 0.0))
    end = (0.02, segments.FREEZE if survey.dim == 1 else segments.REST)
    trips = min(300 + n * min(n, 100) * (2 if weighted else 1) // 2, 40_000)
    repeats = 8 if n <= 20 else 16 if n <= 64 and not weighted else 64
    if neighbours(survey) >= FEW_NEIGHBOURS:
        polish = 0.25 if weighted else 0.07
        return SegmentSchedule([(0.98 - polish, search), (polish, segments.POLISH), end], trips, repeats)
    if not weighted or settings.equalizer is not None or settings.anneal_from == survey.dim:
        return SegmentSchedule(
            [(0.15, search), (0.78, segments.CHURN), (0.05, segments.POLISH), end], trips, repeats
        )
    detour = [(0.3, segments.STIR), (0.25, segments.UNWIND)]
    parts = [*detour, (0.1, search), (0.25, segments.CHURN), (0.08, segments.POLISH), end]
    return SegmentSchedule(parts, 2 * trips, repeats if n <= 64 else 2 * repeats, extra_dims=1)


def descent(survey: Survey, settings: Settings, equalizer: str) -> SegmentSchedule:
    # No annealing and no second start can help where the problem is convex, or nearly so.
    convex = survey.dim**2 >= min(2 * survey.n, 256)
    plain = convex and given(settings.anneal_from, survey.dim) == survey.dim
    parts = [(1.0, segments.REST)] if plain else [(0.8, segments.ANNEAL), (0.2, segments.REST)]
    return SegmentSchedule(
        [(share, replace(segment, equalizer=equalizer)) for share, segment in parts],
        trips=min(500 + 20 * survey.n, 3000),
        repeats=1 if convex else 8 if survey.n <= 64 else 32,
        extra_dims=0 if convex else 1,
        norm=1,
        peak=4.0 if equalizer == "none" else 2.6,
    )
