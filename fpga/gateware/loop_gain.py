"""The two factors of a pulse's coupling term: its field J·v, and the gain in front of that."""

from __future__ import annotations

from amaranth.hdl import Cat, Mux, Value

from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Operand, Staged
from fpga.gateware.timing import NARROW, PRODUCT
from fpga.registers import SHIFT_BITS

# The cycles that each factor of the loop gain takes: the row's gain, and e.
GAIN_FACTOR = PRODUCT + NARROW
# Rounding to even needs the half, and one bit that tells whether anything lies below it.
_GUARD_BITS = 2
# Of the shifter's five steps, from 16 places down to 1, these end in a register: `timing.SHIFT` of them.
_REGISTERED_STEPS = (3, 0)


def _shifted(value: Value, amount: Value, place: int) -> Value:
    """`value` shifted right by one bit of `amount`. Bit 0 gathers all that falls off, for the rounding."""
    lost = (1 << place) + 1
    return Mux(amount[place], Cat(value[:lost].any(), value.shift_right(lost)).as_signed(), value)


def field(narrow: Narrower, sums: Staged, shift: Operand, counts: Operand = 1) -> Staged:
    """`sums / 2**shift` in format `field`, `timing.FIELD` cycles later. `counts`: a saturation does."""
    p, f = narrow.p, narrow.formats
    value = p.wire(lambda x: x.shift_left(f.field.fraction - f.sample.fraction + _GUARD_BITS), sums)
    for place in reversed(range(SHIFT_BITS)):
        step = p.stage if place in _REGISTERED_STEPS else p.net
        value = step(f"field_shifted_{place}", _shifted, value, shift, place)
    return narrow("field", value, f.field.fraction + _GUARD_BITS, f.field, counts)


def loop_gain(narrow: Narrower, couplings: Staged, rows: Staged | None, gains: Staged | None) -> Staged:
    """The component's coupling, times the row's gain and e where those are built."""
    p, f = narrow.p, narrow.formats
    fraction = f.coefficient.fraction
    if rows is not None:
        couplings, fraction = p.product("row_gain_exact", rows, couplings), fraction + f.factor.fraction
    fixed = narrow("row_gain", couplings, fraction, f.loop_gain)
    if gains is None:
        return fixed
    exact = p.product("loop_gain_exact", fixed, gains)
    return narrow("loop_gain", exact, f.loop_gain.fraction + f.state_operand.fraction, f.loop_gain)
