"""A lower bound on the energy of every state of every dimension, from any one state.

Let Λ be diagonal, with one multiplier for all B rows of a spin; its trace counts each spin once. Spins have
unit length, so H = −tr Λ + σᵀ(Λ − C)σ, and H ≥ −tr Λ if Λ − C ⪰ 0. The state suggests Λ = diag(σ_q·(Cσ)_q),
which falls a little short. It is raised by a multiple of positive weights W, diagonal in the same way:

    H ≥ −tr Λ + tr W · λ_min(A),    A = W^(−1/2)·(Λ − C)·W^(−1/2)

W holds the largest 1-norm of each spin's rows, so that a hub takes its own share. A shift is a number at or
below λ_min(A). An eigensolver may overestimate λ_min, so its estimate is only a guess here. A shift counts
once a factorisation has proved it or, where that would take too long, once `lanczos` has excluded every
eigenvalue below it, but for a stated risk.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cosim.engines import COPY_UP_TO, for_many_products
from hyperspin.analysis import lanczos
from hyperspin.analysis.definiteness import Factoriser, factoriser
from hyperspin.analysis.multipliers import polished
from hyperspin.errors import InputError
from hyperspin.problems.embedding import directions
from optics_model.couplings import Couplings, Floats, as_columns

_EPSILON = float(np.finfo(np.float64).eps)
_WHOLE_SPECTRUM = 200  # up to this many rows it is quicker than Lanczos
_SAFE_PEAK = 1e100  # between this and its inverse, a product with the unscaled matrix stays far within range
_LEAST_WEIGHT = 1e-3  # of the mean: a free spin needs a pivot too, and this adds only 0.1% to tr W
_RESOLUTION = 1e-8  # a shift is not sought more closely: the answer's own error is about this share of tr W
_DOUBT = 1e-2  # nor more closely than this share of itself, which leaves two digits of the gap
_NARROWINGS = 6  # bisections after a wrong guess; each costs a factorisation and halves the doubt

# Work is counted in nominal seconds on one core, as in `definiteness`.
_SPARSE_ENTRY, _DENSE_ENTRY, _VECTOR_ENTRY = 5e-10, 1e-10, 5e-9  # measured, for each column of a step
_PROOF_SECONDS = 2.0  # one factorisation may take this, or as long as the iteration would
# Each is small beside the solve of any problem that is large enough to use it up.
_LANCZOS_SECONDS, _POLISH_SECONDS, _NARROWING_SECONDS = 3.0, 1.0, 0.5
# k steps leave λ_min in doubt by about 2·(8/k)², or less below a gap: 1e-3 at the fewest, 5e-6 at the most.
_LANCZOS_STEPS = 300, 5000
# Ten remove most of the ADC's noise. A solve takes thousands of products, so 120 add little to it.
_POLISH_STEPS = 10, 120
_GUESS_STEPS = 60, 1000  # from a Ritz vector of the state; between these, as long as a factorisation takes


@dataclass(frozen=True)
class Certificate:
    """`factorised` is False where C was too large for that; the bound then comes from an iteration.

    `risk` is the chance, over that iteration's random start, that the bound is wrong. A proof has none.
    """

    bound: float
    factorised: bool
    risk: float = 0.0


def certify(couplings: Couplings, spins: Floats, seed: int | None = 0) -> Certificate:
    """`spins` are N rows of whole blocks. The nearer to a minimum at large D, the tighter the bound.

    `seed` draws the random start for a problem too large to factorise; None draws a fresh one. The risk holds
    for any problem and state that were chosen without knowing that start.
    """
    spins = _checked(couplings, spins)
    peak = couplings.peak
    if peak == 0 or couplings.unit == 0:
        return Certificate(0.0, True)
    plain = _normalised(couplings, peak)
    radii = (Couplings(plain.matrix).row_norms(1) * abs(plain.unit)).reshape(plain.n, -1).max(axis=1)
    weights = np.maximum(radii, _LEAST_WEIGHT * radii.mean())
    steps = _steps(plain, spins.shape[1] // plain.block, _POLISH_SECONDS, _POLISH_STEPS)
    spins, multipliers = polished(plain, spins, weights, steps)

    # By Gershgorin's theorem the radii are valid multipliers, and so are all that exceed them.
    known = float(np.min((multipliers - radii) / weights))
    steps = _steps(plain, lanczos.COLUMNS, _LANCZOS_SECONDS, _LANCZOS_STEPS)
    prover = factoriser(plain, max(_PROOF_SECONDS, steps * _step_seconds(plain, lanczos.COLUMNS)))
    if prover is None:
        shift, margin = _probable_shift(plain, multipliers, weights, known, steps, seed), 0.0
    else:
        steps = _steps(plain, 1, prover.seconds, _GUESS_STEPS)
        guess = estimate_lowest(plain, multipliers, weights, spins, steps)
        shift, margin = _proved_shift(plain, multipliers, weights, guess, known, prover)

    bound, simple = -float(np.sum(multipliers - shift * weights)) - margin, -float(radii.sum())
    risk = lanczos.RISK if prover is None and shift > known and bound > simple else 0.0
    # For the sums over rows, and the rounding of the scaled weights and of the shifted diagonal.
    size = float(np.abs(multipliers).sum() + (plain.block + abs(shift)) * weights.sum())
    bound = max(bound, simple) - 4 * plain.rows * _EPSILON * size
    return Certificate(_scaled_down(_scaled_down(bound, peak), abs(couplings.unit)), prover is not None, risk)


def estimate_lowest(
    couplings: Couplings,
    multipliers: Floats,
    weights: Floats | None = None,
    spins: Floats | None = None,
    steps: int = _GUESS_STEPS[1],
) -> float:
    """A guess at λ_min(Λ − C), or with `weights` at λ_min(A). The bound's validity does not depend on it.

    The columns of `spins` nearly span the lowest eigenvectors, if the multipliers are theirs.
    """
    weights = np.ones(couplings.n) if weights is None else weights
    rows = couplings.rows
    if rows <= _WHOLE_SPECTRUM:
        return float(np.linalg.eigvalsh(_operator(couplings, multipliers, weights, rows)(np.eye(rows)))[0])
    start = np.random.default_rng(0).standard_normal((rows, 1))
    lowest = math.inf
    if spins is not None:
        columns = as_columns(spins * np.sqrt(weights)[:, None], couplings.block)
        basis = np.linalg.qr(columns)[0]
        product = _operator(couplings, multipliers, weights, basis.shape[1])
        values, vectors = np.linalg.eigh(basis.T @ product(basis))
        # The random part, a tenth as long, finds a mode that the state lacks, as when D is too low.
        lowest, start = float(values[0]), basis @ vectors[:, :1] + start / (10 * math.sqrt(rows))
    product = _operator(couplings, multipliers, weights, 1)
    *_, last = lanczos.tridiagonals(product, start, steps, 0.0)
    return min(lowest, last.lowest())


def _checked(couplings: Couplings, spins: Floats) -> Floats:
    """Unit vectors. Any state will do, so a spin that is not finite just gets some direction."""
    spins = np.asarray(spins, dtype=np.float64)
    n, block = couplings.n, couplings.block
    if spins.ndim != 2 or len(spins) != n or spins.shape[1] == 0 or spins.shape[1] % block:
        raise InputError(
            f"a certificate needs {n} spins of a multiple of {block} components, not {spins.shape}"
        )
    spins = np.where(np.isfinite(spins), spins, 0.0)
    peaks = np.abs(spins).max(axis=1, keepdims=True)
    return directions(spins / np.where(peaks > 0, peaks, 1.0))


def _normalised(couplings: Couplings, peak: float) -> Couplings:
    """With entries of at most 1, so that nothing overflows or depends on the user's units."""
    matrix: Any = couplings.matrix
    sign = math.copysign(1.0, couplings.unit)
    # A large dense matrix is scaled by its unit instead of a copy, unless its products would suffer.
    usable = matrix.dtype.kind != "f" or (matrix.dtype == np.float64 and 1 / _SAFE_PEAK < peak < _SAFE_PEAK)
    if usable and isinstance(matrix, np.ndarray) and couplings.rows > COPY_UP_TO:
        return for_many_products(couplings.with_unit(sign / peak))
    matrix = matrix.astype(np.float64)
    entries = matrix if isinstance(matrix, np.ndarray) else matrix.data
    entries /= peak
    return Couplings(matrix, sign, couplings.block)


