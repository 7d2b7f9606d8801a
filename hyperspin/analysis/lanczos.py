"""The lowest eigenvalue of a symmetric matrix A from products alone: a guess, and a bound with a known risk.

Fewer products than A has rows cannot prove a lower bound, since an eigenvector may be orthogonal to all the
vectors tried. From a random start that is unlikely. Let λ be the lowest eigenvalue, and u a unit eigenvector.

1. The start overlaps u. It is a matrix G of COLUMNS standard normal columns, drawn independently of A, so
   ‖uᵀG‖² is χ² distributed with COLUMNS degrees of freedom. Except with chance RISK, ‖uᵀG‖ ≥ q, the root of
   that quantile. The iteration takes v_1 = G/‖G‖ as one long vector, and A acts on each column. In that space
   x = u·uᵀG/‖uᵀG‖ is a unit eigenvector of eigenvalue λ, and x·v_1 = ‖uᵀG‖/‖G‖ ≥ q/‖G‖.

2. The iteration limits that overlap. After k steps the computed vectors V = (v_1 … v_k) and the computed
   tridiagonal T obey A·V = V·T + β·v_(k+1)·e_kᵀ + F. No column of F is longer than δ, the rounding of one
   step. The vectors have unit length; that rounding spoils their orthogonality does not matter. Multiplying
   by xᵀ gives xᵀV·(T − λ) = −β·(x·v_(k+1))·e_kᵀ − xᵀF. If T − λ is positive definite, multiply that by
   z = (T − λ)⁻¹·e_1:

       x·v_1 ≤ β·|z_k| + δ·‖z‖₁ = f(λ)

3. f grows with its argument s while T − s is positive definite. For with every other sign flipped, T − s has
   no positive entry off the diagonal. Its inverse then has no negative entry, and nor has the derivative of
   that inverse, which is its square.

So take any s with T − s positive definite and f(s) < q/‖G‖. If λ ≤ s, then x·v_1 ≤ f(λ) ≤ f(s) < q/‖G‖,
against step 1. Hence λ > s. Only step 1 can fail, so the risk is the same however many s and k are tried.

f(s) is computed from an L·D·Lᵀ factorisation. That is exact for a T which differs by a few ulps, and δ covers
the difference. The substitutions add only terms of one sign, so z has a relative error of a few k·ε.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy import linalg, special

from optics_model.couplings import Floats

Product: TypeAlias = Callable[[Floats], Floats]

RISK = 1e-12  # the steps needed grow only with its logarithm
# One column would have to resolve an overlap of RISK, which rounding hides. Four need only RISK^(1/4).
COLUMNS = 4
# q, less 1% for the relative rounding of the vectors' lengths and of z.
_LEAST_OVERLAP = 0.99 * math.sqrt(2 * special.gammaincinv(COLUMNS / 2, RISK))
_FIRST_LOOK, _NEXT_LOOK = 16, 1.25  # steps between looks at T grow, so at most a quarter are spare
_BISECTIONS = 52  # one for each bit of a float64


@dataclass(frozen=True)
class Tridiagonal:
    """T after k steps. `beside` has k entries too: the last is β, the length of the residual."""

    diagonal: Floats
    beside: Floats

    def lowest(self) -> float:
        """The lowest Ritz value, which is at least λ_min."""
        found = linalg.eigvalsh_tridiagonal(self.diagonal, self.beside[:-1], "i", (0, 0))
        return float(found[0])


def tridiagonals(product: Product, start: Floats, steps: int, rounding: float) -> Iterator[Tridiagonal]:
    """T at growing lengths, up to `steps` or until the residual is only `rounding`."""
    diagonal, beside = np.zeros(steps), np.zeros(steps)
    vector, before = start / np.linalg.norm(start), np.zeros(start.shape)
    beta, look = 0.0, _FIRST_LOOK
    for step in range(1, steps + 1):
        residual = product(vector)
        before *= beta
        residual -= before
        alpha = float(np.vdot(vector, residual))
        residual -= np.multiply(vector, alpha, out=before)
        beta = math.sqrt(np.vdot(residual, residual))
        diagonal[step - 1], beside[step - 1] = alpha, beta
        if step in (look, steps) or beta <= rounding:
            yield Tridiagonal(diagonal[:step], beside[:step])
            look = math.ceil(_NEXT_LOOK * step)
        if beta <= rounding:
            return
        residual /= beta
        before, vector = vector, residual


def probable_floor(found: Tridiagonal, length: float, rounding: float, known: float) -> float:
    """A number below λ_min, but for a chance of RISK. `known` is one already: the search starts there.

    `found` must come from a start of COLUMNS standard normal columns, whose whole norm was `length`.
    `rounding` is δ. It must also cover a few ulps of T − shift, for the rounding of the solve.
    """
    safe, unsafe = known, max(known, found.lowest())
    for _ in range(_BISECTIONS):
        middle = (safe + unsafe) / 2
        excluded = length * _overlap(found, middle, rounding) < _LEAST_OVERLAP
        safe, unsafe = (middle, unsafe) if excluded else (safe, middle)
    return safe


def _overlap(found: Tridiagonal, shift: float, rounding: float) -> float:
    """f: the most that the first Lanczos vector can overlap an eigenvector at or below `shift`."""
    first = np.zeros(len(found.diagonal))
    first[0] = 1.0
    beside = found.beside[: max(1, len(first) - 1)]  # SciPy wants one entry even where there is none
    *_, solution, failed = linalg.lapack.dptsv(found.diagonal - shift, beside, first)
    if failed:
        return math.inf
    return float(found.beside[-1] * abs(solution[-1]) + rounding * np.abs(solution).sum())
