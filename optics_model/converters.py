"""Detector with ADC, and modulator with DAC. A reading is in units of B, a drive in units of X."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from optics_model.couplings import Floats


@dataclass(frozen=True)
class Converter:
    """`bits` of two's complement over ±`full_scale`."""

    bits: int
    full_scale: float

    @property
    def half_codes(self) -> float:
        return 2.0 ** (self.bits - 1)

    @property
    def codes_per_unit(self) -> float:
        return self.half_codes / self.full_scale

    @property
    def lsb(self) -> float:
        return self.full_scale / self.half_codes

    def encode(self, values: Floats) -> NDArray[np.int64]:
        return np.asarray(digitize(values, self.codes_per_unit, self.half_codes)).astype(np.int64)

    def decode(self, codes: NDArray[np.int64]) -> Floats:
        return np.asarray(codes * self.lsb, np.float64)


def digitize(value: Any, codes_per_unit: Any, half_codes: Any) -> Any:
    """The nearest code, as a float, clipped to the converter's range."""
    return np.minimum(np.maximum(np.rint(value * codes_per_unit), -half_codes), half_codes - 1.0)


def limited(value: Any, full_scale: Any) -> Any:
    return np.minimum(np.maximum(value, -full_scale), full_scale)


def sine(angle: Any) -> Any:
    """sin, within 1e-11, from correctly rounded operations alone, for the reason given in `medium`."""
    turns = np.rint(angle * (1.0 / np.pi))
    x = angle - turns * np.pi
    xx = x * x
    # Taylor's series to x¹⁵ for |x| ≤ π/2, nested: each divisor is 2k·(2k + 1).
    tail = 1.0 - xx * (1.0 / 110.0) * (1.0 - xx * (1.0 / 156.0) * (1.0 - xx * (1.0 / 210.0)))
    tail = 1.0 - xx * (1.0 / 20.0) * (1.0 - xx * (1.0 / 42.0) * (1.0 - xx * (1.0 / 72.0) * tail))
    odd = turns - 2.0 * np.floor(turns * 0.5)
    return x * (1.0 - xx * (1.0 / 6.0) * tail) * (1.0 - 2.0 * odd)