def _scaled_down(bound: float, factor: float) -> float:
    """The product, rounded down."""
    return math.nextafter(bound * factor, -math.inf)


def _step_seconds(couplings: Couplings, columns: int) -> float:
    """A product, and the few passes over the vectors that go with it."""
    entry = _DENSE_ENTRY if isinstance(couplings.matrix, np.ndarray) else _SPARSE_ENTRY
    # Reading the matrix takes as long as some four columns do.
    return float(entry * couplings.matrix.size * (columns + 4) + _VECTOR_ENTRY * couplings.rows * columns)


def _steps(couplings: Couplings, columns: int, seconds: float, limits: tuple[int, int]) -> int:
    return min(max(int(seconds / _step_seconds(couplings, columns)), limits[0]), limits[1])


def _operator(couplings: Couplings, multipliers: Floats, weights: Floats, columns: int) -> lanczos.Product:
    """The product of A with so many columns."""

    def spread(values: Floats) -> Floats:  # NumPy is slow to broadcast along a short last axis
        return np.repeat(values, couplings.block * columns).reshape(-1, columns)

    scales, diagonal = spread(1 / np.sqrt(weights)), spread(multipliers / weights)

    def product(vectors: Floats) -> Floats:
        scratch = scales * vectors
        fields = np.ascontiguousarray(couplings.times(scratch))
        fields *= scales
        return np.subtract(np.multiply(diagonal, vectors, out=scratch), fields, out=fields)

    return product


