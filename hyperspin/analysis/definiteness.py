"""Proofs that diag(d) − C is positive definite, by the cheapest of three factorisations.

Dense matrices go to LAPACK, and narrow ones, such as planar lattices, to SuperLU. The factor of any other
graph ends in a dense corner, where SuperLU is some ten times slower than LAPACK. There, rows of low degree
are eliminated by sparse products, and LAPACK gets the rest.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from optics_model.couplings import Couplings, Floats

Mask: TypeAlias = NDArray[np.bool_]

_LARGEST_FACTOR = 60_000_000  # entries of a triangle: 11,000 dense rows, which take 1 GB as a square
_EPSILON = float(np.finfo(np.float64).eps)
# Costs are nominal seconds on one core. They are counted, not timed, so a bound does not depend on the load.
_DENSE_FLOP = 2.5e-11  # LAPACK's Cholesky at 40 Gflop/s
_ROUND_ENTRY = 2e-8  # a round of elimination, for each entry that it reads or makes
_ROUND = 5e-4  # and SciPy's overhead for its dozen calls
_BAND_ENTRY = 2e-8  # SuperLU on a lattice, for each entry of the envelope; its own order fills far fewer
_BAND_ROW = 1e-6  # and for each row
_HUB_PAIR = 5e-10  # its minimum-degree order takes time quadratic in a hub's degree: seconds at 100,000
_NARROW = 4  # a square torus has a mean band of 1.3·√rows, or 2.3·√rows with blocks of three
_PASSES = 3  # of Luby's independent set; later ones add few rows


@dataclass(frozen=True)
class Factoriser:
    """`attempt(d)` is None if the factorisation of diag(d) − C fails, and takes about `seconds`.

    Otherwise it is a margin for rounding: tr Xᵀ(diag(d) − C)X ≥ −margin for any X with rows no longer than 1.
    """

    attempt: Callable[[Floats], float | None]
    seconds: float


def factoriser(couplings: Couplings, seconds: float) -> Factoriser | None:
    """None if a factorisation would take more than `seconds`, or too much memory."""
    matrix, rows = couplings.matrix, couplings.rows
    if isinstance(matrix, np.ndarray):
        cost = _dense_seconds(rows)
        return Factoriser(partial(_by_lapack, matrix, couplings.unit), cost) if _fits(rows, seconds) else None
    negated = sparse.csr_array(matrix.astype(np.float64) * -couplings.unit)
    pattern = sparse.csr_array(abs(negated) + sparse.eye_array(rows), dtype=np.bool_)
    envelope = _envelope(pattern)
    cost = _BAND_ENTRY * envelope + _BAND_ROW * rows + _HUB_PAIR * int(np.diff(pattern.indptr).max()) ** 2
    if envelope <= min(_LARGEST_FACTOR, _NARROW * rows**1.5) and cost <= min(seconds, _dense_seconds(rows)):
        return Factoriser(partial(_by_superlu, negated), cost)
    planned = _plan_rounds(pattern, seconds)
    return None if planned is None else Factoriser(partial(_by_rounds, negated, planned[0]), planned[1])


def _margin(diagonal: Floats, tallest: int) -> float:
    """Of a factor L with at most `tallest` entries in a column, of a matrix with this `diagonal`.

    L·Lᵀ is off by at most (rows + 1)·ε/2·|L|·|L|ᵀ in each entry, in any order of summation (Higham, Accuracy
    and Stability of Numerical Algorithms, theorem 10.3). By Cauchy–Schwarz the entries of |L|·|L|ᵀ add up
    to at most `tallest` times the trace. A factor of four covers the terms of higher order.
    """
    return 2 * (len(diagonal) + 1) * _EPSILON * tallest * float(diagonal.sum())


def _dense_seconds(rows: int) -> float:
    return _DENSE_FLOP * rows**3 / 3


def _fits(rows: int, seconds: float) -> bool:
    return rows * rows // 2 <= _LARGEST_FACTOR and _dense_seconds(rows) <= seconds


def _has_cholesky(matrix: Floats) -> bool:
    """Overwrites `matrix`. OpenBLAS takes a pivot of NaN for a success."""
    factor, failed = linalg.lapack.dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    return not failed and bool(np.all(factor.diagonal() > 0))


def _by_lapack(entries: NDArray[Any], unit: float, diagonal: Floats) -> float | None:
    matrix = np.multiply(entries, -unit, dtype=np.float64, order="C")
    pivots = matrix.diagonal() + diagonal
    np.fill_diagonal(matrix, pivots)
    return _margin(pivots, len(pivots)) if _has_cholesky(matrix) else None


def _by_superlu(negated: sparse.csr_array, diagonal: Floats) -> float | None:
    matrix = sparse.csc_array(negated + sparse.diags_array(diagonal))
    try:
        factor = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # a pivot of exactly zero
        return None
    lower, upper = factor.L, factor.U
    pivots = upper.diagonal()
    if not (np.array_equal(factor.perm_r, factor.perm_c) and np.all(pivots > 0)):
        return None
    # Uᵀ·diag(U)⁻¹·U is positive definite. Rounding leaves L a little off Uᵀ·diag(U)⁻¹, so that counts too.
    skew = abs(lower.T - sparse.diags_array(1 / pivots) @ upper).sum(axis=1)
    rounding = 2 * (len(pivots) + 1) * _EPSILON * abs(lower).sum(axis=0)  # as in `_margin`
    return float((2 * skew + rounding) @ abs(upper).sum(axis=1))


def _by_rounds(negated: sparse.csr_array, rounds: list[Mask], diagonal: Floats) -> float | None:
    """Cholesky, with each round's pivots taken at once, since no two of them are coupled."""
    matrix: Any = sparse.csr_array(negated + sparse.diags_array(diagonal))
    first_diagonal, tallest = matrix.diagonal(), 0
    for chosen in rounds:
        pivots = matrix.diagonal()[chosen]
        if not np.all(pivots > 0):
            return None
        columns = matrix[chosen][:, ~chosen]
        heights = np.diff(columns.indptr)
        columns.data /= np.repeat(np.sqrt(pivots), heights)
        tallest = max(tallest, 1 + int(heights.max()))
        matrix = matrix[~chosen][:, ~chosen] - columns.T.tocsr() @ columns
    left = matrix.shape[0]
    return (
        _margin(first_diagonal, max(tallest, left)) if not left or _has_cholesky(matrix.toarray()) else None
    )


