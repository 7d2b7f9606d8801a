"""`--bound`: which state the certificate is taken from, and what it adds to a result."""

from __future__ import annotations

import math
from dataclasses import replace

from hyperspin.analysis.certificate import certify
from hyperspin.problems.problem import Problem
from hyperspin.running.result import Result
from optics_model.couplings import Couplings, Floats

_MOST_DIMS = 32  # the second run's cost grows with D; a lower D only loosens the bound
_FEWEST_DIMS = 12  # cheap on any graph small enough to ask for fewer


def relaxed_dim(n: int) -> int:
    """Past √(2N) components no local minimum is left; in practice half of that is plenty."""
    return min(_MOST_DIMS, max(math.ceil(math.sqrt(n / 2)), min(n + 1, _FEWEST_DIMS)))


def with_bound(result: Result, problem: Problem, ring: Couplings, spins: Floats) -> Result:
    """`spins` are those of the ring, in any dimension."""
    certificate = certify(ring, spins)
    bound = problem.reported(certificate.bound)
    cut_bound = problem.cut(bound) if problem.reading == "maxcut" else None
    answer, limit = (
        (result.energy, bound) if cut_bound is None or result.cut is None else (result.cut, cut_bound)
    )
    notices = result.notices
    if not certificate.factorised:
        notices += ("the problem is too large to factorise, so the bound is only the sum of the weights",)
    gap = abs(answer - limit) / max(abs(limit), abs(answer)) if answer != limit else 0.0
    return replace(result, energy_bound=bound, cut_bound=cut_bound, gap=gap, notices=notices)
