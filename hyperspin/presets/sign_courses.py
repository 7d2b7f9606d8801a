"""The courses of preset `auto` that couple signs: one segment each, and a quench.

The constants are those of the map in `segments.py`, and are tuned in the same way, on generated instances.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hyperspin.presets.segments import Segment

QUENCH_SHARE = 0.03  # of a schedule: 30 trips or more, in which each spin follows its field
_QUENCH_GAIN = 3.0  # by which the coupling rises meanwhile; more would coarsen the search's own
_QUENCH_RATE = 0.5  # z is gone within ten trips
_MOST_PULL = 2.0  # of one whole weight: beyond the force's limit, so more would change nothing
_MOST_SPREAD = 2**12  # of rows: weights then span its square, which is all that their 24 bits hold


@dataclass(frozen=True)
class SignCourse:
    """force_limit: of the map. trips_a_spin, most_a_spin: its default length, and the most that is of use.

    row: the measure of `rows.py` that its coupling counts in.
    stairs: above 1, its coupling rises by equal factors over so many phases, and its end counts in the
    weakest rows and not in the strongest.
    """

    search: Segment
    force_limit: float
    trips_a_spin: int
    most_a_spin: int
    row: str
    stairs: int = 1

    def parts(self, spread: float, weakest: float) -> list[tuple[float, Segment]]:
        """Segments with their shares of a schedule. The arguments are those of `Rows`."""
        searches = [self.search]
        if self.stairs > 1:
            hot, cold = self.search.coupling
            cold = min(cold * min(spread, _MOST_SPREAD), _MOST_PULL * weakest)
            couplings = np.geomspace(min(hot, cold), cold, self.stairs + 1).tolist()
            searches = [
                replace(self.search.last(left / self.stairs, but=(left - 1) / self.stairs), coupling=ends)
                for left, ends in zip(range(self.stairs, 0, -1), pairwise(couplings), strict=True)
            ]
        share = (1 - QUENCH_SHARE) / self.stairs
        return [*((share, search) for search in searches), (QUENCH_SHARE, _quench(searches[-1]))]


def _quench(search: Segment) -> Segment:
    """The dither fades slowly enough to keep the spins that pull on each other from flipping together."""
    return replace(
        search,
        rate=_QUENCH_RATE,
        coupling=(search.coupling[1], _QUENCH_GAIN * search.coupling[1]),
        gain=(search.gain[1], search.gain[1]),
        fatigue=(0.0, 0.0),
        dither=(search.dither[1], 0.0),
    )


def _course(
    force_limit: float, rate: float, momentum: float, *, trips: tuple[int, int] = (60, 200),
    row: str = "peak", stairs: int = 1, **ramps: Any,
) -> SignCourse:  # fmt: skip
    return SignCourse(Segment("signs", rate, momentum, **ramps), force_limit, *trips, row, stairs)


SIGN_COURSES = {
    # Random couplings of both signs, many to a spin. Fatigue and dither both fall, as a temperature does.
    # Its repeats differ widely however long they are, so many short ones do best.
    "dense": _course(
        1.09, 1.0, 0.25, coupling=(0.69, 1.04), gain=(-0.76, -0.515), fatigue=(0.51, 0.1),
        dither=(0.23, 0.066), trips=(3, 4), row="norm",
    ),
    # A graph's cut. The coupling is weaker, so that the spins do not all turn over together.
    "graph": _course(
        1.55, 0.95, 0.39, coupling=(0.35, 1.1), gain=(0.075, -0.84), fatigue=(0.54, -0.17),
        dither=(0.35, 0.17), trips=(20, 200), row="norm",
    ),
    # Few bonds to a spin, of any weights. Here and in the next, walls between domains wander for as long as
    # there is dither, so hardly any run is too long.
    "sparse": _course(
        1.2, 0.256, 0.54, coupling=(1.0, 0.62), gain=(-0.66, -0.89), fatigue=(-0.07, -0.15),
        dither=(0.945, 0.147), trips=(20, 2000), row="norm",
    ),
    # Bonds of ±1, equally many to each spin. z all but cancels the smallest field that is not 0.
    "lattice": _course(
        1.47, 0.34, 0.24, coupling=(1.87, 1.65), gain=(0.027, 0.032), fatigue=(1.36, 0.84),
        dither=(0.51, 0.52), trips=(20, 2000), row="norm",
    ),
    # Tours and assignments. With hardly any net gain each pulse adds its field up over the trips, and z takes
    # off the two penalties that a step costs. A spin is then up for a share of the time, as in a relaxation.
    "permutation": _course(
        0.29, 0.47, -0.41, coupling=(0.066, 0.018), gain=(0.026, 0.026), fatigue=(0.141, 0.036),
        dither=(0.003, 0.016),
    ),
    # A given count of items. z cancels the one penalty of a step, which leaves the objective in view.
    "selection": _course(
        0.38, 0.56, 0.33, coupling=(5.744, 0.018), gain=(0.06, 0.06), fatigue=(5.77, 0.035),
        dither=(0.006, 0.005),
    ),
    # Weighted sums. The dither is far above the force, so the spins move one at a time.
    "knapsack": _course(
        0.35, 0.09, 0.02, coupling=(1.8, 4.5), gain=(0.17, 0.17), fatigue=(0.6, 1.16), dither=(0.83, 0.8)
    ),
    # One choice for each of many items, and conflicts between them.
    "colouring": _course(
        0.24, 0.34, 0.15, coupling=(0.3, 0.058), gain=(0.006, 0.006), fatigue=(0.48, 0.047),
        dither=(0.155, 0.027),
    ),
    # Conflicts between pairs, as in an independent set: a steady, mild heat. The limit hides the penalty.
    "conflict": _course(
        0.92, 0.69, 0.07, coupling=(0.43, 0.69), gain=(-0.09, -0.09), fatigue=(0.32, 0.49),
        dither=(0.78, 0.81), row="reward",
    ),
    # Whole numbers in binary. Each bit freezes at its own temperature, and the dither moves one at a time.
    # With the quench it has four phases, which is what a build holds by default.
    "integers": _course(
        0.57, 0.01, 0.05, coupling=(57.0, 10.0), gain=(0.105, 0.105), fatigue=(-0.06, -0.77),
        dither=(1.0, 1.05), row="norm", stairs=3,
    ),
}  # fmt: skip