def _plan_rounds(pattern: Any, seconds: float) -> tuple[list[Mask], float] | None:
    """The rows to eliminate in each round, while that is cheaper than leaving them, and the whole cost."""
    rounds: list[Mask] = []
    spent, rng = 0.0, np.random.default_rng(0)
    while rows := pattern.shape[0]:
        degrees = np.diff(pattern.indptr).astype(np.int64)
        chosen = _uncoupled_rows(pattern, degrees, rng)
        count = int(chosen.sum())
        cost = _ROUND + _ROUND_ENTRY * (pattern.nnz + int(np.sum(degrees[chosen] ** 2)))
        if cost >= _dense_seconds(rows) - _dense_seconds(rows - count):
            break
        # Later rounds cost more for each row, so if this pace cannot reach a size that fits, nothing will.
        if not _fits(max(0, rows - int(count * (seconds - spent) / cost)), seconds - spent):
            return None
        columns = pattern[chosen][:, ~chosen]
        pattern = pattern[~chosen][:, ~chosen] + columns.T.tocsr() @ columns
        rounds.append(chosen)
        spent += cost
    return (rounds, spent + _dense_seconds(rows)) if _fits(rows, seconds - spent) else None


def _uncoupled_rows(pattern: Any, degrees: NDArray[np.int64], rng: np.random.Generator) -> Mask:
    """An independent set among the rows of at most the median degree, lowest degrees first."""
    rows = len(degrees)
    rank = degrees * rows + rng.permutation(rows)
    chosen, free = np.zeros(rows, dtype=np.bool_), degrees <= np.median(degrees)
    for _ in range(_PASSES):
        ranks = np.where(free, rank, np.iinfo(np.int64).max)
        chosen |= free & (np.minimum.reduceat(ranks[pattern.indices], pattern.indptr[:-1]) == rank)
        free[pattern[chosen].indices] = False
    return chosen


def _envelope(pattern: sparse.csr_array) -> int:
    """Entries of a banded factor, as a measure of those of a sparse one. `pattern` has a full diagonal."""
    place = np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(pattern), symmetric_mode=True))
    return int(np.sum(place - np.minimum.reduceat(place[pattern.indices], pattern.indptr[:-1])))
