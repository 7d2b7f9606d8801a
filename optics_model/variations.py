"""What differs from slot to slot, or from trip to trip, on the way from the DAC into the ring.

As in `trip`, the functions work element by element, and a part that is None is ideal and costs nothing.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from optics_model import noise
from optics_model.trip import Linear, Parts, swung


class Drifts(NamedTuple):
    """The numbers of `Faults`: the period and the two swings of the slow sine, and the lost lock's trips."""

    period: Any
    feedback: Any
    offset: Any
    lock_loss: Any
    lock_period: Any


class Drifted(NamedTuple):
    """On one trip: the signed factor on the injected field, and the change in the DAC's offset."""

    feedback: Any
    offset: Any


class Uneven(NamedTuple):
    """In one slot: the factors on the light that the ring keeps, and on the injected field."""

    gain: Any
    feedback: Any

    def picked(self, pick: Callable[[Any], Any]) -> Uneven:
        """From the factors of many slots, those that `pick` takes."""
        return Uneven(*(None if factors is None else pick(factors) for factors in self))


STEADY, EVEN = Drifted(None, None), Uneven(None, None)


def on_trip(drifts: Drifts, trip: Any) -> Drifted:
    feedback = offset = None
    if drifts.feedback is not None:
        feedback = 1.0 + swung(drifts.feedback, drifts.period, trip)
    if drifts.lock_loss is not None:
        # 1 where a period ends within the next `lock_loss` trips, and else 0.
        lost = np.floor((trip + drifts.lock_loss) / drifts.lock_period) - np.floor(trip / drifts.lock_period)
        feedback = _times(1.0 - 2.0 * lost, feedback)
    if drifts.offset is not None:
        offset = swung(drifts.offset, drifts.period, trip)
    return Drifted(feedback, offset)


def in_slots(seed: int, gain_spread: float, feedback_spread: float, slots: int) -> Uneven:
    """Of a trip's first `slots`, from its first pulse on. More slots leave these as they are."""
    if not (gain_spread or feedback_spread):
        return EVEN
    key = np.random.SeedSequence(seed).generate_state(1, np.uint64)
    numbers = np.arange(slots, dtype=np.uint64)

    def factors(spread: float, stream: int) -> Any:
        return 1.0 + spread * noise.gaussian(key, numbers, np.uint64(stream)) if spread else None

    return Uneven(factors(gain_spread, 0), factors(feedback_spread, 1))


def varied(parts: Parts, now: Drifted, slot: Uneven) -> Parts:
    """The parts as they are for one slot on one trip."""
    error = parts.dac_error
    if error is not None and now.offset is not None:
        error = Linear(error.gain, error.offset + now.offset)
    inject = _times(_times(parts.inject, now.feedback), slot.feedback)
    return parts._replace(keep=_times(parts.keep, slot.gain), inject=inject, dac_error=error)


def _times(value: Any, factor: Any) -> Any:
    return value if factor is None else value * factor
