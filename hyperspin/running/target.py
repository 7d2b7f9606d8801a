"""`--target`: the ring's energy at which a run may stop."""

from __future__ import annotations

import math

from hyperspin.problems.problem import Problem

_CLOSE = 1e-11  # of the numbers that make up an energy: more than the rounding of their sum


def target_energy(problem: Problem, target: float | None) -> float:
    """`target` is a cut, an objective or an energy, as the problem reports it. Without one, −∞."""
    if target is None:
        return -math.inf
    if problem.reading == "maxcut":
        energy = 2 * (problem.cut(0.0) - target)
    else:
        energy = -target if problem.maximized else target
    return energy - problem.offset + _CLOSE * max(abs(energy), abs(problem.offset))
