"""Fixed-point formats, and the one way in which a number is narrowed."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fpga.errors import ConfigError

Integers: TypeAlias = NDArray[np.int64]
GAIN_BITS, GAIN_FRACTION = 16, 14  # of a converter's gain: within ±2, in the narrowest multiplier's operand


class BeyondFormat(ConfigError):
    """A number is too large for the core."""


@dataclass(frozen=True)
class Format:
    """A two's-complement number of `width` bits, `fraction` of them after the point."""

    name: str
    width: int
    fraction: int

    @property
    def lowest(self) -> int:
        return -(1 << (self.width - 1))

    @property
    def highest(self) -> int:
        return (1 << (self.width - 1)) - 1

    @property
    def one(self) -> int:
        return 1 << self.fraction

    @property
    def lsb(self) -> float:
        return 2.0**-self.fraction

    @property
    def limit(self) -> float:
        """Values lie in [−limit, limit)."""
        return -self.lowest * self.lsb

    def encode(self, value: ArrayLike, what: str) -> Integers:
        """The nearest codes. A value that does not fit is refused under the name `what`."""
        values = np.asarray(value, dtype=np.float64)
        codes = np.rint(values * self.one)
        if not np.all((codes >= self.lowest) & (codes <= self.highest)):
            raise BeyondFormat(
                f"{what} comes to {np.max(np.abs(values)):.4g} in the core's units, "
                f"beyond the ±{self.limit:g} of its format"
            )
        return codes.astype(np.int64)

    def decode(self, codes: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(codes, dtype=np.float64) * self.lsb


def drop_bits(value: Any, bits: Any, *, truncate: bool = False) -> Integers:
    """value / 2^bits to the nearest integer, ties to even; or rounded down. Negative `bits` are exact."""
    value = np.asarray(value, dtype=np.int64)
    if not isinstance(bits, int):  # an array: zeros are appended so that every number drops a bit
        dropped = np.maximum(bits, 1)
        value, bits = value << (dropped - bits), dropped
    elif bits <= 0:
        return np.asarray(value << -bits if bits else value)
    below = value >> bits
    if truncate:
        return np.asarray(below)
    # Just under a half carries every rest above a half, and the 1 of an odd `below` carries a tie too.
    return np.asarray((value + ((1 << (bits - 1)) - 1) + (below & 1)) >> bits)


@dataclass(frozen=True)
class Formats:
    """Every format of one build. Amplitudes are in units of the ADC's full scale, words of the DAC's."""

    adc: Format
    amplitude: Format  # a pulse, before or after the chain's gain
    sample: Format  # what a lane stores
    power: Format  # S², its mean, its target, and differences of two of them
    coefficient: Format  # coupling, bias, saturation, bypass, momentum, rates
    factor: Format  # near one: the chain's P and g, a row gain's mantissa, an entry of the metric
    field: Format  # J·v after its shift
    loop_gain: Format  # coupling · row gain · e
    step: Format  # the relative change of Y or e in one trip
    state: Format  # u and e, as stored
    state_operand: Format  # e as it enters a multiplier; also Y₁² − Y₂²
    y: Format  # Y, as stored
    y_operand: Format  # Y as it enters a multiplier
    dac: Format
    share: Format = Format("share", 18, 19)  # of a sample, into the baseline
    baseline: Format = Format("baseline", 26, 24)  # so fine that 65,000 roundings stay below an ADC's step

    @classmethod
    def derive(cls, adc_bits: int, dac_bits: int, word_bits: int, equalizer_bits: int) -> Formats:
        widths_and_integer_bits = {
            "adc": (adc_bits, 1),
            "amplitude": (word_bits, 1),
            "sample": (adc_bits, 1),
            "power": (word_bits, 2),
            "coefficient": (word_bits, 4),
            "factor": (word_bits, 2),
            "field": (word_bits, 1),
            "loop_gain": (word_bits, 6),
            "step": (word_bits, 1),
            "state": (equalizer_bits + 5, 5),
            "state_operand": (word_bits, 5),
            "y": (equalizer_bits + 3, 3),
            "y_operand": (word_bits, 3),
            "dac": (dac_bits, 1),
            "share": (word_bits, -1),
        }
        return cls(
            **{
                name: Format(name, width, width - whole)
                for name, (width, whole) in widths_and_integer_bits.items()
            }
        )
