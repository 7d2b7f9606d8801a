"""What design `core` makes of its pilots: a factor on the DAC's gain, an offset, and a count of faults."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fpga.formats import Integers
from fpga.spare_slots import (
    FOLLOWED_FRACTION,
    OFFSET_RATE,
    OFFSET_SHARE_BITS,
    PILOT_PARITIES,
    PILOT_SIGNS,
    factor_fraction,
)


def measured(samples: Integers) -> tuple[int, int, int]:
    """Level, imbalance and contrast, from the pilots' samples of an even trip and an odd one, in two rows."""
    signs, (even, odd) = np.array(PILOT_SIGNS), samples
    excess = (even - odd) * np.array([{0: 1, 1: -1, None: 0}[parity] for parity in PILOT_PARITIES])
    return int((even + odd) @ signs), int(excess[signs == 0].sum()), int(excess @ signs)


@dataclass
class Follower:
    """The settings are the registers `pilot_target`, `pilot_tolerance` and `pilot_offset_rate`."""

    adc_bits: int
    dac_bits: int
    target: int
    tolerance: int
    offset_rate: int
    faults: int = 0
    _gained: int = 0
    _moved: int = 0

    @property
    def factor(self) -> int:
        """With FOLLOWED_FRACTION bits after its point."""
        fraction = factor_fraction(self.adc_bits)
        return ((1 << fraction) + self._gained << FOLLOWED_FRACTION) >> fraction

    @property
    def offset(self) -> int:
        """In codes, rounded down."""
        return self._moved >> OFFSET_RATE.fraction

    def gain(self, dac_gain: int) -> int:
        return dac_gain * self.factor >> FOLLOWED_FRACTION

    def step(self, level: int, imbalance: int, clipped: bool = False) -> None:
        errors = self.target - level, imbalance
        self.faults += max(map(abs, errors)) > self.tolerance
        if clipped or not self.target or level <= self.target >> 2:  # no light, or the wrong sign
            return
        lacking, tilted = (min(max(error, -self.tolerance), self.tolerance) for error in errors)
        one = 1 << factor_fraction(self.adc_bits)
        if -one // 2 <= self._gained + lacking < one:
            self._gained += lacking
        most = 1 << self.dac_bits - 1 - OFFSET_SHARE_BITS + OFFSET_RATE.fraction
        if -most <= self._moved + tilted * self.offset_rate < most:
            self._moved += tilted * self.offset_rate
