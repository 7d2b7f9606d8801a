"""Complex couplings, and a matrix with several rows a spin, as one real symmetric matrix of blocks."""

from __future__ import annotations

import os
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hyperspin.errors import InputError
from hyperspin.problems import limits
from hyperspin.problems.readers.found import Found, Pairs, Square
from hyperspin.problems.readers.numbers import spelled
from hyperspin.problems.readers.repeats import listed_matrix
from hyperspin.problems.readers.symmetric import check_square, not_finite, split
from optics_model.couplings import Couplings, Floats, row_blocks

# An entry and its mirror image may differ by this share of the largest entry, and their mean is used.
# It covers long sums in doubles, and text of 12 digits.
_ROUNDING = 1e-10
_ROUNDING_STEPS = 16  # the same for a narrower type, in units of its last bit
# exp(iθ) is off by about θ·1e-16, and the phases of a lattice in a flux reach hundreds. Parts this small
# against their entry are dropped, so that ±1 and ±i stay exact and keep their zeros.
_DUST = 1e-13


def block_couplings(
    found: Found, block: int, duplicates: str | None, notices: list[str]
) -> tuple[Couplings, Floats, Sequence[Hashable]]:
    """C without a multiple of the identity in each diagonal block; those multiples; and the spins' labels.

    `found` has `block` rows a spin. If it is complex, C has twice as many.
    """
    if isinstance(found, Pairs):
        found = _square_of(found if block == 1 else _by_rows(found, block, notices), duplicates, notices)
    matrix = found.matrix
    check_square(matrix.shape, dense=(dense := isinstance(matrix, np.ndarray)))
    size, is_complex = matrix.shape[0], matrix.dtype.kind == "c"
    rows: Sequence[Any] = found.labels or range(found.base, found.base + size)
    if size % block:
        raise InputError(
            f"the matrix has {size:,} rows, which is no multiple of --block {block}: "
            f"the last spin, from row {rows[size - size % block]}, has only {size % block} of its {block}"
        )
    limits.check_rows(size * (1 + is_complex), dense=dense)
    limits.check_edges(0 if dense else matrix.nnz // 2)
    labels = _spin_labels(rows, block)

    def place(row: int, column: int) -> str:
        spins = (f"spin {labels[k // block]}, component {k % block + 1}" for k in (row, column))
        return f"row {rows[row]}, column {rows[column]}" + f" ({' with '.join(spins)})" * (block > 1)

    with np.errstate(over="ignore", invalid="ignore"):  # the total is checked later
        _check_hermitian(matrix, found.base, place)
        if is_complex and dense:  # `split` would take the mean of four times as many entries
            real = _as_real(matrix)
            between, diagonal = Couplings(real), real.diagonal().astype(np.float64)
            np.fill_diagonal(real, 0)
        else:
            parts = split(_as_real(matrix) if is_complex else matrix, 1, found.base)
            between, diagonal = parts.mean, parts.diagonal
        block *= 1 + is_complex
        diagonals = diagonal.reshape(-1, block)
        least = diagonals.min(axis=1)
        couplings = _with_diagonal(between, (diagonals - least[:, None]).ravel())
    return replace(couplings, block=block), least, labels


def _by_rows(found: Pairs, block: int, notices: list[str]) -> Pairs:
    """With every row of C as a vertex, in order, whether or not it has an entry."""
    if isinstance(found.labels, range):
        return found
    for label in found.labels:
        if not isinstance(label, Integral) or int(label) < 0:
            raise InputError(
                f"under --block the vertices are rows of the matrix, numbered from 0 or 1, not {label!r:.40}"
            )
    numbers: Any = found.labels
    base = min(1, int(min(numbers, default=0)))
    limits.check_rows(size := int(max(numbers, default=0)) + 1 - base, dense=False)
    span = f"rows {base} to {base + size - 1}"
    if size % block:
        raise InputError(
            f"its vertices are {span}, and {size:,} is no multiple of --block {block}; "
            "if the first or the last row is empty, give it an entry of 0"
        )
    notices.append(f"the vertices are read as {span} of the matrix, {block} for each spin")
    rows = np.array(numbers, np.int64) - base
    return replace(found, first=rows[found.first], second=rows[found.second], labels=range(base, base + size))


def _square_of(found: Pairs, duplicates: str | None, notices: list[str]) -> Square:
    found = replace(found, rounding=max(found.rounding, _ROUNDING))
    matrix, diagonal = listed_matrix(found, duplicates, notices)
    unreal = np.abs(found.weights.imag) > found.rounding * np.abs(found.weights).max(initial=0)
    for k in np.flatnonzero(unreal & (found.first == found.second))[:1]:
        raise InputError(
            f"{found.place(k)}: {spelled(found.weights[k])} is on the diagonal, "
            "which is real in a Hermitian matrix"
        )
    # The two directions of an edge may differ by rounding.
    return Square(matrix / 2 + matrix.conj().T / 2 + sparse.diags_array(diagonal.real), found.labels)


def _spin_labels(rows: Sequence[Hashable], block: int) -> Sequence[Hashable]:
    """What the names of each spin's rows share, as a_x and a_y or ("a", 0) and ("a", 1) do; else numbers."""
    if block == 1:
        return rows
    numbers = range(int(rows[0] == 1), int(rows[0] == 1) + len(rows) // block)
    if isinstance(rows, range):
        return numbers
    groups: list[Any] = [rows[k : k + block] for k in range(0, len(rows), block)]
    shared: list[Hashable] = []
    if all(isinstance(row, str) for row in rows):
        shared = [os.path.commonprefix(group).rstrip("_-.:,([ ") for group in groups]  # noqa: RUF071
    elif all(isinstance(row, tuple) and len(row) == 2 for row in rows):
        shared = [group[0][0] if len({row[0] for row in group}) == 1 else "" for group in groups]
    return shared if len(set(shared) - {""}) == len(groups) else numbers


def _strips(matrix: Any) -> Iterator[tuple[int, Any, Any]]:
    """The first row of each strip, its rows, and what they are in the conjugate transpose, as doubles."""
    wide = np.complex128 if matrix.dtype.kind == "c" else np.float64
    if not isinstance(matrix, np.ndarray):
        listed = matrix.tocoo()  # widened before SciPy sums repeated entries
        whole = sparse.csr_array((listed.data.astype(wide), listed.coords), shape=matrix.shape)
        yield 0, whole, sparse.csr_array(whole.conj().T)
    else:
        for rows in row_blocks(matrix):
            yield rows.start, matrix[rows].astype(wide), matrix[:, rows].T.astype(wide).conj()


def _first(strip: Any, test: Callable[[NDArray[Any]], NDArray[Any]]) -> tuple[int, int] | None:
    """Row and column of the first entry that passes `test`."""
    if isinstance(strip, np.ndarray):
        passed = test(strip)
        places = np.argwhere(passed) if passed.any() else np.empty((0, 2))
    else:
        listed = strip.tocoo()
        places = np.transpose(listed.coords)[test(listed.data)]
    return (int(places[0, 0]), int(places[0, 1])) if len(places) else None


def _check_hermitian(matrix: Any, base: int, place: Callable[[int, int], str]) -> None:
    peak = 0.0
    for top, strip, _ in _strips(matrix):
        if at := _first(strip, lambda values: ~np.isfinite(values)):
            raise not_finite(top + at[0] + base, at[1] + base, strip[at])
        peak = max(peak, float(abs(strip).max()))
    step = float(np.finfo(matrix.dtype).eps) if matrix.dtype.kind in "fc" else 0.0
    allowed = peak * max(_ROUNDING, _ROUNDING_STEPS * step)
    kind = "Hermitian" if matrix.dtype.kind == "c" else "symmetric"
    for top, strip, mirror in _strips(matrix):
        if at := _first(strip - mirror, lambda gaps: np.abs(gaps) > allowed):
            row, column, value, opposite = top + at[0], at[1], strip[at], np.conj(mirror[at])
            fault = f"the matrix is not {kind}: {place(row, column)} is {spelled(value)}"
            if row == column:
                raise InputError(f"{fault}, and the diagonal must be real")
            raise InputError(
                f"{fault}, and {place(column, row)} is {spelled(opposite)}{_hint(matrix, allowed)}"
            )


def _hint(matrix: Any, allowed: float) -> str:
    above, below, gap = False, False, 0.0
    for top, strip, mirror in _strips(matrix):
        rows, columns = strip.nonzero()
        above, below = above or (rows + top < columns).any(), below or (rows + top > columns).any()
        gap = max(gap, float(abs(strip - mirror.conj()).max()))
    if not (above and below):
        return f"; only one triangle is filled: add its {'conjugate ' * (matrix.dtype.kind == 'c')}transpose"
    return "; it is complex symmetric, and one triangle must be conjugated" if gap <= allowed else ""


def _parts(values: NDArray[Any]) -> list[NDArray[Any]]:
    """Real and imaginary."""
    dust = _DUST * np.maximum(np.abs(values.real), np.abs(values.imag))
    return [np.where(np.abs(part) < dust, 0, part) for part in (values.real, values.imag)]


def _as_real(matrix: Any) -> Any:
    """Each a + ib as [[a, −b], [b, a]], which multiplies (Re z, Im z) as the entry does z.

    Of a dense matrix it takes the Hermitian part.
    """
    size = 2 * matrix.shape[0]
    if isinstance(matrix, np.ndarray):
        blocks = np.empty((size // 2, 2, size // 2, 2), matrix.real.dtype)
        for rows in row_blocks(matrix):
            real, imaginary = _parts(matrix[rows] / 2 + matrix[:, rows].T.conj() / 2)
            blocks[rows, 0, :, 0] = blocks[rows, 1, :, 1] = real
            blocks[rows, 0, :, 1], blocks[rows, 1, :, 0] = -imaginary, imaginary
        return blocks.reshape(size, size)
    listed = matrix.tocoo()
    real, imaginary = _parts(listed.data)
    limits.check_edges(int(np.count_nonzero(real) + np.count_nonzero(imaginary)))
    top, left = (2 * index.astype(np.int32) for index in listed.coords)
    ends = np.concatenate([top, top, top + 1, top + 1]), np.concatenate([left, left + 1, left, left + 1])
    return sparse.coo_array((np.concatenate([real, -imaginary, imaginary, real]), ends), shape=(size, size))


def _with_diagonal(couplings: Couplings, diagonal: Floats) -> Couplings:
    """`couplings` has none yet. A dense matrix is written to, and keeps its type if that is exact."""
    matrix, unit = couplings.matrix, couplings.unit
    if not diagonal.any():
        return couplings
    if not isinstance(matrix, np.ndarray):
        return Couplings(sparse.csr_array(matrix * unit + sparse.diags_array(diagonal)))
    stored = (diagonal / unit).astype(matrix.dtype)
    if not np.array_equal(stored.astype(np.float64) * unit, diagonal):
        matrix, stored, unit = couplings.dense(), diagonal, 1.0
    np.fill_diagonal(matrix, stored)
    return Couplings(matrix, unit)
