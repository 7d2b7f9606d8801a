"""J·v for dense integer weights, exact, by dot products of bytes.

The light moves little in one trip, so the kernel keeps the last samples and adds J·Δv to the last fields.
Δv is split into three planes of signed base-256 digits. A plane that is all zero is skipped, and so are four
neighbouring spins that are, so most trips cost one plane. Weights that are multiplied as words take wider
digits. `small_steps` takes the smallest changes.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
from numpy.typing import NDArray

from cosim.engines.codegen.compiler import CACHE_LINE, Arguments, Kernel, Number, Table, aligned_zeros
from cosim.engines.codegen.processor import VectorPath, word_products
from cosim.engines.codegen.vector import Array, Value, Variable, constant, loop, maximum, minimum, when
from cosim.engines.coupling.small_steps import FEWEST_SPINS, SmallSteps
from cosim.engines.layout import NEAR_BYTES, Product, dense_rows, round_up, signs_of, ternary_bytes
from optics_model.couplings import Matrix

MAX_SPINS = 1 << 16  # keeps a sum of products of bytes within 32 bits
_PLANES = 3  # the change of a 16-bit sample has 17 bits
_AHEAD = 8192  # bytes of J that are fetched ahead: two pages, as the processor's own prefetch stops at each
_BLOCKS = 4  # a tile has this many registers of rows, which is also how many ternary weights fill a byte
# Of a digit that is multiplied as a word. Even a ring in violent motion then needs one plane, and a sum of 32
# bits still takes 28 products of the largest.
_WORD_DIGIT_BITS = 12
_WORD_ROOM = 2**16 - 1  # a sum of 32 bits holds a 16-bit weight times digits that add up to this


@dataclass(frozen=True)
class _Work(Arguments, Generic[Table, Number]):
    """What `_split_changes` leaves for `_add_products`. A column is one component of one repeat."""

    stride: Number  # elements from one column to the next
    quads: Number  # groups of four spins
    columns: Number
    digits: Table  # int8 or int16, [column, digit, spin]: the planes of Δv
    used: Table  # int64, [column, 4]: whether each plane has a digit that is not 0
    live: Table  # int64: those planes, as 4·column + digit
    live_count: Table  # one int64
    sums: Table  # int32: of each live plane's digits, to take the weights' offset off again
    peaks: Table  # int32: in their place for digits of int16, the largest of each live plane
    moved: Table  # int32, [first live plane of a group, quads + 1]: a count, then the quads that are not 0
    path: VectorPath
    far: bool  # J is too large for the cache, and is fetched ahead


class DenseIntegers:
    """Weights as unsigned bytes, [tile of rows, layer, four columns, register].

    Ternary weights take two bits, as w + 1. Wider ones take one to three layers of bytes, the top one
    offset by 128. Where the path multiplies words faster than bytes, 16-bit weights stay as they are:
    [tile of rows, four columns, pair of them, row].
    """

    def __init__(self, matrix: Matrix, bits: int, path: VectorPath) -> None:
        self.n, self.bits, self.path = matrix.shape[0], bits, path
        self.name = "packed ternary" if self.bits == 2 else f"dense int{self.bits}"
        height, quads = path.register_bytes, -(-self.n // 4)
        layers, registers = _layout(bits, path)
        self.tiles = -(-self.n // height)
        self.words = aligned_zeros((self.tiles, layers, quads, registers * height // 4), np.uint32)
        for tile in range(self.tiles):
            rows = dense_rows(matrix, tile * height, height, 4 * quads, np.int8 if bits <= 8 else np.int32)
            if _in_words(bits, path):
                self.words[tile, 0] = rows.astype(np.int16).view(np.uint32).T.reshape(quads, -1)
                continue
            if bits == 2:
                planes = [ternary_bytes(rows)]
            else:
                planes = [(rows >> 8 * layer).astype(np.uint8) for layer in range(layers)]
                planes[-1] ^= 128
            for layer, plane in enumerate(planes):
                self.words[tile, layer] = plane.view(np.uint32).T
        self._steps = SmallSteps(matrix, path) if bits == 2 and self.n >= FEWEST_SPINS else None
        self.nbytes = self.words.nbytes + (self._steps.words.nbytes if self._steps else 0)

    def bind(self, samples: NDArray[Any], interleave: int, with_signs: bool) -> Product:
        """`samples` is [component, repeat, spin]."""
        fields, rows, prepare = self._bind(samples, signs=False)
        if not with_signs:
            return Product(fields, None, rows, self.tiles, prepare)
        sign_fields, sign_rows, prepare_signs = self._bind(samples[0], signs=True)
        return Product(fields, sign_fields, rows + sign_rows, self.tiles, prepare + prepare_signs)

    def _bind(self, samples: NDArray[Any], signs: bool) -> tuple[NDArray[Any], list[Kernel], list[Kernel]]:
        stride = samples.shape[-1]
        columns = samples.size // stride
        quads, planes = self.words.shape[2], _PLANES * columns
        digit_type = np.int16 if _in_words(self.bits, self.path) else np.int8
        work: _Work[NDArray[Any], np.int64] = _Work(
            stride=np.int64(stride),
            quads=np.int64(quads),
            columns=np.int64(columns),
            digits=aligned_zeros((columns, _PLANES, stride), digit_type),
            used=np.zeros((columns, 4), np.int64),
            live=np.zeros(planes + 1, np.int64),
            live_count=np.zeros(1, np.int64),
            sums=np.zeros(planes, np.int32),
            peaks=np.zeros(planes, np.int32),
            moved=np.zeros((planes, quads + 1), np.int32),
            path=self.path,
            far=self.words.nbytes > NEAR_BYTES,
        )
        fields, previous = aligned_zeros(samples.shape), aligned_zeros(samples.shape, np.int16)
        previous[..., self.n :] = signs  # the padding must never seem to move
        span = np.int64(round_up(self.n, 32))
        rows = [
            Kernel(_add_products, work=work, words=self.words.view(np.uint8), fields=fields, bits=self.bits)
        ]
        prepare = [
            Kernel(_split_changes, work=work, samples=samples, previous=previous, span=span, signs=signs)
        ]
        if self._steps:  # it goes first, and leaves no change in the columns that it takes
            for kernels, kernel in zip(
                (rows, prepare), self._steps.bind(samples, previous, fields, signs), strict=True
            ):
                kernels.insert(0, kernel)
        return fields, rows, prepare


def _in_words(bits: int, path: VectorPath) -> bool:
    """AVX2 takes eight multiplications for 32 such weights as bytes, and two as words."""
    return bits == 16 and path.name == "avx2"


def _layout(bits: int, path: VectorPath) -> tuple[int, int]:
    """The layers, and the registers that four columns of a tile fill in each."""
    if _in_words(bits, path):
        return 1, 2 * _BLOCKS
    return max(1, bits // 8), 1 if bits == 2 else _BLOCKS


def _plane(work: _Work[Array, Value], entry: Value) -> Array:
    return work.digits + ((entry >> 2) * _PLANES + (entry & 3)) * work.stride


def _split_changes(
    _: Value, __: Value, work: _Work[Array, Value], samples: Array, previous: Array, span: Value, signs: bool
) -> None:
    slots, group = work.path.register_bytes // 2, work.path.columns
    count, digit_type = Variable(constant(0)), work.digits.dtype
    bits = 8 if digit_type == np.int8 else _WORD_DIGIT_BITS
    with loop(0, work.columns) as column:
        seen = [Variable(constant(0, digit_type, slots)) for _ in range(_PLANES)]
        with loop(0, span, slots) as spin:
            at = column * work.stride + spin
            new = signs_of(samples.load(at, slots)) if signs else samples.load(at, slots)
            rest = new.astype(np.int32) - previous.load(at, slots).astype(np.int32)
            previous[at] = new
            for plane in range(_PLANES):
                higher = (rest + (1 << bits - 1)) >> bits
                digit = (rest - (higher << bits)).astype(digit_type)
                work.digits[(column * _PLANES + plane) * work.stride + spin] = digit
                seen[plane].value |= digit
                rest = higher
        for plane in range(_PLANES):
            work.used[column * 4 + plane] = seen[plane].value.differs(0).any()
    # Digit by digit, so that the high ones, which few spins have, share their groups with each other.
    with loop(0, _PLANES) as digit, loop(digit, 4 * work.columns, 4) as entry:
        work.live[count.value] = entry
        count.value += work.used[entry]
    work.live_count[0] = count.value

    with loop(0, count.value) as index:
        digits, total = _plane(work, work.live[index]), Variable(constant(0, np.int32, slots))
        with loop(0, span, slots) as spin:
            loaded = digits.load(spin, slots).astype(np.int32)
            total.value = (
                total.value + loaded if bits == 8 else maximum(total.value, maximum(loaded, -loaded))
            )
        if bits == 8:
            work.sums[index] = total.value.fold()
        else:
            work.peaks[index] = total.value.fold(combine=maximum)

    with loop(0, count.value, group) as first:
        entries = [work.live[minimum(first + k, count.value - 1)] for k in range(group)]
        planes = [_plane(work, entry).view(np.int32 if bits == 8 else np.int64) for entry in entries]
        moved, length = work.moved + first * (work.quads + 1), Variable(constant(0))
        with loop(0, work.quads) as quad:
            merged = planes[0][quad]
            for digits in planes[1:]:
                merged |= digits[quad]
            moved[length.value + 1] = quad
            length.value += merged.differs(0).astype(np.int64)
        moved[0] = length.value


def _add_products(
    first: Value, last: Value, work: _Work[Array, Value], words: Array, fields: Array, bits: int
) -> None:
    height, group = work.path.register_bytes, work.path.columns
    layers, registers = _layout(bits, work.path)
    in_words = _in_words(bits, work.path)
    count, digit_bits = work.live_count[0], _WORD_DIGIT_BITS if in_words else 8
    # Tiles are the outer loop, so one pass over J serves every component of every repeat.
    with loop(first, last) as tile, loop(0, layers) as layer, loop(0, count, group) as start:
        weights = words + (tile * layers + layer) * work.quads * (registers * height)
        offset = layer.equals(layers - 1).astype(np.int32) * (0 if in_words else 1 if bits == 2 else 128)
        moved = work.moved + start * (work.quads + 1)
        quads, at_once = moved[0].astype(np.int64), constant(MAX_SPINS)
        if in_words:
            for k in range(group):
                peak = work.peaks[minimum(start + k, count - 1)].astype(np.int64)
                at_once = minimum(at_once, constant(_WORD_ROOM // 4) // peak)
        for size in range(1, group + 1):
            with when(minimum(count - start, group).equals(size)), loop(0, quads, at_once) as done:
                entries = [work.live[start + k] for k in range(size)]
                part = minimum(quads - done, at_once)
                totals = _sum_tile(work, weights, moved + (done + 1), part, entries, bits)
                for k, entry in enumerate(entries):
                    scale = (constant(1) << (entry & 3) * digit_bits + layer * 8).astype(np.float64)
                    rows = fields + ((entry >> 2) * work.stride + tile * height)
                    for block, total in enumerate(totals[k]):
                        exact = (total >> 2 * block if bits == 2 else total) - work.sums[start + k] * offset
                        at = block * total.slots
                        rows[at] = rows.load(at, total.slots) + exact.astype(np.float64) * scale


def _sum_tile(
    work: _Work[Array, Value], weights: Array, quads: Array, count: Value, entries: list[Value], bits: int
) -> list[list[Value]]:
    """[plane][block] sums, over `count` of `quads`.

    Ternary codes are masked but not shifted, so block k's sum is 4^k too large.
    """
    size, registers = work.path.register_bytes, _layout(bits, work.path)[1]
    planes = [_plane(work, entry).view(np.int32) for entry in entries]
    totals = [[Variable(constant(0, np.int32, size // 4)) for _ in range(_BLOCKS)] for _ in planes]
    # The top block can do without its mask, if any byte may be multiplied: the others are taken off after.
    unmasked = bits == 2 and work.path.name == "avx512"
    with loop(0, count) as index:
        quad = quads[index].astype(np.int64)
        if work.far:
            for line in range(0, size * registers, CACHE_LINE):
                weights.prefetch(quad * size * registers + (_AHEAD + line))
        blocks = [weights.load((quad * registers + k) * size, size) for k in range(registers)]
        if bits == 2:
            word = blocks[0]
            blocks = [word & (3 << 2 * block) for block in range(_BLOCKS)]
            if unmasked:
                blocks[-1] = word
        if _in_words(bits, work.path):
            for k, codes in enumerate(blocks):
                for plane, sums in zip(planes, totals, strict=True):
                    digits = plane[2 * quad + k // _BLOCKS].spread(size // 4)
                    sums[k % _BLOCKS].value += word_products(codes.view(np.int16), digits.view(np.int16))
        else:
            for plane, sums in zip(planes, totals, strict=True):
                digits = plane[quad].spread(size // 4).view(np.int8)
                for codes, total in zip(blocks, sums, strict=True):
                    total.value = work.path.dot(total.value, codes, digits, 128 if bits == 2 else 255)
    if unmasked:
        for sums in totals:
            sums[-1].value -= sum(total.value for total in sums[:-1])
    return [[total.value for total in sums] for sums in totals]
