"""Noise as a function of key, trip and pulse, so that it is the same in any order of evaluation.

The arguments are uint64. `counter` is trip·N·D + the pulse's place in its trip, and `stream` tells apart the
draws of one pulse. Only correctly rounded operations are used, for the reason given in `medium`.
"""

import math
from typing import Any

import numpy as np

from optics_model.converters import sine

DETECTOR, VACUUM, PUMP = 0, 1, 2  # the streams of `gaussian`
_STREAMS = np.uint64(4)  # counters set aside for each pulse: one for each stream, and one spare
_MASK = np.uint64(0xFFFF)
# Four uniform fields of 16 bits sum to a mean of 4·65535/2, with a variance of 4·65536²/12.
_MEAN, _SPREAD = 131070.0, float(np.sqrt(3.0)) / 65536.0

FIRST_COUPLER, LOSSES, SHOT, DARK, CAVITY_PHASE, LO_PHASE, INJECTION_PHASE = range(7)  # of `normal_pair`
_PAIR_STREAMS = np.uint64(8)
_PAIR_KEY = np.uint64(0x243F_6A88_85A3_08D3)  # any constant does: it parts these draws from `gaussian`'s
_ANGLE_BITS = 24  # the other 40 give the radius, which then reaches 7.5 standard deviations
_FRACTION_BITS, _EXPONENT_BIAS = 52, 1023  # of a float64
_LOG_2 = 0.6931471805599453


def _hashed(key: Any, position: Any) -> Any:
    """Word `position` of SplitMix64."""
    word = key + position * np.uint64(0x9E37_79B9_7F4A_7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58_476D_1CE4_E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D0_49BB_1331_11EB)
    return word ^ (word >> np.uint64(31))


def gaussian(key: Any, counter: Any, stream: Any) -> Any:
    """Mean 0 and variance 1. It is the sum of four uniform numbers, so it is cheap and ends at 3.46."""
    word = _hashed(key, counter * _STREAMS + stream)
    low = (word & _MASK) + ((word >> np.uint64(16)) & _MASK)
    high = ((word >> np.uint64(32)) & _MASK) + (word >> np.uint64(48))
    return ((low + high) * 1.0 - _MEAN) * _SPREAD


def normal_pair(key: Any, counter: Any, stream: int) -> tuple[Any, Any]:
    """Two independent normal numbers with their true tails, by the transform of Box and Muller."""
    word = _hashed(key ^ _PAIR_KEY, counter * _PAIR_STREAMS + np.uint64(stream))
    uniform = ((word >> np.uint64(_ANGLE_BITS)) * 1.0 + 0.5) * 2.0 ** (_ANGLE_BITS - 64)
    angle = (word & np.uint64(2**_ANGLE_BITS - 1)) * (2 * np.pi / 2**_ANGLE_BITS)
    radius = np.sqrt(np.maximum(logarithm(uniform) * -2.0, 0.0))
    return radius * sine(angle + np.pi / 2), radius * sine(angle)


def logarithm(value: Any) -> Any:
    """ln of a positive float64, within 1e-10."""
    bits, fraction = value.view(np.uint64), np.uint64(_FRACTION_BITS)
    one = np.uint64(_EXPONENT_BIAS) << fraction
    mantissa = ((bits & np.uint64(2**_FRACTION_BITS - 1)) | one).view(np.float64)
    # ln(mantissa/√2) = 2·atanh(s), and |s| < 0.172.
    s = (mantissa - math.sqrt(2)) / (mantissa + math.sqrt(2))
    ss = s * s
    series = 1.0 + ss * (1 / 3 + ss * (1 / 5 + ss * (1 / 7 + ss * (1 / 9 + ss * (1 / 11)))))
    return ((bits >> fraction) * 1.0 - (_EXPONENT_BIAS - 0.5)) * _LOG_2 + (s + s) * series
