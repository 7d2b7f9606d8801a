"""A problem as the ring holds it: linear terms become couplings to one extra spin, or the core's h."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from hyperspin.problems.problem import Problem
from optics_model.couplings import Couplings, Floats


def ring_couplings(problem: Problem) -> Couplings:
    couplings = problem.couplings
    if problem.fields is None:
        return couplings
    column = -problem.fields[:, None] / 2
    if isinstance(couplings.matrix, np.ndarray):
        return Couplings(np.block([[couplings.dense(), column], [column.T, np.zeros((1, 1))]]))
    blocks: list[list[Any]] = [
        [couplings.matrix * couplings.unit, sparse.csr_array(column)],
        [sparse.csr_array(column.T), None],
    ]
    return Couplings(sparse.csr_array(sparse.block_array(blocks, format="csr")))


def linear_terms(problem: Problem) -> Floats:
    """h, with energy −sᵀJs − 2·h·s, in the unit of the problem's matrix.

    A term that outweighs its whole row decides its spin whatever its size. It becomes the row's 1-norm plus
    the largest weight, so it fits the core, and the ground states stay the same.
    """
    assert problem.fields is not None
    couplings = problem.couplings
    terms, norms = -problem.fields / (2 * couplings.unit), couplings.row_norms(1)
    return np.where(np.abs(terms) > norms, np.sign(terms) * (norms + (couplings.peak or 1.0)), terms)


def directions(amplitudes: Floats) -> Floats:
    """Unit vectors along the rows. A row of zeros points along the first axis."""
    lengths = np.sqrt(np.sum(amplitudes**2, axis=1, keepdims=True))
    first_axis = np.zeros_like(amplitudes)
    first_axis[:, 0] = 1.0
    return np.divide(amplitudes, lengths, out=first_axis, where=lengths > 1e-150)


def problem_spins(problem: Problem, ring_spins: Floats) -> Floats:
    """The problem's own spins, reflected so that the extra spin, if any, lies along the first axis."""
    if len(ring_spins) == problem.n:
        return ring_spins
    spins, extra = ring_spins[:-1], ring_spins[-1]
    side = 1.0 if extra[0] >= 0 else -1.0
    normal = extra + side * np.eye(len(extra))[0]
    return np.asarray(-side * (spins - np.outer(spins @ normal, normal) * (2 / (normal @ normal))))
