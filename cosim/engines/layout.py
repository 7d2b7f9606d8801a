"""What the coupling kernels have in common: how arrays are padded, and how a product is handed over."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cosim.engines.codegen.compiler import Kernel
from cosim.engines.codegen.vector import Value, constant, select
from optics_model.couplings import Matrix

NEAR_BYTES = 1 << 19  # an array beyond this leaves the second-level cache, and is fetched ahead
VECTOR = 16  # the fewest spins × repeats that the feedback takes at once: two of the widest registers


@dataclass(frozen=True)
class Product:
    """Kernels that set `fields` = J·samples and `sign_fields` = J·sign(first component of the samples).

    Those of `prepare` run first. Those of `rows` take a range of the `tiles`, on any thread. Those of
    `finish` run once all rows are done.
    """

    fields: NDArray[Any]
    sign_fields: NDArray[Any] | None
    rows: list[Kernel]
    tiles: int
    prepare: list[Kernel] = field(default_factory=list)
    finish: list[Kernel] = field(default_factory=list)

    def __call__(self) -> None:
        for kernel in self.prepare:
            kernel()
        for kernel in self.rows:
            kernel(0, self.tiles)
        for kernel in self.finish:
            kernel()


def signs_of(samples: Value) -> Value:
    """±1, with zero counted as positive."""
    return select(samples < 0, constant(-1, samples.dtype), 1)


def round_up(count: int, multiple: int) -> int:
    return -(-count // multiple) * multiple


def column_stride(n: int, interleave: int = 1) -> int:
    """Elements from one column to the next.

    That is whole tiles, with zeros after the last spin for a vector of neighbours to read, and an odd
    number of cache lines, so that columns do not compete for the same cache sets.
    """
    return round_up((n + 1) * interleave + VECTOR, 64) | 64


def dense_rows(matrix: Matrix, first: int, height: int, width: int, dtype: DTypeLike) -> NDArray[Any]:
    """`height` rows from `first` on, padded with zeros."""
    part = matrix[first : min(first + height, matrix.shape[0])]
    rows = np.zeros((height, width), dtype)
    rows[: part.shape[0], : part.shape[1]] = part if isinstance(part, np.ndarray) else part.toarray()
    return rows


def ternary_bytes(rows: NDArray[np.int8]) -> NDArray[np.uint8]:
    """A quarter as many rows: bits 2k and 2k + 1 hold w + 1 of the k-th quarter."""
    codes = (rows + 1).view(np.uint8).reshape(4, -1, rows.shape[1])
    return np.asarray(codes[0] | codes[1] << 2 | codes[2] << 4 | codes[3] << 6)
