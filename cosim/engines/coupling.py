"""Choose how J is stored, and how many repeats share a pass over it."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from cosim.engines.dense_float import DenseFloats
from cosim.engines.dense_integer import MAX_SPINS, DenseIntegers
from cosim.engines.processor import VectorPath
from cosim.engines.sparse import SparseRows
from optics_model.couplings import Matrix, row_blocks

Weights: TypeAlias = DenseIntegers | DenseFloats | SparseRows

_CSR_ENTRY_BITS = 96


def _survey(matrix: Matrix) -> tuple[int, float, float, bool]:
    """The number of entries that are not zero, the least, the greatest, and whether all are whole."""
    parts = [matrix[rows] for rows in row_blocks(matrix)] if isinstance(matrix, np.ndarray) else [matrix.data]
    return (
        sum(int(np.count_nonzero(part)) for part in parts),
        min(float(part.min(initial=0)) for part in parts),
        max(float(part.max(initial=0)) for part in parts),
        matrix.dtype.kind != "f" or all(np.array_equal(part, np.rint(part)) for part in parts),
    )


def store(
    matrix: Matrix, sample_bits: int | None, repeats: int, path: VectorPath, dense: bool | None = None
) -> Weights:
    """The fastest form of `matrix` for samples of `sample_bits` bits (None: float64), unless `dense` says.

    Compressed rows are given up only for a form that takes no more memory than they do.
    """
    n = matrix.shape[0]
    entries, low, high, whole = _survey(matrix)
    widths = [bits for bits in (8, 16) if whole and -(1 << bits - 1) <= low and high < 1 << bits - 1]
    bits = 2 if widths and low >= -1 and high <= 1 else min(widths, default=64)
    if dense is None:
        fits = isinstance(matrix, np.ndarray) or n * n * bits <= entries * _CSR_ENTRY_BITS
        cheaper = _dense_cycles(n * n, bits, sample_bits, path) < _sparse_cycles(
            entries, bits, sample_bits, repeats
        )
        dense = fits and cheaper and n <= MAX_SPINS
    if not dense:
        return SparseRows(_compressed(matrix), sample_bits)
    if sample_bits is not None:
        return DenseIntegers(matrix, bits, path)
    wide = np.float32 if matrix.dtype == np.float32 else np.float64
    return DenseFloats(matrix, {2: None, 8: np.int8, 16: np.int16, 64: wide}[bits], path)


def _compressed(matrix: Matrix) -> Any:
    if isinstance(matrix, np.ndarray):
        return sparse.vstack([sparse.csr_array(matrix[rows]) for rows in row_blocks(matrix)], format="csr")
    return matrix if matrix.has_sorted_indices else matrix.sorted_indices()


def _dense_cycles(weights: int, bits: int, sample_bits: int | None, path: VectorPath) -> float:
    """Clock cycles for one column, as measured."""
    if sample_bits is None:
        return weights * 5 / path.register_bytes
    return weights * {2: 1, 8: 1.5, 16: 3}[bits] * {"avx512": 1 / 80, "avx2": 1 / 25}.get(path.name, 1 / 4)


def _sparse_cycles(entries: int, bits: int, sample_bits: int | None, repeats: int) -> float:
    per_vector = 1.2 if sample_bits is not None and bits == 2 else 2.0
    return entries * per_vector / min(repeats, 8 if sample_bits is None else 16)
