"""What entries stand for under each reading. Every format and Python object passes through here."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import NoReturn

import numpy as np
from scipy import sparse

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.problem import Problem
from hyperspin.problems.readers.found import Found, Pairs, Square
from hyperspin.problems.readers.symmetric import split
from optics_model.couplings import Couplings, Floats, row_blocks

_FAINTEST = 1e-300  # leaves room to scale a weight before it is subnormal, below 2.2e-308


def interpret(found: Found, reading: str | None, notices: list[str], name: str) -> Problem:
    reading = reading or found.reading
    # The sign goes into the matrix, so that `unit` stays positive.
    sign = 1 if reading == "couplings" else -1
    labels: Sequence[Hashable]
    if isinstance(found, Pairs):
        edges, diagonal = _edges_of_pairs(found, sign, notices)
        if reading == "qubo" and found.counts_twice:
            edges = edges.scaled(2)
        labels, offset = found.labels, found.offset
    else:
        edges, diagonal = _edges_of_square(found, reading, sign, notices)
        labels, offset = found.labels or range(found.base, found.base + edges.n), 0.0
    _check_total(edges, diagonal, offset)

    fields = None
    if reading == "qubo":  # x = (1 + s)/2
        degrees = -edges.apply(np.ones(edges.n))
        fields, offset = diagonal / 2 + degrees / 4, offset + float(diagonal.sum() / 2 + degrees.sum() / 8)
    elif reading == "ising":
        fields = diagonal
    elif dropped := np.count_nonzero(diagonal):
        what = "self-loops" if reading == "maxcut" else "diagonal entries"
        notices.append(
            f"{what} dropped: {dropped:,}; --as ising or --as qubo would read them as linear terms"
        )
    if fields is not None and not fields.any():
        fields = None
    # H sums over both orders of a pair, and an edge's term counts once.
    couplings = edges.scaled({"couplings": 1, "maxcut": 1 / 2, "ising": 1 / 2, "qubo": 1 / 8}[reading])
    return Problem(couplings, reading, labels, fields, offset, tuple(notices), name)


def _check_total(edges: Couplings, diagonal: Floats, offset: float) -> None:
    matrix = edges.matrix
    values = matrix if isinstance(matrix, np.ndarray) else matrix.data[:, None]
    with np.errstate(over="ignore"):
        total = sum(np.abs(values[rows]).sum(dtype=np.float64) for rows in row_blocks(values))
        if not np.isfinite(2 * (total * edges.unit + np.abs(diagonal).sum() + abs(offset))):
            raise InputError("the weights add up to more than a double can hold: scale them down")
    if 0 < edges.peak * edges.unit < _FAINTEST:
        raise InputError(f"every weight is below {_FAINTEST:g}, where a double loses digits: scale them up")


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


def _edges_of_pairs(found: Pairs, sign: int, notices: list[str]) -> tuple[Couplings, Floats]:
    n = len(found.labels)
    limits.check_spins(n)
    limits.check_edges(len(found.weights))
    first, second, weights = found.first.astype(np.int32), found.second.astype(np.int32), found.weights
    for k in np.flatnonzero(~np.isfinite(weights))[:1]:
        raise InputError(f"{found.place(k)}: the weight {weights[k]} is not a finite number")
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
            _refuse_repeat(found)
        notices.append("every edge is listed in both directions, and counts once")
        # Writers that list both directions list a loop once or twice.
        if repeats.max(initial=0) > 2 or (diagonal[found.first[loops]] != found.weights[loops]).any():
            _refuse_repeat(found)
    elif repeats.max(initial=0) > 1:
        _refuse_repeat(found)
    matrix.eliminate_zeros()
    matrix.data *= sign
    return Couplings(matrix), diagonal


def _refuse_repeat(found: Pairs) -> NoReturn:
    """Name the first repeat that is more than an equal mirror image; failing that, the first of those."""
    first, second, n = found.first.astype(np.int64), found.second.astype(np.int64), len(found.labels)
    _, earliest, pair = np.unique(
        np.minimum(first, second) * n + np.maximum(first, second), return_index=True, return_inverse=True
    )
    original = earliest[pair]
    repeated = original != np.arange(len(first))
    again = np.ones(len(first), bool)
    again[np.unique(first * n + second, return_index=True)[1]] = False
    clashing = again | (found.weights != found.weights[original])
    k = int(np.argmax(clashing if clashing.any() else repeated))
    names = f"{found.labels[first[k]]}, {found.labels[second[k]]}"
    reason = "" if clashing.any() else ", and not every edge is listed in both directions"
    raise InputError(f"{found.place(k)}: the pair {names} repeats {found.place(original[k])}{reason}")