def _proved_shift(
    couplings: Couplings, multipliers: Floats, weights: Floats, guess: float, known: float, prover: Factoriser
) -> tuple[float, float]:
    """A number proved to be at most λ_min(A), near it, and the proof's margin. `known` is a poor one."""

    def attempt(shift: float) -> float | None:
        return prover.attempt(np.repeat(multipliers - shift * weights, couplings.block))

    failed = guess = min(guess, 0.0)  # the state itself has a Rayleigh quotient of zero
    close = max(_RESOLUTION, _DOUBT * abs(guess))
    shift, margin = guess - close, None
    while shift > known and (margin := attempt(shift)) is None:
        # The guess missed a mode. A failure costs a factorisation, so the distance grows fast.
        failed, shift = shift, guess - max(8 * (guess - shift), abs(guess) / 4)
    if margin is None:
        shift, margin = known, 0.0
    for _ in range(min(_NARROWINGS, int(_NARROWING_SECONDS / prover.seconds))):
        if failed - shift <= 2 * close:
            break
        middle = (shift + failed) / 2
        if (found := attempt(middle)) is None:
            failed = middle
        else:
            shift, margin = middle, found
    return shift, margin


def _probable_shift(
    couplings: Couplings, multipliers: Floats, weights: Floats, known: float, steps: int, seed: int | None
) -> float:
    """A number that is at most λ_min(A) but for `lanczos.RISK`, and at least `known`."""
    # A stream of its own, because the same seed may have drawn the state, on which A depends.
    stream = np.random.SeedSequence(seed, spawn_key=tuple(b"certificate"))
    start = np.random.default_rng(stream).standard_normal((couplings.rows, lanczos.COLUMNS))
    matrix = couplings.matrix
    terms = couplings.rows if isinstance(matrix, np.ndarray) else int(np.diff(matrix.indptr).max())
    # No row of |C| adds up to more than its weight, so W^(−1/2)·|C|·W^(−1/2) has a norm of at most 1. Hence
    # `norm` bounds |A|, α, β and the shift. An entry of a product is a sum of `terms`; the scalings, the
    # recurrence and the factors of T round fewer than 64 times more. Each rounding is at most ε/2 of `norm`.
    norm = 1 + float(np.max(np.abs(multipliers) / weights))
    rounding = (terms + 64) * _EPSILON * norm
    product = _operator(couplings, multipliers, weights, lanczos.COLUMNS)
    shift, length = known, float(np.linalg.norm(start))
    for found in lanczos.tridiagonals(product, start, steps, rounding):
        shift, lowest = lanczos.probable_floor(found, length, rounding, shift), found.lowest()
        if lowest - shift <= max(_RESOLUTION, _DOUBT * abs(lowest)):
            break
    return shift
