"""The coupling matrix, held as compactly as it arrived."""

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


def as_columns(spins: Floats, block: int) -> Floats:
    """N rows of components as N·`block` rows, with a column for each copy."""
    return spins.reshape(len(spins), -1, block).swapaxes(1, 2).reshape(len(spins) * block, -1)


def as_spins(columns: Floats, block: int) -> Floats:
    """The reverse of `as_columns`."""
    n = len(columns) // block
    return columns.reshape(n, block, -1).swapaxes(1, 2).reshape(n, -1)


@dataclass(frozen=True, eq=False)
class Couplings:
    """`unit` · `matrix`: symmetric and finite.

    With a `block` of 1 it is J, which has a row for each spin and a zero diagonal, and couples each component
    alike. Otherwise it is C, which has `block` rows for each spin, spin by spin, and may have blocks on its
    diagonal. A spin's components then fall into copies of `block` each, and C couples each copy alike.

    `matrix` is a CSR array or a dense array of any real type, so 10,000 ternary spins take 100 MB
    and a sparse graph stays sparse. Nothing writes to it.
    """

    matrix: Matrix
    unit: float = 1.0
    block: int = 1

    @property
    def n(self) -> int:
        """Spins."""
        return self.rows // self.block

    @property
    def rows(self) -> int:
        return int(self.matrix.shape[0])

    def scaled(self, factor: float) -> Couplings:
        return self.with_unit(self.unit * factor)

    def with_unit(self, unit: float) -> Couplings:
        return Couplings(self.matrix, unit, self.block)

    def apply(self, vectors: Floats) -> Floats:
        """The field on each spin, from N rows of components. J also takes a plain vector."""
        if self.block == 1:
            return self.times(vectors)
        return as_spins(self.times(as_columns(vectors, self.block)), self.block)

    def times(self, vectors: Floats) -> Floats:
        """The plain product with one vector, or with columns, of `rows` entries."""
        matrix = self.matrix
        if not isinstance(matrix, np.ndarray) or matrix.dtype == np.float64:
            return np.asarray(matrix @ vectors) * self.unit
        blocks = [matrix[rows].astype(np.float64) @ vectors for rows in row_blocks(matrix)]
        return np.concatenate(blocks) * self.unit

    def energy(self, spins: Floats) -> float:
        """H = −Σ J_pq σ_p·σ_q over both orders of each pair."""
        return 0.0 - float(np.sum(spins * self.apply(spins)))

    def row_norms(self, order: float) -> Floats:
        """The 1-norm, 2-norm or ∞-norm of each spin's row of `bond_sizes`."""
        matrix = self.bond_sizes()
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

    def bond_sizes(self) -> Matrix:
        """N × N, without the unit: J itself, or the rms singular value of each block of C."""
        matrix, n, block = self.matrix, self.n, self.block
        if block == 1:
            return matrix
        peak = self.peak or 1.0  # the squares must neither overflow nor vanish
        if isinstance(matrix, np.ndarray):
            blocks = matrix.reshape(n, block * self.rows)
            parts = (
                np.square(blocks[rows] / peak).reshape(-1, block, n, block) for rows in row_blocks(blocks)
            )
            squares = np.concatenate([part.sum(axis=1) @ np.ones(block) for part in parts])
            return np.asarray(np.sqrt(squares / block, dtype=np.float64) * peak)
        listed = matrix.tocoo()
        ends = listed.row // block, listed.col // block
        sizes = sparse.csr_array(((listed.data.astype(np.float64) / peak) ** 2, ends), shape=(n, n))
        sizes.data = np.sqrt(sizes.data / block) * peak
        return sizes

    @property
    def peak(self) -> float:
        """The largest magnitude in `matrix`, without the unit."""
        return max(float(self.matrix.max()), -float(self.matrix.min()))

    def dense(self) -> Floats:
        """As a float64 array. For small problems only."""
        matrix = self.matrix if isinstance(self.matrix, np.ndarray) else self.matrix.toarray()
        return matrix.astype(np.float64) * self.unit
