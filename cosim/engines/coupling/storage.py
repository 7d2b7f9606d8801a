"""Choose how J is stored."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from cosim.engines.codegen.processor import VectorPath
from cosim.engines.coupling.blocks import Blocks, by_component
from cosim.engines.coupling.dense_float import DenseFloats
from cosim.engines.coupling.dense_integer import MAX_SPINS, DenseIntegers
from cosim.engines.coupling.flips import Flips
from cosim.engines.coupling.sparse import SparseRows, lone_slots
from optics_model.couplings import Matrix, row_blocks

StoredWeights: TypeAlias = DenseIntegers | DenseFloats | SparseRows | Flips | Blocks

_CSR_ENTRY_BYTES = 12  # as a problem is read: a float64 and an index
# Measured clock cycles for one weight and one column. Those of a dense float64 product are for a register of
# one byte, and those of compressed rows for a vector of one slot.
_DENSE_FLOAT_CYCLES, _SPARSE_CYCLES, _SPARSE_TERNARY_CYCLES = 5, 2, 1.2
_FLOAT_SLOTS = 8  # float64 in the widest register: more side by side are no quicker
_TERNARY_CYCLES = {"avx512": 1 / 80, "avx2": 1 / 25, "portable": 1 / 4}
_WIDTH_COST = {2: 1, 8: 1.5, 16: 3, 24: 4.5}  # of a weight of so many bits, against a ternary one
_FLIPPED = 0.05  # the share of the spins that flip in a typical trip
_ENTRY_BYTES = 24  # a dense column of so many bytes is added in the time of one compressed entry


class Storage:
    """The forms of one J, for samples of `sample_bits` bits (None: float64). Each is made when first used.

    only_signs: J·v is never asked for. A J of whole numbers then has a form that gives J·s alone.
    block: above 1, `matrix` is a C with so many rows for each spin.
    """

    def __init__(
        self,
        matrix: Matrix,
        sample_bits: int | None,
        path: VectorPath,
        only_signs: bool = False,
        block: int = 1,
    ) -> None:
        self._matrix, self._sample_bits, self._path = matrix, sample_bits, path
        self._block = block
        self._made: dict[bool, StoredWeights] = {}
        parts = (
            [matrix[rows] for rows in row_blocks(matrix)] if isinstance(matrix, np.ndarray) else [matrix.data]
        )
        self._entries = sum(int(np.count_nonzero(part)) for part in parts)
        self._bits = max(_bits_needed(part) for part in parts)
        copies = 2 if sample_bits is not None and self._bits == 2 else 1  # one is for small steps
        self.dense_bytes = copies * matrix.shape[0] ** 2 * self._bits // 8
        self.by_flips = only_signs and matrix.dtype.kind == "i"

    def _dense_cycles(self) -> float:
        weights = self._matrix.shape[0] ** 2
        if self._sample_bits is None:
            return weights * _DENSE_FLOAT_CYCLES / self._path.register_bytes
        return weights * _WIDTH_COST[self._bits] * _TERNARY_CYCLES[self._path.name]

    def _sparse_cycles(self, interleave: int, dim: int) -> float:
        slots = interleave if interleave > 1 else lone_slots(-(-dim // self._block))
        if self._sample_bits is None:
            return self._entries * _SPARSE_CYCLES / min(slots, _FLOAT_SLOTS)
        return self._entries * (_SPARSE_TERNARY_CYCLES if self._bits == 2 else _SPARSE_CYCLES) / slots

    def prefers_dense(self, interleave: int, dim: int = 1) -> bool:
        """Compressed rows are given up only for a form that is faster and takes no more memory."""
        small = isinstance(self._matrix, np.ndarray) or self.dense_bytes <= self._entries * _CSR_ENTRY_BYTES
        return (
            small
            and self._matrix.shape[0] <= MAX_SPINS
            and self._dense_cycles() < self._sparse_cycles(interleave, dim)
        )

    def cycles(self, interleave: int, dim: int = 1) -> float:
        """Roughly what one product with `matrix` costs, when `interleave` repeats may lie side by side."""
        if self.by_flips:
            return self._dense_cycles() * _FLIPPED if self._has_dense_columns() else 0.0
        dense = self.prefers_dense(interleave, dim)
        return self._dense_cycles() if dense else self._sparse_cycles(interleave, dim)

    def _has_dense_columns(self) -> bool:
        weight_bytes = {2: 1, 8: 1, 16: 2, 24: 4}[self._bits]
        return self._matrix.shape[0] ** 2 * weight_bytes <= self._entries * _ENTRY_BYTES

    def weights(self, dense: bool) -> StoredWeights:
        if self.by_flips and not self._made:
            flips = Flips(self._matrix, self._bits, self._has_dense_columns(), self._path)
            self._made = {True: flips, False: flips}
        if dense not in self._made:
            block = self._block
            matrix = self._matrix if block == 1 else by_component(self._matrix, block)
            made = self._dense(matrix) if dense else SparseRows(_rows(matrix), self._sample_bits)
            self._made[dense] = made if block == 1 else Blocks(made, matrix.shape[0] // block, block)
        return self._made[dense]

    def _dense(self, matrix: Matrix) -> DenseIntegers | DenseFloats:
        if self._sample_bits is not None:
            return DenseIntegers(matrix, self._bits, self._path)
        wide = np.float32 if matrix.dtype == np.float32 else np.float64
        return DenseFloats(
            matrix, {2: None, 8: np.int8, 16: np.int16, 24: np.int32, 64: wide}[self._bits], self._path
        )


def _bits_needed(entries: Any) -> int:
    if entries.dtype.kind == "f" and not np.array_equal(entries, np.rint(entries)):
        return 64
    low, high = entries.min(initial=0), entries.max(initial=0)
    ranges = {2: (-1, 1), 8: (-128, 127), 16: (-32768, 32767), 24: (-(2**23), 2**23 - 1)}
    return min((bits for bits, ends in ranges.items() if ends[0] <= low and high <= ends[1]), default=64)


def _rows(matrix: Matrix) -> Any:
    if isinstance(matrix, np.ndarray):
        return sparse.vstack([sparse.csr_array(matrix[rows]) for rows in row_blocks(matrix)], format="csr")
    return matrix if matrix.has_sorted_indices else matrix.sorted_indices()
