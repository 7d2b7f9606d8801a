"""What entries stand for under each reading. Every format and Python object passes through here."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.found import Found, Pairs, Square
from hyperspin.problems.readers.repeats import merged, refuse_repeat
from hyperspin.problems.readers.symmetric import split
from optics_model.couplings import Couplings, Floats, row_blocks

_FAINTEST = 1e-300  # leaves room to scale a weight before it is subnormal, below 2.2e-308
_EXACT_SUM = 2.0**51  # of a QUBO's integers: as spins they become quarters, and a double has 53 bits


def interpret(
    found: Found, reading: str | None, notices: list[str], name: str, duplicates: str | None = None
) -> Problem:
    reading = reading or found.reading
    # The sign goes into the matrix, so that `unit` stays positive.
    sign = 1 if reading == "couplings" else -1
    labels: Sequence[Hashable]
    if isinstance(found, Pairs):
        edges, diagonal = _edges_of_pairs(found, sign, duplicates, notices)
        if reading == "qubo" and found.counts_twice:
            edges = edges.scaled(2)
        labels = found.labels
    else:
        edges, diagonal = _edges_of_square(found, reading, sign, notices)
        labels = found.labels or range(found.base, found.base + edges.n)
    offset, scale = found.offset, found.scale
    total = _checked_total(edges, diagonal, offset, scale)

    fields = None
    if reading == "qubo":  # x = (1 + s)/2
        degrees = -edges.apply(np.ones(edges.n))
        fields, offset = diagonal / 2 + degrees / 4, offset + float(diagonal.sum() / 2 + degrees.sum() / 8)
        if total > _EXACT_SUM * np.abs(diagonal).min(initial=1, where=diagonal != 0):
            notices.append(
                f"the coefficients add up to {total:.2g}, so that a double resolves the objective "
                f"only to about {scale * total / _EXACT_SUM:.1g}"
            )
    elif reading == "ising":
        fields = diagonal
    elif dropped := np.count_nonzero(diagonal):
        what = "self-loops" if reading == "maxcut" else "diagonal entries"
        notices.append(
            f"{what} dropped: {dropped:,}; --as ising or --as qubo would read them as linear terms"
        )
    fields = fields * scale if fields is not None and fields.any() else None
    # H sums over both orders of a pair, and an edge's term counts once.
    share = {"couplings": 1, "maxcut": 1 / 2, "ising": 1 / 2, "qubo": 1 / 8}[reading]
    couplings = edges.scaled(share * scale)
    return Problem(couplings, reading, labels, fields, offset * scale, tuple(notices), name)


def _checked_total(edges: Couplings, diagonal: Floats, offset: float, scale: float) -> float:
    """The sum of all the terms' magnitudes, before `scale`."""
    if not scale >= _FAINTEST:
        raise InputError(f"the scale must be positive, and at least {_FAINTEST:g}, not {scale:g}")
    matrix = edges.matrix
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data[:, None]
    with np.errstate(over="ignore"):
        total = sum(np.abs(values[rows]).sum(dtype=np.float64) for rows in row_blocks(values))
        # The matrix holds each edge twice.
        total = float(total * edges.unit / 2 + np.abs(diagonal).sum() + abs(offset))
        if not np.isfinite(4 * total * max(scale, 1)):
            raise InputError("the weights add up to more than a double can hold: scale them down")
    if 0 < edges.peak * edges.unit < _FAINTEST / min(scale, 1):
        raise InputError(f"every weight is below {_FAINTEST:g}, where a double loses digits: scale them up")
    return total


def _edges_of_square(found: Square, reading: str, sign: int, notices: list[str]) -> tuple[Couplings, Floats]:
    parts = split(found.matrix, sign, found.base)
    if reading == "qubo":  # xᵀQx takes Q_pq + Q_qp, whatever the form of Q
        edges = parts.mean.scaled(2)
        if parts.form == "general":
            notices.append("the matrix is not symmetric; (M + Mᵀ)/2 is used, which has the same xᵀQx")
    elif parts.form == "triangular" and reading != "couplings":
        edges = parts.mean.scaled(2)
    else:
        edges = parts.mean
        if parts.form != "symmetric":
            notices.append("the matrix is not symmetric; (M + Mᵀ)/2 is used, with the same quadratic form")
        elif reading == "ising":
            notices.append("the matrix is symmetric, so each pair counts once in the energy")
    return edges, parts.diagonal


def _edges_of_pairs(
    found: Pairs, sign: int, duplicates: str | None, notices: list[str]
) -> tuple[Couplings, Floats]:
    n = len(found.labels)
    limits.check_spins(n)
    limits.check_edges(len(found.weights))
    for k in np.flatnonzero(~np.isfinite(found.weights))[:1]:
        raise InputError(f"{found.place(k)}: the weight {found.weights[k]} is not a finite number")
    if duplicates or found.repeats_add:
        listed, found = len(found.weights), merged(found, duplicates or "sum")
        if not duplicates and (again := listed - len(found.weights)):
            notices.append(
                f"terms that repeat a pair add up, as this format has it: {again:,}; see --duplicates"
            )
    first, second, weights = found.first.astype(np.int32), found.second.astype(np.int32), found.weights
    loops = first == second
    diagonal = np.zeros(n)
    diagonal[first[loops]] = weights[loops]
    repeats = np.bincount(first[loops])
    if repeats.any():
        first, second, weights = first[~loops], second[~loops], weights[~loops]
    # Explicit zeros survive this conversion, so an entry is lost only where a pair repeats.
    ends = np.concatenate([first, second]), np.concatenate([second, first])
    matrix = sparse.csr_array((np.concatenate([weights, weights]), ends), shape=(n, n))
    if matrix.nnz != 2 * len(weights):
        matrix = sparse.csr_array((weights, (first, second)), shape=(n, n))
        mirror = sparse.csr_array(matrix.T)
        parts = ("indptr", "indices", "data")
        mirrored = all(np.array_equal(getattr(matrix, part), getattr(mirror, part)) for part in parts)
        if matrix.nnz != len(weights) or not mirrored:
            refuse_repeat(found)
        notices.append("every edge is listed in both directions, and counts once")
        # Writers that list both directions list a loop once or twice.
        if repeats.max(initial=0) > 2 or (diagonal[found.first[loops]] != found.weights[loops]).any():
            refuse_repeat(found)
    elif repeats.max(initial=0) > 1:
        refuse_repeat(found)
    matrix.eliminate_zeros()
    matrix.data *= sign
    return Couplings(matrix), diagonal
