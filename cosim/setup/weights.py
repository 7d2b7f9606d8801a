"""J as small integers times one unit."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy import sparse

from fpga.sizes import SIZES
from optics_model.couplings import Couplings, Floats, Matrix, row_blocks

_MOST_BITS = SIZES["weight_bits"].highest
_SAME = 1e-12  # relative to the largest weight: the error of a decimal number held as a float


@dataclass(frozen=True)
class Weights:
    """`couplings` has an int8 or int16 matrix. `error`: the worst rounding over the largest weight, or 0."""

    couplings: Couplings
    bits: int
    error: float


def quantize_weights(couplings: Couplings, bits: int | None = None) -> Weights:
    """Exact where `bits` allow it. Without `bits`, the fewest that are exact, else the most there are."""
    matrix = couplings.matrix
    peak = couplings.peak or 1.0
    most = (1 << ((bits or _MOST_BITS) - 1)) - 1
    exact = _exact_levels(matrix, peak, most)
    levels = exact or most
    bits = bits or levels.bit_length() + 1
    dtype = np.int8 if levels < 128 else np.int16
    error = 0.0
    if not exact:
        error = max(float(np.abs(_rounding(block / peak, levels)).max()) for block in _entries(matrix))

    integers: Matrix
    if not isinstance(matrix, np.ndarray):
        data = np.rint(matrix.data / peak * levels).astype(dtype)
        integers = sparse.csr_array((data, matrix.indices.copy(), matrix.indptr.copy()), shape=matrix.shape)
        integers.eliminate_zeros()
    elif matrix.dtype == dtype and peak == levels:
        integers = matrix
    else:
        integers = np.empty(matrix.shape, dtype)
        for rows in row_blocks(matrix):
            integers[rows] = np.rint(matrix[rows].astype(np.float64) / peak * levels)
    return Weights(Couplings(integers, couplings.unit * peak / levels), bits, error)


def _entries(matrix: Matrix) -> Iterator[Floats]:
    if isinstance(matrix, np.ndarray):
        yield from (matrix[rows].ravel().astype(np.float64) for rows in row_blocks(matrix))
    elif matrix.nnz:
        yield matrix.data.astype(np.float64)


def _rounding(shares: Floats, levels: int) -> Floats:
    return shares - np.rint(shares * levels) / levels


def _exact_levels(matrix: Matrix, peak: float, most: int) -> int | None:
    """The least L for which every weight is a whole multiple of peak / L, if there is one up to `most`."""
    if matrix.dtype.kind in "iu" and peak == 1:
        return 1
    levels = 1
    for block in _entries(matrix):
        shares = block[block != 0] / peak
        while (off := shares[np.abs(_rounding(shares, levels)) > _SAME * np.abs(shares)]).size:
            finer = math.lcm(levels, Fraction(float(off[0])).limit_denominator(most).denominator)
            if not levels < finer <= most:
                return None
            levels = finer
    return levels
