"""The marker, which rises once a trip: when it does, and how far apart its rises are."""

from amaranth import Cat, Module, Mux, Signal, Value

from fpga.boards.registers import DELAY_BITS

RISE_CYCLES = 2  # from the marker to the strobe: a register for its level, and one for its edge


def marker_rise(
    m: Module, marker: Value, forget: Value | int = 0, since: Signal | None = None
) -> tuple[Signal, Signal, Signal]:
    """A strobe RISE_CYCLES after the rise (one more if wide), that rise's slot, and the period in slots.

    `marker` has a bit for each slot of a cycle. The period is 0 until two rises have come, and again once the
    next one is too late for its register, or on the strobe `forget`. It drives `since` with the slots since
    its strobe, from 1 to the period.
    """
    width = len(marker)
    recent, rise, slot = Signal(width + 1, init=(2 << width) - 1), Signal(), Signal(range(width))
    edges: Value = recent[1:] & ~recent[:-1]
    if width > 1:  # the samples take a cycle longer too, to be gathered into beats
        m.d.sync += (found := Signal(width)).eq(edges)
        edges = found
    for k in reversed(range(width)):
        with m.If(edges[k]):
            m.d.sync += slot.eq(k)
    elapsed, period, seen = Signal(DELAY_BITS + 1), Signal(DELAY_BITS), Signal()
    m.d.sync += [
        recent.eq(Cat(recent[-1], marker)),
        rise.eq(edges.any()),
        elapsed.eq(elapsed + width),
    ]
    with m.If(rise):
        m.d.sync += [elapsed.eq(width - slot), seen.eq(1), period.eq(Mux(seen, elapsed + slot, 0))]
    with m.If(elapsed[-1] & ~rise | forget):
        m.d.sync += [seen.eq(0), period.eq(0)]
    m.d.comb += [] if since is None else since.eq(elapsed)
    return rise, slot, period


def mark(m: Module, since: Value, time: Value) -> Signal:
    """A strobe in the cycle after `since` is `time`."""
    m.d.sync += (strobe := Signal(name="mark")).eq(since == time)
    return strobe
