"""J·v from compressed rows. The repeats of a batch lie side by side, so one entry of J is one vector step."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cosim.engines.codegen.compiler import Arguments, Kernel, Number, Table, aligned_zeros
from cosim.engines.codegen.vector import Array, Value, Variable, constant, loop, minimum, select
from cosim.engines.layout import NEAR_BYTES, Product, round_up, signs_of

_TILE_ROWS = 512  # sorted together: enough for long runs of one length, few enough to share among threads
_VECTORS = 4  # summed in one pass over a row; more would not keep their sums in registers
_MOST_TOGETHER = 8  # components of a lone repeat in one vector: 8 float64 are a cache line
_PACKED_SLOTS = 32  # int16 in the widest register
_AHEAD, _LIST_AHEAD = 48, 1024  # entries: for the samples that they name, and for the entries themselves


@dataclass(frozen=True)
class _Rows(Arguments, Generic[Table, Number]):
    """The rows in sorted order. Each has one list of entries for each of `signs`."""

    n: Number
    order: Table  # int32: the spin whose row stands at each place
    bounds: Table  # int64, [row, list] and one more: where each list starts in `spins`
    spins: Table  # int32: the column of each entry
    weights: Table  # of each entry, unless all are ±1
    sums: Table  # int16: of each row's weights, if all are ±1
    signs: tuple[int, ...]  # the weight of each list's entries; (0,) where they have their own
    step: int  # each list's length is a multiple of this
    far: bool  # the entries are too many for the cache, and are fetched ahead


class SparseRows:
    """Rows of J, for samples of `sample_bits` bits or, with None, of float64.

    Within a tile the rows are sorted by length, so the processor can predict where each one ends. Weights
    of ±1 are not stored: a row lists the spins to add, then those to subtract. Each list is padded with the
    spare spin to a multiple of `step`, the number of samples that are added in 16 bits before widening.
    """

    def __init__(self, matrix: sparse.csr_array, sample_bits: int | None) -> None:
        self.n = n = matrix.shape[0]
        self.tiles = -(-n // _TILE_ROWS)
        row_of = np.repeat(np.arange(n, dtype=np.int32), np.diff(matrix.indptr))
        largest_row = np.bincount(row_of, np.abs(matrix.data.astype(np.float64)), n).max()
        narrow = sample_bits is not None and largest_row * 2 ** (sample_bits - 1) < 2**31
        self.sum_type = np.int32 if narrow else np.float64
        unit = narrow and largest_row < 2**15 and bool(np.all(np.abs(matrix.data) <= 1))
        self.name = "sparse ±1" if unit else "sparse"
        kinds = [(sign, matrix.data == sign) for sign in (1, -1)] if unit else [(0, matrix.data != 0)]
        kinds = [kind for kind in kinds if kind[1].any()] or kinds[:1]
        counts = np.stack([np.bincount(row_of[chosen], minlength=n) for _, chosen in kinds], axis=1)
        step = _step(counts, sample_bits) if unit and sample_bits else 1
        padded = -(-counts // step) * step
        order = np.lexsort([*padded.T, np.arange(n) // _TILE_ROWS])
        bounds = np.concatenate([[0], np.cumsum(padded[order])])
        starts = np.empty_like(counts)
        starts[order] = bounds[:-1].reshape(counts.shape)
        spins = np.full(bounds[-1] + _AHEAD, n, np.int32)
        weights = np.zeros(1 if unit else len(spins), self.sum_type)
        for (_, chosen), count, start in zip(kinds, counts.T, starts.T, strict=True):
            places = np.repeat(start - (np.cumsum(count) - count), count) + np.arange(count.sum())
            spins[places] = matrix.indices[chosen]
            if not unit:
                weights[places] = matrix.data[chosen]
        row_sums = np.bincount(row_of, matrix.data, n)[order] if unit else np.zeros(1)
        self._rows: _Rows[NDArray[Any], np.int64] = _Rows(
            n=np.int64(n), order=np.pad(order, (0, _AHEAD)).astype(np.int32), bounds=bounds, spins=spins,
            weights=weights, far=spins.nbytes > NEAR_BYTES,
            sums=row_sums.astype(np.int16), signs=tuple(sign for sign, _ in kinds), step=step,
        )  # fmt: skip
        self.nbytes = sum(part.nbytes for part in vars(self._rows).values() if isinstance(part, np.ndarray))

    def bind(self, samples: NDArray[Any], interleave: int, with_signs: bool) -> Product:
        """`samples` is [component, 1, spin · interleave + repeat], and zero from spin N on."""
        dim, stride = len(samples), np.int64(samples.shape[2])
        # A lone repeat has no others to fill the slots, so it puts its components there.
        together = min(1 << (dim - 1).bit_length(), _MOST_TOGETHER) if interleave == 1 else 1
        fields = aligned_zeros((round_up(dim, together), *samples.shape[1:]), self.sum_type)
        sign_type = self.sum_type if self._rows.signs == (0,) else np.int16
        sign_fields = aligned_zeros(samples.shape[1:], sign_type) if with_signs else None
        source, prepare = samples, []
        if together > 1:
            source = aligned_zeros(fields.size, samples.dtype)
            prepare = [
                Kernel(
                    _pack_components, samples=samples, out=source, stride=stride, dim=dim, together=together
                )
            ]
        kernel = Kernel(
            _sum_rows, rows=self._rows, samples=source, fields=fields, sign_fields=sign_fields,
            stride=stride, dim=dim, interleave=interleave, together=together, far=source.nbytes > NEAR_BYTES,
        )  # fmt: skip
        return Product(fields[:dim], sign_fields, [kernel], self.tiles, prepare)


def lone_slots(columns: int) -> float:
    """How many of a lone repeat's columns share a vector, on average."""
    return columns / -(-columns // _MOST_TOGETHER)


def _step(counts: NDArray[Any], sample_bits: int) -> int:
    """The cheapest of the steps that cannot overflow. Widening costs about as much as two loads."""
    steps = [step for step in (1, 2, 4) if step << sample_bits <= 1 << 16]
    return min(steps, key=lambda step: int((-(-counts // step)).sum()) * (step + 2))


def _pack_components(
    _: Value, __: Value, samples: Array, out: Array, stride: Value, dim: int, together: int
) -> None:
    """From [component, spin] to [spin, component], with each spin padded to whole vectors."""
    count, width = _PACKED_SLOTS // together, round_up(dim, together)

    def pack(first: Value | int, components: int, spin: Value) -> None:
        merged = constant(0, samples.dtype, _PACKED_SLOTS)
        for k in range(components):
            own = constant([slot % together == k for slot in range(_PACKED_SLOTS)], bool, _PACKED_SLOTS)
            spread = samples.load(stride * (first + k) + spin, count).pick(
                [slot // together for slot in range(_PACKED_SLOTS)]
            )
            merged = select(own, spread, merged)
        run = _PACKED_SLOTS if width == together else together  # slots that lie side by side in `out`
        for k in range(0, _PACKED_SLOTS, run):
            out[(spin + k // together) * width + first] = merged.pick(range(k, k + run))

    with loop(0, stride, count) as spin:
        if width > together:
            with loop(0, width - together, together) as first:
                pack(first, together, spin)
        pack(width - together, dim - width + together, spin)


def _sum_rows(
    first: Value, last: Value, rows: _Rows[Array, Value], samples: Array, fields: Array,
    sign_fields: Array | None, stride: Value, dim: int, interleave: int, together: int, far: bool,
) -> None:  # fmt: skip
    """A vector holds one component of `interleave` repeats, or `together` components of one."""
    add_up = _weighted_row if rows.signs == (0,) else _unit_row
    vectors, slots = -(-dim // together), interleave * together
    # From a vector to the spin's next one, and to the next spin's.
    to_vector, to_spin = (constant(together), vectors * together) if together > 1 else (stride, interleave)

    def sum_vectors(start: Value | int, count: int, sign_fields: Array | None) -> None:
        columns = [samples + to_vector * (start + k) for k in range(count)]
        outputs = [fields + stride * (start * together + k) for k in range(min(count * together, dim))]

        def gather(entry: Value) -> list[Value]:
            if far:
                for column in columns:
                    column.prefetch(rows.spins[entry + _AHEAD].astype(np.int64) * to_spin)
            at = rows.spins[entry].astype(np.int64) * to_spin
            return [column.load(at, slots) for column in columns]

        with loop(first * _TILE_ROWS, minimum(last * _TILE_ROWS, rows.n)) as row:
            if rows.far:
                rows.spins.prefetch(rows.bounds[row * len(rows.signs)] + _LIST_AHEAD)
            totals, sign_total = add_up(rows, row, gather, count, slots)
            if together > 1:
                totals = [totals[k // together].pick([k % together]) for k in range(len(outputs))]
                sign_total = sign_total.pick([0])
            place = rows.order[row].astype(np.int64) * interleave
            # Where `sign_total` is not stored, LLVM drops all that leads to it.
            for output, total in zip([*outputs, sign_fields], [*totals, sign_total], strict=True):
                if output is not None:
                    output[place] = total
                    if far and interleave > 1:
                        output.prefetch(rows.order[row + _AHEAD // 4].astype(np.int64) * interleave)

    leading = (vectors - 1) % _VECTORS + 1
    sum_vectors(0, leading, sign_fields)
    if vectors > leading:
        with loop(leading, vectors, _VECTORS) as start:
            sum_vectors(start, _VECTORS, None)


def _unit_row(
    rows: _Rows[Array, Value], row: Value, gather: Callable[[Value], list[Value]], count: int, slots: int
) -> tuple[list[Value], Value]:
    totals = [Variable(constant(0, np.int32, slots)) for _ in range(count)]
    negatives = Variable(constant(0, np.int16, slots))
    bounds = rows.bounds + row * len(rows.signs)
    for kind, sign in enumerate(rows.signs):
        with loop(bounds[kind], bounds[kind + 1], rows.step) as entry:
            columns = list(zip(*(gather(entry + k) for k in range(rows.step)), strict=True))
            for loaded, total in zip(columns, totals, strict=True):
                total.value += sum(loaded[1:], loaded[0]).astype(np.int32) * sign
            negatives.value += sum(sample >> 15 for sample in columns[0]) * sign
    return [total.value for total in totals], negatives.value * 2 + rows.sums[row]


def _weighted_row(
    rows: _Rows[Array, Value], row: Value, gather: Callable[[Value], list[Value]], count: int, slots: int
) -> tuple[list[Value], Value]:
    dtype = rows.weights.dtype
    totals = [Variable(constant(0, dtype, slots)) for _ in range(count + 1)]
    with loop(rows.bounds[row], rows.bounds[row + 1]) as entry:
        weight, loaded = rows.weights[entry], [sample.astype(dtype) for sample in gather(entry)]
        for sample, total in zip([*loaded, signs_of(loaded[0])], totals, strict=True):
            if dtype.kind == "i":
                total.value += sample * weight
            else:
                total.value = sample.through("fmuladd", weight, total.value)
    return [total.value for total in totals[:-1]], totals[-1].value
