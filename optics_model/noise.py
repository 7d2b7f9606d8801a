"""Noise as a function of key, trip and pulse, so that it is the same in any order of evaluation."""

from typing import Any

import numpy as np

DETECTOR, VACUUM, PUMP = 0, 1, 2
_STREAMS = np.uint64(4)  # counters set aside for each pulse: one for each stream, and one spare
_MASK = np.uint64(0xFFFF)
# Four uniform fields of 16 bits sum to a mean of 4·65535/2, with a variance of 4·65536²/12.
_MEAN, _SPREAD = 131070.0, float(np.sqrt(3.0)) / 65536.0


def gaussian(key: Any, counter: Any, stream: Any) -> Any:
    """Mean 0 and variance 1, from uint64 arguments; `counter` is trip·N·D + the pulse's place in its trip.

    It is the sum of the four 16-bit fields of a SplitMix64 word, so its tails end at 3.46.
    """
    word = key + (counter * _STREAMS + stream) * np.uint64(0x9E37_79B9_7F4A_7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58_476D_1CE4_E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D0_49BB_1331_11EB)
    word = word ^ (word >> np.uint64(31))
    low = (word & _MASK) + ((word >> np.uint64(16)) & _MASK)
    high = ((word >> np.uint64(32)) & _MASK) + (word >> np.uint64(48))
    return ((low + high) * 1.0 - _MEAN) * _SPREAD
