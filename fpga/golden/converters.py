"""Between the converters' codes and the core's signed numbers, as design `core` has it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from fpga.formats import GAIN_FRACTION, Format, Integers, drop_bits
from fpga.spare_slots import DAC_DROOP, DRAIN_LAG


def adc_samples(codes: Integers, adc: Format, offset_binary: bool, offset: int, gain: int) -> Integers:
    """From the unsigned `codes` on the ADC's pins."""
    readings = (codes if offset_binary else codes ^ -adc.lowest) + adc.lowest
    return np.clip(drop_bits((readings - offset) * gain, GAIN_FRACTION), adc.lowest, adc.highest)


def dac_codes(words: Integers, dac: Format, offset_binary: bool, offset: int, gain: int) -> Integers:
    """The unsigned codes on the DAC's pins."""
    levels = np.clip(drop_bits(words * gain, GAIN_FRACTION) + offset, dac.lowest, dac.highest) - dac.lowest
    return np.asarray(levels if offset_binary else levels ^ -dac.lowest)


def predistorted(
    words: Integers, drains: np.ndarray, dac: Format, taps: Sequence[int], droop: int
) -> Integers:
    """What is sent for a stream of time slots that comes after a long rest, and ends in zeros.

    drains: whether each slot is one of the drain's. taps: those of `fpga.spare_slots.DAC_TAPS`.
    """

    def railed(value: int) -> int:
        return min(max(value, dac.lowest), dac.highest)

    # Each turn finishes the slot two before the one that it takes, for the early taps' sake.
    wanted, charges, sent = [0] * 4, [0] * DRAIN_LAG, []
    for word, is_drain in zip([*words.tolist(), 0, 0], [*drains.tolist(), False, False], strict=True):
        known = charges[-DRAIN_LAG + 2] + DAC_DROOP.one // 2 >> DAC_DROOP.fraction
        wanted.append(railed(-known) if is_drain else word)
        exact = (wanted[-3] << GAIN_FRACTION) + sum(
            tap * wanted[place] for tap, place in zip(taps, (-2, -1, -4, -5), strict=True)
        )
        filtered = railed(int(drop_bits(exact, GAIN_FRACTION)))
        charge = charges[-1] + DAC_DROOP.one // 2 >> DAC_DROOP.fraction
        sent.append(railed(filtered + charge))
        is_full = charge != railed(charge) and (charge < 0) == (droop * filtered < 0)
        charges.append(charges[-1] + droop * filtered * (not is_full))
    return np.array(sent[2:])
