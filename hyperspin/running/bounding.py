"""`--bound`: which states the certificate is taken from, and what it adds to a result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from hyperspin.analysis.certificate import certify
from hyperspin.problems.problem import Problem
from hyperspin.running.result import Result
from optics_model.couplings import Couplings, Floats

_MOST_COPIES = 32  # the second run's cost grows with D; a lower D only loosens the bound
_FEWEST_COPIES = 12  # cheap on any graph small enough to ask for fewer
_MOST_DIMS = 64  # large blocks get fewer copies, down to two
_CLOSE = 5e-6  # of the energy: a second run could raise such a bound only in its sixth digit


def relaxed_dim(n: int, block: int = 1) -> int:
    """Past √(2N) copies of a block no local minimum is left; in practice half of that is plenty."""
    copies = min(_MOST_COPIES, max(math.ceil(math.sqrt(n / 2)), min(n + 1, _FEWEST_COPIES)))
    return block * max(min(copies, _MOST_DIMS // block), 2)


def with_bound(
    result: Result,
    problem: Problem,
    ring: Couplings,
    spins: Floats,
    relaxed: Callable[[int], Floats] | None = None,
) -> Result:
    """`spins` are those of the ring, in any dimension.

    The certificate is tight only from a minimum of the relaxation. Where `spins` prove not to be one,
    `relaxed(D)` is asked for a state of D components.
    """
    dim, found = relaxed_dim(ring.n, ring.block), []
    is_last = relaxed is None or (spins.shape[1] >= dim and result.settled)
    if is_last or spins.shape[1] > 1:  # Ising spins are too seldom such a minimum to be worth a try
        found.append(certify(ring, spins, result.seed))
        energy = ring.energy(spins)
        is_last = is_last or energy - found[0].bound <= _CLOSE * abs(energy)
    if relaxed is not None and not is_last:
        found.append(certify(ring, relaxed(dim), result.seed))
    certificate = max(found, key=lambda each: each.bound)
    bound = problem.reported(certificate.bound)
    cut_bound = problem.cut(bound) if problem.reading == "maxcut" else None
    answer, limit = (
        (result.energy, bound) if cut_bound is None or result.cut is None else (result.cut, cut_bound)
    )
    notices = result.notices
    if risk := sum(each.risk for each in found):
        notices += (
            "the problem is too large to factorise, so the bound comes from an iteration on a random start; "
            f"the chance that it is wrong is below {risk:g}",
        )
    gap = abs(answer - limit) / max(abs(limit), abs(answer)) if answer != limit else 0.0
    return replace(result, energy_bound=bound, cut_bound=cut_bound, gap=gap, notices=notices)
