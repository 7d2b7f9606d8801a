"""A problem as the ring holds it: linear terms become couplings to one extra spin, or the core's h."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from hyperspin.problems import limits
from hyperspin.problems.problem import Problem
from optics_model.couplings import Couplings, Floats

# Fields this near to one axis, against the largest, are parallel but for the rounding of their products.
_PARALLEL = 1e-14


def _field_axis(problem: Problem) -> Floats | None:
    """The direction that all fields share, if the couplings have no blocks to tell it from any other."""
    fields = problem.fields
    assert fields is not None
    if problem.couplings.block > 1:
        return None
    if fields.ndim == 1:
        return np.ones(1)
    scaled = fields / (np.abs(fields).max() or 1.0)
    axis = directions(scaled[[np.argmax(np.sum(scaled**2, axis=1))]])[0]
    return axis if np.abs(scaled - np.outer(scaled @ axis, axis)).max() <= _PARALLEL else None


def _extra_spin(problem: Problem, dim: int) -> Floats:
    """Where the extra spin points when the ring's spins are the problem's."""
    axis = _field_axis(problem)
    return np.eye(1, dim)[0] if axis is None else np.pad(axis, (0, dim - len(axis)))


def _with_larger_blocks(couplings: Couplings, block: int) -> Couplings:
    """The same energy for spins of `block` components, with each of their copies written out."""
    if couplings.block == block:
        return couplings
    old, listed = couplings.block, sparse.coo_array(couplings.matrix)
    copies = np.arange(0, block, old)[:, None]
    limits.check_edges(listed.nnz * len(copies) // 2)
    rows, columns = ((index // old * block + index % old + copies).ravel() for index in listed.coords)
    size = couplings.n * block
    matrix = sparse.csr_array((np.tile(listed.data, len(copies)), (rows, columns)), shape=(size, size))
    return Couplings(matrix, couplings.unit, block)


def ring_couplings(problem: Problem) -> Couplings:
    """Fields along one axis couple to the whole extra spin, which leaves J a J. Others need blocks, and
    couple to its first component alone."""
    couplings, fields = problem.couplings, problem.fields
    if fields is None:
        return couplings
    fields = fields.reshape(problem.n, -1)
    if (axis := _field_axis(problem)) is not None:
        border = -(fields @ axis)[:, None] / 2
    else:
        couplings = _with_larger_blocks(couplings, block := max(fields.shape[1], couplings.block))
        border = np.outer(np.pad(fields, ((0, 0), (0, block - fields.shape[1]))) / -2, np.eye(1, block))
    if isinstance(couplings.matrix, np.ndarray):
        corner = np.zeros((couplings.block, couplings.block))
        return Couplings(np.block([[couplings.dense(), border], [border.T, corner]]), block=couplings.block)
    parts: list[list[Any]] = [
        [couplings.matrix * couplings.unit, sparse.csr_array(border)],
        [sparse.csr_array(border.T), None],
    ]
    return Couplings(sparse.csr_array(sparse.block_array(parts, format="csr")), block=couplings.block)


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


def with_extra_spin(problem: Problem, spins: Floats) -> Floats:
    """A state of the problem as one of `ring_couplings`."""
    return spins if problem.fields is None else np.vstack([spins, _extra_spin(problem, spins.shape[1])])


def problem_spins(problem: Problem, ring_spins: Floats) -> Floats:
    """The problem's own spins, reflected so that the extra spin, if any, points along its axis."""
    if len(ring_spins) == problem.n:
        return ring_spins
    spins, extra = ring_spins[:-1], ring_spins[-1]
    axis = _extra_spin(problem, len(extra))
    side = 1.0 if extra @ axis >= 0 else -1.0
    if _field_axis(problem) is None:  # blocks leave no other symmetry, and turn it onto its axis themselves
        return side * spins
    normal = extra + side * axis
    return np.asarray(-side * (spins - np.outer(spins @ normal, normal) * (2 / (normal @ normal))))
