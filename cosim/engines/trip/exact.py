"""The golden model's fixed-point numbers, held exactly in float64.

No product of the core is wider than 36 bits and no sum wider than 46, so float64 never rounds one, fused or
not. Each number carries the range it can take and the fractional bits it can have. A rounding or a
saturation that could change nothing is therefore never written. A shift only relabels a number, and so does
a product with a power of two or a sum with 0: a term that is switched off costs nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from cosim.engines.codegen.vector import Value, constant, maximum, minimum
from fpga.formats import Format

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)
_SMALLEST_END = 1 / 16  # of a range: finer ones would only make more kernels that differ


@dataclass(frozen=True, eq=False)
class Exact:
    """The number `factor` · `vector` / 2^`scale`. A product waits for the next sum, and fuses with it.

    Write the operand that changes least on the left of a product: it takes any change of scale, which
    then moves out of the loop.
    """

    vector: Value
    fraction: float = math.inf
    range: Range = ANY
    scale: int = 0
    factor: Value | None = None

    @classmethod
    def of(cls, value: Value, format: Format | None, range: Range | None = None) -> Exact:
        """`value` in `format`: its codes if it is of an integer type. With no format, any float."""
        if format is None:
            return cls(value.astype(np.float64))
        scale = format.fraction if value.dtype.kind == "i" else 0
        return cls(value.astype(np.float64), format.fraction, range or limits(format), scale)

    @classmethod
    def whole(cls, number: int) -> Exact:
        return cls(constant(number, np.float64), 0, (number, number))

    def at_scale(self, scale: int) -> Exact:
        if scale == self.scale:
            return self
        ratio = constant(2.0 ** (scale - self.scale), np.float64)
        return replace(self, scale=scale, factor=ratio if self.factor is None else self.factor * ratio)

    def value(self, scale: int = 0) -> Value:
        scaled = self.at_scale(scale)
        return scaled.vector if scaled.factor is None else scaled.factor * scaled.vector

    def _plus(self, addend: Value) -> Value:
        return (
            self.vector + addend
            if self.factor is None
            else self.factor.through("fmuladd", self.vector, addend)
        )

    def __lshift__(self, bits: int) -> Exact:
        span = (math.ldexp(self.range[0], bits), math.ldexp(self.range[1], bits))
        return replace(self, fraction=self.fraction - bits, range=span, scale=self.scale - bits)

    def __rshift__(self, bits: int) -> Exact:
        """Nothing is rounded: the bits become fractional ones."""
        return self << -bits

    def __mul__(self, other: Exact | int) -> Exact:
        if isinstance(other, int):
            power_of_two = other > 0 and other.bit_count() == 1
            return self << (other.bit_length() - 1) if power_of_two else Exact.whole(other) * self
        corners = [a * b for a in self.range for b in other.range]
        span = (0 if other is self else min(corners), max(corners))
        left, right = self.value(self.scale), other.value(other.scale)
        span = ANY if ANY in (self.range, other.range) else span
        return Exact(right, self.fraction + other.fraction, span, self.scale + other.scale, left)

    def __add__(self, other: Exact | int) -> Exact:
        if isinstance(other, int):
            return self + Exact.whole(other) if other else self
        span = (self.range[0] + other.range[0], self.range[1] + other.range[1])
        total = other.at_scale(self.scale)._plus(self.value(self.scale))
        return Exact(total, max(self.fraction, other.fraction), span, self.scale)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Exact:
        negated = replace(self, range=(-self.range[1], -self.range[0]))
        return (
            replace(negated, vector=-self.vector)
            if self.factor is None
            else replace(negated, factor=-self.factor)
        )

    def __sub__(self, other: Exact | int) -> Exact:
        return self + -other

    def __rsub__(self, other: int) -> Exact:
        return -self + other

    def squared(self) -> Exact:
        return self * self

    def rounded(self, format: Format | None, truncate: bool = False) -> Exact:
        """To the nearest multiple of the format's last bit, ties to even; or down."""
        if format is None or self.fraction <= format.fraction:
            return self
        low, high = ((np.floor if truncate else np.rint)(end * format.one) / format.one for end in self.range)
        if truncate:
            return Exact(
                self.value(format.fraction).through("floor"), format.fraction, (low, high), format.fraction
            )
        # Beside this number the last bit of a float64 is the format's, so the addition does the rounding.
        large = constant(1.5 * 2.0 ** (52 + self.scale - format.fraction), np.float64)
        return Exact(self._plus(large) - large, format.fraction, (low, high), self.scale)

    def clipped(self, low: Exact, high: Exact) -> Exact:
        value = self.value(self.scale)
        if self.range[0] < low.range[1]:
            value = maximum(value, low.value(self.scale))
        if self.range[1] > high.range[0]:
            value = minimum(value, high.value(self.scale))
        ends = zip(self.range, low.range, high.range, strict=True)
        first, last = (min(max(end, floor), ceiling) for end, floor, ceiling in ends)
        return Exact(value, max(self.fraction, low.fraction, high.fraction), (first, last), self.scale)

    def narrowed(self, format: Format | None) -> Exact:
        """Rounded and saturated. With no format, as it is."""
        if format is None:
            return replace(self, vector=self.value(self.scale), factor=None)
        low, high = (Exact(constant(end, np.float64), 0, (end, end)) for end in limits(format))
        rounded = self.rounded(format)
        return replace(rounded.clipped(low, high), fraction=rounded.fraction)

    def picked(self, slots: list[int]) -> Exact:
        return replace(self, vector=self.value(self.scale).pick(slots), factor=None)


def limits(format: Format) -> Range:
    return (format.lowest * format.lsb, format.highest * format.lsb)


def outer_range(*numbers: float) -> Range:
    """A range that holds zero and `numbers`. Its ends are powers of two, so that few kernels differ."""
    low, high = (
        2.0 ** math.ceil(math.log2(max(end, _SMALLEST_END))) for end in (-min(numbers), max(numbers))
    )
    return (-low, high)
