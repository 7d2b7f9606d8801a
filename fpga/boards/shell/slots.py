"""Between the time slots of the pins, where a trip may begin anywhere in a cycle, and the core's beats.

A cycle has P slots, the earliest first. With P = 1 none of these builds any logic.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import Cat, Const, Module, Mux, Signal, Value


class Beats(NamedTuple):
    """A trip's sampled slots, cut into beats."""

    lit: Value  # the beats that hold pulses
    dark: Value  # those that follow
    last_pulse: Value  # its slot in its beat
    last_sampled: Value  # the same of the last slot of all


def in_beats(m: Module, pulses: Value, dark: Value, bits: int) -> Beats:
    """So many `pulses` and `dark` slots, in beats of 2 to the power `bits` slots."""
    if not bits:
        return Beats(pulses, dark, pulses[:0], pulses[:0])
    lit, last_lit = Signal(len(pulses), reset_less=True), Signal(bits, reset_less=True)
    unlit = Signal(len(dark) + 1, reset_less=True)  # counted from slot 1 of the last pulse's beat
    m.d.sync += [Cat(last_lit, lit).eq(pulses + (1 << bits) - 1), unlit.eq(dark + last_lit)]
    return Beats(lit, unlit[bits:], last_lit, unlit[:bits])


def gathered(m: Module, values: Sequence[Value], slot: Value) -> list[Value]:
    """The P values from `slot` of the cycle before on. With P = 1, the value of this cycle."""
    if len(values) == 1:
        return list(values)
    shape = values[0].shape()
    before, beat = (
        [Signal(shape, name=name, reset_less=True) for _ in values] for name in ("before", "beat")
    )
    m.d.sync += Cat(before).eq(Cat(values))
    for k, value in enumerate(beat):
        m.d.comb += value.eq(Cat(before[k:], values[:k]).word_select(slot, shape.width))
    return list(beat)


def spread(m: Module, beat: Sequence[Value], slot: Value, stop: Value) -> Value:
    """`beat` moved to begin at `slot`. What passes the cycle's end comes in the next, unless `stop` is high.

    A beat that is not there must be all zeros.
    """
    if len(beat) == 1:
        return beat[0]
    bits, size = len(beat[0]), len(Cat(beat))
    moved, spilled = Signal(2 * size - bits), Signal(size - bits)
    with m.Switch(slot):
        for k in range(len(beat)):
            with m.Case(k):
                m.d.comb += moved[k * bits :].eq(Cat(beat))
    m.d.sync += spilled.eq(Mux(stop, 0, moved[size:]))
    return moved[:size] | spilled


def in_use(last_slot: Value, is_last: Value) -> Value:
    """For each slot of a beat, whether it belongs to a trip whose last beat ends at `last_slot`."""
    return Cat(Const(1), *(~is_last | (last_slot >= k) for k in range(1, 1 << len(last_slot))))
