"""Any square matrix as a compact symmetric one and a diagonal. The caller's data is never written to."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hyperspin.errors import InputError
from hyperspin.problems import limits
from optics_model.couplings import Couplings, Floats

_TILE = 256  # a tile and its mirror image stay in the cache


@dataclass(frozen=True)
class Split:
    """M = `diagonal` + a rest R. `mean` is sign·(R + Rᵀ)/2; `form` is symmetric, triangular or general."""

    mean: Couplings
    diagonal: Floats
    form: str


def check_square(shape: tuple[int, ...], *, dense: bool) -> None:
    if len(shape) != 2 or shape[0] != shape[1]:
        size = " × ".join(map(str, shape)) or "a single number"
        raise InputError(f"the matrix must be square, and its shape is {size}")
    (limits.check_dense_spins if dense else limits.check_spins)(shape[0])


def as_numbers(values: NDArray[Any]) -> NDArray[Any]:
    """`values` in a boolean, integer, floating or complex type."""
    if values.dtype.kind == "O" and not any(isinstance(value, str | bytes) for value in values.flat):
        is_complex = any(isinstance(value, complex | np.complexfloating) for value in values.flat)
        try:
            return values.astype(np.complex128 if is_complex else np.float64)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError(f"the matrix holds something other than numbers: {error}") from None
    if values.dtype.kind not in "biufc":
        raise InputError(f"the matrix must hold complex or real numbers, not values of type {values.dtype}")
    return values


def real_numbers(values: NDArray[Any]) -> NDArray[Any]:
    """`values` in a boolean, integer or floating type."""
    values = as_numbers(values)
    if values.dtype.kind == "c" and values.imag.any():
        raise InputError("the matrix has complex entries where real numbers belong")
    return values.real


def split(matrix: Any, sign: int, base: int) -> Split:
    """`base` is the number that a message gives the first row."""
    check_square(matrix.shape, dense=not sparse.issparse(matrix))
    with np.errstate(over="ignore", invalid="ignore"):  # what is not finite is reported by name
        if sparse.issparse(matrix):
            return _split_sparse(matrix, sign, base)
        return _split_dense(real_numbers(matrix), sign, base)


def not_finite(row: int, column: int, value: complex) -> InputError:
    return InputError(f"row {row}, column {column}: {value} is not a finite number")


def _form(symmetric: bool, above: bool, below: bool) -> str:
    return "symmetric" if symmetric else "general" if above and below else "triangular"


def _split_sparse(matrix: Any, sign: int, base: int) -> Split:
    limits.check_edges(matrix.nnz // 2)
    listed = matrix.tocoo()
    # Widened first: SciPy sums repeated entries, and would do so in the stored type.
    values = real_numbers(listed.data).astype(np.float64)
    rows, columns, n = listed.row, listed.col, matrix.shape[0]
    for k in np.flatnonzero(~np.isfinite(values))[:1]:
        raise not_finite(rows[k] + base, columns[k] + base, values[k])
    on = rows == columns
    off = ~on & (values != 0)
    rest = sparse.csr_array((sign * values[off], (rows[off], columns[off])), shape=(n, n))
    diagonal = np.bincount(rows[on], values[on], n).astype(np.float64)
    form = _form(not (rest - rest.T).nnz, (rows < columns)[off].any(), (rows > columns)[off].any())
    mean = Couplings(rest) if form == "symmetric" else Couplings(sparse.csr_array(rest + rest.T), 0.5)
    return Split(mean, diagonal, form)


def _tiles(matrix: NDArray[Any]) -> Iterator[tuple[slice, slice, Floats, Floats]]:
    """Each tile above the diagonal and its mirror image, as float64 copies with the diagonal cleared."""
    for top in range(0, len(matrix), _TILE):
        for left in range(top, len(matrix), _TILE):
            rows, columns = slice(top, top + _TILE), slice(left, left + _TILE)
            upper = matrix[rows, columns].astype(np.float64)
            lower = matrix[columns, rows].T.astype(np.float64, order="C")
            if top == left:
                upper, lower = np.triu(upper, 1), np.triu(lower, 1)
            yield rows, columns, upper, lower


def _split_dense(matrix: NDArray[Any], sign: int, base: int) -> Split:
    if matrix.dtype.kind == "f":
        for row, values in enumerate(matrix):
            for column in np.flatnonzero(~np.isfinite(values))[:1]:
                raise not_finite(row + base, column + base, values[column])
    symmetric, above, below = True, False, False
    for _, _, upper, lower in _tiles(matrix):
        symmetric = symmetric and np.array_equal(upper, lower)
        above, below = above or bool(upper.any()), below or bool(lower.any())
    stored, unit = _compact_type(matrix, symmetric)
    mean: NDArray[Any] = np.zeros(matrix.shape, stored)
    for rows, columns, upper, lower in _tiles(matrix):
        tile = ((upper if symmetric else upper + lower) / (sign * unit) + 0.0).astype(stored)
        mean[rows, columns] = tile
        mean[columns, rows] += tile.T
    couplings = Couplings(mean, unit if symmetric else unit / 2)
    return Split(couplings, matrix.diagonal().astype(np.float64), _form(symmetric, above, below))


def _compact_type(matrix: NDArray[Any], symmetric: bool) -> tuple[Any, float]:
    """The narrowest type, and its unit, that holds every entry exactly."""
    smallest, largest, whole = np.inf, 0.0, True
    for _, _, upper, lower in _tiles(matrix):
        sizes = np.abs(upper if symmetric else upper + lower)
        largest = max(largest, sizes.max())
        if matrix.dtype.kind == "f":
            smallest = sizes.min(initial=smallest, where=sizes > 0)
            whole = whole and np.array_equal(sizes, np.rint(sizes))
    unit = 1.0 if whole else float(smallest)
    narrow = next((kind for kind in (np.int8, np.int16) if largest <= np.iinfo(kind).max * unit), None)
    sums = (upper if symmetric else upper + lower for _, _, upper, lower in _tiles(matrix))
    if narrow and (whole or all(_multiples(tile, unit) for tile in sums)):
        return narrow, unit
    return np.float32 if symmetric and np.can_cast(matrix.dtype, np.float32) else np.float64, 1.0


def _multiples(values: Floats, unit: float) -> bool:
    counts = values / unit
    return np.array_equal(counts, np.rint(counts)) and np.array_equal(counts * unit, values)
