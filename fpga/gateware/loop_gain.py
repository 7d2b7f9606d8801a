"""The two factors of a pulse's coupling term: its field J·v, and the gain in front of that."""

from __future__ import annotations

from typing import Any

from amaranth.hdl import Cat, Mux, Value

from fpga.gateware.narrowing import Narrower
from fpga.gateware.pipeline import Staged


def _shifted(value: Value, amount: Value, places: range) -> Value:
    """`value` shifted right by these bits of `amount`. Bit 0 gathers all that falls off, for the rounding."""
    for place in places:
        step = 1 << place
        moved = Cat(value[: step + 1].any(), value.shift_right(step + 1)).as_signed()
        value = Mux(amount[place], moved, value)
    return value


def field(narrow: Narrower, sums: Staged, shift: Any) -> Staged:
    """`sums / 2**shift` in format `field`, four cycles later."""
    p, f = narrow.p, narrow.formats
    guard = 2
    spare = f.field.fraction - f.sample.fraction + guard
    coarse = p.stage(
        "field_coarse", lambda x, by: _shifted(x.shift_left(spare), by, range(4, 2, -1)), sums, shift
    )
    fine = p.stage("field_fine", lambda x, by: _shifted(x, by, range(2, -1, -1)), coarse, shift)
    return narrow("field", fine, f.field.fraction + guard, f.field)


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
