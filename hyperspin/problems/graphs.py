"""The paper's random graphs."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hyperspin.errors import InputError
from hyperspin.problems import limits
from optics_model.couplings import Couplings, row_blocks

# Up to here CSR, at 12 bytes an entry, is smaller than a dense array of bytes.
_SPARSE_DENSITY = 0.05


def paper_graph(
    n: int, density: float = 0.4, seed: int | np.random.SeedSequence | np.random.Generator | None = None
) -> Couplings:
    """Each pair of `n` spins is coupled with probability `density`, by +1 or −1 alike."""
    limits.check_spins(n)
    if not 0 <= density <= 1:
        raise InputError(f"the density is a probability, from 0 to 1, not {density}")
    if isinstance(seed, int) and seed < 0:
        raise InputError(f"the seed is a whole number from 0, not {seed}")
    draw = _sparse_graph if density <= _SPARSE_DENSITY else _dense_graph
    return Couplings(draw(n, density, np.random.default_rng(seed)))


def _dense_graph(n: int, density: float, rng: np.random.Generator) -> NDArray[np.int8]:
    limits.check_dense_spins(n)
    matrix = np.zeros((n, n), np.int8)
    for p in range(n - 1):
        chance = rng.random(n - 1 - p)
        matrix[p, p + 1 :] = 2 * (chance < density / 2).view(np.int8) - (chance < density).view(np.int8)
    for rows in row_blocks(matrix):
        matrix[rows, : rows.stop] += matrix[: rows.stop, rows].T.copy()
    return matrix


def _sparse_graph(n: int, density: float, rng: np.random.Generator) -> sparse.csr_array:
    pairs = n * (n - 1) // 2
    limits.check_edges(round(pairs * density))
    # Pairs are numbered along the rows of the lower triangle; row p starts at p(p − 1)/2.
    chosen = np.sort(rng.choice(pairs, rng.binomial(pairs, density), replace=False, shuffle=False))
    starts = np.arange(n, dtype=np.int64) * np.arange(-1, n - 1) // 2
    rows = np.searchsorted(starts, chosen, side="right") - 1
    ends = rows.astype(np.int32), (chosen - starts[rows]).astype(np.int32)
    lower = sparse.csr_array((rng.choice([-1.0, 1.0], len(chosen)), ends), shape=(n, n))
    return sparse.csr_array(lower + lower.T)
