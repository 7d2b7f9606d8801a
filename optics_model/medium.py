"""The χ² medium (NLM), with pump depletion.

The cavity amplifies a difference in the last bit, so this is the only statement of the gain, and it uses
correctly rounded operations alone: NumPy and the compiled engines both run it and get the same bits.
"""

import math
from typing import Any

import numpy as np

# κL·√(A² + h²) up to which the gain below is within 1e-9 of the exact one.
LARGEST_EXPONENT = 4.0


def _half_exponential(r: Any, interaction: Any) -> tuple[Any, Any]:
    """Numerator and denominator of exp(κL·r/2): the square of the [5/5] Padé form of exp(κL·r/4)."""
    z = r * (interaction * 0.25)
    zz = z * z
    even = 1.0 + zz * (1.0 / 9.0 + zz * (1.0 / 1008.0))
    odd = z * (0.5 + zz * (1.0 / 72.0 + zz * (1.0 / 30240.0)))
    return (even + odd) * (even + odd), (even - odd) * (even - odd)


def amplify(field: Any, pump: Any, interaction: Any) -> Any:
    """B, from the field A, the pump h and the interaction κL.

    B = 2·r·A·e·p / (p² + A²e²), with r = √(A² + h²), p = r + h and e = exp(κL·r). The denominator
    of e joins the one division.
    """
    square = field * field
    r = np.sqrt(square + pump * pump)
    above, below = _half_exponential(r, interaction)
    signal = field * (above * above)
    drive = (r + pump) * (below * below)
    return (r + r) * signal * drive / (drive * drive + signal * signal)


def depletion(pump: float, interaction: float, amplified: float) -> float:
    """The share of its gain that the medium loses for light that leaves it as `amplified`, to first order."""
    gain = math.exp(2 * interaction * pump)
    return (amplified / (2 * pump)) ** 2 * (1 - (1 + 2 * interaction * pump) / gain)


def squeeze(quadrature: Any, pump: Any, interaction: Any) -> Any:
    """The part of the field that is out of phase with the pump, times exp(−κL·h)."""
    above, below = _half_exponential(pump, interaction)
    return quadrature * (below * below) / (above * above)
