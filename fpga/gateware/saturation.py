"""The W saturation, with the other gains that act on a pulse itself."""

from __future__ import annotations

import operator

from amaranth.hdl import Value

from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Operand, Staged
from fpga.gateware.timing import ADD, NARROW, PRODUCT

# The cycles from S², and from u, to the self gain.
SELF_GAIN = PRODUCT + ADD + NARROW


def self_gain(
    narrow: Narrower, powers: Staged, saturation: Value, bias: Value | Staged, trims: Staged | None
) -> Staged:
    """bias + u − saturation·S², summed exactly and rounded once; SELF_GAIN cycles after `powers`.

    `bias` is staged where each pulse has its own.
    """
    p, f = narrow.p, narrow.formats
    fraction = f.coefficient.fraction + f.power.fraction

    def aligned(value: Value) -> Value:
        return value.shift_left(f.power.fraction)

    gain: Operand = p.wire(aligned, bias) if isinstance(bias, Staged) else aligned(bias)
    if trims is not None:
        gain = p.stage(
            "trimmed_bias", lambda b, u: b + u.shift_left(fraction - f.state.fraction), gain, trims
        )
    exact = p.stage("self_gain_exact", operator.sub, gain, p.product("loss", saturation, powers))
    return narrow("self_gain", exact, fraction, f.coefficient)
