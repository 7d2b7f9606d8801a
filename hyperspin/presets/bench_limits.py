"""How far a bench holds preset `auto` back: its pace, and its use of the ADC's range.

A calibration's verdict predicts δE from the same limits.
"""

from __future__ import annotations

import math

from hyperspin.presets.bench import TYPICAL_AMPLITUDE

# The pace under late feedback, over `late_limit`; tuned. The stiffest mode has an x near 1.4 times the pace.
# Momentum is left out there, since it would only add to the lag.
_LATE_PACE = 0.4
# The pump's depletion saturates each component alone, which turns vector spins: this much at full scale
# costs a δE near 1e-7. Below the second, of the ADC's range, the saturation would leave its format.
_MOST_DEPLETION, _DIMMEST = 2e-3, 0.35
_MOST_OVERSHOOT = 1.3  # of a reading over its pulse, for which the ADC has room above `TYPICAL_AMPLITUDE`
# Of the ADC's range: what the drive must be able to add in one trip, at full pace. It is tuned: with less
# the DAC clips, and with more a weak modulator slows the run for nothing.
_DAC_ROOM = 0.5
# Of its reach, what a word may spend on the light that the ring does not keep; the rest is for the map.
_HOLDING = 0.85
# The sine's cube, over a spin's amplitude, that is let stand. It costs a δE near 5e-7.
_MOST_CUBE = 2e-4
_DIMMEST_SIGNS = 0.5  # as `_DIMMEST`, for Ising spins, whose saturation is twice as strong
# Where the light's own growth would use a limit up, one part in so many is kept, so that the pace is not 0.
_LEAST_PART = 10


def late_limit(delay: int) -> float:
    """With feedback so many trips late, m′ = m − x·m is stable for x below this."""
    return 2 * math.sin(math.pi / (4 * delay + 2))


def late_pace(delay: int, growth: float) -> float:
    """`growth` is the light's own in one trip. Late feedback must take that out too."""
    if not delay:
        return 1.0
    limit = late_limit(delay)
    return _LATE_PACE * max(limit - max(growth - 1, 0.0), limit / _LEAST_PART)


def used_share(depleted: float, crosstalk: tuple[float, ...], droop: float) -> float:
    """Of the ADC's range, for vector spins. The medium loses `depleted` of its gain at full scale."""
    # Neighbours add to a reading at worst in full. The AC coupling's charge has an rms of √(droop/2) pulses.
    overshoot = (1 + sum(map(abs, crosstalk))) * (1 + 2 * math.sqrt(droop / 2))
    return max(
        min(math.sqrt(_MOST_DEPLETION / max(depleted, _MOST_DEPLETION)), _MOST_OVERSHOOT / overshoot),
        _DIMMEST,
    )


def held_share(reach: float, sine: float, growth: float, *, vectors: bool) -> float:
    """Of the ADC's range, the light that the words can hold. It is below 1 only where the ring keeps little.

    reach: as below. sine: the most light that the modulator can add, or 0 if it is linear.
    """
    lost = max(abs(growth - 1), math.ulp(1.0))
    share = _HOLDING * reach / lost
    if sine and vectors:  # its cube differs with a spin's direction
        share = min(share, sine * math.sqrt(24 * _MOST_CUBE / lost**3) / TYPICAL_AMPLITUDE)
    return min(max(share, _DIMMEST if vectors else _DIMMEST_SIGNS), 1.0)


def reach_pace(reach: float, growth: float) -> float:
    """`reach` is the most light that a word can add, over the ADC's range. Some of it undoes `growth`."""
    return min(1.0, max(reach - abs(growth - 1) * TYPICAL_AMPLITUDE, reach / _LEAST_PART) / _DAC_ROOM)
