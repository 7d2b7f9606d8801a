"""The metric G, applied to each spin as it enters the lanes: (J ⊗ G)·m = J·(G·m)."""

from __future__ import annotations

from itertools import pairwise

from amaranth.hdl import Mux, Signal, signed
from amaranth.lib import stream
from amaranth.lib.wiring import PureInterface

from fpga.gateware.narrowing import Narrower, shape_of
from fpga.gateware.pipeline import Staged
from fpga.gateware.pulses import PulsePipeline, mark_place, slice_pulses
from fpga.gateware.ram import Ram
from fpga.gateware.timing import COUNT, FETCH


def _row_sums(
    p: PulsePipeline, amplified: Staged, settings: PureInterface, host: stream.Interface
) -> list[Staged]:
    """One multiplier for each row of G. With the table switched off, G is the identity."""
    config, f = p.config, p.config.formats
    column = p.component(max(amplified.cycle - FETCH, COUNT))
    shape = signed(f.amplitude.width + f.factor.width + (config.dim - 1).bit_length())
    sums = []
    for row in range(config.dim):
        table = Ram(p.m, f"metric_{row}", shape_of(f.factor), config.dim)
        table.write(host.valid & (host.payload.row == row), host.payload.column, host.payload.value)
        stored = p.read(table, column)
        diagonal = p.stage(f"diagonal_{row}", lambda index, row: index == row, column, row)
        entry = p.stage(
            f"entry_{row}", lambda g, on: Mux(settings.metric, g, Mux(on, f.factor.one, 0)), stored, diagonal
        )
        sums.append(p.total(f"mixed_{row}", shape, p.product(f"share_{row}", entry, amplified), p.spin_first))
    return sums


def mixed_pulses(
    p: PulsePipeline, amplified: Staged, settings: PureInterface, host: stream.Interface
) -> tuple[Narrower, Staged]:
    """G·w as a pipeline of its own, in which each spin's components follow as soon as the spin is whole."""
    m, sums = p.m, _row_sums(p, amplified, settings, host)
    cycle = sums[0].cycle
    first_spin = p.running(
        "first_spin",
        1,
        lambda was, new, first: Mux(new, first, was),
        p.since(p.spin_first, cycle - 1),
        p.first,
    )
    mixed = slice_pulses(p.config).create(path=("mixed",))
    queue = [Signal.like(row.value, name=f"queue_{k}") for k, row in enumerate(sums)]
    component = Signal.like(settings.last_component)
    first = Signal()
    last = Signal()
    place, live = mixed.payload.place, Signal(p.config.pulses_per_clock, reset_less=True)
    mark_place(m, place, component, settings.last_component, first, last)
    if p.live is not None:
        m.d.comb += mixed.payload.live.eq(live)
    last_spin = p.at(p.last, cycle)
    with m.If(p.when(p.spin_last, cycle)):
        m.d.sync += [slot.eq(row.value) for slot, row in zip(queue, sums, strict=True)]
        m.d.sync += [mixed.valid.eq(1), component.eq(0), first.eq(first_spin.value), last.eq(last_spin)]
        if p.live is not None:
            m.d.sync += live.eq(p.at(p.live, cycle))
    with m.Elif(mixed.valid):
        m.d.sync += [slot.eq(behind) for slot, behind in pairwise(queue)]
        m.d.sync += [mixed.valid.eq(~place.spin_last), component.eq(component + 1)]
    return Narrower(PulsePipeline(m, p.config, mixed, p.index)), Staged(queue[0])
