"""J·Δv for ternary weights when few samples have moved, and by little.

Near a fixed point about a quarter of the samples move on each trip, nearly all by one code; the monitor's
signs move less still. Adding a column of J for each such step is then quicker than any multiplication.
Columns are added as they are stored, four weights to a byte, and widened only when a sum could overflow.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import CACHE_LINE, Arguments, Kernel, Number, Table, aligned_zeros
from cosim.engines.codegen.processor import VectorPath
from cosim.engines.codegen.vector import (
    Array,
    Value,
    Variable,
    as_long_as,
    constant,
    loop,
    maximum,
    minimum,
    when,
)
from cosim.engines.layout import NEAR_BYTES, VECTOR, dense_rows, signs_of, ternary_bytes
from optics_model.couplings import Matrix

FEWEST_SPINS = 256  # below this, listing the steps costs more than it saves
TILES_IN_ONE = 8  # of the dense kernel's: at four weights a byte, a column of a tile is two registers
_STEPS_A_SPIN = 0.7  # beyond this, multiplying is quicker
_IN_NIBBLES, _IN_BYTES = 7, 126  # codes of up to 2 that can be summed in 4 bits, and in 8
_AHEAD = 10 * _IN_NIBBLES  # steps whose columns are fetched ahead: ten turns of the inner loop


@dataclass(frozen=True)
class _Steps(Arguments, Generic[Table, Number]):
    """What `_list_steps` leaves for `_add_columns`. A column of samples is one component of one repeat."""

    n: Number
    stride: Number  # elements from one column to the next
    columns: Number
    room: Number  # entries of each list
    far: bool  # J is too large for the cache, and is fetched ahead
    steps: Table  # int32, [column, 2, room]: the spins that rose, and those that fell, once for each code
    counts: Table  # int64, [column, 2]: the lengths of those lists


class SmallSteps:
    """Weights as w + 1, [tile of rows, column, byte]. After the last column comes one of zero bytes."""

    def __init__(self, matrix: Matrix, path: VectorPath) -> None:
        self.n = n = matrix.shape[0]
        height = TILES_IN_ONE * path.register_bytes
        self.words = aligned_zeros((-(-n // height), n + 1, height // 4), np.uint8)
        for tile, words in enumerate(self.words):
            words[:n] = ternary_bytes(dense_rows(matrix, tile * height, height, n, np.int8)).T

    def bind(
        self, samples: NDArray[Any], previous: NDArray[Any], fields: NDArray[Any], signs: bool
    ) -> tuple[Kernel, Kernel]:
        """The kernels for `rows` and `prepare`. They catch `previous` up for each column that they take."""
        stride = samples.shape[-1]
        columns = samples.size // stride
        most = min(int(_STEPS_A_SPIN * self.n), np.iinfo(np.int16).max)
        room = most + _IN_NIBBLES + _AHEAD + VECTOR
        work: _Steps[NDArray[Any], np.int64] = _Steps(
            n=np.int64(self.n),
            stride=np.int64(stride),
            columns=np.int64(columns),
            room=np.int64(room),
            far=self.words.nbytes > NEAR_BYTES,
            steps=np.zeros((columns, 2, room), np.int32),
            counts=np.zeros((columns, 2), np.int64),
        )
        return (
            Kernel(_add_columns, work=work, words=self.words, fields=fields, size=self.words.shape[2]),
            Kernel(
                _list_steps, work=work, samples=samples, previous=previous, most=np.int64(most), signs=signs
            ),
        )


def _list_steps(
    _: Value, __: Value, work: _Steps[Array, Value], samples: Array, previous: Array, most: Value, signs: bool
) -> None:
    def now_and_change(at: Value) -> tuple[Value, Value]:
        now = signs_of(samples.load(at, VECTOR)) if signs else samples.load(at, VECTOR)
        return now, now.astype(np.int32) - previous.load(at, VECTOR).astype(np.int32)

    with loop(0, work.columns) as column:
        distance = Variable(constant(0, np.int32, VECTOR))
        with loop(0, work.n, VECTOR) as spin:
            change = now_and_change(column * work.stride + spin)[1]
            distance.value += maximum(change, -change)
        counts = [Variable(constant(0)) for _ in range(2)]
        lists = [work.steps + (2 * column + k) * work.room for k in range(2)]
        with when(distance.value.astype(np.int64).fold() <= most), loop(0, work.n, VECTOR) as spin:
            previous[column * work.stride + spin], change = now_and_change(column * work.stride + spin)
            spins = constant(range(VECTOR), np.int32, VECTOR) + spin.astype(np.int32)
            level = Variable(constant(0, np.int32))
            with as_long_as(lambda: level.value.equals(0) | (maximum(change, -change) > level.value).any()):
                for steps, count, moved in zip(lists, counts, (change, -change), strict=True):
                    count.value += steps.append(count.value, spins, moved > level.value)
                level.value += 1
        for k, (steps, count) in enumerate(zip(lists, counts, strict=True)):
            steps[count.value] = work.n.astype(np.int32).spread(_IN_NIBBLES + 1)
            work.counts[2 * column + k] = count.value


def _add_columns(
    first: Value, last: Value, work: _Steps[Array, Value], words: Array, fields: Array, size: int
) -> None:
    start, stop = ((end + (TILES_IN_ONE - 1)) // TILES_IN_ONE for end in (first, last))
    with loop(start, stop) as tile, loop(0, work.columns) as column:
        risen, fallen = work.counts[2 * column], work.counts[2 * column + 1]
        with when(risen + fallen > 0):
            # Sums wrap in 16 bits, but their difference is no larger than the number of steps.
            sums = Array.scratch(np.int16, 4 * size)
            sums[0] = (fallen - risen).astype(np.int16).spread(4 * size)
            with loop(0, 2) as k:
                steps, count = work.steps + (2 * column + k) * work.room, work.counts[2 * column + k]
                with loop(0, count, _IN_BYTES) as begin:
                    end = minimum(begin + _IN_BYTES, count)
                    quarters = _sum_codes(
                        words + tile * (work.n + 1) * size, size, work.far, steps, begin, end
                    )
                    sign = (1 - 2 * k).astype(np.int16)
                    for index, quarter in enumerate(quarters):
                        sums[index * size] = sums.load(index * size, size) + quarter.astype(np.int16) * sign
            rows = fields + (column * work.stride + tile * (4 * size))
            with loop(0, minimum(work.n - tile * (4 * size), 4 * size), VECTOR) as row:
                rows[row] = rows.load(row, VECTOR) + sums.load(row, VECTOR).astype(np.float64)


def _sum_codes(columns: Array, size: int, far: bool, steps: Array, begin: Value, end: Value) -> list[Value]:
    """For each quarter of a tile's rows, the sum of the codes of these steps' columns."""
    quarters = [Variable(constant(0, np.uint8, size)) for _ in range(4)]

    def shifted(codes: Value, bits: int) -> Value:
        return (codes.view(np.uint16) >> bits).view(np.uint8)

    with loop(begin, end, _IN_NIBBLES) as step:
        nibbles = [constant(0, np.uint8, size)] * 2
        for k in range(_IN_NIBBLES):
            for line in range(0, size if far else 0, CACHE_LINE):
                columns.prefetch(steps[step + (k + _AHEAD)].astype(np.int64) * size + line)
            codes = columns.load(steps[step + k].astype(np.int64) * size, size)
            nibbles = [total + (shifted(codes, 2 * half) & 0x33) for half, total in enumerate(nibbles)]
        for index, quarter in enumerate(quarters):
            quarter.value += shifted(nibbles[index % 2], 4 * (index // 2)) & 0x0F
    return [quarter.value for quarter in quarters]
