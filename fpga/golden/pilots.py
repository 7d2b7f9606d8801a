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


def measured(samples: Integers) -> tuple[int, int]:
    """The level and the imbalance, from the pilots' samples of an even trip and an odd one, in two rows."""
    unlit = [k for k, sign in enumerate(PILOT_SIGNS) if not sign and PILOT_PARITIES[k] is not None]
    imbalance = sum(samples[PILOT_PARITIES[k], k] - samples[1 - (PILOT_PARITIES[k] or 0), k] for k in unlit)
    return int(samples.sum(axis=0) @ np.array(PILOT_SIGNS)), int(imbalance)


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

    def step(self, level: int, imbalance: int) -> None:
        errors = self.target - level, imbalance
        self.faults += max(map(abs, errors)) > self.tolerance
        if not self.target or level <= self.target >> 2:  # no light, or the wrong sign: nothing to follow
            return
        lacking, tilted = (min(max(error, -self.tolerance), self.tolerance) for error in errors)
        one = 1 << factor_fraction(self.adc_bits)
        if -one // 2 <= self._gained + lacking < one:
            self._gained += lacking
        most = 1 << self.dac_bits - 1 - OFFSET_SHARE_BITS + OFFSET_RATE.fraction
        if -most <= self._moved + tilted * self.offset_rate < most:
            self._moved += tilted * self.offset_rate
