"""Crosstalk and AC coupling: the detector's filters, and the same pair between the DAC and the modulator.

They act on the stream of time slots, dark ones too, and carry on between trips.

A reading holds a share of the pulse after it, so it is known one slot late. A trip's stream therefore begins
with the last dark slot of the trip before, goes on with the pulses, and ends with all dark slots but one.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from optics_model.couplings import Floats

LEAD = 1  # the dark slots that a trip's stream has before its pulses


def reach(crosstalk: Sequence[Any]) -> int:
    """How many slots before the newest one a reading depends on."""
    return max(LEAD, len(crosstalk))


def mixed(crosstalk: Sequence[Any], recent: Sequence[Any]) -> Any:
    """The reading of the slot before the newest. `recent[k]` is the light of k slots before the newest."""
    reading = recent[LEAD]
    for share, light in zip(crosstalk, [recent[0], *recent[LEAD + 1 :]], strict=False):
        reading = reading + share * light
    return reading


def ac_coupled(reading: Any, charge: Any, droop: Any) -> tuple[Any, Any]:
    """What passes the coupling capacitor, and its charge afterwards."""
    passed = reading - charge
    return passed, charge + droop * passed


def at_rest(level: float, crosstalk: Sequence[float], droop: float) -> Floats:
    """The `memory` of `filtered` after an endless stream of this level."""
    past = reach(crosstalk)
    return np.array([*[level] * past, mixed(crosstalk, [level] * (past + 1)) if droop else 0.0])


def filtered(slots: Floats, memory: Floats, crosstalk: Sequence[float], droop: float) -> Floats:
    """A trip's stream from the light of its slots.

    `memory` holds the last `reach` of those and then the charge, and moves on.
    """
    past = reach(crosstalk)
    line = np.concatenate((memory[:past], slots))
    stream: Floats = mixed(crosstalk, [line[past - k : len(line) - k] for k in range(past + 1)]).copy()
    memory[:past] = line[-past:]
    charge = float(memory[past])
    for k, reading in enumerate(stream.tolist()):
        stream[k], charge = ac_coupled(reading, charge, droop)
    memory[past] = charge
    return stream
