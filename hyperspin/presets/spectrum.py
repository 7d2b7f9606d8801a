"""What the presets need to know about J: the ends of its spectrum."""

from __future__ import annotations

import numpy as np

from cosim.engines import for_many_products
from optics_model.couplings import Couplings, Floats

_DIRECT = 200  # up to this N, the whole spectrum is quicker than Lanczos


def extreme_eigenvalues(couplings: Couplings, row_gains: Floats | None = None) -> tuple[float, float]:
    """λ_min and λ_max of diag(row_gains)·`couplings.matrix`, without its unit.

    They are rounded to four digits, so that a run does not hang on the last bits of a BLAS.
    """
    n, plain = couplings.n, Couplings(couplings.matrix)
    roots = np.ones(n) if row_gains is None else np.sqrt(row_gains)
    if plain.peak == 0:
        return 0.0, 0.0
    if n <= _DIRECT:
        values = np.linalg.eigvalsh(roots[:, None] * plain.dense() * roots)
    else:
        values = _lanczos(for_many_products(plain), roots)
    return float(f"{values.min():.4g}"), float(f"{values.max():.4g}")


def _lanczos(couplings: Couplings, roots: Floats) -> Floats:
    from scipy.sparse.linalg import LinearOperator, eigsh

    n = couplings.n
    operator = LinearOperator((n, n), lambda x: roots * couplings.apply(roots * x.ravel()), dtype=np.float64)
    start = np.random.default_rng(0).standard_normal(n)
    return np.asarray(eigsh(operator, 2, which="BE", v0=start, tol=2e-3, return_eigenvectors=False))
