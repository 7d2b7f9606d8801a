"""J·m in float64 from weights that stay as narrow as they can.

Each row is summed in the order of its columns, as the sparse kernel does. So the result depends neither on
the kernel nor on how many repeats share it.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from cosim.engines.codegen.compiler import Kernel, aligned_zeros
from cosim.engines.codegen.processor import VectorPath
from cosim.engines.codegen.vector import Array, Value, Variable, constant, loop, minimum, when
from cosim.engines.layout import VECTOR, Product, dense_rows, signs_of
from optics_model.couplings import Matrix

_PER_WORD = 32  # ternary weights in 64 bits
_TOP_BITS = 3 << 62  # of a float64, these two alone spell 0, +2 or −2


class DenseFloats:
    """Weights as [tile of rows, column, row] of `dtype`, or with None as two bits each."""

    def __init__(self, matrix: Matrix, dtype: DTypeLike | None, path: VectorPath) -> None:
        self.n, self.path = matrix.shape[0], path
        self.name = "packed ternary" if dtype is None else f"dense {np.dtype(dtype).name}"
        height = _tile_height(path)
        depth = self.n if dtype is not None else -(-self.n // _PER_WORD)
        self.tiles = -(-self.n // height)
        self.words = aligned_zeros((self.tiles, depth, height), dtype or np.uint64)
        for tile in range(self.tiles):
            if dtype is None:
                codes = (
                    dense_rows(matrix, tile * height, height, depth * _PER_WORD, np.int8).view(np.uint8) & 3
                )
                packed = codes[:, 0::4] << 6 | codes[:, 1::4] << 4 | codes[:, 2::4] << 2 | codes[:, 3::4]
                self.words[tile] = packed.view(">u8").T
            else:
                self.words[tile] = dense_rows(matrix, tile * height, height, depth, dtype).T
        self.nbytes = self.words.nbytes

    def bind(self, samples: NDArray[Any], interleave: int, with_signs: bool) -> Product:
        """`samples` is [component, repeat, spin]."""
        fields, rows = self._bind(samples)
        if not with_signs:
            return Product(fields, None, [rows], self.tiles)
        signs = aligned_zeros(samples.shape[1:])
        sign_fields, sign_rows = self._bind(signs)
        prepare = Kernel(_take_signs, samples=samples, signs=signs, size=np.int64(signs.size))
        return Product(fields, sign_fields, [rows, sign_rows], self.tiles, [prepare])

    def _bind(self, samples: NDArray[Any]) -> tuple[NDArray[Any], Kernel]:
        fields, stride = aligned_zeros(samples.shape), np.int64(samples.shape[-1])
        return fields, Kernel(
            _multiply, words=self.words, samples=samples, fields=fields, n=np.int64(self.n),
            depth=np.int64(self.words.shape[1]), columns=samples.size // stride, stride=stride,
            path=self.path,
        )  # fmt: skip


def _tile_height(path: VectorPath) -> int:
    """The rows of a tile: four registers of float64."""
    return path.register_bytes // 2


def _take_signs(_: Value, __: Value, samples: Array, signs: Array, size: Value) -> None:
    with loop(0, size, VECTOR) as at:
        signs[at] = signs_of(samples.load(at, VECTOR))


def _multiply(
    first: Value, last: Value, words: Array, samples: Array, fields: Array,
    n: Value, depth: Value, columns: Value, stride: Value, path: VectorPath,
) -> None:  # fmt: skip
    height, group = _tile_height(path), path.columns
    with loop(first, last) as tile, loop(0, columns, group) as start:
        for size in range(1, group + 1):
            with when(minimum(columns - start, group).equals(size)):
                offsets = [(start + k) * stride for k in range(size)]
                totals = _sum_tile(words + tile * depth * height, [samples + at for at in offsets], n, path)
                for at, total in zip(offsets, totals, strict=True):
                    fields[at + tile * height] = total


def _sum_tile(weights: Array, columns: list[Array], n: Value, path: VectorPath) -> list[Value]:
    height = _tile_height(path)
    totals = [Variable(constant(0, np.float64, height)) for _ in columns]

    def add(rows: Value, spin: Value) -> None:
        for column, total in zip(columns, totals, strict=True):
            total.value = rows.through("fmuladd", column[spin], total.value)

    if weights.dtype != np.uint64:
        with loop(0, n) as spin:
            add(weights.load(spin * height, height).astype(np.float64), spin)
        return [total.value for total in totals]
    with loop(0, n, _PER_WORD) as start:
        word = Variable(weights.load((start >> 5) * height, height))
        with loop(start, minimum(start + _PER_WORD, n)) as spin:
            if path.name == "avx512":  # a shift by a constant is the quickest
                codes = word.value
                word.value <<= 2
            else:  # 16 registers cannot hold changing words too, and spilling them halves the speed
                codes = word.value << (2 * (spin - start)).astype(np.uint64)
            add((codes & _TOP_BITS).view(np.float64), spin)
    return [total.value * 0.5 for total in totals]
