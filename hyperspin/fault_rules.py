"""The faults of a bench that make sense one by one, but not together."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from hyperspin.errors import InputError
from optics_model.faults import FARTHEST


def check_faults(values: Mapping[str, Any], keep: float) -> None:
    """`values` has every parameter. `keep` is the share of the field that outlasts a round trip."""
    for name in ("highpass", "dac_highpass"):
        if values[name] and not values[name] < values["pulse_rate"]:
            raise InputError(f"{name} needs a pulse_rate above it, such as pulse_rate = '100MHz'")
    if (lost := values["lock_loss"]) and (period := values["lock_loss_period"]) <= lost:
        raise InputError(
            f"lock_loss is the last {lost:,} trips of each lock_loss_period, which must be longer than that, "
            f"and is {period:,}"
        )
    if (spread := values["slot_gain_spread"]) > (most := (1 / keep - 1) / FARTHEST):
        raise InputError(
            f"with slot_gain_spread = {spread:g}, a slot could gain light without a pump: "
            f"a ring that loses {-20 * math.log10(keep):.3g} dB allows less than {most:.3g}"
        )
