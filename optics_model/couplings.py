"""The coupling matrix J, held as compactly as it arrived."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Floats: TypeAlias = NDArray[np.float64]
Matrix: TypeAlias = NDArray[Any] | sparse.csr_array

_BLOCK_ENTRIES = 1 << 20  # 8 MB as float64


def row_blocks(matrix: NDArray[Any]) -> Iterator[slice]:
    """Slices of rows small enough to be widened to float64 one at a time."""
    step = max(1, _BLOCK_ENTRIES // max(1, matrix.shape[1]))
    return (slice(start, start + step) for start in range(0, matrix.shape[0], step))


@dataclass(frozen=True, eq=False)
class Couplings:
    """J = `unit` · `matrix`: symmetric, finite, with a zero diagonal.

    `matrix` is a CSR array or a dense array of any real type, so 10,000 ternary spins take 100 MB
    and a sparse graph stays sparse. Nothing writes to it.
    """

    matrix: Matrix
    unit: float = 1.0

    @property
    def n(self) -> int:
        return int(self.matrix.shape[0])

    def scaled(self, factor: float) -> Couplings:
        return Couplings(self.matrix, self.unit * factor)

    def apply(self, vectors: Floats) -> Floats:
        """J · vectors, for one vector or one column per component."""
        matrix = self.matrix
        if not isinstance(matrix, np.ndarray) or matrix.dtype == np.float64:
            return np.asarray(matrix @ vectors) * self.unit
        blocks = [matrix[rows].astype(np.float64) @ vectors for rows in row_blocks(matrix)]
        return np.concatenate(blocks) * self.unit

    def energy(self, spins: Floats) -> float:
        """H = −Σ J_pq σ_p·σ_q over both orders of each pair."""
        return 0.0 - float(np.sum(spins * self.apply(spins)))

    def row_norms(self, order: float) -> Floats:
        """The 1-norm, 2-norm or ∞-norm of each row of `matrix`, without the unit."""
        matrix = self.matrix
        if order == np.inf:
            ends = [
                end if isinstance(end, np.ndarray) else end.toarray()
                for end in (matrix.max(1), matrix.min(1))
            ]
            return np.asarray(np.abs(np.array(ends, np.float64)).max(axis=0).ravel())
        if isinstance(matrix, np.ndarray):
            blocks = (np.abs(matrix[rows], dtype=np.float64) ** order for rows in row_blocks(matrix))
            sums = np.concatenate([block.sum(axis=1) for block in blocks])
        else:
            sizes = np.abs(matrix.data, dtype=np.float64) ** order
            rows = sparse.csr_array((sizes, matrix.indices, matrix.indptr), matrix.shape)
            sums = np.asarray(rows @ np.ones(self.n))
        return np.asarray(sums if order == 1 else np.sqrt(sums), dtype=np.float64)

    @property
    def peak(self) -> float:
        """The largest magnitude in `matrix`, without the unit."""
        return max(float(self.matrix.max()), -float(self.matrix.min()))

    def dense(self) -> Floats:
        """J as a float64 array. For small problems only."""
        matrix = self.matrix if isinstance(self.matrix, np.ndarray) else self.matrix.toarray()
        return matrix.astype(np.float64) * self.unit
