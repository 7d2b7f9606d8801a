"""Undoing the detector: a filter against its crosstalk, then its baseline restored.

A trip's stream is one dark slot, the pulses, and the other dark slots. The filter looks ahead, so what it
gives lags behind: `FIRST_PULSE` dark slots come before the pulses.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from fpga.formats import Integers
from fpga.golden.narrowing import Codes, Narrow, Narrower
from fpga.golden.state import State
from fpga.terms import EARLY_TAPS, LATE_TAPS, dark_window

FIRST_PULSE = 1 + len(EARLY_TAPS)


def filtered(narrow: Narrow, constants: Mapping[str, Codes], recent: Sequence[Codes]) -> Codes:
    """`recent[k]` is the ADC's code of k slots before the newest."""
    f, middle = narrow.formats, len(EARLY_TAPS)
    fraction = f.factor.fraction + f.adc.fraction
    offset = constants["fine_offset"] << (fraction - f.amplitude.fraction)
    total = (recent[middle] << f.factor.fraction) - offset
    for name, code in zip(
        (*reversed(EARLY_TAPS), *LATE_TAPS), (*recent[:middle], *recent[middle + 1 :]), strict=True
    ):
        total = total + constants[name] * code
    return narrow("filtered", total, fraction, f.amplitude)


def drooped(narrow: Narrow, droop: Codes, sample: Codes) -> Codes:
    """What the baseline gains from a filtered sample."""
    f = narrow.formats
    return narrow("drooped", droop * sample, f.share.fraction + f.amplitude.fraction, f.baseline)


def bounded(narrow: Narrow, baseline: Codes) -> Codes:
    """The baseline is summed exactly, and brought into its format only at a trip's first pulse."""
    return narrow("baseline", baseline, narrow.formats.baseline.fraction, narrow.formats.baseline)


def restored(narrow: Narrow, sample: Codes, baseline: Codes) -> Codes:
    f = narrow.formats
    total = baseline + (sample << (f.baseline.fraction - f.amplitude.fraction))
    return narrow("restored", total, f.baseline.fraction, f.adc)


def dark_error(narrow: Narrow, dark_gain: Codes, code: Codes) -> Codes:
    """What the next trip's baseline loses for a dark slot that is restored to `code`."""
    f = narrow.formats
    return narrow("dark error", dark_gain * code, f.share.fraction + f.adc.fraction, f.baseline)


def corrected(
    narrow: Narrower, constants: Mapping[str, int], dark_slots: int, stream: Integers, state: State
) -> Integers:
    """The codes of a trip's pulses. `state.history` and `state.baseline` move on."""
    past, line = len(state.history), np.concatenate((state.history, stream))
    state.history[...] = line[-past:]
    samples = np.asarray(
        filtered(narrow, constants, [line[past - k : len(line) - k] for k in range(past + 1)])
    )
    gains = np.asarray(drooped(narrow, constants["droop"], samples))
    start = np.asarray(bounded(narrow, state.baseline + gains[:FIRST_PULSE].sum()))
    samples, gains = samples[FIRST_PULSE:], gains[FIRST_PULSE:]
    codes = np.asarray(restored(narrow, samples, start + np.cumsum(gains) - gains))
    pulses, window = len(stream) - dark_slots, dark_window(dark_slots)
    errors = np.asarray(
        dark_error(narrow, constants["dark_gain"], codes[pulses:][window.start : window.stop])
    )
    state.baseline[...] = start + gains.sum() - errors.sum()
    return codes[:pulses]
