"""J·s alone, for a machine that couples signs. Few spins flip in a trip, so only their columns are added."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cosim.engines.codegen.compiler import Arguments, Kernel, Number, Table, aligned_zeros
from cosim.engines.codegen.processor import VectorPath
from cosim.engines.codegen.vector import (
    Array,
    Value,
    Variable,
    as_long_as,
    constant,
    loop,
    minimum,
    select,
    when,
)
from cosim.engines.layout import VECTOR, Product, dense_rows
from optics_model.couplings import Matrix

_SCANNED = 64  # spins that are compared at once: one bit each of a word, and a column is padded to as many
_AT_ONCE = 255  # columns of int8 that are summed in 16 bits, or of 24-bit weights in 32
_SUM_REGISTERS = 8  # that hold a tile's sums


@dataclass(frozen=True)
class _Flips(Arguments, Generic[Table, Number]):
    """What `_list_flips` leaves for the kernels that add."""

    repeats: Number
    stride: Number  # elements from one repeat to the next
    spins: Table  # int32, [repeat, 2, stride]: the spins that turned positive, and those that turned negative
    counts: Table  # int64, [repeat, 2]: the lengths of those lists


class Flips:
    """Whole weights by column: as [tile of rows, column, row] if `dense`, or else compressed."""

    def __init__(self, matrix: Matrix, bits: int, dense: bool, path: VectorPath) -> None:
        self.n = n = matrix.shape[0]
        self.name, self.tiles = f"{'dense' if dense else 'sparse'} flips", 1
        self._row_sums = np.asarray(matrix.sum(axis=1, dtype=np.int64), np.float64)
        self._add: Callable[..., None]
        if dense:
            dtype = np.dtype(np.int8 if bits <= 8 else np.int16 if bits <= 16 else np.int32)
            height = _SUM_REGISTERS * path.register_bytes // (2 if bits <= 8 else 4)
            height = height if n > 4 * height else min(height, _SCANNED)  # a small J would be mostly padding
            self.tiles = -(-n // height)
            words = aligned_zeros((self.tiles, n, height), dtype)
            for tile in range(self.tiles):
                words[tile] = dense_rows(matrix, tile * height, height, n, dtype).T
            self._add, self._weights = _add_dense, {"words": words, "n": np.int64(n), "height": height}
        else:
            columns = sparse.csc_array(matrix)
            self._add, self._weights = _add_sparse, {
                "bounds": columns.indptr.astype(np.int64),
                "rows": columns.indices.astype(np.int32),
                "weights": 2.0 * columns.data,
            }  # fmt: skip
        self.nbytes = sum(getattr(part, "nbytes", 0) for part in self._weights.values())

    def bind(self, samples: NDArray[Any], interleave: int, with_signs: bool) -> Product:
        """`samples` is [component, repeat, spin]. The product's `fields` are its `sign_fields`."""
        repeats, stride = samples.shape[1:]
        flips: _Flips[NDArray[Any], np.int64] = _Flips(
            np.int64(repeats), np.int64(stride), np.zeros((repeats, 2, stride), np.int32),
            np.zeros((repeats, 2), np.int64),
        )  # fmt: skip
        negative = np.zeros((repeats, stride // _SCANNED), np.uint64)
        fields = aligned_zeros((repeats, stride))
        fields[:, : self.n] = self._row_sums  # every sign starts positive
        listing = Kernel(_list_flips, flips=flips, samples=samples, negative=negative, n=np.int64(self.n))
        adding = Kernel(self._add, flips=flips, fields=fields, **self._weights)
        return Product(fields, fields, [adding], self.tiles, [listing])


def _list_flips(
    _: Value, __: Value, flips: _Flips[Array, Value], samples: Array, negative: Array, n: Value
) -> None:
    with loop(0, flips.repeats) as repeat:
        risen, fallen = Variable(constant(0)), Variable(constant(0))
        spins, first = flips.spins + 2 * repeat * flips.stride, repeat * flips.stride
        with loop(0, n, _SCANNED) as start:
            now, word = (samples.load(first + start, _SCANNED) < 0).as_bits(), (first + start) // _SCANNED
            left = Variable(now ^ negative[word])
            negative[word] = now
            with as_long_as(lambda: left.value.differs(0)):
                bit = left.value.lowest_bit()
                fell = (now >> bit & 1).astype(np.int64)
                spins[select(fell.differs(0), flips.stride + fallen.value, risen.value)] = start + bit.astype(
                    np.int64
                )
                risen.value, fallen.value = risen.value + (1 - fell), fallen.value + fell
                left.value &= left.value - 1
        flips.counts[2 * repeat], flips.counts[2 * repeat + 1] = risen.value, fallen.value


def _add_sparse(
    first: Value, last: Value, flips: _Flips[Array, Value], fields: Array, bounds: Array, rows: Array,
    weights: Array,
) -> None:  # fmt: skip
    with loop(first, last), loop(0, flips.repeats) as repeat:
        sums = fields + repeat * flips.stride
        for kind, sign in enumerate((1.0, -1.0)):
            with loop(0, flips.counts[2 * repeat + kind]) as index:
                spin = flips.spins[(2 * repeat + kind) * flips.stride + index]
                with loop(bounds[spin], bounds[spin + 1]) as entry:
                    sums[rows[entry]] += weights[entry] * sign


def _add_dense(
    first: Value, last: Value, flips: _Flips[Array, Value], fields: Array, words: Array, n: Value, height: int
) -> None:
    wide = np.int16 if words.dtype == np.int8 else np.int32
    # Tiles are the outer loop, so that the repeats find each other's columns in the cache.
    with loop(first, last) as tile, loop(0, flips.repeats) as repeat:
        columns, sums = words + tile * n * height, fields + (repeat * flips.stride + tile * height)
        counts = [flips.counts[2 * repeat + kind] for kind in range(2)]
        with loop(0, counts[0] + counts[1], _AT_ONCE) as begin:
            total = Variable(constant(0, wide, height))
            for kind, before in enumerate((constant(0), counts[0])):
                spins = flips.spins + ((2 * repeat + kind) * flips.stride - before)
                start = select(begin > before, begin, before)
                with loop(start, minimum(begin + _AT_ONCE, before + counts[kind])) as index:
                    column = columns.load(spins[index].astype(np.int64) * height, height).astype(wide)
                    total.value = total.value - column if kind else total.value + column
            for part in range(0, height, VECTOR):
                with when(tile * height + part < n):
                    change = total.value.pick(range(part, part + VECTOR)).astype(np.float64)
                    sums[part] = sums.load(part, VECTOR) + change * 2.0
