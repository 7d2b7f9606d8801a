"""A lower bound on the energy of every state of every dimension, from any one state.

With Λ = diag(σ_q·(Jσ)_q), H ≥ −tr Λ + N·min(0, λ_min(Λ − J)). An eigensolver may overestimate λ_min, so its
estimate is only a guess here: a shift counts once Λ − J − shift has been factorised as positive definite.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from optics_model.couplings import Couplings, Floats

_LARGEST_FACTOR = 60_000_000  # entries: 0.5 GB as float64
_EPSILON = float(np.finfo(np.float64).eps)
_NARROWINGS = 4  # bisections after a wrong guess; each costs a factorisation and halves the doubt
_WHOLE_SPECTRUM = 200  # up to this N it is quicker than Lanczos


@dataclass(frozen=True)
class Certificate:
    """`factorised` is False where J was too large for that; the bound is then just −Σ|J|."""

    bound: float
    factorised: bool


def certify(couplings: Couplings, spins: Floats) -> Certificate:
    n = couplings.n
    matrix: Any = couplings.matrix
    peak = couplings.peak
    if peak == 0:
        return Certificate(0.0, True)
    # Scaled to weights of at most 1, so that nothing below overflows or depends on the user's units.
    plain = (
        Couplings(matrix.astype(np.float64) / peak)
        if matrix.dtype.kind == "f"
        else Couplings(matrix, 1 / peak)
    )
    multipliers = np.sum(spins * plain.apply(spins), axis=1)
    radii = plain.row_norms(1) * plain.unit
    trace, size = float(multipliers.sum()), float(np.abs(multipliers).sum() + radii.sum())
    bound = -float(radii.sum())

    is_above = _definiteness_test(plain, multipliers)
    if is_above is not None:
        gershgorin = float(np.min(multipliers - radii))
        shift = _proved_shift(estimate_lowest(plain, multipliers), gershgorin, 1e-8 * size / n, is_above)
        # A factorisation that succeeds in floating point is exact for a matrix this near.
        slack = 4 * (n + 1) * _EPSILON * (size + n * abs(shift))
        bound = max(bound, -trace + n * (shift - slack))
    return Certificate((bound - 4 * n * _EPSILON * size) * peak * couplings.unit, is_above is not None)


def estimate_lowest(couplings: Couplings, multipliers: Floats) -> float:
    """A guess at λ_min(Λ − J). The bound's validity does not depend on it."""
    n = couplings.n
    if n <= _WHOLE_SPECTRUM:
        return float(np.linalg.eigvalsh(np.diag(multipliers) - couplings.dense())[0])
    lift = float(np.abs(multipliers).mean()) + 1.0  # the tolerance is relative, and λ_min is near zero
    operator = LinearOperator(
        (n, n), lambda x: (multipliers + lift) * x.ravel() - couplings.apply(x.ravel()), dtype=np.float64
    )
    start = np.random.default_rng(0).standard_normal(n)
    try:
        return float(eigsh(operator, 1, which="SA", v0=start, ncv=48, maxiter=60, tol=1e-5)[0][0]) - lift
    except ArpackError:
        return 0.0


def _proved_shift(guess: float, known: float, margin: float, is_above: Callable[[float], bool]) -> float:
    """A number proved to be at most min(0, λ_min), near it. `known` is one such, however far."""
    failed = guess = min(guess, 0.0)
    margin = max(margin, 1e-3 * abs(guess))
    while (shift := guess - margin) > known and not is_above(shift):
        failed, margin = shift, 8 * margin
    shift = min(max(shift, known), 0.0)
    for _ in range(_NARROWINGS if failed < guess else 0):
        middle = (shift + failed) / 2
        shift, failed = (middle, failed) if is_above(middle) else (shift, middle)
    return shift


def _definiteness_test(couplings: Couplings, multipliers: Floats) -> Callable[[float], bool] | None:
    """A test that all eigenvalues of Λ − J are above a shift; None if its factor would be too large."""
    n, matrix = couplings.n, couplings.matrix

    def by_cholesky(shift: float) -> bool:
        shifted = couplings.scaled(-1.0).dense()
        np.fill_diagonal(shifted, multipliers - shift)
        return bool(linalg.lapack.dpotrf(shifted.T, overwrite_a=True, clean=False)[1] == 0)

    def by_sparse_pivots(shift: float) -> bool:
        shifted = sparse.csc_array(sparse.diags_array(multipliers - shift) - matrix * couplings.unit)
        try:
            factor = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
        except RuntimeError:  # a pivot of exactly zero
            return False
        return bool(np.array_equal(factor.perm_r, factor.perm_c) and np.all(factor.U.diagonal() > 0))

    if isinstance(matrix, np.ndarray):
        return by_cholesky if n * n // 2 <= _LARGEST_FACTOR else None
    return by_sparse_pivots if _envelope(matrix) <= _LARGEST_FACTOR else None


def _envelope(matrix: sparse.csr_array) -> int:
    """Entries of a banded factor, as a measure of those of a sparse one."""
    place = np.argsort(reverse_cuthill_mckee(sparse.csr_matrix(matrix), symmetric_mode=True))
    rows, columns = (place[index] for index in matrix.nonzero())
    reach = np.zeros(len(place), dtype=np.int64)
    np.maximum.at(reach, rows, rows - columns)
    return int(reach.sum())
