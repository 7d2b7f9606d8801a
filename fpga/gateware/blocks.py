"""Couplings by B × B blocks: which row or column of C a pulse belongs to.

A spin's components come as copies of B each. C has B rows for the spin, and every copy walks through them.
"""

from __future__ import annotations

from amaranth.hdl import Module, Mux, Signal, Value


def walk_blocks(
    m: Module, block: Value, place: Value, following: Value, *, clear: Value, step: Value, new_spin: Value
) -> Signal:
    """Drive the register `place`, a row or a column of C, and return a register with the copy's number.

    `clear` puts both at a trip's first pulse, and `step` moves them on to the next, which may begin a
    `new_spin`. `following` is the place after `place`.
    """
    spin_start = Signal(len(place), reset_less=True)
    copy, left, last = (Signal.like(block, name=name, reset_less=True) for name in ("copy", "left", "last"))
    m.d.sync += last.eq(block - 1)
    with m.If(clear):
        m.d.sync += [place.eq(0), spin_start.eq(0), copy.eq(0), left.eq(last)]
    with m.Elif(step):
        m.d.sync += left.eq(Mux(new_spin | (left == 0), last, left - 1))
        with m.If(new_spin):
            m.d.sync += [place.eq(following), spin_start.eq(following), copy.eq(0)]
        with m.Elif(left == 0):
            m.d.sync += [place.eq(spin_start), copy.eq(copy + 1)]
        with m.Else():
            m.d.sync += place.eq(following)
    return copy
