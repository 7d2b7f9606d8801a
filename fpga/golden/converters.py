"""Between the converters' codes and the core's signed numbers, as design `core` has it."""

from __future__ import annotations

import numpy as np

from fpga.formats import GAIN_FRACTION, Format, Integers, drop_bits


def adc_samples(codes: Integers, adc: Format, offset_binary: bool, offset: int, gain: int) -> Integers:
    """From the unsigned `codes` on the ADC's pins."""
    readings = (codes if offset_binary else codes ^ -adc.lowest) + adc.lowest
    return np.clip(drop_bits((readings - offset) * gain, GAIN_FRACTION), adc.lowest, adc.highest)


def dac_codes(words: Integers, dac: Format, offset_binary: bool, offset: int, gain: int) -> Integers:
    """The unsigned codes on the DAC's pins."""
    levels = np.clip(drop_bits(words * gain, GAIN_FRACTION) + offset, dac.lowest, dac.highest) - dac.lowest
    return np.asarray(levels if offset_binary else levels ^ -dac.lowest)
